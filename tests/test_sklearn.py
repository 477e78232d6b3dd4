"""The scikit-learn regressor."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

import spdefem as spde
from spdefem.sklearn import SPDERegressor

MESH = spde.mesh_grid(np.linspace(-0.2, 1.2, 12), np.linspace(-0.2, 1.2, 12))


@parametrize_with_checks([SPDERegressor(integration="mode")])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((120, 3)), columns=["z", "east", "north"])
    return table, np.sin(5 * table["east"]) + table["north"] + 2 * table["z"] + 0.1 * rng.normal(size=120)


def test_it_is_universal_kriging(data):
    X, y = data
    options = {"range": 0.7, "sigma": 1.0, "family": spde.families.Gaussian(0.1)}
    regressor = SPDERegressor(MESH, coordinates=["east", "north"], **options).fit(X[:100], y[:100])
    A, trend = spde.projector(MESH, X[["east", "north"]]).toarray(), np.column_stack([np.ones(120), X["z"]])
    Q = spde.Matern(MESH).precision(range=0.7, sigma=1.0).toarray()
    K = A @ np.linalg.solve(Q, A.T) + 1e4 * trend @ trend.T
    weights = np.linalg.solve(K[:100, :100] + 0.01 * np.eye(100), K[:100, 100:])
    variances = np.diag(K[100:, 100:] - K[100:, :100] @ weights)
    mean, sd = regressor.predict(X[100:], return_std=True)
    np.testing.assert_allclose(mean, y[:100] @ weights, atol=1e-3)
    np.testing.assert_allclose(sd**2, variances, rtol=1e-3)
    np.testing.assert_allclose(regressor.predict(X[100:], True, include_noise=True)[1] ** 2, sd**2 + 0.01, rtol=1e-3)
    np.testing.assert_allclose(regressor.coef_, [2, 0, 0], atol=0.1)


def test_it_works_in_a_pipeline_and_a_search(data):
    X, y = data
    X = X.assign(z=np.where(X["z"] > 0.5, "high", "low"))
    columns = make_column_transformer(("passthrough", ["east", "north"]), (OneHotEncoder(), ["z"]))
    pipeline = make_pipeline(columns, SPDERegressor(MESH, range=0.8, integration="mode"))
    search = GridSearchCV(pipeline, {"spderegressor__nu": [0.5, 2]}, cv=KFold(2), error_score="raise").fit(X, y)
    assert (search.cv_results_["mean_test_score"] > 0.8).all()
    np.testing.assert_allclose(search.best_estimator_[-1].coef_, [0, 0, 1, 0], atol=0.15)


def test_bad_coordinates_and_distant_points_are_refused(data):
    X, y = data
    for coordinates, message in (["eats", "north"], "Did you mean 'east'"), ([1, 3], "0 to 2"), ([1, 1], "different"):
        with pytest.raises(spde.InputError, match=message):
            SPDERegressor(coordinates=coordinates).fit(X, y)
    with pytest.raises(spde.InputError, match="outside"):
        SPDERegressor(MESH, integration="mode").fit(X, y).predict(1000 * X)


def test_warnings_use_the_names_of_the_columns():
    X = pd.DataFrame(np.random.default_rng(0).random((40, 3)), columns=["east", "north", "depth"])
    X.loc[7, "depth"] = -999
    with pytest.warns(spde.SpdefemWarning, match="Column 'depth' of X holds -999 in row 7"):
        SPDERegressor(integration="mode").fit(X, np.sin(4 * X["east"]) + np.arange(40) % 3 / 10)

"""Smooths that are taken far outside their data."""

import numpy as np
import pandas as pd
import pytest
import shapely

import spdefem as spde

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.random((100, 2)), columns=["x", "y"]).assign(depth=np.arange(100.0))
DATA["n"] = RNG.poisson(np.exp(1 + np.sin(DATA["depth"] / 15)))
FAR = pd.DataFrame({"x": 0.5, "y": 0.5, "depth": [50, 102, 160]}, index=["in", "near", "far"])
DEEP = {"depth": lambda x, y: 160 * x}


@pytest.fixture(scope="module")
def fit():
    field = spde.Matern(spde.mesh_grid(np.linspace(0, 1, 4), np.linspace(0, 1, 4)), range=2, sigma=0.01)
    model = spde.Model("n ~ s(depth) + f(x, y)", DATA, "poisson", {"s": spde.RW2(), "f": field})
    return model.fit(integration="mode")


@pytest.mark.parametrize(
    ("call", "where"),
    [
        (lambda fit: fit.predict(FAR), "row far"),
        (lambda fit: fit.sample(5, 0, FAR), "row far"),
        (lambda fit: fit.exceedance(FAR, 1), "row far"),
        (lambda fit: fit.excursion(FAR, 1, n=20), "row far"),
        (lambda fit: fit.predict_grid(0.25, covariates=DEEP), "cells of the grid"),
        (lambda fit: fit.integrate(shapely.box(0, 0, 1, 1), covariates=DEEP, n=10), "places of the region"),
    ],
)
def test_each_result_warns_once(fit, call, where):
    with pytest.warns(spde.SpdefemWarning, match=f"'s' .* in {where}.*column 'depth' .* is 0 to 99") as caught:
        call(fit)
    assert len(caught) == 1


def test_near_rows_and_other_terms_are_quiet(fit):
    assert fit.predict(FAR[:2])["sd"].max() < 1 and fit.predict(FAR, terms="f")["sd"].max() < 0.1


def test_a_forecast_is_quiet_until_it_is_longer_than_the_record():
    dates = pd.date_range("2000-01-01", periods=100, freq="MS")
    data = pd.DataFrame({"date": dates[:30], "y": np.cumsum(np.random.default_rng(1).normal(size=30))})
    noise = spde.families.Gaussian(1e-3)
    walk = spde.Model("y ~ s(date)", data, noise, {"s": spde.RW1(scale=False, sigma=1)}).fit()
    np.testing.assert_allclose(walk.predict({"date": dates[30:55]})["sd"], np.sqrt(np.arange(1, 26)), rtol=1e-4)
    with pytest.warns(spde.SpdefemWarning, match="is 2000-01-01 to 2002-06-01"):
        walk.predict({"date": dates})
    level = spde.Model("y ~ s(date)", data, noise, {"s": spde.AR1(sigma=1, rho=0.9)}).fit()
    assert level.predict({"date": dates})["sd"].max() < 1.5

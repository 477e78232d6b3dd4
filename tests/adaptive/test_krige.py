"""`krige` with no mesh."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import spdefem as spde
from spdefem.adaptive import has_broader_scale
from spdefem.sklearn import SPDERegressor

pytestmark = pytest.mark.filterwarnings("error::spdefem.SpdefemWarning")


def test_it_is_the_model_with_no_mesh_and_says_what_it_fitted(survey):
    fit = spde.Model("z ~ f(x, y)", survey.data, effects={"f": spde.Matern()}).fit()
    found = spde.krige(survey.data[["x", "y"]], survey.data["z"], survey.targets)
    assert_allclose(found, fit.predict(survey.targets))
    assert_allclose([found.attrs[name] for name in ("noise", "range", "sigma")], fit.hyper["q0.5"])
    assert spde.krige(survey.data[["x", "y"]], survey.data["z"], survey.targets, range=0.5).attrs["range"] == 0.5


def test_a_geographic_crs_means_the_earth_in_kilometres(survey):
    local = "+proj=aeqd +lat_0=65 +lon_0=180 +units=km"
    points, targets = (
        geopandas.GeoSeries(geopandas.points_from_xy(*(100 * each[["x", "y"]] - 50).to_numpy().T), crs=local)
        for each in (survey.data, survey.targets)
    )
    flat, round_ = (spde.krige(each, survey.data["z"], targets) for each in (points, points.to_crs(4326)))
    assert round_.attrs["range"] == pytest.approx(flat.attrs["range"], rel=0.05)
    assert np.sqrt(np.mean(((round_["mean"] - flat["mean"]) / flat["sd"]) ** 2)) < 0.12
    degrees = [pd.DataFrame({"lon": each.x, "lat": each.y}) for each in (points.to_crs(4326), targets.to_crs(4326))]
    assert_allclose(spde.krige(degrees[0], survey.data["z"], degrees[1], radius=6371)["mean"], round_["mean"])


def test_a_given_range_keeps_degrees_planar_unless_a_radius_is_given(survey):
    places = survey.data[["x", "y"]].to_numpy() + [10, 60]
    points = geopandas.GeoSeries(geopandas.points_from_xy(*places.T), crs=4326)
    with pytest.warns(spde.SpdefemWarning, match="distances on a planar mesh are distorted"):
        found = spde.krige(points, survey.data["z"], points[:5], range=0.4)
    assert_allclose(found["mean"], spde.krige(places, survey.data["z"], places[:5], range=0.4)["mean"])
    assert spde.krige(points, survey.data["z"], points[:5], range=30.0, radius=6371).attrs["sigma"] < 2


def test_a_second_scale_gets_its_own_field(simulate, rng):
    """Many close pairs hold a single field's range down, so it would forget the broad pattern in the gap."""
    sites = np.repeat(rng.random((450, 1)), 3, axis=0) + rng.normal(0, 3e-4, (1350, 1))
    sites, targets = sites[np.abs(sites[:, 0] - 0.5) > 0.02], np.linspace(0.485, 0.515, 30)[:, None]
    distances = cdist(*[np.vstack([sites, targets])] * 2)
    covariance = spde.matern_covariance(distances, 0.003, nu=1.5) + 3 * spde.matern_covariance(distances, 0.3, nu=1.5)
    case = simulate(sites, targets, None, 0.05, correlation=covariance)
    found = spde.krige(sites, case.data["z"], targets)
    assert found.attrs["range"] == pytest.approx(0.003, rel=0.2) and 0.1 < found.attrs["broad_range"] < 0.9
    assert np.abs(found["mean"] - case.mean).max() < 0.25
    assert "broad_range" not in spde.krige(sites, case.data["z"], targets, sigma=1.4).attrs


@pytest.mark.parametrize("seed", range(10))
def test_one_scale_is_not_taken_for_two(seed, simulate):
    sites = np.random.default_rng(seed).random((500, 2))
    values = simulate(sites, sites[:1] + 1, 0.04, 0.1, seed=seed).data["z"].to_numpy()
    assert not has_broader_scale(sites, values, 0.04)
    assert has_broader_scale(sites, values + 2 * np.sin(5 * sites[:, 0]), 0.04)


@pytest.mark.parametrize("level", [0.0, 5.0, -3e7])
def test_equal_values_are_kriged_to_that_value(level, survey):
    with pytest.warns(spde.SpdefemWarning, match="`values` are all equal"):
        found = spde.krige(survey.data[["x", "y"]], np.full(150, level), survey.targets)
    assert np.allclose(found[["mean", "q0.025", "q0.975"]], level, rtol=1e-7, atol=1e-7)
    with pytest.warns(spde.SpdefemWarning, match="`y` are all equal"):
        regressor = SPDERegressor().fit(survey.data[["x", "y"]], np.full(150, level))
    assert np.allclose(regressor.predict(survey.targets), level, rtol=1e-7, atol=1e-7)

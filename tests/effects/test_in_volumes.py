"""Matérn fields in volumes, beside the continuous covariance and exact kriging."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import spdefem as spde
from spdefem import _machine
from spdefem.effects import WithSiteNodes

pytestmark = pytest.mark.filterwarnings("error::spdefem.SpdefemWarning")

RANGES, NOISE, AXES = np.array([900, 900, 30]), 0.2, ["x", "y", "depth"]


def exponential(first, second):
    return np.exp(-2 * cdist(first / RANGES, second / RANGES))


@pytest.mark.parametrize("alpha", [2, 3])
def test_the_covariance_converges_to_the_matern_function(alpha):
    """The faces of a box are mirrors. Away from lag 0 the error falls as h², and the variance's more slowly."""
    places = np.array([[2, 2, 2], [3, 2, 2], [2, 2, 3], [3, 1, 3]]) / 4
    images = np.indices((11, 11, 11)).reshape(3, -1).T - 4.5
    exact = spde.matern_covariance(cdist(places, images), 0.7, nu=alpha - 1.5).sum(axis=1)
    errors = []
    for count in 8, 16:
        axis = np.linspace(0, 1, count + 1)
        mesh = spde.mesh_grid(axis, axis, z=axis / 20)
        A = spde.projector(mesh, places / [1, 1, 20])
        field = spde.Matern(mesh, alpha).gmrf(range=0.7, vertical_range=0.035, sigma=1)
        errors.append(np.abs(A @ field.covariance(A[[0]].indices[0]) - exact))
    assert errors[1][0] < 0.06 and errors[1][1:].max() < 0.015
    assert (errors[0] / errors[1] > [1.4, 3, 3, 3]).all()


def test_equal_ranges_give_the_isotropic_field():
    mesh = spde.mesh_3d(np.random.default_rng(0).random((9, 3)), 0.8, 0.5)
    layered, alike = (spde.Matern(mesh, vertical_range=each).precision(range=0.7, sigma=2) for each in (None, "same"))
    assert abs(layered - alike).max() < 1e-12 * alike.max()


@pytest.fixture(scope="module")
def boreholes():
    rng = np.random.default_rng(0)
    sites = np.c_[np.repeat(1000 * rng.random((10, 2)), 12, axis=0), np.tile(np.linspace(0, 22, 12), 10)]
    C = exponential(sites, sites) + NOISE**2 * np.eye(len(sites))
    return pd.DataFrame(sites, columns=AXES).assign(v=np.linalg.cholesky(C) @ rng.normal(size=len(C))), C


@pytest.fixture(scope="module")
def fit(boreholes):
    field = spde.Matern(range=RANGES[0], vertical_range=RANGES[2], sigma=1)
    return spde.Model("v ~ 0 + u(x, y, depth)", boreholes[0], spde.families.Gaussian(NOISE), {"u": field}).fit()


def exactly(boreholes, places):
    data, C = boreholes
    cross = exponential(data[AXES].to_numpy(), places)
    weights = np.linalg.solve(C, cross)
    return data["v"].to_numpy() @ weights, exponential(places, places) - cross.T @ weights


def test_with_no_mesh_it_is_near_exact_kriging(boreholes, fit):
    places = np.random.default_rng(1).random((300, 3)) * [1000, 1000, 22]
    found, (mean, covariance) = fit.predict(pd.DataFrame(places, columns=AXES)), exactly(boreholes, places)
    sd = np.sqrt(np.diag(covariance))
    assert np.std((found["mean"] - mean) / sd) < 0.2
    assert_allclose(np.quantile(found["sd"] / sd, [0.05, 0.95]), 1, atol=0.15)
    exact = stats.multivariate_normal(cov=boreholes[1]).logpdf(boreholes[0]["v"])
    assert fit.log_marginal_likelihood == pytest.approx(exact, abs=3)
    width, height = fit.meshes["u"].quality()[["inner_cell_width", "inner_cell_height"]]
    assert width / height == pytest.approx(30, rel=0.15)


def test_down_a_borehole_it_is_near_exact_kriging_too(boreholes, fit):
    places = boreholes[0][AXES] + [3, 0, 0.7]
    found, (mean, covariance) = fit.predict(places), exactly(boreholes, places.to_numpy())
    sd = np.sqrt(np.diag(covariance))
    assert np.std((found["mean"] - mean) / sd) < 0.25
    assert_allclose(np.quantile(found["sd"] / sd, [0.05, 0.95]), 1, atol=0.15)
    at, beside = (fit.predict(boreholes[0][AXES] + [step, 0, 0]) for step in (0, 0.01))
    assert_allclose(beside, at, atol=0.01)


def test_block_averages_are_near_exact_block_kriging(boreholes, fit):
    blocks = np.array([[(200, 300), (400, 500), (5, 9)], [(300, 800), (200, 600), (2, 14)]])
    found = fit.integrate(blocks, average=True, n=500)
    for block, row in zip(blocks, found.itertuples()):
        mean, covariance = exactly(boreholes, stats.qmc.scale(stats.qmc.Sobol(3, seed=0).random(512), *block.T))
        assert row.mean == pytest.approx(mean.mean(), abs=0.25 * row.sd)
        assert row.sd == pytest.approx(covariance.mean() ** 0.5, rel=0.15)


def test_a_cube_holds_the_predictions_at_its_centres(fit):
    cube = fit.predict_grid((200, 250, 5))
    assert cube["mean"].dims == ("depth", "y", "x") and cube["depth"].values.tolist() == [2.5, 7.5, 12.5, 17.5]
    table = cube.to_dataframe().reset_index()
    assert_allclose(table[["mean", "sd"]], fit.predict(table[AXES])[["mean", "sd"]])
    assert dict(fit.predict_grid(10, [(0, 20), (0, 30), (0, 10)]).sizes) == {"depth": 1, "y": 3, "x": 2}
    half = fit.predict_grid((100, 100, 5), shapely.Polygon([(0, 0), (390, 0), (0, 390)]))
    assert half["sd"].count() == 4 * 6


def test_a_chosen_volume_is_saved(boreholes, fit, tmp_path):
    fit.save(tmp_path / "a.spde")
    places = boreholes[0][AXES] * 1.7
    assert spde.load(tmp_path / "a.spde").predict(places).equals(fit.predict(places))


def test_krige_takes_three_columns_in_any_order(boreholes):
    data, places = boreholes[0], np.array([[500.0, 500, 10], [100, 800, 3]])
    targets = pd.DataFrame(places, columns=AXES)
    found = spde.krige(data[["depth", "x", "y"]], data["v"], targets, range=900, vertical_range=30, sigma=1)
    mean, covariance = exactly(boreholes, places)
    assert (abs(found["mean"] - mean) < 0.4 * np.sqrt(np.diag(covariance))).all()
    assert found.attrs["vertical_range"] == 30 and 0.1 < found.attrs["noise"] < 0.35
    with pytest.raises(spde.InputError, match=r"one plane.*krige\(points\[:, :2\]"):
        spde.krige(data[AXES].assign(depth=3.0), data["v"], targets)


def test_three_linked_sites_have_the_covariance_of_what_the_mesh_misses():
    """But for the share of it that the vertices' own excess stands for."""
    mesh = spde.mesh_grid([0, 100], [0, 100], z=[0, 4])
    sites, values = np.c_[[30.0] * 3, [60] * 3, [0.3, 1, 2]], {"range": 900, "vertical_range": 30, "sigma": 1.0}
    effect = WithSiteNodes.at(spde.Matern(mesh, subgrid=True), pd.DataFrame(sites))
    missed, places = np.c_[np.eye(3), -spde.projector(mesh, sites).toarray()], np.r_[sites, mesh.vertices]
    Q = effect.precision(**values).toarray()
    assert_allclose(np.linalg.inv(Q[8:, 8:]), 0.85 * missed @ exponential(places, places) @ missed.T, rtol=1e-4)
    log_determinant, slopes = effect._structure.log_determinant(values, ["vertical_range"])
    change = effect._structure.pattern.matrix(effect._structure.derivative(values, "vertical_range")).toarray()
    assert log_determinant == pytest.approx(np.linalg.slogdet(Q)[1])
    assert slopes["vertical_range"] == pytest.approx(np.trace(np.linalg.solve(Q, change)), rel=1e-4)


def test_a_factor_that_cannot_fit_is_refused_before_it_is_ordered(boreholes, monkeypatch):
    axis = np.linspace(0, 1000, 30)
    model = spde.Model(
        "v ~ u(x, y, depth)", boreholes[0], effects={"u": spde.Matern(spde.mesh_grid(axis, axis, z=axis))}
    )
    monkeypatch.setattr(_machine, "available_bytes", lambda: 4e7)
    with pytest.raises(spde.InputError, match="27,000 nodes in a volume.*max_edge"):
        model.fit()


def test_sections_show_the_field_where_they_cut_it():
    mesh = spde.mesh_grid([0, 3, 4], [0, 4], z=[0, 1])
    values = mesh.vertices @ [1, 10, 100]
    corners = {"z": (50, 54, 94), "x": (3, 43, 143), "path": (0, 40, 140)}
    for name, section in ("z", None), ("x", {"x": 3}), ("path", [(0, 0), (3, 4), (0, 4)]):
        image = spde.plot.field(mesh, values, section=section).images[0]
        assert_allclose(image.get_array()[[0, 0, -1], [0, -1, -1]], corners[name], atol=0.2)
    assert image.get_extent() == [0, 8, 0, 1]
    traces = np.array(spde.plot.mesh(mesh, section={"z": 1}).collections[0].get_segments())
    assert set(map(tuple, traces.reshape(-1, 2))) == set(map(tuple, mesh.vertices[:, :2]))
    with pytest.raises(spde.InputError, match="spans z = 0 to 1"):
        spde.plot.field(mesh, values, section={"z": -0.5})


@pytest.fixture(scope="module")
def given_mesh(boreholes):
    return spde.mesh_3d(boreholes[0][AXES], 225, 700, stretch=30)


def test_on_a_given_mesh_a_tiny_block_at_a_sample_is_that_point(boreholes, given_mesh, monkeypatch):
    monkeypatch.setattr("spdefem.results.events.totals._FINE", 2000)
    monkeypatch.setattr("spdefem.results.events.totals._COARSE", 500)
    field = spde.Matern(given_mesh, range=900, vertical_range=30, sigma=1, subgrid=True)
    fit = spde.Model("v ~ 0 + u(x, y, depth)", boreholes[0], spde.families.Gaussian(NOISE), {"u": field}).fit()
    places = boreholes[0][AXES] + [3, 0, 0.7]
    ratios = fit.predict(places)["sd"] / np.sqrt(np.diag(exactly(boreholes, places.to_numpy())[1]))
    assert_allclose(np.quantile(ratios, [0.05, 0.95]), 1, atol=0.15)
    site = boreholes[0][AXES].to_numpy()[[4]]
    found = fit.integrate(site.T + [-0.01, 0.01], average=True, n=150)
    assert found["sd"].item() == pytest.approx(exactly(boreholes, site)[1].item() ** 0.5, rel=0.2)


def test_weights_from_a_wrong_guess_of_the_ranges_leave_their_true_variance():
    mesh, values = spde.mesh_grid([0, 100], [0, 100], z=[0, 100]), {"range": 400, "vertical_range": 400 / np.e**3}
    sites, target = np.c_[[30.0] * 2, [60] * 2, [10, 12]], pd.DataFrame([[31.0, 60, 11]])
    effect = WithSiteNodes.at(spde.Matern(mesh, subgrid=True), pd.DataFrame(sites))
    places = np.r_[target, sites]
    error = (
        np.r_[1, -effect.projector(target).toarray()[0, 8:]] @ np.c_[np.eye(3), -spde.projector(mesh, places).toarray()]
    )
    scaled = np.r_[places, mesh.vertices] / [400, 400, values["vertical_range"]]
    exact = 0.85 * error @ np.exp(-2 * cdist(scaled, scaled)) @ error
    assert effect._subgrid(target).variances(values | {"sigma": 1.0})[0] == pytest.approx(exact, rel=0.01)


def test_krige_takes_the_subgrid_variance_that_a_given_mesh_needs(boreholes, given_mesh):
    data, places = boreholes[0], np.array([[500.0, 500, 10], [100, 800, 3]])
    known = {"range": 900, "vertical_range": 30, "sigma": 1}
    found = spde.krige(data[AXES], data["v"], places, mesh=given_mesh, subgrid=True, **known)
    assert_allclose(found["sd"], np.sqrt(np.diag(exactly(boreholes, places)[1])), rtol=0.12)


def test_a_section_has_the_names_of_the_columns_and_all_its_digits(fit):
    assert spde.plot.field_mean(fit, section={"depth": 9}).get_title() == "depth = 9"
    assert spde.plot.field_sd(fit, section={"y": 500}).get_ylabel() == "depth"
    mesh = spde.mesh_grid([0, 1000], [5_412_000, 5_413_000], z=[0, 1])
    assert spde.plot.field(mesh, np.arange(8), section={"y": 5_412_345.5}).get_title() == "y = 5412345.5"

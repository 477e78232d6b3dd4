"""The variance below a mesh, against its formula and against dense algebra."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import spdefem as spde
from spdefem import families, priors
from spdefem.inference import Workspace
from spdefem.inference.engines import engine_for

pytestmark = pytest.mark.filterwarnings("ignore:The mesh of")

GRID = spde.mesh_grid(np.linspace(-0.5, 1.5, 13), np.linspace(-0.5, 1.5, 13))
RANGE, SIGMA = 0.6, 1.3
FIELD = spde.Matern(GRID, range=RANGE, sigma=SIGMA, subgrid=True)


def missed(mesh, places, field_range=RANGE, sigma=SIGMA, nu=1.0, metric=None):
    """σ² (1 − 2 Σ aᵢ ρ(s, vᵢ) + Σ Σ aᵢ aⱼ ρ(vᵢ, vⱼ))."""
    A, vertices = spde.projector(mesh, places).toarray(), mesh.vertices.reshape(mesh.size, -1)
    places, vertices = (each if metric is None else each @ metric for each in (places, vertices))
    to, among = (spde.matern_covariance(cdist(each, vertices), field_range, nu=nu) for each in (places, vertices))
    return sigma**2 * (1 - 2 * (A * to).sum(axis=1) + ((A @ among) * A).sum(axis=1))


def variance(effect, places, **values):
    return effect._subgrid(pd.DataFrame(places)).variances(values)[0]


def dense_covariance(places):
    A = spde.projector(GRID, places).toarray()
    return A @ np.linalg.solve(FIELD.precision().toarray(), A.T) + (cdist(places, places) == 0) * missed(GRID, places)


@pytest.fixture
def data(rng):
    """Thirty places, ten of them twice, and one on a vertex."""
    places = np.vstack([rng.random((29, 2)), [[0.5, 0.5]]])[np.r_[:30, :10]]
    signal = np.sin(4 * places[:, 0])
    columns = {"z": signal + rng.normal(0, 0.2, 40), "count": rng.poisson(np.exp(1 + signal)), "t": np.arange(40) % 3}
    return pd.DataFrame(places, columns=["x", "y"]).assign(**columns)


@settings(max_examples=25)
@given(st.floats(0.4, 50), st.floats(0.3, 2.5), st.integers(1, 2), st.integers(0, 99))
def test_the_variance_is_that_of_the_formula(field_range, nu, dimension, seed):
    mesh = GRID if dimension == 2 else spde.mesh_1d(np.linspace(-0.5, 1.5, 13))
    places = np.random.default_rng(seed).random((20, dimension))
    found = variance(spde.FractionalMatern(mesh, nu, subgrid=True), places, range=field_range, sigma=SIGMA, nu=nu)
    assert_allclose(found, missed(mesh, places, field_range, nu=nu), rtol=2e-3, atol=1e-10)


def test_anisotropy_measures_distance_in_its_own_metric(rng):
    places, turn = rng.random((20, 2)), np.radians(30)
    metric = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) * [1 / 2, 2]
    field = spde.AnisotropicMatern(GRID, ratio=4.0, angle=30.0, subgrid=True)
    found = variance(field, places, range=2.0, sigma=SIGMA, ratio=4.0, angle=30.0)
    assert_allclose(found, missed(GRID, places, 2.0, metric=metric), rtol=1e-4)


def test_a_circle_has_no_seam():
    circle = spde.Matern(spde.mesh_1d(np.linspace(0, 1, 11), "cyclic"), subgrid=True)
    found = variance(circle, np.array([[0.03], [0.53], [0.93], [2.93]]), range=0.5, sigma=1.0)
    assert_allclose(found, found[0], rtol=1e-6)


def test_the_fit_is_the_dense_one_in_which_rows_at_a_place_share(data, rng):
    places = np.vstack([data[["x", "y"]], rng.random((5, 2)), data[["x", "y"]][:2]])
    C, z = dense_covariance(places), data["z"].to_numpy()
    total = C[:40, :40] + 0.04 * np.eye(40)
    gain = np.linalg.solve(total, C[:40, 40:])
    fit = spde.Model("z ~ 0 + f(x, y)", data, families.Gaussian(0.2), {"f": FIELD}).fit()
    targets = pd.DataFrame(places[40:], columns=["x", "y"])
    found, covariance = fit.predict(targets), C[40:, 40:] - C[40:, :40] @ gain
    assert fit.log_marginal_likelihood == pytest.approx(stats.multivariate_normal(cov=total).logpdf(z), abs=1e-3)
    assert_allclose(found["mean"], z @ gain, atol=1e-4)
    assert_allclose(found["sd"], np.sqrt(np.diag(covariance)), rtol=1e-4)
    assert len(fit.effects["f"]) == GRID.size

    inverse = np.linalg.inv(total)
    left_out = stats.norm(z - inverse @ z / np.diag(inverse), np.diag(inverse) ** -0.5).logpdf(z)
    assert_allclose(fit.loo()["log_cpo"], left_out, atol=1e-3)
    held_out = spde.cross_validate(fit, np.minimum(np.arange(40), 2)).rows["log_score"]
    assert_allclose(-held_out[:2], left_out[:2], atol=1e-3)

    draws = fit.sample(20_000, 0, pd.concat([targets, targets[:1]], ignore_index=True)).predictor
    assert_allclose(draws.std()[:7], found["sd"], rtol=0.03)
    assert draws[0].equals(draws[7])


def test_a_station_keeps_what_it_adds_from_time_to_time(rng):
    stations = rng.random((12, 2))
    data = pd.DataFrame(np.tile(stations, (4, 1)), columns=["x", "y"]).assign(
        t=np.arange(48) // 12, z=rng.normal(size=48)
    )
    field = spde.Separable(FIELD, spde.AR1(rho=0.8))
    fit = spde.Model("z ~ 0 + f(x, y, t)", data[:36], families.Gaussian(0.2), {"f": field}).fit()
    C = np.kron(0.8 ** cdist(*[np.arange(4.0)[:, None]] * 2), dense_covariance(stations))
    gain = np.linalg.solve(C[:36, :36] + 0.04 * np.eye(36), C[:36, 36:])
    found = fit.predict(data[36:])
    assert_allclose(found["mean"], data["z"][:36] @ gain, atol=1e-4)
    assert_allclose(found["sd"] ** 2, np.diag(C[36:, 36:] - C[36:, :36] @ gain), rtol=1e-4)


def test_a_copy_and_a_weight_scale_what_is_missed(data):
    effects = {"f": FIELD, "g": spde.Copy("f", 2.0)}
    fit = spde.Model("z ~ 0 + f(x, y, by=t) + g(x, y)", data, families.Gaussian(0.2), effects).fit()
    target = {"x": 0.21, "y": 0.37, "t": 1}
    assert fit.predict(target)["sd"].item() == pytest.approx(3 * fit.predict(target, terms="f")["sd"].item())


@pytest.mark.parametrize(
    "formula, family, effect",
    [
        ("z ~ f(x, y)", "gaussian", spde.Matern(GRID, subgrid=True)),
        ("count ~ f(x, y, replicate=t)", "poisson", spde.Matern(GRID, subgrid=True)),
        ("z ~ f(x, y)", "gaussian", spde.AnisotropicMatern(GRID, subgrid=True)),
        ("z ~ f(x, y)", "gaussian", spde.FractionalMatern(GRID, subgrid=True)),
        ("z ~ f(x, y)", "gaussian", spde.OscillatingMatern(GRID, subgrid=True)),
        ("z ~ f(x, y, t)", "gaussian", spde.MultivariateMatern(GRID, 3, subgrid=True)),
        ("z ~ f(x, y, t)", "gaussian", spde.Diffusion(GRID, subgrid=True)),
        ("count ~ f(x, y, t)", "poisson", spde.Separable(spde.Matern(GRID, subgrid=True), spde.RW1())),
    ],
)
def test_the_gradient_is_exact(data, formula, family, effect):
    problem = spde.Model(formula, data, family, {"f": effect})._problem
    engine, theta = engine_for(Workspace(problem), "simplified"), problem.initial_theta() + 0.2
    steps = 1e-3 * np.eye(len(theta))
    differences = [(engine.evaluate(theta + h).log_joint - engine.evaluate(theta - h).log_joint) / 2e-3 for h in steps]
    assert_allclose(engine.evaluate(theta).gradient, differences, atol=0.01, rtol=2e-3)


def test_counts_and_their_sampler_agree_between_the_vertices(data):
    model = spde.Model("count ~ f(x, y)", data, "poisson", {"f": FIELD}, {"*": priors.Normal(0, 2)})
    targets = {"x": [0.21, 0.77, data["x"][0]], "y": [0.37, 0.11, data["y"][0]]}
    fitted, sampled = model.fit().predict(targets), model.mcmc(4000, 0).predict(targets)
    assert_allclose(sampled["mean"], fitted["mean"], atol=0.06)
    assert_allclose(sampled["sd"], fitted["sd"], rtol=0.06)


@pytest.mark.parametrize("side, tolerance", [(0.004, 0.15), (0.3, 0.1)])
def test_an_average_over_a_region_has_the_continuous_variance(survey, simulate, side, tolerance):
    """Over a region smaller than a cell, what the mesh misses does not average out."""
    axis = 0.41 + side * (np.arange(15) + 0.5) / 15
    case = simulate(survey.data[["x", "y"]].to_numpy(), np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2), 0.4, 0.15)
    fit = spde.Model("z ~ 0 + f(x, y)", case.data, case.noise, {"f": spde.Matern(range=0.4, sigma=1.0)}).fit()
    found = fit.integrate(shapely.box(0.41, 0.41, 0.41 + side, 0.41 + side), average=True).iloc[0]
    assert found["sd"] == pytest.approx(np.sqrt(case.covariance.mean()), rel=tolerance)
    assert found["mean"] == pytest.approx(case.mean.mean(), abs=0.25 * found["sd"])


def test_a_tiny_region_is_as_uncertain_as_its_centre(data):
    fit = spde.Model("z ~ 0 + f(x, y)", data, families.Gaussian(0.2), {"f": FIELD}).fit()
    average = fit.integrate(shapely.Point(0.27, 0.4).buffer(1e-4), average=True)
    assert average["sd"].item() == pytest.approx(fit.predict({"x": 0.27, "y": 0.4})["sd"].item(), rel=0.05)


def test_a_pattern_keeps_its_expected_count(rng):
    points, window = rng.random((300, 2)) ** 1.5, shapely.box(0, 0, 1, 1)
    fields = spde.Matern(GRID, range=0.3, sigma=1.0, subgrid=True), spde.Matern(GRID, range=0.3, sigma=1.0)
    fits = [spde.Model.point_process("~ f(x, y)", points, window, effects={"f": each}).fit() for each in fields]
    with_it, without = (each.predict(points[:20], "response") for each in fits)
    assert_allclose(with_it["mean"], without["mean"], rtol=0.01)
    assert (with_it["sd"] > without["sd"]).all()
    assert fits[0].integrate()["mean"].item() == pytest.approx(300, rel=0.02)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: spde.Matern(GRID, 1, subgrid=True), "no finite variance"),
        (lambda: spde.Matern(GRID, subgrid="yes"), "`subgrid` must be True or False"),
        (lambda: spde.Matern(GRID, radius=3.0), "`radius` is for a field with no mesh"),
        (
            lambda: spde.Model("z ~ f", {"z": [1.0, 2]}, effects={"f": FIELD}, projectors={"f": np.eye(2, 169)}),
            "columns",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(spde.InputError, match=message):
        make()

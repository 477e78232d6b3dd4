"""Separable and Diffusion: covariances, stationarity and forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import spdefem as spde

MESH = spde.mesh_grid(np.linspace(0, 1, 5), np.linspace(0, 1, 4))
PATH = spde.Graph(np.eye(5, k=1) + np.eye(5, k=-1))
CIRCLE = spde.mesh_1d(np.linspace(0, 6, 121), "cyclic")


def covariance(effect, **values):
    field = effect.gmrf(**values)
    return np.array([field.covariance(i) for i in range(effect.size)])


@pytest.mark.parametrize("space", [spde.Matern(MESH, range=0.5), spde.Besag(PATH), spde.IntrinsicMatern(MESH)])
@pytest.mark.parametrize(
    "time",
    [
        spde.AR1(rho=0.7, times=[0, 1, 4]),
        spde.RW1(4),
        spde.IID(levels=2),
        spde.Matern(spde.mesh_1d([0, 1, 2, 3]), range=2),
    ],
)
def test_separable_covariance_is_the_product(space, time):
    exact = np.kron(covariance(time, sigma=1), covariance(space, sigma=1.5))
    assert_allclose(covariance(spde.Separable(space, time), sigma=1.5), exact, atol=1e-8)


def test_separable_names():
    assert list(spde.Separable(spde.Matern(MESH), spde.AR1()).hyperparameters()) == ["range", "sigma", "rho"]
    assert list(spde.Separable(spde.Matern(MESH), spde.Matern(CIRCLE)).hyperparameters()) == [
        "range",
        "sigma",
        "time_range",
    ]
    for space, time in ((2, None), (None, 2), (2, 1)):
        effect = spde.Separable(spde.Matern(MESH, sigma=space), spde.AR1(sigma=time))
        assert effect.hyperparameters()["sigma"].given == 2


@pytest.mark.parametrize(
    ("effect", "values", "times"),
    [
        (spde.Separable(spde.Matern(MESH), spde.AR1()), {"rho": 0.6}, [-2, 5]),
        (spde.Separable(spde.Matern(MESH), spde.RW1()), {}, [-2, 5]),
        (spde.Diffusion(MESH), {"time_range": 4}, [-2, 5]),
        (spde.Diffusion(MESH, advection=(0.1, 0.05)), {"time_range": 4}, [4, 5]),
    ],
)
def test_new_times_leave_the_old_law_alone(effect, values, times, check_effect):
    rows = pd.DataFrame({"x": [0.1, 0.5, 0.8], "y": [0.2, 0.9, 0.4], "t": [0, 1, 2]})
    bound, values = effect.bind(rows), values | {"range": 0.6, "sigma": 1.2}
    longer = bound.extend(rows[:2].assign(t=times))
    assert bound.extend(rows) is bound and longer.size > bound.size
    before, after = (
        each.projector(rows) @ covariance(each, **values) @ each.projector(rows).T for each in (bound, longer)
    )
    assert_allclose(after, before, atol=1e-9)
    check_effect(longer, **values)


def test_separable_forecast_fades_by_rho():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((60, 3)), columns=["x", "y", "z"])
    data["month"] = np.repeat(pd.date_range("2020-01-01", periods=3, freq="MS"), 20)
    effect = spde.Separable(spde.Matern(MESH, range=0.5, sigma=1), spde.AR1(rho=0.8))
    fit = spde.Model("z ~ 0 + f(x, y, month)", data, spde.families.Gaussian(sigma=0.2), {"f": effect}).fit()
    last, later = (fit.predict(data[:5].assign(month=pd.Timestamp(month))) for month in ("2020-03-01", "2020-05-01"))
    A = spde.projector(MESH, data[["x", "y"]][:5])
    prior = (A @ covariance(effect.space) @ A.T).diagonal()
    assert_allclose(later["mean"], 0.8**2 * last["mean"], rtol=1e-6)
    assert_allclose(later["sd"] ** 2, 0.8**4 * last["sd"] ** 2 + (1 - 0.8**4) * prior, rtol=1e-6)


@pytest.mark.parametrize(("alpha", "noise_alpha"), [(2, 0), (2, 1), (2, 2), (4, 0)])
def test_diffusion_is_stationary_and_the_broadest_pattern_fades_exactly(alpha, noise_alpha):
    effect, n = spde.Diffusion(MESH, alpha, noise_alpha, times=[0, 0.5, 1, 1.5]), MESH.size
    blocks = covariance(effect, range=0.6, sigma=1, time_range=2).reshape(4, n, 4, n)
    for t in (1, 2):
        assert_allclose(blocks[t, :, t], blocks[0, :, 0], atol=1e-9)
        assert_allclose(blocks[t + 1, :, t], blocks[1, :, 0], atol=1e-9)
    mass = spde.mass_matrix(MESH).diagonal()
    totals = np.einsum("i,tij,j->t", mass, blocks[:, :, 0], mass)
    assert_allclose(totals / totals[0], np.exp(-2 * np.array([0, 0.5, 1, 1.5]) / 2))


@pytest.mark.parametrize("velocity", [False, 0.8])
def test_diffusion_converges_to_the_spectral_sum(velocity):
    """Each wave on a circle is an Ornstein–Uhlenbeck process that turns with the flow."""
    k = 2 * np.pi * np.arange(-2000, 2001) / 6
    z = 1 + k**2 * 1.5**2 / 12
    waves = np.cos(np.outer(CIRCLE.vertices - 0.5 * velocity, k))
    exact, errors = waves @ (np.exp(-2 * z * 0.5 / 2) / z**2) / (1 / z**2).sum(), []
    for steps in (5, 20):
        effect = spde.Diffusion(CIRCLE, advection=velocity, times=np.linspace(0, 0.5, steps + 1))
        found = effect.gmrf(range=1.5, sigma=1, time_range=2).covariance(0)[-CIRCLE.size :]
        errors.append(abs(found - exact).max())
    assert errors[1] < min(0.01, errors[0] / 3)


def test_diffusion_approaches_the_matrix_exponential():
    mass, stiffness = spde.mass_matrix(MESH).diagonal(), spde.stiffness_matrix(MESH).toarray()
    z, start = np.eye(MESH.size) + stiffness / mass[:, None] * 0.8**2 / 8, covariance(spde.Matern(MESH, 2, 0.8, 1))
    field = spde.Diffusion(MESH, times=np.linspace(0, 0.3, 201)).gmrf(range=0.8, sigma=1, time_range=2)
    found = field.covariance(7).reshape(201, -1)
    assert_allclose(found[0], start[7], rtol=0.02)
    assert_allclose(found[-1], linalg.expm(-0.3 * z) @ start[7], rtol=0.02)


@pytest.mark.parametrize(("noise_alpha", "time_range"), [(1, 1), (1, 4), (1, 30), (0, 4)])
def test_range_and_sigma_do_not_depend_on_the_step(noise_alpha, time_range):
    axis = np.sinh(np.linspace(-1.5, 1.5, 61))
    mesh = spde.mesh_grid(axis, axis)
    field = spde.Diffusion(mesh, noise_alpha=noise_alpha, times=1).gmrf(range=1, sigma=2, time_range=time_range)
    found = field.covariance(mesh.size // 2)
    assert found[mesh.size // 2] == pytest.approx(4, rel=0.05)
    assert spde.projector(mesh, [[1, 0]]) @ found / 4 == pytest.approx(0.135, abs=0.02)


def test_advection_carries_the_field_and_keeps_its_variance():
    mesh = spde.mesh_2d(boundary=[[-1, -1], [1, -1], [1, 1], [-1, 1]], max_edge=(0.2, 0.5), offset=1.2)
    centre = np.hypot(*mesh.vertices.T).argmin()
    field = spde.Diffusion(mesh, advection=(0.12, -0.08), times=6).gmrf(range=1, sigma=1, time_range=20)
    variances = field.variances().reshape(6, -1)[:, mesh.inner]
    assert_allclose(variances[-1], variances[0], rtol=0.07)
    weights = spde.mass_matrix(mesh).diagonal() * field.covariance(centre)[-mesh.size :] ** 4
    assert_allclose(weights @ mesh.vertices / weights.sum() - mesh.vertices[centre], [0.6, -0.4], rtol=0.12)


@pytest.mark.parametrize("time_range", [1, 30])
def test_the_broadest_patterns_move_at_the_velocity(time_range):
    field = spde.Diffusion(CIRCLE, advection=0.03, times=2).gmrf(range=0.3, sigma=1, time_range=time_range)
    later = field.covariance(60)[-CIRCLE.size :]
    assert later @ (CIRCLE.vertices - 3) / later.sum() == pytest.approx(0.03, rel=1e-4)

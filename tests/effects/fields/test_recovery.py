"""Each field's parameters are recovered, under the default priors, from data simulated with it."""

import numpy as np
import pandas as pd
import pytest
import shapely

import spdefem as spde

SQUARE = spde.mesh_grid(*[np.linspace(0, 1, 26)] * 2)
COARSE = spde.mesh_grid(*[np.linspace(0, 1, 9)] * 2)
LINE = spde.mesh_1d(np.linspace(0, 1, 700))
CIRCLE = spde.mesh_1d(np.linspace(0, 1, 41), "cyclic")
USUAL = {"range": 0.3, "sigma": 1.5}
DAYS = np.arange(12)

#: The effect, the truth, and the labels of its last column.
CASES = {
    "intrinsic": (spde.IntrinsicMatern(SQUARE), {"sigma": 1.5}, None),
    "fractional": (spde.FractionalMatern(LINE), {"range": 0.05, "sigma": 1.5, "nu": 0.8}, None),
    "parsimonious": (spde.FractionalMatern(SQUARE, order=1, max_nu=1, range=0.3), {"sigma": 1.5, "nu": 0.5}, None),
    "anisotropic": (spde.AnisotropicMatern(SQUARE), USUAL | {"ratio": 2.5, "angle": 30}, None),
    "known ratio": (spde.AnisotropicMatern(SQUARE, ratio=2.5), USUAL | {"angle": -80}, None),
    "nonstationary": (
        spde.NonstationaryMatern(SQUARE, {"x": lambda x, y: 1000 * x}, {"y": lambda x, y: y}),
        USUAL | {"range_x": 0.0012, "sigma_y": -1.0},
        None,
    ),
    "drift": (
        spde.NonstationaryMatern(SQUARE, drift=lambda x, y: np.c_[0.5 - y, x - 0.5], drift_scale=None),
        USUAL | {"drift_scale": 80},
        None,
    ),
    "barrier": (spde.BarrierMatern(SQUARE, shapely.box(0.4, 0, 0.52, 0.8)), USUAL, None),
    "oscillating": (spde.OscillatingMatern(SQUARE), {"range": 0.15, "sigma": 1.5, "oscillation": 0.85}, None),
    "separable": (spde.Separable(spde.Matern(COARSE), spde.AR1(times=DAYS)), USUAL | {"rho": 0.7}, DAYS),
    "walk": (spde.Separable(spde.Matern(CIRCLE), spde.RW1(DAYS)), USUAL, DAYS),
    "smooth in time": (
        spde.Separable(spde.Matern(CIRCLE), spde.Matern(spde.mesh_1d(DAYS))),
        USUAL | {"time_range": 4},
        DAYS,
    ),
    "diffusion": (spde.Diffusion(COARSE, times=DAYS), {"range": 0.5, "sigma": 1.5, "time_range": 6}, DAYS),
    "advection": (
        spde.Diffusion(CIRCLE, advection=True, times=np.arange(30)),
        USUAL | {"time_range": 10, "velocity_x": 0.04},
        np.arange(30),
    ),
    "multivariate": (
        spde.MultivariateMatern(LINE, ["a", "b"]),
        {"range_a": 0.04, "sigma_a": 1.5, "range_b": 0.08, "sigma_b": 3, "rho_a_b": -0.7},
        ["a", "b"],
    ),
}


def simulated(effect, truth, last, rows=2500):
    """Places, and the effect there."""
    rng, mesh = np.random.default_rng(1), getattr(effect, "space", effect).mesh
    data = pd.DataFrame(rng.random((rows, mesh.dimension)), columns=["x", "y"][: mesh.dimension])
    if last is not None:
        data["t"] = rng.choice(last, rows)
    return data, effect.projector(data) @ effect.gmrf(**truth).sample(1, rng)[0], rng


def assert_recovered(fit, truth):
    for name, value in truth.items():
        marginal = fit.marginal(f"f.{name}")
        assert 0.001 < marginal.cdf(value) < 0.999, name
        assert marginal.std() < 0.35 * abs(value), name


@pytest.mark.parametrize("name", CASES)
def test_from_gaussian_data(name):
    effect, truth, last = CASES[name]
    data, field, rng = simulated(effect, truth, last)
    formula, noisy = f"z ~ f({', '.join(data.columns)})", field + 0.2 * rng.standard_normal(len(data))
    fit = spde.Model(formula, data.assign(z=noisy), spde.families.Gaussian(sigma=0.2), {"f": effect}).fit(threads=1)
    assert_recovered(fit, truth)
    assert len(fit.effects["f"]) == effect.simulate(**truth).shape[1]


def test_from_counts():
    effect, truth, _ = CASES["anisotropic"]
    data, field, rng = simulated(effect, truth, None)
    fit = spde.Model("z ~ f(x, y)", data.assign(z=rng.poisson(np.exp(2 + field))), "poisson", {"f": effect}).fit()
    assert_recovered(fit, truth)


def test_on_a_graph():
    ring = np.roll(np.eye(40), 1, axis=1)
    effect, truth = (
        spde.Separable(spde.Besag(spde.Graph(ring + ring.T)), spde.AR1(times=15)),
        {"sigma": 0.8, "rho": 0.6},
    )
    data = effect._labels().to_frame(index=False, name=["year", "area"])
    data["z"] = np.random.default_rng(0).poisson(np.exp(3 + effect.simulate(seed=1, **truth)[0]))
    assert_recovered(spde.Model("z ~ f(area, year)", data, "poisson", {"f": effect}).fit(), truth)


def test_cokriging_beats_kriging_where_a_variable_is_sparse():
    effect, truth, _ = CASES["multivariate"]
    truth = truth | {"range_b": 0.05, "rho_a_b": 0.9}
    draw = effect.simulate(seed=2, **truth)[0]
    data = pd.DataFrame({"x": np.tile(LINE.vertices, 2), "t": np.repeat(["a", "b"], LINE.size), "z": draw})
    seen = np.arange(len(data)) % np.where(data["t"] == "a", 3, 25) == 0
    wanted, noise = data[(data["t"] == "b") & ~seen], spde.families.Gaussian(sigma=0.05)
    both = spde.Model("z ~ f(x, t)", data[seen], noise, {"f": effect}).fit(integration="mode")
    alone = spde.Model("z ~ f(x)", data[seen].query("t == 'b'"), noise, {"f": spde.Matern(LINE)}).fit()
    errors = [np.std(fit.predict(wanted)["mean"] - wanted["z"]) for fit in (both, alone)]
    assert errors[0] < 0.75 * errors[1]


@pytest.mark.parametrize(
    "effect",
    [
        spde.FractionalMatern(COARSE, nu=2.5, **USUAL),
        spde.AnisotropicMatern(COARSE, ratio=2, angle=180, **USUAL),
        spde.OscillatingMatern(COARSE, oscillation=0, **USUAL),
        spde.NonstationaryMatern(COARSE, COARSE.vertices[:, 0], slopes={"range_1": 1}, drift=[1, 2], **USUAL),
        spde.MultivariateMatern(COARSE, rho=0.5, **USUAL),
        spde.Diffusion(COARSE, time_range=5, advection=(0.1, 0), times=2, **USUAL),
    ],
    ids=lambda effect: type(effect).__name__,
)
def test_with_everything_fixed_a_fit_is_kriging(effect):
    last = [0, 1] if isinstance(effect, spde.MultivariateMatern | spde.Diffusion) else None
    data, z, _ = simulated(effect, {}, last, rows=40)
    formula, A = f"z ~ 0 + f({', '.join(data.columns)})", effect.projector(data[:30]).toarray()
    fit = spde.Model(formula, data.assign(z=z)[:30], spde.families.Gaussian(sigma=0.2), {"f": effect}).fit()
    cross = effect.projector(data) @ np.linalg.solve(effect.precision().toarray(), A.T)
    exact = cross[30:] @ np.linalg.solve(cross[:30] + 0.04 * np.eye(30), z[:30])
    np.testing.assert_allclose(fit.predict(data[30:])["mean"], exact, atol=1e-7)

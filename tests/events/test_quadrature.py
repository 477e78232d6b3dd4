import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import spdefem as spde
from spdefem.mesh import geometry_of
from spdefem.model.events.patterns.quadrature.compress import thinned


@pytest.mark.parametrize(("sharp", "degree"), [(False, 2), (True, 4)])
def test_rules_are_exact_for_polynomials(sharp, degree):
    plane, line = geometry_of(spde.mesh_grid([0, 0.3, 1], [0, 1])), geometry_of(spde.mesh_1d([0, 0.3, 1]))
    places, weights, _ = plane.rule(plane.cells, [1, 2, 3, 1], sharp=sharp)
    for a in range(degree + 1):
        assert weights @ (places[:, 0] ** a * places[:, 1] ** (degree - a)) == pytest.approx(
            1 / ((a + 1) * (degree - a + 1))
        )
    places, weights, _ = line.rule(line.cells, [1, 2], sharp=sharp)
    assert weights @ places[:, 0] ** (2 * degree - 1) == pytest.approx(1 / (2 * degree))


@given(st.lists(st.integers(1, 200), min_size=1, max_size=5), st.integers(0, 1000))
def test_thinning_keeps_moments_with_few_positive_masses(sizes, seed):
    rng, groups = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    x, masses = rng.standard_normal(len(groups)), rng.exponential(size=len(groups))
    features = np.column_stack([x**0, x, x**2, 2 * x, x > 1])  # dependent, and often constant in a group
    kept = thinned(groups, masses, features, rng)
    assert kept.min() >= 0 and np.bincount(groups, kept > 0).max() <= 5
    for each in features.T:
        assert np.bincount(groups, kept * each) == pytest.approx(np.bincount(groups, masses * each), abs=1e-7)


def test_thinning_is_unbiased_for_what_it_does_not_match():
    x, groups = np.tile(np.linspace(-1, 1, 21), 3000), np.repeat(np.arange(3000), 21)
    kept = thinned(groups, np.ones(len(x)), np.column_stack([x**0, x]), np.random.default_rng(0))
    assert kept.reshape(3000, 21).mean(axis=0) == pytest.approx(1, abs=0.25)
    assert kept @ x**2 == pytest.approx((x**2).sum(), rel=0.05)


@pytest.mark.parametrize("in_step", [False, True])
def test_a_rough_raster_gives_the_exact_likelihoods_coefficient(square, on_square, in_step):
    """Also under a mesh whose Gauss points would all fall on the raster's centres, where it varies most."""
    values = np.random.default_rng(0).standard_normal((61, 61))
    raster = spde.Raster(np.linspace(0, 1, 61), np.linspace(0, 1, 61), values)
    flat = spde.mesh_grid(np.linspace(0, 1, 11), np.linspace(0, 1, 11))
    points = spde.simulate_lgcp((flat, np.zeros(flat.size)), square, lambda x, y: 6 + raster(x, y), seed=1)
    effects = {"field": spde.Matern(flat, range=0.5, sigma=1e-3)} if in_step else {}
    fit = spde.Model.point_process("~ z" + " + field(x, y)" * in_step, points, square, {"z": raster}, effects).fit()
    nodes, weights = special.roots_legendre(4)
    axis, weights = ((np.arange(60)[:, None] + (nodes + 1) / 2) / 60).ravel(), np.tile(weights, 60)
    z, seen = raster(axis, axis[:, None]), raster(points["x"], points["y"]).mean()
    exact = optimize.brentq(lambda b: weights @ ((z - seen) * np.exp(b * z)) @ weights, 0, 3)
    assert fit.fixed.loc["z", "mean"] == pytest.approx(exact, abs=0.06 * fit.fixed.loc["z", "sd"])
    assert len(fit.model._parts[""].table) < 10_000


def test_doubling_the_quadrature_moves_nothing(mesh, truth, square, on_square):
    rng = np.random.default_rng(2)
    covariates = {"z": on_square(rng.standard_normal((40, 40))), "wave": lambda x, y: np.sin(20 * x)}
    covariates["soil"] = on_square(rng.choice(["clay", "sand"], (8, 8)))
    points = spde.simulate_lgcp((mesh, truth), square, lambda x, y: 5.5 + covariates["z"](x, y), seed=1)
    formula, effects = "~ scale(z) + poly(wave, 2) + soil + field(x, y)", {"field": spde.Matern(mesh)}
    fits = [spde.Model.point_process(formula, points, square, covariates, effects, refine=r).fit() for r in (1, 2)]
    first, second = (pd.concat([fit.fixed, fit.hyper]) for fit in fits)
    assert ((first["mean"] - second["mean"]).abs() / first["sd"]).max() < 0.05
    assert len(fits[1].model._parts[""].table) > 1.5 * len(fits[0].model._parts[""].table)

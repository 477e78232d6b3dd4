"""Full Laplace marginals, and the divergence between Gaussian and corrected ones."""

import numpy as np
import pytest
from scipy import stats

import spdefem as spde
from spdefem import priors

LEVELS = [0.005, 0.025, 0.5, 0.975]
FLAT = {"*": priors.Flat()}
COUNTS = {"y": [1, 1, 0, 4, 1, 2], "x": [0, 0, 0, 1, 1, 1]}


def test_log_rates_have_their_log_gamma_posteriors():
    """With flat priors the two groups' rates are Gamma(2, 3) and Gamma(7, 3)."""
    model = spde.Model("y ~ x", COUNTS, "poisson", priors=FLAT)
    fit = model.fit("laplace")
    exact = {"Intercept": stats.gamma(2, scale=1 / 3), "x": stats.betaprime(7, 2)}
    for name, rate in exact.items():
        np.testing.assert_allclose(fit.marginal(name).ppf(LEVELS), np.log(rate.ppf(LEVELS)), atol=0.01)
        assert fit.fixed.loc[name, "q0.025"] == pytest.approx(np.log(rate.ppf(0.025)), abs=0.01)
    assert abs(model.fit("simplified").fixed.loc["Intercept", "q0.025"] - fit.fixed.loc["Intercept", "q0.025"]) > 0.1


def test_a_node_under_a_constraint_against_quadrature():
    y, effects = np.array([0, 1, 6]), {"walk": spde.RW1(scale=False, sigma=1.5)}
    fit = spde.Model("y ~ 0 + walk(t)", {"y": y, "t": [0, 1, 2]}, "poisson", effects).fit("laplace")
    grid = np.linspace(-7, 4, 551)
    first, second = np.meshgrid(grid, grid, indexing="ij")
    x = np.stack([first, second, -first - second], axis=-1)
    density = np.exp((y * x - np.exp(x)).sum(axis=-1) - (np.diff(x) ** 2).sum(axis=-1) / 4.5).sum(axis=1)
    exact = np.interp(LEVELS, (np.cumsum(density) - density / 2) / density.sum(), grid)
    np.testing.assert_allclose(fit.marginal("walk", 0).ppf(LEVELS), exact, atol=0.02)


def test_with_large_counts_it_meets_the_simplified_marginal():
    data = {"y": np.random.default_rng(0).poisson(np.exp(5 + np.linspace(-1, 1, 12))), "g": range(12)}
    model = spde.Model("y ~ u(g)", data, "poisson", {"u": spde.IID()})
    np.testing.assert_allclose(model.fit("laplace").fixed, model.fit().fixed, atol=2e-3)


def test_divergence_against_its_integral():
    model = spde.Model("y ~ 1", {"y": [9, 11]}, "poisson", priors=FLAT)
    eta = np.linspace(1, 3.5, 2001)
    p, q = stats.norm(np.log(10), 20**-0.5).pdf(eta), stats.loggamma(20, -np.log(2)).pdf(eta)
    exact = 0.5 * ((p - q) * np.log(p / q)).sum() * (eta[1] - eta[0])
    for strategy in ("laplace", "gaussian", "simplified", "ep"):
        found = model.fit(strategy).divergence()["Intercept"]
        assert found == pytest.approx(exact, rel=0.1 if strategy == "laplace" else 0.35)


def test_divergence_of_nodes():
    data = {"y": [0, 3, 300], "g": list("abc")}
    found = spde.Model("y ~ 0 + u(g)", data, "poisson", {"u": spde.IID(3.0)}).fit().divergence("u")
    assert found["a"] > found["b"] > found["c"] > 0
    gaussian = spde.Model("y ~ 0 + u(g)", data, spde.families.Gaussian(sigma=1.0), {"u": spde.IID(3.0)}).fit()
    assert (gaussian.divergence("u") == 0).all()
    with pytest.raises(spde.InputError, match="no effect 'v'"):
        gaussian.divergence("v")

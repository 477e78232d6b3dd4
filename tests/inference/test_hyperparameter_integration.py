"""Integration over θ, on densities whose answers are known and on a model small enough for a fine grid."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import spdefem as spde
from spdefem import families, priors
from spdefem.inference.hyper import integrate
from spdefem.inference.hyper.designs import composite_points
from spdefem.results.marginals.marginal import _weighted_quantiles

SCORES = np.array([-1.96, 0, 1.96])


def log_gammas(shapes, mixing):
    """The objective of θ for which mixing @ θ is independent logs of gamma variables: skewed, with long left tails."""

    def objective(thetas, known):
        points = []
        for theta in thetas:
            u = mixing @ theta
            value = (shapes * u - np.exp(u) - special.gammaln(shapes)).sum() + np.linalg.slogdet(mixing)[1]
            points.append(SimpleNamespace(theta=theta, log_joint=value, gradient=mixing.T @ (shapes - np.exp(u))))
        return points

    objective.log_prior = lambda thetas: np.zeros(len(thetas))
    objective.least_step = 1e-3
    return objective


@pytest.mark.parametrize(
    ("shapes", "method"),
    [
        ([1.0], "auto"),
        ([1.0], "grid"),
        ([1.5, 4], "auto"),
        ([1.5, 4], "grid"),
        ([20, 50, 30], "ccd"),
        ([1.5, 3, 10, 40], "auto"),
        ([2, 3, 5, 8, *range(10, 120, 10)], "auto"),
    ],
)
def test_skewed_correlated_densities(shapes, method):
    shapes, size = np.array(shapes, float), len(shapes)
    mixing = np.eye(size) + np.random.default_rng(size).normal(size=(size, size)) / (2 * size**0.5)
    objective = log_gammas(shapes, mixing)
    result = integrate(objective, objective([np.zeros(size)], [])[0], method, 0.04)
    assert result.mode.converged and result.log_marginal_likelihood == pytest.approx(0, abs=0.1)
    for shape, draws in zip(shapes, (result.draws @ mixing.T).T):
        got = _weighted_quantiles(draws, result.draw_weights, SCORES)
        expected = stats.loggamma(shape).ppf(special.ndtr(SCORES))
        assert got[1] == pytest.approx(expected[1], abs=0.1 * stats.loggamma(shape).std())
        assert np.ptp(got) == pytest.approx(np.ptp(expected), rel=0.1)
    mean = result.weights @ np.array([mixing @ point.theta for point in result.points])
    assert np.all(abs(mean - special.digamma(shapes)) < 0.15 * np.sqrt(special.polygamma(1, shapes)))


@pytest.mark.parametrize("size", [2, 5, 8])
def test_composite_design_keeps_pairs_apart(size):
    corners = np.sign(composite_points(size)[2 * size :])
    i, j = np.triu_indices(size, 1)
    effects = np.hstack([corners, corners[:, i] * corners[:, j]])
    assert_allclose(effects.T @ effects, len(corners) * np.eye(effects.shape[1]))


def test_matern_posterior_against_a_fine_grid():
    rng, mesh = np.random.default_rng(3), spde.mesh_1d(np.linspace(-0.5, 1.5, 41))
    field = spde.Matern(mesh, range=priors.PCRange(0.2, 0.5), sigma=priors.PCSigma(3, 0.05))
    t = np.r_[rng.random(30), 1.2]
    A = spde.projector(mesh, t).toarray()
    y = (A @ field.simulate(seed=1, range=0.4, sigma=1)[0] + rng.normal(0, 0.3, 31))[:30]
    data = pd.DataFrame({"t": t, "y": np.r_[y, np.nan]})
    fit = spde.Model("y ~ 0 + f(t)", data, families.Gaussian(0.3), {"f": field}).fit()

    ranges, sigmas, rows = np.geomspace(0.02, 30, 90), np.geomspace(0.1, 20, 90), []
    for r in ranges:
        unit = A @ np.linalg.inv(field.precision(range=r, sigma=1).toarray()) @ A.T
        eigenvalues, vectors = np.linalg.eigh(unit[:30, :30])
        spectrum, along, cross = (
            np.outer(sigmas**2, eigenvalues) + 0.09,
            vectors.T @ y,
            np.outer(sigmas**2, unit[30, :30] @ vectors),
        )
        prior = (
            priors.PCRange(0.2, 0.5, dimension=1).log_density(r) + field.sigma.log_density(sigmas) + np.log(r * sigmas)
        )
        log_joint = prior - 0.5 * (along**2 / spectrum + np.log(2 * np.pi * spectrum)).sum(axis=1)
        rows.append(
            [log_joint, (cross / spectrum) @ along, sigmas**2 * unit[30, 30] - (cross**2 / spectrum).sum(axis=1)]
        )
    log_joint, means, variances = np.swapaxes(rows, 0, 1)
    cell = np.log(ranges[1] / ranges[0]) * np.log(sigmas[1] / sigmas[0])
    weights = special.softmax(log_joint)

    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(log_joint) + np.log(cell), abs=0.02)
    for name, grid, axis in (("f.range", ranges, 1), ("f.sigma", sigmas, 0)):
        expected = _weighted_quantiles(np.log(grid), weights.sum(axis=axis), SCORES)
        assert_allclose(np.log(fit.hyper.loc[name].iloc[2:]), expected, atol=0.03 * np.ptp(expected))
    new = fit.predict().iloc[30]
    assert new["sd"] ** 2 == pytest.approx((weights * (variances + (means - new["mean"]) ** 2)).sum(), rel=0.06)
    for level in (0.025, 0.5, 0.975):
        assert (weights * stats.norm.cdf(new[f"q{level}"], means, np.sqrt(variances))).sum() == pytest.approx(
            level, abs=0.007
        )


def test_two_variances_that_explain_the_same_variation():
    """On the log scale this posterior is a thin L, which takes the fallback to importance sampling."""
    y, prior = np.random.default_rng(0).normal(size=100), priors.PCSigma(3, 0.05)
    model = spde.Model("y ~ 0 + u(i)", {"y": y, "i": range(100)}, families.Gaussian(prior), {"u": spde.IID(prior)})
    fit, sigmas = model.fit(), np.linspace(0.001, 1.999, 1000)
    total = sigmas[:, None] ** 2 + sigmas**2
    log_joint = -0.5 * (y @ y / total + 100 * np.log(2 * np.pi * total))
    log_joint += prior.log_density(sigmas)[:, None] + prior.log_density(sigmas)
    expected = _weighted_quantiles(sigmas, special.softmax(log_joint).sum(axis=0), SCORES)
    assert_allclose(fit.hyper.iloc[:, 2:], [expected] * 2, atol=0.05 * np.ptp(expected))
    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(log_joint) + 2 * np.log(0.002), abs=0.1)


def test_mode_with_flat_priors_is_restricted_maximum_likelihood():
    y = np.random.default_rng(0).normal(3, 2, 20)
    model = spde.Model("y ~ 1", {"y": y}, families.Gaussian(priors.Flat()), priors={"*": priors.Flat()})
    assert model.fit(integration="mode").hyper.loc["family.sigma", "q0.5"] == pytest.approx(y.std(ddof=1), rel=1e-3)


def test_unknown_mean_and_variance_give_students_t():
    y = np.random.default_rng(0).normal(3, 2, 12)
    fit = spde.Model("y ~ 1", {"y": y}, families.Gaussian(priors.Flat()), priors={"*": priors.Flat()}).fit()
    mean, precision = stats.t(11, y.mean(), stats.sem(y)), stats.gamma(5.5, scale=1 / (5.5 * y.var(ddof=1)))
    assert_allclose(fit.fixed.iloc[0, 2:], mean.ppf([0.025, 0.5, 0.975]), atol=0.03 * mean.std())
    marginal = fit.marginal("family.sigma").transform(lambda sigma: sigma**-2)
    assert_allclose([marginal.mean(), marginal.std()], [precision.mean(), precision.std()], rtol=0.01)
    at = precision.ppf([0.1, 0.4, 0.9])
    assert_allclose(marginal.pdf(at), precision.pdf(at), rtol=0.03)
    assert_allclose(marginal.cdf(at), [0.1, 0.4, 0.9], atol=0.003)

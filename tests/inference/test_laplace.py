"""The approximations for non-Gaussian data: exact gradients, a Newton iteration that holds, and true posteriors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import spdefem as spde
from spdefem import families, priors
from spdefem.inference import Workspace
from spdefem.inference.engines import Laplace, engine_for

MESH = spde.mesh_grid(np.linspace(0, 1, 6), np.linspace(0, 1, 6))


class Logistic(families.Family):
    """A user's own family, with nothing but its density."""

    def hyperparameters(self, scale=1.0):
        return {"width": priors.Hyperparameter.sigma(None, scale)}

    def log_density(self, y, eta, width):
        return -(y - eta) / width - 2 * np.logaddexp(0, -(y - eta) / width) - np.log(width)

    def sample(self, eta, rng, width):
        return rng.logistic(eta, width)


FAMILIES = [
    families.Gaussian(),
    families.Gaussian(sigma=priors.PCSigma(1, 0.1), variance="n"),
    families.Bernoulli(),
    *(families.Binomial(trials="n", link=link) for link in ("logit", "probit", "cloglog")),
    families.Poisson(),
    families.NegativeBinomial(),
    families.ZeroInflatedPoisson(),
    families.ZeroInflatedNegativeBinomial(),
    families.Gamma(),
    families.LogNormal(),
    families.Beta(),
    families.StudentT(),
    families.Tweedie(),
    families.Volatility(),
    families.Volatility(df=priors.LogNormal(2, 1)),
    families.Exponential(event="seen"),
    families.Weibull(event="seen"),
    families.Gamma(event="seen"),
    families.BetaBinomial(),
    families.Ordinal([0, 1, 2]),
    families.TruncatedPoisson(),
    families.TruncatedNegativeBinomial(),
    families.HurdlePoisson(),
    families.HurdleNegativeBinomial(),
    families.DeltaGamma(link="poisson"),
    families.DeltaLogNormal(),
    families.DeltaGeneralisedGamma(),
    families.GeneralisedGamma(),
    families.GeneralisedExtremeValue(),
    families.GeneralisedPareto(),
    Logistic(),
]


def simulated(family, n=120, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.random(n), "y": rng.random(n), "w": rng.normal(size=n), "g": rng.integers(7, size=n)})
    data["n"], data["seen"] = rng.integers(1, 6, n), rng.random(n) < 0.8
    given = {name: each.initial for name, each in family.hyperparameters().items()}
    given |= {keyword: data[name].to_numpy() for keyword, name in family.columns().items()}
    eta = (0.3 * data["w"] + np.sin(4 * data["x"]) * data["y"]).to_numpy()
    return data.assign(z=family.sample(eta, rng, **given))


def assert_gradient_is_exact(engine, tolerance):
    theta = engine.problem.initial_theta() + 0.1
    point, steps = engine.evaluate(theta), 2e-3 * np.eye(len(theta))
    heights = [[engine.evaluate(theta + sign * step).log_joint for sign in (1, -1)] for step in steps]
    assert_allclose(point.gradient, -np.diff(heights).ravel() / 4e-3, rtol=tolerance, atol=tolerance)


def test_every_family_is_listed():
    assert {type(each).__name__ for each in FAMILIES} >= set(families.__all__) - {"Family", "CoxPH"}


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: type(family).__name__)
def test_gradient_equals_differences(family):
    effects = {"field": spde.Matern(MESH), "walk": spde.RW1(), "again": spde.Copy("field")}
    model = spde.Model("z ~ w + field(x, y) + walk(g) + again(x, y, by=w)", simulated(family), family, effects)
    assert_gradient_is_exact(Laplace(Workspace(model._problem)), 1e-3)


@pytest.mark.parametrize("family", [families.Gaussian(), families.Bernoulli(), families.NegativeBinomial()])
def test_gradient_of_the_other_engines(family):
    model = spde.Model("z ~ w + field(x, y)", simulated(family), family, {"field": spde.Matern(MESH)})
    assert_gradient_is_exact(engine_for(Workspace(model._problem), "ep"), 3e-3)


@pytest.mark.parametrize(("strategy", "tolerance"), [("simplified", 0.05), ("ep", 0.04)])
def test_skewed_coefficient_against_its_closed_form(strategy, tolerance):
    model = spde.Model("y ~ 1", {"y": [1, 0, 3, 2, 1]}, "poisson", priors={"Intercept": priors.Flat()})
    exact = stats.loggamma(7, loc=-np.log(5))
    expected = [exact.mean(), exact.std(), *exact.ppf([0.025, 0.5, 0.975])]
    error = abs(model.fit(strategy).fixed.iloc[0] - expected).max() / exact.std()
    assert error < 3 * tolerance
    assert error < abs(model.fit("gaussian").fixed.iloc[0] - expected).max() / exact.std() / 2


def test_ep_follows_a_change_that_is_tiny_for_each_of_many_sites():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"i": np.arange(8000), "y": rng.poisson(np.exp(rng.normal(-1, 0.7, 8000)))})
    model = spde.Model("y ~ u(i)", data, "poisson", {"u": spde.IID()})
    assert_allclose(model.fit("ep", "mode").hyper["sd"], model.fit("ep").hyper["sd"], rtol=0.05)


def clustered_binary():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(200), 6)
    data = pd.DataFrame({"g": group, "y": rng.random(1200) < special.expit(rng.normal(-2, 4, 200)[group])})
    effects, prior = {"u": spde.IID(priors.PCSigma(10, 0.01))}, {"*": priors.Normal(0, 10)}
    return data, spde.Model("y ~ u(g)", data, "bernoulli", effects, prior)


def test_shared_sites_match_quadrature_on_clustered_binary_data():
    data, model = clustered_binary()
    counts = np.bincount(data.groupby("g")["y"].sum(), minlength=7)
    intercept, sigma = np.meshgrid(np.linspace(-4.5, 0, 60), np.linspace(2, 8, 120))
    z = np.linspace(-7, 7, 281)
    eta, ones = intercept[..., None] + sigma[..., None] * z, np.arange(7)[:, None, None, None]
    patterns = np.exp(ones * eta - 6 * np.logaddexp(0, eta)) @ special.softmax(-(z**2) / 2)
    log_joint = np.tensordot(counts, np.log(patterns), 1) + stats.norm.logpdf(intercept, 0, 10)
    log_joint += priors.PCSigma(10, 0.01).log_density(sigma)
    weights, fit = special.softmax(log_joint), model.fit()
    assert fit.strategy == "ep" and "Strategy: ep, chosen automatically" in repr(fit)
    for got, grid in ((fit.fixed.iloc[0], intercept), (fit.hyper.iloc[0], sigma)):
        mean = (weights * grid).sum()
        sd = np.sqrt((weights * (grid - mean) ** 2).sum())
        assert got["mean"] == pytest.approx(mean, abs=0.05 * sd) and got["sd"] == pytest.approx(sd, rel=0.03)
    cell = np.diff(intercept[0])[0] * np.diff(sigma[:, 0])[0]
    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(log_joint) + np.log(cell), abs=0.1)


def test_poor_approximation_warns():
    with pytest.warns(spde.SpdefemWarning, match="strategy='ep'"):
        fit = clustered_binary()[1].fit("simplified")
    assert [(each.topic, each.serious) for each in fit.check()] == [("approximation", True)]


def test_nearby_skewness_is_the_whole_sum_for_independent_levels():
    data = pd.DataFrame({"g": np.arange(30) // 2, "y": np.random.default_rng(0).poisson(2, 30)})
    posterior = spde.Model("y ~ 0 + u(g)", data, "poisson", {"u": spde.IID(1.0)}).fit()._posterior
    rows, skewness = posterior.problem.predictor.matrix, posterior.skewness
    assert_allclose(skewness.third_cumulants(rows, exact=False), skewness.third_cumulants(rows, exact=True), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::spdefem.SpdefemWarning")
class TestHardData:
    def test_separation_is_finite_and_flagged(self):
        w = np.linspace(-1, 1, 40)
        fit = spde.Model("y ~ w", {"w": w, "y": w > 0}, "bernoulli").fit()
        assert 5 < fit.fixed.loc["w", "mean"] < 60
        assert any("separated" in finding.message for finding in fit.check())

    def test_separation_with_a_flat_prior_is_refused(self):
        w = np.linspace(-1, 1, 40)
        with pytest.raises(spde.InputError, match="flat prior"):
            spde.Model("y ~ w", {"w": w, "y": w > 0}, "bernoulli", priors={"*": priors.Flat()}).fit()

    def test_all_zero_counts(self):
        data = simulated(families.Poisson()).assign(z=0)
        fit = spde.Model("z ~ field(x, y)", data, "poisson", {"field": spde.Matern(MESH)}).fit()
        assert fit.predict()["q0.5"].max() < np.log(1 / len(data))

    @given(st.floats(-2, 20), st.integers(0, 100))
    def test_counts_of_any_size(self, level, seed):
        rng = np.random.default_rng(seed)
        rate = np.exp(level + rng.normal(0, 1.5, 40))
        data = pd.DataFrame({"g": np.arange(40), "y": rng.poisson(rate)})
        fit = spde.Model("y ~ u(g)", data, "poisson", {"u": spde.IID()}).fit()
        assert not [each for each in fit.check() if each.topic in ("convergence", "curvature")]
        assert np.median(abs(fit.predict()["mean"] - np.log(rate)) / fit.predict()["sd"]) < 2

    def test_gross_outliers_under_students_t(self):
        data = simulated(families.Gaussian(), n=300)
        data.loc[::15, "z"] += 500
        fit = spde.Model("z ~ w + field(x, y)", data, "student_t", {"field": spde.Matern(MESH)}).fit()
        assert fit.fixed.loc["w", "mean"] == pytest.approx(0.3, abs=0.08)
        assert not [each for each in fit.check() if each.topic == "convergence"]

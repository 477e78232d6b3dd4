"""Default fits of posteriors that are far from Gaussian, each against quadrature or a closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import spdefem as spde
from spdefem import families, priors
from spdefem.inference import Workspace
from spdefem.inference.engines import Laplace
from spdefem.inference.objective import Evaluations
from spdefem.inference.shear import Sheared, sheared_pairs

LEVELS, COLUMNS = [0.025, 0.5, 0.975], ["q0.025", "q0.5", "q0.975"]


def quantiles(grid, log_mass):
    mass = special.softmax(log_mass)
    return np.interp(LEVELS, np.cumsum(mass) - mass / 2, grid)


def assert_near(found, exact, share):
    """Within a share of the interval's width."""
    assert_allclose(np.asarray(found, float), exact, rtol=0, atol=share * (exact[2] - exact[0]))


def test_a_model_that_needs_no_remedy_keeps_the_simplified_strategy():
    rng, group = np.random.default_rng(0), np.arange(400) % 20
    counts = rng.poisson(np.exp(3 + 0.3 * rng.normal(size=20))[group])
    model = spde.Model("y ~ u(g)", {"y": counts, "g": group}, "poisson", {"u": spde.IID()})
    fit, named = model.fit(), model.fit("simplified")
    assert fit.strategy == "simplified" and fit._posterior.evaluations == named._posterior.evaluations
    pd.testing.assert_frame_equal(fit.hyper, named.hyper)


@pytest.mark.parametrize("sd", [10, 3000])
@pytest.mark.parametrize("formula", ["n ~ 0 + C(year)", "n ~ C(year)"])
def test_a_year_without_catches(formula, sd):
    counts = np.r_[np.zeros(50), np.random.default_rng(0).poisson(3, 50)]
    data = {"year": np.repeat([1, 2], 50), "n": counts}
    fit = spde.Model(formula, data, "poisson", priors={"*": priors.Normal(0, sd)}).fit()
    b = np.linspace(-6 * sd, 3, 400_001)
    log_mass = -50 * np.exp(b) + stats.norm.logpdf(b, 0, sd)
    if "0 +" not in formula:  # the contrast must then carry the other year back up
        log_mass += stats.norm.logpdf(np.log(counts[50:].mean()) - b, 0, sd)
    exact = quantiles(b, log_mass)
    assert_near(fit.predict({"year": 1})[COLUMNS].iloc[0], exact, 0.04)
    assert_near(np.quantile(fit.sample(4000, 0, {"year": 1}).predictor, LEVELS), exact, 0.06)


def test_a_level_of_zeros_with_a_slope_of_its_own():
    """The posterior is the prior within a wedge."""
    t = np.linspace(-1, 1, 30)
    fit = spde.Model("y ~ t", {"t": t, "y": 0 * t}, "bernoulli", priors={"*": priors.Normal(0, 500)}).fit()
    a, b = np.random.default_rng(0).normal(0, 500, (2, 400_000))
    found, exact = fit.fixed.loc["Intercept"], np.quantile(a[a < -np.abs(b)], LEVELS)
    assert_allclose(found[COLUMNS[:2]], exact[:2], rtol=0.1)
    assert found["q0.5"] < found["q0.975"] < 0


@pytest.mark.parametrize("family", ["student_t", "zero_inflated"])
def test_criteria_of_likelihoods_that_are_not_log_concave(family):
    rng, group, z = np.random.default_rng(5), np.repeat(np.arange(20), 3), np.linspace(-7, 7, 1401)
    effect = rng.normal(size=20)[group]
    if family == "student_t":
        y, given = effect + 0.5 * rng.standard_t(3, 60), families.StudentT(0.5 * 3**0.5, 3)
        logs = stats.t.logpdf(y[:, None], 3, z, 0.5)
    else:
        y, given = rng.poisson(4 * np.exp(effect)) * (rng.random(60) > 0.3), families.ZeroInflatedPoisson(0.3)
        logs = np.log(0.7 * stats.poisson.pmf(y[:, None], 4 * np.exp(z)) + 0.3 * (y[:, None] == 0) + 1e-300)
    data = {"y": y, "g": group, "o": np.full(60, np.log(4) * (family != "student_t"))}
    fit = spde.Model("y ~ 0 + offset(o) + u(g)", data, given, {"u": spde.IID(1.0)}).fit()
    log_weights = special.log_softmax(logs.reshape(20, 3, -1).sum(axis=1) - z**2 / 2, axis=1)[group]
    mean, square, density = ((np.exp(log_weights) * each).sum(axis=1) for each in (logs, logs**2, np.exp(logs)))
    assert fit.waic == pytest.approx(-2 * np.sum(np.log(density) - square + mean**2), abs=0.3)
    assert_allclose(fit.loo()["log_cpo"], -special.logsumexp(log_weights - logs, axis=1), atol=0.03)


def test_leave_one_out_refits_the_rows_that_it_cannot_trust():
    y = np.r_[np.random.default_rng(0).normal(size=19), 30]
    family = families.Gaussian(priors.Flat())
    fit = spde.Model("y ~ 1", {"y": y}, family, priors={"*": priors.Flat()}).fit()
    with pytest.warns(spde.SpdefemWarning, match="row 19"):
        fit.loo(refit=False)
    table = fit.loo()
    assert table["reliable"].all() and table.equals(fit.loo(refit=True))
    assert spde.compare({"only": fit}).loc["only", "elpd_loo"] == pytest.approx(table["log_cpo"].sum())


def test_draws_keep_a_weibull_shape_with_its_intercept():
    times = 1000 * np.random.default_rng(0).weibull(1.5, 150)
    draws = spde.Model("t ~ 1", {"t": times, "e": 1 + 0 * times}, families.Weibull("e")).fit().sample(4000, 0)
    hazard = draws.fixed["Intercept"] + draws.hyper["family.shape"] * np.log(1000)
    assert hazard.std() == pytest.approx(np.sqrt(1.109 / 150), rel=0.15)  # from the expected information


def test_draws_have_the_tables_variances_on_a_chosen_mesh():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((40, 2)), columns=["x", "y"]).assign(v=rng.normal(size=40))
    field = spde.Matern(range=0.2, sigma=1)
    fit = spde.Model("v ~ f(x, y)", data, families.Gaussian(0.3), {"f": field}).fit()
    vertices = pd.DataFrame(fit.meshes["f"].vertices, columns=["x", "y"]).query("0 < x < 1 and 0 < y < 1")[::9]
    ratios = fit.sample(3000, 0, vertices).predictor.std() / fit.predict(vertices)["sd"]
    assert ratios.mean() == pytest.approx(1, abs=0.01)


def test_the_sheared_objective_has_the_gradient_of_its_values():
    problem = spde.Model("y ~ 1", {"y": np.random.default_rng(0).standard_t(4, 50)}, "student_t")._problem
    sheared = Sheared(Evaluations(Laplace(Workspace(problem)), 1, 1), sheared_pairs(problem))
    theta, steps = np.array([0.1, -0.5]), 1e-3 * np.eye(2)
    up, down = ([each.log_joint for each in sheared(list(theta + sign * steps), [])] for sign in (1, -1))
    assert_allclose(sheared([theta], [])[0].gradient, np.subtract(up, down) / 2e-3, atol=2e-3)


def test_pure_noise_with_an_ar1_against_a_grid():
    """The posterior has an arm along which the effect is the noise."""
    y, lags = np.random.default_rng(0).normal(size=50), np.abs(np.subtract.outer(*[np.arange(50)] * 2))
    fit = spde.Model("y ~ 0 + f(t)", {"y": y, "t": range(50)}, effects={"f": spde.AR1()}).fit()
    problem = fit._posterior.problem
    axes = {
        "family.sigma": np.arange(-7, 0.8, 0.04),
        "f.sigma": np.arange(-9, 2, 0.05),
        "f.rho": np.linspace(-9, 9, 37),
    }
    log_joint = np.empty([len(axis) for axis in axes.values()])
    for k, rho in enumerate(problem.hyperparameters["f.rho"].interval.value(axes["f.rho"])):
        values, vectors = np.linalg.eigh(rho**lags)
        variances = np.exp(2 * axes["family.sigma"])[:, None, None] + np.exp(2 * axes["f.sigma"])[:, None] * values
        log_joint[..., k] = -0.5 * (np.log(variances) + (y @ vectors) ** 2 / variances).sum(axis=2)
    grid = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij")))
    log_joint += problem.log_priors(np.column_stack([grid[name].ravel() for name in problem.free])).reshape(
        log_joint.shape
    )
    for name, others in ("family.sigma", (1, 2)), ("f.sigma", (0, 2)):
        exact = np.exp(quantiles(axes[name], special.logsumexp(log_joint, axis=others)))
        assert_near(fit.hyper.loc[name, COLUMNS], exact, 0.06)


def test_a_second_mode_has_its_share_of_the_mass():
    """Only the prior tells the sign of a copy's scale where its part sees the effect at other levels."""
    rng, group = np.random.default_rng(0), np.repeat(np.arange(40), 3)
    noise, y = families.Gaussian(0.3), rng.normal(size=40)[group] + rng.normal(0, 0.3, 120)
    first = spde.Model("y ~ 0 + u(g)", {"y": y[:60], "g": group[:60]}, noise, {"u": spde.IID(1.0)})
    copy = spde.Copy("u", priors.Normal(0.3, 1))
    second = spde.Model("y ~ 0 + c(g)", {"y": y[60:], "g": group[60:]}, noise, {"c": copy})
    fit, scale = spde.Model.joint({"a": first, "b": second}).fit(), np.linspace(-4, 4, 4001)
    sds = np.sqrt(scale**2 + 0.03)
    log_mass = stats.norm.logpdf(y[60:].reshape(20, 3).mean(axis=1)[:, None], 0, sds).sum(axis=0)
    mass = special.softmax(log_mass + stats.norm.logpdf(scale, 0.3, 1))
    assert fit.marginal("c.scale").cdf(0) == pytest.approx(mass[scale < 0].sum(), abs=0.02)
    assert fit.hyper.loc["c.scale", "mean"] == pytest.approx(mass @ scale, abs=0.04)


def test_joint_draws_of_a_weibull_model_do_not_depend_on_the_unit_of_time():
    times = np.random.default_rng(1).weibull(4, 20)

    def survival(unit):
        data = {"t": unit * np.minimum(times, 1), "cens": times < 1}
        return spde.Model("t ~ 1", data, "weibull").fit().survival({"t": [1]}, [unit], n=20_000).to_numpy()

    assert survival(1e4) == pytest.approx(survival(1), abs=0.006)


def test_coefficients_in_a_wedge_are_pointed_out():
    data = {"y": np.ones(40), "x": np.random.default_rng(0).normal(size=40)}
    fit = spde.Model("y ~ x", data, "bernoulli", priors={"*": spde.priors.Normal(0, 10)}).fit()
    assert "on one side only" in repr(fit.check())


@pytest.mark.filterwarnings("ignore:The mesh of")
def test_an_irregular_posterior_does_not_depend_on_the_order_of_the_rows():
    data = spde.datasets.meuse()
    effects = {"field": spde.Matern(spde.mesh_2d(data[["x", "y"]]))}
    fit, shuffled = (
        spde.Model("log(zinc) ~ elev + field(x, y)", rows, effects=effects).fit(progress=False)
        for rows in (data, data.sample(frac=1, random_state=0))
    )
    assert fit._posterior.integration.irregular
    assert_allclose(shuffled.hyper, fit.hyper, rtol=1e-6)

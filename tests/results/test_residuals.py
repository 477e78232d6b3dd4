"""Quantile residuals are standard normal under the true model, and new responses have the predictive law."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import spdefem as spde
from spdefem import InputError, families
from spdefem.priors import Normal

CASES = runpy.run_path(str(Path(__file__).parents[1] / "families" / "test_every_family.py"))["CASES"]
N = 1500


def assert_standard_normal(residuals):
    residuals = np.asarray(residuals)
    assert stats.kstest(residuals, "norm").pvalue > 1e-3
    assert residuals.std() == pytest.approx(1, abs=3.5 / np.sqrt(2 * len(residuals)))


def rough_field(rng):
    """One with a node for every two rows, and its values at the rows."""
    field, t = spde.Matern(spde.mesh_1d(np.arange(N / 2)), range=3, sigma=0.7), rng.uniform(0, N / 2 - 1, N)
    return field, t, spde.projector(field.mesh, t) @ field.simulate(1, rng)[0]


@pytest.mark.parametrize("name", CASES)
def test_every_family_under_a_flexible_field(name):
    case, rng = CASES[name], np.random.default_rng(1)
    field, t, eta = rough_field(rng)
    columns = {case.family.columns()[keyword]: value for keyword, value in case.columns.items()}
    data = pd.DataFrame({"t": t, "y": case.family.sample(eta, rng, **case.given), **columns})
    family = dataclasses.replace(case.family, **{k: v for k, v in case.values.items() if hasattr(case.family, k)})
    predictors = {"presence": "~ 1"} if "presence" in case.values else None
    assert_standard_normal(spde.Model("y ~ f(t)", data, family, {"f": field}, predictors=predictors).fit().residuals())


def test_a_wrong_family_shows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.negative_binomial(1, 0.2, 500)})
    assert spde.Model("y ~ 1", data, "poisson").fit().residuals().std() > 1.5


def test_gaussian_residuals_are_standardised_and_keep_their_rows():
    data = pd.DataFrame({"y": [1.0, np.nan, -3.0, 40.0]}, index=list("abcd"))
    fit = spde.Model("y ~ 1", data, families.Gaussian(2.0), priors={"Intercept": Normal(0, 1e-6)}).fit()
    found = fit.residuals()
    assert found.index.equals(data.index)
    assert found.to_numpy() == pytest.approx([0.5, np.nan, -1.5, 8.21], abs=1e-3, nan_ok=True)
    assert found.equals(fit.residuals()) and not found.equals(fit.residuals(seed=1))


@pytest.mark.parametrize("cox", [False, True])
def test_censored_times(cox):
    rng = np.random.default_rng(2)
    x, end = rng.normal(size=600), rng.uniform(0.2, 2, 600)
    time = (rng.exponential(size=600) / np.exp(0.7 * x)) ** (1 / 1.3)
    data = pd.DataFrame({"x": x, "time": np.minimum(time, end), "event": time <= end, "lower": np.nan})
    if not cox:  # early events are known only to precede 0.15
        data.loc[time < 0.15, ["time", "lower"]] = 0.15, 0.0
    family = families.CoxPH("event") if cox else families.Weibull("event", lower="lower")
    assert_standard_normal(spde.Model("time ~ x", data, family).fit(integration="mode").residuals())


def test_modelled_parameters_in_a_joint_model():
    rng = np.random.default_rng(3)
    x = rng.normal(size=600)
    data = pd.DataFrame({"x": x, "y": np.exp(0.5 * x) + np.exp(0.8 * x - 1) * rng.normal(size=600)})
    data["count"] = rng.poisson(np.exp(1 + 0.3 * x)) * (rng.logistic(size=600) > x)
    level = spde.Model("y ~ 0 + nonlinear(exp(b * x))", data, predictors={"b": "~ 1", "sigma": "~ x"})
    count = spde.Model("count ~ x", data, "zero_inflated_poisson", predictors={"inflation": "~ x"})
    fit = spde.Model.joint({"level": level, "count": count}).fit(integration="mode")
    for part in "level", "count":
        assert_standard_normal(fit.residuals(part=part))
    zeros = (fit.simulate(100, 0, part="count") == 0).mean()
    for side in x < 0, x > 0:
        assert zeros[side].mean() == pytest.approx((data["count"][side] == 0).mean(), abs=0.05)


def test_aggregated_counts():
    rng = np.random.default_rng(4)
    cells = pd.DataFrame({"x": rng.normal(size=1200), "zone": np.arange(1200) // 4})
    areas = pd.DataFrame({"zone": range(300), "n": rng.poisson(np.exp(0.6 * cells["x"]).groupby(cells["zone"]).sum())})
    fit = spde.Model.aggregated("n ~ x", areas, cells, "zone").fit()
    assert_standard_normal(fit.residuals())
    # With an intercept, the expected sum is the observed one, and its variance is twice that.
    sums = fit.simulate(400, 0).sum(axis=1)
    assert sums.mean() == pytest.approx(areas["n"].sum(), rel=0.01)
    assert sums.var() == pytest.approx(2 * areas["n"].sum(), rel=0.25)


def test_new_responses_have_the_joint_predictive_law():
    data = pd.DataFrame({"y": [1.0, 3.0, 2.0]})
    fit = spde.Model("y ~ 1", data, families.Gaussian(1.0), priors={"Intercept": Normal(0, 1)}).fit()
    found = fit.simulate(8000, 0, pd.DataFrame(index=["a", "b"]))
    assert found.columns.tolist() == ["a", "b"]
    assert found.mean().to_numpy() == pytest.approx([1.5, 1.5], abs=0.05)
    assert found.cov().to_numpy() == pytest.approx(np.eye(2) + 0.25, abs=0.06)
    assert fit.simulate(seed=1).equals(fit.simulate(seed=1))


def test_a_pattern_gives_new_patterns_and_no_residuals_by_row():
    points = np.random.default_rng(0).random((80, 2)) ** [0.5, 1]
    fit = spde.Model.point_process("~ x", points, shapely.box(0, 0, 1, 1)).fit()
    found = fit.simulate(60, 0)
    assert found.groupby("draw").size().mean() == pytest.approx(80, abs=6)
    assert found["x"].mean() == pytest.approx(points[:, 0].mean(), abs=0.02)
    with pytest.raises(InputError, match="pattern_residuals"):
        fit.residuals()

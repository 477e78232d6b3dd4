"""A fit finds the parameters that simulated the data, with every family and in any unit."""

import numpy as np
import pandas as pd
import pytest

import spdefem as spde
from spdefem import families

ROWS, GROUPS = 1200, 40


class OwnGamma(families.Family):
    hyperparameters = staticmethod(families.Gamma().hyperparameters)
    log_density = staticmethod(families.Gamma().log_density)
    sample = staticmethod(families.Gamma().sample)


# The family, its true hyperparameters and the true intercept.
TRUTHS = [
    (families.Gaussian(), {"sigma": 0.5}, 2),
    *[(families.Bernoulli(link), {}, -1) for link in ("logit", "probit", "cloglog")],
    (families.Binomial(10**7), {}, 0),
    (families.Poisson(), {}, 15),
    (families.NegativeBinomial(), {"size": 2}, 1),
    (families.ZeroInflatedPoisson(), {"inflation": 0.6}, 8),
    (families.ZeroInflatedNegativeBinomial(), {"inflation": 0.3, "size": 3}, 2),
    (families.Gamma(), {"shape": 4}, 10),
    (families.LogNormal(), {"sigma": 0.5}, 3),
    (families.Beta(), {"precision": 20}, -1),
    (families.StudentT(), {"sigma": 0.5, "df": 5}, 100),
    (families.Tweedie(), {"dispersion": 2, "power": 1.4}, 0),
    (families.Volatility(), {}, -9),
    (families.Volatility("estimate"), {"df": 5}, 0),
    (families.Exponential(None), {}, -5),
    (families.Weibull(None), {"shape": 3}, 0),
    (OwnGamma(), {"shape": 4}, 20),
]


def simulate(family, values, intercept):
    rng = np.random.default_rng(0)
    x, group = rng.normal(size=ROWS), rng.integers(0, GROUPS, ROWS)
    eta = intercept + 0.5 * x + rng.normal(0, 0.5, GROUPS)[group]
    return pd.DataFrame({"x": x, "group": group, "y": family.sample(eta, rng, **values)})


def posterior(data, family):
    fit = spde.Model("y ~ x + u(group)", data, family=family, effects={"u": spde.IID()}).fit(progress=False)
    return pd.concat([fit.fixed, fit.hyper])


def assert_recovered(table, values, intercept):
    truth = {"Intercept": intercept, "x": 0.5, "u.sigma": 0.5} | {f"family.{k}": v for k, v in values.items()}
    assert set(table.index) == set(truth)
    assert ((table["q0.5"] - pd.Series(truth)[table.index]).abs() < 3.5 * table["sd"]).all(), table
    assert table.loc["x", "sd"] < 0.1


@pytest.mark.parametrize(("family", "values", "intercept"), TRUTHS, ids=[type(each[0]).__name__ for each in TRUTHS])
def test_parameters_are_recovered(family, values, intercept):
    assert_recovered(posterior(simulate(family, values, intercept), family), values, intercept)


def test_times_seen_only_at_visits():
    data = simulate(families.Weibull(), {"shape": 1.5}, 0)
    after = np.ceil(2 * data["y"]) / 2  # a visit every half year, for two years
    seen = after <= 2
    data = data.assign(y=after.clip(upper=2), cens=seen, before=(after - 0.5).where(seen))
    assert_recovered(posterior(data, families.Weibull(lower="before")), {"shape": 1.5}, 0)


@pytest.mark.parametrize(
    ("family", "values"),
    [
        (families.Gamma(), {"shape": 4}),
        (families.LogNormal(), {"sigma": 0.5}),
        (families.StudentT(), {"sigma": 0.5, "df": 5}),
        (families.Tweedie(), {"dispersion": 2, "power": 1.4}),
        (families.Volatility(), {}),
        (families.Weibull(None), {"shape": 3}),
    ],
    ids=lambda each: type(each).__name__,
)
def test_the_unit_of_the_response_does_not_matter(family, values):
    data = simulate(family, values, 0)
    plain, scaled = posterior(data, family), posterior(data.assign(y=data["y"] * 1e6), family)
    if isinstance(family, families.StudentT):
        scaled.loc[scaled.index != "family.df"] /= 1e6
    shift = ((scaled["q0.5"] - plain["q0.5"]) / plain["sd"]).drop(["Intercept", "family.dispersion"], errors="ignore")
    assert shift.abs().max() < 0.05

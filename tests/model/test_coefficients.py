"""The default prior of the coefficients depends on the span of the design, and on nothing else."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spdefem as spde
from spdefem import InputError, families, priors
from spdefem.model import Defaults, regression_part

NOISE = families.Gaussian(1.0)
CODINGS = [
    "g * t + I(t**2)",
    "I(t**2) + t:g + t + g",
    "0 + g + g:t + I(t**2)",
    "C(g, Sum) * t + I(t**2)",
    "C(g, Helmert) * center(t) + I(center(t)**2)",
    "C(g, Treatment('c')) * t + I(t**2)",
    "poly(t, 2) + g + I((g == 'a') * t) + I((g == 'b') * t)",
]


def table(seed=0, rows=60):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"c": rng.integers(-5, 5, rows) * 1.0, "g": np.resize([*"abcab"], rows), "x": rng.random(rows)})
    data["y"] = 3 + 0.3 * data["c"] + rng.normal(size=rows)
    return data.assign(n=rng.poisson(np.exp(1 + 0.1 * data["c"])), year=data["c"] + 2020)


def fit(formula, data, family=NOISE, **options):
    return spde.Model(formula, data, family, **options).fit(threads=1)


def assert_same_fit(first, second, tolerance=1e-5):
    assert first.log_marginal_likelihood == pytest.approx(second.log_marginal_likelihood, abs=tolerance)
    np.testing.assert_allclose(first.predict(), second.predict(), atol=tolerance)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    coding=st.sampled_from(CODINGS),
    origin=st.sampled_from([0, 7, -300, 2020, 5e4]),
    log_unit=st.floats(-8, 8),
    response=st.sampled_from([("y", NOISE), ("n", "poisson")]),
    seed=st.integers(0, 100),
)
def test_the_same_span_gives_the_same_fit(coding, origin, log_unit, response, seed):
    data, (name, family) = table(seed), response
    plain = fit(f"{name} ~ g * c + I(c**2)", data, family)
    assert_same_fit(fit(f"{name} ~ {coding}", data.assign(t=(data["c"] + origin) * 10**log_unit), family), plain)


def test_the_evidence_is_that_of_a_g_prior_about_the_level():
    data = table()
    X, y = np.c_[pd.get_dummies(data["g"]).to_numpy(float), data["c"]], data["y"]
    covariance = np.eye(60) + 60 * (100 * y.std(ddof=0)) ** 2 * X @ np.linalg.pinv(X)
    exact = stats.multivariate_normal(np.full(60, y.mean()), covariance).logpdf(y)
    assert fit("y ~ g + year", data).log_marginal_likelihood == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "origin", "unit"),
    [
        ("{0} + I({0}**2) + I({0}**3)", 2020, 1),
        ("0 + g + {0} + I({0}**2) + I({0}**3)", 2020, 1),
        ("g * ({0} + I({0}**2) + I({0}**3))", 2020, 1),
        ("g * {0}", 1.7e9, 10),
        ("0 + g + g:{0} + I({0}**2)", 1.7e9, 86_400),
        ("{0} + I({0}**2) + I({0}**3)", 1.7e18, 3e15),
    ],
)
def test_powers_of_years_and_of_unix_times(formula, origin, unit):
    data = table(rows=150).assign(t=lambda data: origin + unit * data["c"])
    raw, plain = (fit("n ~ " + formula.format(name), data, "poisson") for name in "tc")
    assert_same_fit(raw, plain, 1e-4)
    degree = formula.count("I(") + 1
    top = raw.fixed.index.str.contains(f"** {degree}" if degree > 1 else "t", regex=False) & (
        raw.fixed.index != "Intercept"
    )
    np.testing.assert_allclose(raw.fixed[top] * float(unit) ** degree, plain.fixed[top], atol=1e-5)


def test_coefficients_and_terms_are_those_of_the_formula():
    data = table()
    found = fit("y ~ g * year", data)
    X = found.model._parts[""].fixed.matrix.toarray()
    inverse = np.linalg.pinv(X)
    np.testing.assert_allclose(found.fixed["mean"], inverse @ data["y"], rtol=1e-4)
    np.testing.assert_allclose(found.fixed["sd"], np.linalg.norm(inverse, axis=1), rtol=1e-4)
    share = found.predict(data, terms="g:year")
    np.testing.assert_allclose(share["mean"], X[:, 4:] @ found.fixed["mean"].iloc[4:], rtol=1e-8)
    np.testing.assert_allclose(share["sd"], X[:, 4:] @ found.fixed["sd"].iloc[4:], rtol=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        "year + I(year**2) + I((year - 2020)**2)",
        "year + I(year**2) + I(year**3) + I(c**3)",
        "g * year + I((g == 'a') * c)",
        "0 + g + year + c",
        "x + single",
        "two + I(two**2)",
    ],
)
def test_collinear_columns_are_refused(formula):
    data = table().assign(single=lambda d: np.float32(1.8 * d["x"] + 0.32), two=lambda d: 2020.0 + (d["c"] > 0))
    with pytest.raises(InputError, match="are collinear"):
        spde.Model("y ~ " + formula, data)


def test_a_given_prior_is_kept_and_the_rest_are_invariant():
    data, chosen = table(), {"x": priors.Normal(2, 0.1)}
    first = fit("y ~ x + g * c", data, priors=chosen)
    assert_same_fit(fit("y ~ 0 + g + g:year + x", data.assign(x=data["x"] + 50), priors=chosen), first)
    prior = first.model._parts[""].coefficients
    row = prior.transform[prior.names.index("x")]
    assert (row @ prior.mean, row @ np.linalg.solve(prior.precision, row)) == pytest.approx((2, 0.01))


def test_a_flat_intercept_leaves_the_slopes_their_default():
    data = table()
    found = fit("y ~ year + I(year**2)", data, priors={"Intercept": priors.Flat()})
    # The default differs only in the level's normal density, which is at its peak.
    peak = stats.norm(scale=100 * data["y"].std(ddof=0)).logpdf(0)
    expected = fit("y ~ c + I(c**2)", data).log_marginal_likelihood - peak
    assert found.log_marginal_likelihood == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("origin", "unit", "degree"), [(2020, 1, 3), (1_700_000_000, 86_400, 2)])
def test_given_priors_on_raw_powers(origin, unit, degree):
    """Against the normal equations in exact arithmetic."""
    data = table().assign(t=lambda data: origin + unit * data["c"])
    X = np.array([[Fraction(int(t)) ** k for k in range(degree + 1)] for t in data["t"]])
    system = np.c_[X.T @ X + np.eye(degree + 1, dtype=int), X.T @ [Fraction(y) for y in data["y"]]]
    for k in range(degree + 1):
        pivot = system[k] / system[k, k]
        system -= np.outer(system[:, k], pivot)
        system[k] = pivot
    formula = "y ~ " + " + ".join(f"I(t**{k + 1})" for k in range(degree))
    found = fit(formula, data, priors={"*": priors.Normal(0, 1)})
    np.testing.assert_allclose(found.predict()["mean"], (X @ system[:, -1]).astype(float), atol=1e-4)


def test_with_no_constant_in_the_span():
    data = table()
    assert_same_fit(fit("y ~ 0 + year + x", data), fit("y ~ 0 + I(year - 9 * x) + I(x / 1000)", data))
    # An effect carries the level, so the slope must be free to follow the trend.
    effects = {"u": spde.RW1(sigma=0.01, constrain=False)}
    raw, plain = (fit(f"n ~ 0 + {name} + u(x)", data, "poisson", effects=effects) for name in ("year", "c"))
    np.testing.assert_allclose(raw.fixed, plain.fixed, atol=1e-4)


def test_many_levels_stay_sparse_and_no_prior_is_tighter_than_in_edition_1():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.r_[np.arange(300) // 3, rng.integers(50, 100, 700)], "y": rng.normal(size=1000)})
    data["year"] = 2015 + np.arange(1000) % 10
    sds = []
    for edition in (1, 2):
        part = regression_part("y ~ C(g) * year", data, defaults=Defaults(edition))
        prior = part.coefficients
        assert prior.centred(part.fixed.matrix).nnz <= part.fixed.matrix.nnz
        sds.append(np.linalg.norm(prior.transform @ np.linalg.inv(prior.prior_rows) * prior.sds, axis=1))
    assert (sds[1] >= sds[0]).all()


def test_cox_models_patterns_and_cross_validation_are_invariant():
    data = table().assign(time=lambda data: np.exp(-data["y"]))
    cox = families.CoxPH(None, sigma=0.5)
    assert_same_fit(fit("time ~ 0 + g + g:year", data, cox), fit("time ~ g * c", data, cox))
    scores = [spde.cross_validate(spde.Model(f"n ~ g * {t}", data, "poisson"), 3).scores for t in ("year", "c")]
    np.testing.assert_allclose(*scores, rtol=1e-5)
    points = pd.DataFrame(np.random.default_rng(0).beta(2, 3, (80, 2)), columns=["x", "y"])
    formulas = "~ x + I(x**2)", "~ I(x + 500) + I((x + 500)**2)"
    fits = [spde.Model.point_process(each, points, shapely.box(0, 0, 1, 1)).fit(threads=1) for each in formulas]
    assert_same_fit(*fits, 1e-2)


def test_only_a_coefficient_that_leans_on_the_default_is_reported():
    data = table()
    assert not [each for each in fit("n ~ g * year", data, "poisson").check() if each.topic == "prior"]
    empty = spde.Model("n ~ g + year", data.assign(n=data["n"] * (data["g"] != "c")), "poisson")
    assert "default prior limits g[T.c]:" in str(empty.fit("ep", threads=1).check())

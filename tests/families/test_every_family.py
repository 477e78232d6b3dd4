"""The properties that every family has. A new family needs a line in CASES."""

import dataclasses
import pickle
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from spdefem import InputError, families
from spdefem.families import Family, as_family

pytestmark = pytest.mark.filterwarnings("error")


@dataclass
class Case:
    family: Family
    values: dict
    law: object  # from η to the same law in SciPy, or None
    impossible: list
    columns: dict = field(default_factory=dict)
    support: tuple = (0, np.inf)

    @property
    def given(self):
        return self.values | self.columns

    def draw(self, count=40, seed=0):
        rng = np.random.default_rng(seed)
        eta = rng.uniform(-1.5, 1.5, count)
        return self.family.sample(eta, rng, **self.given), eta

    def column_arrays(self, count):
        return {name: np.full(count, value) for name, value in self.columns.items()}


LINE = (-np.inf, np.inf)
NOT_COUNTS = [-1, 0.5]
LINKS = {"logit": special.expit, "probit": special.ndtr, "cloglog": lambda eta: -np.expm1(-np.exp(eta))}
CASES = {
    "gaussian": Case(families.Gaussian(), {"sigma": 0.7}, lambda e: stats.norm(e, 0.7), [], support=LINE),
    "gaussian-variance": Case(
        families.Gaussian(sigma=stats.expon(), variance="v"),
        {"sigma": 0.3},
        lambda e: stats.norm(e, 0.5),
        [],
        {"variance": 0.16},
        LINE,
    ),
    **{
        f"bernoulli-{name}": Case(families.Bernoulli(name), {}, lambda e, p=p: stats.bernoulli(p(e)), [-1, 0.5, 2])
        for name, p in LINKS.items()
    },
    **{
        f"binomial-{name}": Case(
            families.Binomial(link=name), {}, lambda e, p=p: stats.binom(20, p(e)), [-1, 0.5, 21], {"trials": 20.0}
        )
        for name, p in LINKS.items()
    },
    "binomial-constant": Case(families.Binomial(3), {}, lambda e: stats.binom(3, special.expit(e)), [4]),
    "poisson": Case(families.Poisson(), {}, lambda e: stats.poisson(np.exp(e)), NOT_COUNTS),
    "negative-binomial": Case(
        families.NegativeBinomial(), {"size": 1.7}, lambda e: stats.nbinom(1.7, 1.7 / (1.7 + np.exp(e))), NOT_COUNTS
    ),
    "inflated-poisson": Case(families.ZeroInflatedPoisson(), {"inflation": 0.3}, None, NOT_COUNTS),
    "inflated-negative-binomial": Case(
        families.ZeroInflatedNegativeBinomial(), {"inflation": 0.2, "size": 2.5}, None, NOT_COUNTS
    ),
    "gamma": Case(families.Gamma(), {"shape": 2.5}, lambda e: stats.gamma(2.5, scale=np.exp(e) / 2.5), [0, -1]),
    "lognormal": Case(families.LogNormal(), {"sigma": 0.4}, lambda e: stats.lognorm(0.4, scale=np.exp(e)), [0, -1]),
    "beta": Case(
        families.Beta(),
        {"precision": 9.0},
        lambda e: stats.beta(9 * special.expit(e), 9 * special.expit(-e)),
        [0, 1, 50],
        support=(0, 1),
    ),
    "student": Case(
        families.StudentT(), {"sigma": 0.8, "df": 7.0}, lambda e: stats.t(7, e, 0.8 * (5 / 7) ** 0.5), [], support=LINE
    ),
    "tweedie": Case(families.Tweedie(), {"dispersion": 1.3, "power": 1.4}, None, [-0.1]),
    "tweedie-narrow": Case(families.Tweedie(), {"dispersion": 0.02, "power": 1.7}, None, [-0.1]),
    "volatility": Case(families.Volatility(), {}, lambda e: stats.norm(0, np.exp(e / 2)), [], support=LINE),
    "volatility-student": Case(
        families.Volatility("estimate"),
        {"df": 8.0},
        lambda e: stats.t(8, 0, (0.75 * np.exp(e)) ** 0.5),
        [],
        support=LINE,
    ),
    "exponential": Case(families.Exponential(None), {}, lambda e: stats.expon(scale=np.exp(-e)), [0, -1]),
    "weibull": Case(
        families.Weibull(),
        {"shape": 1.6},
        lambda e: stats.weibull_min(1.6, scale=np.exp(-e / 1.6)),
        [0, -1],
        {"event": 1.0},
    ),
    **{
        f"beta-binomial-{name}": Case(
            families.BetaBinomial(link=name),
            {"precision": 6.0},
            lambda e, p=p: stats.betabinom(20, 6 * p(e), 6 * (1 - p(e))),
            [-1, 0.5, 21],
            {"trials": 20.0},
        )
        for name, p in LINKS.items()
        if name != "probit"
    },
    **{
        f"ordinal-{link}": Case(families.Ordinal([1, 2, 3, 5], link), {"gap1": 0.6, "gap2": 1.1}, None, [0, 4, 1.5])
        for link in ("logit", "probit")
    },
    "truncated-poisson": Case(families.TruncatedPoisson(), {}, None, [0, 0.5]),
    "truncated-negative-binomial": Case(families.TruncatedNegativeBinomial(), {"size": 1.7}, None, [0, 0.5]),
    "hurdle-poisson": Case(families.HurdlePoisson(), {"presence": 0.6}, None, NOT_COUNTS),
    "hurdle-negative-binomial": Case(
        families.HurdleNegativeBinomial(), {"presence": 0.6, "size": 2.5}, None, NOT_COUNTS
    ),
    "delta-gamma": Case(families.DeltaGamma(), {"presence": 0.6, "shape": 2.5}, None, [-1]),
    "delta-lognormal": Case(families.DeltaLogNormal(link="poisson"), {"presence": 1.3, "sigma": 0.4}, None, [-1]),
    "delta-generalised-gamma": Case(
        families.DeltaGeneralisedGamma(), {"presence": 0.6, "sigma": 0.5, "shape": 0.01}, None, [-1]
    ),
    **{
        f"generalised-gamma{q:+}": Case(
            families.GeneralisedGamma(),
            {"sigma": 0.3, "shape": q},
            lambda e, q=q: stats.gengamma(q**-2, q / 0.3, scale=np.exp(e) * (q * q) ** (0.3 / q)),
            [0, -1],
        )
        for q in (0.8, -0.4)
    },
    "extreme-value": Case(
        families.GeneralisedExtremeValue(),
        {"sigma": 2.0, "tail": 0.05},
        lambda e: stats.genextreme(-0.05, e, 2.0),
        [],
        support=(-12, np.inf),
    ),
    "pareto": Case(families.GeneralisedPareto(), {"tail": 0.1}, lambda e: stats.genpareto(0.1, 0, np.exp(e)), [0, -1]),
}
#: Exported families that are no law of one observation, and are tested elsewhere.
NOT_LAWS = {"Family", "CoxPH"}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def slope(function, at, step=1e-3):
    """A fourth-order central difference."""
    near, far = (np.asarray(function(at + k * step)) - np.asarray(function(at - k * step)) for k in (1, 2))
    return (8 * near - far) / (12 * step)


def expectation(case, eta, function, upto=np.inf):
    """∫ function(y) dP(y) over y ≤ upto, from the log-density alone."""

    def weighted(y):
        return function(y) * np.exp(case.family.log_density(y, np.array(eta), **case.given))

    if case.family.discrete:
        return weighted(np.arange(min(upto, 1 if isinstance(case.family, families.Bernoulli) else 300) + 1)).sum()
    atom = weighted(np.array(0.0)) if isinstance(case.family, families.Tweedie | families.Hurdle) else 0.0
    low, high = case.support[0], min(upto, case.support[1])
    edges = np.unique(np.clip([-np.inf, -3, 0, 0.5, 1, 2, 4, 10, np.inf], low, high))
    if case.support[0] == 0:  # keep off the ends, which lie outside the support
        edges = np.clip(edges, 1e-30, 1 - 1e-15 if case.support[1] == 1 else 1e3)
    tanhsinh = getattr(integrate, "tanhsinh", None)
    if tanhsinh is None:  # SciPy before 1.15
        return atom + sum(integrate.quad(lambda y: weighted(np.array(y)), a, b)[0] for a, b in zip(edges, edges[1:]))
    with np.errstate(all="ignore"):
        return atom + tanhsinh(weighted, edges[:-1], edges[1:], atol=1e-13, minlevel=4).integral.sum()


def test_no_exported_family_is_left_out():
    assert {type(case.family).__name__ for case in CASES.values()} == set(families.__all__) - NOT_LAWS


@pytest.mark.parametrize("eta", [-1.0, 0.8])
def test_density_gives_total_one_and_the_moments(case, eta):
    mean, variance = case.family.moments(np.array(eta), **case.given)
    assert expectation(case, eta, np.ones_like) == pytest.approx(1, abs=1e-8)
    assert expectation(case, eta, lambda y: y) == pytest.approx(mean, abs=1e-7)
    assert expectation(case, eta, lambda y: (y - mean) ** 2) == pytest.approx(variance, rel=1e-6)


def test_cdf_accumulates_the_density(case):
    for y in np.quantile(case.draw(200)[0], [0.2, 0.6, 0.9], method="nearest"):
        assert case.family.cdf(y, np.array(0.3), **case.given) == pytest.approx(
            expectation(case, 0.3, np.ones_like, y), abs=1e-8
        )


def test_cdf_takes_any_real_number(case):
    y = np.array([-np.inf, -1e9, -0.5, 0, 0.3, 0.999, 1, 2.5, 21, 1e9, np.inf])
    found = case.family.cdf(y, np.array(0.2), **case.given)
    assert found[[0, 1, -2, -1]] == pytest.approx([0, 0, 1, 1], abs=1e-12)
    assert (np.diff(found) >= -1e-14).all()


def test_cdf_jumps_by_the_mass_of_a_point(case):
    y, eta = case.draw()
    jump = case.family.cdf(y, eta, **case.given) - case.family.cdf_below(y, eta, **case.given)
    has_mass = case.family.discrete | (y == 0)
    assert jump == pytest.approx(has_mass * np.exp(case.family.log_density(y, eta, **case.given)), abs=1e-12)


@pytest.mark.parametrize("case", [name for name in CASES if CASES[name].law], indirect=True)
def test_agrees_with_scipy(case):
    y, eta = case.draw()
    law = case.law(eta)
    expected = law.logpmf(y) if case.family.discrete else law.logpdf(y)
    assert case.family.log_density(y, eta, **case.given) == pytest.approx(expected, abs=1e-11)
    assert case.family.cdf(y + 0.25, eta, **case.given) == pytest.approx(law.cdf(y + 0.25), abs=1e-12)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**31), shift=st.floats(-2, 2))
@pytest.mark.parametrize("name", CASES)
def test_derivatives_match_differences(name, seed, shift):
    case = CASES[name]
    y, eta = case.draw(seed=seed)

    def stacked(at):
        return np.broadcast_arrays(
            case.family.log_density(y, at, **case.given), *case.family.derivatives(y, at, **case.given)
        )

    np.testing.assert_allclose(stacked(eta + shift)[1:], slope(stacked, eta + shift)[:3], rtol=1e-7, atol=1e-8)


def test_sensitivities_match_differences(case):
    y, eta = case.draw()
    assert set(case.family.hyperparameters()) == set(case.values)
    for name, value in case.values.items():

        def stacked(at, name=name):
            moved = case.given | {name: at}
            return [case.family.log_density(y, eta, **moved), *case.family.derivatives(y, eta, **moved)[:2]]

        found = np.broadcast_arrays(*case.family.sensitivity(name, y, eta, **case.given))
        np.testing.assert_allclose(found, slope(stacked, value, 5e-4 * value), rtol=1e-6, atol=1e-8)


def test_the_log_density_alone_gives_the_same_derivatives(case):
    class Bare(Family):
        log_density = staticmethod(case.family.log_density)
        hyperparameters = staticmethod(case.family.hyperparameters)

    y, eta = case.draw()
    found, exact = Bare().derivatives(y, eta, **case.given), case.family.derivatives(y, eta, **case.given)
    np.testing.assert_allclose(found, np.broadcast_arrays(*exact), rtol=1e-6, atol=1e-6)
    for name in case.values:
        found, exact = (family.sensitivity(name, y, eta, **case.given) for family in (Bare(), case.family))
        np.testing.assert_allclose(found, np.broadcast_arrays(*exact), rtol=1e-6, atol=1e-6 * np.abs(exact).max())


def test_samples_follow_the_cdf_and_the_moments(case):
    rng, count = np.random.default_rng(1), 20_000
    eta = rng.uniform(-1, 1, count)
    y = case.family.sample(eta, rng, **case.given)
    mean, variance = case.family.moments(eta, **case.given)
    z = (y - mean) / np.sqrt(variance)
    assert abs(z.mean()) < 4 / count**0.5
    assert abs(np.mean(z**2) - 1) < 4 * np.std(z**2) / count**0.5
    below, upto = (cdf(y[:4000], eta[:4000], **case.given) for cdf in (case.family.cdf_below, case.family.cdf))
    assert stats.kstest(rng.uniform(below, upto), "uniform").pvalue > 1e-4


def test_response_scale_is_the_mean_per_trial(case):
    eta = np.linspace(-3, 3, 13)
    found, (mean, variance) = case.family.mean(eta, **case.values), case.family.moments(eta, **case.given)
    trials = case.columns.get("trials", getattr(case.family, "trials", 1))
    assert found == pytest.approx(variance**0.5 if isinstance(case.family, families.Volatility) else mean / trials)
    assert abs(np.sign(np.diff(found)).sum()) == 12


def test_claims_to_be_quadratic_only_if_it_is(case):
    y, eta = case.draw()
    straight = not np.any(case.family.derivatives(y, eta, **case.given)[2])
    assert case.family.quadratic == (straight and "presence" not in case.values)


def test_far_tails_stay_finite_and_quiet(case):
    y = case.draw()[0]
    eta = np.array([-1e5, -800, -100, -40, 40, 100, 800, 1e5])[:, None]
    family = case.family
    found = [family.log_density(y, eta, **case.given), *family.derivatives(y, eta, **case.given)]
    found += [each for name in case.values for each in family.sensitivity(name, y, eta, **case.given)]
    assert all(np.isfinite(each).all() for each in found)
    probability = family.cdf(y, eta, **case.given)
    assert ((probability >= 0) & (probability <= 1)).all()
    assert not np.isnan([family.mean(eta, **case.values), *family.moments(eta, **case.given)]).any()
    assert np.isfinite(family.sample(eta[2:-2], np.random.default_rng(0), **case.given)).all()


def test_every_argument_broadcasts(case):
    y, eta = case.draw(5)
    nodes = eta + np.linspace(-1, 1, 3)[:, None]
    columns, family = case.column_arrays(5), case.family
    for factors in (np.ones(3), np.array([0.9, 1.0, 1.1])):
        together = {name: value * factors[:, None] if np.ptp(factors) else value for name, value in case.values.items()}
        for method in (family.log_density, family.derivatives, family.cdf, lambda y, *a, **k: family.moments(*a, **k)):
            found = np.asarray(method(y, nodes, **together, **columns))
            assert found.shape[-2:] == (3, 5)
            for k, i in [(0, 0), (2, 3)]:
                alone = {name: value * factors[k] for name, value in case.values.items()} | case.columns
                assert found[..., k, i] == pytest.approx(np.asarray(method(y[i], nodes[k, i], **alone)), abs=1e-12)
        assert family.sample(nodes, np.random.default_rng(0), **together, **columns).shape == (3, 5)


def test_starts_near_the_truth(case):
    values = {name: each.initial for name, each in case.family.hyperparameters().items()}
    y = case.family.sample(np.full(500, 1.0), np.random.default_rng(0), **values, **case.columns)
    rough = case.family.initial_predictor(y, **case.column_arrays(500))
    assert rough.shape == y.shape and abs(rough.mean() - 1) < 0.6
    assert 0 < case.family.predictor_scale(rough) < 2


def test_default_priors_are_proper(case):
    for parameter in case.family.hyperparameters().values():
        free = (
            np.linspace(-36, 36, 7201)
            if np.isfinite(parameter.upper) or parameter.lower
            else np.linspace(-70, 70, 14001)
        )
        with np.errstate(all="ignore"):
            assert np.nansum(np.exp(parameter.log_prior(free))) * 0.01 == pytest.approx(1, abs=1e-5)


def test_is_rebuilt_from_its_fields_and_pickles(case):
    y, eta = case.draw()
    expected = case.family.log_density(y, eta, **case.given)
    for twin in (pickle.loads(pickle.dumps(case.family)), dataclasses.replace(case.family)):
        assert np.array_equal(twin.log_density(y, eta, **case.given), expected)
        assert twin.columns() == case.family.columns()


def test_is_found_by_name(case):
    assert type(as_family(type(case.family).__name__)) is type(case.family)


def test_a_response_outside_the_support_is_named(case):
    y, labels, columns = case.draw(6)[0], np.array(list("abcdef")), case.column_arrays(6)
    case.family.check(y, labels, **columns)
    for value in case.impossible:
        with pytest.raises(InputError, match=r"rows b, e\."):
            case.family.check(np.where(np.isin(labels, ["b", "e"]), value, y), labels, **columns)


@pytest.mark.parametrize("setting", [-1.0, np.nan, np.inf, True, "wide", [1.0], stats.poisson(2)])
def test_a_bad_setting_is_refused_at_once(case, setting):
    own = {each.name for each in dataclasses.fields(case.family)}
    signed = {name for name, each in case.family.hyperparameters().items() if each.lower < -1}
    for name in own & {*case.values, "link"} - (signed if setting == -1 else set()):
        with pytest.raises(InputError, match=name):
            dataclasses.replace(case.family, **{name: setting})
    for keyword in case.columns:
        with pytest.raises(InputError, match=keyword):
            dataclasses.replace(case.family, **{keyword: np.ones(3)})

"""Each prior is a density, and means what its arguments say."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from spdefem import InputError, priors
from spdefem.priors import Hyperparameter, Interval

pytestmark = pytest.mark.filterwarnings("error")

INTERVALS = [Interval(), Interval(2), Interval(upper=3), Interval(-1, 1)]


def curved_distance(phi):
    return phi + phi**2, 1 + 2 * phi


# A prior, and an interval with the probability that the prior's arguments promise it.
STATEMENTS = [
    (priors.PCSigma(2, 0.05), (2, np.inf), 0.05),
    *[(priors.PCRange(3, 0.2).adapted(Interval(0), d), (0, 3), 0.2) for d in (1, 2, 3)],
    (priors.PCRho(0.6, 0.3), (-0.6, 0.6), 0.7),
    (priors.PCRhoOne(0.5, 0.8), (0.5, 1), 0.8),
    (priors.PCRhoOne(0.0, 0.9), (0, 1), 0.9),
    *[(priors.PCPhi(0.5, p, distance=curved_distance), (0, 0.5), p) for p in (0.1, 0.375, 0.9)],
    (priors.GammaPrecision(2, 0.5), (0.4, np.inf), stats.gamma(2, scale=2).cdf(0.4**-2)),
    (priors.Normal(1, 2), (3, np.inf), special.ndtr(-1)),
    (priors.LogNormal(1, 0.5), (0, np.exp(2)), special.ndtr(2)),
    (priors.LogitNormal(1, 0.5), (0, 0.5), special.ndtr(-2)),
    (priors.LogitNormal(0, 1).adapted(Interval(-1, 1), 1), (-1, np.tanh(0.5)), special.ndtr(1)),
]


def probability(prior, lower, upper):
    return integrate.quad(lambda value: np.exp(prior.log_density(value)), lower, upper, limit=200)[0]


def total(parameter):
    """The integral of the prior over the unconstrained coordinate."""
    free = np.linspace(-30, 30, 6001)
    return np.exp(parameter.log_prior(free)).sum() * 0.01


def test_no_exported_prior_is_left_out():
    tested = {type(prior).__name__ for prior, _, _ in STATEMENTS}
    assert set(priors.__all__) - tested == {"Flat", "Hyperparameter", "Prior"}


@pytest.mark.parametrize(("prior", "ends", "stated"), STATEMENTS, ids=str)
def test_gives_the_stated_probability_and_the_rest_elsewhere(prior, ends, stated):
    assert probability(prior, *ends) == pytest.approx(stated, abs=1e-7)
    if isinstance(prior, priors.PCRho):
        # A visible share of it lies within rounding of ±1, so integrate only as far as a closed form can check.
        far = 1 - 1e-6
        beyond = prior.p ** np.sqrt(np.log1p(-(far**2)) / np.log1p(-(prior.u**2)))
        assert probability(prior, -far, far) == pytest.approx(1 - beyond, abs=1e-6)
    else:
        sides = [(prior.support.lower, ends[0]), (ends[1], prior.support.upper)]
        assert sum(probability(prior, a, b) for a, b in sides if a < b) == pytest.approx(1 - stated, abs=1e-6)


@pytest.mark.parametrize("prior", [each[0] for each in STATEMENTS], ids=str)
def test_is_rebuilt_from_its_fields(prior):
    values = prior.support.value(np.array([-1.0, 0.5]))
    twins = [dataclasses.replace(prior)] + [pickle.loads(pickle.dumps(prior))] * (not isinstance(prior, priors.PCPhi))
    for twin in twins:
        assert twin.log_density(values) == pytest.approx([prior.log_density(value) for value in values])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(interval=st.sampled_from(INTERVALS), free=st.floats(-10, 10))
def test_an_interval_maps_the_line_onto_itself(interval, free):
    value = interval.value(free)
    assert value in interval and interval.free(value) == pytest.approx(free, abs=1e-9)
    rise = (interval.value(free + 1e-4) - interval.value(free - 1e-4)) / 2e-4
    assert interval.slope(value) == pytest.approx(rise, rel=1e-6)


@pytest.mark.parametrize("interval", INTERVALS, ids=str)
def test_flat_has_density_one_on_the_unconstrained_scale(interval):
    parameter = Hyperparameter(priors.Flat(), priors.Normal(), 0.0, interval.lower, interval.upper)
    assert parameter.log_prior(np.array([-3.0, 0, 5])) == pytest.approx(0)


@pytest.mark.parametrize(
    ("prior", "lower", "upper"),
    [
        (priors.Normal(0, 2), 0, np.inf),
        (priors.Normal(0.5, 1), -1, 1),
        (priors.LogNormal(1, 1), 2, np.inf),
        (priors.PCSigma(1, 0.5), 0, 1),
        (priors.PCRange(1, 0.5), 1, 2),
        (stats.cauchy(), 0, np.inf),
        (stats.gamma(2, scale=10), 2, np.inf),
        (stats.uniform(3, 4), 0, np.inf),
        (stats.beta(2, 2), -1, 1),
    ],
)
def test_a_prior_cut_to_the_valid_values_is_renormalised(prior, lower, upper):
    parameter = Hyperparameter(prior, priors.Flat(), 0.5, lower, upper)
    parameter.check("it")
    assert parameter.initial in parameter.interval
    assert total(parameter) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("prior", [priors.Normal(1000, 0.01), stats.norm(1000, 0.01)])
def test_cutting_leaves_a_narrow_prior_alone(prior):
    found = Hyperparameter(prior, priors.Flat(), 0.7).log_prior(np.log(1000))
    assert found == pytest.approx(stats.norm(1000, 0.01).logpdf(1000) + np.log(1000))


def test_a_scipy_prior_equals_its_built_in_twin():
    free = np.linspace(-3, 3, 7)
    ours, theirs = (Hyperparameter.sigma(each, 1) for each in (priors.LogNormal(1, 2), stats.lognorm(2, scale=np.e)))
    assert theirs.log_prior(free) == pytest.approx(ours.log_prior(free))
    assert theirs.log_prior_slope(3.0) == pytest.approx(-0.5, abs=1e-8)


def test_the_default_prior_of_sigma_follows_the_units():
    metres, millimetres = Hyperparameter.sigma(None, 2.0), Hyperparameter.sigma(None, 2000.0)
    assert millimetres.log_prior(0.3 + np.log(1000)) == pytest.approx(metres.log_prior(0.3))
    assert probability(metres.prior, 6, np.inf) == pytest.approx(0.05)


def test_differences_stay_inside_the_interval():
    parameter = Hyperparameter(None, priors.LogitNormal(), 0.5, upper=1.0)
    found = parameter.differentiate(lambda values: np.log1p(-values["p"]), {"p": 1 - 1e-8}, "p")
    assert found == pytest.approx(-1e8, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "arguments", "culprit"),
    [
        (priors.PCSigma, (0, 0.5), "u"),
        (priors.PCSigma, (1, 5), "p"),
        (priors.PCSigma, (True, 0.5), "u"),
        (priors.PCRange, (np.inf, 0.5), "r"),
        (priors.PCRange, (1, 0), "p"),
        (priors.PCRho, (1, 0.5), "u"),
        (priors.PCRhoOne, (0, 0.5), "p"),
        (priors.PCPhi, (0.5, 1), "p"),
        (priors.GammaPrecision, (1, -1), "rate"),
        (priors.Normal, (np.nan, 1), "mean"),
        (priors.LogNormal, (0, 0), "sd"),
        (priors.LogitNormal, (0, "1"), "sd"),
    ],
)
def test_bad_arguments_are_named(kind, arguments, culprit):
    with pytest.raises(InputError, match=f"{kind.__name__}: `{culprit}`"):
        kind(*arguments)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (0, r"number in \(0, inf\)"),
        (True, "number in"),
        (np.nan, "number in"),
        (priors.PCSigma, "a prior from"),
        (stats.norm, "frozen continuous"),
        (stats.poisson(3), "frozen continuous"),
        (stats.uniform(-2, 1), "no weight"),
        (priors.Normal(-100, 1), "no weight"),
        (stats.gamma(-1), "valid number"),
        (stats.norm([0, 1]), "one valid number"),
        (priors.LogitNormal(), "bounded"),
        (priors.PCPhi(), "BYM2"),
    ],
)
def test_bad_settings_are_refused(setting, message):
    with pytest.raises(InputError, match=message):
        Hyperparameter.sigma(setting, 1.0).check("sigma")


def test_a_closed_interval_takes_a_fixed_value_on_its_end():
    parameter = Hyperparameter(1, priors.LogitNormal(), 0.5, upper=1.0, closed=True)
    parameter.check("phi")
    assert parameter.fixed and parameter.initial == 1

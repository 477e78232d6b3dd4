"""The response and observation scales of every family, against sums over a dense grid in η."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtri

from spdefem import families
from spdefem.inference import Moments
from spdefem.model import Likelihood
from spdefem.priors import Interval
from spdefem.results.marginals import LEVELS, Mixture
from spdefem.results.prediction import ObservationScale
from spdefem.results.prediction.inversion import Support, invert
from spdefem.results.prediction.scales import ResponseScale

WEIGHTS, MOVES = np.array([0.2, 0.5, 0.3]), np.array([-1.0, 0.0, 1.0])
# mean, sd and skewness of η
ROWS = np.array([[0.5, 0.02, 0], [1, 0.3, 0.3], [-2, 1, -0.5], [3, 1.5, 0], [0, 3, 0]])
CASES = {
    "bernoulli": (families.Bernoulli(), {}, {}),
    "cloglog": (families.Binomial(trials="n", link="cloglog"), {}, {"trials": 7.0}),
    "many trials": (families.Binomial(trials="n"), {}, {"trials": 5000.0}),
    "poisson": (families.Poisson(), {}, {}),
    "negative binomial": (families.NegativeBinomial(), {"size": 2.0}, {}),
    "inflated": (families.ZeroInflatedPoisson(), {"inflation": 0.3}, {}),
    "gamma": (families.Gamma(), {"shape": 0.6}, {}),
    "sharp gamma": (families.Gamma(), {"shape": 3000.0}, {}),
    "lognormal": (families.LogNormal(), {"sigma": 0.7}, {}),
    "beta": (families.Beta(), {"precision": 30.0}, {}),
    "student": (families.StudentT(), {"sigma": 0.05, "df": 4.0}, {}),
    "tweedie": (families.Tweedie(), {"dispersion": 1.5, "power": 1.45}, {}),
    "volatility": (families.Volatility(), {}, {}),
    "weibull": (families.Weibull(), {"shape": 1.5}, {}),
    "gaussian": (families.Gaussian(), {"sigma": 0.3}, {}),
}


def build(kind, name, rows=ROWS):
    family, values, columns = CASES[name]
    mean, sd, skewness = rows.T
    moments = Moments(mean + 0.3 * sd * MOVES[:, None], (sd * np.exp(0.2 * MOVES[:, None])) ** 2, skewness)
    values = [{key: value * np.exp(0.15 * move) for key, value in values.items()} for move in MOVES]
    columns = {key: np.full(len(rows), value) for key, value in columns.items()} if kind.needs_columns else {}
    scale = kind(Mixture(WEIGHTS, moments), [Likelihood(family, columns=columns).at(each) for each in values])
    vars(scale).update(family=family, values=values, columns=columns)  # for the dense sums
    return scale


def dense(scale, function, count=1001):
    """E function(η, **given) in each row."""
    z, (locations, widths, shape) = np.linspace(-9, 14, count)[:, None], scale.predictor.parameters
    masses = stats.skewnorm.pdf(z, shape) * (z[1] - z[0])
    with np.errstate(all="ignore"):
        return sum(
            weight * (masses * function(location + width * z, **values, **scale.columns)).sum(axis=0)
            for weight, location, width, values in zip(WEIGHTS, locations, widths, scale.values)
        )


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("name", CASES)
def test_response(name):
    scale = build(ResponseScale, name)
    table, g = scale.summary(), scale.family.mean
    mean = dense(scale, g)
    sd = np.sqrt(dense(scale, lambda eta, **values: (g(eta, **values) - mean) ** 2))
    assert (np.abs(table[:, 0] - mean) < 3e-3 * sd).all()
    np.testing.assert_allclose(table[:, 1], sd, rtol=5e-3)
    for level, quantile in zip(LEVELS, table[:, 2:].T):
        rows = quantile < 1 if name == "cloglog" else slice(None)  # where the mean has not rounded to 1
        below = dense(scale, lambda eta, q=quantile, **values: g(eta, **values) <= q, 20_001)
        np.testing.assert_allclose(ndtri(below[rows]), ndtri(level), atol=0.015)
        np.testing.assert_allclose(scale.exceedance(quantile), 1 - below, atol=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_observation(name):
    scale = build(ObservationScale, name, ROWS[:4] if name == "tweedie" else ROWS)
    table, family, count = scale.summary(), scale.family, 301 if name == "tweedie" else 3001
    mean = dense(scale, lambda eta, **given: family.moments(eta, **given)[0])
    square = dense(scale, lambda eta, **given: family.moments(eta, **given)[0] ** 2 + family.moments(eta, **given)[1])
    assert (np.abs(table[:, 0] - mean) < 3e-3 * table[:, 1]).all()
    np.testing.assert_allclose(table[:, 1], np.sqrt(square - mean**2), rtol=5e-3)
    for level, y in zip(LEVELS, table[:, 2:].T):
        upper = dense(scale, lambda eta, y=y, **given: family.cdf(y, eta, **given), count)
        lower = dense(scale, lambda eta, y=y, **given: family.cdf_below(y, eta, **given), count)
        inside = (y > 1e-300) & (y < 1 - 1e-15) if name == "beta" else slice(None)  # else the quantile is no float
        assert (ndtri(lower.clip(0, 1)) < ndtri(level) + 0.04)[inside].all()
        assert (ndtri(upper.clip(0, 1)) > ndtri(level) - 0.04)[inside].all()
        np.testing.assert_allclose(scale.exceedance(y), 1 - upper, atol=5e-3)
        assert not family.discrete or (y == np.round(y)).all()
    density = dense(scale, lambda eta, **given: np.exp(family.log_density(table[:, 3], eta, **given)), count)
    np.testing.assert_allclose(
        scale.log_density(scale.likelihoods[0].observing(table[:, 3])), np.log(density), atol=0.04
    )


def test_counts_in_the_billions_follow_the_predictor():
    scale = build(ObservationScale, "poisson", np.array([[21.0, 0.5, 0.0]]))
    exact = scale.predictor.quantiles(LEVELS, exact=True)[:, 0]
    np.testing.assert_allclose(np.log(scale.summary()[0, 2:]), exact, atol=0.01)


def test_a_weibull_shape_and_the_intercept_that_moves_with_it_cancel():
    shapes = 1.5 * np.exp(0.06 * MOVES)
    predictor = Mixture(WEIGHTS, Moments(-15 * shapes[:, None], np.full((3, 1), 1e-4), np.zeros(1)))
    found = ObservationScale(predictor, [Likelihood(families.Weibull()).at({"shape": a}) for a in shapes]).summary()[
        0, 2:
    ]
    reached = WEIGHTS @ stats.weibull_min(shapes[:, None], scale=np.exp(15)).cdf(found)
    np.testing.assert_allclose(ndtri(reached), ndtri(LEVELS), atol=0.02)


@pytest.mark.parametrize("mean", [0.01, 3.0, 250.0])
def test_a_known_predictor_gives_the_family_itself(mean):
    known = Mixture(np.ones(1), Moments(np.log([[mean]]), np.zeros((1, 1)), np.zeros(1)))
    found = ObservationScale(known, [Likelihood(families.Poisson())]).summary()[0]
    np.testing.assert_allclose(found, [mean, mean**0.5, *stats.poisson(mean).ppf(LEVELS)])


@pytest.mark.parametrize("name", ["negative binomial", "weibull"])
def test_a_row_does_not_depend_on_the_others(name):
    whole, alone = (build(ObservationScale, name, rows).summary() for rows in (ROWS, ROWS[2:3]))
    np.testing.assert_allclose(whole[2], alone[0], rtol=1e-9)


@given(st.floats(0.05, 1e4), st.floats(0.001, 0.999), st.floats(-20, 20))
def test_inversion_recovers_from_any_start(size, level, start):
    guess = np.array([start]), np.ones(1)
    gamma, count = stats.gamma(size), stats.poisson(size / 10)
    found = invert(lambda y, rows: gamma.cdf(y), level, *guess, Support(Interval(0.0)))
    assert ndtri(gamma.cdf(found[0])) == pytest.approx(ndtri(level), abs=4e-3)
    assert invert(lambda y, rows: count.cdf(y), level, *guess, Support(Interval(-0.5), True)) == count.ppf(level)

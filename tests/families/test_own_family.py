"""A family that gives only its log-density."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

from spdefem import InputError, families, priors
from spdefem.families import Family, as_family

pytestmark = pytest.mark.filterwarnings("error")


class PlainPoisson(Family, name="plain_poisson"):
    discrete = True

    def log_density(self, y, eta):
        return y * eta - np.exp(eta) - special.gammaln(y + 1)


class PlainBernoulli(Family):
    def log_density(self, y, eta):
        return y * eta - np.logaddexp(0, eta)


@dataclass(frozen=True)
class PlainStudent(Family):
    sigma: object = None

    def hyperparameters(self, scale=1.0):
        return {"sigma": priors.Hyperparameter.sigma(self.sigma, scale)}

    def log_density(self, y, eta, sigma):
        return stats.t.logpdf(y, 4, eta, sigma * 0.5**0.5)


@pytest.mark.parametrize("unit", [1e-7, 1e-3, 1.0, 1e3, 1e7])
def test_differences_find_the_length_scale(unit):
    rng = np.random.default_rng(0)
    y, eta = unit * (10 + rng.standard_t(4, (2, 200)))
    exact, units = families.StudentT(), unit ** np.arange(1, 4)[:, None]
    found = PlainStudent().derivatives(y, eta, sigma=unit)
    np.testing.assert_allclose(found * units, exact.derivatives(y, eta, unit, 4.0) * units, atol=2e-5)
    found = PlainStudent().sensitivity("sigma", y, eta, sigma=unit)
    np.testing.assert_allclose(found * units, exact.sensitivity("sigma", y, eta, sigma=unit, df=4.0) * units, atol=2e-5)


def test_differences_survive_a_formula_that_cancels():
    y = np.array([0.0, 3.0, 5e6])
    eta = np.log(y + 1) + np.array([[-30.0], [0.0], [1e-3], [20.0]])
    exact = np.broadcast_arrays(*families.Poisson().derivatives(y, eta))
    assert np.all(np.abs(PlainPoisson().derivatives(y, eta) - np.array(exact)) < 1e-8 * (y + np.exp(eta)) + 1e-8)


def test_differences_in_flat_and_straight_tails():
    y, eta = np.array([[0.0], [1.0]]), np.linspace(-60, 60, 241)
    np.testing.assert_allclose(
        PlainBernoulli().derivatives(y, eta), families.Bernoulli().derivatives(y, eta), atol=1e-7
    )


def test_the_start_is_the_best_constant():
    assert PlainPoisson().initial_predictor(np.array([1e6, 3e6])) == pytest.approx(np.log(2e6), abs=1e-4)
    assert PlainStudent().initial_predictor(np.array([4999.0, 5000.0, 5001.0])) == pytest.approx(5000, abs=0.01)
    assert -17 < PlainPoisson().initial_predictor(np.zeros(100))[0] < -4


@pytest.mark.parametrize("value", [-1.0, 0.5])
def test_an_impossible_response_is_named(value):
    PlainPoisson().check(np.array([0.0, 2.0, 1e6]), [7, 8, 9])
    with pytest.raises(InputError, match=f"PlainPoisson .* {value:g} in row 8"):
        PlainPoisson().check(np.array([0.0, value, 3.0]), [7, 8, 9])


def test_mistakes_in_the_class_are_explained():
    class Summed(Family):
        def log_density(self, y, eta):
            return -np.sum((y - eta) ** 2)

    with pytest.raises(InputError, match="one value for each row"):
        Summed().check(np.ones(3), None)
    with pytest.raises(InputError, match="`log_density` method"):
        Family().check(np.ones(3), None)
    with pytest.raises(InputError, match="`cdf` method"):
        PlainPoisson().cdf_below(np.ones(3), np.ones(3))
    with pytest.raises(InputError, match="sigma"):
        PlainStudent(sigma=-1)


def test_names():
    assert isinstance(as_family("Plain-Poisson"), PlainPoisson)
    with pytest.raises(InputError, match="Did you mean 'poisson'"):
        as_family("poison")
    with pytest.raises(InputError, match=r"write Poisson\(\)"):
        as_family(families.Poisson)

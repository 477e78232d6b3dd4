"""What is particular to single families."""

import numpy as np
import pytest
from scipy import stats

from spdefem import InputError, families
from spdefem.families import _tweedie_series

pytestmark = pytest.mark.filterwarnings("error")


def test_tweedie_sums_its_series_once_for_all_nodes_and_steps(monkeypatch):
    sizes, original = [], _tweedie_series._log_peak
    monkeypatch.setattr(
        _tweedie_series, "_log_peak", lambda rate, shape: sizes.append(rate.size) or original(rate, shape)
    )
    family, y = families.Tweedie(), np.array([0.0, 0.123, 4.56])
    family.derivatives(y, np.zeros(3), 1.1, 1.5)
    assert sizes == []
    for shift in (0.0, 1.0):
        family.log_density(y, np.full((20, 3), shift), 1.1, 1.5)
    assert sizes == [3]


@pytest.mark.parametrize("dispersion", [1e-9, 1e-13, 1e-16])
def test_tweedie_with_a_tiny_dispersion_is_gaussian(dispersion):
    law, family = stats.norm(1, dispersion**0.5), families.Tweedie()
    y = law.ppf([0.1, 0.5, 0.8])
    assert family.log_density(y, np.array(0.0), dispersion, 1.5) == pytest.approx(law.logpdf(y), abs=1e-4)
    assert family.cdf(y, np.array(0.0), dispersion, 1.5) == pytest.approx([0.1, 0.5, 0.8], abs=1e-4)


def test_binomial_rows_without_trials_say_nothing():
    family, zero = families.Binomial(), np.zeros(1)
    family.check(zero, None, trials=zero)
    found = [family.log_density(zero, zero + 2, trials=zero), *family.derivatives(zero, zero + 2, trials=zero)]
    assert np.ravel(found) == pytest.approx(0)


def test_binomial_refuses_bad_trials_in_new_data_too():
    family, trials = families.Binomial("size"), np.array([3, 2.5])
    for call in (
        lambda: family.check(np.ones(2), None, trials=trials),
        lambda: family.moments(np.ones(2), trials=trials),
        lambda: family.sample(np.ones(2), np.random.default_rng(0), trials=trials),
    ):
        with pytest.raises(InputError, match="'size'.* 2.5 in row 1"):
            call()


@pytest.mark.parametrize("name", ["bernoulli", "poisson", "negative_binomial", "zero_inflated_poisson", "tweedie"])
def test_all_zeros_have_a_finite_start(name):
    assert families.as_family(name).initial_predictor(np.zeros(100)) == pytest.approx(-5.3, abs=0.1)


def test_volatility_takes_zero_returns_but_not_only_those():
    for family, values in [(families.Volatility(), {}), (families.Volatility(5), {"df": 5.0})]:
        assert np.ravel(family.derivatives(np.zeros(1), np.ones(1), **values)) == pytest.approx([-0.5, 0, 0])
        with pytest.raises(InputError, match="every row"):
            family.check(np.zeros(3), None)


def test_a_gross_outlier_does_not_set_the_scale_of_student_priors():
    family, y = families.StudentT(), np.append(np.random.default_rng(0).normal(size=200), 1e9)
    assert family.predictor_scale(family.initial_predictor(y)) < 2


def test_huge_poisson_draws_have_the_right_spread():
    draws = families.Poisson().sample(np.full(2000, 45.0), np.random.default_rng(0))
    assert np.std(draws) == pytest.approx(np.exp(22.5), rel=0.1)

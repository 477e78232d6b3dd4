"""AR1, AR and Seasonal against their covariances."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

from spdefem import AR, AR1, InputError, Seasonal


def column(values):
    return pd.DataFrame({"t": values})


def covariance(effect, times, **values):
    A = effect.projector(column(times)).toarray()
    return A @ np.linalg.inv(effect.precision(**values).toarray()) @ A.T


@given(st.lists(st.integers(-30, 30), min_size=1, max_size=10), st.floats(-0.95, 0.95))
def test_ar1_with_gaps_and_forecasts(more, rho):
    times = np.array([0, 1, 5, *more])
    effect = AR1().bind(column(times[:3])).extend(column(more))
    assert_allclose(covariance(effect, times, sigma=2, rho=rho), 4 * rho ** abs(times[:, None] - times), atol=1e-9)


def test_ar1_off_any_grid():
    times = np.sort(np.random.default_rng(0).random(30))
    effect = AR1().bind(column(np.r_[times, times[3] + 1e-12]))
    steps = abs(times[:, None] - times) / np.median(np.diff(times))
    assert_allclose(covariance(effect, times, sigma=1, rho=0.6), 0.6**steps, atol=1e-4)
    assert effect.hyperparameters()["rho"].lower == 0
    assert effect.size == 30


@pytest.mark.parametrize(
    "times",
    [
        np.round(1958 + np.arange(30) / 12, 3),
        np.arange(30) * 1e-9,
        pd.date_range("2019-12-15", periods=30, freq=pd.DateOffset(months=1)),
        pd.date_range("2020-01-05", periods=30, freq="W"),
        pd.date_range("2020-01-05", periods=30, freq="s"),
        pd.period_range("2020-01", periods=30, freq="M"),
        [datetime.date(2020, 2, 1) + datetime.timedelta(k) for k in range(30)],
    ],
)
@pytest.mark.parametrize("make", [lambda **t: AR1(rho=-0.5, **t), lambda **t: AR(1, pacf=-0.5, **t)])
def test_any_kind_of_time_counts_steps(times, make):
    effect = make().bind(column(times[:9]).drop(3)).extend(column(times[:15]))
    assert_allclose(effect.precision(sigma=1).toarray(), make(times=15).precision(sigma=1).toarray())
    assert_allclose(effect.projector(column(times[:15])).toarray(), np.eye(15))


@pytest.mark.parametrize("size", [1, 2, 3, 4, 12])
def test_ar_has_the_partial_autocorrelations_it_was_given(size, check_effect):
    pacf = {"pacf1": 0.7, "pacf2": -0.5, "pacf3": 0.3}
    whole = np.linalg.inv(AR(3, times=12).precision(sigma=2, **pacf).toarray())
    assert_allclose(whole, linalg.toeplitz(whole[0]), atol=1e-12)
    assert whole[0, 0] == pytest.approx(4)
    yule_walker = [np.linalg.solve(whole[:k, :k], whole[0, 1 : k + 1]) for k in (1, 2, 3, 4)]
    assert_allclose([each[-1] for each in yule_walker], [0.7, -0.5, 0.3, 0], atol=1e-12)
    assert_allclose([AR(3)._report(pacf)[f"phi{k}"] for k in (1, 2, 3)], yule_walker[2])
    assert_allclose(covariance(AR(3, times=size), range(size), sigma=2, **pacf), whole[:size, :size], atol=1e-12)
    check_effect(AR(3, times=size), sigma=2, **pacf)


@pytest.mark.parametrize("rho", [-0.6, 0.0, 0.9])
def test_ar1_properties(check_effect, rho):
    check_effect(AR1(times=[1, 2, 4, 9]).extend(column([-3, 6])), sigma=0.7, rho=rho)
    check_effect(AR1(times=1), sigma=0.7, rho=rho)
    check_effect(AR1(times=np.sqrt([1, 2, 5, 7])), sigma=0.7, rho=0.05 + abs(rho))


@pytest.mark.parametrize(("period", "size"), [(2, 2), (4, 4), (4, 11), (7, 21), (12, 40)])
def test_seasonal(check_effect, period, size):
    effect = Seasonal(period, times=size)
    x = np.random.default_rng(0).normal(size=size)
    assert x @ effect.precision(sigma=2) @ x == pytest.approx(np.sum(np.convolve(x, np.ones(period), "valid") ** 2) / 4)
    check_effect(effect, sigma=0.7)
    check_effect(effect.extend(column([-3, size + 4])), sigma=0.7)


def test_extension_keeps_the_step_and_the_priors():
    old = AR1().bind(column([0, 10, 30, 35]))
    new = old.extend(column(np.arange(0, 200, 5)))
    assert new.hyperparameters()["rho"].prior == old.hyperparameters()["rho"].prior
    assert new.extend(column([15])) is new


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: AR1(times=[0, 2, 4]).extend(column([2, 3])), "time 3 in row 1 falls between"),
        (lambda: AR1(times=[0, 1]).projector(column([4])), "lacks in row 0"),
        (lambda: AR1(rho=1), "rho"),
        (lambda: AR1(step="1D"), "positive number"),
        (lambda: AR1().size, "times="),
        (lambda: AR(0), "order"),
        (lambda: AR(2, pacf=[0.1]), "2 lags"),
        (lambda: AR(2, times=np.sqrt(np.arange(20))), "no clear step"),
        (lambda: Seasonal(2, times=pd.to_datetime(["2020-01-16", "2020-02-15", "2020-03-17"])), "to_period"),
        (lambda: Seasonal(12, times=5), "whole period"),
        (lambda: Seasonal(365.25), "RW2"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()

"""Far tails and huge parameters, against the plain formulas in 120-digit arithmetic."""

import numpy as np
import pytest

from spdefem import families

mp = pytest.importorskip("mpmath").mp.clone()
mp.dps = 120
pytestmark = pytest.mark.filterwarnings("error")

LOGS = {
    "logit": lambda e: (-mp.log1p(mp.exp(-e)), -mp.log1p(mp.exp(e))),
    "probit": lambda e: tuple(mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x)) for x in (e, -e)),
    "cloglog": lambda e: (mp.log1p(-mp.exp(-mp.exp(e))), -mp.exp(e)),
}


def assert_exact(family, formula, y, eta, floor=0.0, **given):
    found = [family.log_density(np.array([y]), np.array([eta]), **given)]
    found += family.derivatives(np.array([y]), np.array([eta]), **given)
    exact = mp.diffs(lambda e: formula(mp.mpf(y), e, *map(mp.mpf, given.values())), mp.mpf(eta), 3)
    assert np.ravel(found) == pytest.approx([float(each) for each in exact], rel=1e-9, abs=floor + 1e-100)


def poisson(y, eta):
    return y * eta - mp.exp(eta) - mp.loggamma(y + 1)


def negative_binomial(y, eta, size):
    ways = mp.loggamma(y + size) - mp.loggamma(size) - mp.loggamma(y + 1)
    return ways + y * eta + size * mp.log(size) - (y + size) * mp.log(size + mp.exp(eta))


@pytest.mark.parametrize("link", LOGS)
@pytest.mark.parametrize("eta", [-60, -40, -8.1, -7.9, -4.7, -4.5, 0.3, 3, 7.9, 8.1, 40])
def test_bernoulli_keeps_its_digits_in_the_tails(link, eta):
    for y in (0.0, 1.0):
        assert_exact(families.Bernoulli(link), lambda y, e: LOGS[link](e)[int(1 - y)], y, float(eta))


def test_probit_far_beyond_underflow():
    assert_exact(families.Bernoulli("probit"), lambda y, e: mp.log(mp.ncdf(e)), 1.0, -1e4)


@pytest.mark.parametrize("link", LOGS)
@pytest.mark.parametrize(("y", "eta"), [(5e8, 0.001), (3.0, -20.0), (0.0, -40.0), (1e9, 2.5)])
def test_binomial_with_a_billion_trials(link, y, eta):
    def formula(y, eta, n):
        log_p, log_q = LOGS[link](eta)
        return mp.log(mp.binomial(n, y)) + y * log_p + (n - y) * log_q

    assert_exact(families.Binomial(link=link), formula, y, eta, 1e-13, trials=1e9)


@pytest.mark.parametrize("y", [0.0, 15.0, 4095.0, 4096.0, 3e6, 1e12])
@pytest.mark.parametrize("offset", [-40, -1e-5, 1e-3, 40])
def test_counts_of_any_size(y, offset):
    eta, rounding = np.log(y + 0.5) + offset, 1e-13 + 1e-15 * y
    assert_exact(families.Poisson(), poisson, y, eta, min(rounding, 1e-3))
    for size in (1e-3, 20.0, 1e8, 1e15):
        assert_exact(families.NegativeBinomial(), negative_binomial, y, eta, 10 * rounding, size=size)


def test_log_density_of_huge_counts_is_smooth_enough_for_a_line_search():
    y, eta = 1e10, np.log(1e10) + 1e-5
    assert families.Poisson().log_density(y, eta) == pytest.approx(float(poisson(mp.mpf(y), mp.mpf(eta))), abs=1e-9)


def test_negative_binomial_with_a_huge_size_is_poisson():
    y, eta, family = np.arange(12.0), np.array(1.0), families.NegativeBinomial()
    assert family.cdf(y, eta, size=1e14) == pytest.approx(families.Poisson().cdf(y, eta), abs=1e-10)
    in_log_size = 1e9 * family.sensitivity("size", y, eta, size=1e9)[0]
    assert in_log_size == pytest.approx((y - (y - np.e) ** 2) / 2e9, abs=2e-9)


@pytest.mark.parametrize("eta", [-40.0, 0.5, 3.5, 40.0])
@pytest.mark.parametrize("y", [0.0, 2.0])
def test_zero_inflation(y, eta):
    def formula(y, eta, inflation, size):
        return mp.log(inflation * (y == 0) + (1 - inflation) * mp.exp(negative_binomial(y, eta, size)))

    assert_exact(families.ZeroInflatedNegativeBinomial(), formula, y, eta, 1e-14, inflation=0.01, size=3.0)


@pytest.mark.parametrize("shape", [1e-3, 3.0, 1e9])
@pytest.mark.parametrize("eta", [-40.0, 1e-4, 40.0])
def test_gamma_and_beta_of_any_spread(shape, eta):
    def gamma(y, eta, k):
        return k * (mp.log(k * y) - eta) - k * y * mp.exp(-eta) - mp.log(y) - mp.loggamma(k)

    def beta(y, eta, phi):
        a, b = phi / (1 + mp.exp(-eta)), phi / (1 + mp.exp(eta))
        return (a - 1) * mp.log(y) + (b - 1) * mp.log(1 - y) + mp.loggamma(phi) - mp.loggamma(a) - mp.loggamma(b)

    assert_exact(families.Gamma(), gamma, 1.0, eta, shape=shape)
    for y in (1e-12, 0.5):
        assert_exact(families.Beta(), beta, y, eta, 1e-15, precision=shape)


@pytest.mark.parametrize("df", [2.001, 31.0, 1e5, 1e12])
@pytest.mark.parametrize("eta", [-40.0, 0.1, 40.0])
def test_student_of_any_degrees_of_freedom(df, eta):
    def student(y, eta, sigma, df):
        width = sigma**2 * (df - 2)
        peak = mp.loggamma((df + 1) / 2) - mp.loggamma(df / 2) - mp.log(mp.pi * width) / 2
        return peak - (df + 1) / 2 * mp.log1p((y - eta) ** 2 / width)

    assert_exact(families.StudentT(), student, 1.0, eta, 1e-15, sigma=0.5, df=df)
    assert_exact(families.Volatility(df), lambda y, e, df: student(y, 0, mp.exp(e / 2), df), 0.7, eta, df=df)


@pytest.mark.parametrize("power", [1.01, 1.3, 1.7, 1.99])
@pytest.mark.parametrize("rate", [1e-6, 1.5, 9.0, 26.0, 80.0, 700.0])
def test_tweedie_against_its_whole_series(power, rate):
    y, dispersion = 1.2, 1 / (rate * (2 - power))
    with mp.workdps(30):
        p = mp.mpf(power)
        count, shape, scale = 1 / (dispersion * (2 - p)), (2 - p) / (p - 1), dispersion * (p - 1)
        terms = [
            mp.exp(poisson(j, mp.log(count)) + j * shape * mp.log(y / scale) - y / scale - mp.loggamma(j * shape)) / y
            for j in range(1, int(1.6 * rate) + 60)
        ]
        exact = float(mp.log(mp.fsum(terms)))
    for copies in (1, 500):  # with many rows, what depends on j alone comes from a table
        found = families.Tweedie().log_density(np.full(copies, y), np.array(0.0), dispersion, power)
        assert found == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("lower", [0.0, 0.5, 2 - 1e-12])
@pytest.mark.parametrize("eta", [-40.0, -1.0, 3.0, 40.0])
def test_weibull_intervals(lower, eta):
    def formula(y, eta, shape, lower):
        before, after = lower**shape * mp.exp(eta), y**shape * mp.exp(eta)
        return mp.log1p(-mp.exp(before - after)) - before

    assert_exact(families.Weibull(lower="from"), formula, 2.0, eta, shape=1.3, lower=lower)

"""RW1 and RW2 against their stencils, their continuous limits and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

from spdefem import RW1, RW2, InputError, SpdefemWarning

KNOTS = np.cumsum([0.3, 1, 0.4, 2, 1.1, 0.7, 1.6, 0.5])


def column(values):
    return pd.DataFrame({"t": values})


def test_stencils():
    for walk, order in ((RW1, 1), (RW2, 2)):
        differences = np.diff(np.eye(8), order, axis=0)
        assert_allclose(walk(8, scale=False).precision(sigma=2).toarray(), differences.T @ differences / 4)
    assert_allclose(RW2(8, scale=False).precision(sigma=1).toarray()[3], [0, 1, -4, 6, -4, 1, 0, 0])
    for walk, row in ((RW1, [2, -1, 0, 0, 0, -1]), (RW2, [6, -4, 1, 0, 1, -4])):
        assert_allclose(walk(6, cyclic=True, scale=False).precision(sigma=1).toarray(), linalg.circulant(row))


def test_irregular_rw2_annihilates_straight_lines():
    assert_allclose(RW2(KNOTS).precision(sigma=1) @ (3 - 2 * KNOTS), 0, atol=1e-10)


@pytest.mark.parametrize("walk", [RW1, RW2])
def test_energy_converges_to_the_integral_of_the_squared_derivative(walk):
    def error(n):
        u = np.linspace(0, 1, n)
        t = np.pi * (u + u**2) / 2
        return abs(np.sin(t) @ walk(t, scale=False).precision(sigma=1) @ np.sin(t) - np.pi / 2)

    assert error(40) / error(80) == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("walk", [RW1, RW2])
@pytest.mark.parametrize("options", [{}, {"cyclic": True}, {"period": 11.0}, {"scale": False}, {"constrain": False}])
def test_properties(check_effect, walk, options):
    check_effect(walk(KNOTS, **options), sigma=0.7)
    check_effect(walk(KNOTS[:3], **options).extend(column([-2.0, 7.0])), sigma=0.7)


@given(st.lists(st.floats(0.2, 3), min_size=3, max_size=15), st.sampled_from([RW1, RW2]), st.booleans())
def test_scaling_gives_the_typical_variance(gaps, walk, cyclic):
    Q = walk(np.cumsum(gaps), cyclic).precision(sigma=1.5).toarray()
    assert np.log(np.linalg.pinv(Q, 1e-11, hermitian=True).diagonal()).mean() == pytest.approx(np.log(1.5**2))


def test_scaling_of_a_long_rw2_keeps_its_digits():
    short, long = (RW2(n, scale=False)._typical_variance / n**3 for n in (20_000, 200_000))
    assert long == pytest.approx(short, rel=1e-4)


@pytest.mark.parametrize("walk", [RW1, RW2])
def test_units_change_nothing(walk):
    x = np.random.default_rng(0).lognormal(size=300)
    for scale in (True, False):
        a, b = (walk(scale=scale).bind(column(x * unit)) for unit in (1, 1000))
        Q = [each.precision(sigma=each.hyperparameters()["sigma"].prior.u).toarray() for each in (a, b)]
        assert_allclose(Q[0], Q[1], rtol=1e-8)
        assert_allclose(a.projector(column(x)).toarray(), b.projector(column(x * 1000)).toarray(), atol=1e-8)


def test_a_continuous_covariate_with_near_ties():
    x = np.random.default_rng(0).random(200)
    x = np.r_[x, x + 1e-13, x + 1e-7]
    effect = RW2().bind(column(x))
    knots = effect.knots.to_numpy()
    assert np.diff(knots).min() > 1e-3
    assert_allclose(effect.projector(column(x)) @ knots, x, atol=1e-10)
    assert effect.extend(column([0.5])) is effect


@pytest.mark.parametrize(
    "times",
    [
        pd.Index(range(1990, 2050, 5)),
        pd.Index(np.arange(12) * 0.1),
        pd.date_range("2020-01-01", periods=12, freq="MS"),
        pd.date_range("2020-01-31", periods=12, freq="ME"),
        pd.date_range("2020-01-01", periods=12, freq="YS"),
        pd.date_range("2021-03-24", periods=12, tz="Europe/Oslo"),
        pd.date_range("2021-10-30 21:00", periods=12, freq="h", tz="Europe/Oslo"),
        pd.date_range("2020-01-01", periods=12, freq="10min"),
        pd.period_range("2020Q1", periods=12, freq="Q"),
        pd.timedelta_range("0h", periods=12, freq="7h"),
    ],
)
def test_grids_are_filled_and_continued(times):
    effect = RW2(scale=False).bind(column(times[[8, 1, 2, 4, 5, 7, 7]])).extend(column(times[[0, 11]]))
    assert_allclose(effect.projector(column(times)).toarray(), np.eye(12), atol=1e-9)
    if times.dtype.kind == "f":
        assert_allclose(effect._labels(), times, atol=1e-12)
    else:
        assert list(effect._labels()) == list(times)
    Q = effect.precision(sigma=1).toarray()
    assert_allclose(Q[5, 3:8] / Q[5, 3], [1, -4, 6, -4, 1])


@pytest.mark.parametrize("walk", [RW1, RW2])
def test_extension_leaves_the_old_nodes_alone(walk):
    old = walk(KNOTS)
    new = old.extend(column([-2.0, 12.0]))
    kept = new._labels().isin(KNOTS)
    Q = new.precision(sigma=1).toarray()
    marginal = Q[kept][:, kept] - Q[kept][:, ~kept] @ np.linalg.solve(Q[~kept][:, ~kept], Q[~kept][:, kept])
    assert_allclose(marginal, old.precision(sigma=1).toarray(), atol=1e-8)
    assert_allclose(new.constraints().toarray()[0], kept)


def test_far_forecasts_need_few_nodes():
    effect = RW1(10, scale=False).extend(column([1e6]))
    row = effect.projector(column([1e6]))
    assert effect.size < 7000
    assert (row @ effect.gmrf(sigma=1).variances())[0] == pytest.approx(1e6, rel=1e-3)


def test_an_outlier_that_starves_the_rest_of_knots_is_pointed_out():
    with pytest.warns(SpdefemWarning, match="100 of the 101 distinct values of column 't'"):
        RW2().bind(column([*np.random.default_rng(0).random(100), 1e5]))


@pytest.mark.parametrize("cyclic", [False, True])
def test_rw2_thins_a_long_grid(cyclic):
    effect = RW2(cyclic=cyclic).bind(column(np.arange(8760)))
    assert 900 < effect.size <= 1000
    assert_allclose(np.diff(effect.knots, 2), 0, atol=1e-9)
    assert_allclose(effect.projector(column([0, 8759])).sum(axis=1), 1)
    assert not effect._doubts({})
    assert "fewer `knots`" in RW2(8760, cyclic)._doubts({})[0]


def test_cycles_wrap():
    effect = RW2(period=24).bind(column([3, 4, 5, 30, 47]))
    A = effect.projector(column([2, 26, -22, 2.5])).toarray()
    assert effect.size == 24
    assert_allclose(A[:3, -1], 1)
    assert_allclose(A[3, [0, -1]], 0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RW2([0, 1]), "at least 3"),
        (lambda: RW1([0, 2, 1]), "1 follows 2"),
        (lambda: RW2([0, 1, 1 + 1e-7, 2, 3]), "nearly coincide"),
        (lambda: RW1([0, 12, 24], period=24), "whole `period`"),
        (lambda: RW1().precision(sigma=1), "pass `knots`"),
        (lambda: RW1().bind(column(["a", "b"])), "numbers or dates"),
        (lambda: RW1().bind(column([1, np.inf])), "infinite in row 1"),
        (lambda: RW1().bind(column([1, 1])), "2 distinct"),
        (lambda: RW1(cyclic=True).bind(column(np.sin(np.arange(50)))), "period="),
        (lambda: RW1([0, 1]).projector(column([0, 5])), "outside the knots, 0 to 1, in row 1"),
        (lambda: RW1([0, 1]).projector(column(pd.to_datetime(["2020"]))), "runs on numbers"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()

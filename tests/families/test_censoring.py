"""Right, left and interval censoring."""

import numpy as np
import pytest
from scipy import stats

from spdefem import InputError, families

pytestmark = pytest.mark.filterwarnings("error")

# Exact, exact, right-censored, left-censored, and in an interval.
Y = np.array([0.5, 1.0, 2.0, 0.7, 1.5])
COLUMNS = {"event": np.array([1.0, 1, 0, 1, 1]), "lower": np.array([np.nan, 1.0, np.nan, 0, 0.4])}
WEIBULL = families.Weibull(lower="from")


@pytest.mark.parametrize(("family", "values"), [(WEIBULL, {"shape": 1.7}), (families.Exponential(lower="from"), {})])
def test_each_row_has_the_probability_of_what_was_seen(family, values):
    shape, eta = values.get("shape", 1), np.array([[-0.6], [0.9]])
    law = stats.weibull_min(shape, scale=np.exp(-eta / shape))
    low, high = family.bounds(Y, **COLUMNS)
    assert low.tolist() == [0.5, 1, 2, 0, 0.4] and high.tolist() == [0.5, 1, np.inf, 0.7, 1.5]
    censored = family.censored(Y, **COLUMNS)
    assert censored.tolist() == [False, False, True, True, True]
    expected = np.where(censored, law.sf(low) - law.sf(high), law.pdf(Y))
    assert np.exp(family.log_density(Y, eta, **values, **COLUMNS)) == pytest.approx(expected)
    assert family.survival(Y, eta, **values) == pytest.approx(law.sf(Y))
    assert family.survival(np.array([0, np.inf]), 0.0, **values).tolist() == [1, 0]


def test_derivatives_and_sensitivity_of_censored_rows():
    class Bare(families.Family):
        log_density = staticmethod(WEIBULL.log_density)
        hyperparameters = staticmethod(WEIBULL.hyperparameters)

    eta, given = np.array([[-3.0], [0.2], [1.5]]), {"shape": 0.8} | COLUMNS
    np.testing.assert_allclose(WEIBULL.derivatives(Y, eta, **given), Bare().derivatives(Y, eta, **given), atol=1e-6)
    found, expected = (family.sensitivity("shape", Y, eta, **given) for family in (WEIBULL, Bare()))
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("column", "row", "value", "message"),
    [
        ("event", 0, 2.0, "'cens' must be 1 for an event"),
        ("lower", 4, 1.6, "'from' must lie between"),
        ("lower", 4, -1.0, "'from' must lie between"),
        ("lower", 2, 1.0, "where 'cens' is 0"),
    ],
)
def test_contradictory_censoring_is_refused(column, row, value, message):
    WEIBULL.check(Y, None, **COLUMNS)
    changed = COLUMNS | {column: np.where(np.arange(5) == row, value, COLUMNS[column])}
    with pytest.raises(InputError, match=f"{message}.* row {row}"):
        WEIBULL.check(Y, None, **changed)


def test_the_shape_is_never_assumed():
    assert families.Weibull(shape=2).survival(3.0, 0.0) == pytest.approx(np.exp(-9))
    with pytest.raises(InputError, match="shape"):
        families.Weibull().survival(3.0, 0.0)


def test_other_families_censor_nothing():
    assert not families.Poisson().censored(np.arange(3.0)).any()


def test_cox_knows_its_censored_rows():
    family, times, event = families.CoxPH(entry="start"), np.array([2.0, 3.0]), np.array([1.0, 0.0])
    assert np.array(family.bounds(times, event=event, entry=np.ones(2))).tolist() == [[2, 3], [2, np.inf]]
    assert family.censored(times, event=event).tolist() == [False, True]
    assert not families.CoxPH(event=None).censored(times).any()

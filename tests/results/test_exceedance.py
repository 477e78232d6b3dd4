"""Exceedance probabilities and joint excursion sets."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spdefem as spde
from spdefem import families

Y = np.linspace(-1, 4, 12)
DATA = pd.DataFrame({"y": Y, "g": range(12)}, index=list("kjihgfedcbal"))
# Each predictor is N(0.8 y, 0.8), independently of the others.
POSTERIOR = stats.norm(0.8 * Y, np.sqrt(0.8))


@pytest.fixture(scope="module")
def fit():
    return spde.Model("y ~ 0 + u(g)", DATA, families.Gaussian(sigma=1.0), {"u": spde.IID(2.0)}).fit()


def test_exceedance_on_each_scale(fit):
    assert fit.exceedance(level=0.5).index.equals(DATA.index)
    np.testing.assert_allclose(fit.exceedance(DATA, 0.5, "response"), POSTERIOR.sf(0.5))
    np.testing.assert_allclose(fit.exceedance(DATA, Y, "observation"), stats.norm(0.8 * Y, np.sqrt(1.8)).sf(Y))
    assert fit.exceedance(DATA[:0], 0.5).empty


def test_a_level_is_carried_through_the_link():
    counts = DATA.assign(y=np.round(np.exp(Y)))
    fit = spde.Model("y ~ u(g)", counts, "poisson", {"u": spde.IID(1.0)}).fit()
    np.testing.assert_allclose(fit.exceedance(counts, 3.0, "response"), fit.exceedance(counts, np.log(3)), atol=1e-6)
    assert (fit.exceedance(counts, -1.0, "response") == 1).all()
    np.testing.assert_allclose(fit.exceedance(counts, -1, "observation"), 1)
    np.testing.assert_array_equal(fit.exceedance(counts, 2.7, "observation"), fit.exceedance(counts, 2, "observation"))


@pytest.mark.parametrize("side", ["above", "below"])
def test_the_joint_probability_of_independent_rows_is_the_product(fit, side):
    found = fit.excursion(DATA, 0.5, probability=0.6, side=side, n=20_000, seed=0)
    product = np.cumprod(POSTERIOR.sf(0.5)[::-1])[::-1] if side == "above" else np.cumprod(POSTERIOR.cdf(0.5))
    np.testing.assert_allclose(found["joint"], product, atol=0.012)
    assert list(found["inside"]) == list(product >= 0.6)


def test_rows_that_move_as_one_cost_nothing_more(fit):
    found = fit.excursion(DATA.iloc[[5] * 30], 0.5, seed=0)
    np.testing.assert_allclose(found["joint"], found["marginal"], atol=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give a `level`"),
        ({"level": [1, 2]}, "12 rows"),
        ({"level": np.nan}, "missing"),
        ({"level": DATA["y"].sort_index()}, "another index"),
        ({"level": 0, "scale": "respons"}, "'response'"),
        ({"level": 0, "scale": "observation", "terms": "u"}, "whole predictor"),
        ({"level": 0, "probability": 95}, r"in \(0, 1\)"),
        ({"level": 0, "side": "both"}, "`side`"),
    ],
)
def test_bad_arguments(fit, arguments, message):
    with pytest.raises(spde.InputError, match=message):
        fit.excursion(DATA, **arguments)


@pytest.mark.parametrize("trials", [2.5, -1, np.nan])
def test_new_trials_are_checked(trials):
    fit = spde.Model("y ~ 1", {"y": [1, 2], "n": [3, 4]}, families.Binomial(trials="n")).fit()
    with pytest.raises(spde.InputError, match="'n'"):
        fit.predict({"n": [3, trials]}, "observation")

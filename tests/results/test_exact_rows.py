"""Known variances that are zero but for rounding, against dense algebra in covariance form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spdefem as spde
from spdefem.priors import Normal

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.normal(size=40), "t": RNG.random(40), "v": RNG.uniform(0.05, 0.2, 40)})
DATA["y"] = RNG.normal(1 + 0.5 * DATA["x"], DATA["v"] ** 0.5)


def fitted(small, rows=(3,), formula="y ~ x", effects=None):
    data = DATA.assign(v=DATA["v"].mask(DATA.index.isin(rows), small))
    return data, spde.Model(formula, data, spde.families.Gaussian(variance="v"), effects, {"*": Normal(0, 10)}).fit()


@pytest.mark.parametrize("small", [1e-12, 1e-17, 1e-33])
def test_the_fit_passes_through_an_exact_row(small):
    data, fit = fitted(small)
    X = np.column_stack([np.ones(40), data["x"]])
    covariance = 100 * X @ X.T + np.diag(data["v"])
    gain = 100 * np.linalg.solve(covariance, X).T
    assert_allclose(fit.fixed["mean"], gain @ data["y"], atol=1e-4)
    # The variance that stands in is at most 1e-6, and adds no more than itself.
    assert_allclose(fit.fixed["sd"] ** 2, np.diag(100 * (np.eye(2) - gain @ X)), rtol=0, atol=1e-6)
    assert fit.log_marginal_likelihood == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(data["y"]), abs=0.01
    )
    assert any("zero but for rounding in row 3" in each.message for each in fit.check())


def test_criteria_follow_the_log_of_the_variance_and_a_field_is_unmoved():
    effects = {"f": spde.Matern(spde.mesh_1d(np.linspace(-0.2, 1.2, 60)), range=0.4, sigma=0.3)}
    plain, exact = (fitted(small, formula="y ~ x + f(t)", effects=effects)[1] for small in (1e-5, 1e-30))
    assert_allclose(exact.fixed, plain.fixed, atol=1e-3)
    assert_allclose([exact.dic - plain.dic, exact.waic - plain.waic], np.log(1e-25), atol=0.02)


def test_more_exact_rows_than_coefficients_get_a_warning():
    with pytest.warns(spde.SpdefemWarning, match="more exact values than the model can follow"):
        fitted(1e-20, rows=(3, 4, 5))

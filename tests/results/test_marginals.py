import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from spdefem.inference import Moments
from spdefem.results.marginals import LEVELS, Marginal, Mixture
from spdefem.results.marginals.marginal import SCORES


@given(st.integers(0, 10_000), st.floats(-0.9, 0.9), st.floats(0, 2))
def test_mixture_agrees_with_its_own_density(seed, skewness, variety):
    rng = np.random.default_rng(seed)
    means, variances = variety * rng.normal(size=(5, 1)), np.exp(variety * rng.normal(size=(5, 1)))
    mixture = Mixture(rng.dirichlet(np.ones(5) * 3), Moments(means, variances, np.array([skewness])))
    x = mixture.mean + np.linspace(-25, 25, 40_001) * mixture.sd
    mass = mixture.pdf(x) * (x[1] - x[0])
    assert_allclose(
        [mass.sum(), mass @ x, mass @ (x - mixture.mean) ** 2], [1, *mixture.mean, *mixture.sd**2], atol=1e-5
    )
    expected = np.interp(LEVELS, np.cumsum(mass) - mass / 2, x)
    assert_allclose(mixture.quantiles(LEVELS, exact=True).ravel(), expected, atol=1e-3 * mixture.sd[0])
    assert_allclose(mixture.quantiles(LEVELS).ravel(), expected, atol=0.02 * mixture.sd[0])


def test_one_component_has_the_moments_asked_for():
    mixture = Mixture(np.ones(1), Moments(np.array([[2.0]]), np.array([[9.0]]), np.array([-0.6])))
    location, scale, shape = (each.item() for each in mixture.parameters)
    assert_allclose(stats.skewnorm(shape, location, scale).stats("mvs"), [2, 9, -0.6])


@pytest.mark.parametrize(
    ("function", "law"), [(math.exp, stats.lognorm(1)), (np.square, stats.chi2(1)), (np.negative, stats.norm())]
)
def test_transformed_marginal(function, law):
    marginal = Marginal(SCORES).transform(function)
    assert_allclose([marginal.mean(), marginal.std()], [law.mean(), law.std()], rtol=5e-3, atol=1e-9)
    assert_allclose(marginal.ppf([0.3, 0.9]), law.ppf([0.3, 0.9]), rtol=5e-3)

"""Censored Gaussian, log-normal, gamma and Poisson responses."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import spdefem as spde
from spdefem import InputError, families, priors

pytestmark = pytest.mark.filterwarnings("error")

LAWS = {
    families.Gaussian: ({"sigma": 0.8}, lambda eta: stats.norm(eta, 0.8)),
    families.LogNormal: ({"sigma": 0.8}, lambda eta: stats.lognorm(0.8, scale=np.exp(eta))),
    families.Gamma: ({"shape": 2.5}, lambda eta: stats.gamma(2.5, scale=np.exp(eta) / 2.5)),
    families.Poisson: ({}, lambda eta: stats.poisson(np.exp(eta))),
}
Y, EVENT = np.array([2.0, 2, 2, 3]), np.array([1.0, 0, 1, 1])


def recorded(kind):
    """Exact, above 2, below 2, and between 1 and 3."""
    lower = np.array([np.nan, np.nan, -np.inf if kind is families.Gaussian else 0, 1])
    return kind(event="event", lower="lower"), LAWS[kind][0] | {"event": EVENT, "lower": lower}


@pytest.mark.parametrize("kind", LAWS)
@settings(max_examples=5, deadline=None, derandomize=True)
@given(eta=st.floats(-1, 3))
def test_the_likelihood_is_the_probability_of_what_is_known(kind, eta):
    (family, given), law = recorded(kind), LAWS[kind][1](eta)
    if family.discrete:
        expected = [law.pmf(2), law.sf(1), law.cdf(2), law.pmf([1, 2, 3]).sum()]
    else:
        expected = [law.pdf(2), law.sf(2), law.cdf(2), law.cdf(3) - law.cdf(1)]
    assert family.log_density(Y, eta, **given) == pytest.approx(np.log(expected), abs=1e-9)
    assert family.cdf(Y, eta, **given) == pytest.approx(law.cdf(Y))
    assert not family.quadratic and family.noise_variance(**given) is None


@pytest.mark.parametrize("kind", LAWS)
def test_derivatives_match_differences_far_into_the_tails(kind):
    family, given = recorded(kind)
    eta = np.array([-30, -6.5, -1, 0.7, 2, 6.8, 12] if kind in (families.Gamma, families.Poisson) else [-25, 0.7, 25])

    def stacked(at):
        return np.array([family.log_density(Y, at[:, None], **given), *family.derivatives(Y, at[:, None], **given)])

    near, far = (stacked(eta + step) - stacked(eta - step) for step in (0.004, 0.008))
    np.testing.assert_allclose(stacked(eta)[1:], (8 * near - far)[:3] / 0.048, rtol=1e-3, atol=1e-5)
    assert np.isfinite(stacked(np.array([-1e5, -800, 800, 1e5]))).all()


def test_tails_that_underflow_are_still_exact():
    family = families.Poisson(event="event", lower="lower")
    heights = family.log_density(np.array([400.0, 5]), np.array([0, 7.0]), event=[0, 1] * np.ones(2), lower=[np.nan, 0])
    above, below = stats.poisson.logpmf(np.arange(400, 450), 1), stats.poisson.logpmf(np.arange(6), np.exp(7))
    assert heights == pytest.approx([special.logsumexp(above), special.logsumexp(below)], rel=1e-12)


def test_a_posterior_below_a_detection_limit_matches_quadrature():
    true = np.random.default_rng(0).normal(0, 1, 60)
    data = pd.DataFrame({"y": np.maximum(true, 0.3), "lower": np.where(true < 0.3, -np.inf, np.nan)})
    family = families.Gaussian(priors.LogNormal(0, 1), lower="lower")
    fit = spde.Model("y ~ 1", data, family, priors={"*": priors.Normal(0, 2)}).fit()
    mean, log_sd = np.meshgrid(np.linspace(-2, 1.5, 141), np.linspace(-1.2, 1.5, 109))
    law = stats.norm(mean[..., None], np.exp(log_sd)[..., None])
    rows = np.where(true < 0.3, law.logcdf(0.3), law.logpdf(true))
    logs = rows.sum(axis=-1) + stats.norm.logpdf(mean, 0, 2) + stats.norm.logpdf(log_sd)
    weights = special.softmax(logs)
    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(logs) + 2 * np.log(0.025), abs=0.03)
    assert fit.fixed["mean"].item() == pytest.approx(np.sum(weights * mean), abs=0.01)
    assert fit.hyper["mean"].item() == pytest.approx(np.sum(weights * np.exp(log_sd)), abs=0.01)
    loo = fit.loo()
    assert loo["log_cpo"].to_numpy() == pytest.approx(-np.log(np.tensordot(weights, np.exp(-rows), 2)), abs=0.05)
    assert (loo["pit"].isna() == (true < 0.3)).all()
    assert fit.predict(pd.DataFrame(index=[0]), "observation")["q0.025"].item() < -1


@pytest.mark.parametrize(
    ("family", "event", "lower", "message"),
    [
        (families.Gamma, 2, np.nan, "'e' must be 0 where"),
        (families.LogNormal, 1, -1, "'l' must lie between 0"),
        (families.Gaussian, 1, 3, "'l' must lie between -inf"),
        (families.Gaussian, 0, 0, "'l' must be NaN or equal"),
        (families.Poisson, 1, 0.5, "'l' must hold whole numbers"),
    ],
)
def test_impossible_censoring_names_the_row(family, event, lower, message):
    data = pd.DataFrame({"y": [1, 2], "e": [1, event], "l": [np.nan, lower]}, index=["a", "b"])
    with pytest.raises(InputError, match=f"{message}.* row b"):
        spde.Model("y ~ 1", data, family(event="e", lower="l"))

"""Fits of families whose support moves with η, or that learn their levels from the response."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spdefem as spde
from spdefem import InputError, families, priors

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("tail", [-0.3, 0.0, 1e-9, 0.3])
def test_extremes_agree_with_scipy_for_any_tail(tail):
    maxima, excesses = families.GeneralisedExtremeValue(), families.GeneralisedPareto()
    near = round(tail, 6)
    for family, given, law in [
        (maxima, {"sigma": 2.0, "tail": tail}, stats.genextreme(-near, 1, 2)),
        (excesses, {"tail": tail}, stats.genpareto(near, 0, np.e)),
    ]:
        y = law.ppf([1e-6, 0.3, 0.9, 1 - 1e-6])
        assert family.log_density(y, np.array(1.0), **given) == pytest.approx(law.logpdf(y), abs=1e-6)
        assert family.moments(np.array(1.0), **given) == pytest.approx(law.stats())


def test_beyond_its_support_a_density_vanishes_and_leads_back():
    y, eta = np.array(12.0), np.array(0.0)
    for family, given in (families.GeneralisedExtremeValue(), {"sigma": 1.0}), (families.GeneralisedPareto(), {}):
        assert -np.inf < family.log_density(y, eta, tail=-0.2, **given) < -1e6
        assert family.derivatives(y, eta, tail=-0.2, **given)[0] > 0 and family.cdf(y, eta, tail=-0.2, **given) == 1


@pytest.mark.parametrize("tail", [-0.2, 0.2])
def test_a_fit_of_maxima_matches_quadrature_in_large_units(tail):
    y = stats.genextreme(-tail, 5000, 300).rvs(60, random_state=0)
    family, prior = families.GeneralisedExtremeValue(priors.LogNormal(6, 1), tail), {"*": priors.Normal(5000, 1000)}
    fit = spde.Model("y ~ 1", {"y": y}, family, priors=prior).fit()
    place, log_scale = np.meshgrid(np.linspace(4700, 5300, 61), np.linspace(5, 6.5, 61))
    law = stats.genextreme(-tail, place[..., None], np.exp(log_scale)[..., None])
    weights = special.softmax(law.logpdf(y).sum(-1) - ((place - 5000) / 1000) ** 2 / 2 - (log_scale - 6) ** 2 / 2)
    assert fit.fixed["mean"].item() == pytest.approx(np.sum(weights * place), abs=0.06 * fit.fixed["sd"].item())
    mean, new = (fit.predict(pd.DataFrame(index=[0]), scale).iloc[0] for scale in ("response", "observation"))
    expected = np.sum(weights * (place + np.exp(log_scale) * stats.genextreme.mean(-tail)))
    assert mean["mean"] == pytest.approx(expected, abs=0.06 * mean["sd"])
    assert np.sum(weights * law.cdf(new["q0.975"])[..., 0]) == pytest.approx(0.975, abs=0.004)


def test_the_generalised_gamma_holds_the_log_normal_and_the_gamma():
    family, y, eta = families.GeneralisedGamma(), np.array([0.2, 1, 7]), np.array(0.5)
    for shape, other, given in (0.0, families.LogNormal(), {"sigma": 0.5}), (0.5, families.Gamma(), {"shape": 4.0}):
        for method in "log_density", "cdf":
            assert getattr(family, method)(y, eta, 0.5, shape) == pytest.approx(getattr(other, method)(y, eta, **given))
        np.testing.assert_allclose(family.moments(eta, 0.5, shape), other.moments(eta, **given))
    assert family.mean(eta, 2.0, -0.6) == np.inf


def test_ordered_labels_give_their_shares():
    labels = pd.Categorical(np.repeat(["rare", "some", "many"], [100, 60, 40]), ["rare", "some", "many"], ordered=True)
    fit = spde.Model("cover ~ 1", {"cover": labels}, "ordinal").fit()
    above = [fit.exceedance(pd.DataFrame(index=[0]), k, "observation").item() for k in (0, 1)]
    assert above == pytest.approx([0.5, 0.2], abs=0.01) and list(fit.hyper.index) == ["family.gap1"]
    with pytest.raises(InputError, match="no order"):
        spde.Model("cover ~ 1", {"cover": labels.as_unordered()}, "ordinal")
    with pytest.raises(InputError, match="whole numbers.* row 1"):
        spde.Model("y ~ 1", {"y": [1, 2.5, 3]}, "ordinal")

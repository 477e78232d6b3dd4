"""Delta and hurdle models."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spdefem as spde
from spdefem import InputError, SpdefemWarning, families, priors
from spdefem.model.coupling.parameters import FamilyDerivatives

pytestmark = pytest.mark.filterwarnings("error")


def hauls(n=200, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(0, 1, n), "year": np.arange(n) % 3, "effort": rng.uniform(1, 2, n)})
    seen = rng.random(n) < special.expit(2 * np.sin(6 * data["x"]))
    return data.assign(y=seen * rng.gamma(3, data["effort"] * np.exp(1 + data["x"]) / 3))


def assert_alike(found, expected, sds=0.03):
    gaps = (np.asarray(found) - np.asarray(expected)) / np.asarray(expected)[:, [1]]
    assert np.abs(gaps).max() < sds


@pytest.fixture(scope="module")
def three_fits():
    data, effects = hauls(), {"u": spde.RW1(8)}
    formula = "y ~ C(year) + u(x) + offset(log(effort))"
    both = spde.Model(formula, data, "delta_gamma", effects).fit()
    size = spde.Model(formula, data.assign(y=data["y"].where(data["y"] > 0)), "gamma", effects).fit()
    return both, size, spde.Model("I(y > 0) ~ C(year) + u(x)", data, "bernoulli", effects).fit()


def test_the_logit_link_gives_the_two_separate_models(three_fits):
    both, size, presence = three_fits
    assert_alike(both.fixed, pd.concat([size.fixed, presence.fixed]))
    assert_alike(both.effects["presence.u"], presence.effects["u"])
    assert_alike(both.hyper, pd.concat([size.hyper, presence.hyper]))
    evidence = size.log_marginal_likelihood + presence.log_marginal_likelihood
    assert both.log_marginal_likelihood == pytest.approx(evidence, abs=0.1)


def test_predictions_are_presence_size_and_their_product(three_fits):
    both, size, presence = three_fits
    rows = hauls(6, seed=1)
    chance, amount = presence.predict(rows, "response"), size.predict(rows, "response")
    assert_alike(both.predict(rows, "presence"), chance)
    assert_alike(both.predict(rows, "size"), amount)
    for scale in "response", "observation":
        assert both.predict(rows, scale)["mean"].to_numpy() == pytest.approx(chance["mean"] * amount["mean"], rel=0.01)
    assert both.exceedance(rows, 0, "observation").to_numpy() == pytest.approx(chance["mean"], abs=0.003)


def test_criteria_add_over_the_two_halves(three_fits):
    both, size, presence = three_fits
    own, of_size, of_presence = (each.loo() for each in three_fits)
    assert own["log_cpo"].to_numpy() == pytest.approx(of_size["log_cpo"].fillna(0) + of_presence["log_cpo"], abs=0.02)
    pit = (1 - of_presence["cpo"] * (1 - of_size["pit"])).fillna(of_presence["cpo"])
    assert own["pit"].to_numpy() == pytest.approx(pit, abs=0.01)
    assert [both.waic, both.dic] == pytest.approx([size.waic + presence.waic, size.dic + presence.dic], abs=0.2)


def test_halves_that_are_fitted_apart_match_one_integration_and_are_saved(three_fits, tmp_path):
    apart = three_fits[0]
    together = spde.Model.joint({"a": apart.model, "b": spde.Model("y ~ 1", hauls(), families.Gaussian(9.0))}).fit()
    assert_alike(apart.hyper, together.hyper, 0.1)
    assert_alike(apart.predict(scale="response").iloc[:, :2], together.predict(scale="response", part="a").iloc[:, :2])
    apart.save(tmp_path / "fit.spde")
    assert spde.load(tmp_path / "fit.spde").sample(5, seed=0).fixed.equals(apart.sample(5, seed=0).fixed)


def test_a_year_with_no_catch_is_named_and_has_the_size_of_the_others():
    data = hauls().assign(y=lambda d: d["y"] * (d["year"] != 1))
    with pytest.warns(SpdefemWarning, match="never above 0 in rows 1, 4.*'year' is 1"):
        fit = spde.Model("y ~ C(year)", data, "delta_gamma").fit()
    assert_alike(fit.fixed.iloc[3:], spde.Model("I(y > 0) ~ C(year)", data, "bernoulli").fit().fixed)
    link, mean, new = (fit.predict(data.iloc[[1]], scale).iloc[0] for scale in ("link", "response", "observation"))
    assert link[["mean", "sd"]].to_numpy() == pytest.approx([np.log(data["y"][data["y"] > 0]).mean(), 1], abs=0.15)
    assert 0 < mean["q0.975"] < 0.1 * data["y"].mean() and new["q0.975"] == 0


@pytest.mark.parametrize("link", ["logit", "poisson"])
def test_the_joint_derivatives_match_differences(link):
    class Differenced(families.DeltaGamma):
        def log_density(self, *args, **given):
            return super().log_density(*args, **given)

    data, (eta, u) = hauls(20), np.random.default_rng(0).normal(size=(2, 20))
    found = []
    for kind in families.DeltaGamma, Differenced:
        likelihood = spde.Model("y ~ 1", data, kind(link=link), weights="effort")._parts[""].likelihood
        intervals = {"presence": likelihood.hyperparameters()["presence"].interval}
        found.append(FamilyDerivatives(likelihood.at({"shape": 2.0}), eta, intervals, u[None]))
    for order in 1, 2, 3:
        np.testing.assert_allclose(found[0].tensor(order), found[1].tensor(order), rtol=1e-3, atol=1e-4)


def test_the_poisson_link_matches_quadrature():
    data, family = hauls(60), families.DeltaGamma(3.0, link="poisson")
    predictors = {"presence": "~ . + offset(log(effort))"}
    fit = spde.Model("y ~ 1", data, family, priors={"*": priors.Normal(0, 3)}, predictors=predictors).fit()
    weight, density = np.exp(np.meshgrid(np.linspace(0.5, 2.7, 111), np.linspace(-2, 0.4, 121)))
    groups, y = density[..., None] * data["effort"].to_numpy(), data["y"].to_numpy()
    p = -np.expm1(-groups)
    positive = np.log(p) + stats.gamma.logpdf(np.maximum(y, 1e-9), 3, scale=groups * weight[..., None] / p / 3)
    logs = np.where(y > 0, positive, -groups).sum(axis=-1) + stats.norm.logpdf(np.log([weight, density]), 0, 3).sum(0)
    assert fit.log_marginal_likelihood == pytest.approx(special.logsumexp(logs) + 2 * np.log(0.02), abs=0.02)
    p, mean = p[..., 0], groups[..., 0] * weight
    for scale, values in {"presence": p, "size": mean / p, "response": mean}.items():
        first, second = (np.sum(special.softmax(logs) * values**k) for k in (1, 2))
        assert_alike(fit.predict(data.iloc[:1], scale)[["mean", "sd"]], [[first, np.sqrt(second - first**2)]], 0.05)


def test_twins_keep_the_ties_of_their_originals_and_can_be_replaced():
    effects = {"a": spde.IID(), "b": spde.IID(spde.Same("a.sigma")), "c": spde.Copy("a", 2.0)}
    data, formula = hauls().assign(presence=1), "y ~ a(year) + b(year) + c(year) + s(x)"
    problem = spde.Model(formula, data, "delta_lognormal", effects | {"presence.s(x)": spde.RW1(5)})._problem
    assert problem.same == {"b.sigma": "a.sigma", "presence.b.sigma": "presence.a.sigma"}
    assert problem.layout.source("presence.c") == "presence.a" and problem.layout.effects["presence.s(x)"].size == 5


@pytest.mark.filterwarnings("ignore::spdefem.SpdefemWarning")
def test_a_twin_of_a_field_with_no_mesh_is_saved(tmp_path):
    data = hauls(80)
    fit = spde.Model("y ~ u(x)", data, families.DeltaGamma(3.0), {"u": spde.Matern(range=0.5)}).fit(integration="mode")
    fit.save(tmp_path / "fit.spde")
    assert list(fit.meshes) == ["u", "presence.u"]
    assert spde.load(tmp_path / "fit.spde").predict(data[:3], "response").equals(fit.predict(data[:3], "response"))


def test_bad_input_is_named():
    data = hauls(20)
    with pytest.raises(InputError, match=r"0 or more, but got -9 in row 4\."):
        spde.Model("y ~ 1", data.assign(y=data["y"].mask(data.index == 4, -9)), "delta_gamma")
    with pytest.raises(InputError, match="0 in every row"):
        spde.Model("y ~ 1", data.assign(y=0), "hurdle_poisson")
    with pytest.raises(InputError, match="has no twin"):
        spde.Model("y ~ nonlinear(exp(a * x))", data, "delta_gamma", predictors={"a": "~ 1"})
    with pytest.raises(InputError, match="delta or hurdle"):
        spde.Model("y ~ 1", data).fit().predict(scale="size")

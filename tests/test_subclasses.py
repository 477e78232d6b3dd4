"""A subclass of a built-in family, effect or prior is fitted as what it says it is, or refused."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats

import spdefem as spde
from spdefem import families, priors

FLAT = {"*": priors.Flat()}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(300), "g": np.arange(300) % 6})
    return data.assign(count=rng.poisson(np.exp(data["x"] - 0.5)), y=np.cos(data["g"]) + rng.normal(size=300))


class Truncated(families.Poisson):
    def log_density(self, y, eta):
        return super().log_density(y, eta) - np.log(-np.expm1(-np.exp(eta)))


def test_a_changed_density_is_the_one_that_is_fitted(data):
    seen = data[data["count"] > 0]
    best = optimize.minimize(lambda b: -Truncated().log_density(seen["count"], b[0] + b[1] * seen["x"]).sum(), [0, 0]).x
    fit = spde.Model("count ~ x", seen, Truncated(), priors=FLAT).fit("gaussian")
    np.testing.assert_allclose(fit.fixed["mean"], best, atol=1e-3)


@pytest.mark.parametrize("scale, method", [("response", "mean"), ("observation", "moments")])
def test_what_described_the_parent_is_not_used_for_the_child(data, scale, method):
    fit = spde.Model("count ~ x", data[data["count"] > 0], Truncated()).fit()
    with pytest.raises(spde.InputError, match=f"Truncated overrides `log_density`.*Override `{method}`.*`sample`"):
        fit.predict(scale=scale)
    assert fit.loo()["pit"].isna().all()


def test_a_method_that_is_overridden_too_is_used(data):
    class Whole(Truncated):
        def mean(self, eta):
            return np.exp(eta) / -np.expm1(-np.exp(eta))

    seen = data[data["count"] > 0]
    found = spde.Model("count ~ 1", seen, Whole()).fit().predict(seen[:1], "response")
    assert found["mean"].item() == pytest.approx(seen["count"].mean(), abs=0.01)


def test_gaussian_shortcuts_are_not_taken_for_another_density(data):
    class Heavy(families.Gaussian):
        def log_density(self, y, eta, sigma):
            return stats.t.logpdf(y, 4, eta, sigma)

    wild = data.assign(y=data["y"] + 30 * (data.index < 10))
    fits = [
        spde.Model("y ~ x", wild, family, priors=FLAT).fit()
        for family in (Heavy(priors.PCSigma(3, 0.05)), families.StudentT(priors.PCSigma(3, 0.05), 4.0))
    ]
    np.testing.assert_allclose(fits[0].fixed, fits[1].fixed, atol=0.005)
    assert fits[0].waic == pytest.approx(fits[1].waic, abs=0.5)


def test_a_changed_noise_variance_gets_its_own_gradient(data):
    class Doubled(families.Gaussian):
        def noise_variance(self, sigma):
            return 4 * sigma**2

    counts = spde.Model("count ~ 1", data, "poisson")
    halves, whole = (
        spde.Model.joint({"a": spde.Model("y ~ 1", data, family), "b": counts}).fit(integration="mode").hyper["q0.5"]
        for family in (Doubled(priors.Flat()), families.Gaussian(priors.Flat()))
    )
    assert 2 * halves.item() == pytest.approx(whole.item(), rel=1e-3)


def test_an_override_that_changes_nothing_loses_nothing(data):
    class Same(families.Poisson):
        def log_density(self, y, eta):
            return stats.poisson.logpmf(y, np.exp(eta))

    same, plain = (
        spde.Model("count ~ x", data, each).fit().predict(scale="observation") for each in (Same(), "poisson")
    )
    np.testing.assert_allclose(same, plain, atol=1e-4)


def test_a_cox_family_with_a_density_is_refused(data):
    class Dense(families.CoxPH):
        def log_density(self, y, eta, **given):
            return -y

    with pytest.raises(spde.InputError, match="Dense overrides `log_density`"):
        spde.Model("x ~ y", data, Dense(None))


class Stiffer(spde.IID):
    def precision(self, **values):
        return 4 * super().precision(**values)


class Centred(spde.IID):
    def constraints(self):
        return np.ones((1, self.size))


class Smooth(spde.Matern):
    def hyperparameters(self, scale=1.0):
        return super().hyperparameters(scale) | {"ridge": priors.Hyperparameter(3.0, priors.LogNormal(), 1.0)}

    def precision(self, **values):
        return super().precision(**values) + values["ridge"] * sparse.eye_array(self.size)


class Scaled(spde.Separable):
    def precision(self, **values):
        return 4 * super().precision(**values)


LINE = spde.mesh_1d(np.arange(6))


@pytest.mark.parametrize(
    "effect, twin",
    [
        (Stiffer(1.0), spde.IID(0.5)),
        (Centred(1.0), spde.Generic(np.eye(6), np.ones((1, 6)), sigma=1.0)),
        (
            Smooth(LINE, 2, 2.0, 1.0),
            spde.Generic(spde.Matern(LINE, 2, 2.0, 1.0).precision() + 3 * np.eye(6), sigma=1.0),
        ),
    ],
)
@pytest.mark.parametrize("call", ["u(g)", "u(g, replicate=count > 0)"])
def test_a_changed_precision_or_constraint_is_the_one_that_is_fitted(data, effect, twin, call):
    found, expected = (spde.Model(f"y ~ {call}", data, effects={"u": each}).fit() for each in (effect, twin))
    np.testing.assert_allclose(found.predict(), expected.predict(), atol=1e-6)
    assert found.log_marginal_likelihood == pytest.approx(expected.log_marginal_likelihood, abs=1e-6)


def test_a_subclass_of_separable_stays_one(data):
    effects = Scaled(spde.IID(1.0), spde.AR1(rho=0.5)), spde.Separable(spde.IID(0.5), spde.AR1(rho=0.5))
    found, expected = (spde.Model("y ~ u(g, count)", data, effects={"u": each}).fit() for each in effects)
    np.testing.assert_allclose(found.predict(), expected.predict(), atol=1e-6)


class Laplace(priors.Normal):
    def log_density(self, value):
        return stats.laplace.logpdf(value, self.mean, self.sd)


def test_a_changed_prior_is_cut_and_renormalised_by_its_own_density(data):
    found, expected = (
        spde.Model("y ~ 1", data[:8], families.Gaussian(prior)).fit()
        for prior in (Laplace(-1, 0.5), stats.laplace(-1, 0.5))
    )
    assert found.log_marginal_likelihood == pytest.approx(expected.log_marginal_likelihood, abs=0.01)


def test_a_changed_prior_of_a_coefficient_is_refused(data):
    class Same(priors.Normal):
        def log_density(self, value):
            return stats.norm.logpdf(value, self.mean, self.sd)

    with pytest.raises(spde.InputError, match="'x' is a Laplace, which overrides `log_density`"):
        spde.Model("y ~ x", data, priors={"x": Laplace(0, 1)})
    same, plain = (spde.Model("y ~ x", data, priors={"x": kind(0, 0.1)}).fit().fixed for kind in (Same, priors.Normal))
    assert same.equals(plain)


def test_a_density_that_differs_only_beyond_the_data_is_not_predicted_as_its_parent(data):
    class Capped(families.Poisson):
        def log_density(self, y, eta):
            return np.where(y > 50, -np.inf, super().log_density(y, eta))

    with pytest.raises(spde.InputError, match="Override `moments`"):
        spde.Model("count ~ x", data, Capped()).fit().predict({"x": 9.0}, "observation")


def test_a_column_that_an_inherited_method_lacks_is_named(data):
    class Weighted(families.Poisson):
        def columns(self):
            return {"w": "x"}

        def log_density(self, y, eta, w):
            return w * super().log_density(y, eta)

    with pytest.raises(spde.InputError, match="`check` does not"):
        spde.Model("count ~ 1", data, Weighted())


def test_a_null_space_that_no_longer_holds_is_refused(data):
    class Ridged(spde.RW2):
        def precision(self, sigma):
            return super().precision(sigma=sigma) + sparse.eye_array(self.size)

    with pytest.raises(spde.InputError, match="Override `null_space` too"):
        spde.Model("y ~ u(g)", data, effects={"u": Ridged()}).fit()


@pytest.mark.parametrize("call", ["u(g)", "u(g, replicate=x > 0.5)"])
def test_new_levels_never_move_the_old_ones_of_a_changed_effect(data, call):
    fit = spde.Model(f"y ~ {call}", data, effects={"u": Centred(1.0)}).fit()
    with pytest.raises(spde.InputError, match="Centred changes .* override `extend`"):
        fit.predict({"g": [4, 9], "x": 0.1})

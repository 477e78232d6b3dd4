"""An effect, a family and a prior as the manual of release 0.1.0 wrote them. These classes are frozen."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats

import spdefem as spde
from spdefem import priors
from spdefem.priors import Hyperparameter, LogitNormal


class MonthlyCycle(spde.Effect):
    def hyperparameters(self, scale=1.0):
        return {
            "sigma": Hyperparameter.sigma(None, scale),
            "rho": Hyperparameter(None, default=LogitNormal(0, 1.5), start=0.5, lower=0, upper=1),
        }

    def precision(self, sigma, rho):
        innovations = sparse.eye_array(12) - rho * sparse.csr_array(np.roll(np.eye(12), 1, axis=0))
        return innovations.T @ innovations / sigma**2

    def projector(self, columns):
        return sparse.eye_array(12, format="csr")[columns.iloc[:, 0].to_numpy() - 1]


@dataclass(frozen=True, eq=False)
class Gumbel(spde.families.Family, name="released_gumbel"):
    width: object = None

    def hyperparameters(self, scale=1.0):
        return {"width": spde.priors.Hyperparameter.sigma(self.width, scale)}

    def log_density(self, y, eta, width):
        z = (y - eta) / width
        return -z - np.exp(-z) - np.log(width)

    # η has the unit of y, so tell the default priors its level and size.
    def initial_predictor(self, y):
        return y

    def predictor_scale(self, rough):
        return rough.std()


class HalfCauchy(priors.Prior):
    support = priors.Interval(0)

    def log_density(self, value):
        return np.log(2 / np.pi) - np.log1p(value**2)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"month": rng.integers(1, 13, 200), "x": rng.normal(size=200)})
    return data.assign(
        y=np.sin(data["month"] * np.pi / 6) + rng.normal(0, 0.3, 200), top=rng.gumbel(2 * data["x"], 0.5)
    )


def test_the_effect_gives_the_dense_posterior(data):
    model = spde.Model("y ~ 0 + cycle(month)", data, spde.families.Gaussian(0.3), {"cycle": MonthlyCycle()})
    fit = model.fit(integration="mode")
    A = np.eye(12)[data["month"] - 1]
    Q = MonthlyCycle().precision(*fit.hyper.loc[["cycle.sigma", "cycle.rho"], "q0.5"]).toarray()
    covariance = np.linalg.inv(Q + A.T @ A / 0.09)
    np.testing.assert_allclose(fit.effects["cycle"]["mean"], covariance @ A.T @ data["y"] / 0.09, atol=1e-4)
    np.testing.assert_allclose(fit.predict({"month": np.arange(1, 13)})["sd"], np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert pickle.loads(pickle.dumps(fit)).predict().equals(fit.predict())


def test_the_family_gives_the_maximum_of_its_likelihood(data):
    def loss(p):
        return -stats.gumbel_r.logpdf(data["top"], p[0] + p[1] * data["x"], np.exp(p[2])).sum()

    best = optimize.minimize(loss, [0, 2, -0.7]).x
    for family in Gumbel(), "released_gumbel":
        fit = spde.Model("top ~ x", data, family).fit()
        np.testing.assert_allclose(fit.fixed["mean"], best[:2], atol=0.01)
        assert fit.hyper.loc["family.width", "q0.5"] == pytest.approx(np.exp(best[2]), rel=0.02)


def test_the_prior_gives_the_posterior_of_quadrature(data):
    few = data[:5]
    fit = spde.Model("y ~ 1", few, spde.families.Gaussian(HalfCauchy()), priors={"*": priors.Flat()}).fit()
    sigma = np.linspace(0.01, 50, 200_000)
    mass = np.cumsum(sigma**-4 * np.exp(-2 * few["y"].var() / sigma**2) / (1 + sigma**2))
    assert fit.hyper.loc["family.sigma", "q0.5"] == pytest.approx(np.interp(0.5, mass / mass[-1], sigma), rel=0.02)

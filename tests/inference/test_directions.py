"""A free angle counts each direction once, wherever its posterior lies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import spdefem as spde
from spdefem import priors
from spdefem.families import Gaussian
from spdefem.model import Defaults, Problem, regression_part

pytestmark = pytest.mark.filterwarnings("ignore:The mesh of")

MESH = spde.mesh_grid(np.linspace(0, 1, 8), np.linspace(0, 1, 8))
KNOWN = {"range": 0.6, "sigma": 1.0}
ANGLES = np.arange(-88.5, 90, 3)


def covariance(angle, ratio=3):
    return np.linalg.inv(spde.AnisotropicMatern(MESH).precision(**KNOWN, ratio=ratio, angle=angle).toarray())


@pytest.fixture(scope="module")
def covariances():
    return np.array([covariance(angle) for angle in ANGLES])


def simulated(count, angle):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((count, 2)), columns=["x", "y"])
    field = np.linalg.cholesky(covariance(angle)) @ rng.normal(size=MESH.size)
    return data.assign(v=spde.projector(MESH, data) @ field + 0.2 * rng.normal(size=count), zero=0.0)


def fitted(data, call="f(x, y)", **settings):
    field = spde.AnisotropicMatern(MESH, **KNOWN, **settings)
    return spde.Model(f"v ~ 0 + {call}", data, Gaussian(0.2), {"f": field}).fit(threads=1)


@pytest.mark.parametrize(
    ("count", "angle", "prior"),
    [(80, 90, None), (80, 20, None), (6, 90, None), (80, 0, stats.uniform(0, 180)), (15, 0, stats.norm(170, 30))],
)
def test_against_quadrature_over_the_directions(covariances, count, angle, prior):
    data = simulated(count, angle)
    fit, A, y = (
        fitted(data, ratio=3, angle=prior),
        spde.projector(MESH, data[["x", "y"]]).toarray(),
        data["v"].to_numpy(),
    )
    totals = A @ covariances @ A.T + 0.04 * np.eye(count)
    masses = 3 * sum((prior or stats.uniform(0, 180)).pdf(ANGLES + 180 * k) for k in range(-3, 4))
    heights = np.log(masses) + [stats.multivariate_normal(cov=each).logpdf(y) for each in totals]
    assert fit.log_marginal_likelihood == pytest.approx(logsumexp(heights), abs=0.03)
    weights, found = softmax(heights), fit.hyper.loc["f.angle"]
    offsets = (ANGLES - found["mean"] + 90) % 180 - 90
    assert weights @ offsets == pytest.approx(0, abs=0.06 * found["sd"])
    assert np.sqrt(weights @ offsets**2) == pytest.approx(found["sd"], rel=0.1)
    means = (covariances @ A.T @ np.linalg.inv(totals)) @ y
    assert (np.abs(fit.effects["f"]["mean"] - weights @ means) < 0.1 * fit.effects["f"]["sd"]).all()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"ratio": priors.LogNormal(1, 0.5)},
        {"ratio": 3, "angle": stats.uniform(-180, 360)},
        {"ratio": 3, "angle": stats.uniform(10, 60)},
        {"ratio": 3, "angle": priors.Normal(0, 300)},
    ],
)
def test_a_field_that_does_not_enter_leaves_the_evidence_alone(settings):
    data = simulated(10, 0)
    exact = stats.norm(scale=0.2).logpdf(data["v"]).sum()
    assert fitted(data, "f(x, y, by=zero)", **settings).log_marginal_likelihood == pytest.approx(exact, abs=0.05)


def test_the_angle_is_reported_near_its_prior_and_saved(tmp_path):
    fit = fitted(data := simulated(80, -60), ratio=3, angle=priors.Normal(100, 40))
    assert fit.hyper.loc["f.angle", "q0.5"] == pytest.approx(120, abs=20)
    fit.save(tmp_path / "fit.spde")
    loaded = spde.load(tmp_path / "fit.spde")
    assert loaded.hyper.equals(fit.hyper) and loaded.predict(data).equals(fit.predict(data))


def test_edition_1_keeps_the_whole_turn():
    effects = {"f": spde.AnisotropicMatern(MESH, ratio=3)}
    part = regression_part("v ~ f(x, y)", simulated(10, 0), effects=effects, defaults=Defaults(edition=1))
    assert Problem({"": part}).hyperparameters["f.angle"].interval == priors.Interval(-180, 180)

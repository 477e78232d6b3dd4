"""The continuous Matérn model by dense algebra."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spdefem as spde


def _case(sites, targets, field_range, noise, nu=1.0, seed=0, correlation=None):
    """Data from a field of variance 1, and exact kriging of them with no intercept."""
    rng, n, places = np.random.default_rng(seed), len(sites), np.vstack([sites, targets])
    C = spde.matern_covariance(cdist(places, places), field_range, nu=nu) if correlation is None else correlation
    u = np.linalg.cholesky(C + 1e-10 * np.eye(len(C))) @ rng.normal(size=len(C))
    z = u[:n] + noise * rng.normal(size=n)
    gain = np.linalg.solve(C[:n, :n] + noise**2 * np.eye(n), C[:n, n:])
    covariance, axes = C[n:, n:] - C[n:, :n] @ gain, ["x", "y", "w"][: sites.shape[1]]
    return SimpleNamespace(
        data=pd.DataFrame(sites, columns=axes).assign(z=z, u=u[:n]),
        targets=pd.DataFrame(targets, columns=axes),
        truth=u[n:],
        mean=z @ gain,
        sd=np.sqrt(np.diag(covariance)),
        covariance=covariance,
        noise=spde.families.Gaussian(noise),
    )


def _assert_exact(found, case, shift=0.12, sds=(0.9, 1.25)):
    assert np.sqrt(np.mean(((found["mean"] - case.mean) / case.sd) ** 2)) < shift
    low, middle, high = np.quantile(found["sd"] / case.sd, [0.05, 0.5, 0.95])
    assert sds[0] < low and high < sds[1] and middle == pytest.approx(1, abs=(sds[1] - 1) / 3)


@pytest.fixture(scope="session")
def simulate():
    return _case


@pytest.fixture(scope="session")
def assert_exact():
    return _assert_exact


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def survey():
    rng = np.random.default_rng(2)
    return _case(rng.random((150, 2)), rng.random((200, 2)), 0.4, 0.15)

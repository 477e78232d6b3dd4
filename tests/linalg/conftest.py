import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits


def _lattice(*sides):
    """The graph Laplacian of a lattice."""
    total = None
    for side in sides:
        nodes = sparse.eye_array(side, format="csr")
        step = nodes[1:] - nodes[:-1]
        total = step.T @ step if total is None else sparse.kronsum(total, step.T @ step)
    return sparse.csc_array(total)


def _field(*sides, coefficients=0):
    """A second-order field on a lattice, bordered by dense rows."""
    root = _lattice(*sides) + 0.3 * sparse.eye_array(np.prod(sides))
    n = root.shape[0]
    design = sparse.hstack([np.random.default_rng(n).normal(size=(n, coefficients)), sparse.eye_array(n)])
    return sparse.csc_array(sparse.block_diag([sparse.eye_array(coefficients), root @ root]) + design.T @ design)


@pytest.fixture
def lattice():
    return _lattice


@pytest.fixture
def field():
    return _field


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    with threadpool_limits(1):
        yield

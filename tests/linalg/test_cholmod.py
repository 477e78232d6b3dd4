"""scikit-sparse 0.5 needs SuiteSparse 7, so its calls are tested against a stand-in with its signatures."""

import copy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import lapack

from spdefem.linalg import Pattern, analyse
from spdefem.linalg.numeric import NotPositiveDefiniteError


class NotDefinite(Exception):
    pass


class CholeskyFactor:
    def __init__(self, A, *, lower=True, order="default"):
        assert isinstance(A, sparse.csc_array) and A.has_sorted_indices and lower and order == "natural"
        self.n = A.shape[0]

    def get_perm(self):
        return np.arange(self.n)

    def copy(self):
        return copy.copy(self)

    def factorize(self, A, ldl=None):
        self.lower, failed = lapack.dpotrf(A.toarray(), lower=True)
        if failed:
            raise NotDefinite(f"Input matrix is not positive definite. (code 1) Failed at column {failed - 1}.")
        return self

    def get_factor(self, kind=None, lower=None):
        assert kind == "LL" and lower
        return sparse.csc_array(self.lower)


def assert_solvers_agree(matrix):
    pattern = Pattern.of(matrix)
    values, b = pattern.values(matrix), np.arange(pattern.n)
    ours, theirs = (analyse(pattern, solver).factor(values) for solver in ("numba", "cholmod"))
    assert theirs.log_determinant == pytest.approx(ours.log_determinant, rel=1e-12)
    assert_allclose(theirs.solve(b), ours.solve(b), atol=1e-7)
    assert_allclose(theirs.selected_inverse(), ours.selected_inverse(), atol=1e-12)


def test_the_installed_version_agrees_with_ours(field):
    pytest.importorskip("sksparse.cholmod")
    assert_solvers_agree(field(70, 80, coefficients=2))


def test_the_calls_for_version_five(monkeypatch, field):
    module = SimpleNamespace(CholeskyFactor=CholeskyFactor, CholmodNotPositiveDefiniteError=NotDefinite)
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", module)
    assert_solvers_agree(field(14, 15, coefficients=2))
    with pytest.raises(NotPositiveDefiniteError, match="row 1"):
        analyse(Pattern.from_entries(3, [], []), "cholmod").factor([1, -1, 1])


def test_a_missing_package_is_named_with_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    with pytest.raises(ImportError, match=r"spdefem\[cholmod\]"):
        analyse(Pattern.from_entries(3, [], []), "cholmod")

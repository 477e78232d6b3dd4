"""Lattice and Generic against stencils and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from spdefem import RW2, Generic, Graph, InputError, Lattice

LAPLACIAN = Graph.grid((2, 3)).laplacian().toarray()


def test_stencils():
    assert_allclose(Lattice((2, 3), 1, scale=False).precision(sigma=1).toarray(), LAPLACIAN)
    thin_plate = [[0, 0, 1, 0, 0], [0, 2, -8, 2, 0], [1, -8, 20, -8, 1], [0, 2, -8, 2, 0], [0, 0, 1, 0, 0]]
    row = Lattice((5, 7), scale=False).precision(sigma=1).toarray()[2 * 7 + 3].reshape(5, 7)
    assert_allclose(row, np.pad(thin_plate, [(0, 0), (1, 1)]))


@pytest.mark.parametrize(("order", "flat"), [(1, 1), (2, 3)])
def test_null_space_and_scaling(check_effect, order, flat):
    effect = Lattice((4, 6), order)
    Q = effect.precision(sigma=2).toarray()
    assert 24 - np.linalg.matrix_rank(Q) == effect.null_space().shape[1] == flat
    assert np.log(np.linalg.pinv(Q, 1e-10).diagonal()).mean() == pytest.approx(np.log(4))
    check_effect(effect, sigma=0.7)
    check_effect(Lattice((3, 3), order, scale=False, constrain=False), sigma=0.7)


def test_lattice_projector():
    effect, cells = Lattice((4, 6)), np.arange(24.0)
    assert_allclose(effect.projector(pd.DataFrame({"i": [0, 3, 1.5], "j": [5, 5, 0.25]})) @ cells, [5, 23, 9.25])
    assert_allclose(effect.projector(pd.DataFrame({"cell": [7, 0]})) @ cells, [7, 0])
    with pytest.raises(InputError, match="'i' must hold numbers from 0 to 3.* row 0"):
        effect.projector(pd.DataFrame({"i": [4], "j": [1]}))


@pytest.mark.parametrize(
    "arguments",
    [
        {"precision": LAPLACIAN + np.eye(6)},
        {"precision": LAPLACIAN + np.eye(6), "constraints": np.eye(6)[:2]},
        {"precision": LAPLACIAN, "constraints": np.ones(6)},
        {"precision": LAPLACIAN, "constraints": np.arange(6), "null_space": np.ones(6)},
    ],
)
def test_generic(check_effect, arguments):
    effect = Generic(**arguments)
    basis = linalg.null_space(np.atleast_2d(arguments.get("constraints", np.zeros(6))))
    covariance = 4 * basis @ np.linalg.solve(basis.T @ arguments["precision"] @ basis, basis.T)
    assert_allclose(effect.gmrf(sigma=2).variances(), covariance.diagonal(), atol=1e-12)
    check_effect(effect, sigma=0.7)


def test_generic_can_rebuild_a_scaled_rw2(check_effect):
    raw = RW2(9, scale=False)
    effect = Generic(raw.precision(sigma=1), raw.constraints(), raw.null_space(), scale=True)
    assert_allclose(effect.precision(sigma=1).toarray(), RW2(9).precision(sigma=1).toarray())
    check_effect(effect, sigma=0.7)


def test_generic_takes_labels_from_a_frame():
    effect = Generic(pd.DataFrame([[1.0, 2.0], [3.0, 1.0]], ["p", "q"], ["q", "p"]))
    assert_allclose(effect.precision(sigma=1).toarray(), [[2, 1], [1, 3]])
    assert list(effect.projector(pd.DataFrame({"node": ["q", "p"]})).indices) == [1, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Generic(LAPLACIAN), "null_space"),
        (lambda: Generic(Graph.grid((40, 41)).laplacian() / 3), "null_space"),
        (lambda: Generic(-np.eye(3)), "not positive definite"),
        (lambda: Generic(np.triu(LAPLACIAN)), "must be symmetric"),
        (lambda: Generic(LAPLACIAN[:2]), "square"),
        (lambda: Generic(LAPLACIAN, null_space=np.arange(6)), "not zero"),
        (lambda: Generic(np.eye(3), constraints=np.ones(4)), "3 values"),
        (lambda: Generic(), "precision"),
        (lambda: Lattice((2, 9)), "at least 3"),
        (lambda: Lattice((9, 9), 3), "order"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_generic_refuses_what_would_quietly_change_its_matrix():
    with pytest.raises(InputError, match="symmetric"):  # a large entry elsewhere must not hide it
        Generic(np.array([[1e12, 0, 0], [0, 2, 1], [0, 0, 2]]))
    with pytest.raises(InputError, match="another order"):
        Generic(pd.DataFrame([[2, -1], [-1, 9]], ["a", "b"], ["a", "b"]), labels=["b", "a"])

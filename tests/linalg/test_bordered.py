"""A matrix plus wide rows, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from spdefem.linalg import Border, Pattern, Subspace, analyse
from spdefem.linalg.numeric import NotPositiveDefiniteError


def laplacian(side):
    line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(line, line))


def bordered(matrix, rows, strengths, constraints=None):
    pattern = Pattern.of(matrix)
    border = Border(analyse(pattern), rows, Subspace(pattern.n, constraints), None)
    return pattern, border, border.factor(pattern.values(matrix), rows.data, np.asarray(strengths, float))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 5), st.booleans())
def test_it_is_the_factor_of_the_whole_matrix(seed, count, constrained):
    rng, matrix = np.random.default_rng(seed), laplacian(9)
    dense = rng.normal(size=(count, 81)) * (rng.random((count, 81)) < rng.uniform(0.2, 1, (count, 1)))
    rows, strengths = sparse.csr_array(dense), rng.choice([-1e-3, 0.0, 0.5, 100.0], count)
    constraints = np.ones((1, 81)) if constrained else None
    basis = linalg.null_space(constraints) if constrained else np.eye(81)
    whole = basis.T @ (matrix + dense.T * strengths @ dense) @ basis
    covariance = basis @ np.linalg.inv(whole) @ basis.T
    pattern, _, factor = bordered(matrix, rows, strengths, constraints)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(whole)[1])
    assert_allclose(factor.solve(np.eye(81)), covariance, atol=1e-9)
    root = factor.colour(np.eye(factor.noise_size))
    assert_allclose(root @ root.T, covariance, atol=1e-9)
    assert_allclose(factor.colour_transpose(np.eye(81)), root.T, atol=1e-9)
    expected = np.r_[covariance[pattern.rows, pattern.columns], (dense @ covariance)[rows.nonzero()]]
    assert_allclose(factor.selected_inverse(), expected, atol=1e-9)


def test_only_the_whole_must_be_positive_definite():
    matrix, rows = laplacian(6) - 0.7 * sparse.eye_array(36), sparse.csr_array(np.ones((1, 36)))
    assert np.linalg.eigvalsh(matrix.toarray())[0] < 0
    expected = np.linalg.slogdet(matrix.toarray() + 1)
    assert bordered(matrix, rows, [1.0])[2].log_determinant == pytest.approx(expected[1])
    with pytest.raises(NotPositiveDefiniteError):
        bordered(matrix, rows, [0.0])


def test_large_areas_add_little_to_the_factor():
    matrix, cells = laplacian(120), np.arange(120 * 120)
    rows = sparse.csr_array((np.ones(len(cells)), (cells // 4800 * 3 + cells % 120 // 40, cells)))
    pattern, border, _ = bordered(matrix, rows, np.ones(9))
    assert border.analysis.factor_nnz < 2 * analyse(pattern).factor_nnz  # dense blocks would take 40 times

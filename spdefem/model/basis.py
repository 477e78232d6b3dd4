"""A well-conditioned basis of a design's column space, which keeps its sparse columns sparse."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from spdefem._errors import InputError
from spdefem._types import Array

# A column is replaced by its residual on earlier ones if that keeps less than this share of its sum of squares.
_POOR, _POOR_ENOUGH_TO_FILL = 1e-3, 1e-7
_ROUNDING = 4e-15  # of a sum of a few products, relative to its terms
_STORED_PRECISION = 1e-6  # what a column may have lost in single precision or in a text file
_MOST_ROUNDS = 20
_ENTRIES_AT_ONCE = 1_000_000


class Collinear(InputError):
    """A column is a combination of the others."""


class Basis(NamedTuple):
    """The design Z = X T, with |T| = 1, and ZᵀZ / n."""

    transform: Array
    design: sparse.csr_array
    gram: Array

    @classmethod
    def of(cls, matrix: sparse.csr_array, transform: Array) -> "Basis":
        design = transformed(matrix, transform)
        return cls(transform, design, cross_products(design, design) / matrix.shape[0])

    @property
    def sizes(self) -> Array:
        return np.sqrt(np.diag(self.gram))


def cross_products(left: sparse.csr_array, right: sparse.csr_array) -> Array:
    """LᵀR. Where most entries are there, dense products are many times faster."""
    if 4 * min(left.nnz / max(left.shape[1], 1), right.nnz / max(right.shape[1], 1)) < left.shape[0]:
        return (left.T @ right).toarray()
    total, step = np.zeros((left.shape[1], right.shape[1])), 1 + _ENTRIES_AT_ONCE // (1 + left.shape[1])
    for first in range(0, left.shape[0], step):
        total += left[first : first + step].toarray().T @ right[first : first + step].toarray()
    return total


def transformed(matrix: sparse.csr_array, transform: Array) -> sparse.csr_array:
    """X T, for a T with a unit diagonal."""
    factor = sparse.csr_array(transform)
    return sparse.csr_array(matrix @ factor) if factor.nnz > len(transform) else matrix


def centred_basis(matrix: sparse.csr_array, names: Sequence[str]) -> Basis:
    """With the dense columns centred, if there is an intercept."""
    transform, centres = np.eye(len(names)), np.zeros(len(names))
    if "Intercept" in names:
        intercept = names.index("Intercept")
        centres = np.where(_dense(matrix) & (np.arange(len(names)) != intercept), matrix.mean(axis=0), 0.0)
        transform[intercept] -= centres
    basis = Basis.of(matrix, transform)
    if (constant := basis.sizes <= 1e-12 * np.abs(centres)).any():
        raise Collinear(
            f"The fixed effect {names[int(np.argmax(constant))]} is the same in every row that has a response, "
            "so it is collinear with the intercept or with nothing at all. Drop it from the formula."
        )
    return basis


def conditioned_basis(matrix: sparse.csr_array, names: Sequence[str]) -> Basis:
    """The centred basis, with each column that nearly lies in the span of earlier ones replaced by its residual.

    The intercept comes first and stays as it is, and the dense columns come last. A sparse column such as a level's
    slope is first set against those with the same rows, which adds no entry. The cube of a calendar year is beyond
    what one Gram matrix resolves, so the residuals are formed and the step is repeated.
    """
    basis = centred = centred_basis(matrix, names)
    dense = _dense(matrix)
    order = np.argsort(np.where([name == "Intercept" for name in names], -1, dense), kind="stable")
    for _ in range(_MOST_ROUNDS):
        step = _step(basis.gram, order, np.where(dense, _POOR, _POOR_ENOUGH_TO_FILL))
        if not dense.all() and _step(basis.gram, order, np.where(dense, 0, _POOR)) is not None:
            sparing = _step(basis.gram * _same_rows(matrix), order, np.where(dense, 0, _POOR))
            step = step if sparing is None else sparing
        if step is None:
            break
        basis = Basis.of(matrix, basis.transform @ step)
        _refuse_vanished(matrix, names, basis, centred.sizes)
    return basis


def collinearity(involved: Sequence[str]) -> Collinear:
    return Collinear(
        f"The fixed effects {', '.join(involved)} are collinear: one is a linear combination of the others. "
        "Drop one from the formula, or for powers of a covariate use poly(x, degree)."
    )


def _dense(matrix: sparse.csr_array) -> Array:
    return np.bincount(matrix.indices, minlength=matrix.shape[1]) > matrix.shape[0] / 2


def _same_rows(matrix: sparse.csr_array) -> Array:
    """For each pair of columns, whether they are non-zero in the same rows."""
    marks = (matrix != 0).astype(float)
    shared = (marks.T @ marks).toarray()
    return (shared == np.diag(shared)) & (shared == np.diag(shared)[:, None])


def _step(gram: Array, order: Array, least: Array) -> sparse.csc_array | None:
    """The matrix that replaces each column whose residual keeps less than its `least` share; None if none does."""
    sizes, pairs = np.sqrt(np.diag(gram)), np.ix_(order, order)
    root, ridge = _shifted_root((gram / np.outer(sizes, sizes))[pairs])
    residuals, pivots = np.empty_like(root), np.empty(len(root))
    residuals[pairs], pivots[order] = linalg.solve_triangular(root, np.diag(np.diag(root))), np.diag(root)
    poor = pivots**2 - ridge * (residuals**2).sum(axis=0) < least
    if not (poor := poor & (least > 0)).any():
        return None
    return sparse.csc_array(np.where(poor, residuals * (sizes / sizes[:, None]), np.eye(len(gram))))


def _shifted_root(cosines: Array, ridge: float = 1e-12) -> tuple[Array, float]:
    """The upper Cholesky factor with a ridge that outweighs rounding, and that ridge."""
    try:
        return linalg.cholesky(cosines + ridge * np.eye(len(cosines))), ridge
    except linalg.LinAlgError:
        return _shifted_root(cosines, 10 * ridge)


def _refuse_vanished(matrix: sparse.csr_array, names: Sequence[str], basis: Basis, centred_sizes: Array) -> None:
    """Refuse a residual that is no more than the error in its terms.

    Ordinary columns that agree to six digits are one quantity stored twice. Far from their origin, distinct powers
    of a covariate agree to many more, so that tolerance falls with the columns' relative variation.
    """
    weights, variation = np.abs(basis.transform), _variation(matrix)
    rounding = _ROUNDING * np.sqrt(matrix.power(2).mean(axis=0)) @ weights
    involved = weights * centred_sizes[:, None] > 1e-4 * centred_sizes
    least = np.where(involved & (variation > 0)[:, None], variation[:, None], 1.0).min(axis=0)
    stored = _STORED_PRECISION * np.minimum(3 * least, 1) ** 4 * centred_sizes
    if (vanished := basis.sizes <= np.maximum(rounding, stored)).any():
        found = involved[:, np.argmax(vanished)]
        raise collinearity([name for name, counts in zip(names, found) if counts and name != "Intercept"])


def _variation(matrix: sparse.csr_array) -> Array:
    """The range of each column's non-zero magnitudes, over the largest. It is 0 for an indicator."""
    columns = abs(matrix).tocsc()
    columns.eliminate_zeros()
    least, most = (each.reduceat(columns.data, columns.indptr[:-1]) for each in (np.minimum, np.maximum))
    return 1 - least / most

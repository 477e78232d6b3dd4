"""Linear elements on tetrahedra, and on the segments of a network."""

from typing import Any, ClassVar

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from spdefem._types import Array
from spdefem.fem._diffusion import checked_diffusion
from spdefem.mesh import Mesh, geometry_of, norm
from spdefem.mesh.volume import hat_gradients

_BLOCK = 8192  # cells that are worked out together, so that the temporaries stay in the cache


class Simplices:
    """On a simplex of measure V in d dimensions, ∫ ψᵢ = V / (d + 1) and ∫ ψᵢ ψⱼ = V (1 + δᵢⱼ) / ((d + 1)(d + 2))."""

    _noun: ClassVar[str]

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self._geometry = mesh, geometry_of(mesh)
        self._cells, self._corners = self._geometry.cell_vertices, mesh.dimension + 1
        self._first, self._second = np.triu_indices(self._corners, 1)

    def integrals(self) -> Array:
        return np.bincount(self._cells.ravel(), np.repeat(self._measures / self._corners, self._corners))

    def mass(self) -> csr_array:
        shares = self._measures / (self._corners * (self._corners + 1))
        between = self._between(np.repeat(shares[:, None], len(self._first), axis=1))
        return csr_array(between + diags_array(2 * self.integrals() / (self._corners + 1)))

    def stiffness(self, diffusion: Any) -> csr_array:
        """Rows sum to zero, which gives the diagonal."""
        width = self.mesh.dimension
        H = checked_diffusion(diffusion, len(self._cells), width, self._noun)
        H = np.broadcast_to(H[..., None, None] * np.eye(width) if H.ndim < 2 else H, (len(self._cells), width, width))
        pairs = np.empty((len(self._cells), len(self._first)))
        for start in range(0, len(pairs), _BLOCK):
            block = slice(start, start + _BLOCK)
            measures, gradients = self._gradients(self.mesh.vertices.take(self._cells[block], axis=0))
            products = gradients @ H[block] @ gradients.swapaxes(1, 2)
            pairs[block] = measures[:, None] * products[:, self._first, self._second]
        between = self._between(pairs)
        return csr_array(between - diags_array(between.sum(axis=1)))

    @property
    def _measures(self) -> Array:
        return self._geometry.measure(self._geometry.cells)

    def _gradients(self, corners: Array) -> tuple[Array, Array]:
        """Each cell's measure, and the gradient within it of each corner's hat function."""
        raise NotImplementedError

    def _between(self, pairs: Array) -> csr_array:
        """The symmetric matrix with `pairs` summed on the edges."""
        cells, real = self._cells.astype(np.int32 if self.mesh.size < 2**25 else np.int64), pairs != 0
        entries = pairs[real], (cells[:, self._first][real], cells[:, self._second][real])
        half = coo_array(entries, shape=(self.mesh.size,) * 2).tocsr()
        return half + half.T


class Tetrahedra(Simplices):
    _noun = "tetrahedra"

    def _gradients(self, corners: Array) -> tuple[Array, Array]:
        return hat_gradients(corners)


class Segments(Simplices):
    """Hat functions are continuous at a junction, and the weak form makes the slopes there sum to zero."""

    _noun = "edges"

    def _gradients(self, corners: Array) -> tuple[Array, Array]:
        lengths = norm(corners[:, 1] - corners[:, 0])
        return lengths, np.array([[-1.0], [1.0]]) / lengths[:, None, None]

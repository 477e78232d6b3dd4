"""The geometry of any mesh with one hat function on each vertex of its straight cells."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from spdefem._types import Array
from spdefem.mesh._base import basis_rows
from spdefem.mesh._geometry import Geometry


class SimplexGeometry(Geometry):
    @property
    def cells(self) -> Array:
        return self.mesh.vertices.take(self.cell_vertices, axis=0)

    def basis(self, places: Array) -> tuple[csr_array, Array]:
        found, weights = self.locate(places)
        weights[found < 0] = 0
        return basis_rows(self.cell_vertices.take(found, axis=0), weights, self.mesh.size), found < 0

    def neighbourhoods(self, places: Array) -> tuple[Array, Array, Array]:
        found, weights = self.locate(places)
        weights[found < 0] = 0
        nodes = self.cell_vertices.take(found, axis=0)
        corners = self.mesh.vertices.take(nodes, axis=0)
        corners -= corners[:, :1].copy()  # keeps the digits of large coordinates
        return nodes, weights, corners - np.einsum("nk,nkd->nd", weights, corners)[:, None]

    def inner_bounds(self) -> Array:
        """The least and the greatest coordinates of the places in the region of interest, as two rows."""
        corners = self.cells[self.inner_cells]
        return np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])

    def map_crs(self, of_data: Any) -> Any:
        """The CRS of a map of the places, given that of the data."""
        return self.mesh.crs or of_data

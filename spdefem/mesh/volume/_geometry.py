"""The geometry of a mesh of tetrahedra."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.mesh._geometry import check_covered
from spdefem.mesh._simplex_geometry import SimplexGeometry
from spdefem.mesh._vectors import norm
from spdefem.mesh.volume._blocks import as_blocks, clip_to_blocks, tiled
from spdefem.mesh.volume._tetrahedra import edge_vectors, subdivided, volumes


class VolumeGeometry(SimplexGeometry):
    """A region is one block: an array of the two ends along each axis."""

    element = "tetrahedron"
    axes = ("x", "y", "z")
    columns = (3,)
    _orbits = {False: [((5 - 5**0.5) / 20, 1.0)]}

    @property
    def cell_vertices(self) -> Array:
        return self.mesh.tetrahedra

    @property
    def inner_cells(self) -> Array:
        return self.mesh._inner_tetrahedra

    def measure(self, corners: Array) -> Array:
        return volumes(corners)

    def inner_bounds(self) -> Array:
        """The box around the inner vertices, which maps and sections take for the region of interest."""
        inner = self.mesh.vertices[self.mesh.inner]
        return (
            np.array([inner.min(axis=0), inner.max(axis=0)]) if np.ptp(inner, axis=0).all() else super().inner_bounds()
        )

    def locate(self, places: Array) -> tuple[Array, Array]:
        return self.mesh._tree.containing(places)

    def region(self, given: Any, name: str = "region") -> Array:
        return self._region(given, name)

    def separate(self, given: Any) -> pd.Series | None:
        if isinstance(given, pd.Series):
            return given
        blocks = as_blocks(given, "region")
        if isinstance(given, pd.DataFrame):
            return pd.Series(list(blocks), given.index)
        return pd.Series(list(blocks)) if len(blocks) > 1 else None

    def contains(self, region: Array, places: Array) -> Array:
        slack = 1e-9 * np.ptp(region, axis=1) + 8 * np.spacing(np.abs(region).max(axis=1))
        return np.asarray(((places >= region[:, 0] - slack) & (places <= region[:, 1] + slack)).all(axis=1))

    def clip(self, regions: Any) -> tuple[Array, Array, Array]:
        return clip_to_blocks(self.cells, np.asarray(regions))

    def pieces(self, regions: Any, name: str) -> tuple[Array, Array]:
        """Even tiles of about a cell's size. Cutting along the cells would make a hundred slivers of a small block."""
        blocks, (width, height) = np.asarray(regions), self.mesh._steps
        corners, owners = tiled(blocks, np.array([width, width, height]))
        outside = (self.locate(corners.reshape(-1, 3))[0] < 0).reshape(-1, 4).any(axis=1)
        if len(doubtful := np.unique(owners[outside])):
            cut, source, missed = self.clip(blocks[doubtful])
            check_covered(missed.max(keepdims=True), name)
            whole = ~np.isin(owners, doubtful)
            return np.r_[corners[whole], cut], np.r_[owners[whole], doubtful[source]]
        return corners, owners

    def counts(self, corners: Array, nodes: Any) -> Array:
        """The nearest number, since one cut more multiplies the nodes by up to eight."""
        return np.maximum(np.rint(np.cbrt(nodes / 4)), 1)

    def averaging_rule(self, geometries: Any) -> tuple[Array, Array, Array, Array]:
        """The field is linear in each piece, so its middle serves."""
        corners, owners, missed = self.clip(as_blocks(geometries, "geometries"))
        return corners.mean(axis=1), volumes(corners), owners, missed

    def require_patterns(self) -> NoReturn:
        raise InputError(
            "A point pattern lives on a line, a network, a plane or a sphere, and not in a volume. "
            "Count the points in blocks, and model the counts with family='poisson'."
        )

    def union(self, regions: Sequence[Any]) -> NoReturn:
        self.require_patterns()

    def intersections(self, regions: Array, window: Any) -> NoReturn:
        self.require_patterns()

    def binned(self, window: Any, places: Array, count: int) -> NoReturn:
        self.require_patterns()

    def _region(self, given: Any, name: str) -> Array:
        blocks = as_blocks(list(given) if isinstance(given, pd.Series) else given, name)
        if len(blocks) > 1:
            raise InputError(f"`{name}` must be one block, but there are {len(blocks)}.")
        return blocks[0]

    def _sizes(self, regions: Any) -> Array:
        return np.ptp(regions, axis=2).prod(axis=1)

    def _node_gaps(self, corners: Array) -> Array:
        return 0.62 * norm(edge_vectors(corners)).max(axis=1)

    def _split(self, corners: Array, count: int) -> Array:
        return subdivided(corners, count)

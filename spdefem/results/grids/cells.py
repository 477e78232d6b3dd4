"""The cells of a regular grid over a region."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._arguments import real_number
from spdefem._errors import InputError, warn
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh import TriangleGeometry

BYTES_A_CELL = 40  # for its five summaries
_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Cells:
    """The centres along each axis, and which cells, indexed [y, x], are inside the region."""

    x: Array
    y: Array
    inside: Array

    @classmethod
    def over(cls, resolution: Any, shape: Any, maps: list[TriangleGeometry]) -> "Cells":
        """Over a polygon, or else the region of interest that all the meshes share.

        The cells' sides lie at multiples of the resolution, so that grids over different regions line up.
        """
        steps = _steps(resolution)
        bounds = np.reshape(maps[0].inner_bounds() if shape is None else shape.bounds, (2, 2))
        first, last = np.ceil(bounds[0] / steps - 0.5), np.floor(bounds[1] / steps - 0.5)
        extent = "The region is {:g} by {:g}".format(*(bounds[1] - bounds[0]))
        advice = f"{extent}, and `resolution` is the side of one cell in the same unit."
        count = math.prod((last - first + 1).tolist())
        what = f"A resolution of {resolution} makes {count:.3g} cells, which is too many: they"
        require_memory(BYTES_A_CELL * count, what, advice)
        x, y = ((np.arange(a, b + 1) + 0.5) * step for a, b, step in zip(first, last, steps))
        cells = cls(x, y, np.ones((len(y), len(x)), bool))
        off_mesh = sum(cells._keep_inside(where, places, shape, maps) for where, places in cells.batches())
        if off_mesh and not cells.inside.any():
            raise InputError("`region` lies outside the mesh. Check its units and its CRS.")
        if not cells.inside.any():
            raise InputError(f"At a resolution of {resolution} no cell has its centre in the region. {advice}")
        if off_mesh:
            warn(f"{off_mesh:,} cells of `region` lie outside the mesh, and are NaN. Build a mesh that covers it.")
        return cells

    def batches(self) -> Iterator[tuple[Array, Array]]:
        """The cells inside, a bounded number at a time: their positions in the flattened grid, and their centres."""
        flat = self.inside.reshape(-1)
        for first in range(0, len(flat), _AT_ONCE):
            if len(where := first + np.flatnonzero(flat[first : first + _AT_ONCE])):
                yield where, np.column_stack([self.x[where % len(self.x)], self.y[where // len(self.x)]])

    def _keep_inside(self, where: Array, places: Array, shape: Any, maps: list[TriangleGeometry]) -> int:
        """Strike out the cells that are outside, and count those that only a mesh excludes from a given region."""
        import shapely

        if shape is not None:
            shapely.prepare(shape)
        wanted = np.ones(len(where), bool) if shape is None else shapely.intersects_xy(shape, *places.T)
        kept = wanted.copy()
        for geometry in maps:
            found = geometry.locate(places[kept])[0]
            kept[kept] = (found >= 0) & (geometry.inner_cells[found] if shape is None else True)
        self.inside.reshape(-1)[where] = kept
        return 0 if shape is None else int(wanted.sum() - kept.sum())


def _steps(resolution: Any) -> Array:
    pair = isinstance(resolution, tuple | list | np.ndarray) and np.shape(resolution) == (2,)
    return np.array([real_number(each, "resolution", 0) for each in (resolution if pair else [resolution] * 2)])

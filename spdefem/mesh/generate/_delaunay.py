"""The only use of Shewchuk's Triangle, through meshpy.

Triangle ends the process on repeated vertices and crossing segments, so callers clean their input first.
"""

from collections import deque
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from meshpy._internals import triangulate
from meshpy.triangle import MeshInfo

from spdefem._types import Array


class Triangulation:
    """A constrained Delaunay triangulation that lives in Triangle's own arrays."""

    def __init__(self, source: MeshInfo, switches: str) -> None:
        self._info = MeshInfo()
        triangulate(f"zjQ{switches}", source, self._info, MeshInfo(), None)

    @cached_property
    def vertices(self) -> Array:
        return _read(self._info.points, float, 2)

    @cached_property
    def triangles(self) -> Array:
        return _read(self._info.elements, np.int64, 3)

    @property
    def segments(self) -> Array:
        return _read(self._info.facets, np.int64, 2)

    def refined(self, areas: Array, min_angle: float, most: int) -> "Triangulation":
        """Split triangles to at most the given areas (negative for no bound), adding at most `most` vertices."""
        self._info.element_volumes.setup()
        _write(self._info.element_volumes, areas.tolist())
        return Triangulation(self._info, f"rpa{_quality(min_angle, most)}")


def constrained(vertices: Array, segments: Array, holes: Array, min_angle: float, most: int) -> Triangulation:
    """Triangulate what the segments enclose, less the faces that hold a point of `holes`."""
    return Triangulation(_source(points=vertices, facets=segments, holes=holes), f"p{_quality(min_angle, most)}")


def delaunay(vertices: Array) -> tuple[Array, Array]:
    """The triangles of distinct points, and the edges of their convex hull."""
    result = Triangulation(_source(points=vertices), "c")
    return result.triangles, result.segments


def _quality(min_angle: float, most: int) -> str:
    # A hair more than asked survives rounding. A locale with decimal commas cuts the fraction off, which is harmless.
    angle = f"q{min_angle + 0.01:.3f}" if min_angle else ""
    # Without much of an angle to keep, a new vertex could land on a segment. D keeps it out of the segment's circle.
    return f"{angle}{'D' if min_angle < 15 else ''}S{min(max(most, 1), 2**31 - 1)}"


def _source(**arrays: Array) -> MeshInfo:
    info = MeshInfo()
    for name, rows in arrays.items():
        getattr(info, name).resize(len(rows))
        _write(getattr(info, name), zip(*rows.T.tolist()))
    return info


def _write(target: Any, rows: Iterable[Any]) -> None:
    deque(map(target.__setitem__, range(len(target)), rows), maxlen=0)  # meshpy has no bulk copy


def _read(source: Any, dtype: Any, width: int) -> Array:
    return np.fromiter(chain.from_iterable(source), dtype, len(source) * width).reshape(-1, width)

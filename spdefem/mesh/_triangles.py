"""What the triangulated meshes share: checks, topology and measures of quality."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows, warn
from spdefem._types import Array
from spdefem.mesh._base import Mesh, as_length, geometry_of
from spdefem.mesh._picture import picture
from spdefem.mesh._vectors import angles, diameter, dot, flat_areas, norm, opposite_edges
from spdefem.mesh.inputs import as_points, check_width, crs_name, crs_of

if TYPE_CHECKING:
    from spdefem.mesh._search import TriangleTree


@dataclass(frozen=True, eq=False, repr=False)
class TriangleMesh(Mesh):
    """Hat functions on triangles."""

    vertices: Array
    triangles: Array
    crs: str | None = None
    inner: Array = None  # type: ignore[assignment]
    outer_width: float | None = None

    dimension = 2

    def __post_init__(self) -> None:
        self._set(crs=crs_name(crs_of(self.vertices) if self.crs is None else self.crs))
        self._set(vertices=self._checked_vertices())
        self._set(triangles=_checked_triangles(self.triangles, self.size), inner=_checked_inner(self.inner, self.size))
        if self.outer_width is not None:
            self._set(outer_width=as_length(self.outer_width, "outer_width", zero=True))
        corners = self._corners()
        first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        if (flat := flat_areas(corners) <= 1e-13 * (dot(first, first) + dot(second, second))).any():
            raise InputError(
                f"triangles is degenerate in {name_rows(flat)}: the corners repeat or lie on one line. "
                "Remove those triangles, or build the mesh with mesh_2d."
            )
        self._set(_rim=self._checked_rim(self._clockwise(corners)))

    def _checked_vertices(self) -> Array:
        vertices = as_points(self.vertices, name="vertices", crs=self.crs)
        check_width(vertices, self._geometry.columns, "vertices")
        return vertices

    def _clockwise(self, corners: Array) -> Array | None:
        """Which triangles run clockwise, where that has a meaning."""
        return None

    def _checked_rim(self, clockwise: Array | None) -> Array:
        """The edges that have one triangle. Overlaps and cracks show in the same sort of the edges."""
        tail, head = self.triangles, self.triangles[:, [1, 2, 0]]
        keys = 2 * (np.minimum(tail, head) * self.size + np.maximum(tail, head))
        if clockwise is not None:
            keys += (tail < head) ^ clockwise[:, None]
        ordered = np.sort(keys, axis=None)
        step = 2 if clockwise is None else 1
        if len(crowded := ordered[step:][ordered[step:] == ordered[:-step]]):
            raise InputError(
                f"triangles overlap, repeat or branch at an edge in {name_rows(np.isin(keys, crowded).any(axis=1))}."
                " Remove the extra ones."
            )
        ordered >>= 1
        differs = np.r_[True, ordered[1:] != ordered[:-1], True]
        rim = np.column_stack(np.divmod(ordered[differs[1:] & differs[:-1]], self.size))
        places = self.vertices[np.unique(rim)]
        places = places[np.lexsort(places.T)]
        if twins := int((norm(np.diff(places, axis=0)) <= 1e-3 * self._slack).sum()):
            warn(f"{twins} vertices repeat others, so the field is cut in two there. Merge them, unless that is meant.")
        return rim

    def _corners(self) -> Array:
        return self.vertices.take(self.triangles, axis=0)

    @cached_property
    def _slack(self) -> float:
        """How far outside rounding can put a point of the boundary."""
        spans = [np.ptp(column) for column in self.vertices.T]
        return float(1e-9 * max(spans) + 8 * np.spacing(np.abs(self.vertices).max()))

    @cached_property
    def _tree(self) -> "TriangleTree":
        from spdefem.mesh._search import TriangleTree

        corners = self._corners()
        return TriangleTree(corners, self._slack + self._bulge(corners))

    def _bulge(self, corners: Array) -> Array | float:
        """How far the true surface can be from each flat triangle."""
        return 0.0

    @cached_property
    def _inner_triangles(self) -> Array:
        chosen = self.inner[self.triangles].all(axis=1)
        return np.asarray(chosen if chosen.any() else self.inner[self.triangles].any(axis=1))

    @cached_property
    def extent(self) -> float:  # type: ignore[override]
        """The diameter of the region of interest."""
        chord = diameter(self.vertices[self.inner]) or diameter(self.vertices)
        return float(geometry_of(self).arcs(np.array(chord)))

    @cached_property
    def typical_edge(self) -> float:  # type: ignore[override]
        """The median edge length in the region of interest."""
        corners = self.vertices.take(self.triangles[self._inner_triangles], axis=0)
        return float(geometry_of(self).arcs(np.median(norm(opposite_edges(corners)))))

    @property
    def has_boundary(self) -> bool:
        return len(self._rim) > 0  # type: ignore[attr-defined]

    def quality(self) -> pd.Series:
        """Counts, area, angles in degrees and edge lengths. "inner" is the region of interest."""
        corners = self._corners()
        degrees, lengths = angles(corners), geometry_of(self).arcs(norm(opposite_edges(corners)))
        figures: dict[str, Any] = {
            "vertices": self.size,
            "inner_vertices": int(self.inner.sum()),
            "triangles": len(self.triangles),
            "boundary_edges": len(self._rim),  # type: ignore[attr-defined]
            "area": geometry_of(self).measure(corners).sum(),
            "min_angle": degrees.min(),
            "max_angle": degrees.max(),
            "min_edge": lengths.min(),
            "median_edge": np.median(lengths),
            "max_edge": lengths.max(),
            "median_inner_edge": self.typical_edge,
        }
        return pd.Series(figures, dtype=object)

    def __repr__(self) -> str:
        crs = f", {self.crs[:40]}" if self.crs else ""
        return f"{type(self).__name__}({self.size:,} vertices, {len(self.triangles):,} triangles{crs})"

    def _repr_svg_(self) -> str:
        return picture(self.vertices, self.triangles, self._inner_triangles, self._rim, repr(self))  # type: ignore[attr-defined]


def _checked_triangles(triangles: Any, size: int) -> Array:
    try:
        given = np.asarray(triangles)
    except ValueError as error:
        raise InputError("triangles must have three vertex numbers in every row.") from error
    if given.ndim != 2 or given.shape[1] != 3 or not len(given):
        raise InputError(f"triangles must have one row of three vertex numbers each, but its shape is {given.shape}.")
    if given.dtype.kind not in "iu" and not (given.dtype.kind == "f" and (given == np.round(given)).all()):
        raise InputError("triangles must hold whole numbers, the rows of vertices counted from 0.")
    if given.min() < 0 or given.max() >= size:
        hint = " They seem to count from 1: subtract 1." if (given.min(), given.max()) == (1, size) else ""
        bad = ((given < 0) | (given >= size)).any(axis=1)
        raise InputError(f"triangles refers to vertices other than 0 to {size - 1} in {name_rows(bad)}.{hint}")
    checked = np.array(given, dtype=np.int64, order="C")
    if (unused := np.bincount(checked.ravel(), minlength=size) == 0).any():
        raise InputError(f"No triangle uses {name_rows(unused)} of vertices. Remove them and renumber the triangles.")
    return checked


def _checked_inner(inner: Any, size: int) -> Array:
    marks = np.ones(size, dtype=bool) if inner is None else np.array(inner)
    if marks.shape != (size,) or marks.dtype != bool or not marks.any():
        raise InputError(f"inner must hold {size} booleans, one per vertex, and at least one must be True.")
    return marks


def without_unused(vertices: Array, triangles: Array) -> tuple[Array, Array]:
    """Which vertices the triangles use, and the triangles numbered by those alone."""
    used = np.bincount(triangles.ravel(), minlength=len(vertices)) > 0
    return used, (np.cumsum(used) - 1)[triangles]

"""From the nodes and elements that other programs write to the knots or cells of a mesh."""

from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.mesh._vectors import dot, norm, opposite_edges

_GMSH_HINT = "Once there is a physical group, Gmsh saves only such groups: add a Physical Surface, or set Mesh.SaveAll."
#: The faces of each solid, as rings of its corners in meshio's order.
_SOLIDS = {
    "tetra": [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]],
    "pyramid": [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "hexahedron": [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}


def tetrahedra_of(blocks: list[Any], places: Array) -> Array:
    """Each solid once. Only its corners count."""
    if any(block.type.startswith("polyhedron") for block in blocks):
        raise InputError("it has general polyhedra. Export it as tetrahedra.")
    pieces = [np.empty((0, 4), dtype=np.int64)]
    for name, faces in _SOLIDS.items():
        if found := [block.data[:, : max(map(max, faces)) + 1] for block in blocks if block.type.startswith(name)]:
            cells = _distinct(np.vstack(found), len(places))
            pieces.append(cells if name == "tetra" else _cones(cells, faces))
    return np.vstack(pieces)


def edges_of(blocks: list[Any], places: Array) -> Array:
    """Each line once. Only its ends count."""
    lines = [block.data[:, :2] for block in blocks if block.type.startswith("line")]
    return _distinct(np.vstack([np.empty((0, 2)), *lines]), len(places))


def triangles_of(blocks: list[Any], places: Array) -> Array:
    """Each face once, though Gmsh repeats it for each of its physical groups. Only the corners of a face count."""
    faces = [(block.data, count) for block in blocks if (count := _corners_of_face(block))]
    pieces = [np.empty((0, 3), dtype=np.int64)]
    for count in dict.fromkeys(count for _, count in faces):
        cells = _distinct(np.vstack([data[:, :count] for data, each in faces if each == count]), len(places))
        pieces.append(cells if count == 3 else _halves(cells, places))
    return np.vstack(pieces)


def knots_of(blocks: list[Any], places: Array, precision: float) -> Array:
    """The ends of the lines, which must make one interval of the x axis."""
    if not len(ends := places[edges_of(blocks, places)]):
        kinds = ", ".join(dict.fromkeys(block.type for block in blocks)) or "no"
        raise InputError(f"it has {kinds} elements, and neither triangles nor lines along the x axis.")
    if not (_is_level(ends, 1, precision) and _is_level(ends, 2, precision)):
        raise InputError(
            f"it has neither triangles nor lines along the x axis. If its lines are a network, pass kind='network'. "
            f"{_GMSH_HINT}"
        )
    knots = np.unique(ends[..., 0])
    first, last = np.searchsorted(knots, np.sort(ends[..., 0], axis=1)).T
    covering = np.cumsum(np.bincount(first, minlength=len(knots)) - np.bincount(last, minlength=len(knots)))[:-1]
    if (gaps := (covering == 0) & (np.diff(knots) > 1e-9 * np.ptp(knots))).any():
        start, end = knots[gaps.argmax() :][:2]
        raise InputError(f"its lines leave a gap from x = {start:g} to {end:g}. Save one interval in each file.")
    return knots[np.r_[True, covering > 0]]


def likely_kind(blocks: list[Any], places: Array, precision: float) -> str:
    if any(block.type.startswith((*_SOLIDS, "polyhedron")) for block in blocks):
        return "volume"
    if not len(triangles := triangles_of(blocks, places)):
        return "interval"
    corners = places[triangles]
    if _is_level(corners, 2, precision):
        return "planar"
    radii = norm(corners)
    # Any small patch far from the origin has nearly equal radii, so they must also agree to within its bulge.
    bulge = _extent(corners) ** 2 / (8 * radii.max())
    is_round = np.ptp(radii) < min(2e-5 * radii.max(), bulge / 2)
    # The corners of a box lie on a sphere too, but far apart.
    return "sphere" if is_round and norm(opposite_edges(corners)).max() < 1.1 * radii.max() else "surface"


def _is_level(corners: Array, axis: int, precision: float) -> bool:
    """Whether a coordinate is constant but for the tolerance of a CAD kernel and the `precision` of the file."""
    values = corners[..., axis]
    return bool(np.ptp(values) <= 1e-7 * _extent(corners) + 8 * precision * np.abs(values).max())


def _extent(corners: Array) -> float:
    return max(float(np.ptp(corners[..., axis])) for axis in range(3))


def _corners_of_face(block: Any) -> int:
    """0 for what is no face."""
    if block.type.startswith("polygon"):
        if block.data.shape[1] > 4:
            raise InputError("it has faces with more than four corners. Export it as triangles.")
        return block.data.shape[1]
    return 3 if block.type.startswith("triangle") else 4 if block.type.startswith("quad") else 0


def _distinct(cells: Array, size: int) -> Array:
    cells = cells.astype(np.int64)
    if cells.size and (cells.min() < 0 or cells.max() >= size):
        raise InputError("its elements refer to vertices that are not there.")
    return cells[~pd.DataFrame(np.sort(cells, axis=1)).duplicated().to_numpy()]


def _halves(quads: Array, places: Array) -> Array:
    """Cut from the first corner, unless that diagonal runs outside or along the edge."""
    diagonal, second, fourth = (places[quads[:, k]] - places[quads[:, 0]] for k in (2, 1, 3))
    one, other = np.cross(second, diagonal), np.cross(diagonal, fourth)
    inside = dot(one, other) > 1e-9 * (dot(one, one) + dot(other, other))
    halves = np.where(inside[:, None], quads, np.roll(quads, -1, axis=1))[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return halves[(halves != np.roll(halves, 1, axis=1)).all(axis=1)]  # a quadrilateral may name a corner twice


def _cones(solids: Array, faces: list[list[int]]) -> Array:
    """Tetrahedra from each solid's lowest-numbered corner to the faces that lack it.

    A face is cut from its own lowest-numbered corner, so the two solids that share it cut it alike.
    """
    apex, pieces = solids.min(axis=1, keepdims=True), []
    for face in faces:
        ring = solids[:, face]
        ring = np.take_along_axis(ring, (ring.argmin(axis=1)[:, None] + np.arange(len(face))) % len(face), axis=1)
        pieces += [np.hstack([apex, ring[:, [0, k, k + 1]]]) for k in range(1, len(face) - 1)]
    cones = np.stack(pieces, axis=1).reshape(-1, 4)
    return cones[(np.diff(np.sort(cones, axis=1), axis=1) > 0).all(axis=1)]

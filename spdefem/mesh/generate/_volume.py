"""An even grid over the box around some points, in a layer of cells that grow outwards."""

import math
from typing import Any

import numpy as np

from spdefem._arguments import real_number, whole_number
from spdefem._errors import InputError
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh._base import as_length
from spdefem.mesh.generate._octree import REACH, TooManyVertices, octree_tetrahedra
from spdefem.mesh.inputs import as_points, check_width, crs_name, crs_of
from spdefem.mesh.volume import BYTES_A_VERTEX, VolumeMesh, require_thickness

_USUAL_CUBES = 16**3
_GROWTH = 0.6  # of a cube's side, with its distance from the box
_DIAGONAL = math.sqrt(3)


def build_volume(
    points: Any, max_edge: Any, offset: float | None, stretch: float | None, crs: Any, max_vertices: int
) -> VolumeMesh:
    crs, most = crs_name(crs_of(points) if crs is None else crs), whole_number(max_vertices, "max_vertices")
    places = _checked_points(points, crs)
    inner_edge, outer_edge = _checked_edges(max_edge)
    spans = np.ptp(places, axis=0)
    if stretch is None:
        stretch = 1.0 if inner_edge else max(math.sqrt(spans[0] * spans[1]) / spans[2], 1.0)
    scale = np.array([1, 1, real_number(stretch, "stretch", 0)])
    spans = spans * scale
    offset = float(np.linalg.norm(spans)) / 2 if offset is None else as_length(offset, "offset", zero=True)
    side = min(inner_edge / _DIAGONAL if inner_edge else _usual_side(spans), (outer_edge or np.inf) / _DIAGONAL)
    counts = np.ceil(spans / side - 1e-9)
    largest = min(max(offset / 1.5, side), (outer_edge or np.inf) / _DIAGONAL) / side
    try:
        lattice, tetrahedra = _graded_box(counts, offset / side, largest, most)
    except TooManyVertices:
        raise InputError(
            f"With edges of {side * _DIAGONAL:.3g} the mesh would pass max_vertices={most:,}: the points span "
            f"{' by '.join(f'{each:.3g}' for each in spans / scale)}. Raise `max_edge`, or lower `offset` or `stretch`."
        ) from None
    steps = (np.full(3, side) if offset else spans / counts) / scale  # with no layer the mesh ends at the box
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    inner = ((lattice >= 0) & (lattice <= counts)).all(axis=1)
    return VolumeMesh(middle + (lattice - counts / 2) * steps, tetrahedra, crs, inner, offset)


def _checked_points(points: Any, crs: str | None) -> Array:
    places = as_points(points, crs=crs, heights=True)
    if places.shape[1] == 2:
        raise InputError("points has two coordinates, and a volume needs three. For a plane use mesh_2d(points).")
    check_width(places, (3,), "points")
    require_thickness(places, "points", "mesh_2d(points[:, {columns}])", "mesh_1d(np.unique(points[:, {columns}]))")
    return places


def _checked_edges(max_edge: Any) -> tuple[float | None, float | None]:
    given = max_edge if isinstance(max_edge, tuple | list) and len(max_edge) == 2 else (max_edge, None)
    inner, outer = (None if each is None else as_length(each, "max_edge") for each in given)
    return inner, outer


def _usual_side(spans: Array) -> float:
    """Of `_USUAL_CUBES` that cover a box, which may be thinner than one of them."""
    return float(max((np.sort(spans)[k:].prod() / _USUAL_CUBES) ** (1 / (3 - k)) for k in range(3)))


def _graded_box(counts: Array, width: float, largest: float, most: int) -> tuple[Array, Array]:
    """Vertices and tetrahedra, with lengths in the side of the cubes of which `counts` tile the box."""
    root = 2 ** int(math.log2(largest) + 1e-9)
    first, last = np.floor(np.full(3, -width / root)), np.ceil((counts + width) / root)
    least = max((counts + 1).prod(), (last - first).prod())
    if least > most or 2 * root * max(last.max(), -first[0]) >= REACH:
        raise TooManyVertices
    require_memory(BYTES_A_VERTEX * least, f"A mesh of {least:,.0f} vertices", "Raise `max_edge`.")
    roots = (np.indices((last - first).astype(int)).reshape(3, -1).T + first.astype(int)) * 2 * root

    def too_large(cubes: Array, side: int) -> Array:
        gaps = np.maximum(-(cubes + side) / 2, cubes / 2 - counts).max(axis=1)
        return side / 2 > np.where(gaps < 0, 1, 1.5 + _GROWTH * (gaps + side / 4))

    lattice, tetrahedra = octree_tetrahedra(roots, 2 * root, too_large, most)
    return lattice / 2, tetrahedra

"""The parts and edges of shapely geometry, and its repair. shapely is imported on use."""

import re
from typing import Any

import numpy as np

from spdefem._arrays import runs
from spdefem._errors import InputError
from spdefem._types import Array

LINE, POLYGON = 1, 2


def owned_parts(shapes: Any, dimension: int) -> tuple[Array, Array]:
    """The single polygons or single lines in any nest of collections, and the shape that each is part of."""
    import shapely

    found, owners = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(found) > 3).any():
        found, nested = shapely.get_parts(found, return_index=True)
        owners = owners[nested]
    wanted = (shapely.get_dimensions(found) == dimension) & ~shapely.is_empty(found)
    return found[wanted], owners[wanted]


def parts(shapes: Any, dimension: int) -> Array:
    return owned_parts(shapes, dimension)[0]


def densified(shapes: Array, step: float) -> Array:
    """More vertices on the edges. GEOS would quietly drop part of an invalid polygon, so those go ring by ring."""
    import shapely

    result, valid = shapes.copy(), shapely.is_valid(shapes)
    result[valid] = shapely.segmentize(shapes[valid], step)
    for k in np.flatnonzero(~valid & (shapely.area(shapely.envelope(shapes)) > 0)):
        rings = [shapely.segmentize(shapely.get_rings(polygon), step) for polygon in parts(shapes[k], POLYGON)]
        result[k] = shapely.MultiPolygon([shapely.Polygon(each[0], each[1:]) for each in rings]) if rings else shapes[k]
    return result


def repaired(shape: Any, name: str) -> Any:
    """Mend rings that touch, overlap or double back. A ring that crosses itself has no clear inside."""
    import shapely

    for ring in shapely.get_rings(parts(shape, POLYGON)):
        alone = shapely.Polygon(ring)
        if alone.is_valid:
            continue
        # Crossing makes loops that the signed area counts twice or takes away. Those of rounding errors may stay.
        enclosed = shapely.make_valid(alone, method="structure", keep_collapsed=False).area
        if abs(enclosed - alone.area) > 1e-6 * enclosed:
            place = re.sub(r".*\[(\S+) (\S+)\]", r"(\1, \2)", shapely.is_valid_reason(alone))
            raise InputError(
                f"A ring of {name} crosses itself at {place}. List its vertices in order along the outline, "
                "or mend it with shapely.make_valid."
            )
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def owned_edges(shapes: Any, dimension: int) -> tuple[Array, Array]:
    """The straight pieces of the lines or of the polygons' rings, of shape (pieces, 2 ends, 2), and their shapes."""
    import shapely

    paths, owners = owned_parts(shapes, dimension)
    if dimension == POLYGON:
        paths, polygon = shapely.get_rings(paths, return_index=True)
        owners = owners[polygon]
    coordinates, path = shapely.get_coordinates(paths, return_index=True)
    real = (path[:-1] == path[1:]) & (coordinates[:-1] != coordinates[1:]).any(axis=1)
    return np.stack([coordinates[:-1], coordinates[1:]], axis=1)[real], owners[path[1:][real]]


def lengths_of(edges: Array) -> Array:
    return np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)


def pieces_of(edges: Array, longest: Array | float) -> tuple[Array, Array]:
    """Each edge in equal pieces, none longer than `longest`, and the edge of each piece."""
    counts = np.maximum(np.ceil(lengths_of(edges) / longest - 1e-9), 1).astype(np.int64)
    owners, steps = runs(counts)
    t = ((steps[:, None] + np.arange(2)) / counts[owners, None])[..., None]
    start, end = edges[owners, :1], edges[owners, 1:]
    return np.where(t == 1, end, start + t * (end - start)), owners

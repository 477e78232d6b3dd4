"""From the lines that a user has to a mesh along them."""

from typing import Any

import numpy as np
import shapely

from spdefem._arguments import one_of, whole_number
from spdefem._arrays import distinct
from spdefem._errors import InputError, name_rows, warn
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh._base import as_length
from spdefem.mesh.generate.network._crossings import noded
from spdefem.mesh.generate.network._gaps import closed, warn_of_near_misses
from spdefem.mesh.generate.network._wiring import Wiring
from spdefem.mesh.inputs import (
    LINE,
    POLYGON,
    are_stray_degrees,
    as_shapes,
    crs_name,
    crs_of,
    lengths_of,
    owned_edges,
    parts,
    row_labels,
)
from spdefem.mesh.network import NetworkMesh

_EDGES_ACROSS, _MOST_ADDED = 100, 100_000  # for the default `max_edge`
_NEAR_MISS = 0.03  # of the length of a typical line


def build_network(
    lines: Any, max_edge: Any, tolerance: Any, crossings: str, max_distance: Any, crs: Any, max_vertices: int
) -> NetworkMesh:
    one_of(crossings, "crossings", ("join", "apart"))
    crs, most = crs_name(crs_of(lines) if crs is None else crs), whole_number(max_vertices, "max_vertices")
    paths = _checked_paths(lines, crs)
    wiring = _as_drawn(paths)
    if crs is not None and crs_of(lines) is None and are_stray_degrees(wiring.vertices, crs):
        warn(
            f"`lines` has no CRS, so its coordinates are taken to be in crs={crs:.40} already. But they look like "
            "degrees, and lie outside the area of that CRS. To have them projected, give "
            "geopandas.GeoSeries(lines, crs=4326), or lines.set_crs(4326). If they are local units, leave out `crs`."
        )
    lengths, across = lengths_of(wiring.segments), float(np.hypot(*np.ptp(wiring.vertices, axis=0)))
    longest = _checked_edge(max_edge, lengths, across, most)
    rounding, reach = min(1e-6 * across, 1e-3 * np.median(lengths)), _NEAR_MISS * np.median(shapely.length(paths))
    if tolerance is not None:
        tolerance = as_length(tolerance, "tolerance", zero=True)
        rounding, reach = min(rounding, tolerance), min(reach, 2 * tolerance)
    rounding = max(rounding, 1e-11 * across + 16 * np.spacing(np.abs(wiring.vertices).max()))
    wiring = closed(wiring.welded(rounding), max(tolerance or 0, rounding))
    if not len(wiring.edges):
        raise InputError(f"With tolerance={tolerance:g} every line shrinks to a point. Lower it.")
    wiring = noded(wiring.welded(rounding), rounding, crossings == "join")
    if reach > rounding:
        warn_of_near_misses(wiring, min(reach, across / 50))
    wiring = wiring.refined(longest)
    return NetworkMesh(wiring.vertices, wiring.edges, crs, max_distance)


def _checked_edge(max_edge: Any, lengths: Array, across: float, most: int) -> float:
    usual = max(across / _EDGES_ACROSS, lengths.sum() / _MOST_ADDED)
    longest = usual if max_edge is None else as_length(max_edge, "max_edge")
    if (count := np.ceil(lengths / longest).sum()) > most:
        raise InputError(
            f"The lines are {lengths.sum():.3g} long, so max_edge={longest:.3g} makes {count:,.0f} edges, which is "
            f"over max_vertices={most:,}. Raise `max_edge`, or drop needless vertices with shapely.simplify."
        )
    require_memory(300 * count, f"A network of {count:,.0f} edges", "Raise `max_edge`.")
    return longest


def _checked_paths(lines: Any, crs: str | None) -> Array:
    """Single lines and rings."""
    shapes = as_shapes(lines, "lines", crs)
    if not len(shapes):
        raise InputError("lines is empty. Give shapely lines, a GeoDataFrame of them, or arrays of coordinates.")
    if (bare := ~(shapely.length(shapes) > 0)).any():
        labels = row_labels(lines) if len(shapes) > 1 else None
        raise InputError(
            f"lines has no length in {name_rows(bare, labels)}: the geometry is missing, empty or a single place. "
            "Drop those rows."
        )
    paths = np.r_[parts(shapes, LINE), shapely.get_rings(parts(shapes, POLYGON))]
    return paths[shapely.length(paths) > 0]


def _as_drawn(paths: Array) -> Wiring:
    segments, owners = owned_edges(paths, LINE)
    vertices, numbers = distinct(segments.reshape(-1, 2))
    edges, is_end = numbers.reshape(-1, 2), np.zeros(len(vertices), bool)
    is_end[edges[np.diff(owners, prepend=-1) != 0, 0]] = True
    is_end[edges[np.diff(owners, append=-1) != 0, 1]] = True
    return Wiring(vertices, edges, is_end)

"""Shapes in longitude and latitude, brought onto one map from -180 to 180.

Edges are straight in longitude and latitude, as in GeoJSON, and go the short way round. shapely is
imported on use.
"""

from typing import Any

import numpy as np

from spdefem._errors import warn
from spdefem._types import Array
from spdefem.mesh.inputs._points import check_lonlat
from spdefem.mesh.inputs._shapes import LINE, POLYGON, parts, repaired


def on_the_map(shape: Any, name: str) -> Any:
    """The same shape, cut at the date line, and closed over a pole that it encircles."""
    import shapely

    check_lonlat(shapely.get_coordinates(shape), name)
    if shape.is_empty or (shape.bounds[0] >= -180 and shape.bounds[2] <= min(180, shape.bounds[0] + 180)):
        return shape
    pieces = []
    for polygon in parts(shape, POLYGON):
        shell, *holes = (_enclosed(ring, name) for ring in shapely.get_rings(polygon))
        pieces.append(shell.difference(shapely.union_all(holes)) if holes else shell)
    for line in [] if pieces else parts(shape, LINE):
        path = shapely.get_coordinates(line)
        pieces.append(_folded(shapely.LineString(_unwrapped(path, whole_turns=len(path) == 2)), LINE))
    return shapely.segmentize(shapely.union_all(pieces), 90)  # short edges read the same way a second time


def _unwrapped(path: Array, whole_turns: bool) -> Array:
    """Longitudes without jumps. With `whole_turns`, an edge of 360 degrees goes all the way round."""
    steps = np.diff(path[:, 0])
    along_pole = (np.abs(path[1:, 1]) >= 90) & (np.abs(path[:-1, 1]) >= 90)
    literal = (np.abs(steps) <= 180) | (whole_turns & (along_pole | np.isclose(np.abs(steps), 360, rtol=1e-9)))
    turns = np.where(literal, 0, np.round(steps / 360))
    return np.column_stack([path[:, 0] - 360 * np.r_[0, np.cumsum(turns)], path[:, 1]])


def _enclosed(ring: Any, name: str) -> Any:
    import shapely

    given = shapely.get_coordinates(ring)
    as_drawn = shapely.Polygon(given)
    path = _unwrapped(given, whole_turns=as_drawn.is_valid or np.abs(given[:, 1]).max() >= 90)
    if abs(path[-1, 0] - path[0, 0]) > 180:
        pole = np.copysign(90, np.abs(np.diff(path[:, 0])) @ (path[1:, 1] + path[:-1, 1]))
        # Close it from the vertex nearest the pole, so that the closing edges cross nothing.
        start = int((path[:-1, 1] * pole).argmax())
        path = np.vstack([path[start:-1], path[: start + 1] + (path[-1] - path[0])])
        path = np.vstack([path, [path[-1, 0], pole], [path[0, 0], pole]])
    elif as_drawn.is_valid and ((jumps := np.abs(np.diff(given[:, 0]))) > 180).any() and jumps.max() < 270:
        warn(
            f"An edge of {name} spans {jumps.max():g} degrees of longitude and was taken the short way round. "
            "For the long way, add vertices along it, as shapely.segmentize(polygon, 90) does."
        )
    return _folded(repaired(shapely.Polygon(path), name), POLYGON)


def _folded(shape: Any, dimension: int) -> Any:
    import shapely

    if shape.is_empty:
        return shape
    west, _, east, _ = shape.bounds
    pieces: list[Any] = []
    for turn in range(int((west + 180) // 360), int((east + 180) // 360) + 1):
        shifted = shapely.affinity.translate(shape, -360 * turn)
        pieces.extend(parts(shifted.intersection(shapely.box(-180, -91, 180, 91)), dimension))
    return shapely.union_all(pieces)

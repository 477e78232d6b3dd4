"""The exact pieces into which a mesh cuts polygons and lines."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import shapely

from spdefem._types import Array
from spdefem.mesh._vectors import dot, flat_areas, norm, opposite_edges, subdivided, to_xyz, unit
from spdefem.mesh.inputs import LINE, POLYGON, owned_edges, owned_parts

# A flat view of part of a mesh: its triangles, the polygons, the row each came from, and the way back to the mesh.
Chart = tuple[Array, Array, Array, Callable[[Array], Array]]


def clip_in_plane(cells: Array, origin: Array, shapes: Array) -> tuple[Array, Array, Array]:
    return _clip_in_charts(_plane_charts(cells, origin, shapes), len(shapes), 2)


def clip_on_sphere(cells: Array, radius: float, shapes: Array) -> tuple[Array, Array, Array]:
    return _clip_in_charts(_sphere_charts(cells, radius, shapes), len(shapes), 3)


def _clip_in_charts(charts: Iterator[Chart], count: int, width: int) -> tuple[Array, Array, Array]:
    """Triangles that tile the shapes within the mesh's own, each one's shape, and each shape's share left outside."""
    corners, owners = [np.empty((0, 3, width))], [np.empty(0, dtype=np.int64)]
    wanted, found = np.zeros((2, count))
    for triangles, polygons, rows, lift in charts:
        pieces, which = _clip(triangles, polygons)
        rounding = 1e-14 * np.abs(shapely.bounds(polygons)).max() * shapely.length(polygons)  # matters for slivers
        wanted += np.bincount(rows, shapely.area(polygons), count)
        found += np.bincount(rows, rounding, count)
        found += np.bincount(rows[which], flat_areas(pieces), count)
        corners.append(lift(pieces))
        owners.append(rows[which])
    return (
        np.concatenate(corners),
        np.concatenate(owners),
        np.maximum(1 - found / np.where(wanted > 0, wanted, np.inf), 0),
    )


def _touching(triangles: Array, shapes: Array) -> tuple[Array, Array, Array]:
    """Pairs of a shape and a triangle that meet: the shape's number, the triangle's corners, and it as a polygon."""
    west, south, east, north = shapely.total_bounds(shapes)
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    triangles = triangles[((low <= [east, north]) & (high >= [west, south])).all(axis=1)]
    cells = shapely.polygons(triangles) if len(triangles) else np.empty(0, dtype=object)
    shapely.prepare(shapes)
    which, cell = shapely.STRtree(cells).query(shapes, "intersects")
    return which, triangles[cell], cells[cell]


def _clip(triangles: Array, polygons: Array) -> tuple[Array, Array]:
    which, corners, cells = _touching(triangles, polygons)
    whole = shapely.covers(polygons[which], cells)
    shards, source = owned_parts(shapely.intersection(polygons[which[~whole]], cells[~whole]), POLYGON)
    shards, source = _halved(shards, source)
    tiles, shard = owned_parts(shapely.constrained_delaunay_triangles(shards), POLYGON)
    cut = shapely.get_coordinates(tiles).reshape(-1, 4, 2)[:, :3]
    return np.concatenate([corners[whole], cut]), np.r_[which[whole], which[~whole][source[shard]]]


def _halved(shards: Array, source: Array) -> tuple[Array, Array]:
    """Cut polygons of many vertices into smaller ones, since the time to triangulate one grows steeply."""
    for _ in range(30):
        if not (large := shapely.get_num_coordinates(shards) > 48).any():
            break
        low, high = np.hsplit(shapely.bounds(shards[large]), 2)
        span = high - low
        longer = np.arange(2) == span.argmax(axis=1)[:, None]
        middle, low, high = low + span / 2, low - span, high + span
        sides = np.stack([np.c_[low, np.where(longer, middle, high)], np.c_[np.where(longer, middle, low), high]], 1)
        cut = shapely.intersection(shards[large, None], shapely.box(*np.moveaxis(sides, 2, 0)))
        halves, which = owned_parts(cut.ravel(), POLYGON)
        shards, source = np.r_[shards[~large], halves], np.r_[source[~large], source[large][which // 2]]
    return shards, source


def _plane_charts(cells: Array, origin: Array, shapes: Array) -> Iterator[Chart]:
    """Areas keep their digits near the origin."""
    polygons, rows = owned_parts(shapely.transform(shapes, lambda places: places - origin), POLYGON)
    if len(polygons):
        yield cells - origin, _valid(polygons), rows, lambda places: places + origin


def _sphere_charts(cells: Array, radius: float, shapes: Array) -> Iterator[Chart]:
    """Each octant seen from the sphere's centre, which makes great circles straight."""
    corners = cells / radius
    coarse = norm(opposite_edges(corners)).max(axis=1) > 0.4
    corners = np.concatenate([corners[~coarse], unit(subdivided(corners[coarse], 8))])
    polygons, rows = owned_parts(shapes, POLYGON)
    # Arcs this short follow the edges, which are straight in longitude and latitude, to a millionth of the area.
    lengths = shapely.length(polygons)
    steps = np.maximum(np.degrees(np.sqrt(1e-5 * np.radians(shapely.area(polygons) / lengths))), lengths / 20_000)
    for west, south in product((-180, -90, 0, 90), (-90, 0)):
        tiles, which = owned_parts(
            shapely.intersection(polygons, shapely.box(west, south, west + 90, south + 90)), POLYGON
        )
        if len(tiles):
            view = _Gnomonic(np.array([west + 45, 35 if south == 0 else -35]), radius)
            flat = shapely.transform(shapely.segmentize(tiles, steps[which]), lambda p: view.flat(to_xyz(p)))  # noqa: B023
            facing = (corners @ view.axes[2] > 0.1).all(axis=1)
            yield view.flat(corners[facing]), shapely.simplify(_valid(flat), 1e-14), rows[which], view.lifted


class _Gnomonic:
    def __init__(self, lonlat: Array, radius: float) -> None:
        east, centre = to_xyz(np.array([[lonlat[0] + 90, 0], lonlat]))
        self.axes, self.radius = np.stack([east, np.cross(centre, east), centre]), radius

    def flat(self, xyz: Array) -> Array:
        seen = xyz @ self.axes.T
        return seen[..., :2] / seen[..., 2:]

    def lifted(self, places: Array) -> Array:
        return unit(places @ self.axes[:2] + self.axes[2]) * self.radius


def _valid(polygons: Array) -> Array:
    broken = ~shapely.is_valid(polygons)
    polygons[broken] = shapely.make_valid(polygons[broken], method="structure", keep_collapsed=False)
    return polygons


def cut_in_plane(cells: Array, shapes: Array) -> tuple[Array, Array, Array]:
    """The middles and lengths of the pieces into which the cells cut lines, and each piece's shape."""
    edges, rows = owned_edges(shapes, LINE)
    start, way = edges[:, 0], edges[:, 1] - edges[:, 0]
    which, corners, _ = _touching(cells, shapely.linestrings(edges))
    sides, reach = np.roll(corners, 1, axis=1) - corners, corners - start[which, None]
    across = sides[..., ::-1] * [1, -1]
    with np.errstate(all="ignore"):  # a side's line that the edge never meets only gives a spare cut, or none
        crossings = dot(reach, across) / dot(way[which, None], across)
    real, every = (crossings > 0) & (crossings < 1), np.arange(len(edges))
    edge = np.r_[np.broadcast_to(which[:, None], real.shape)[real], every, every]
    t = np.r_[crossings[real], np.zeros(len(edges)), np.ones(len(edges))]
    order = np.lexsort([t, edge])
    edge, t = edge[order], t[order]
    piece = np.flatnonzero(np.diff(t) > 0)
    edge, middle, share = edge[piece], (t[piece] + t[piece + 1]) / 2, np.diff(t)[piece]
    return start[edge] + middle[:, None] * way[edge], share * norm(way[edge]), rows[edge]

"""Vectorised geometry of triangles and point sets, in the plane and in space."""

import numpy as np

from spdefem._arrays import runs
from spdefem._types import Array


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    return a / norm(a)[..., None]


def opposite_edges(corners: Array) -> Array:
    """For corners of shape (triangles, 3, coordinates), the edge vector that faces each corner."""
    edges = np.empty_like(corners)
    for k in range(3):
        np.subtract(corners[:, k - 1], corners[:, k - 2], out=edges[:, k])
    return edges


def signed_areas(corners: Array) -> Array:
    """Areas of triangles in the plane, positive when anticlockwise."""
    x, y = corners[..., 0], corners[..., 1]
    return ((x[:, 1] - x[:, 0]) * (y[:, 2] - y[:, 0]) - (y[:, 1] - y[:, 0]) * (x[:, 2] - x[:, 0])) / 2


def normals(corners: Array) -> Array:
    """Normal vectors of triangles in space, as long as twice the area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def flat_areas(corners: Array) -> Array:
    return np.abs(signed_areas(corners)) if corners.shape[2] == 2 else norm(normals(corners)) / 2


def solid_angles(a: Array, b: Array, c: Array) -> Array:
    """Areas of triangles on the unit sphere: tan(E/2) = |a·(b×c)| / (1 + a·b + b·c + c·a)."""
    volume = np.abs(dot(a, np.cross(b - a, c - a)))
    return 2 * np.arctan2(volume, 1 + dot(a, b) + dot(b, c) + dot(c, a))


def angles(corners: Array) -> Array:
    """The angle at each corner, in degrees."""
    edges = opposite_edges(corners)
    cosines = -dot(np.roll(edges, 1, axis=1), np.roll(edges, 2, axis=1))
    return np.degrees(np.arctan2(2 * flat_areas(corners)[:, None], cosines))


def smallest_angles(corners: Array) -> Array:
    """In degrees. The smallest angle lies between the two longer edges."""
    edges = opposite_edges(corners)
    a, b, c = dot(edges, edges).T
    return np.degrees(np.arcsin(2 * flat_areas(corners) / np.sqrt(np.maximum(np.maximum(a * b, b * c), c * a))))


def to_xyz(lonlat: Array) -> Array:
    """Unit vectors from longitude and latitude in degrees."""
    lon, lat = np.radians(lonlat[..., 0] % 360), np.radians(lonlat[..., 1])
    across = np.where(np.abs(lonlat[..., 1]) == 90, 0, np.cos(lat))
    return np.stack([across * np.cos(lon), across * np.sin(lon), np.sin(lat)], axis=-1)


def to_lonlat(xyz: Array) -> Array:
    x, y, z = np.moveaxis(xyz, -1, 0)
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def wrapped_longitudes(lonlat: Array) -> Array:
    """With longitudes from −180 to 180."""
    return np.where(np.abs(lonlat) > 180, (lonlat + 180) % 360 - 180, lonlat)


def spread_directions(count: int) -> Array:
    """Unit vectors spread evenly over the sphere, on a Fibonacci spiral."""
    k = np.arange(count) + 0.5
    return to_xyz(np.column_stack([k * 180 * (3 - 5**0.5), np.degrees(np.arcsin(1 - 2 * k / count))]))


def diameter(points: Array) -> float:
    """The largest distance between two points, to within 1% and usually exactly."""
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2
    radii = norm(points)
    longest = norm(points - points[radii.argmax()]).max()
    points = points[radii >= longest - radii.max() * (1 + 1e-9)]  # no other point can end a longer chord
    if len(points) > 300:
        turns = np.linspace(0, 2 * np.pi, 180, endpoint=False)
        ways = np.c_[np.cos(turns), np.sin(turns)] if points.shape[1] == 2 else spread_directions(300)
        points = points[[(points @ way).argmax() for way in ways]]
    return float(max(longest, norm(points[:, None] - points).max()))


def subdivided(corners: Array, count: int) -> Array:
    """Each triangle as count² similar ones."""
    row, place = runs(2 * np.arange(count) + 1)
    shapes = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]])
    i, j = np.moveaxis(np.column_stack([row, place // 2])[:, None] + shapes[place % 2], 2, 0)
    weights = np.stack([count - i, i - j, j], axis=2) / count
    return (weights.reshape(-1, 3) @ corners).reshape(-1, 3, corners.shape[2])

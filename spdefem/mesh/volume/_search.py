"""Compiled search for the tetrahedron that holds a point."""

import numpy as np

from spdefem._jit import kernel
from spdefem._types import Array
from spdefem.mesh._search import BoxTree, Vector, cross_product, dot_product, seen_from


class TetrahedronTree(BoxTree):
    """It works in units of a typical cell along each axis, so a stretched mesh is searched as fast as any other."""

    def __init__(self, corners: Array) -> None:
        self._origin = corners[0, 0].copy()
        self._unit = np.median(np.ptp(corners[:: 1 + len(corners) // 5000], axis=1), axis=0)
        scaled = (corners - self._origin) / self._unit
        rounding = 8 * np.spacing(np.abs(corners).max(axis=(0, 1))) / self._unit
        self._slack = float(1e-9 * np.ptp(scaled) + rounding.max())
        super().__init__(scaled, self._slack)

    def containing(self, points: Array) -> tuple[Array, Array]:
        """Each point's tetrahedron, −1 if it is outside them all, and its barycentric weights."""
        points = np.ascontiguousarray((points - self._origin) / self._unit)
        found, weights = _containing(points, self.visiting_order(points), self.corners, self.boxes, self._slack)
        return np.where(found < 0, -1, self.order[found]), weights


@kernel
def _face_height(a: Vector, b: Vector, c: Vector, volume: float) -> float:
    """The distance from the origin to the plane abc, given six times the volume between them."""
    u, v, w = cross_product(a, b), cross_product(b, c), cross_product(c, a)
    normal = u[0] + v[0] + w[0], u[1] + v[1] + w[1], u[2] + v[2] + w[2]
    return abs(volume) / dot_product(normal, normal) ** 0.5


@kernel
def _containing(points: Array, visits: Array, corners: Array, boxes: Array, slack: float) -> tuple[Array, Array]:
    found, weights = np.full(len(points), -1), np.zeros((len(points), 4))
    leaves = len(boxes) // 2
    for i in visits:
        p = x, y, z = points[i, 0], points[i, 1], points[i, 2]
        node, best = 1, -0.01
        while node > 0 and best < -1e-14:
            within = (boxes[node, 0] <= x) & (x <= boxes[node, 3]) & (boxes[node, 1] <= y) & (y <= boxes[node, 4])
            if within & (boxes[node, 2] <= z) & (z <= boxes[node, 5]):
                if node < leaves:
                    node *= 2
                    continue
                for t in range((node - leaves) * len(corners) // leaves, (node - leaves + 1) * len(corners) // leaves):
                    a, b = seen_from(corners, t, 0, p), seen_from(corners, t, 1, p)
                    c, d = seen_from(corners, t, 2, p), seen_from(corners, t, 3, p)
                    ab, cd = cross_product(a, b), cross_product(c, d)
                    r, s, u, v = dot_product(b, cd), -dot_product(a, cd), dot_product(d, ab), -dot_product(c, ab)
                    total = r + s + u + v
                    r, s, u, v = r / total, s / total, u / total, v / total
                    least = min(r, s, u, v)
                    if not least > best:
                        continue
                    if least < 0:  # just outside the face opposite that corner
                        face = (b, c, d) if least == r else (a, c, d) if least == s else (a, b, d if least == u else c)
                        if _face_height(face[0], face[1], face[2], least * total) > slack:
                            continue
                    r, s, u, v = r * (r > 1e-14), s * (s > 1e-14), u * (u > 1e-14), v * (v > 1e-14)
                    total = r + s + u + v
                    found[i], best = t, least
                    weights[i, 0], weights[i, 1] = r / total, s / total
                    weights[i, 2], weights[i, 3] = u / total, v / total
            while node & 1:
                node >>= 1
            node += node > 0
    return found, weights

"""Compiled search for the cell that holds a point, or is nearest to it.

The cells sit in a balanced binary tree of bounding boxes, so the cost does not depend on how the mesh is graded.
Node k has children 2k and 2k + 1, and the leaves share out the cells evenly, in the tree's order.
"""

import numpy as np

from spdefem._jit import kernel
from spdefem._types import Array

_LEAF_SIZE = 4


class BoxTree:
    """Bounding boxes over cells, each box widened by `padding` (one number, or one per cell)."""

    def __init__(self, corners: Array, padding: Array | float) -> None:
        corners = _in_space(corners)
        leaves = 1 << max(0, int(np.ceil(np.log2(len(corners) / _LEAF_SIZE))))
        self.order = _split_at_medians(sum(corners[:, k] for k in range(corners.shape[1])), leaves)
        self.corners = corners.take(self.order, axis=0)
        self.boxes = _bounding_boxes(self.corners, np.broadcast_to(padding, len(corners))[self.order], leaves)

    def visiting_order(self, points: Array) -> Array:
        """Neighbours one after another, so that the branch of the tree they share stays in the cache."""
        box = self.boxes[1]
        cells = np.clip((points[:, :2] - box[:2]) * (255 / (box[3:5] - box[:2])), 0, 255).astype(np.uint16)
        return np.argsort(cells[:, 0] * np.uint16(256) + cells[:, 1], kind="stable")

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """Each point's nearest segment or triangle, the weights of the nearest place on it, and the distance."""
        found, weights, distances = _nearest(_in_space(points), self.corners, self.boxes)
        return self.order[found], weights[:, : self.corners.shape[1]], distances


class TriangleTree(BoxTree):
    def containing(self, points: Array, slack: float, radial: bool = False) -> tuple[Array, Array]:
        """Each point's triangle (-1 if none is within `slack`) and its barycentric weights.

        Points are seen from above or, if `radial`, from the origin.
        """
        points = _in_space(points)
        found, weights = _containing(points, self.visiting_order(points), self.corners, self.boxes, slack, radial)
        return np.where(found < 0, -1, self.order[found]), weights


def _in_space(coordinates: Array) -> Array:
    """A fresh array with three coordinates, so that each kernel compiles once."""
    full = np.zeros((*coordinates.shape[:-1], 3))
    full[..., : coordinates.shape[-1]] = coordinates
    return full


@kernel
def _split_at_medians(centres: Array, leaves: int) -> Array:
    count = len(centres)
    order = np.arange(count)
    parts = 1
    while parts < leaves:
        for part in range(parts):
            low, high = part * count // parts, (part + 1) * count // parts - 1
            middle = (2 * part + 1) * count // (2 * parts)
            axis, widest = 0, -1.0
            for k in range(3):
                least, most = np.inf, -np.inf
                for i in range(low, high + 1, 1 + (high - low) // 32):
                    least, most = min(least, centres[i, k]), max(most, centres[i, k])
                if most - least > widest:
                    axis, widest = k, most - least
            while low < high:  # Hoare's selection
                pivot, i, j = centres[middle, axis], low, high
                while i <= j:
                    while centres[i, axis] < pivot:
                        i += 1
                    while centres[j, axis] > pivot:
                        j -= 1
                    if i <= j:
                        order[i], order[j] = order[j], order[i]
                        for k in range(3):
                            centres[i, k], centres[j, k] = centres[j, k], centres[i, k]
                        i, j = i + 1, j - 1
                if j < middle:
                    low = i
                if middle < i:
                    high = j
        parts *= 2
    return order


@kernel
def _bounding_boxes(corners: Array, padding: Array, leaves: int) -> Array:
    boxes = np.empty((2 * leaves, 6))
    for node in range(2 * leaves - 1, 0, -1):
        for k in range(3):
            if node < leaves:
                least = min(boxes[2 * node, k], boxes[2 * node + 1, k])
                most = max(boxes[2 * node, k + 3], boxes[2 * node + 1, k + 3])
            else:
                least, most = np.inf, -np.inf
                for t in range((node - leaves) * len(corners) // leaves, (node - leaves + 1) * len(corners) // leaves):
                    for c in range(corners.shape[1]):
                        least = min(least, corners[t, c, k] - padding[t])
                        most = max(most, corners[t, c, k] + padding[t])
            boxes[node, k], boxes[node, k + 3] = least, most
    return boxes


Vector = tuple[float, float, float]


@kernel
def seen_from(corners: Array, t: int, c: int, p: Vector) -> Vector:
    return corners[t, c, 0] - p[0], corners[t, c, 1] - p[1], corners[t, c, 2] - p[2]


@kernel
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def dot_product(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross_product(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _barycentric(a: Vector, b: Vector, c: Vector, view: Vector) -> Vector:
    """Weights of the origin in the triangle abc, both seen along `view`."""
    u, v, w = (
        dot_product(view, cross_product(b, c)),
        dot_product(view, cross_product(c, a)),
        dot_product(view, cross_product(a, b)),
    )
    scale = 1 / (u + v + w)
    return u * scale, v * scale, w * scale


@kernel
def _containing(
    points: Array, visits: Array, corners: Array, boxes: Array, slack: float, radial: bool
) -> tuple[Array, Array]:
    found, weights = np.full(len(points), -1), np.zeros((len(points), 3))
    leaves = len(boxes) // 2
    for i in visits:
        p = x, y, z = points[i, 0], points[i, 1], points[i, 2]
        view = p if radial else (0.0, 0.0, 1.0)
        node, best = 1, -0.01
        while node > 0 and best < 0:
            within = (boxes[node, 0] <= x) & (x <= boxes[node, 3]) & (boxes[node, 1] <= y) & (y <= boxes[node, 4])
            if within & (boxes[node, 2] <= z) & (z <= boxes[node, 5]):
                if node < leaves:
                    node *= 2
                    continue
                for t in range((node - leaves) * len(corners) // leaves, (node - leaves + 1) * len(corners) // leaves):
                    a, b, c = seen_from(corners, t, 0, p), seen_from(corners, t, 1, p), seen_from(corners, t, 2, p)
                    u, v, w = _barycentric(a, b, c, view)
                    least = min(u, v, w)
                    if not least > best or (
                        radial and dot_product(a, p) + dot_product(b, p) + dot_product(c, p) < -3 * dot_product(p, p)
                    ):
                        continue
                    if least < 0:  # just outside: the distance is the weight times the triangle's height
                        edge = _minus(b, c) if least == u else _minus(c, a) if least == v else _minus(a, b)
                        normal = cross_product(_minus(b, a), _minus(c, a))
                        if least**2 * dot_product(normal, normal) > slack**2 * dot_product(edge, edge):
                            continue
                        u, v, w = max(u, 0.0), max(v, 0.0), max(w, 0.0)
                        u, v, w = u / (u + v + w), v / (u + v + w), w / (u + v + w)
                    found[i], best = t, least
                    weights[i, 0], weights[i, 1], weights[i, 2] = u, v, w
                    if best >= 0:
                        break
            while node & 1:
                node >>= 1
            node += node > 0
    return found, weights


@kernel
def _closest_on_edge(a: Vector, b: Vector) -> tuple[float, float]:
    """The squared distance from the origin to the segment ab, and how far along ab the nearest place is."""
    edge = _minus(b, a)
    s = min(max(-dot_product(a, edge) / dot_product(edge, edge), 0.0), 1.0)
    place = a[0] + s * edge[0], a[1] + s * edge[1], a[2] + s * edge[2]
    return dot_product(place, place), s


@kernel
def _closest_on_triangle(a: Vector, b: Vector, c: Vector) -> tuple[float, Vector]:
    normal = cross_product(_minus(b, a), _minus(c, a))
    u, v, w = _barycentric(a, b, c, normal)
    if min(u, v, w) >= 0:
        return dot_product(a, normal) ** 2 / dot_product(normal, normal), (u, v, w)
    (ab, r), (bc, s), (ca, t) = _closest_on_edge(a, b), _closest_on_edge(b, c), _closest_on_edge(c, a)
    if ab <= min(bc, ca):
        return ab, (1 - r, r, 0.0)
    return (bc, (0.0, 1 - s, s)) if bc <= ca else (ca, (t, 0.0, 1 - t))


@kernel
def _box_distance(boxes: Array, node: int, p: Vector) -> float:
    total = 0.0
    for k in range(3):
        total += max(boxes[node, k] - p[k], p[k] - boxes[node, k + 3], 0.0) ** 2
    return total


@kernel
def _nearest(points: Array, corners: Array, boxes: Array) -> tuple[Array, Array, Array]:
    found, weights, distances = np.full(len(points), -1), np.zeros((len(points), 3)), np.empty(len(points))
    leaves, stack = len(boxes) // 2, np.full(64, -1)
    for i in range(len(points)):
        p = points[i, 0], points[i, 1], points[i, 2]
        stack[0], depth, best = 1, 1, np.inf
        while depth > 0:
            depth -= 1
            node = stack[depth]
            if _box_distance(boxes, node, p) >= best:
                continue
            if node < leaves:
                nearer = 2 * node + (_box_distance(boxes, 2 * node + 1, p) < _box_distance(boxes, 2 * node, p))
                stack[depth], stack[depth + 1] = nearer ^ 1, nearer
                depth += 2
                continue
            for t in range((node - leaves) * len(corners) // leaves, (node - leaves + 1) * len(corners) // leaves):
                a, b = seen_from(corners, t, 0, p), seen_from(corners, t, 1, p)
                if corners.shape[1] == 2:
                    squared, v = _closest_on_edge(a, b)
                    u, w = 1 - v, 0.0
                else:
                    squared, (u, v, w) = _closest_on_triangle(a, b, seen_from(corners, t, 2, p))
                if squared < best:
                    found[i], best = t, squared
                    weights[i, 0], weights[i, 1], weights[i, 2] = u, v, w
        distances[i] = best**0.5
    return found, weights, distances

"""The longest edge allowed at each place: fine in the region of interest, growing steadily through the ring."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from spdefem._types import Array
from spdefem.mesh._vectors import norm, opposite_edges
from spdefem.mesh.generate._lengths import Size

_GROWTH = 0.7  # of the bound, per unit of distance from the region
LATTICE = 0.86  # spacing over bound: below √3/2, a point added in a lattice makes no edge too long


@dataclass(frozen=True)
class Sizing:
    """Bounds on edge length, in the plane or on the unit sphere.

    `inner` holds where `contains` does and within `margin` of the `border` points, or everywhere if there is
    no `outer`. No bound is below `floor`, which is 0 if that is not known.
    """

    inner: Size
    outer: Size | None
    contains: Callable[[Array], Array]
    border: Array
    margin: float
    floor: float

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.border)

    def _parts(self, places: Array) -> Array:
        """The bound at the nearest place in the region, the distance to there, and the outer bound."""
        if self.outer is None:
            bound = self.inner(places)
            return np.stack([bound, np.zeros(len(places)), bound])
        outside = ~self.contains(places)
        distance, nearest = np.zeros(len(places)), places.copy()
        distance[outside], found = self._tree.query(places[outside])
        nearest[outside] = self.border[found]
        return np.stack([self.inner(nearest), distance, self.outer(places)])

    def _graded(self, parts: Array, reach: Array | float) -> Array:
        bound, distance, cap = parts
        return np.minimum(bound + _GROWTH * np.maximum(distance - self.margin - reach, 0), cap)

    def at(self, places: Array) -> Array:
        return self._graded(self._parts(places), 0.0)

    def too_long(self, vertices: Array, triangles: Array) -> tuple[Array, Array]:
        """The triangles with an edge past the bound, and the most generous bound found in each."""
        longest = norm(opposite_edges(vertices.take(triangles, axis=0))).max(axis=1)
        suspects = np.flatnonzero(longest > self.floor)
        used, numbers = np.unique(triangles[suspects], return_inverse=True)
        corners, longest = vertices[triangles[suspects]], longest[suspects, None]
        probes = corners.mean(axis=1, keepdims=True)
        if not self.floor:
            probes = np.concatenate([probes, (corners + np.roll(corners, 1, axis=1)) / 2], axis=1)
        at_probes = self._parts(probes.reshape(-1, vertices.shape[1])).reshape(3, *probes.shape[:2])
        parts = np.concatenate([self._parts(vertices[used])[:, numbers.reshape(-1, 3)], at_probes], axis=2)
        # A triangle that touches the region has a corner within its longest edge over √3 of it.
        bad = (longest > self._graded(parts, 0.58 * longest)).any(axis=1)
        return suspects[bad], self._graded(parts[:, bad], 0.0).max(axis=1)

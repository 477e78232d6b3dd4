"""The length that edges should have everywhere, from their lengths at some anchors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from spdefem._types import Array

#: Beyond `reach` nothing is asked of the mesh but that it stay regular.
FAST_GROWTH = 0.7


@dataclass(frozen=True, eq=False)
class Grading:
    """Edges are `edges` long at the positions `anchors`, and grow by `growth` times the distance from the nearest.

    The cells around the anchors that `cored` marks have half that length. Those that `pinned` marks become vertices,
    unless they crowd each other.
    """

    anchors: Array
    edges: Array
    cored: Array
    pinned: Array
    growth: float
    reach: float

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.anchors)

    def at(self, positions: Array, within: Array | float = 0.0) -> Array:
        """About the least length within some distance of each position."""
        distance, nearest = self.tree.query(positions, eps=0.05)
        core = self.cored[nearest] & (distance < 1.15 * within)
        distance = np.maximum(distance - within, 0)
        near = np.minimum(distance, self.reach)
        graded = self.edges[nearest] + self.growth * near + FAST_GROWTH * (distance - near)
        return np.where(core, self.edges[nearest] / 2, graded)

"""How long a mesh's edges may be, from the range, the noise and the density of the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from spdefem._types import Array
from spdefem.adaptive.sites import Sites
from spdefem.effects import Covariance
from spdefem.mesh import Mesh
from spdefem.mesh.generate.graded import Grading, TooManyVertices, graded_mesh, outlined_mesh

# Edges as shares of the length that the data resolve, of the range, and of the distance from the data.
_OF_RESOLVED, _OF_RANGE, _GROWTH = 0.55, 1 / 6, 0.28
_FASTEST_GROWTH = 0.65
_OF_RESOLVED_IN_A_VOLUME, _GROWTH_IN_A_VOLUME = 0.72, 0.4  # where vertices cost far more
_SHARP = 0.15  # the variance that a cell misses, over that of a site's noise
#: A mesh this much coarser than the ideal still changes little. Only the size limit forces a coarser one.
THRIFTY = 1.9
_NEIGHBOURS, _POOL = 12, 8
_STEPS = 8  # to a doubling: lengths are rounded to these, so that rounding errors cannot change a mesh


@dataclass(frozen=True)
class Scales:
    """The lengths that a mesh is built for.

    Attributes
    ----------
    shortest
        The range in the direction and of the variable in which it is least.
    reach
        The distance up to which the data have a say: the longest range that is plausible.
    stretch
        The field's anisotropy: its stretch on the map, and its flatness in a volume. The other attributes are for
        the coordinates in which it is isotropic.
    """

    shortest: float
    reach: float
    covariances: Sequence[Covariance]
    stretch: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Sizes:
    """The edges that one field should have, which can be coarsened by any factor."""

    def __init__(self, sites: Sites, scales: Scales, served: Array, information: Array | None = None) -> None:
        """`served` marks the sites that count. Without their `information`, they are taken to have no noise."""
        self.stretch = scales.stretch
        if any(self.stretch):  # finite elements err most where triangles are skinny in the field's own metric
            sites = sites.mapped(Covariance(1, 1, 1, self.stretch[:2], flatness=self.stretch[2]).whitening)
        self._sites = sites
        self._covariances = scales.covariances
        self.range = float(self._rounded(scales.shortest))
        self.reach = float(self._rounded(scales.reach))
        positions, cover = sites.positions[served], sites.cover(self.range / 2)
        #: The number of sites, which are the first anchors of the grading.
        self.count = len(positions)
        self._anchors = np.concatenate([positions, cover])
        self._near = KDTree(self._anchors).query(self._anchors, min(8, len(self._anchors)))
        dimension = sites.geometry.dimension
        resolved = _spacing(positions, dimension) if information is None else _resolved(sites, information, scales)
        longest = _OF_RANGE * self.range
        share, self._growth = (
            (_OF_RESOLVED, _GROWTH) if dimension < 3 else (_OF_RESOLVED_IN_A_VOLUME, _GROWTH_IN_A_VOLUME)
        )
        edges = np.minimum(share * resolved, longest) / (4 if dimension == 1 else 1)  # a line's cost next to nothing
        self._edges = np.r_[
            np.maximum(edges, min(_shortest_edge(scales, sites), longest)), np.full(len(cover), longest)
        ]
        sharpness = np.full(self.count, np.inf) if information is None else information
        if dimension == 3:  # a finer cell would take dozens of vertices for each site
            sharpness = np.zeros(self.count)
        self._sharpness = np.r_[np.where(sites.pinnable[served], sharpness, 0.0), np.zeros(len(cover))]

    def grading(self, coarseness: float) -> Grading:
        """A site whose noise is small beside what its cell misses gets a finer cell, or on a coarse mesh a vertex.

        A vertex at a site is the cheaper remedy, but the field is too rough on vertices, which lengthens the range.
        """
        edges, growth = coarseness * self._edges, min(self._growth * coarseness**0.7, _FASTEST_GROWTH)
        distances, neighbours = self._near
        for _ in range(4):
            edges = (edges[neighbours] + growth * distances).min(axis=1)
        edges = self._rounded(edges)
        sharp = _missed(self._covariances, edges, self._sites.geometry.dimension) * self._sharpness > _SHARP
        pinning = coarseness > THRIFTY
        return Grading(self._anchors, edges, sharp & (not pinning), sharp & pinning, growth, self.reach)

    def within(self, finest: float, thrifty: float, ample: float, most: float) -> tuple[Mesh, Grading, float]:
        """A mesh, its grading and its coarseness.

        That is `finest` if the mesh then has `ample` vertices at most. Otherwise it rises, as far as `thrifty` to meet
        that number, and as far as it must to meet the number `most`.
        """
        geometry, coarseness = self._sites.geometry, finest
        while True:
            grading = self.grading(coarseness)
            last = grading.edges.min() > 2 * np.ptp(self._anchors, axis=0).max()
            try:
                mesh = graded_mesh(geometry, grading, math.inf if last else ample if coarseness < thrifty else most)
                break
            except TooManyVertices:
                coarseness = min(1.19 * coarseness, thrifty) if coarseness < thrifty else 1.15 * coarseness
        region = self._sites.field._followed(geometry)
        return mesh if region is None else outlined_mesh(geometry, grading, region), grading, coarseness

    def mapped_back(self, mesh: Any) -> Mesh:
        """A mesh from `within`, in the coordinates of the data."""
        if not any(self.stretch):
            return mesh
        return replace(mesh, vertices=mesh.vertices @ np.linalg.inv(self._sites.mapping))

    def _rounded(self, lengths: Any) -> Any:
        unit = 1.0123 * self._sites.usual_range
        return unit * 2.0 ** (np.rint(_STEPS * np.log2(lengths / unit)) / _STEPS)


def _spacing(positions: Array, dimension: int) -> Array:
    """The distance from each site to the farthest of the neighbours that would make a cell around it."""
    return KDTree(positions).query(positions, [min(dimension + 2, len(positions))])[0][:, 0]


def _resolved(sites: Sites, information: Array, scales: Scales) -> Array:
    """At each site the length L below which the data no longer tell the field from a straight line.

    That is where the variance that interpolation over L misses, times the precision of the data within L, is 1;
    but it is no less than the spacing. Sites are pooled, eight at a time, until L lies among the nearest pools.
    """
    dimension, lengths = sites.geometry.dimension, scales.shortest * np.geomspace(1e-4, 1, 200)
    missed = np.maximum.accumulate(_missed(scales.covariances, lengths, dimension))
    pools, totals = sites.positions[sites.tree.indices], information[sites.tree.indices]
    found, pending, least = np.full(len(pools), scales.shortest), np.arange(len(pools)), dimension + 1
    while len(pending) and len(pools) > 1:
        distances, near = KDTree(pools).query(sites.positions[pending], min(_NEIGHBOURS, len(pools)))
        needed = np.interp(1 / (totals[near].cumsum(axis=1) + 1e-300), missed, lengths)
        found[pending] = np.minimum(
            found[pending], np.maximum(distances, needed)[:, min(least, len(pools) - 1) :].min(axis=1)
        )
        pending = pending[found[pending] > distances[:, -1]]
        starts, least = np.arange(0, len(pools), _POOL), 1
        pools = np.add.reduceat(pools, starts) / np.diff(starts, append=len(pools))[:, None]
        totals = np.add.reduceat(totals, starts)
    return found


def _shortest_edge(scales: Scales, sites: Sites) -> float:
    """Below this, rounding in the precision's entries of size (κ h)^(−2α) would swamp its broad patterns."""
    covariance = max(scales.covariances, key=lambda each: each.nu)
    alpha = math.ceil(covariance.nu + sites.geometry.dimension / 2 - 1e-9)
    return 1e-11 ** (0.5 / max(alpha, 2)) * scales.reach / math.sqrt(8 * covariance.nu)


def _missed(covariances: Sequence[Covariance], edges: Array, dimension: int) -> Array:
    return np.max([each.cell_variance(edges, dimension) for each in covariances], axis=0)

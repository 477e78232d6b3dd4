"""The planar mesher behind `mesh_2d` and the regional `mesh_sphere`.

It cleans the outline, seeds the region with the data and a lattice, and refines until every bound holds.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import shapely
from scipy.spatial import KDTree

from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.mesh._vectors import flat_areas, norm, smallest_angles
from spdefem.mesh.generate._delaunay import Triangulation, constrained
from spdefem.mesh.generate._linework import faces, harmless, has_sharp_corner, near, numbered, untangled
from spdefem.mesh.generate._scatter import along, divided, edges_of, hexagonal, survey
from spdefem.mesh.generate._sizing import LATTICE, Sizing
from spdefem.mesh.inputs import LINE, lengths_of, parts

_MOST_PASSES = 200


@dataclass
class Mesher:
    """One meshing job, in coordinates near the origin."""

    region: Any  # of interest
    domain: Any  # to be meshed: the region, or the region with its ring
    sites: Array  # data points, already thinned, to become vertices
    covered: Array  # points that the mesh must hold
    sizing: Sizing
    fine: float  # about the least bound on edge length
    cutoff: float
    simplify: bool  # whether outlines that the mesh must follow may move by `cutoff`
    min_angle: float
    max_vertices: int
    expected: float  # the number of vertices that the bounds alone call for
    place: Callable[[Array], Array]  # back to the user's coordinates, for messages
    lines: Any = field(default_factory=shapely.GeometryCollection)
    resolution: float = 0.0  # the shortest distance that those coordinates can express well

    def run(self) -> tuple[Array, Array, Array]:
        """Vertices, triangles, and which vertices are in the region."""
        edges, self._holes = self._required_edges()
        outline = self.region
        if self.domain is not self.region:
            outline = self.region.simplify(self.cutoff / 2)
            optional = divided(edges_of(outline), LATTICE * self._largest_inner(edges_of(outline)))
            optional = optional[shapely.contains_xy(self._meshed, *optional.mean(axis=1).T)]
            edges = np.concatenate(
                [edges, harmless(optional, edges, max(min(self.cutoff, self.fine), self.fine / 10) / 2)]
            )
        mesh = self._filled(edges)
        if len(mesh.vertices) > 10 * self.expected + 5000:
            warn(
                f"Fine detail or narrow gaps take the mesh to {len(mesh.vertices):,} vertices, where max_edge needs "
                f"about {self.expected:,.0f}; {self._finest(mesh.vertices[mesh.triangles])}. Raise cutoff to simplify."
            )
        inner = np.ones(len(mesh.vertices), dtype=bool)
        if self.domain is not self.region:
            inner = self.sizing.contains(mesh.vertices)
            rest = np.flatnonzero(~inner)
            shapely.prepare(outline)
            inner[rest] = shapely.dwithin(outline, shapely.points(mesh.vertices[rest]), 1e-6 * self.fine)
            if not inner.any():
                inner[KDTree(mesh.vertices).query(self.sizing.border)[1]] = True
        return mesh.vertices, mesh.triangles, inner

    def _largest_inner(self, edges: Array) -> Array:
        return np.maximum(*self.sizing.at(edges.reshape(-1, 2)).reshape(-1, 2).T)

    def _required_edges(self) -> tuple[Array, Array]:
        """The domain's outline and the user's lines, cleaned, and a point in each hole."""
        thickness = 2 * self.domain.area / self.domain.length
        if self.min_angle and self.domain.length > 2 * thickness * self.max_vertices:
            self._refuse(edges_of(self.domain))
        tolerance = min(self.fine / 100, thickness / 50)
        if self.simplify:
            tolerance = max(min(self.cutoff, thickness) / 2, tolerance / 100)
        tolerance = max(tolerance, self.resolution)
        ringed = self.domain is not self.region
        if ringed:  # the ring's own outline is smooth, and must keep clear of the region
            tolerance = min(tolerance, max(self.domain.boundary.distance(self.region) / 4, self.resolution))
        shed = 2 * tolerance if self.simplify else tolerance * 1e-6
        for attempt in range(8):
            # Each retry shifts the near misses that kept it from settling, and takes back in any point cut off.
            domain = (
                self.domain.buffer(attempt * tolerance, join_style="mitre", mitre_limit=2) if attempt else self.domain
            )
            domain = domain if ringed else domain.simplify(shed)
            lines = parts(self.lines.simplify(shed).intersection(domain), LINE)
            given = np.concatenate([edges_of(domain), edges_of(lines)])
            edges = untangled(
                self._in_pieces(given, 3 * tolerance), given.reshape(-1, 2), tolerance * (1 + attempt / 7)
            )
            if edges is None:
                continue
            self._meshed, holes = faces(edges, domain)
            shapely.prepare(self._meshed)
            lost = self.covered[~shapely.intersects_xy(self._meshed, *self.covered.T)]
            slack = 1e-10 * thickness + self.resolution / 1000
            if not self._meshed.is_empty and shapely.dwithin(self._meshed, shapely.points(lost), slack).all():
                return edges, holes
        raise InputError(
            "The boundary and lines are too tangled or too thin to mesh. Try another cutoff, or an offset."
        )

    def _in_pieces(self, edges: Array, shortest: float) -> Array:
        for _ in range(2):
            bound = np.maximum(self._largest_inner(edges), self.sizing.at(edges.mean(axis=1)))
            longest = np.maximum(LATTICE * bound, shortest)
            if (lengths_of(edges) / longest).sum() > self.max_vertices:
                self._refuse(edges)
            edges = divided(edges, np.where(lengths_of(edges) > bound, longest, np.inf))
        return edges

    def _filled(self, edges: Array) -> Triangulation:
        vertices, segments = numbered(edges)
        self._sharp = has_sharp_corner(vertices, segments, self.min_angle + 10)
        grazing = near(self.sites, edges, max(self.cutoff * 0.7, self.fine * 1e-4, self.resolution))[0]
        sites = np.delete(self.sites, grazing, axis=0)
        area = self.domain if self.sizing.outer is None else self.region
        bounds = self.sizing.at(survey(area))
        if bounds.max() > 1.35 * bounds.min():
            return self._refined(np.vstack([vertices, sites]), segments)
        spacing = LATTICE * bounds.min()
        if area.area > self.max_vertices * spacing**2:
            self._refuse(edges)
        lattice = hexagonal(area, spacing)
        obstacles = KDTree(np.vstack([along(edges, spacing / 3), sites]))
        clearance = obstacles.query(lattice, distance_upper_bound=5 * spacing)[0]
        seeds = np.vstack([vertices, sites, lattice[(clearance > 0.55 * spacing) & (clearance < np.inf)]])
        deep = lattice[clearance == np.inf]
        if len(deep) < max(len(seeds), 3000):
            return self._refined(np.vstack([seeds, deep]), segments)

        # The lattice far from any obstacle is right as it stands, so the many passes are spent on the rest alone.
        void = KDTree(deep, balanced_tree=False, compact_nodes=False)

        def in_void(places: Array) -> Array:
            return void.query(places, distance_upper_bound=1.5 * spacing)[0] < np.inf

        band = self._refined(seeds, segments, in_void)
        ends = np.unique(band.segments)
        free = np.delete(band.vertices, ends, axis=0)
        rim = lattice[(clearance > 3 * spacing) & (clearance < np.inf)]
        kept = np.vstack([band.vertices[ends], free[~in_void(free)], rim[in_void(rim)], deep])
        return self._refined(kept, np.searchsorted(ends, band.segments))

    def _refined(self, vertices: Array, segments: Array, skip: Callable[[Array], Array] | None = None) -> Triangulation:
        # Every pass that minds angles digs deeper into a sharp corner, so there sizes are settled first.
        angle = 0 if self._sharp else self.min_angle
        mesh = constrained(vertices, segments, self._holes, angle, self.max_vertices + 1)
        passed = np.empty((0, 3), dtype=np.int64)
        retries = 0 if self._sharp or skip is not None else 3
        for _ in range(_MOST_PASSES):
            if len(mesh.vertices) > self.max_vertices:
                break
            # Refining leaves the other triangles in their rows, so those that passed need no second look.
            fresh = np.ones(len(mesh.triangles), dtype=bool)
            fresh[: len(passed)] = (mesh.triangles[: len(passed)] != passed).any(axis=1)
            bad, bound = self.sizing.too_long(mesh.vertices, mesh.triangles[fresh])
            bad = np.flatnonzero(fresh)[bad]
            corners = mesh.vertices[mesh.triangles[bad]]
            if skip is not None:
                wanted = ~skip(corners.mean(axis=1))
                bad, bound, corners = bad[wanted], bound[wanted], corners[wanted]
            if not len(bad) and (angle == self.min_angle or skip is not None):
                # Triangle spares a thin triangle between two segments that meet, but not on a second pass.
                if not retries or smallest_angles(mesh.vertices.take(mesh.triangles, axis=0)).min() >= angle:
                    return mesh
                retries -= 1
            areas, now = np.full(len(mesh.triangles), -1.0), flat_areas(corners)
            areas[bad] = np.clip(0.4 * bound**2, now / 30, now * 0.95)
            passed = np.where(areas[:, None] > 0, -1, mesh.triangles)
            angle = 0 if self._sharp and len(bad) else self.min_angle
            mesh = mesh.refined(areas, angle, self.max_vertices + 1 - len(mesh.vertices))
        self._refuse(mesh.vertices[mesh.triangles])

    def _finest(self, cells: Array) -> str:
        x, y = self.place(cells[norm(cells[:, 1] - cells[:, 0]).argmin(), :1])[0]
        return f"it is finest near ({x:.8g}, {y:.8g})"

    def _refuse(self, cells: Array) -> NoReturn:
        raise InputError(
            f"The mesh needs more than max_vertices={self.max_vertices:,} vertices; {self._finest(cells)}. "
            "Raise max_edge or cutoff, give a wider offset, lower min_angle, or raise max_vertices."
        )

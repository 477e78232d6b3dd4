"""A graded mesh whose edges follow the outline of a region, such as a coast."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from spdefem._errors import InputError, SpdefemWarning
from spdefem._types import Array
from spdefem.mesh._base import Mesh
from spdefem.mesh._geometry import Geometry
from spdefem.mesh._planar import PlanarMesh
from spdefem.mesh._sphere import SphereMesh
from spdefem.mesh._vectors import norm, unit
from spdefem.mesh.generate._build import mesh_2d
from spdefem.mesh.generate._outline import hull_of
from spdefem.mesh.generate._stereographic import Stereographic, stretch
from spdefem.mesh.generate.graded._build import within_hull
from spdefem.mesh.generate.graded._grading import Grading
from spdefem.mesh.inputs import on_the_map

_BOUND = 1.4  # the longest edge that the mesher may make, over the usual one


def outlined_mesh(geometry: Geometry, grading: Grading, region: Any) -> Mesh:
    """It ends a little beyond twice the grading's reach."""
    if geometry.radius is None:
        return _in_plane(grading.anchors, grading, grading.at, region, None, geometry.mesh.crs)
    radius = geometry.radius
    view = Stereographic(unit(grading.anchors.mean(axis=0) + 1e-9 * grading.anchors[0]))
    if (grading.anchors @ view.centre).min() < 0:
        raise InputError("A barrier needs sites within one hemisphere, or a mesh of your own from mesh_sphere.")
    anchors = view.flat(grading.anchors / radius)
    disc = shapely.transform(_covered(anchors, grading, radius).segmentize(0.01), view.lonlat)
    nearby = on_the_map(disc, "the sites").intersection(region)
    flat = view.flat_region(nearby, np.median(grading.edges) / radius / 20) if nearby.area else nearby

    def edges(places: Array) -> Array:
        return grading.at(radius * view.lifted(places)) / radius * stretch(norm(places))

    mesh = _in_plane(anchors, grading, edges, flat, radius, None)
    return SphereMesh(radius * view.lifted(mesh.vertices), mesh.triangles, geometry.mesh.crs, mesh.inner, radius=radius)


def _covered(anchors: Array, grading: Grading, radius: float | None) -> Any:
    """The chart of a sphere has its radius for a unit, and must stay well short of the antipode."""
    width = 2.5 * max(grading.reach, 2 * grading.edges.max())
    return hull_of(anchors, width if radius is None else min(width / radius, 1.5), None)


def _in_plane(
    anchors: Array, grading: Grading, edges: Callable[[Array], Array], region: Any, radius: float | None, crs: Any
) -> PlanarMesh:
    domain = _covered(anchors, grading, radius)
    lines = region.intersection(domain)
    with warnings.catch_warnings(action="ignore", category=SpdefemWarning):  # of sizes that the user did not choose
        mesh = mesh_2d(
            anchors[grading.pinned] if grading.pinned.any() else None,
            domain,
            max_edge=lambda x, y: _BOUND * edges(np.column_stack([x, y])),
            offset=0,
            cutoff=0.4 * float(np.median(grading.edges)) / (radius or 1.0),
            lines=lines if lines.area else None,
        )
    return PlanarMesh(mesh.vertices, mesh.triangles, crs, within_hull(mesh.vertices, mesh.triangles, anchors))

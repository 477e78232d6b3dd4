"""A graded mesh on the line, the plane or the sphere or in a volume, which reaches far beyond its anchors."""

from dataclasses import replace
from functools import singledispatch

import numpy as np
import shapely
from scipy.spatial import KDTree

from spdefem._types import Array
from spdefem.mesh._base import Mesh, geometry_of
from spdefem.mesh._geometry import Geometry
from spdefem.mesh._interval import IntervalMesh
from spdefem.mesh._planar import PlanarMesh
from spdefem.mesh._sphere import SphereMesh
from spdefem.mesh._vectors import flat_areas, norm, opposite_edges, unit
from spdefem.mesh.generate._delaunay import delaunay
from spdefem.mesh.generate._globe import closed_triangles, geodesic
from spdefem.mesh.generate._octree import REACH, octree_tetrahedra
from spdefem.mesh.generate._outline import MARGIN, hull_of
from spdefem.mesh.generate._stereographic import Stereographic
from spdefem.mesh.generate.graded._grading import Grading
from spdefem.mesh.generate.graded._lattices import SPLIT, lattice_points, with_pins
from spdefem.mesh.volume import VolumeMesh

# Ties between the Delaunay triangulations of a lattice would be broken by rounding, and so by the unit of length.
_SHEAR = np.array([[1, 0], [1.234e-3, 1 + 2.345e-3]])
_OFF_CENTRE = np.array([0.1234, 0.2345, 0.3456])  # in edges, so that gridded data are not in step with the lattice
_CUBE = 0.8  # the side of a cube, over the mean edge of its tetrahedra
_ROOT = REACH // 2
_WIDE = 0.3  # anchors with a smaller cosine than this to their centre have no useful hull on the sphere
_OUT_OF_SIGHT = 1e3  # on the chart, for vertices near the antipode


def graded_mesh(geometry: Geometry, grading: Grading, most: float) -> Mesh:
    """A mesh of the same kind and CRS as `geometry`'s. Raises `TooManyVertices` if its lattice would pass `most`."""
    return _built(geometry.mesh, grading, most)


@singledispatch
def _built(like: Mesh, grading: Grading, most: float) -> Mesh:
    raise NotImplementedError


@_built.register
def _(like: IntervalMesh, grading: Grading, most: float) -> Mesh:
    origin, side = _frame(grading)
    cells = side * np.array([[[-1.0], [0.0]], [[0.0], [1.0]]])
    return IntervalMesh(np.sort(_points(cells, origin, grading, most)[:, 0]))


@_built.register
def _(like: PlanarMesh, grading: Grading, most: float) -> Mesh:
    origin, side = _frame(grading)
    turns = np.pi / 3 * np.arange(6) + 0.1234
    rim = side * np.column_stack([np.cos(turns), np.sin(turns)])
    vertices = _points(np.stack([0 * rim, rim, np.roll(rim, -1, axis=0)], axis=1), origin, grading, most)
    triangles = delaunay((vertices - origin) / side @ _SHEAR)[0]
    corners = vertices[triangles]
    triangles = triangles[flat_areas(corners) > 1e-6 * (norm(opposite_edges(corners)) ** 2).max(axis=1)]  # on the rim
    inner = within_hull(vertices - origin, triangles, grading.anchors - origin)
    return PlanarMesh(vertices, triangles, like.crs, inner)


@_built.register
def _(like: SphereMesh, grading: Grading, most: float) -> Mesh:
    radius, usual = like.radius, float(np.median(grading.edges)) / like.radius
    base = geodesic(min(usual * 2.0 ** np.floor(np.log2(0.6 / usual)), 0.6) * 1.1)
    vertices = with_pins(lattice_points(radius * base[closed_triangles(base)], grading, most, radius), grading)
    # The triangulation is seen from the first vertex, and is sharpest opposite that.
    centre = unit(grading.anchors.mean(axis=0) + 1e-9 * grading.anchors[0])
    vertices = np.roll(vertices, -(vertices @ centre).argmin(), axis=0)
    triangles, inner = closed_triangles(vertices / radius), np.ones(len(vertices), bool)
    if (grading.anchors @ centre).min() > _WIDE * radius:
        view, facing = Stereographic(centre), (vertices @ centre > -0.9 * radius)[:, None]
        flat = np.where(facing, view.flat(np.where(facing, vertices / radius, centre)), _OUT_OF_SIGHT)
        inner = within_hull(flat, triangles[facing[triangles, 0].all(axis=1)], view.flat(grading.anchors / radius))
    return SphereMesh(vertices, triangles, like.crs, inner, radius=radius)


@_built.register
def _(like: VolumeMesh, grading: Grading, most: float) -> Mesh:
    low, high = grading.anchors.min(axis=0), grading.anchors.max(axis=0)
    usual = _CUBE * float(np.median(grading.edges))
    origin = (low + high) / 2 + usual * _OFF_CENTRE
    root = usual * 2.0 ** np.ceil(np.log2((np.max(high - low) / 2 + usual + 2.2 * grading.reach) / usual))
    step = root / _ROOT

    def too_large(cubes: Array, side: int) -> Array:
        return step * side > SPLIT * _CUBE * grading.at(origin + step * (cubes + side / 2), 0.6 * step * side)

    lattice, tetrahedra = octree_tetrahedra(-_ROOT * np.indices((2, 2, 2)).reshape(3, -1).T, _ROOT, too_large, most)
    vertices = origin + step * lattice
    return _with_inner_box(VolumeMesh(vertices, tetrahedra, like.crs), grading.anchors)


def _with_inner_box(mesh: VolumeMesh, anchors: Array) -> VolumeMesh:
    """The region of interest is the box around the cells that hold the anchors."""
    corners = mesh.vertices[mesh.tetrahedra[geometry_of(mesh).locate(anchors)[0]]].reshape(-1, 3)
    return replace(
        mesh, inner=((mesh.vertices >= corners.min(axis=0)) & (mesh.vertices <= corners.max(axis=0))).all(axis=1)
    )


def _frame(grading: Grading) -> tuple[Array, float]:
    """The lattice's origin, and the edge of its largest cells, which halves to the anchors' usual edge."""
    usual = float(np.median(grading.edges))
    origin = np.median(grading.anchors, axis=0) + usual * _OFF_CENTRE[: grading.anchors.shape[1]]
    needed = 2.01 * norm(grading.anchors - origin).max() + 4.01 * grading.reach
    return origin, usual * 2.0 ** np.ceil(np.log2(needed / usual))


def _points(cells: Array, origin: Array, grading: Grading, most: float) -> Array:
    return with_pins(lattice_points(origin + cells, grading, most), grading)


def within_hull(vertices: Array, triangles: Array, anchors: Array) -> Array:
    """The vertices of the triangles that reach into the anchors' convex hull, with a margin."""
    hull = hull_of(anchors, MARGIN * np.ptp(anchors, axis=0).max(), None)
    shapely.prepare(hull)
    inside = shapely.intersects_xy(hull, *vertices.T)
    inside[KDTree(vertices).query(shapely.get_coordinates(hull))[1]] = True  # a thin hull may pass between them
    marks = inside.copy()
    marks[triangles[inside[triangles].sum(axis=1) > 1]] = True
    return marks

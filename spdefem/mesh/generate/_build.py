"""The mesh generators. Their machinery, with shapely and Triangle, is imported on use."""

from typing import Any

from spdefem.mesh._planar import PlanarMesh
from spdefem.mesh._sphere import SphereMesh
from spdefem.mesh.network import NetworkMesh
from spdefem.mesh.volume import VolumeMesh


def mesh_2d(
    points: Any = None,
    boundary: Any = None,
    max_edge: Any = None,
    offset: float | None = None,
    cutoff: float | None = None,
    min_angle: float = 25,
    lines: Any = None,
    crs: Any = None,
    max_vertices: int = 5_000_000,
    *,
    hull: str | float = "convex",
) -> PlanarMesh:
    """A quality triangulation of a region of interest and of a coarser ring around it.

    The ring keeps the inflated variance at the mesh's edge away from the data. Defaults scale with the input,
    and the order of the points does not matter.

    Parameters
    ----------
    points
        Data locations. The mesh covers them all, and has vertices at them down to `cutoff`.
    boundary
        The region of interest: polygons, with or without holes, or a ring of coordinates. By default a hull
        just outside the points.
    max_edge
        A bound on edge length. A number, or a function of arrays (x, y), bounds every edge, in the ring too.
        ``(inner, outer)`` bounds the region and the ring, with a graded change; either may be None.
    offset
        Width of the ring: by default half the region's diameter. With 0 the mesh ends at the boundary.
    cutoff
        Nearer points share a vertex, and the boundary and lines are simplified to it. By default points merge at
        0.4 of the inner edge, while lines, and a boundary without a ring, lose only what is under 0.01 of it.
    min_angle
        The smallest angle in degrees, at most 33. Only a sharper corner of the input gives a smaller one.
    lines
        Lines, or polygons' outlines, that the edges follow.
    crs
        The mesh's coordinate reference system, by default that of the input. Geo-input is transformed to it.
    max_vertices
        A larger mesh is refused.
    hull
        The outline of the points when there is no boundary: "convex", "concave", or the radius of its tightest bay.
    """
    from spdefem.mesh.generate._plane import build_plane

    return build_plane(points, boundary, max_edge, offset, cutoff, min_angle, lines, crs, max_vertices, hull)


def mesh_3d(
    points: Any,
    max_edge: Any = None,
    offset: float | None = None,
    *,
    stretch: float | None = None,
    crs: Any = None,
    max_vertices: int = 2_000_000,
) -> VolumeMesh:
    """Even tetrahedra in the box around some points, and a layer of ever larger ones around that.

    The layer keeps the inflated variance at the mesh's faces away from the data.

    Parameters
    ----------
    points
        Rows (x, y, z), or shapely points with heights. Two opposite corners do not span a volume: give all eight.
    max_edge
        A bound on edge length in the box, or ``(inner, outer)`` for the box and the layer. The cells are cubes with
        that diagonal. By default about 4,000 cubes fill the box.
    offset
        The least width of the layer: by default half the box's diagonal. With 0 the mesh ends at the box.
    stretch
        How many times wider than tall the cells are, which should be about the range over the vertical range. Heights
        count so many times in `max_edge` and `offset`. By default it is 1 if `max_edge` is given or the box is tall,
        and otherwise the box's width over its height.
    crs
        The coordinate reference system of x and y, by default that of the input.
    max_vertices
        A larger mesh is refused.
    """
    from spdefem.mesh.generate._volume import build_volume

    return build_volume(points, max_edge, offset, stretch, crs, max_vertices)


def mesh_network(
    lines: Any,
    max_edge: float | None = None,
    *,
    tolerance: float | None = None,
    crossings: str = "join",
    max_distance: float | None = None,
    crs: Any = None,
    max_vertices: int = 5_000_000,
) -> NetworkMesh:
    """A mesh along lines, which are joined where they meet. Distances on it are measured along them.

    Parameters
    ----------
    lines
        Shapely lines, a GeoSeries or a GeoDataFrame, or arrays of coordinates. A polygon gives its outline. All their
        vertices become the mesh's, and a stretch that several lines share counts once.
    max_edge
        A bound on edge length. By default a hundredth of the diagonal of the lines' box, or more if that would add over
        100,000 vertices.
    tolerance
        The end of a line joins any other line that is this near. By default only rounding errors are closed, and many
        near misses get a warning. With 0 there is none.
    crossings
        "join" makes a junction wherever lines cross. "apart" is for bridges: lines then join only where they share a
        vertex, as in OpenStreetMap, or where one ends on another.
    max_distance
        A place snaps to the nearest line, and is refused if that is farther than this. By default it is 2% of the
        network's diameter.
    crs
        The mesh's coordinate reference system, by default that of the input. Geo-input is transformed to it. Lines
        with no CRS of their own must be in it already.
    max_vertices
        A larger mesh is refused.
    """
    from spdefem.mesh.generate.network import build_network

    return build_network(lines, max_edge, tolerance, crossings, max_distance, crs, max_vertices)


def mesh_sphere(
    points: Any = None,
    boundary: Any = None,
    max_edge: Any = None,
    offset: float | None = None,
    cutoff: float | None = None,
    radius: float = 1.0,
    *,
    max_vertices: int = 5_000_000,
    hull: str | float = "convex",
) -> SphereMesh:
    """A quality triangulation of the whole sphere, or of a region on it with a coarser ring.

    With neither points nor boundary it is the whole globe. It is also whole, and fine around the input alone, when
    the points spread over most of a hemisphere or the ring would nearly close (so ``offset=numpy.inf`` asks for it).
    The arguments are those of `mesh_2d`, except as follows.

    Parameters
    ----------
    points
        Longitude (-180 to 180, or 0 to 360) and latitude in degrees, or (x, y, z).
    boundary
        Polygons in longitude and latitude. Edges are straight in those, and go the short way round.
    max_edge, offset, cutoff
        Great-circle lengths in the unit of `radius`. A function takes arrays (longitude, latitude).
    radius
        For example 6371 for the Earth in kilometres.
    """
    from spdefem.mesh.generate._sphere import build_sphere

    return build_sphere(points, boundary, max_edge, offset, cutoff, radius, max_vertices, hull)

"""From the arguments of `mesh_sphere` to a whole globe, or to a job for the planar mesher. The sphere has radius 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from spdefem._arrays import distinct
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.mesh._base import as_length, geometry_of
from spdefem.mesh._sphere import SphereMesh, check_on_sphere, directions
from spdefem.mesh._vectors import diameter, norm, spread_directions, to_lonlat, to_xyz, unit
from spdefem.mesh.generate._globe import globe
from spdefem.mesh.generate._lengths import Lengths, Measures, Size, choose_lengths, hull_radius
from spdefem.mesh.generate._mesher import Mesher
from spdefem.mesh.generate._outline import MARGIN, hull_of, strays, with_ring, with_strays
from spdefem.mesh.generate._scatter import along, divided, edges_of, survey, thinned
from spdefem.mesh.generate._sizing import Sizing
from spdefem.mesh.generate._stereographic import Stereographic, stretch
from spdefem.mesh.inputs import (
    LONLAT,
    as_points,
    as_region,
    check_width,
    crs_of,
    lengths_of,
    lonlat_crs,
    on_the_map,
    row_labels,
)

_COARSEST = 0.3  # radians: longer edges cut visibly through the sphere
_FINEST = 1e-8
_WIDE = np.radians(75)  # points that spread farther from their centre have no useful hull
_CAP = 0.15  # the reach of the region of interest around such points
_LEAST_GAP = np.radians(30)  # a ring that leaves a smaller cap uncovered is closed


@dataclass(frozen=True)
class _Job:
    data: Array  # unit vectors
    region: Any  # in longitude and latitude, or None for caps around the data
    lengths: Lengths
    radius: float
    max_vertices: int

    @property
    def fine(self) -> float:
        return min(self.lengths.fine / self.radius, _COARSEST)

    @property
    def cutoff(self) -> float:
        return max(self.lengths.cutoff / self.radius, self.fine * 1e-4, _FINEST)

    def sizing(
        self,
        lonlat: Callable[[Array], Array],
        scaled: Callable[[Array, Array], Array],
        contains: Callable[[Array], Array],
        border: Array,
        margin: float,
    ) -> Sizing:
        """Bounds at places in some coordinates; `scaled(angles, places)` turns arcs there into lengths."""

        def bound(of: Size) -> Size:
            return lambda places: scaled(np.minimum(of(places) / self.radius, _COARSEST) * (1 - 1e-6), places)

        lengths = self.lengths
        inner = bound(lambda places: lengths.inner_at(lonlat(places)))
        outer = bound(lambda places: np.full(len(places), lengths.outer)) if lengths.outer else None
        return Sizing(inner, outer, contains, border, margin, 0.0 if callable(lengths.inner) else 0.99 * self.fine)


def build_sphere(
    points: Any, boundary: Any, max_edge: Any, offset: Any, cutoff: Any, radius: Any, max_vertices: Any, hull: Any
) -> SphereMesh:
    radius = as_length(radius, "radius")
    crs = next((lonlat_crs(found) for found in map(crs_of, (points, boundary)) if found is not None), None)
    given = np.empty((0, 3)) if points is None else _checked_points(points, crs or LONLAT, radius)
    data = distinct(given)[0]
    if boundary is not None:
        region = as_region(boundary, name="boundary", crs=crs or LONLAT, lonlat=True)
    elif points is None:
        region = shapely.box(-180, -90, 180, 90)
    else:
        region = _hull(data, hull, radius, offset)
    shapely.prepare(region)
    samples, measures = _measured(region, data, radius)
    if offset is not None and np.isscalar(offset) and offset == np.inf:
        offset = np.pi * radius
    job = _Job(
        data, region, choose_lengths(max_edge, offset, cutoff, measures, max_vertices), radius, int(max_vertices)
    )
    if job.fine < 10 * _FINEST:
        raise InputError(f"Edges of {job.lengths.fine:g} are too short for a sphere of radius {radius:g}. Use mesh_2d.")
    centre, spread = _enclosing_cap(samples)
    ring, gap = job.lengths.offset / radius, np.pi - spread
    if region is None or measures.room < 1e-6 * radius**2 or (ring and gap - 1.25 * ring < _LEAST_GAP):
        vertices, triangles, inner = _whole(job)
        return SphereMesh(vertices * radius, triangles, crs, inner, 0.0, radius)
    if gap < np.radians(5):
        raise InputError("boundary leaves no gap of 10 degrees on the sphere. Give an offset, for a whole globe.")
    vertices, triangles, inner = _regional(job, Stereographic(centre), given, row_labels(points))
    mesh = SphereMesh(vertices * radius, triangles, crs, inner, job.lengths.offset, radius)
    if not ring and len(data) and (lost := int((geometry_of(mesh).locate(data)[0] < 0).sum())):
        raise InputError(f"{lost} points on the boundary fall outside the mesh. Give an offset or a shorter max_edge.")
    return mesh


def _checked_points(points: Any, crs: Any, radius: float) -> Array:
    coordinates = as_points(points, crs=crs)
    check_width(coordinates, (2, 3), "points")
    if not len(coordinates):
        raise InputError("points is empty. Leave it out for the whole globe.")
    columns = [str(column) for column in getattr(points, "columns", [])]
    check_on_sphere(coordinates, radius, "points", row_labels(points), columns if len(columns) == 2 else [])
    return directions(coordinates)


def _enclosing_cap(samples: Array) -> tuple[Array, float]:
    """The centre and the angular radius of a cap, about the smallest, that holds the samples."""
    middle = (samples.min(axis=0) + samples.max(axis=0)) / 2
    centres = spread_directions(2000)
    if norm(middle) > 1e-3:
        centres = np.vstack([unit(middle), centres])
    gaps = KDTree(thinned(samples, 0.02)).query(-centres)[0]  # the farthest sample is nearest the opposite point
    spreads = 2 * np.arccos(np.minimum(gaps / 2, 1))
    centre = centres[0 if spreads[0] < spreads.min() + 0.05 else spreads.argmin()]
    return centre, float(2 * np.arcsin(min(norm(samples - centre).max() / 2, 1)))


def _hull(data: Array, hull: Any, radius: float, offset: Any) -> Any:
    centre, spread = _enclosing_cap(data)
    extent = diameter(data)
    if extent < 1000 * _FINEST:
        if offset is None or offset == 0:
            raise InputError("points are all at one place, or nearly. Give a boundary or an offset.")
        extent = 1.0 if offset == np.inf else min(as_length(offset, "offset") / radius, 1.0)
    bay = hull_radius(hull, extent * radius)
    if spread > _WIDE:
        return None
    view = Stereographic(centre)
    outline = hull_of(view.flat(data), MARGIN * extent, bay and bay / radius)
    return on_the_map(shapely.transform(outline.segmentize(MARGIN * extent / 10), view.lonlat), "the hull")


def _near_data(data: Array) -> Callable[[Array], Array]:
    tree = KDTree(thinned(data, _CAP / 20))
    return lambda xyz: tree.query(xyz, distance_upper_bound=_CAP)[0] < np.inf


def _measured(region: Any, data: Array, radius: float) -> tuple[Array, Measures]:
    """Unit vectors that span the region and the data, and the region's measures."""
    grid = spread_directions(20_000)
    if region is None:
        grid = grid[_near_data(data)(grid)]
        samples, area, perimeter = np.vstack([grid, data]), 4 * np.pi * len(grid) / 20_000, 0.0
    else:
        edges = to_xyz(divided(edges_of(region), 1.0))
        samples = np.vstack([edges[:, 0], grid[shapely.intersects_xy(region, *to_lonlat(grid).T)], data])
        equal_area = shapely.transform(
            region.segmentize(1.0), lambda p: np.column_stack([np.radians(p[:, 0]), np.sin(np.radians(p[:, 1]))])
        )
        area, perimeter = equal_area.area, lengths_of(edges).sum()
    return samples, Measures(
        extent=2 * np.arcsin(min(diameter(samples) / 2, 1)) * radius,
        area=area * radius**2,
        perimeter=perimeter * radius,
        points=len(data),
        survey=lambda: to_lonlat(grid) if region is None else survey(region),
        room=max(4 * np.pi - area, 0) * radius**2,
    )


def _whole(job: _Job) -> tuple[Array, Array, Array]:
    sites = thinned(job.data, job.cutoff)
    if job.region is None:
        contains, border, margin = _near_data(job.data), thinned(job.data, _CAP / 20), _CAP
    else:

        def contains(xyz: Array) -> Array:
            return shapely.intersects_xy(job.region, *to_lonlat(xyz).T)

        margin = max(job.fine / 4, np.radians(job.region.length) / 400_000)
        border = np.vstack([to_xyz(along(edges_of(job.region), np.degrees(2 * margin))), sites])
    sizing = job.sizing(to_lonlat, lambda arcs, _: 2 * np.sin(arcs / 2), contains, border, margin)
    vertices, triangles = globe(sizing, sites, job.max_vertices)
    inner = contains(vertices)
    inner[KDTree(vertices).query(sites if inner.any() else border)[1]] = True
    return vertices, triangles, inner


def _regional(job: _Job, view: Stereographic, given: Array, labels: Any) -> tuple[Array, Array, Array]:
    ring = job.lengths.offset / job.radius
    size = np.radians(max(np.sqrt(job.region.area), job.region.length / 100))
    sag = max(min(job.fine, size) * min(1 / 100, job.fine / 8), 1e-7 * size)
    region = view.flat_region(job.region, sag)
    if region.area <= _FINEST * region.length:
        raise InputError("boundary encloses next to no area.")
    flat = view.flat(given)
    covered = shapely.intersects_xy(job.region, *to_lonlat(given).T)
    outside = strays(flat, region, ring > 0, sag, labels, known=covered)
    region = with_strays(region, distinct(flat[outside])[0], MARGIN * size / 2)
    farthest = norm(shapely.get_coordinates(region)).max()
    if not ring:  # the mesh's edges are great circles, not the lines drawn here, and must still hold the region
        bend = min(job.fine**2 * farthest * float(stretch(farthest)) / 12, job.fine / 20)
        region = region.buffer(1.5 * sag + bend, join_style="mitre", mitre_limit=2).simplify(sag)
    shapely.prepare(region)
    spacing = max(job.fine / 2, region.length / 200_000)

    def scaled(arcs: Array, places: Array) -> Array:  # with the least stretch that an edge from each place can meet
        distance = norm(places)
        return arcs * stretch(np.maximum(distance - arcs * stretch(distance) / 2, 0))

    def contains(places: Array) -> Array:
        return shapely.intersects_xy(region, *places.T)

    vertices, triangles, inner = Mesher(
        region=region,
        domain=_ringed(region, view, ring, farthest, job.max_vertices) if ring else region,
        sites=view.flat(thinned(job.data, job.cutoff)),
        covered=flat,
        sizing=job.sizing(view.lonlat, scaled, contains, along(edges_of(region), spacing), spacing / 2),
        fine=min(job.fine, farthest / 5),
        cutoff=job.cutoff,
        simplify=job.lengths.simplify,
        min_angle=26,  # lifting the triangles to the sphere costs a little
        max_vertices=job.max_vertices,
        expected=job.lengths.expected,
        place=view.lonlat,
        resolution=_FINEST * farthest,
    ).run()
    return view.lifted(vertices), triangles, inner


def _ringed(region: Any, view: Stereographic, ring: float, farthest: float, max_vertices: int) -> Any:
    if ring < region.length / max_vertices:
        raise InputError("offset is too narrow for a region of this size. Raise it, or set it to 0.")
    most = float(stretch(2 * np.tan(np.arctan(farthest / 2) + ring / 2)))
    if most < 1.2 or region.length > 5000 * ring:
        return with_ring(region, ring * most)
    centres = thinned(view.lifted(along(edges_of(region), ring / 10)), ring / 10)
    covered = shapely.union_all([region, *view.caps(centres, 1.2 * ring)])
    return covered.buffer(ring).buffer(-ring).simplify(0.03 * ring)

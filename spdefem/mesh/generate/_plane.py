"""From the arguments of `mesh_2d` to a job for the mesher, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from spdefem._arrays import distinct
from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.mesh._base import as_length
from spdefem.mesh._planar import PlanarMesh
from spdefem.mesh._vectors import diameter
from spdefem.mesh.generate._lengths import Lengths, Measures, choose_lengths, hull_radius
from spdefem.mesh.generate._mesher import Mesher
from spdefem.mesh.generate._outline import MARGIN, hull_of, strays, with_ring, with_strays
from spdefem.mesh.generate._scatter import along, edges_of, survey, thinned
from spdefem.mesh.generate._sizing import Sizing
from spdefem.mesh.inputs import (
    LINE,
    POLYGON,
    as_points,
    as_region,
    as_shapes,
    check_width,
    crs_name,
    crs_of,
    is_geographic,
    parts,
    row_labels,
)


@dataclass(frozen=True)
class _Frame:
    """Coordinates in which the input fills the unit square. Rounding them makes a change of units change nothing."""

    origin: Array
    scale: float
    rounded: bool
    resolution: float

    def local(self, places: Array) -> Array:
        moved = (places - self.origin) / self.scale
        return np.round(moved * 2**30) / 2**30 if self.rounded else moved

    def user(self, places: Array) -> Array:
        return places * self.scale + self.origin

    def shape(self, shape: Any) -> Any:
        moved = shapely.transform(shape, self.local)
        return moved if moved.is_valid else shapely.make_valid(moved, method="structure", keep_collapsed=False)

    def length(self, length: float) -> float:
        return float(np.float32(length / self.scale))

    def bound(self, lengths: Array) -> Array:
        """Bounds on edges, with room for the rounding on the way back."""
        local = np.minimum(lengths / self.scale, 1e6).astype(np.float32).astype(float)
        return local * (1 - 1e-6) - (self.resolution / 200 if self.resolution > 1e-6 else 1e-8)


def build_plane(
    points: Any,
    boundary: Any,
    max_edge: Any,
    offset: Any,
    cutoff: Any,
    min_angle: Any,
    lines: Any,
    crs: Any,
    max_vertices: Any,
    hull: Any,
) -> PlanarMesh:
    if points is None and boundary is None:
        raise InputError("mesh_2d needs points, a boundary, or both.")
    if as_length(min_angle, "min_angle", zero=True) > 33:
        raise InputError(
            f"min_angle must be at most 33 degrees, past which refinement never ends, but it is {min_angle}."
        )
    crs = crs_name(next((c for c in (crs, crs_of(points), crs_of(boundary), crs_of(lines)) if c is not None), None))
    data = np.empty((0, 2)) if points is None else as_points(points, crs=crs)
    check_width(data, (2,), "points")
    _warn_if_geographic(crs, data, [str(column).lower() for column in getattr(points, "columns", [])])
    region = None if boundary is None else as_region(boundary, name="boundary", crs=crs)
    ringed = offset is None or as_length(offset, "offset", zero=True) > 0
    frame = _frame(np.vstack([data, shapely.get_coordinates(region)]), ringed, offset)
    local = frame.local(data)
    radius = hull_radius(hull, frame.scale)
    if region is None:
        local = distinct(local)[0]
        margin = MARGIN * max(diameter(local), 1)  # less than 1 only if the points are all at one place
        region = hull_of(local, margin, radius and frame.length(radius))
    else:
        region = _local_region(frame.shape(region), local, ringed, frame, row_labels(points))
        local = distinct(local)[0]
    extent = diameter(shapely.get_coordinates(region.convex_hull)) * frame.scale
    area, perimeter = region.area * frame.scale**2, region.length * frame.scale
    measures = Measures(extent, area, perimeter, len(local), lambda: frame.user(survey(region)))
    lengths = choose_lengths(max_edge, offset, cutoff, measures, max_vertices)
    mesher = _mesher(region, local, frame, lengths, min_angle, int(max_vertices))
    if lines is not None:
        mesher.lines = frame.shape(_linework(lines, crs))
        if not mesher.lines.is_empty and not mesher.lines.intersects(mesher.domain):
            warn("No part of lines lies within the mesh. Check their units and their CRS.")
    vertices, triangles, inner = mesher.run()
    return PlanarMesh(frame.user(vertices), triangles, crs, inner, lengths.offset)


def _warn_if_geographic(crs: str | None, data: Array, columns: list[str]) -> None:
    """Without a CRS the columns' names are only a hint, heeded where a degree east is a fifth short of one north."""
    if crs is not None:
        geographic, evidence = is_geographic(crs), crs[:40]
    else:
        stems = [column[:3].replace("lng", "lon") for column in columns]
        geographic = sorted(stems) == ["lat", "lon"] and 37 < np.abs(data[:, stems.index("lat")]).max(initial=0) <= 90
        evidence = ", ".join(columns)
    if geographic:
        warn(
            f"The coordinates are longitude and latitude ({evidence}), so distances on a planar mesh are distorted. "
            "Use mesh_sphere, or project them first."
        )


def _frame(places: Array, ringed: bool, offset: Any) -> _Frame:
    if not len(places):
        raise InputError("points is empty. Give at least two different points, or a boundary.")
    scale, resolution = np.ptp(places, axis=0).max(), 1000 * np.spacing(np.abs(places).max())
    if scale <= 1000 * resolution:
        if not offset or offset <= 1000 * resolution:
            raise InputError("The input is all at one place, up to rounding. Give a wider boundary or an offset.")
        scale = offset
    if not 1e-100 < scale < 1e100:
        raise InputError(f"The input is {scale:g} across, too extreme to compute areas. Change its units.")
    return _Frame(places.min(axis=0), float(scale), ringed, max(resolution / scale, 1e-8))


def _local_region(region: Any, points: Array, ringed: bool, frame: _Frame, labels: Any) -> Any:
    if region.area <= frame.resolution * region.length:
        raise InputError(
            "boundary encloses next to no area: it lies on one line, or is tiny beside the points' spread."
        )
    outside = strays(points, region, ringed, frame.resolution / 100, labels)
    return with_strays(region, distinct(points[outside])[0], MARGIN / 3)


def _linework(lines: Any, crs: str | None) -> Any:
    shapes = as_shapes(lines, "lines", crs)
    paths = [*shapely.get_rings(parts(shapes, POLYGON)), *parts(shapes, LINE)]
    if len(shapes) and not paths:
        raise InputError("lines holds no line or polygon.")
    return shapely.MultiLineString([shapely.get_coordinates(path) for path in paths])


def _mesher(region: Any, points: Array, frame: _Frame, lengths: Lengths, min_angle: float, most: int) -> Mesher:
    fine, offset = min(frame.length(lengths.fine), 0.1), frame.length(lengths.offset)
    if fine < 10 * frame.resolution:
        raise InputError(f"max_edge={lengths.fine:g} is too short for coordinates this large. Subtract an origin.")
    if offset > 1e5 or 0 < offset < region.length / most:
        raise InputError(f"offset={lengths.offset:g} is out of scale with a region {frame.scale:g} across.")
    cutoff = max(frame.length(lengths.cutoff), fine * 1e-4, frame.resolution)
    spacing = max(fine / 2, region.length / 200_000)
    shapely.prepare(region)
    sizing = Sizing(
        inner=lambda places: frame.bound(lengths.inner_at(frame.user(places))),
        outer=(lambda places: frame.bound(np.full(len(places), lengths.outer))) if lengths.outer else None,
        contains=lambda places: shapely.intersects_xy(region, *places.T),
        border=along(edges_of(region), spacing),
        margin=spacing / 2,
        floor=0.0 if callable(lengths.inner) else float(frame.bound(np.array(lengths.inner))),
    )
    return Mesher(
        region=region,
        domain=with_ring(region, offset) if offset else region,
        sites=thinned(points, cutoff),
        covered=points,
        sizing=sizing,
        fine=fine,
        cutoff=cutoff,
        simplify=lengths.simplify,
        min_angle=min_angle,
        max_vertices=most,
        expected=lengths.expected,
        place=frame.user,
        resolution=frame.resolution,
    )

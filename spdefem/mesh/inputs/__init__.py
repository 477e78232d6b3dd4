"""Points, regions and coordinate systems as users bring them."""

from spdefem.mesh.inputs._crs import EARTH_RADIUS, LONLAT, crs_name, crs_of, is_geographic, lonlat_crs, transformation
from spdefem.mesh.inputs._lonlat import on_the_map
from spdefem.mesh.inputs._points import (
    as_points,
    check_lonlat,
    check_width,
    geometry_column,
    read_points,
    row_labels,
    warn_if_degrees,
)
from spdefem.mesh.inputs._region import as_intervals, as_region, as_shapes, joined_intervals
from spdefem.mesh.inputs._shapes import LINE, POLYGON, lengths_of, owned_edges, owned_parts, parts, pieces_of

__all__ = [
    "EARTH_RADIUS",
    "LINE",
    "LONLAT",
    "POLYGON",
    "as_intervals",
    "as_points",
    "as_region",
    "as_shapes",
    "check_lonlat",
    "check_width",
    "crs_name",
    "crs_of",
    "geometry_column",
    "is_geographic",
    "joined_intervals",
    "lengths_of",
    "lonlat_crs",
    "on_the_map",
    "owned_edges",
    "owned_parts",
    "parts",
    "pieces_of",
    "read_points",
    "row_labels",
    "transformation",
    "warn_if_degrees",
]

"""Points, regions and coordinate systems as users bring them."""

from spdefem.mesh.inputs._axes import east_then_north, is_swapped, warn_if_swapped
from spdefem.mesh.inputs._crs import (
    EARTH_RADIUS,
    LONLAT,
    are_stray_degrees,
    crs_name,
    crs_of,
    is_geographic,
    lonlat_crs,
    transformation,
)
from spdefem.mesh.inputs._lonlat import on_the_map
from spdefem.mesh.inputs._points import (
    as_points,
    check_lonlat,
    check_width,
    geometry_column,
    read_points,
    row_labels,
    warn_if_degrees,
    warn_of_heights,
)
from spdefem.mesh.inputs._region import as_intervals, as_region, as_shapes, geometry_table, joined_intervals
from spdefem.mesh.inputs._shapes import LINE, POLYGON, lengths_of, owned_edges, owned_parts, parts, pieces_of

__all__ = [
    "EARTH_RADIUS",
    "LINE",
    "LONLAT",
    "POLYGON",
    "are_stray_degrees",
    "as_intervals",
    "as_points",
    "as_region",
    "as_shapes",
    "check_lonlat",
    "check_width",
    "crs_name",
    "crs_of",
    "east_then_north",
    "geometry_column",
    "geometry_table",
    "is_geographic",
    "is_swapped",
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
    "warn_if_swapped",
    "warn_of_heights",
]

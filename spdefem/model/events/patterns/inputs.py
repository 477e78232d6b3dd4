"""Where a point pattern lives: its mesh, the names of its coordinates, its points and its windows."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spdefem._arguments import real_number
from spdefem._errors import InputError, name_rows, warn
from spdefem._tables import is_table
from spdefem.effects import Domain
from spdefem.mesh import Mesh, NetworkMesh, PlanarMesh, geometry_of, mesh_1d, mesh_grid, mesh_sphere
from spdefem.mesh.inputs import (
    EARTH_RADIUS,
    as_intervals,
    as_points,
    as_region,
    crs_name,
    crs_of,
    east_then_north,
    geometry_column,
    is_geographic,
    warn_if_swapped,
)
from spdefem.model.events.patterns.overlaps import warn_of_overlaps
from spdefem.model.events.patterns.survey import Survey, place_names, reads_geometry
from spdefem.model.formula import Call
from spdefem.model.spatial import SpatialTerm
from spdefem.model.table import as_table, column, finite_numbers, require_present

_USUAL_NAMES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


def spatial_fields(terms: Collection[SpatialTerm], others: Collection[Any]) -> list[tuple[Call, Mesh]]:
    """The fields over the domain, the finest first. Those over `others`, such as covariates and time, are not."""
    found = [each for each in terms if not each.call.arguments or each.call.arguments[0].column not in others]
    # A network has as many coordinates as the plane that it lies in, and confines the places to itself.
    ranks = [(len(geometry_of(each.mesh).axes), -each.mesh.dimension) for each in found]
    widest = [(each.call, each.mesh) for each, rank in zip(found, ranks) if rank == max(ranks)]
    return sorted(widest, key=lambda each: each[1].typical_edge)


def names_from_field(call: Call, mesh: Mesh) -> tuple[tuple[str, ...] | None, str | None]:
    """The names of the coordinates, or else that of the column of points."""
    geometry = reads_geometry(call, mesh)
    names = place_names(call, 1 if geometry else len(geometry_of(mesh).axes))
    return (None, names[0]) if geometry else (names or None, None)


def waiting_field(
    terms: Collection[tuple[Call, Domain]], others: Collection[Any], points: Any
) -> tuple[dict[str, int], tuple[str, ...] | None, str | None, float | None]:
    """Of the fields over the domain that have no mesh yet: each one's number of arguments that give the place; the
    names of the coordinates, or else that of the column of points; and the radius of the sphere that they lie on.
    """
    places = {
        call.name: (call, call.arguments[: len(call.arguments) - domain.layers], domain.field.radius)
        for call, domain in terms
        if call.arguments and call.arguments[0].column not in others
    }
    if not places:
        return {}, None, None, None
    call, place, radius = max(places.values(), key=lambda each: len(each[1]))
    shapes = geometry_column(points) if isinstance(points, pd.DataFrame) else None
    geometry = len(place) == 1 and place[0].column in ("geometry", getattr(shapes, "name", "geometry"))
    names = place_names(call, len(place))
    if len(place) == 3:
        geometry_of(mesh_grid([0, 1], [0, 1], z=[0, 1])).require_patterns()
    if radius is None and (crs := crs_name(crs_of(points))) is not None and is_geographic(crs):
        radius = EARTH_RADIUS
    counts = {name: len(each) for name, (_, each, _) in places.items() if len(each) == len(place)}
    return counts, None if geometry else names, names[0] if geometry else None, radius


def points_table(points: Any, coordinates: Any, labels: Collection[Any]) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The points as a table, and the names of the coordinates. `labels` are columns that hold no coordinate."""
    if coordinates is not None:
        coordinates = (coordinates,) if isinstance(coordinates, str) else tuple(coordinates)
    if isinstance(points, pd.Series):
        points = points.to_frame(points.name or ("x" if points.dtype.kind in "iuf" else "geometry"))
    if not is_table(points):
        if crs_of(points) is not None:
            return points_table(pd.Series(points), coordinates, labels)
        places = as_points(points)
        coordinates = coordinates or _USUAL_NAMES[0][: places.shape[1]]
        if places.shape[1] != len(coordinates):
            raise InputError(f"`points` must have a column for each of {coordinates}, but its shape is {places.shape}.")
        return pd.DataFrame(places, columns=list(coordinates)), coordinates
    table = as_table(points, "points")
    if coordinates is None and geometry_column(table) is not None:
        return table.drop(columns=list(_USUAL_NAMES[0]), errors="ignore"), _USUAL_NAMES[0]
    rest = tuple(name for name in table.columns if name not in labels)
    coordinates = coordinates or next((names for names in _USUAL_NAMES if set(names) <= set(rest)), _pair(rest))
    if len(coordinates) not in (1, 2):
        raise InputError(f"Say which of the columns {list(rest)} of `points` hold the place, with `coordinates=`.")
    warn_if_swapped([str(name) for name in coordinates], "`points`")
    named = {name: each for name, each in zip(coordinates, _USUAL_NAMES[0]) if not isinstance(name, str)}
    return table.rename(columns=named), tuple(named.get(name, name) for name in coordinates)


def _pair(names: tuple[Any, ...]) -> tuple[Any, ...]:
    """Of more than two columns, the two whose names say that they are coordinates."""
    positions = east_then_north(names) if len(names) > 2 else None
    return names if positions is None else tuple(names[k] for k in positions)


def field_domain(mesh: Mesh, windows: list[Any]) -> Mesh:
    """A field's own mesh, unless it fills the plane and is seen only along a network."""
    return windows[0] if isinstance(mesh, PlanarMesh) and isinstance(windows[0], NetworkMesh) else mesh


def refuse_meshless_on_network(mesh: Mesh, waiting: Collection[str]) -> None:
    if isinstance(mesh, NetworkMesh) and waiting:
        raise InputError(
            f"The points lie on a network, so {next(iter(waiting))!r} needs a mesh: the network itself for distances "
            "along its lines, as in Matern(network), or one from mesh_2d for straight distances."
        )


def plain_mesh(windows: list[Any], table: pd.DataFrame, dimension: int, radius: float | None, crs: Any) -> Mesh:
    """A coarse mesh over the windows, for a model that has none."""
    if isinstance(windows[0], NetworkMesh):
        return windows[0]
    if radius is not None:
        radius = real_number(radius, "radius", 0)
        if any(each is None for each in windows):
            return mesh_sphere(max_edge=radius / 2, radius=radius)
    if any(each is None for each in windows):
        raise InputError("`window` is needed: polygons, or (start, end) on a line. For the whole globe give `radius`.")
    if dimension == 1:
        ends = np.concatenate([as_intervals(each, "window") for each in windows])
        return mesh_1d(np.linspace(ends.min(), ends.max(), 65))
    if radius is not None:
        region = shapely.union_all([as_region(each, name="window", crs="lonlat", lonlat=True) for each in windows])
        size = min(np.radians(shapely.minimum_bounding_radius(region)) / 4, 0.5) * radius
        return mesh_sphere(boundary=region, max_edge=(size, 2 * size), offset=size, cutoff=size / 3, radius=radius)
    crs = crs_name(crs or crs_of(table) or crs_of(windows[0]))
    if crs is not None and is_geographic(crs):
        raise InputError(
            "The places are in degrees, which are no unit of area. Give `radius=6371` for an intensity per km² on "
            "the Earth, or project them with to_crs."
        )
    west, south, east, north = shapely.total_bounds([as_region(each, name="window", crs=crs) for each in windows])
    return mesh_grid(np.linspace(west, east, 13), np.linspace(south, north, 13), crs=crs)


def warn_if_flat_degrees(survey: Survey, points: pd.DataFrame) -> None:
    """Along samplers, the lengths of lines and the area of a region would be in degrees, beside distances in km."""
    names, domain = list(survey.coordinates), survey.domain
    if len(names) != 2 or domain.geographic or domain.mesh.crs is not None or not survey.marks:
        return
    if "lon" in names[0].lower() and "lat" in names[1].lower() and (points[names].abs() <= [360, 90]).all(axis=None):
        warn(
            f"The columns {names[0]!r} and {names[1]!r} seem to be in degrees, which are no unit of length, so a "
            "density or an abundance would be wrong. Give `radius=6371` to measure in km, or project the places."
        )


def checked_points(survey: Survey, table: pd.DataFrame) -> pd.DataFrame:
    """The coordinates in the mesh's system, the pattern and the time, on the user's index."""
    if len(table) == 0:
        raise InputError("`points` has no rows, so there is no intensity to estimate.")
    places = survey.places(table, "points")
    points = pd.DataFrame(places, table.index, list(survey.coordinates))
    if survey.replicate is not None:
        require_present(levels := column(table, survey.replicate), f"Column {survey.replicate!r}")
        points[survey.replicate] = levels.array
    if survey.time is not None:
        if (times := column(table, survey.time)).dtype.kind in "mM":
            raise InputError(f"Column {survey.time!r} holds dates. Give it and `period` as numbers, such as days.")
        points[survey.time] = finite_numbers(times, f"Column {survey.time!r}")
    return points


def is_by_pattern(window: Any) -> bool:
    """Whether a window is a dict of windows, and not GeoJSON."""
    return isinstance(window, Mapping) and "type" not in window


def saved_window(given: Any, windows: Mapping[Any, Any]) -> Any:
    """The checked windows as the argument `window`. A network stays one, since it may be the model's only mesh."""
    if is_by_pattern(given):
        return {level: given[level] if isinstance(given[level], Mesh) else each for level, each in windows.items()}
    return given if isinstance(given, Mesh) else next(iter(windows.values()))


def patterns_seen(survey: Survey, window: Any, points: pd.DataFrame) -> list[Any]:
    """The labels of the patterns that have points, each of which `window` must serve."""
    if is_by_pattern(window) and survey.replicate is None:
        raise InputError("`window` is a dict, so name the column of `points` that holds its keys, with `replicate=`.")
    return [None] if survey.replicate is None else points[survey.replicate].drop_duplicates().sort_values().tolist()


def checked_windows(survey: Survey, window: Any, points: pd.DataFrame) -> dict[Any, Any]:
    """Each pattern's window, which holds its points. Windows that were one object are so still."""
    seen = patterns_seen(survey, window, points)
    given = dict(window) if is_by_pattern(window) else dict.fromkeys(seen, window)
    if unknown := [level for level in seen if level not in given]:
        raise InputError(f"`window` has no entry for {survey.replicate}={unknown[0]!r}, which has points. Add one.")
    distinct = {id(each): each for each in given.values()}
    regions = {key: survey.domain.region(each, "window") for key, each in distinct.items()}
    windows = {level: regions[id(each)] for level, each in given.items()}
    places, outside = points[list(survey.coordinates)].to_numpy(), np.zeros(len(points), bool)
    for level in seen:
        own: Any = slice(None) if level is None else (points[survey.replicate] == level).to_numpy()
        outside[own] = ~survey.domain.contains(windows[level], places[own])
    if outside.any():
        first = ", ".join(f"{name}={value:.7g}" for name, value in zip(survey.coordinates, places[outside][0]))
        raise InputError(
            f"`points` lies outside the window in {name_rows(outside, points.index)}, first at {first}. Drop those "
            "points or widen the window, and check that both have the same units and order of coordinates."
        )
    for key, level in {id(each): level for level, each in given.items()}.items():
        name = f"`window[{level!r}]`" if is_by_pattern(window) else "`window`"
        if warn_of_overlaps(survey.domain, distinct[key], regions[key], name):
            break
    return windows

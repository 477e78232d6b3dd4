"""Which slips to look for in which column, at the fit and at prediction."""

import datetime
from collections.abc import Collection

import numpy as np
import pandas as pd
import shapely

from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.effects import Domain, Effect
from spdefem.mesh import geometry_of, to_xyz
from spdefem.mesh.inputs import crs_of, read_points, warn_if_swapped
from spdefem.model.columns import Column, Columns, Kind, Role, kind_of, place_and_layers
from spdefem.model.doubts import (
    warn_of_far_values,
    warn_of_missing_codes,
    warn_of_missing_labels,
    warn_of_stray_places,
    warn_of_stray_values,
    warn_of_twin_labels,
)
from spdefem.model.formula import Call
from spdefem.model.part import Part

_MOST_TIMES_OF_DAY = 24


def warn_of_slips(part: Part, unchecked: Collection[str]) -> None:
    """Rows without a response are only predicted, so they may lie far off. A pattern's rows are not the user's."""
    own_rows = part.observed.independent
    checked = {name: each for name, each in part.columns.items() if name not in unchecked}
    coded = {name for name, each in checked.items() if _warn_of_values(each.values, name, own_rows)}
    if part.observed.averaged:
        return
    for name in part.observed.family_columns(part.likelihood):
        if name not in part.columns:
            warn_of_missing_codes(part.data[name], name)
    responded = np.zeros(len(part.data), bool)
    responded[part.observed.data_rows(part.likelihood.rows)] = True
    seen = slice(None) if responded.all() else responded
    for name, each in part.columns.items():
        if Role.COVARIATE in each.role and Role.COMPUTED not in each.role:
            _warn_of_times_of_day(each)
        if name not in coded and _runs_along(each):
            warn_of_stray_values(each.values.loc[seen], name)
    for call, domain in _distinct_places(part):
        names = [each.column for each in place_and_layers(call, domain)[0]]
        if not coded.intersection(names) and all(name in part.columns for name in names):
            _warn_of_places(part.data[names].loc[seen], call, domain)


def warn_of_new_codes(columns: Columns, table: pd.DataFrame, rows: bool) -> set[str]:
    """Return the columns that hold a code for missing. `table` has been read by the fit's `columns`."""
    quantities = _quantities(columns, table).items()
    found = {name: warn_of_missing_codes(table[name], name, seen=each.range, rows=rows) for name, each in quantities}
    return {name for name, marked in found.items() if marked is not None}


def warn_of_far_covariates(columns: Columns, table: pd.DataFrame, rows: bool, coded: Collection[str]) -> None:
    """A transformation may bring any value near, so only those that get a slope as they stand are looked at."""
    for name, each in _quantities(columns, table).items():
        if name not in coded and Role.COVARIATE in each.role and Role.COMPUTED not in each.role:
            warn_of_far_values(table[name], name, each.range, rows)


def warn_of_new_labels(columns: Columns, table: pd.DataFrame, rows: bool) -> None:
    """Of those that would get a new level's prior, and may not be new at all."""
    for name, each in columns.items():
        if each.kind is Kind.LABELS:
            warn_of_twin_labels(table[name], name, known=each.levels, rows=rows)
            warn_of_missing_labels(table[name], name, known=each.levels, rows=rows)


def _quantities(columns: Columns, table: pd.DataFrame) -> dict[str, Column]:
    fitted = {name: each for name, each in columns.items() if each.kind.is_quantity and len(table)}
    return {name: each for name, each in fitted.items() if kind_of(table[name]).is_quantity}


def _warn_of_values(values: pd.Series, name: str, rows: bool) -> bool:
    """Whether it holds a code for missing."""
    if kind_of(values) is Kind.GEOMETRY:
        return False
    warn_of_twin_labels(values, name, rows=rows)
    warn_of_missing_labels(values, name, rows=rows)
    return warn_of_missing_codes(values, name, rows=rows) is not None


def _warn_of_times_of_day(column: Column) -> None:
    if isinstance(column.values.iloc[0], datetime.time) and len(column.levels) > _MOST_TIMES_OF_DAY:
        warn(
            f"Column {column.values.name!r} holds times of day, and each of the {len(column.levels):,} gets a "
            "coefficient. For a slope, convert them to hours. If they are categories, put the column in C(…)."
        )


def _runs_along(column: Column) -> bool:
    """Whether it is the axis of an effect or a trend in time."""
    trend = column.kind.is_dated and Role.COVARIATE in column.role
    return column.kind.is_quantity and (trend or Role.AXIS in column.role)


def _distinct_places(part: Part) -> list[tuple[Call, Domain]]:
    """One call for all the fields at the same columns."""
    found = {}
    for call in part.formula.calls:
        effect = part.effects[call.name]
        if isinstance(effect, Effect) and (effect._domain.mesh is not None or effect._domain.awaits_mesh):
            found[tuple(map(str, place_and_layers(call, effect._domain)[0]))] = call, effect._domain
    return [each for place, each in found.items() if place]


def _warn_of_places(table: pd.DataFrame, call: Call, domain: Domain) -> None:
    names, first = [str(name) for name in table.columns], table.iloc[:, 0]
    if len(names) == 1 and kind_of(first) is Kind.NUMBERS:
        warn_of_stray_values(first, names[0])
        return
    if (places := _coordinates(table)) is None:
        return
    crs = crs_of(first)
    if domain.mesh is None:
        on_sphere = domain.field.radius is not None
    else:
        on_sphere = geometry_of(domain.mesh).geographic
        if domain.mesh.crs is not None and not on_sphere:
            warn_if_swapped(names, f"the call of {call.name!r}")
    in_degrees = places.shape[1] == 2 and (on_sphere if crs is None else crs.is_geographic)
    if not in_degrees or (np.abs(places) <= [720, 90]).all():
        warn_of_stray_places(to_xyz(places) if in_degrees else places, places, names, table.index)


def _coordinates(table: pd.DataFrame) -> Array | None:
    """None if they cannot be read, which the field will say in its own words."""
    if kind_of(table.iloc[:, 0]) is Kind.GEOMETRY:
        shapes = np.asarray(table.iloc[:, 0], dtype=object)
        places = shapely.get_coordinates(shapes[shapely.is_geometry(shapes)])
        return places if len(places) == len(shapes) else None
    try:
        return read_points(table, "data", None, single=False, heights=True)[0]
    except InputError:
        return None

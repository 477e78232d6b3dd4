"""Columns on which several parts of a joint model call one effect. They must be in one system and one spelling."""

from collections.abc import Iterator, Mapping

import pandas as pd

from spdefem._tables import with_columns
from spdefem.effects import Copy, Effect
from spdefem.mesh.inputs import crs_of
from spdefem.model.columns import Column, Kind, Role, in_crs
from spdefem.model.doubts import warn_of_twin_labels
from spdefem.model.part import Part


def in_common_systems(parts: Mapping[str, Part]) -> dict[str, Part]:
    """Each part with its points in the CRS, and its dates in the zone, of the first part that calls the same effect."""
    effects = {name: each for part in parts.values() for name, each in part.effects.items()}
    firsts: dict[tuple[str, int], Column] = {}
    found = {}
    for key, part in parts.items():
        changed = {}
        for source, position, name in _arguments(part):
            own = part.columns[name]
            first = firsts.setdefault((source, position), own)
            if first is not own and (values := _like(own, first, effects.get(source))) is not own.values:
                changed[name] = values
        rebuild = changed and part.observed.independent
        found[key] = part.rebuilt(data=with_columns(part.data, changed)) if rebuild else part
    return found


def _arguments(part: Part) -> Iterator[tuple[str, int, str]]:
    """The effect, the position and the name of each argument that is a bare column."""
    for call in part.formula.calls:
        effect = part.effects[call.name]
        for position, each in enumerate([*(call.arguments or ()), *([call.replicate] if call.replicate else [])]):
            if each.column in part.columns:
                yield effect.name if isinstance(effect, Copy) else call.name, position, str(each.column)


def _like(own: Column, first: Column, effect: Effect | Copy | None) -> pd.Series:
    """Labels stay as they are, since they name the rows of results, but those that will not match are pointed out."""
    values = own.values
    if own.kind is first.kind is Kind.GEOMETRY:
        mesh = effect._domain.mesh if isinstance(effect, Effect) else None
        return values if mesh is None or mesh.crs is not None else in_crs(values, crs_of(first.values))
    if own.kind is first.kind is Kind.ZONED:
        return values if Role.INSPECTED in own.role else values.dt.tz_convert(first.values.dt.tz)
    if Kind.LABELS in (own.kind, first.kind):
        warn_of_twin_labels(values, str(values.name), known=first.levels)
    return values

"""The parts that a family or a joint model calls for."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from spdefem.effects import Copy, Effect
from spdefem.families import CoxPH, Family
from spdefem.model.events.cox import CoxPart
from spdefem.model.events.patterns import PatternPart
from spdefem.model.part import Part


@singledispatch
def part_type(family: Family) -> type[Part]:
    """The kind of part that fits a family to a table."""
    return Part


@part_type.register
def _(family: CoxPH) -> type[Part]:
    return CoxPart


@singledispatch
def joined(part: Part, key: str, effects: Mapping[str, Any]) -> Part:
    """A part as it stands under the name `key` in a joint model with these effects."""
    return part


@joined.register
def _(part: CoxPart, key: str, effects: Mapping[str, Any]) -> Part:
    """Effects of one name are shared, which two baseline hazards must not be."""
    return _rebuilt(part, baseline=f"{key}_baseline")


@joined.register
def _(part: PatternPart, key: str, effects: Mapping[str, Any]) -> Part:
    """Only now is the mesh of a copied field known, which the quadrature has to follow."""
    copied = {each.name for each in part.sources.values() if isinstance(each, Copy)}
    originals = {name: effects[name] for name in copied if isinstance(effects.get(name), Effect)}
    return _rebuilt(part, originals=originals, nodes=None) if originals else part


def _rebuilt(part: Part, **changes: Any) -> Part:
    return type(part)(**part.arguments | changes)

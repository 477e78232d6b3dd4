"""The parts of a model: one for a table and a family, or several with shared effects."""

from collections.abc import Mapping
from typing import Any

from spdefem.families import CoxPH, Family, as_family
from spdefem.model.doubts import naming_codes
from spdefem.model.events.cox import cox_part
from spdefem.model.events.shared import in_common_systems
from spdefem.model.part import Part
from spdefem.model.regression import regression_part
from spdefem.model.table import as_table


def single_part(formula: str, data: Any, family: str | Family, *rest: Any, **options: Any) -> Part:
    """The part behind ``Model(formula, data, family, effects, priors, projectors, weights=…, predictors=…)``."""
    family = as_family(family)
    table = as_table(data)
    with naming_codes(table):
        if isinstance(family, CoxPH):
            return cox_part(formula, table, family, *rest, **options)
        return regression_part(formula, table, family, *rest, **options)


def joined_parts(parts: Mapping[str, Part]) -> dict[str, Part]:
    """The parts as they stand under these names in one model."""
    parts = {key: _with_own_shorthand(key, part) for key, part in parts.items()}
    effects = {name: each for part in parts.values() for name, each in part.effects.items()}
    parts = in_common_systems(parts)
    return {key: part.rebuilt(**part.observed.changes_when_joined(key, effects)) for key, part in parts.items()}


def _with_own_shorthand(key: str, part: Part) -> Part:
    """Effects of one name are shared, which the ``s(x)`` or ``(1 | g)`` of two parts must not be."""
    own = part.formula.unshared
    effects = {f"{key}.{name}" if name in own else name: each for name, each in part.arguments["effects"].items()}
    return part.rebuilt(effects=effects) if own else part

"""What a formula does with each column, which decides how the column is read and what would be a slip in it."""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import Any

import pandas as pd

from spdefem.effects import Domain, Effect
from spdefem.model.expression import Expression
from spdefem.model.formula import Call, Formula, factor_expression


class Role(Flag):
    """A column has every role that some term gives it."""

    RESPONSE = auto()
    #: It has a slope, or multiplies an effect.
    COVARIATE = auto()
    OFFSET = auto()
    #: Its values name categories or nodes.
    LABEL = auto()
    #: An effect runs along it, as over time.
    AXIS = auto()
    PLACE = auto()
    #: It is part of a larger expression; and that takes an attribute, as `date.dt.hour` does.
    COMPUTED = auto()
    INSPECTED = auto()


@dataclass(frozen=True, eq=False)
class Use:
    """One term's use of a column. `term` is "fixed", "offset", "nonlinear", an effect, or None for the response."""

    term: str | None
    role: Role
    #: That of the field to which it gives the place.
    domain: Domain | None = None
    #: The named predictor that the term is in.
    predictor: str = ""


def uses_of(formula: Formula, effects: Mapping[str, Any], table: pd.DataFrame) -> dict[str, list[Use]]:
    """For each column of the table that the formula reads."""
    found: dict[str, list[Use]] = {}
    for expression, use in _expression_uses(formula, effects):
        if expression.column is None:
            inspected = any(_is_inspection(node) for node in ast.walk(expression.tree))
            role = use.role & (Role.RESPONSE | Role.COVARIATE | Role.OFFSET) | Role.COMPUTED
            use = Use(use.term, role | Role.INSPECTED if inspected else role, predictor=use.predictor)
        for name in expression.columns(table):
            if name in table.columns:
                found.setdefault(name, []).append(use)
    return found


def place_and_layers(call: Call, domain: Domain) -> tuple[tuple[Expression, ...], tuple[Expression, ...]]:
    """The arguments of a call in two, for an effect that is not yet bound to its replicates."""
    arguments = call.arguments or ()
    count = max(len(arguments) - domain.layers, 0)
    return arguments[:count], arguments[count:]


def _is_inspection(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and getattr(node.value, "id", None) != "np"


def _expression_uses(formula: Formula, effects: Mapping[str, Any]) -> Iterator[tuple[Expression, Use]]:
    if formula.response is not None:
        yield formula.response, Use(None, Role.RESPONSE)
    for factor in (each for term in formula.fixed for f in term.factors if (each := factor_expression(f))):
        arguments = getattr(factor.tree, "args", [])
        if factor.called == "C" and arguments:
            yield factor.part(arguments[0]), Use("fixed", Role.LABEL)
        else:
            yield factor, Use("fixed", Role.COVARIATE)
    for offset in formula.offsets:
        yield offset, Use("offset", Role.OFFSET)
    for call in formula.calls:
        yield from (
            (each, replace(use, predictor=call.predictor)) for each, use in _call_uses(call, effects[call.name])
        )
    for term in formula.nonlinear:
        yield from ((each, Use("nonlinear", Role.COMPUTED)) for each in term.data.values())
    for name, named in formula.named.items():
        yield from ((each, replace(use, predictor=name)) for each, use in _expression_uses(named, effects))


def _call_uses(call: Call, effect: Any) -> Iterator[tuple[Expression, Use]]:
    """A copy's original may be in another part, so its arguments are left as they are, as labels are."""
    domain = effect._domain if isinstance(effect, Effect) else Domain()
    place, layers = place_and_layers(call, domain)
    if domain.mesh is not None or domain.awaits_mesh:
        yield from ((each, Use(call.name, Role.PLACE, domain)) for each in place)
    else:
        yield from ((each, Use(call.name, Role.AXIS if domain.ordered else Role.LABEL)) for each in place)
    for each, ordered in zip(layers, domain.ordered_layers):
        yield each, Use(call.name, Role.AXIS if ordered else Role.LABEL)
    if call.by is not None:
        yield call.by, Use(call.name, Role.COVARIATE)
    if call.replicate is not None:
        yield call.replicate, Use(call.name, Role.LABEL)

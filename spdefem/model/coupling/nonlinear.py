"""The expression of a ``nonlinear(…)`` term, in columns and named predictors."""

import ast
import operator
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.model.coupling.jets import ARITIES, applied
from spdefem.model.expression import Expression
from spdefem.model.language import column_of, is_numpy, variables
from spdefem.model.table import numbers, require_present

_OPERATORS: dict[type, Any] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.Pow: operator.pow, ast.USub: operator.neg, ast.UAdd: operator.pos},
}
_UNITLESS = ("exp", "exp2", "exp10", "expit", "expm1", "tanh")


class Nonlinear:
    """Its largest pieces without a predictor are `data`, which are computed as any other code in a formula is."""

    def __init__(self, expression: Expression, predictors: Collection[str]) -> None:
        self.expression = expression
        self.names = list(dict.fromkeys(name for name, _ in variables(expression.tree) if name in predictors))
        self.data = {node: expression.part(node) for node in self._data_nodes(expression.tree)}

    def __str__(self) -> str:
        return f"nonlinear({self.expression})"

    @property
    def kinked(self) -> bool:
        return self._calls("abs", "maximum", "minimum")

    @property
    def periodic(self) -> bool:
        return self._calls("cos", "sin", "tan")

    def _calls(self, *functions: str) -> bool:
        return any(_function(node) in functions and self._varies(node) for node in ast.walk(self.expression.tree))

    def has_no_unit(self, name: str) -> bool:
        """Whether a predictor occurs only as a summand within the likes of exp(…)."""
        calls = (node for node in ast.walk(self.expression.tree) if _function(node) in _UNITLESS)
        inside = sum(column_of(each) == name for call in calls for each in _summands(_operands(call)[0]))
        return inside == sum(each == name for each, _ in variables(self.expression.tree))

    def value(self, data: Mapping[ast.AST, Array], predictors: Mapping[str, Any], node: ast.AST | None = None) -> Any:
        """From the values of the `data`, and those of the predictors as arrays or as jets."""
        node = self.expression.tree if node is None else node
        if node in data:
            return data[node]
        if (name := column_of(node)) is not None:
            return predictors[name]
        operands = [self.value(data, predictors, each) for each in _operands(node)]
        if isinstance(node, ast.BinOp | ast.UnaryOp):
            return _OPERATORS[type(node.op)](*operands)
        return applied(str(_function(node)), *operands)

    def _data_nodes(self, node: ast.expr) -> Iterator[ast.expr]:
        if not self._varies(node):
            yield node
        elif column_of(node) is None:
            self._require_derivative(node)
            for operand in _operands(node):
                yield from self._data_nodes(operand)

    def _varies(self, node: ast.AST) -> bool:
        return any(name in self.names for name, _ in variables(node))

    def _require_derivative(self, node: ast.expr) -> None:
        if type(getattr(node, "op", None)) in _OPERATORS:
            return
        name, operands = _function(node), _operands(node)
        jumps = name == "where" and bool(operands) and self._varies(operands[0])
        if jumps or ARITIES.get(str(name)) != len(operands) or getattr(node, "keywords", None):
            raise InputError(
                f"In {self}, {ast.unparse(node)} has no derivative in the predictors. They may stand in + - * / ** "
                f"and in {', '.join(sorted(ARITIES))}, but not in a condition: for a smooth step use expit."
            )


@dataclass(frozen=True, eq=False)
class Curve:
    """The sum of a formula's non-linear terms at some rows, as a function of the named predictors."""

    terms: tuple[Nonlinear, ...]
    data: Mapping[ast.AST, Array]

    @classmethod
    def at(cls, terms: Collection[Nonlinear], table: pd.DataFrame) -> "Curve":
        """An infinite piece is let through, as log(dose) at 0 may give a finite whole."""
        data: dict[ast.AST, Array] = {}
        for node, expression in (item for term in terms for item in term.data.items()):
            values, what = expression.evaluate(table), f"Column {str(expression)!r}"
            require_present(values, what)
            data[node] = numbers(values, what)
        return cls(tuple(terms), data)

    def __call__(self, predictors: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            first, *others = (term.value(self.data, predictors) for term in self.terms)
            return sum(others, first)

    def take(self, rows: Any) -> "Curve":
        return replace(self, data={node: values[rows] for node, values in self.data.items()})


def _function(node: ast.AST) -> str | None:
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "attr" if is_numpy(node.func) else "id", None)


def _operands(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.BinOp):
        return [node.left, node.right]
    return [node.operand] if isinstance(node, ast.UnaryOp) else list(getattr(node, "args", []))


def _summands(node: ast.expr) -> list[ast.expr]:
    if isinstance(getattr(node, "op", None), ast.Add | ast.Sub | ast.USub | ast.UAdd):
        return [each for operand in _operands(node) for each in _summands(operand)]
    return [node]

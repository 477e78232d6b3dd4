"""The effects that ``s(x)`` and ``(1 + x | g)`` stand for, each with its call."""

import ast
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import pandas as pd

from spdefem._arguments import one_of, whole_number
from spdefem._errors import InputError, name_rows, suggest
from spdefem.effects import IID, RW2, Effect, Matern, Slopes, distinct_levels
from spdefem.model.calls import Call
from spdefem.model.expression import Expression
from spdefem.model.table import is_text, require_present

Implied = tuple[Call, Effect]

_OPTIONS = ("by", "replicate", "k", "period", "bs")
_SPLINES = ("tp", "ts", "cr", "cs", "ps", "cc", "re")


def smooth(expression: Expression, table: pd.DataFrame | None) -> Implied:
    """A second-order random walk along one column, or a Matérn field over two."""
    tree = expression.tree
    assert isinstance(tree, ast.Call)
    options = {str(keyword.arg): expression.part(keyword.value) for keyword in tree.keywords}
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise InputError(f"{expression} has an unknown option {unknown[0]!r}. {suggest(unknown[0], _OPTIONS)}")
    arguments, by, replicate = tuple(map(expression.part, tree.args)), options.get("by"), options.get("replicate")
    if by is not None and replicate is None and _labels(by, table) is not None:
        by, replicate = None, by
    settings = {name: _constant(name, each) for name, each in options.items() if name not in ("by", "replicate")}
    name = f"s({', '.join(map(str, arguments))})" + "".join(f":{each}" for each in (by, replicate) if each is not None)
    return Call(name, arguments, by, replicate), _smoother(expression, arguments, by is None, table, **settings)


def varying(
    terms: Sequence[Sequence[Expression]], group: Sequence[Expression], correlated: bool, table: pd.DataFrame | None
) -> Iterator[Implied]:
    """Each term is a product of factors, and the intercept has none."""
    columns, labels = _slope_columns(terms, table), ":".join(map(str, group))
    if not columns:
        raise InputError(f"Nothing varies by {labels}. Write (1 | {labels}) for a random intercept.")
    names = ["1" if values is None else name for name, values in columns.items()]
    if correlated and len(columns) > 1:
        slopes = (values for values in columns.values() if values is not None)
        yield Call(f"{'+'.join(names)}|{labels}", (*group, *slopes)), Slopes(tuple(columns))
    else:
        yield from ((Call(f"{name}|{labels}", tuple(group), by), IID()) for name, by in zip(names, columns.values()))


def _smoother(
    written: Expression,
    arguments: Sequence[Expression],
    centred: bool,
    table: pd.DataFrame | None,
    k: Any = None,
    period: Any = None,
    bs: Any = "tp",
) -> Effect:
    if one_of(bs, "bs", _SPLINES) == "re":
        if len(arguments) != 1:
            raise InputError(f"In place of {written} write (1 | a:b) for pairs of labels, or (0 + x | g) for slopes.")
        return IID()
    if len(arguments) == 2 and k is None and period is None and bs != "cc":
        return Matern()
    if len(arguments) != 1:
        raise InputError(
            f"{written} must have one column, or two coordinates and no `k` or cycle. For anything else, put an "
            "effect in `effects`."
        )
    if _labels(arguments[0], table) is not None:
        raise InputError(
            f"{written} needs numbers or dates, but got labels. Convert them, or write (1 | {arguments[0]})."
        )
    knots = None if k is None else whole_number(k, "k")
    if knots is not None and knots < 3:
        raise InputError(f"In {written}, `k` counts the knots, so it must be at least 3.")
    return RW2(knots, cyclic=bs == "cc", constrain=centred, period=period)


def _constant(name: str, value: Expression) -> Any:
    if not isinstance(value.tree, ast.Constant):
        raise InputError(f"In s(…), `{name}` must be a plain number or word, got {value}.")
    return value.tree.value


def _labels(factor: Expression, table: pd.DataFrame | None) -> Expression | None:
    """The column, if the factor is one of labels or is written C(column)."""
    if factor.called == "C" and len(arguments := getattr(factor.tree, "args", [])) == 1:
        return factor.part(arguments[0])
    named = table is not None and list(table.columns).count(factor.column) == 1
    return factor if table is not None and named and is_text(table[factor.column]) else None


def _slope_columns(terms: Sequence[Sequence[Expression]], table: pd.DataFrame | None) -> dict[str, Expression | None]:
    """By name. Labels are set against their first level, unless they are the first to stand for a missing intercept."""
    found: dict[str, Expression | None] = {"Intercept": None} if any(not term for term in terms) else {}
    spanned = bool(found)
    for term in filter(None, terms):
        name, labels = ":".join(map(str, term)), [each for factor in term if (each := _labels(factor, table))]
        if not labels:
            found[name] = Expression(reduce(lambda a, b: ast.BinOp(a, ast.Mult(), b), (each.tree for each in term)))
            continue
        if len(term) > 1 or table is None:
            raise InputError(f"The slope {name} cannot vary by group as it is written. Give it as columns of numbers.")
        require_present(values := labels[0].afresh().evaluate(table), f"Column {str(labels[0])!r}")
        levels = distinct_levels(values.to_frame()).tolist()
        found |= {f"{labels[0]}[{level}]": _Indicator(labels[0], level, levels) for level in levels[spanned:]}
        spanned = True
    return found


class _Indicator(Expression):
    """Whether a column has one of its `levels`. Any other label would pass for the first level, so it is refused."""

    def __init__(self, labels: Expression, level: Any, levels: list[Any]) -> None:
        super().__init__(ast.Compare(labels.tree, [ast.Eq()], [ast.Constant(level)]))
        self._labels, self._levels = labels, levels

    def evaluate(self, table: pd.DataFrame) -> pd.Series:
        values = self._labels.evaluate(table)
        if (unknown := ~values.isin(self._levels).to_numpy()).any():
            raise InputError(
                f"Column {str(self._labels)!r} has {values[unknown].tolist()[0]!r}, which the fit never saw, in "
                f"{name_rows(unknown, table.index)}. The known levels are {self._levels[:12]}."
            )
        return super().evaluate(table)

"""Arithmetic on columns: the factors of fixed effects, responses, offsets and the arguments of effects."""

import ast
import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows, suggest
from spdefem.model.language import (
    FUNCTIONS,
    KNOWN,
    NAMED_VALUES,
    Evaluation,
    Learning,
    Memory,
    column_node,
    column_of,
    parse_code,
    variables,
)
from spdefem.model.table import column, is_dated, is_text, numbers

__all__ = ["FUNCTIONS", "Expression"]


class Expression:
    """A Python expression in which `back-quoted` names and Q('names') are columns too.

    The first table that it is computed on settles its meaning for all others: which of its names are columns, and
    the values of whatever it takes from a whole column, such as ``year.min()`` or the centre of ``scale(x)``.
    """

    def __init__(self, tree: ast.expr) -> None:
        self.tree = tree
        self._columns: list[str] | None = None
        self._memory: Memory | None = None
        self._categories: dict[str, pd.CategoricalDtype] = {}

    @classmethod
    def parse(cls, text: str) -> "Expression":
        return cls(parse_code(text))

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        return cls(column_node(name))

    def part(self, tree: ast.expr) -> "Expression":
        """A sub-expression of this one."""
        return Expression(tree)

    @property
    def column(self) -> str | None:
        """The column's name, if the expression is no more than that."""
        return column_of(self.tree)

    @property
    def called(self) -> str | None:
        """The function's name, if the expression is a call."""
        return _callee(self.tree)

    @cached_property
    def functions(self) -> list[str]:
        """The names of all the functions that it calls."""
        return [name for node in ast.walk(self.tree) if (name := _callee(node)) is not None]

    @property
    def remembers(self) -> bool:
        """Whether it has kept anything from whole columns."""
        return self._memory is not None and bool(self._memory.summaries or self._memory.states)

    def columns(self, table: pd.DataFrame) -> list[str]:
        """The columns that it reads. A constant gives way to a column of the table that settles it."""
        if self._columns is not None:
            return self._columns
        constants = {name for name in NAMED_VALUES if name not in table.columns}
        return list(dict.fromkeys(name for name, quoted in variables(self.tree) if quoted or name not in constants))

    def settle_names(self, table: pd.DataFrame) -> None:
        """Decide, if that is still open, whether the likes of pi are columns."""
        self._columns = self.columns(table)

    def require_columns(self, table: pd.DataFrame) -> None:
        """Refuse a table that lacks a column. Python reads a name such as Sepal.Length as two."""
        for name in (name for name in self.columns(table) if name not in table.columns):
            dotted = (ast.unparse(node) for node in ast.walk(self.tree) if isinstance(node, ast.Attribute))
            if meant := [each for each in dotted if each in table.columns]:
                raise InputError(f"In {self}, put the name of the column in back quotes: `{meant[0]}`.")
            column(table, name)

    def forget(self) -> None:
        """Take summaries from the next table afresh."""
        self._memory, self._categories = None, {}

    def afresh(self) -> "Expression":
        """A twin that has kept no summaries."""
        twin = copy.copy(self)
        twin.forget()
        return twin

    def evaluate(self, table: pd.DataFrame) -> pd.Series:
        """The value in each row. A bare column keeps its type, and times stay times where they can."""
        self.settle_names(table)
        if self.column is not None and self._columns:
            return column(table, self.column)
        value = self.compute(table, keep_times=True)
        if np.shape(value) not in ((), (len(table),)) or isinstance(value, Mapping):
            raise InputError(f"{self} must give one value for each row.")
        value = getattr(value, "__wrapped__", value)  # C(g) is g, outside the fixed effects
        return pd.Series(value.array if isinstance(value, pd.Series) else value, table.index, name=str(self))

    def compute(self, table: pd.DataFrame, keep_times: bool, given: Mapping[str, pd.Series] | None = None) -> Any:
        """The value as its functions give it, which may be a scalar or have several columns.

        `given` holds columns that the caller has prepared.
        """
        if unknown := [name for name in self.functions if name not in KNOWN]:
            raise InputError(f"Unknown function {unknown[0]!r} in {self}. {suggest(unknown[0], KNOWN)}")
        self.settle_names(table)
        self.require_columns(table)
        names = [name for name in self.columns(table) if name not in (given or {})]
        operands = {name: self._operand(column(table, name), name) for name in names} | dict(given or {})
        try:
            with np.errstate(all="ignore"):
                if self._memory is not None:
                    return Evaluation(operands, self._memory).value(self.tree, keep_times)
                learning = Learning(operands, len(table))
                value = learning.whole(self.tree, keep_times)
        except InputError:
            raise
        except Exception as error:
            for name in names if not self._handles_text else ():
                numbers(column(table, name), f"Column {name!r}")  # text where numbers belong is the usual cause
            raise InputError(f"Cannot compute {self}: {error}") from error
        self._memory = learning.memory
        return value

    def __str__(self) -> str:
        return ast.unparse(self.tree) if self.column is None else self.column

    def _operand(self, values: pd.Series, name: str) -> pd.Series:
        """Numbers as floats, since small integers overflow and nullable ones do not mix with NumPy."""
        what = f"Column {name!r}"
        if is_text(values):
            if any(isinstance(node, ast.BinOp) for node in ast.walk(self.tree)) and not self._handles_text:
                return pd.Series(numbers(values, what))  # Python would repeat or join the text
            values = self._as_in_the_fit(values, name)
        elif isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.to_timestamp()
        elif values.dtype == object and is_dated(values):
            values = pd.to_datetime(values)
        elif values.dtype.kind in "bO" and pd.api.types.infer_dtype(values) == "boolean" and not values.hasnans:
            values = values.astype(bool)
        elif values.dtype.kind not in "Mm" and values.dtype.name != "geometry":
            return pd.Series(numbers(values, what), copy=False)
        return values.reset_index(drop=True)

    def _as_in_the_fit(self, values: pd.Series, name: str) -> pd.Series:
        """Labels keep the order and the codes that they had as categories."""
        if self._memory is None and isinstance(values.dtype, pd.CategoricalDtype):
            self._categories[name] = values.dtype
        if self._memory is None or (dtype := self._categories.get(name)) is None:
            return values
        new = (~values.isin(dtype.categories) & values.notna()).to_numpy()
        if new.any() and dtype.ordered:
            raise InputError(
                f"Column {name!r} has the level {values[new].tolist()[0]!r} in {name_rows(new, values.index)}, "
                f"which has no place in the fit's order, {dtype.categories[:12].tolist()}."
            )
        levels = dtype.categories.append(pd.Index(values[new].tolist()).unique()) if new.any() else dtype.categories
        return pd.Series(pd.Categorical(values.astype(object), levels, dtype.ordered))

    @cached_property
    def _handles_text(self) -> bool:
        """Whether it compares or calls a method, which are the things that text can do."""
        nodes = list(ast.walk(self.tree))
        methods = (node for node in nodes if isinstance(node, ast.Attribute) and column_of(node.value) != "np")
        return any(isinstance(node, ast.Compare) for node in nodes) or any(methods)


def _callee(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and column_of(node) is None:
        return node.func.id
    return None

"""Arithmetic on columns: responses, offsets and the arguments of effects."""

import ast
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spdefem._errors import InputError, suggest
from spdefem.model.table import column, is_text, numbers

_ELEMENTWISE = (
    "abs arccos arcsin arcsinh arctan arctan2 ceil cos cosh exp expm1 floor hypot log log10 log1p log2 maximum "
    "minimum radians round sign sin sinh sqrt tan tanh where"
)
#: What a formula may use besides columns.
FUNCTIONS: dict[str, Any] = {name: getattr(np, name) for name in _ELEMENTWISE.split()}
FUNCTIONS |= {"logit": special.logit, "expit": special.expit, "I": lambda value: value}
CONSTANTS: dict[str, Any] = {"pi": np.pi, "np": np}


class Expression:
    """A Python expression in which `back-quoted` names are columns too."""

    def __init__(self, tree: ast.expr, quoted: dict[str, str]) -> None:
        self.tree, self._quoted = tree, quoted

    @classmethod
    def parse(cls, text: str) -> "Expression":
        quoted: dict[str, str] = {}

        def stand_in(match: re.Match[str]) -> str:
            quoted[name := f"_quoted_{len(quoted)}_"] = match[1]
            return name

        try:
            tree = ast.parse(re.sub(r"`([^`]*)`", stand_in, text).strip(), mode="eval").body
        except SyntaxError as error:
            raise InputError(f"Cannot read {text!r} in the formula. Put odd column names in `back quotes`.") from error
        return cls(tree, quoted)

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        return cls(ast.Name("_quoted_0_", ast.Load()), {"_quoted_0_": name})

    def part(self, tree: ast.expr) -> "Expression":
        """A sub-expression of this one."""
        return Expression(tree, self._quoted)

    @property
    def column(self) -> str | None:
        """The column's name, if the expression is no more than that."""
        return self._quoted.get(self.tree.id, self.tree.id) if isinstance(self.tree, ast.Name) else None

    @property
    def called(self) -> str | None:
        """The function's name, if the expression is a call."""
        return self.part(self.tree.func).column if isinstance(self.tree, ast.Call) else None

    @property
    def functions(self) -> list[str]:
        """The names of all the functions that it calls."""
        calls = [self.part(node).called for node in ast.walk(self.tree) if isinstance(node, ast.Call)]
        return [name for name in calls if name is not None]

    @property
    def elementwise(self) -> bool:
        """Whether a row's value surely depends on that row alone."""
        opaque = any(isinstance(node, ast.Attribute | ast.Subscript) for node in ast.walk(self.tree))
        return not opaque and "lag" not in self.functions

    def columns(self, table: pd.DataFrame, others: Iterable[str] = CONSTANTS) -> list[str]:
        """The columns that it reads. A name among `others` counts only if the table has such a column."""
        names = [self._quoted.get(name, name) for name in self._variables()]
        return [name for name in names if name in table.columns or name not in others]

    def evaluate(self, table: pd.DataFrame) -> pd.Series:
        """The value in each row. A bare column keeps its type."""
        if self.column is not None and self.columns(table):
            return column(table, self.column)
        if unknown := [name for name in self.functions if name not in FUNCTIONS]:
            raise InputError(f"Unknown function {unknown[0]!r} in {self}. {suggest(unknown[0], FUNCTIONS)}")
        wanted = self.columns(table)
        scope = {
            variable: self._operand(column(table, name), name)
            for variable in self._variables()
            if (name := self._quoted.get(variable, variable)) in wanted
        }
        code = compile(ast.fix_missing_locations(ast.Expression(self.tree)), "<formula>", "eval")
        try:
            with np.errstate(all="ignore"):
                value = eval(code, {"__builtins__": {}, **FUNCTIONS, **CONSTANTS, **scope})
            return pd.Series(value.array if isinstance(value, pd.Series) else value, table.index, name=str(self))
        except Exception as error:
            for name in wanted:
                numbers(column(table, name), f"Column {name!r}")  # text where numbers belong is the usual cause
            raise InputError(f"Cannot compute {self}: {error}") from error

    def __str__(self) -> str:
        return self.column or re.sub(r"_quoted_\d+_", lambda m: f"`{self._quoted[m[0]]}`", ast.unparse(self.tree))

    def _variables(self) -> list[str]:
        nodes = list(ast.walk(self.tree))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        return list(dict.fromkeys(node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called))

    def _operand(self, values: pd.Series, name: str) -> pd.Series:
        """Numbers as floats, since small integers overflow and nullable ones do not mix with NumPy."""
        plain = values.reset_index(drop=True)
        if values.dtype.kind in "Mm" or values.dtype == bool or values.dtype.name == "geometry":
            return plain
        if not is_text(values):
            return pd.Series(numbers(values, f"Column {name!r}"))
        if any(isinstance(node, ast.BinOp) for node in ast.walk(self.tree)) and not self._compares:
            numbers(values, f"Column {name!r}")  # Python would repeat or join the text
        return plain

    @property
    def _compares(self) -> bool:
        return any(isinstance(node, ast.Compare | ast.Attribute) for node in ast.walk(self.tree))

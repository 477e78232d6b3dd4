"""Computing a syntax tree on columns."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem.model.language import operators
from spdefem.model.language.first_edition import is_counted, known_function
from spdefem.model.language.operators import ARITHMETIC, LOGIC, counted, kind_of, logical, with_times
from spdefem.model.language.running import Running
from spdefem.model.language.syntax import column_of, is_applied_function, is_numpy, refuse_power
from spdefem.model.language.vocabulary import GROUP_SUMMARIES, KNOWN, NAMED_VALUES

_AS_THEY_ARE = (KNOWN["I"], KNOWN["C"], np.invert, np.bitwise_and, np.bitwise_or, np.bitwise_xor)


@dataclass
class Memory:
    """What the nodes of a tree took from the fit's data."""

    #: The values of the likes of x.min().
    summaries: dict[ast.AST, Any] = field(default_factory=dict)
    #: The state of the likes of scale(x), and the groups' summaries of a groupby.
    states: dict[ast.AST, dict[str, Any]] = field(default_factory=dict)
    running: dict[ast.AST, Running] = field(default_factory=dict)


class Evaluation:
    """The values of nodes at the rows of some columns, each of which has the index 0, 1, ….

    Where `keep_times` holds, dates and durations stay what they are if they can. Elsewhere arithmetic and functions
    take them in days. So one date can be a trend, and also give its month.
    """

    def __init__(self, columns: Mapping[str, pd.Series], memory: Memory) -> None:
        self.columns, self.memory = columns, memory

    def value(self, node: ast.expr, keep_times: bool) -> Any:
        if node in self.memory.summaries:
            return self.memory.summaries[node]
        found = self._computed(node, keep_times)
        if node in self.memory.running:
            self.memory.running[node].require_continued(found, self.columns)
        return found

    def _computed(self, node: ast.expr, keep_times: bool) -> Any:
        value = partial(self.value, keep_times=keep_times)
        if (name := column_of(node)) is not None:
            return self.columns[name] if name in self.columns else NAMED_VALUES[name]
        match node:
            case ast.Constant():
                return node.value
            case ast.Attribute():
                return getattr(np if is_numpy(node) else self.value(node.value, True), node.attr)
            case ast.Subscript():
                return self.value(node.value, True)[value(node.slice)]
            case ast.Call():
                return self._called(node, keep_times)
            case ast.BinOp():
                return _operated(node, [node.left, node.right], value, keep_times)
            case ast.UnaryOp():
                return _operated(node, [node.operand], value, keep_times)
            case ast.BoolOp():
                return reduce(lambda *pair: logical(LOGIC[type(node.op)], list(pair)), map(value, node.values))
            case ast.Compare():
                sides = [value(each) for each in (node.left, *node.comparators)]
                return reduce(np.logical_and, map(operators.compare, node.ops, sides, sides[1:]))
            case ast.IfExp():
                choose = partial(np.where, operators.truth(value(node.test)))
                return with_times(choose, [value(node.body), value(node.orelse)], keep_times)
            case ast.List() | ast.Set():
                return [value(each) for each in node.elts]
            case ast.Tuple():
                return tuple(map(value, node.elts))
            case ast.Dict() if all(node.keys):
                return {value(key): value(each) for key, each in zip(node.keys, node.values) if key}
            case ast.Slice():
                return slice(*(each and value(each) for each in (node.lower, node.upper, node.step)))
        raise InputError(f"A formula cannot hold {ast.unparse(node)}. Compute it as a column of the data.")

    def _called(self, node: ast.Call, keep_times: bool) -> Any:
        if (by_group := self._by_group(node)) is not None:
            return by_group
        function = self._function(node)
        if is_applied_function(node):
            return function(KNOWN[ast.unparse(node.args[0])])
        is_method = isinstance(node.func, ast.Attribute) and not is_numpy(node.func)
        stateful = getattr(function, "__is_stateful_transform__", False)
        keep_times = (keep_times or is_method) and not stateful
        given = [(source, each) for source in node.args for each in self._unpacked(source, keep_times)]
        arguments = [each for _, each in given]
        options = {str(each.arg): self.value(each.value, keep_times) for each in node.keywords}
        if stateful:
            options["_state"] = self.memory.states.setdefault(node, {})
        if any(function is each for each in _AS_THEY_ARE) or is_method:
            return function(*arguments, **options)
        if stateful or isinstance(function, np.ufunc):
            arguments = [counted(v) if np.ndim(v) and is_counted(source, not keep_times) else v for source, v in given]
        return with_times(partial(function, **options), arguments, keep_times)

    def _unpacked(self, argument: ast.expr, keep_times: bool) -> list[Any]:
        if isinstance(argument, ast.Starred):
            return list(self.value(argument.value, keep_times))
        return [self.value(argument, keep_times)]

    def _function(self, node: ast.Call) -> Callable[..., Any]:
        if not isinstance(node.func, ast.Name):
            return self.value(node.func, True)
        if node.func.id == "Q":
            raise InputError(f"{ast.unparse(node)} must hold the name of one column in quotes, as in Q('soil type').")
        return known_function(node.func)

    def _by_group(self, node: ast.Call) -> pd.Series | None:
        """For ``x.groupby(g).transform('mean')``, the mean that each row's group had in the fit."""
        match node:
            case ast.Call(
                ast.Attribute(ast.Call(ast.Attribute(source, "groupby"), [key], []), "transform"),
                [ast.Constant(summary)],
                [],
            ) if summary in GROUP_SUMMARIES:
                keys, state = self.value(key, True), self.memory.states.setdefault(node, {})
                keys = keys if isinstance(keys, list) else [keys]
                if not state:
                    state["groups"] = self.value(source, True).groupby(keys, observed=True).agg(summary)
                labels = pd.MultiIndex.from_arrays(keys) if len(keys) > 1 else pd.Index(keys[0])
                if ((rows := state["groups"].index.get_indexer(labels)) < 0).any():
                    raise ValueError(f"the fit had no group {labels[rows < 0].tolist()[0]!r}")
                return state["groups"].iloc[rows].reset_index(drop=True)
        return None


def _operated(node: ast.BinOp | ast.UnaryOp, sides: list[ast.expr], value: Callable[..., Any], keep_times: bool) -> Any:
    operands = [value(side) for side in sides]
    if type(node.op) in ARITHMETIC:
        operands = [counted(each) if is_counted(side, not keep_times) else each for side, each in zip(sides, operands)]
        return with_times(ARITHMETIC[type(node.op)], operands, keep_times)
    if isinstance(node.op, ast.BitXor) and any(kind_of(each) != "b" for each in operands):
        refuse_power(ast.unparse(node))
    return logical(LOGIC[type(node.op)], operands)

"""Finding what a term takes from whole columns, while it is first computed.

No list of methods could be complete, so each call that is not known to go row by row is tried on a few of the rows. A
result whose size does not follow the number of rows is a summary, and is kept. Any other must be the same there.
"""

import ast
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.model.language.evaluation import Evaluation, Memory
from spdefem.model.language.running import Running, agree
from spdefem.model.language.syntax import column_of, is_numpy, variables
from spdefem.model.language.vocabulary import FUNCTIONS

_SAMPLE = 40
_DATA = (np.ndarray, pd.Series, pd.Index, pd.DataFrame, pd.api.extensions.ExtensionArray, list, tuple, dict, set)


class Learning(Evaluation):
    """An evaluation at the fit's rows, which fills its memory."""

    def __init__(self, columns: Mapping[str, pd.Series], size: int) -> None:
        super().__init__(columns, Memory())
        self._size = size
        #: The nodes whose rows depend on one another, with their values and `keep_times`.
        self._entangled: dict[ast.expr, tuple[Any, bool]] = {}

    def whole(self, tree: ast.expr, keep_times: bool) -> Any:
        """The value of a whole tree, unless no memory could make it hold for other rows."""
        found = self.value(tree, keep_times)
        for node, (values, kept) in self._entangled.items():
            head = np.arange(max(1, min(self._size // 2, _SAMPLE)))
            if not agree(self._at(head, node, kept), np.asarray(values)[head]):
                raise _entangled(node)
            read = {name: self.columns[name] for name, _ in variables(node) if name in self.columns}
            self.memory.running[node] = Running(ast.unparse(node), values, read)
        if any(self._size in _shape(each) for each in self.memory.summaries.values()):
            # A summary with an entry for each row may be matched to the rows by position.
            sampled = self._at(self._sample, tree, keep_times)
            if sampled is None or _shape(sampled)[:1] == (self._size,):
                raise _entangled(tree)
        return found

    def value(self, node: ast.expr, keep_times: bool) -> Any:
        found = super().value(node, keep_times)
        if (pd.api.types.is_scalar(found) or isinstance(found, _DATA)) and self._is_opaque(node):
            self._classify(node, found, keep_times)
        return found

    def _is_opaque(self, node: ast.expr) -> bool:
        """Whether it reads a column in a way that is not known to go row by row."""
        if column_of(node) is not None or node in self.memory.states:
            return False
        match node:
            case ast.Call(func=ast.Name(id=name)) if name != "lag":
                return False
            case ast.Call(func=ast.Attribute(attr=name) as function) if is_numpy(function):
                if name in FUNCTIONS or isinstance(getattr(np, name), np.ufunc):
                    return False
        could_be = isinstance(node, ast.Call | ast.Attribute | ast.Subscript)
        return could_be and any(name in self.columns for name, _ in variables(node))

    def _classify(self, node: ast.expr, found: Any, keep_times: bool) -> None:
        shape = _shape(found)
        sampled = self._at(self._sample, node, keep_times) if self._size in shape else None
        if self._size not in shape or (sampled is not None and _shape(sampled) != self._sampled(shape)):
            self.memory.summaries[node] = found
            for inner in ast.walk(node):
                self._entangled.pop(inner, None)  # type: ignore[call-overload]
        elif shape[0] == self._size and not self._goes_by_row(node, found, sampled, keep_times):
            self._entangled[node] = found, keep_times

    def _goes_by_row(self, node: ast.expr, found: Any, sampled: Any, keep_times: bool) -> bool:
        rows = found.iloc if isinstance(found, pd.Series) else np.asarray(found)
        alone = self._sample[:4, None]  # a sample may hold every level, and so hide that codes depend on them
        return agree(sampled, rows[self._sample]) and all(
            agree(self._at(row, node, keep_times), rows[row]) for row in alone
        )

    def _sampled(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape that a value by row has in the sample."""
        axis = shape.index(self._size)
        return (*shape[:axis], len(self._sample), *shape[axis + 1 :])

    @cached_property
    def _sample(self) -> Array:
        """Rows out of order and one of them twice, and not as many as there are."""
        rows = np.random.default_rng(0).choice(self._size, min(self._size, _SAMPLE), replace=False)
        return np.r_[rows, rows[: 2 if len(rows) + 1 == self._size else 1]]

    def _at(self, rows: Array, node: ast.expr, keep_times: bool) -> Any:
        """The node's value in a table of only some rows; None if it has none."""
        columns = {name: each.iloc[rows].reset_index(drop=True) for name, each in self.columns.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return Evaluation(columns, Memory(self.memory.summaries, self.memory.states)).value(node, keep_times)
            except Exception:
                return None


def _shape(value: Any) -> tuple[int, ...]:
    try:
        return np.shape(value)
    except ValueError:  # a tuple of unlike arrays
        return ()


def _entangled(node: ast.expr) -> InputError:
    return InputError(
        f"The value of {ast.unparse(node)} in one row depends on the other rows in a way that cannot be kept for "
        "prediction. Make it a column of the data."
    )

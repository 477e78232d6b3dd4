"""Operators on columns. In arithmetic a boolean is 0 or 1 and a time is in days; in logic 0 and 1 are booleans."""

import ast
import datetime
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spdefem.model.table import numbers

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
LOGIC: dict[type, Callable[..., Any]] = {
    ast.BitAnd: operator.and_,
    ast.And: operator.and_,
    ast.BitOr: operator.or_,
    ast.Or: operator.or_,
    ast.BitXor: operator.xor,
    ast.Invert: np.logical_not,
    ast.Not: np.logical_not,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_MOMENTS, _SPANS = (datetime.date, np.datetime64), (datetime.timedelta, np.timedelta64)


def kind_of(value: Any) -> str:
    """NumPy's letter for the type of an array or a scalar."""
    if isinstance(value, bool | int | float):
        return np.dtype(type(value)).kind
    if isinstance(value, _MOMENTS + _SPANS):
        return "M" if isinstance(value, _MOMENTS) else "m"
    return getattr(getattr(value, "dtype", None), "kind", "O")


def counted(value: Any) -> Any:
    """Booleans as floats. NumPy would add them by `or`, and take their exp in half precision."""
    return value * 1.0 if kind_of(value) == "b" else value


def with_times(function: Callable[..., Any], operands: list[Any], keep_times: bool) -> Any:
    """`function` of the operands with their times in days, unless times are to be kept and it can take them."""
    if keep_times and any(kind_of(each) in "Mm" for each in operands):
        try:
            return function(*operands)
        except TypeError:
            pass
    return function(*in_days(operands))


def in_days(operands: list[Any]) -> list[Any]:
    zones = {getattr(getattr(each, "dt", each), "tz", None) is None for each in operands if kind_of(each) == "M"}
    if len(zones) > 1:
        raise TypeError("it mixes dates with a time zone and dates without one")
    return [_days(each) for each in operands]


def logical(function: Callable[..., Any], operands: list[Any]) -> Any:
    """A boolean, or floats with NaN where an operand is missing."""
    if len(operands) == 2 and all(kind_of(each) in "iu" for each in operands):
        return function(*operands)  # a bit mask
    result = function(*map(truth, operands))
    missing = sum(pd.isna(each) for each in operands)
    return np.where(missing, np.nan, result) if np.any(missing) else result


def truth(value: Any) -> Any:
    if kind_of(value) == "b":
        return value
    if kind_of(value) not in "iuf" or np.any(odd := (value != 0) & (value != 1) & ~pd.isna(value)):
        example = np.ravel(value)[np.argmax(odd) if kind_of(value) in "iuf" else 0]
        raise TypeError(f"a logical operator needs True and False, or 1 and 0, but meets {example}")
    return value == 1


def compare(relation: ast.cmpop, left: Any, right: Any) -> Any:
    if isinstance(relation, ast.In | ast.NotIn):
        if not pd.api.types.is_list_like(right):
            raise TypeError("`in` needs a list, as in soil in ['clay', 'silt']")
        found = pd.Series(left).isin(pd.to_datetime(right) if kind_of(left) == "M" else right)
        return found if isinstance(relation, ast.In) else ~found
    if type(relation) not in _COMPARISONS:
        raise TypeError("`is` does not compare columns, so write ==")
    operands = [left, right] if isinstance(left, str) or isinstance(right, str) else in_days([left, right])
    return _COMPARISONS[type(relation)](*operands)


def _days(value: Any) -> Any:
    if kind_of(value) not in "Mm" or isinstance(value, np.ndarray):  # an array was asked for, as by date.values
        return value
    days = numbers(pd.Series(value), "A time")
    return days[0] if np.ndim(value) == 0 else pd.Series(days, getattr(value, "index", None))

"""Checks of plain arguments. Each returns the value in one standard type, or raises `InputError` naming it."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from spdefem._errors import InputError, suggest
from spdefem._machine import require_memory
from spdefem._types import Array, Seed

_PHRASES = {"(0, inf)": "a positive number", "[0, inf)": "a non-negative number", "(-inf, inf)": "a finite number"}


def real_number(
    value: Any, name: str, lower: float = -math.inf, upper: float = math.inf, ends: str = "()", remedy: str = ""
) -> float:
    """A number between `lower` and `upper`. A square bracket in `ends` includes that end."""
    number = _number(value)
    if not (lower < number < upper or (ends[0], number) == ("[", lower) or (number, ends[1]) == (upper, "]")):
        interval = f"{ends[0]}{lower:g}, {upper:g}{ends[1]}"
        raise _refusal(name, _PHRASES.get(interval, f"a number in {interval}"), value, remedy)
    return number


def whole_number(value: Any, name: str, least: int = 1, most: float = math.inf, remedy: str = "") -> int:
    """A whole number from `least` to `most`. 2.0 counts as one."""
    if not _is_whole(value, least, most):
        limits = f"of at least {least}" if math.isinf(most) else f"from {least} to {most}"
        raise _refusal(name, f"a whole number {limits}", value, remedy)
    return int(value)


def grid_shape(shape: Any, least: int, remedy: str = "") -> tuple[int, int]:
    """The numbers of rows and of columns."""
    sizes = list(shape) if np.iterable(shape) else []
    if len(sizes) != 2 or not all(_is_whole(size, least, math.inf) for size in sizes):
        raise _refusal("shape", f"(rows, columns), two whole numbers of at least {least}", shape, remedy)
    rows, columns = map(int, sizes)
    require_memory(400 * rows * columns, f"A lattice of {rows:,} by {columns:,} cells", "Give a smaller `shape`.")
    return rows, columns


def flag(value: Any, name: str) -> bool:
    """True or False. Anything else is likely meant for another argument, and must not pass for True."""
    if not isinstance(value, bool | np.bool_):
        raise _refusal(name, "True or False", value, "If that is meant for another argument, pass it by name.")
    return bool(value)


def one_of(value: Any, name: str, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown `{name}` {value!r}. {suggest(value, options)}")
    return value


def real_array(values: Any, name: str) -> Array:
    """A copy as floats, with NaN for what is masked. NumPy alone would also take dates and complex numbers."""
    try:
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError
        return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must hold real numbers.") from error


def generator(seed: Seed) -> np.random.Generator:
    """The random numbers that the argument `seed` stands for."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        got = repr(seed) if np.isscalar(seed) else f"a {type(seed).__name__}"
        raise InputError(
            f"`seed` must be a whole number from 0 up, a numpy Generator or None, got {got}. "
            "If that is meant for another argument, pass it by name."
        ) from error


def _number(value: Any) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool | np.timedelta64) else math.nan


def _is_whole(value: Any, least: int, most: float) -> bool:
    number = _number(value)
    return number.is_integer() and least <= number <= most


def _refusal(name: str, expected: str, value: Any, remedy: str) -> InputError:
    return InputError(f"`{name}` must be {expected}, got {value!r:.80}. {remedy}".rstrip())

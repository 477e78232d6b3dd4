"""A few places or times far from all the others, as from a lost digit or sign."""

import numpy as np
import pandas as pd

from spdefem._errors import name_rows, warn
from spdefem._types import Array
from spdefem.model.doubts.codes import shown
from spdefem.model.table import numbers

_SAMPLE = 2000
#: Strays lie so many times as far from the middle as all the rest, which is three widths beyond it.
_FAR = 7.0
_BULK = 0.85
#: They are at most three distinct values or one in a hundred, beside at least eight others for each.
_FEW, _FEW_SHARE, _OTHERS_FOR_EACH = 3, 0.01, 8
#: A covariate is far from its data at so many times their range.
_REMOTE = 100.0


def warn_of_stray_places(positions: Array, places: Array, names: list[str], labels: pd.Index) -> None:
    """`positions` are in a space where distances are true, and `places` are the same rows as the user gave them."""
    if (stray := _strays(positions)) is None:
        return
    box = " × ".join(f"[{each.min():.7g}, {each.max():.7g}]" for each in places[~stray].T)
    warn(
        f"The place ({', '.join(names)}) is far from all the others in {name_rows(stray, labels)}: it is "
        f"({', '.join(f'{each:.7g}' for each in places[stray][0])}), and they lie in {box}. Look for a lost digit or "
        "sign, swapped coordinates or a code for missing."
    )


def warn_of_stray_values(values: pd.Series, name: str) -> None:
    """In one column. A skewed or heavy-tailed one has such values by nature, and gets no warning."""
    array = numbers(values, f"Column {name!r}")
    if (stray := _strays(array[:, None])) is None or not _is_even(array[~stray]):
        return
    rest = values[~stray]
    warn(
        f"Column {name!r} holds {shown(values[stray].iloc[0])} in {name_rows(stray, values.index)}, far from its "
        f"other values, {shown(rest.min())} to {shown(rest.max())}. Look for a mistyped one, or a code for missing."
    )


def warn_of_far_values(values: pd.Series, name: str, seen: tuple[float, float], rows: bool = True) -> None:
    """Of a covariate at prediction, whose range in the fit was `seen`. Zero is a usual baseline, wherever it lies."""
    array, (low, high) = numbers(values, f"Column {name!r}"), seen
    reach = _REMOTE * (high - low)
    far = ((array < low - reach) | (array > high + reach)) & (array != 0) & np.isfinite(array)
    if reach > 0 and far.any():
        where = f" in {name_rows(far, values.index)}" if rows else ""
        warn(
            f"Column {name!r} holds {shown(values[far].iloc[0])}{where}, which is over {_REMOTE:g} times its range "
            "away from its values in the fit. Check its unit, and look for a code for missing."
        )


def _strays(points: Array) -> Array | None:
    """Their mask. Clean data cost one pass."""
    if len(points) <= _OTHERS_FOR_EACH or not np.isfinite(points).all():
        return None
    step = 1 + len(points) // _SAMPLE
    with np.errstate(over="ignore"):
        offsets = points - np.median(points[::step], axis=0)
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        out = distances > _FAR * np.quantile(distances[::step], _BULK, method="lower")
        if not out.any():
            return None
        ladder = np.r_[distances[~out].max(), np.sort(distances[out])]
        jumps = np.flatnonzero(ladder[1:] > _FAR * ladder[:-1])
    if not len(jumps):
        return None
    stray = distances > ladder[jumps[0]]
    count, others = (len(pd.DataFrame(points[rows]).drop_duplicates()) for rows in (stray, ~stray))
    return stray if count <= max(_FEW, _FEW_SHARE * others) and others >= _OTHERS_FOR_EACH * count else None


def _is_even(array: Array) -> bool:
    low, lower, middle, upper, high = np.quantile(array, [0, 0.1, 0.5, 0.9, 1])
    sides = sorted([middle - low, high - middle])
    return bool(sides[1] <= 3 * sides[0] and high - low <= 3 * (upper - lower))

"""Rasters in longitude, which may start anywhere and go all the way round."""

import numpy as np

from spdefem._types import Array


def turned(longitudes: Array, west: float) -> Array:
    """The same meridians, in the turn that starts at `west`. Numbers that are no longitudes become NaN."""
    start = west - 1e-9
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(longitudes) <= 720, longitudes - 360 * ((longitudes - start) // 360), np.nan)


def without_jump(longitudes: Array) -> Array:
    """Columns such as 358, 359, 0, 1 as 358, 359, 360, 361. Those that rise or fall already stay as they are."""
    steps = np.diff(longitudes)
    return longitudes if (steps > 0).all() or (steps < 0).all() else np.unwrap(longitudes, period=360)


def joined_columns(longitudes: Array) -> tuple[Array, Array] | None:
    """If the last of these rising columns borders on the first, the columns and longitudes that join the two.

    A whole turn gets its first column again at the end. A region that was cut in two, as Europe is on a map from
    0 to 360, is put together.
    """
    steps, seam = np.diff(longitudes), longitudes[0] + 360 - longitudes[-1]
    usual, count = np.median(steps), len(longitudes)
    if not 1e-3 * usual < seam < 1.5 * usual:
        return None
    columns = np.arange(count) + steps.argmax() + 1 if steps.max() > 3 * usual else np.arange(count + 1)
    return columns % count, longitudes[columns % count] + 360 * (columns // count)

"""Choosing a random walk's knots from data."""

import numpy as np
import pandas as pd

from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.effects.discrete._clock import Clock, clock_of
from spdefem.effects.discrete._spacing import common_step, is_well_filled, spread_knots


def choose_knots(times: pd.Index, count: int | None, most: float, cyclic: bool) -> pd.Index:
    """Knots that span sorted distinct times: `count` even ones, or else their grid, or else well-spread ones."""
    clock = clock_of(times)
    positions = clock.read(times)
    step = common_step(positions)
    if step is None or not is_well_filled(positions, step):
        if cyclic:
            raise InputError(f"The length of the cycle cannot be told from column {times.name!r}. Pass `period=`.")
        knots = np.linspace(0, positions[-1], count) if count else spread_knots(positions)
        _warn_if_crowded(knots, positions, times.name)
    elif count:
        knots = np.linspace(0, positions[-1] + cyclic * step, count, endpoint=not cyclic)
    else:
        knots = _grid(positions, step, most, cyclic)
    return _as_times(knots, clock, times, positions)


def choose_cyclic_knots(times: pd.Index, count: int | None, most: float, period: float) -> pd.Index:
    """Even knots round a cycle of known length: `count`, or one for each step of the times' grid, or 100."""
    clock = clock_of(times)
    positions = clock.read(times)
    phases = np.unique(np.r_[positions % period, period])
    step = common_step(phases)
    if count is None:
        count = round(period / step) if step is not None and is_well_filled(phases, step) else 100
    count = int(np.clip(count, 3, most))
    return _as_times(np.arange(count) * (period / count), clock, times, positions)


def _grid(positions: Array, step: float, most: float, cyclic: bool) -> Array:
    """Every step, or every few if that would make more than `most` knots."""
    ticks = np.rint(positions / step).astype(np.int64)
    knots = np.arange(ticks[-1] + 1) * step
    knots[ticks] = positions
    if len(knots) <= most:
        return knots
    if cyclic:
        return np.linspace(0, positions[-1] + step, int(most), endpoint=False)
    stride = int(np.ceil(ticks[-1] / (most - 1)))
    return np.arange(-(-ticks[-1] // stride) + 1) * (stride * step)


def _warn_if_crowded(knots: Array, positions: Array, name: object) -> None:
    crowd = np.histogram(positions, knots)[0].max()
    if crowd > max(20, len(positions) / 4, 2 * len(positions) / (len(knots) - 1)):
        warn(
            f"{crowd} of the {len(positions)} distinct values of column {name!r} lie between two neighbouring knots, "
            "where the effect is a straight line. Look for outliers, transform the column (as with log), "
            "or pass your own `knots`."
        )


def _as_times(knots: Array, clock: Clock, times: pd.Index, positions: Array) -> pd.Index:
    """Knots that fall on a time take its very value, so that the table can be looked up by it."""
    nearest = np.minimum(np.searchsorted(positions, knots - 1e-12 * knots[-1]), len(times) - 1)
    on_a_time = abs(positions[nearest] - knots) <= 1e-12 * knots[-1]
    return clock.write(knots).where(~on_a_time, times[nearest]).unique().rename(times.name)

"""Times as numbers: the common scale of numbers, dates, periods and durations."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from spdefem._dtypes import native
from spdefem._errors import InputError, name_rows, warn
from spdefem._machine import require_memory
from spdefem._types import Array

_DAY = pd.Timedelta(days=1)


def as_times(values: Any, source: str) -> pd.Index:
    """`values` as an index of numbers, dates, periods or durations. `source` names where they came from."""
    values = native(values)
    if np.ndim(values) != 1 or not len(values):
        raise InputError(f"{source} must be a sequence of numbers or dates, with at least one.")
    times = pd.Index(values)
    if isinstance(times, pd.CategoricalIndex) or times.dtype == object:
        times = pd.Index(times.tolist(), name=times.name)
    if times.inferred_type == "date":
        times = pd.DatetimeIndex(times)
    if (bad := times.isna() | (times.isin([np.inf, -np.inf]) if times.dtype.kind == "f" else False)).any():
        rows = values.index if isinstance(values, pd.Series) else None
        raise InputError(f"{source} is missing or infinite in {name_rows(bad, rows)}.")
    if times.dtype.kind in "iuf":
        return times.astype(float if times.dtype.kind == "f" else np.int64)
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        raise InputError(
            f"{source} must hold numbers or dates, but holds {times.tolist()[0]!r}. "
            "Convert it with pandas.to_datetime or pandas.to_numeric."
        )
    return times


def time_column(columns: pd.DataFrame) -> pd.Index:
    """The one column of an effect's call, as times."""
    if columns.shape[1] != 1:
        raise InputError(f"This effect takes one column of numbers or dates, got {list(columns.columns)}.")
    column = columns.iloc[:, 0]
    return as_times(column, f"Column {column.name!r}") if len(column) else pd.Index(column)


def observed_times(columns: pd.DataFrame) -> pd.Index:
    """The sorted distinct times from which an effect takes its nodes."""
    times = time_column(columns).unique().sort_values()
    if (layout := _date_layout(times)) is not None:
        warn(
            f"Column {times.name!r} seems to hold dates written as numbers, such as {times[0]:.0f}. They are taken as "
            "numbers, so the turn of a month or a year is a long gap. Convert them with "
            f"pandas.to_datetime(column, format={layout!r})."
        )
    return times


def _date_layout(times: pd.Index) -> str | None:
    """The format, if the sorted numbers all read as 202403 or 20240317 do and cross the turn of a year or month."""
    if times.dtype.kind not in "if" or len(times) < 6 or (times % 1 != 0).any() or times[0] // 100 == times[-1] // 100:
        return None
    for layout, per_year in ("%Y%m", 100), ("%Y%m%d", 10_000):
        if 1700 * per_year < times[0] and times[-1] < 2250 * per_year:
            digits = times.astype(np.int64).astype(str)
            return None if pd.to_datetime(digits, format=layout, errors="coerce").hasnans else layout
    return None


def given_times(times: Any, argument: str) -> pd.Index | None:
    """The sorted distinct times that a user passed; n stands for 0, 1, ..., n − 1."""
    if times is None:
        return None
    if isinstance(times, Integral):
        require_memory(100 * int(times), f"An effect with {times:,} steps", f"Lower `{argument}`.")
        times = np.arange(int(times))
    return as_times(times, f"`{argument}`").unique().sort_values()


class Clock:
    """Counts from the first of some sorted times: numbers in their own unit."""

    kind, unit = "numbers", "unit"

    def __init__(self, times: pd.Index) -> None:
        self._origin, self._name = times[0], times.name

    def read(self, times: pd.Index) -> Array:
        """How long after the origin each time is."""
        if not len(times):
            return np.empty(0)
        if _kind(times) != self.kind:
            raise InputError(f"Column {times.name!r} holds {_kind(times)}, but the effect runs on {self.kind}.")
        return np.asarray(self._count(times), dtype=float)

    def write(self, positions: Array) -> pd.Index:
        """The inverse of `read`."""
        return pd.Index(self._times(positions), name=self._name)

    def _count(self, times: pd.Index) -> Any:
        return times - self._origin

    def _times(self, positions: Array) -> Any:
        whole = np.rint(positions)
        if isinstance(self._origin, Integral) and np.allclose(positions, whole, rtol=1e-13, atol=1e-9):
            return self._origin + whole.astype(np.int64)
        return self._origin + positions


class _Periods(Clock):
    """Counts periods."""

    unit = "period"

    def __init__(self, times: pd.Index) -> None:
        super().__init__(times)
        self.kind = _kind(times)

    def _count(self, times: pd.Index) -> Any:
        return times.asi8 - self._origin.ordinal

    def _times(self, positions: Array) -> Any:
        ordinals = self._origin.ordinal + np.rint(positions).astype(np.int64)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=self._origin.freq)


class _Days(Clock):
    """Counts days of 24 hours."""

    unit = "day"

    def __init__(self, times: pd.Index) -> None:
        super().__init__(times)
        self.kind = _kind(times)

    def _count(self, times: pd.Index) -> Any:
        return (times - self._origin) / _DAY

    def _times(self, positions: Array) -> Any:
        # A count of days in floating point is good to about a microsecond, so that much is rounding.
        micro = np.rint(positions * 86_400e6).astype(np.int64)
        milli = (micro + 500) // 1000 * 1000
        return self._origin + pd.to_timedelta(np.where(abs(micro - milli) < 10, milli, micro), unit="us")


class _CalendarDays(_Days):
    """Counts days on the wall clock, so that a change to summer time does not break a daily series."""

    def __init__(self, times: pd.Index) -> None:
        super().__init__(times)
        self._zone, self._origin = times.tz, times[0].tz_localize(None)

    def read(self, times: pd.Index) -> Array:
        zoned = self._zone is not None and getattr(times, "tz", None) is not None
        return super().read(times.tz_convert(self._zone) if zoned else times)

    def write(self, positions: Array) -> pd.Index:
        summer = np.ones(len(positions), bool)
        return super().write(positions).tz_localize(self._zone, ambiguous=summer, nonexistent="shift_forward")

    def _count(self, times: pd.Index) -> Any:
        return super()._count(times.tz_localize(None))


class _Months(_CalendarDays):
    """Counts calendar months, for dates that fall on one day of the month."""

    unit = "month"

    def __init__(self, times: pd.Index) -> None:
        super().__init__(times)
        self._day = 31 if times.is_month_end.all() else int(times.day.max())
        self._first = self._origin.to_datetime64().astype("datetime64[M]")

    def _count(self, times: pd.Index) -> Any:
        dates = times.tz_localize(None).to_numpy()
        months = (dates.astype("datetime64[M]") - self._first).astype(np.int64)
        months -= dates < self._anchors(months)
        return months + (dates - self._anchors(months)) / (self._anchors(months + 1) - self._anchors(months))

    def _times(self, positions: Array) -> Any:
        months = np.floor(np.round(positions, 9)).astype(np.int64)
        start = self._anchors(months)
        return start + (self._anchors(months + 1) - start) * np.round(positions - months, 9)

    def _anchors(self, months: Array) -> Array:
        month, day = np.timedelta64(1, "M"), np.timedelta64(1, "D")
        first, following = ((self._first + (months + k) * month).astype("datetime64[D]") for k in (0, 1))
        time_of_day = (self._origin - self._origin.normalize()).to_timedelta64()
        return np.minimum(first + (self._day - 1) * day, following - day) + time_of_day


def clock_of(times: pd.Index) -> Clock:
    """The clock on which these sorted times are most regular."""
    if isinstance(times, pd.PeriodIndex):
        return _Periods(times)
    if isinstance(times, pd.TimedeltaIndex):
        return _Days(times)
    if not isinstance(times, pd.DatetimeIndex):
        return Clock(times)
    wall = times.tz_localize(None)
    if (wall - wall.normalize()).nunique() > 1:
        return _Days(times)
    monthly = len(times) > 1 and (wall.is_month_end | (wall.day == wall.day.max())).all()
    return _Months(times) if monthly else _CalendarDays(times)


def _kind(times: pd.Index) -> str:
    if isinstance(times, pd.PeriodIndex):
        return f"periods of {times.freqstr}"
    if isinstance(times, pd.DatetimeIndex):
        return "dates without a time zone" if times.tz is None else "dates with a time zone"
    return "durations" if isinstance(times, pd.TimedeltaIndex) else "numbers"

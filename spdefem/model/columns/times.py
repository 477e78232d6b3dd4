"""Dates, periods and durations, on the clock of the fit."""

from contextlib import suppress
from typing import Any

import pandas as pd

from spdefem._dtypes import has_mixed_zones
from spdefem._errors import InputError
from spdefem.model.columns.uses import Role

_ISO_DATE = r"\d{4}-\d\d(-\d\d([ T]\d.*)?)?"


def require_one_clock(given: pd.Series, role: Role) -> None:
    """Dates with several offsets are read in UTC. That keeps each instant, and loses the local day and hour."""
    if not role & (Role.INSPECTED | Role.AXIS) or not has_mixed_zones(given):
        return
    daily = len({each.time() for each in given.dropna().drop_duplicates()}) == 1
    if daily or Role.INSPECTED in role:
        raise InputError(
            f"Column {given.name!r} has dates with several offsets from UTC, and the model needs their local days or "
            "hours. Name their zone, as in pandas.to_datetime(column, utc=True).dt.tz_convert('Europe/Berlin')."
        )


def dates_from_text(values: pd.Series) -> pd.Series:
    """Only in the ISO order, 2024-01-31, since 01/02/2024 has two meanings. Other text stays."""
    distinct = pd.Series(values.dropna().unique())
    if not len(distinct) or not distinct.astype(str).str.fullmatch(_ISO_DATE).all():
        return values
    zoned = distinct.astype(str).str.contains(r":.*(?:Z|[-+]\d\d:?\d\d)$")
    if zoned.any() == zoned.all():
        with suppress(ValueError):
            return pd.to_datetime(values.astype(object), format="ISO8601", utc=bool(zoned.all()))
    return values


def on_clock(values: pd.Series, dtype: Any) -> pd.Series:
    """Dates or durations in the zone of `dtype`, and in its unit if that loses nothing."""
    if isinstance(dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_convert(dtype.tz)
    with suppress(ValueError, OverflowError):
        return pd.Series(values.array.as_unit(pd.array([], dtype).unit, round_ok=False), values.index, name=values.name)
    return values

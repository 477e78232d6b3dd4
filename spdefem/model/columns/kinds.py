"""What a column holds, whichever type stores it."""

from enum import StrEnum

import pandas as pd
import shapely


class Kind(StrEnum):
    """The values are the words for messages."""

    NUMBERS = "numbers"
    BOOLEANS = "booleans"
    DURATIONS = "durations"
    DATES = "dates without a time zone"
    ZONED = "dates with a time zone"
    PERIODS = "periods"
    GEOMETRY = "geometry"
    LABELS = "labels"

    @property
    def is_dated(self) -> bool:
        return self in (Kind.DATES, Kind.ZONED, Kind.PERIODS)

    @property
    def is_numeric(self) -> bool:
        return self in (Kind.NUMBERS, Kind.BOOLEANS)

    @property
    def is_quantity(self) -> bool:
        return self not in (Kind.GEOMETRY, Kind.LABELS)


_BY_CODE = dict.fromkeys("iuf", Kind.NUMBERS) | {"b": Kind.BOOLEANS, "m": Kind.DURATIONS, "M": Kind.DATES}


def kind_of(values: pd.Series) -> Kind:
    """Python objects other than shapes count as labels, so unbox a column first."""
    dtype = values.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        return Kind.ZONED
    if isinstance(dtype, pd.PeriodDtype):
        return Kind.PERIODS
    if dtype.name == "geometry" or (len(values) and isinstance(values.iloc[0], shapely.Geometry)):
        return Kind.GEOMETRY
    return _BY_CODE.get(dtype.kind, Kind.LABELS)

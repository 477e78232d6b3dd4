"""What each column was in the fit, and new columns brought to that."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from spdefem._dtypes import unboxed, unwrapped
from spdefem._errors import InputError, warn
from spdefem._tables import with_columns
from spdefem.mesh.inputs import crs_of
from spdefem.model.columns.kinds import Kind, kind_of
from spdefem.model.columns.levels import levels_of, require_decodable, respelt
from spdefem.model.columns.places import flattened, in_crs, is_planar, model_crs
from spdefem.model.columns.times import dates_from_text, on_clock, require_one_clock
from spdefem.model.columns.uses import Role, Use
from spdefem.model.table import column, numbers


def read_for_fit(table: pd.DataFrame, uses: Mapping[str, Sequence[Use]]) -> pd.DataFrame:
    """With the columns that are used in NumPy's types. Labels stay the objects that name the rows of results."""
    changed = {}
    for name, own in uses.items():
        role, given = _role(own), column(table, name)
        values = unwrapped(given)
        if any(use.term == "fixed" for use in own):
            require_decodable(values)
        if role != Role.LABEL:
            require_one_clock(values, role)
            values = unboxed(values, f"Column {name!r}")
        if values is not given:
            changed[name] = values
    return with_columns(table, changed)


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a fit. All that it records follows from the fit's `values`, so a saved fit need not hold it."""

    values: pd.Series
    uses: Sequence[Use]

    @cached_property
    def role(self) -> Role:
        return _role(self.uses)

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self.values)

    @cached_property
    def levels(self) -> pd.Index:
        return levels_of(self.values)

    @cached_property
    def crs(self) -> Any:
        return model_crs(self.values, self.uses)

    @cached_property
    def range(self) -> tuple[float, float]:
        """Of a quantity, with times in days."""
        array = numbers(self.values, self._title)
        return float(np.fmin.reduce(array)), float(np.fmax.reduce(array))

    def read(self, given: pd.Series) -> pd.Series:
        """New values, as the fit would have had them. What is no such value is left for its term to refuse."""
        if self.kind is Kind.GEOMETRY or not len(given):
            return given
        values = unwrapped(given)
        if self.kind is Kind.BOOLEANS and kind_of(values) is Kind.LABELS:
            values = respelt(values, pd.Index([False, True]))
        if self.kind is Kind.LABELS or (self.role == Role.LABEL and self.kind.is_numeric):
            return respelt(values, self.levels)
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.astype(object)
        values = unboxed(values, self._title)
        if self.kind.is_dated and kind_of(values) is Kind.LABELS:
            values = dates_from_text(values)
        return self._quantities(values) if kind_of(values).is_quantity and values.notna().any() else values

    def placed(self, values: pd.Series) -> pd.Series:
        """New points in the model's CRS, and without heights if it has no use for them."""
        if self.kind is not Kind.GEOMETRY or kind_of(values) is not Kind.GEOMETRY:
            return values
        flat = flattened(values) if is_planar(self.uses) else values
        return flat if crs_of(values) == crs_of(self.values) else in_crs(flat, self.crs)

    def _quantities(self, values: pd.Series) -> pd.Series:
        then, now = self.kind, kind_of(values)
        if then.is_numeric and now.is_numeric:
            return values.astype(bool) if then is Kind.BOOLEANS and values.isin([0, 1]).all() else values
        if then is now:
            return values if then is Kind.PERIODS else on_clock(values, self.values.dtype)
        if {then, now} == {Kind.PERIODS, Kind.DATES}:
            return self._between_periods_and_dates(values)
        if {then, now} == {Kind.DURATIONS, Kind.NUMBERS} and not self.role & (Role.AXIS | Role.LABEL | Role.PLACE):
            return self._between_durations_and_numbers(values)
        raise InputError(f"{self._title} held {then} in the fit, but here it holds {now}. {self._remedy(now)}")

    def _between_periods_and_dates(self, values: pd.Series) -> pd.Series:
        """A date lies in one period. A period has no one date, but a trend takes its start, as it does in a fit."""
        stepwise = bool(self.role & (Role.AXIS | Role.LABEL))
        if self.kind is Kind.PERIODS:
            return values.dt.to_period(self.values.dt.freq) if stepwise else values
        if stepwise:
            raise InputError(
                f"{self._title} held dates in the fit, but here it holds periods. Choose a day of each, as with "
                ".dt.to_timestamp()."
            )
        return on_clock(values.dt.to_timestamp(), self.values.dtype)

    def _between_durations_and_numbers(self, values: pd.Series) -> pd.Series:
        numeric = self.kind is Kind.NUMBERS
        warn(
            f"{self._title} held {self.kind} in the fit, but here it holds {kind_of(values)}, and the numbers are "
            f"taken to count days. {self._remedy(kind_of(values))}"
        )
        if numeric:
            return values / pd.Timedelta(days=1)
        return pd.to_timedelta(values.where(np.isfinite(values)), unit="D") if Role.COMPUTED in self.role else values

    def _remedy(self, now: Kind) -> str:
        if self.kind is Kind.ZONED and now is Kind.DATES:
            return f"Say which zone they are in, as with .dt.tz_localize({str(self.values.dt.tz)!r})."
        if now is Kind.ZONED and self.kind.is_dated:
            return "Put them on the fit's clock, as with .dt.tz_convert(zone).dt.tz_localize(None)."
        if self.kind is Kind.DURATIONS:
            return "Give their unit, as with pandas.to_timedelta(column, 'h')."
        if now is Kind.DURATIONS and self.kind.is_numeric:
            return "Convert them to the fit's unit, as with column / pandas.Timedelta(hours=1)."
        return "Convert them with pandas.to_datetime." if self.kind.is_dated else "Convert them as for the fit."

    @property
    def _title(self) -> str:
        return f"Column {self.values.name!r}"


class Columns(dict[str, Column]):
    """The columns of a fit by name."""

    @classmethod
    def of(cls, table: pd.DataFrame, uses: Mapping[str, Sequence[Use]]) -> "Columns":
        return cls({name: Column(column(table, name), own) for name, own in uses.items()})

    def used_by(self, wanted: Callable[[Use], bool]) -> "Columns":
        return Columns({name: each for name, each in self.items() if any(map(wanted, each.uses))})

    def read(self, table: pd.DataFrame) -> pd.DataFrame:
        """New rows as the fit would have had them, but for their geometry, which results return as it came."""
        return self._converted(table, Column.read)

    def placed(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the geometry converted too."""
        return self._converted(table, Column.placed)

    def _converted(self, table: pd.DataFrame, convert: Any) -> pd.DataFrame:
        given = {name: column(table, name) for name in self if name in table.columns}
        found = {name: convert(self[name], values) for name, values in given.items()}
        return with_columns(table, {name: values for name, values in found.items() if values is not given[name]})


def _role(uses: Sequence[Use]) -> Role:
    return reduce(operator.or_, (use.role for use in uses))

"""The groups of a Cox model's subjects that each have a baseline hazard of their own."""

from dataclasses import dataclass
from keyword import iskeyword
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, name_rows, warn
from spdefem._types import Array
from spdefem.effects import distinct_levels
from spdefem.model.expression import Expression
from spdefem.model.formula import Formula, factor_expression
from spdefem.model.table import column, is_text, refuse_numbers_as_text, require_present

_FEW_EVENTS, _MANY_STRATA = 20, 10


@dataclass(frozen=True, eq=False)
class Strata:
    """The labels in one column. Without a column, all the subjects are in one stratum."""

    name: str | None = None
    labels: pd.Index = None

    @classmethod
    def of(cls, name: str, table: pd.DataFrame) -> "Strata":
        values = _labels(table, name)
        if len(values) and not pd.api.types.is_hashable(values.iloc[0]):
            raise InputError(f"Column {name!r} must hold one label in each row, as it is the `strata`.")
        labels = distinct_levels(values.to_frame(name))
        if len(labels) > max(len(table) / 2, 1):
            raise InputError(
                f"`strata={name!r}` makes {len(labels):,} strata of {len(table):,} rows, too many for a baseline "
                "hazard each. Group its values, or put it in the formula."
            )
        return cls(name, labels)

    def numbers(self, table: pd.DataFrame) -> Array:
        """The number of each row's stratum."""
        if self.name is None:
            return np.zeros(len(table), int)
        values = _labels(table, self.name)
        found = self.labels.astype(object).get_indexer(pd.Index(np.asarray(values, dtype=object), dtype=object))
        if (found < 0).any():
            raise InputError(
                f"Column {self.name!r} has the stratum {values[found < 0].tolist()[0]!r}, which the fit never saw, in "
                f"{name_rows(found < 0, table.index)}. The known strata are {self.labels[:12].tolist()}."
            )
        return found

    def phrase(self, number: Any) -> str:
        """For a message: nothing, or " of the stratum 'a'"."""
        return "" if self.name is None else f" of the stratum {self.labels.tolist()[number]!r}"

    def warn_if_small(self, stratum: Array, event: Array) -> None:
        """Few events cannot show the shape of a baseline, and over many strata that error adds up."""
        events = np.bincount(stratum, event)
        small = (events > 0) & (events < _FEW_EVENTS)
        if small.sum() >= _MANY_STRATA and events[small].sum() > events.sum() / 2:
            warn(
                f"Most events lie in {small.sum():,} strata of {self.name!r} with fewer than {_FEW_EVENTS} each, "
                "too few to estimate a baseline hazard, which biases the coefficients. Merge strata, or in place of "
                f"`strata` give {self.name!r} an IID effect."
            )

    def with_levels(self, text: str, formula: Formula, table: pd.DataFrame) -> str:
        """The formula with a coefficient for each stratum's level, spelt as any that it has already."""
        if self.name is None or len(self.labels) < 2:
            return text
        read = [formula.response, *(factor_expression(t.factors[0]) for t in formula.fixed if len(t.factors) == 1)]
        as_text = is_text(table[self.name])
        if any(each is not None and each.column == self.name for each in read[: 1 if as_text else None]):
            raise InputError(
                f"Column {self.name!r} is the `strata`, so it cannot also be the response or have a slope. "
                "Each stratum gets a level of its own."
            )
        factors = [factor_expression(factor) for term in formula.fixed for factor in term.factors]
        coded = [str(each) for each in factors if each is not None and self._is_coding(each)]
        quoted = self.name if self.name.isidentifier() and not iskeyword(self.name) else f"`{self.name}`"
        return f"{text} + {[*coded, quoted if _reads_as_labels(table[self.name]) else f'C({quoted})'][0]}"

    def _is_coding(self, factor: Expression) -> bool:
        arguments = getattr(factor.tree, "args", [])
        return factor.called == "C" and bool(arguments) and factor.part(arguments[0]).column == self.name


def _reads_as_labels(values: pd.Series) -> bool:
    """Whether a formula takes the bare column for a factor."""
    try:
        refuse_numbers_as_text(values, str(values.name))
    except InputError:
        return False
    return is_text(values)


def _labels(table: pd.DataFrame, name: str) -> pd.Series:
    values = column(table, name)
    require_present(values, f"Column {name!r}, the `strata`,")
    return values

"""A response with its family."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from spdefem._types import Array
from spdefem.families import Family
from spdefem.model.table import column, numbers, require_present


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows of one part that have a response. `rows` holds their positions in the part's table."""

    family: Family
    y: Array
    columns: dict[str, Array]
    rows: Array

    def subset(self, keep: Array) -> "Observations":
        columns = {name: values[keep] for name, values in self.columns.items()}
        return replace(self, y=self.y[keep], columns=columns, rows=self.rows[keep])


def family_columns(
    family: Family, table: pd.DataFrame, rows: Any = slice(None), without: Collection[str] = ()
) -> dict[str, Array]:
    """The columns that a family reads, in the given rows, less the keywords in `without`."""
    found = {}
    for keyword, name in family.columns().items():
        if keyword in without:
            continue
        values = column(table, name).iloc[rows]
        found[keyword] = numbers(values, f"Column {name!r}")
        if keyword not in getattr(family, "gaps_allowed", ()):
            require_present(pd.Series(found[keyword], values.index), f"Column {name!r}")
    return found

"""Terms such as x.cumsum(), whose value in a row depends on the rows before it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spdefem._errors import InputError


class Running(NamedTuple):
    """Such a term's text, and its values and columns in the fit."""

    text: str
    values: Any
    columns: Mapping[str, pd.Series]

    def require_continued(self, values: Any, columns: Mapping[str, pd.Series]) -> None:
        """It keeps its meaning only in a table that starts as the fit's did."""
        shared = slice(min(len(values), len(self.values)))
        pairs = [(values, self.values), *((columns[name], then) for name, then in self.columns.items())]
        if not all(agree(np.asarray(now)[shared], np.asarray(then)[shared]) for now, then in pairs):
            raise InputError(
                f"The value of {self.text} in one row depends on the other rows, so it holds only in a table that "
                "starts with the fit's rows. Put the new rows after those, or make it a column of the data."
            )


def agree(one: Any, other: Any) -> bool:
    """Whether two arrays are equal but for rounding, and missing in the same places."""
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape or (pd.isna(one) != pd.isna(other)).any():
        return False
    one, other = one[~pd.isna(one)], other[~pd.isna(other)]
    if one.dtype.kind == other.dtype.kind == "f":
        return np.allclose(one, other, rtol=1e-12, atol=0)
    return bool(np.all(one == other))

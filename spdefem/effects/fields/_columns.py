"""The columns of a call such as ``field(x, y, month)``."""

import pandas as pd

from spdefem._errors import InputError


def split_last(columns: pd.DataFrame, last: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns that give the place, and the last one, which gives what `last` names."""
    if columns.shape[1] < 2:
        raise InputError(
            f"This effect takes the place and then the {last}, as in field(x, y, {last}); got {list(columns.columns)}."
        )
    return columns.iloc[:, :-1], columns.iloc[:, -1:]

"""Values in a column that can be used, but are likely slips."""

import unicodedata

import numpy as np
import pandas as pd

from spdefem._errors import name_rows, warn
from spdefem.model.table import is_text

_MISSING_CODES = (-99, -999, -999.9, -9999, -99999, -32768, 999, 9999, 99999)


def warn_of_twin_labels(values: pd.Series, name: str) -> None:
    """Warn of labels such as "clay" and "Clay ", which would be two levels."""
    seen: dict[str, str] = {}
    for label in values.unique() if is_text(values) else ():
        if isinstance(label, str):
            plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
            if (twin := seen.setdefault(plain, label)) != label:
                warn(
                    f"Column {name!r} has the labels {twin!a} and {label!a}, which count as two levels. "
                    "If they are one, spell them alike, as with .str.strip().str.lower()."
                )
                return


def warn_of_missing_codes(values: pd.Series, name: str) -> None:
    """Warn of a number such as −9999 that lies far from all the others."""
    if values.dtype.kind not in "if":
        return
    array = values.to_numpy(dtype=float, na_value=np.nan)
    for code in (end for end in (np.fmin.reduce(array), np.fmax.reduce(array)) if end in _MISSING_CODES):
        rest = array[np.isfinite(array) & (array != code)]
        if len(np.unique(rest)) > 1 and (np.abs(rest - code).min() > 3 * np.ptp(rest) or code < 0 <= rest.min()):
            warn(
                f"Column {name!r} holds {code:g} in {name_rows(array == code, values.index)}, far from its other "
                "values. If that is a code for missing, replace it with NaN (pandas.read_csv has na_values=)."
            )

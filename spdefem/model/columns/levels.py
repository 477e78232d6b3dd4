"""Labels in another type than the fit's, as when a file is read again and 01001 comes back as 1001."""

import datetime
import re
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spdefem._errors import InputError, name_rows

_WHOLE = re.compile(r"[-+]?\d{1,300}")
_DECIMAL = re.compile(r"[-+]?\d*\.\d+")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def levels_of(values: pd.Series) -> pd.Index:
    """The labels that occur, or all of a categorical's."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.categories
    return pd.Index(values.dropna().unique(), tupleize_cols=False)


def require_decodable(values: pd.Series) -> None:
    """Arrow reads text that is not UTF-8 as bytes, which cannot name a coefficient."""
    for label in values.dropna().unique() if len(values) and isinstance(values.iloc[0], bytes) else ():
        if isinstance(label, bytes) and label.decode(errors="ignore").encode() != label:
            raise InputError(
                f"Column {values.name!r} holds bytes that are not UTF-8 text, such as {label!r:.60} in "
                f"{name_rows(values.isin([label]), values.index)}. Read the file with its encoding, such as "
                "encoding='cp1252'."
            )


def respelt(values: pd.Series, levels: pd.Index) -> pd.Series:
    """With each label that stands for exactly one of the `levels` replaced by that."""
    family = _family(levels)
    if _family(values) == family != "mixed" or not types.is_hashable(values.iloc[0]):
        return values
    codes, distinct = pd.factorize(values)
    known: dict[Any, list[Any]] = {}
    for level in _scalars(levels):
        known.setdefault(_meaning(level), []).append(level)
    labels = [_spelling(label, known, family) for label in _scalars(distinct)]
    spelt = pd.Series(labels, dtype=object).infer_objects()
    spelt = spelt.astype(np.float32) if family == "single" and spelt.dtype.kind in "if" else spelt
    return spelt.reindex(codes).set_axis(values.index).rename(values.name)


def _family(labels: pd.Series | pd.Index) -> str:
    """Equal labels of one family compare as equal."""
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return _family(labels.dtype.categories)
    if labels.dtype == np.float32:
        return "single"
    kind = types.infer_dtype(labels)
    if kind in ("integer", "floating", "mixed-integer-float"):
        return "number"
    return "mixed" if kind.startswith("mixed") else kind


def _scalars(labels: Any) -> list[Any]:
    """Single precision stays so, where pandas would turn 0.1 into 0.10000000149."""
    array = np.asarray(labels)
    return list(array) if array.dtype == np.float32 else list(labels)


def _spelling(label: Any, known: dict[Any, list[Any]], family: str) -> Any:
    meaning = _meaning(label)
    matches = known.get(meaning, [])
    if matches:
        return matches[0] if len(matches) == 1 else label
    return meaning if family in ("number", "single") and isinstance(meaning, Number) else label


def _meaning(label: Any) -> Any:
    """What is the same for 7, 7.0 and "007", for True and "True", and for a date and its midnight."""
    if isinstance(label, str | bytes):
        return _meaning_of_text(label if isinstance(label, str) else label.decode(errors="replace"))
    if isinstance(label, datetime.date):
        return pd.Timestamp(label)
    if isinstance(label, np.float32) or type(label).__name__ == "Decimal":
        return float(str(label))
    return int(label) if isinstance(label, bool | np.bool_) else label


def _meaning_of_text(text: str) -> Any:
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    if _ISO_DAY.fullmatch(text) and not pd.isna(day := pd.to_datetime(text, errors="coerce")):
        return day
    return {"true": 1, "false": 0}.get(text.lower(), text)

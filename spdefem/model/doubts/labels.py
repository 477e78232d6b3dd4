"""Labels that are likely one level spelt in two ways, or no level at all."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spdefem._errors import name_rows, warn
from spdefem.model.table import is_text

_LEADING_ZEROS = re.compile(r"(?<![\d.,])0+(?=\d)")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f]")  # with the colours of a terminal
_WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0+")
_GENOTYPE = re.compile(r"(?:([a-z])\1)+", re.IGNORECASE)
#: What cannot be seen goes, and typographic dashes and apostrophes become those of a keyboard.
_LOOKALIKES = str.maketrans("‐‑‒–—−’‘", "------''", "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff")
_NO_LABELS = ["", " ", "?", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL"]
_NO_LABELS += ["-99", "-999", "-9999"]


def warn_of_twin_labels(values: pd.Series, name: str, *, known: Any = (), rows: bool = True) -> None:
    """Warn of labels such as "clay" and "Clay ", or 7 and "007", which would be two levels.

    Of the `known` labels, those of the fit, only the twins among `values` count. Without `rows` none are named.
    """
    if not len(values) or not (is_text(values) or len(known)) or not types.is_hashable(values.iloc[0]):
        return
    labels = list(dict.fromkeys([*known, *_distinct(values).tolist()]))
    padded = len({len(str(label)) for label in labels}) > 1  # zeros fill codes of one width, and mean something there
    seen: dict[str, Any] = {}
    for position, label in enumerate(labels):
        twin = seen.setdefault(_plain(str(label), padded), label)
        if twin is label or position < len(known) or _are_genotypes(label, twin):
            continue
        masks = [values.isin([each]).to_numpy() for each in (label, twin)]
        if not len(known) and masks[1].sum() < masks[0].sum():
            label, twin, masks = twin, label, masks[::-1]
        where = f" in {name_rows(masks[0], values.index)}" if rows else ""
        remedy = ".str.strip().str.lower()" if _differ_in_case_or_spaces(label, twin) else "Series.replace"
        warn(
            f"Column {name!r} has the labels {_shown(twin)} and{where and ',' + where + ','} {_shown(label)}, which "
            f"count as two levels. If they are one, spell them alike, as with {remedy}."
        )
        return


def warn_of_missing_labels(values: pd.Series, name: str, *, known: Any = (), rows: bool = True) -> None:
    """Warn of a label such as "N/A", unless it is `known` from the fit."""
    if not len(values) or not is_text(values) or not types.is_hashable(values.iloc[0]):
        return
    distinct = _distinct(values)
    found = [label for label in distinct[distinct.isin(_NO_LABELS)] if label not in known]
    if "NA" in found and _are_abbreviations([*known, *distinct]):
        found.remove("NA")
    if found:
        where = f" in {name_rows(values.isin(found), values.index)}" if rows else ""
        warn(
            f"Column {name!r} has the label {found[0]!r}{where}, which counts as a level. If that is a code for "
            "missing, drop those rows, or give the level a name such as 'unknown'."
        )


def _distinct(values: pd.Series) -> pd.Index:
    return pd.Index(np.asarray(values.unique(), object), object, tupleize_cols=False).dropna()


def _plain(text: str, padded: bool) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    if not text.isprintable():
        text = _CONTROLS.sub("", text)
    text = " ".join(text.casefold().split()).rstrip(".")
    if not padded or "0" not in text:
        return text
    return _LEADING_ZEROS.sub("", whole[1] if (whole := _WHOLE_WITH_POINT.fullmatch(text)) else text)


def _differ_in_case_or_spaces(first: Any, second: Any) -> bool:
    return isinstance(first, str) and isinstance(second, str) and first.strip().lower() == second.strip().lower()


def _are_genotypes(*labels: Any) -> bool:
    """In AA, Aa and aa the case is the meaning."""
    return all(isinstance(each, str) and _GENOTYPE.fullmatch(each) for each in labels)


def _shown(label: Any) -> str:
    return ascii(label.item() if isinstance(label, np.generic) else label)


def _are_abbreviations(labels: list[Any]) -> bool:
    """Among those, NA is Namibia or North America."""
    return all(isinstance(each, str) and len(each) in (2, 3, 4, 5) and each.isupper() for each in labels)

"""Draws in ArviZ's data structure."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from spdefem._arguments import flag
from spdefem._errors import require
from spdefem._types import Array
from spdefem.results.prediction.draws import Draws

_LONGEST_NAME = 240  # bytes, of NetCDF's 256


def as_arviz(draws: Draws, chains: int = 1, portable_names: bool = False) -> Any:
    """The posterior group, from draws that stand chain after chain."""
    spell = _portable if flag(portable_names, "portable_names") else str
    arviz, shape = require("arviz", "arviz"), (chains, len(draws) // chains)
    is_old = arviz.__version__.startswith("0.")
    if not (is_old or portable_names):
        spell = _without_slash  # which would be a path in its tree
    axes = {name: _axes(name, table.columns) for name, table in draws.effects.items()}
    variables: list[tuple[str, Any, dict[str, Array]]] = [
        (name, each, {}) for table in (draws.fixed, draws.hyper) for name, each in table.items()
    ]
    variables += [(name, table, axes[name]) for name, table in draws.effects.items()]
    names = _distinct([each for name, _, own in variables for each in (name, *own)], spell)
    values: dict[str, Array] = {}
    dims: dict[str, list[str]] = {}
    coords: dict[str, Array] = {}
    for _, table, own in variables:
        name = next(names)
        values[name] = table.to_numpy().reshape(*shape, *map(len, own.values()))
        if own:
            dims[name] = [next(names) for _ in own]
            coords.update(zip(dims[name], own.values()))
    if is_old:
        return arviz.from_dict(posterior=values, dims=dims, coords=coords)
    return arviz.from_dict({"posterior": values}, dims=dims, coords=coords)


def _distinct(names: list[str], spell: Callable[[str], str]) -> Iterator[str]:
    """Each name as spelt. One that is taken gets underscores, and one that needs no respelling has the first claim."""
    taken, found = {"chain", "draw"}, list(map(spell, names))
    for k in sorted(range(len(names)), key=lambda k: found[k] != names[k]):
        while found[k] in taken:
            found[k] += "_"
        taken.add(found[k])
    return iter(found)


def _without_slash(name: str) -> str:
    return name.replace("/", "_")


def _portable(name: str) -> str:
    """A name that NetCDF allows and leaves as it is."""
    name = re.sub(r"[/\x00-\x1f\x7f]", "_", unicodedata.normalize("NFC", name))
    name = name if re.match(r"\w|[^\x00-\x7f]", name) else f"_{name}"
    return re.sub(r" $", "_", name.encode()[:_LONGEST_NAME].decode(errors="ignore"))


def _axes(effect: str, labels: pd.Index) -> dict[str, Array]:
    """One dimension, or several if the labels are all the combinations of some, as of times and vertices."""
    levels = [labels.unique(k) for k in range(labels.nlevels)]
    if len(levels) == 1:
        return {f"{effect}_node": _plain(labels)}
    if math.prod(map(len, levels)) == len(labels) and labels.equals(pd.MultiIndex.from_product(levels)):
        return {f"{effect}_{'node' if each.name is None else each.name}": _plain(each) for each in _apart(levels)}
    return {f"{effect}_node": labels.map(lambda label: ", ".join(map(str, label))).to_numpy()}


def _plain(labels: pd.Index) -> Array:
    """Numbers, dates without a zone, or else text: what netCDF can hold."""
    values = labels.to_numpy()
    return values.astype(str) if values.dtype == object else values


def _apart(levels: list[pd.Index]) -> list[pd.Index]:
    """Levels with names that differ."""
    if len({each.name for each in levels}) == len(levels):
        return levels
    return [each.rename(f"level{k}") for k, each in enumerate(levels)]

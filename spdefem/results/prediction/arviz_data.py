"""Draws in ArviZ's data structure."""

import math
from typing import Any

import pandas as pd

from spdefem._errors import require
from spdefem._types import Array
from spdefem.results.prediction.draws import Draws


def as_arviz(draws: Draws, chains: int = 1) -> Any:
    """The posterior group, from draws that stand chain after chain."""
    arviz, shape = require("arviz", "arviz"), (chains, len(draws) // chains)
    scalars = {name: each for table in (draws.fixed, draws.hyper) for name, each in table.items()}
    values = {_usable(name): each.to_numpy().reshape(shape) for name, each in scalars.items()}
    dims: dict[str, list[str]] = {}
    coords: dict[str, Array] = {}
    for name, table in draws.effects.items():
        axes = _axes(name, table.columns)
        values[_usable(name)] = table.to_numpy().reshape(*shape, *map(len, axes.values()))
        dims[_usable(name)] = list(axes)
        coords |= axes
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=values, dims=dims, coords=coords)
    return arviz.from_dict({"posterior": values}, dims=dims, coords=coords)


def _usable(name: str) -> str:
    return f"{name}_" if name in ("chain", "draw") else name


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

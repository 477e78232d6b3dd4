"""Which fold of a cross-validation each row falls in."""

import heapq
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from spdefem._dtypes import native
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.model import Part, column, require_present, warn_of_twin_labels
from spdefem.results.assessment import row_places


def assign_folds(
    part: Part,
    rows: Array,
    folds: Any,
    groups: Any,
    blocks: Any,
    coordinates: Any,
    rng: np.random.Generator,
    lost: Callable[[Array], Array],
) -> Array:
    """A label for each of the data's `rows`, which are those with a response.

    `lost` tells which of some rows cannot be predicted when they are held out together.
    """
    counted, blocked = isinstance(folds, Real), blocks is not None and blocks is not False
    if (not counted) + (groups is not None) + blocked > 1:
        raise InputError("Give only one of `groups`, `blocks` and labels in `folds`.")
    if coordinates is not None and not blocked:
        raise InputError("`coordinates` says where the spatial blocks lie, so it needs `blocks`.")
    if not counted:
        labels = _labels(part.data, folds, rows, "folds")
        if len(pd.unique(labels)) < 2:
            raise InputError("`folds` must hold at least two different labels.")
        return labels
    if not isinstance(folds, Integral) or int(folds) < 2:
        raise InputError(f"`folds` must be a whole number of at least 2, or a label for each row; got {folds!r}.")
    if blocked:
        members, kind = _blocks(row_places(part, rows, coordinates), blocks, int(folds), rng), "blocks"
    elif groups is not None:
        members, kind = pd.factorize(_labels(part.data, groups, rows, "groups"))[0], "groups"
    else:
        members, kind = np.arange(len(rows)), "rows"
    sizes = np.bincount(members)
    if len(sizes) < int(folds):
        raise InputError(f"There are {folds} `folds` but only {len(sizes)} {kind} with a response. Use fewer folds.")
    return _spread_levels(_deal(sizes, int(folds), rng), members, rows, lost)[members]


def _labels(data: pd.DataFrame, given: Any, rows: Array, argument: str) -> Array:
    if isinstance(given, str):
        given = column(data, given)
    given = native(given)
    if np.ndim(given) != 1 or len(given) != len(data):
        raise InputError(f"`{argument}` must name a column, or hold one label for each of the {len(data)} rows.")
    if isinstance(given, pd.Series) and not given.index.equals(data.index):
        raise InputError(f"`{argument}` is a Series on another index than the data's. Reindex it, or pass its values.")
    labels = pd.Series(pd.Series(given).to_numpy(), data.index).iloc[rows]
    require_present(labels, f"`{argument}`")
    warn_of_twin_labels(labels, argument if getattr(given, "name", None) is None else given.name)
    return labels.to_numpy()


def _deal(sizes: Array, count: int, rng: np.random.Generator) -> Array:
    """Each group, in random order, joins the fold that has the fewest rows so far."""
    order, folds = rng.permutation(len(sizes)), np.empty(len(sizes), int)
    if sizes.min() == sizes.max():
        return order % count
    loads = [(0, fold) for fold in range(count)]
    for group in order:
        load, folds[group] = loads[0]
        heapq.heapreplace(loads, (load + sizes[group], loads[0][1]))
    return folds


def _spread_levels(folds: Array, members: Array, rows: Array, lost: Callable[[Array], Array]) -> Array:
    """The groups' folds after the few moves that keep a level of a fixed effect from lying wholly in one fold."""

    def lost_from(fold: int, dealt: Array) -> Array:
        return lost(rows[dealt[members] == fold])

    stuck = [lost_from(fold, folds) for fold in range(folds.max() + 1)]
    for group in np.unique(members[np.isin(rows, np.concatenate(stuck))]):
        own, home = rows[members == group], int(folds[group])
        if np.isin(stuck[home], own).sum() <= len(lost(own)):  # an earlier move has freed it, or none can
            continue
        for other in (fold for fold in np.argsort(np.bincount(folds[members]), kind="stable") if fold != home):
            moved = np.where(np.arange(len(folds)) == group, other, folds)
            left, joined = lost_from(home, moved), lost_from(other, moved)
            if len(left) + len(joined) < len(stuck[home]) + len(stuck[other]):
                folds, stuck[home], stuck[other] = moved, left, joined
                break
    return folds


def _blocks(points: Array, size: Any, count: int, rng: np.random.Generator) -> Array:
    """Squares of a given side, or `count` compact clusters."""
    if size is True:
        from scipy.cluster.vq import kmeans, vq

        points = (points - points.mean(axis=0)) / (points.std() or 1.0)
        cells = vq(points, kmeans(points, min(count, len(points)), iter=5, seed=rng)[0])[0][:, None]
    elif isinstance(size, Real) and 0 < float(size) < np.inf:
        cells = np.floor((points - points.min(axis=0)) / size)
    else:
        raise InputError(f"`blocks` must be True, or the side of a block in the coordinates' unit; got {size!r}.")
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel()

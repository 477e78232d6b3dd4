"""The posterior of weighted sums of a prediction over groups of rows."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._arguments import flag
from spdefem._errors import InputError, warn
from spdefem._types import Array
from spdefem.inference import JointDraws, Posterior
from spdefem.results.derived.grounds import Grounds, name_labels, warn_of_wild_draws
from spdefem.results.derived.groups import group_columns, read_groups, read_row_weights
from spdefem.results.derived.quantities import BATCH, Quantity, for_part, is_by_part, with_all_nodes
from spdefem.results.derived.sources import Source
from spdefem.results.derived.support import has_floor_at_zero
from spdefem.results.prediction import choose_part, require_room_for_draws

_MOST_EXTRAPOLATED = 0.1  # the share of a total up to which there is no warning
_KEPT_VALUES = 2.5e7  # of the latent field's draws; more are drawn again for each run of tiles
_TILES_A_RUN = 16
_LEAST_ZEROS = 10  # observations in a group, all of them 0, that are worth a word


def total(
    source: Source,
    data: Any,
    by: Any,
    weights: Any,
    *,
    scale: str,
    average: bool,
    terms: Any,
    part: str | None,
    projectors: Any,
    draws: bool,
    quiet: bool = False,
) -> pd.DataFrame:
    """`Fit.total` describes the arguments. A table that the user never saw is better kept `quiet`."""
    average, draws, parts = flag(average, "average"), flag(draws, "draws"), source.posterior.problem.parts
    products = _products(part, parts)
    keys = list(dict.fromkeys(key for each in products for key in each))
    if is_by_part(data, parts) or (data is None and len(keys) > 1):
        raise InputError("A total needs one table as `data`. For a table for each part, use `derive`.")
    quantities = [Quantity(source, data, scale, terms, key or None, for_part(projectors, key, parts)) for key in keys]
    table = quantities[0].table
    (groups, labels), weights = read_groups(by, table), read_row_weights(weights, table)
    weights = _averaging(weights, groups, labels) if average else weights
    require_room_for_draws(source.posterior, source.count, 3 * len(labels))

    def combined(values: list[Array]) -> Array:
        terms = [
            math.prod((values[keys.index(key)] for key in each[1:]), start=values[keys.index(each[0])])
            for each in products
        ]
        return sum(terms[1:], terms[0])

    grounds = Grounds(quantities, groups)
    sums, means = _sums(source, quantities, combined, grounds, groups, weights)
    summary = source.summary(sums, labels)
    if not quiet:
        # A mean that may have either sign says nothing of how much a row matters.
        signed = scale == "link" or any(parts[key].likelihood.link == "identity" for key in keys)
        sizes = weights if signed else weights * np.nan_to_num(np.abs(means), posinf=1e290)
        summary["extrapolated"] = shares = grounds.shares(sizes)
        subject, doubted = partial(_subject, labels, by is not None), shares > _MOST_EXTRAPOLATED
        grounds.warn(sizes, doubted, subject, "it")
        _warn_of_zeros(quantities, by, labels, doubted, subject)
        warn_of_wild_draws(summary, sums, doubted, subject)
    return pd.DataFrame(sums, columns=labels) if draws else summary


def _products(part: Any, parts: Mapping[str, Any]) -> list[list[str]]:
    """A sum of products of parts, from a text such as "presence * size"."""
    if isinstance(part, list | tuple) and len(parts) > 1:
        names = list(map(str, part))
        raise InputError(f"Say how the parts combine in each row: part={' * '.join(names)!r} or {' + '.join(names)!r}.")
    if not isinstance(part, str) or "" in parts:
        return [[choose_part(parts, part)]]
    return [[choose_part(parts, name.strip()) for name in each.split("*")] for each in part.split("+")]


def _averaging(weights: Array, groups: Array, labels: pd.Index) -> Array:
    sums = np.bincount(groups, weights)
    if not sums.all():
        where = f" for {name_labels(labels, sums == 0)}" if len(labels) > 1 else ""
        raise InputError(f"All `weights`{where} are 0, so there is no average. Drop those rows.")
    return weights / sums[groups]


def _sums(
    source: Source,
    quantities: list[Quantity],
    combined: Callable[[list[Array]], Array],
    grounds: Grounds,
    groups: Array,
    weights: Array,
) -> tuple[Array, Array]:
    """The totals with a row for each draw, and each row's posterior mean. Only a few tiles exist at a time."""
    posterior = with_all_nodes(source, quantities)
    sums, means = np.zeros((source.count, groups.max() + 1)), np.zeros(len(groups))
    batches, run = _repeatable(source, posterior)
    tiles = zip(*(each.tiles(posterior) for each in quantities))
    while some := [each for _, each in zip(range(run), tiles)]:
        adders = [_adder(groups[own[0].rows], weights[own[0].rows]) for own in some]
        for own in some:
            grounds.see(own)
        for batch in batches():
            for own, (present, adder) in zip(some, adders):
                values = combined([tile(batch) for tile in own])
                with np.errstate(all="ignore"):
                    sums[batch.places[:, None], present] += (adder @ values.T).T
                    means[own[0].rows] += np.ones(len(values)) @ values
    return sums, means / source.count


def _repeatable(source: Source, posterior: Posterior) -> tuple[Callable[[], Iterable[JointDraws]], int]:
    """What gives the same batches each time, and how many tiles should share one pass over them."""
    if source.count * posterior.problem.layout.size > _KEPT_VALUES:
        return partial(source.batches, posterior, BATCH), _TILES_A_RUN
    kept = list(source.batches(posterior, BATCH))
    return lambda: kept, 1


def _adder(groups: Array, weights: Array) -> tuple[Array, sparse.csr_array]:
    """The groups that occur, and the matrix that sums their rows. A row of weight 0 counts not even if infinite."""
    present, own = np.unique(groups, return_inverse=True)
    rows = np.flatnonzero(weights)
    return present, sparse.csr_array((weights[rows], (own[rows], rows)), shape=(len(present), len(groups)))


def _subject(labels: pd.Index, grouped: bool, chosen: Array) -> str:
    return f"The total for {name_labels(labels, chosen)}" if grouped else "The total"


def _warn_of_zeros(
    quantities: list[Quantity], by: Any, labels: pd.Index, told: Array, subject: Callable[[Array], str]
) -> None:
    """Of groups, such as years, in which the model's own data have nothing but zeros."""
    for targets in (each.targets for each in quantities):
        part, names = targets.part, group_columns(by, targets.table)
        if not names or not part.observed.termwise or not set(names) <= set(part.data.columns):
            continue
        if not has_floor_at_zero(targets.posterior.problem, targets.key):
            continue
        seen = part.data[names].iloc[part.likelihood.rows]
        owners = labels.get_indexer(pd.MultiIndex.from_frame(seen) if len(names) > 1 else pd.Index(seen[names[0]]))
        counts, sums = (np.bincount(owners + 1, each, len(labels) + 1)[1:] for each in (None, part.likelihood.y))
        if (empty := (counts >= _LEAST_ZEROS) & (sums == 0) & ~told).any():
            warn(
                f"{subject(empty)} rests on no positive response: all {counts[empty].sum():,} observations there are "
                "0. They bound it from above, and its size comes from what the model carries over from the other "
                "data. Report `q0.975` as an upper limit."
            )
            return

"""The intervals within which a Cox model's baseline hazard is constant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError
from spdefem._types import Array


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals (left, right], in order of stratum and then of time. Strata are numbered from 0."""

    left: Array
    right: Array
    stratum: Array

    @classmethod
    def between(cls, edges: Array) -> "Intervals":
        return cls(edges[:-1], edges[1:], np.zeros(len(edges) - 1, int))

    @classmethod
    def at_risk(cls, asked: Any, entry: Array, times: Array, event: Array, stratum: Array) -> "Intervals":
        """For each stratum, those that its own events call for, less the times at which none of it is at risk."""
        groups = pd.Series(stratum).groupby(stratum).indices
        pieces = [_cut(edges(asked, times[rows], event[rows]), entry[rows], times[rows]) for rows in groups.values()]
        left, right = np.concatenate(pieces, axis=1)
        return cls(left, right, np.repeat(list(groups), [each.shape[1] for each in pieces]))

    def __len__(self) -> int:
        return len(self.left)

    @property
    def counts(self) -> Array:
        return np.bincount(self.stratum)

    @property
    def firsts(self) -> Array:
        """The position of each stratum's first interval."""
        return np.cumsum(self.counts) - self.counts

    @property
    def starts(self) -> Array:
        return self.left[self.firsts]

    @property
    def ends(self) -> Array:
        return self.right[self.firsts + self.counts - 1]

    @property
    def before_gaps(self) -> Array:
        """The positions of the intervals that the next of their stratum does not touch."""
        return np.flatnonzero((self.right[:-1] < self.left[1:]) & (np.diff(self.stratum) == 0))

    def with_gaps(self) -> "Intervals":
        """These followed by the gaps between them, which is an order fit only for `overlap`."""
        gaps = self.before_gaps
        added = (self.right[gaps], self.left[gaps + 1], self.stratum[gaps])
        return Intervals(*map(np.append, (self.left, self.right, self.stratum), added))

    def overlap(self, starts: Array, ends: Array) -> Array:
        """The length of each interval that lies between the two times of its stratum."""
        return np.maximum(np.minimum(ends[self.stratum], self.right) - np.maximum(starts[self.stratum], self.left), 0)

    def reaching(self, stratum: Array, times: Array, side: Any = "left") -> Array:
        """The first interval of each stratum that ends at its time or later; strictly later if `side` is "right"."""
        known = np.unique(self.right)
        keys = self.stratum * (len(known) + 1) + np.searchsorted(known, self.right)
        found = np.searchsorted(keys, stratum * (len(known) + 1) + np.searchsorted(known, times, side))
        return np.minimum(found, (self.firsts + self.counts - 1)[stratum])


def edges(asked: Any, times: Array, event: Array) -> Array:
    """From 0 to the last time. Inner edges lie midway between event times, so that none parts tied events."""
    if isinstance(asked, np.ndarray):
        return asked
    distinct, counts = np.unique(times[event == 1], return_counts=True)
    if len(distinct) < 2:
        return np.r_[0.0, times.max()]
    count = asked or int(np.clip(np.sqrt(counts.sum()), 5, 20))
    before = np.searchsorted(np.cumsum(counts), np.arange(1, count) * counts.sum() / count)
    before = np.unique(np.minimum(before, len(distinct) - 2))
    return np.r_[0.0, (distinct[before] + distinct[before + 1]) / 2, times.max()]


def require_several(intervals: Intervals, asked: Any) -> None:
    if intervals.counts.max() > 1:
        return
    if isinstance(asked, np.ndarray):
        raise InputError(
            f"All the time at risk lies in one of the `intervals`, from {intervals.left[0]:g} to "
            f"{intervals.right[0]:g}. Give ends within that, or leave `intervals` out."
        )
    within = " within a stratum" if len(intervals) > 1 else ""
    raise InputError(
        f"CoxPH needs events at two or more different times{within}. Use Exponential, or give `intervals`."
    )


def _cut(breaks: Array, entry: Array, times: Array) -> Array:
    """The left and the right ends of what lies within the rows' spells. Breaks after the last time are kept."""
    order = np.argsort(entry)
    entry, reached = entry[order], np.maximum.accumulate(times[order])
    gaps = np.flatnonzero(entry[1:] > reached[:-1] * (1 + 1e-12))
    opens, closes = entry[np.r_[0, gaps + 1]], np.r_[reached[gaps], breaks[-1]]
    ends = np.unique(np.r_[breaks, opens, closes])
    inside = np.searchsorted(opens, ends[:-1], "right") > np.searchsorted(closes, ends[:-1], "right")
    return np.stack([ends[:-1], ends[1:]])[:, inside]

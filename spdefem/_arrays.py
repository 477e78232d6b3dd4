"""Grouping and hashing, with no Python loop."""

from typing import Any

import numpy as np
from scipy import sparse

from spdefem._types import Array


def runs(counts: Array) -> tuple[Array, Array]:
    """For runs of the given lengths laid end to end: each item's run, and its place in that run."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)


def distinct(points: Array) -> tuple[Array, Array]:
    """The different rows in lexical order, and where each given row is among them."""
    order = np.lexsort(points.T[::-1])
    ordered = points[order]
    new = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)][: len(points)]
    inverse = np.empty(len(points), dtype=np.int64)
    inverse[order] = np.cumsum(new) - 1
    return ordered[new], inverse


def group_sums(group: Array, weights: Array, count: int) -> sparse.csr_array:
    """The matrix that takes weighted sums of the rows in each group."""
    return sparse.csc_array((weights, group, np.arange(len(group) + 1)), shape=(count, len(group))).tocsr()


def hashed(*integers: Any) -> Array:
    """One well-mixed 64-bit key for each combination of integers, which broadcast. The mixer is SplitMix64's."""
    key = np.zeros(1, np.uint64)
    for each in integers:
        key = (key ^ np.asarray(each).astype(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        key ^= key >> np.uint64(31)
    return key

"""Grouping, with no Python loop."""

import numpy as np
from scipy import sparse

from spdefem._types import Array


def runs(counts: Array) -> tuple[Array, Array]:
    """For runs of the given lengths laid end to end: each item's run, and its place in that run."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)


def group_sums(group: Array, weights: Array, count: int) -> sparse.csr_array:
    """The matrix that takes weighted sums of the rows in each group."""
    return sparse.csc_array((weights, group, np.arange(len(group) + 1)), shape=(count, len(group))).tocsr()

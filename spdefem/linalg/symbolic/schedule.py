"""The steps of a multifrontal factorisation, the memory of each front, and the share of each thread.

A front is opened, receives its children's updates one by one, is eliminated, and passes its own update up. The
selected inverse takes the same steps backwards, so one plan of memory serves both.
"""

import heapq
from typing import NamedTuple

import numpy as np

from spdefem._jit import kernel
from spdefem._types import Array
from spdefem.linalg.symbolic.supernodes import Supernodes

OPEN, ELIMINATE, PASS = 0, 1, 2
_MOST_SUBTREES = 8  # for each thread; every subtree's last front is held until the common steps use it
_IMBALANCE = 1.04


class Schedule(NamedTuple):
    """Steps are coded as 4 * supernode + action. Each thread takes its `private` steps, then all take the `common`."""

    private: tuple[Array, ...]
    common: Array
    offsets: Array  # of each front in the workspace
    workspace: int


def make_schedule(tree: Supernodes, threads: int) -> Schedule:
    """Every front receives the same sums in the same order, whatever the number of threads."""
    count = len(tree.parent)
    steps, level = np.empty(3 * count, np.int64), np.zeros(count + 1, np.int64)
    cost = np.append(tree.heights**2 * (tree.widths + 8.0), 0.0)
    start = np.arange(count + 1, dtype=np.int64)
    _list_steps(tree.parent, steps, level, cost, start)
    programs = [steps]
    if threads > 1:
        node = steps >> 2
        owner = _share_subtrees(tree.parent, cost, start, threads)
        taker = owner[np.where(steps & 3 == PASS, tree.parent[node], node)]
        programs = [steps[taker == thread] for thread in range(threads + 1)]
    sizes = (tree.stride * tree.heights + 7) // 8 * 8
    offsets, used = np.full(count, -1, np.int64), 0
    for program in programs:
        used = _place_fronts(program, level, sizes, offsets, used)
    return Schedule(tuple(programs[:-1]), programs[-1], offsets, used)


def _share_subtrees(parent: Array, cost: Array, start: Array, threads: int) -> Array:
    """The thread of each supernode, or `threads` for the common ones. Split the heaviest subtree until loads match."""
    count = len(parent)
    heavy = np.flatnonzero(cost[:-1] > cost[-1] / (50 * threads))
    subtrees = [(-cost[-1], count)]
    owner = np.full(count + 1, threads)
    best, shares = cost[-1] * (1 - 1 / threads), {}
    while subtrees and len(subtrees) <= _MOST_SUBTREES * threads:
        loads, trial = np.zeros(threads), {}
        for negative_cost, root in sorted(subtrees):
            trial[root] = loads.argmin()
            loads[trial[root]] -= negative_cost
        # Threads wait for the slowest of them, and lose some time to each other in the common steps.
        lost = loads.max() - loads.mean() + 0.3 * (cost[-1] - loads.sum()) / threads
        if lost < best and count not in trial:
            best, shares = lost, trial
        if loads.max() <= _IMBALANCE * loads.mean() or loads.sum() < cost[-1] / 10:
            break
        _, root = heapq.heappop(subtrees)
        for child in heavy[parent[heavy] == root]:
            heapq.heappush(subtrees, (-cost[child], child))
    for root, thread in shares.items():
        owner[start[root] : root + 1] = thread
    return owner


@kernel
def _list_steps(parent: Array, steps: Array, level: Array, cost: Array, start: Array) -> None:
    """Also each supernode's depth in the tree, and the cost and first supernode of its subtree."""
    count, k = len(parent), 0
    for s in range(count):
        p = parent[s]
        if start[s] == s:
            steps[k] = 4 * s + OPEN
            k += 1
        steps[k] = 4 * s + ELIMINATE
        if start[p] == p and p < count:
            k += 1
            steps[k] = 4 * p + OPEN
        steps[k + 1] = 4 * s + PASS
        k += 2
        start[p] = min(start[p], start[s])
        cost[p] += cost[s]
    for s in range(count - 1, -1, -1):
        level[s] = level[parent[s]] + 1


@kernel
def _place_fronts(steps: Array, level: Array, sizes: Array, offsets: Array, base: int) -> int:
    """Fronts of odd and even depth stack up from opposite ends of one region, so that none is ever moved.

    Returns the end of the region. The first pass only measures it.
    """
    end = base
    for _ in range(2):
        low, high, size = 0, 0, 0
        for step in steps:
            s, odd = step >> 2, level[step >> 2] & 1
            if step & 3 == OPEN:
                offsets[s] = end - high - sizes[s] if odd else base + low
                low, high = low + (1 - odd) * sizes[s], high + odd * sizes[s]
                size = max(size, low + high)
                level[s] |= 1 << 62
            elif step & 3 == PASS and level[s] >> 62:  # not the front of another thread's subtree
                low, high = low - (1 - odd) * sizes[s], high - odd * sizes[s]
        end = base + size
    for step in steps:
        level[step >> 2] &= 1
    return end

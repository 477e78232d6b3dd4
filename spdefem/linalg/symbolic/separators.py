"""Small vertex separators of one part of a graph.

Distances from four far-apart nodes serve as coordinates. A sweep along a direction finds a good straight cut, and a
maximum flow then finds the smallest separator in a band around it.

Nodes outside the part are `closed`, and have zero `distance` and keys of -inf, so loops over edges need not test for
them. A node's `RECORD` of keys holds its coordinate in each direction, then the largest among it and its neighbours.
"""

import numpy as np

from spdefem._jit import subroutine
from spdefem.linalg.native import Pointer, at

LEFT, RIGHT, SEPARATOR = 0, 1, 2
DIRECTIONS = 8
RECORD = 2 * DIRECTIONS
LANDMARKS = 4
BINS = 512
_BAND = 0.3  # the share of each side of a straight cut through which the flow may look for a better one
_BAND_LAYERS = 8.0  # and at most this many times the cut's own size, since long paths make the flow slow
_FREE, _SOURCE = -1, -2


@subroutine
def search(starts: Pointer, neighbours: Pointer, root: int, closed: Pointer, queue: Pointer, distance: Pointer) -> int:
    """Breadth-first search, which closes what it finds and returns how many. No branch waits on an edge."""
    queue[0], closed[root] = root, 1
    head, tail, level, level_end = 0, 1, 1, 1
    while head < tail:
        if head == level_end:
            level, level_end = level + 1, tail
        v = queue[head]
        distance[LANDMARKS * v] = level
        head += 1
        for e in range(starts[v], starts[v + 1]):
            queue[tail] = w = neighbours[e]
            tail += 1 - closed[w]
            closed[w] = 1
    return tail


@subroutine
def embed(
    starts: Pointer,
    neighbours: Pointer,
    nodes: Pointer,
    size: int,
    closed: Pointer,
    queue: Pointer,
    distance: Pointer,
    keys: Pointer,
) -> None:
    """Give keys to a connected part whose `nodes` have just been listed by a search from the first landmark."""
    root = nodes[size - 1]
    for k in range(1, LANDMARKS):
        for i in range(size):
            closed[nodes[i]] = 0
        search(starts, neighbours, root, closed, queue, at(distance, k))
        root, farthest = queue[size - 1], 0.0
        for i in range(size if k == 1 else 0):  # the second pair lies across the first
            d = at(distance, LANDMARKS * nodes[i])
            if min(d[0], d[1]) + 0.01 * max(d[0], d[1]) > farthest:
                farthest, root = min(d[0], d[1]) + 0.01 * max(d[0], d[1]), nodes[i]
    for i in range(size):  # averages over neighbours break the ties between whole numbers
        v = nodes[i]
        d = at(distance, LANDMARKS * v)
        a, b, c, f, count = d[0], d[1], d[2], d[3], 1
        for e in range(starts[v], starts[v + 1]):
            d = at(distance, LANDMARKS * neighbours[e])
            a, b, c, f, count = a + d[0], b + d[1], c + d[2], f + d[3], count + (d[0] > 0)
        key = at(keys, RECORD * v)
        key[0], key[1], key[2], key[3] = a - b, c - f, a - b + c - f, a - b - c + f
        key[4], key[5], key[6], key[7] = a, b, a - c, b - c
        for k in range(DIRECTIONS):
            key[k + DIRECTIONS] = key[k] = key[k] / np.float32(count)
    for i in range(size):
        _raise_to_neighbours(
            at(keys, RECORD * nodes[i] + DIRECTIONS), keys, neighbours, starts[nodes[i]], starts[nodes[i] + 1]
        )


@subroutine
def _raise_to_neighbours(top: Pointer, keys: Pointer, neighbours: Pointer, start: int, stop: int) -> None:
    """Eight running maxima, spelt out so that they stay in registers."""
    a, b, c, d, f, g, h, j = top[0], top[1], top[2], top[3], top[4], top[5], top[6], top[7]
    for e in range(start, stop):
        k = at(keys, RECORD * neighbours[e])
        a, b, c, d = max(a, k[0]), max(b, k[1]), max(c, k[2]), max(d, k[3])
        f, g, h, j = max(f, k[4]), max(g, k[5]), max(h, k[6]), max(j, k[7])
    top[0], top[1], top[2], top[3], top[4], top[5], top[6], top[7] = a, b, c, d, f, g, h, j


@subroutine
def badness(size: int, left: int, right: int) -> float:
    """The separator's size for the balance that it gives."""
    balance = float(left) * right
    return (size - left - right + 0.1) / balance if balance > 0 else np.inf


@subroutine
def sweep(nodes: Pointer, size: int, key: Pointer, counts: Pointer, cut: Pointer) -> None:
    """The best threshold on one key. Fills `cut` with its badness, itself, and the ends of a band around it."""
    least, most = np.float32(np.inf), np.float32(-np.inf)
    for i in range(size):
        least, most = min(least, key[RECORD * nodes[i]]), max(most, key[RECORD * nodes[i]])
    cut[0], bins = np.inf, min(BINS, size, 32 + size // 64)
    if most <= least:
        return
    reached, passed, scale = counts, at(counts, BINS + 1), bins / (most - least)
    for b in range(bins + 1):
        reached[b] = passed[b] = 0
    for i in range(size):
        own = at(key, RECORD * nodes[i])
        reached[min(bins, int((own[0] - least) * scale))] += 1
        passed[min(bins, int((own[DIRECTIONS] - least) * scale))] += 1
    best = 0
    for b in range(bins):
        reached[b + 1] += reached[b]
        passed[b + 1] += passed[b]
        score = badness(size, passed[b], size - reached[b])
        if score < cut[0]:
            cut[0], best = score, b
    low = high = best
    left, right = passed[best], size - reached[best]
    widest = _BAND_LAYERS * (size - left - right)
    while low > 0 and left - passed[low - 1] < min(_BAND * left, widest):
        low -= 1
    while high < bins - 1 and reached[high + 1] - reached[best] < min(_BAND * right, widest):
        high += 1
    cut[1], cut[2], cut[3] = least + (best + 1) / scale, least + (low + 1) / scale, least + (high + 1) / scale


@subroutine
def smallest_cut(
    starts: Pointer,
    neighbours: Pointer,
    nodes: Pointer,
    size: int,
    key: Pointer,
    low: float,
    high: float,
    closed: Pointer,
    side: Pointer,
    scratch: Pointer,
    n: int,
) -> None:
    """Fill `side` with the smallest separator between two thresholds, by Menger's theorem.

    Disjoint paths are grown across the band, each node knowing the `previous` one on its path. A search that enters a
    node on a path can only go on from that previous node, rerouting the path. Nodes that a failed search entered can
    never lead across, so they stay closed; those that it entered but could not leave are the separator.
    """
    stack, previous, origin, entered = scratch, at(scratch, n), at(scratch, 2 * n), at(scratch, 3 * n)
    reach = at(key, DIRECTIONS)
    for i in range(size):
        v = nodes[i]
        side[v], previous[v] = LEFT if reach[RECORD * v] < low else RIGHT, _FREE
        closed[v] = (reach[RECORD * v] < low) | (key[RECORD * v] >= high)
    for i in range(size):
        root = nodes[i]
        if closed[root] or key[RECORD * root] >= low:
            continue
        stack[0], entered[0], closed[root] = root, root, 1
        top, count, end = 1, 1, -1
        while top:
            top -= 1
            w = stack[top]
            v = w if previous[w] == _FREE else previous[w]
            if v == _SOURCE:
                continue
            if reach[RECORD * v] >= high:
                end = w
                break
            farthest, best = -np.inf, top
            for e in range(starts[v] - 1, starts[v + 1]):
                u = v if e < starts[v] else neighbours[e]
                if not closed[u]:
                    closed[u], origin[u], stack[top], entered[count] = 1, w, u, u
                    progress = key[RECORD * (u if previous[u] < 0 else previous[u])]
                    if progress > farthest:
                        farthest, best = progress, top
                    top, count = top + 1, count + 1
            if best < top:
                stack[best], stack[top - 1] = stack[top - 1], stack[best]
        side[root] = SEPARATOR
        for k in range(1, count):
            if end < 0:
                side[entered[k]] = SEPARATOR
            else:
                closed[entered[k]] = 0
        while end >= 0:
            w = -1 if end == root else origin[end]
            v = _SOURCE if w < 0 else w if previous[w] == _FREE else previous[w]
            previous[end], end = _FREE if v == end else v, w
    for i in range(size):
        closed[nodes[i]] = side[nodes[i]] == SEPARATOR
    for i in range(size):
        w = nodes[i]
        if closed[w] and previous[w] != _SOURCE:
            side[w if previous[w] == _FREE else previous[w]] = LEFT
        closed[w] = 1

"""Thinning a quadrature rule to a few nodes in each cell, with positive weights and the same moments."""

import numpy as np

from spdefem._arrays import runs
from spdefem._types import Array


def thinned(groups: Array, masses: Array, features: Array, rng: np.random.Generator) -> Array:
    """New masses, of which no more are positive in each group than there are features (Carathéodory's theorem).

    Σ mass · feature stays as it is in each group, and so does the expectation of any other sum. `groups` is sorted,
    and the features span the constants. Each round pools a group's nodes in 2m buckets and empties m of them.
    """
    masses, width = masses.copy(), 2 * features.shape[1]
    while True:
        alive = np.flatnonzero(masses > 0)
        _, starts, counts = np.unique(groups[alive], return_index=True, return_counts=True)
        starts, counts = starts[counts > width // 2], counts[counts > width // 2]
        if len(counts) == 0:
            return masses
        slots = np.maximum(counts, width)  # in a small group some nodes fill two buckets
        group, slot = runs(slots)
        nodes = alive[starts[group] + slot * counts[group] // slots[group]]
        bucket = group * width + slot * width // slots[group]
        shares = masses[nodes] / np.bincount(nodes)[nodes]
        pooled = np.bincount(bucket, shares)
        sums = np.add.reduceat(features[nodes] * shares[:, None], np.flatnonzero(np.diff(bucket, prepend=-1)))
        kept = _halved((sums / pooled[:, None]).reshape(len(counts), width, -1), pooled.reshape(-1, width), rng)
        masses[nodes] = 0
        masses += np.bincount(nodes, shares * (kept.ravel() / pooled)[bucket], len(masses))


def _halved(features: Array, masses: Array, rng: np.random.Generator) -> Array:
    """Move along directions that change no moment until a mass is 0, up or down with the odds of a fair game."""
    count, every = features.shape[2], np.arange(len(masses))
    free = np.ascontiguousarray(np.linalg.qr(features, "complete")[0][:, :, count:].transpose(2, 0, 1))
    masses = masses.copy()
    for step, direction in enumerate(free):
        direction /= np.abs(direction).max(axis=1, keepdims=True)
        room = masses / np.maximum(np.abs(direction), 1e-12)
        rise, fall = np.where(direction < -1e-12, room, np.inf), np.where(direction > 1e-12, room, np.inf)
        up, down = rise.min(axis=1), fall.min(axis=1)
        rises = rng.random(len(up)) * (up + down) <= down
        emptied = np.where(rises, rise.argmin(axis=1), fall.argmin(axis=1))
        masses = np.maximum(masses + np.where(rises, up, -down)[:, None] * direction, 0)
        later = free[step + 1 :]
        later -= (later[:, every, emptied] / direction[every, emptied])[:, :, None] * direction
        masses[every, emptied] = later[:, every, emptied] = 0
    return masses

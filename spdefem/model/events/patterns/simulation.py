"""Exact draws of a Poisson process."""

from collections.abc import Callable

import numpy as np

from spdefem._errors import InputError
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh import Geometry

_TILES = 10_000
_MOST_POINTS = 50_000_000


def poisson_points(
    domain: Geometry, corners: Array, log_intensity: Callable[[Array], Array], rng: np.random.Generator
) -> Array:
    """Thin a process that is uniform in each small tile, at the highest intensity seen in that tile.

    That bounds a field, which is linear there. If a covariate passes it, the bound is raised and all is drawn again.
    """
    tiles, _ = domain.tiles(corners, domain.counts(corners, corners.shape[1] * _TILES * domain.shares(corners)))
    middles = tiles.mean(axis=1, keepdims=True)
    probes = np.concatenate([middles + 0.999 * (tiles - middles), middles], axis=1)
    heights = log_intensity(domain.places(probes.reshape(-1, tiles.shape[2]))).reshape(len(tiles), -1)
    bound, margin, sizes = heights.max(axis=1), 0.2, domain.measure(tiles)
    while True:
        with np.errstate(over="ignore"):
            means = sizes * np.exp(bound + margin)
        check_expected_count(means.sum())
        tile = np.repeat(np.arange(len(tiles)), rng.poisson(means))
        places = domain.scatter(tiles[tile], rng)
        excess = log_intensity(places) - bound[tile] - margin if len(tile) else np.empty(0)
        if (excess <= 0).all():
            return rng.permutation(places[rng.random(len(tile)) < np.exp(excess)])
        margin += excess.max() + 0.2


def check_expected_count(count: float) -> None:
    remedy = "The log intensity is per unit of length or area: lower it, or take a smaller window."
    if not count < _MOST_POINTS:
        raise InputError(f"The simulation would need about {count:.2g} points. {remedy}")
    require_memory(100 * count, f"The simulation of about {count:.2g} points", remedy)

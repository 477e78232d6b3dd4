"""Ripley's K function of a pattern, and of patterns simulated from its fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference import joint_draws
from spdefem.mesh import Geometry, unit
from spdefem.model.events.patterns import check_expected_count
from spdefem.results.events.residuals import require_areas
from spdefem.results.events.scope import Scope
from spdefem.results.events.totals import summarised
from spdefem.results.marginals import COLUMNS
from spdefem.results.prediction import require_room_for_draws

_TILES = 100_000  # in all, within each of which a simulated intensity is constant
_STEPS = 25
_PROBES = 4000


def k_envelope(scope: Scope, radii: Any, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """K(r) = Σ over pairs within r of 1 / p(distance), over Σ n (n − 1) / |W|, both summed over the patterns.

    p(d) is the chance that a step of length d from a uniform place stays in the window. Times are ignored.
    """
    require_areas(scope, "Ripley's K")
    part, survey, domain = scope.part, scope.survey, scope.survey.domain
    pieces = {level: survey.pieces([window], level, "window")[0] for level, window in scope.windows.items()}
    sizes = {level: domain.measure(corners).sum() for level, corners in pieces.items()}
    radii = _checked_radii(radii, np.median(list(sizes.values())) ** (1 / domain.dimension) / 5)
    require_room_for_draws(scope.posterior, count, 2 * len(radii))
    steps = np.unique(np.r_[radii, np.linspace(0, radii.max(), _STEPS + 1)])
    distinct = {id(window): level for level, window in scope.windows.items()}
    staying = {key: _staying(domain, scope.windows[k], pieces[k], steps, rng) for key, k in distinct.items()}

    def k_function(patterns: dict[Any, Array]) -> Array:
        pairs = sum(_pairs(domain, each, steps) / staying[id(scope.windows[k])] for k, each in patterns.items())
        density = sum(len(each) * (len(each) - 1) / sizes[k] for k, each in patterns.items())
        return np.cumsum(pairs)[np.searchsorted(steps, radii)] / max(density, 1e-300)

    places, levels = survey.places(part.data, "points"), part.data.get(survey.replicate)
    observed = k_function({k: places if k is None else places[(levels == k).to_numpy()] for k in scope.windows})
    simulated = np.stack([k_function(each) for each in simulated_patterns(scope, pieces, count, rng)])
    table = pd.DataFrame(summarised(simulated), pd.Index(radii, name="r"), COLUMNS)
    return table.assign(observed=observed, poisson=domain.ball(radii))


def simulated_patterns(scope: Scope, pieces: dict[Any, Array], count: int, rng: Any) -> Iterator[dict[Any, Array]]:
    """Each pattern's points, for each draw from the posterior."""
    domain, tables, blocks, numbers = scope.survey.domain, [], [], {level: k for k, level in enumerate(pieces)}
    for where in scope.slices:
        corners = pieces[where.level]
        wanted = corners.shape[1] * _TILES / len(scope.slices) * domain.shares(corners)
        tiles, _ = domain.tiles(corners, domain.counts(corners, wanted))
        tables.append(scope.survey.table(domain.scatter(tiles, rng), where))
        blocks.append((tiles, domain.measure(tiles) * where.duration, np.full(len(tiles), numbers[where.level])))
    posterior, design, seen = scope.design(pd.concat(tables, ignore_index=True))
    tiles, weights, owners = (np.concatenate(each)[seen] for each in zip(*blocks))
    for batch in joint_draws(posterior, count, rng, len(design)):
        for means in weights * np.exp(batch.of(design)):
            check_expected_count(means.sum())
            chosen = np.repeat(np.arange(len(tiles)), rng.poisson(means))
            places = domain.scatter(tiles[chosen], rng)
            yield {level: places[owners[chosen] == k] for level, k in numbers.items()}


def _pairs(domain: Geometry, places: Array, steps: Array) -> Array:
    """The number of ordered pairs at distances in each (step before, step]."""
    if len(places) < 2:
        return np.zeros(len(steps))
    tree = cKDTree(domain.positions(places))
    counts = tree.count_neighbors(tree, domain.chords(steps), cumulative=False)
    return counts - len(places) * (steps == 0)


def _staying(domain: Geometry, window: Any, corners: Array, steps: Array, rng: np.random.Generator) -> Array:
    """p at the middle of each step, from random steps of a dozen lengths."""
    starts = domain.scatter(corners[rng.choice(len(corners), _PROBES, p=domain.shares(corners))], rng)
    lengths, origins = steps[-1] * np.linspace(0, 1, 13) ** 2, domain.positions(starts)
    ways = unit(rng.standard_normal(origins.shape))
    shares = [domain.contains(window, domain.moved(starts, ways, length)).mean() for length in lengths]
    return np.maximum(np.interp((steps + np.r_[0, steps[:-1]]) / 2, lengths, shares), 0.01)


def _checked_radii(radii: Any, reach: float) -> Array:
    if radii is None:
        return np.linspace(0, reach, 2 * _STEPS + 1)[1:]
    found = np.atleast_1d(radii)
    if found.ndim != 1 or found.dtype.kind not in "iuf" or not (len(found) and ((found > 0) & (found < np.inf)).all()):
        raise InputError(f"`radii` must be one or more positive numbers, got {radii!r:.80}.")
    return found.astype(float)

"""The quadrature of ∫ exp η over the windows and the period of a point pattern."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spdefem._errors import InputError, warn
from spdefem._machine import require_memory
from spdefem._types import Array
from spdefem.mesh import Geometry
from spdefem.model.events.patterns.quadrature.error_estimate import Layer, Trial
from spdefem.model.events.patterns.quadrature.terms import Terms
from spdefem.model.events.patterns.survey import Slice, Survey

_NOISE, _BIAS = 0.012, 0.007  # allowed, in sds of a coefficient: of the fine rule, and of the plain rule against it
_POINTS_IN_A_TILE = 4
_SPARSE = 0.2  # points in a cell, below which the field can hardly be steep within it
_FIRST_FINE, _CHEAP_FINE, _MOST_FINE = 20_000, 200_000, 3_000_000
_MOST_ROWS = 30_000_000


def quadrature_nodes(
    survey: Survey, terms: Terms, layers: list[Layer], local: bool, refine: float
) -> tuple[Array, Array, list[Slice], Array]:
    """Places, weights, the slices, and the number of nodes in each of those.

    A Gauss rule serves the field, on tiles that hold few points each. Covariates that vary within the
    tiles get a random rule, made finer until its noise is small and then thinned.
    """
    stepwise = {name for name, each in survey.covariates.items() if each.stepwise} | {survey.replicate, survey.time}
    if all(used <= stepwise for used in terms.uses):
        rules = [layer.plain for layer in layers]
    else:
        trial = _fine_enough(survey, terms, layers, local, refine)
        rows, weights = trial.nodes(_BIAS / refine)
        owners = trial.layer[rows]
        rules = [(trial.places[rows[owners == k]], weights[owners == k]) for k in range(len(layers))]
    _check_size(sum(len(layer.slices) * len(rule[1]) for layer, rule in zip(layers, rules)))
    blocks = [
        (places, weights * each.duration, each)
        for layer, (places, weights) in zip(layers, rules)
        for each in layer.slices
    ]
    places, masses, slices = zip(*blocks)
    return np.concatenate(places), np.concatenate(masses), list(slices), np.array([len(each) for each in masses])


def layers_of(
    survey: Survey,
    terms: Terms,
    windows: Mapping[Any, Any],
    slices: list[Slice],
    points: pd.DataFrame,
    local: bool,
    refine: float,
) -> list[Layer]:
    """Slices with the same window and the same covariates share one rule in space."""
    domain, places = survey.domain, points[list(survey.coordinates)].to_numpy()
    by_level, by_time = (name in _shaping_columns(survey, terms) for name in (survey.replicate, survey.time))
    alike: dict[Any, list[int]] = {}
    for k, each in enumerate(slices):
        alike.setdefault((id(windows[each.level]), by_level and each.level, by_time and each.time), []).append(k)
    pieces: dict[Any, Array] = {}
    layers, nearest = [], _nearest_slice(survey, slices, points)
    for key, members in alike.items():
        level, own = slices[members[0]].level, places[np.isin(nearest, members)]
        if key[:2] not in pieces:
            pieces[key[:2]] = survey.pieces([windows[level]], level, "window")[0]
        layers.append(_layer(domain, [slices[k] for k in members], pieces[key[:2]], own, local, refine))
        _check_size(sum(len(each.slices) * len(each.plain[1]) for each in layers))
    return layers


def _layer(domain: Geometry, slices: list[Slice], corners: Array, points: Array, local: bool, refine: float) -> Layer:
    """Where points are many, the field is steep and well determined, so the rule is finer."""
    sizes, size = domain.measure(domain.cells), corners.shape[1]
    cell = np.maximum(domain.locate(domain.places(corners.mean(axis=1)))[0], 0)
    shares = domain.measure(corners) / sizes[cell]
    seen = np.bincount(np.maximum(domain.locate(points)[0], 0), minlength=len(sizes))
    crowd = local * seen / np.maximum(np.bincount(cell, shares, len(sizes)), 0.01) / _POINTS_IN_A_TILE
    _check_size(len(slices) * size * refine * (np.maximum(crowd, 1)[cell] @ shares))

    def cuts(tiles: Array) -> Array:
        return domain.counts(corners, size * refine * np.maximum(tiles, 1))

    counts = cuts(crowd[cell] * shares)
    sharp = domain.dimension == 1 or (local and len(points) > _SPARSE * shares.sum())
    rule = domain.rule(corners, cuts(crowd[cell] * shares / 4) if sharp else counts, sharp=sharp)[:2]
    near = (seen / max(len(points), 1) / np.maximum(np.bincount(cell, shares, len(sizes)), 1e-300))[cell] * shares
    return Layer(slices, corners, points, cuts(crowd), counts, rule, 0.3 * domain.shares(corners) + 0.7 * near)


def _shaping_columns(survey: Survey, terms: Terms) -> set[str]:
    """The columns beside the coordinates on which the spatial terms depend."""
    used = set().union(*terms.uses)
    dimension, covariates = len(survey.coordinates), [each for name, each in survey.covariates.items() if name in used]
    return used.union(*(each.needs(dimension, survey.replicate, survey.time) for each in covariates))


def _nearest_slice(survey: Survey, slices: list[Slice], points: pd.DataFrame) -> Array:
    """The slices are every level at every time, level after level."""
    levels = pd.Index(list(dict.fromkeys(each.level for each in slices)))
    times = np.array([each.time for each in slices[: len(slices) // len(levels)]])
    level = levels.get_indexer(points[survey.replicate]) if survey.replicate else np.zeros(len(points), int)
    time = np.searchsorted((times[1:] + times[:-1]) / 2, points[survey.time]) if survey.time else 0
    return level * len(times) + time


def _fine_enough(survey: Survey, terms: Terms, layers: list[Layer], local: bool, refine: float) -> Trial:
    """Noise falls about as the number of nodes to the power −3/4. While they are cheap it is pressed further."""
    domain, rng, most = survey.domain, np.random.default_rng(0), _MOST_FINE * refine
    plain = sum((each.counts**domain.dimension).sum() for each in layers) * (domain.dimension + 1)
    # On tiles as coarse as the plain rule's, random nodes would blur the field.
    least, size = 2 if 2 ** (domain.dimension + 1) * plain < most else 1, _FIRST_FINE * refine
    portions = np.array([len(each.points) for each in layers]) + 1.0
    shares = [each.need * portion / (2 * portions.sum()) for each, portion in zip(layers, portions)]
    while True:
        fine = [
            np.maximum(least * each.counts, domain.counts(each.corners, size * s)) for each, s in zip(layers, shares)
        ]
        count = sum((each**domain.dimension).sum() for each in fine) * (domain.dimension + 1)
        require_memory(100 * count, f"The {count:.2g} nodes that probe the covariates", "Lower `refine`.")
        trial = Trial(survey, terms, layers, fine, local, rng)
        size = max(size, len(trial.layer) - plain)
        enough, ample = (size * (trial.noise / each) ** (4 / 3) * refine for each in (_NOISE, _NOISE / 2.5))
        if (wanted := min(most, max(enough, min(ample, _CHEAP_FINE * refine)))) <= 1.3 * size:
            break
        size = min(most, 1.3 * wanted, 50 * size)
    if trial.noise > 2.5 * _NOISE:
        warn(
            f"The covariates are so rough that the integral over the window may move a coefficient by "
            f"{trial.noise:.2f} sd. Raise `refine`, or average the rasters over larger cells."
        )
    return trial


def _check_size(rows: float) -> None:
    remedy = "Use a coarser mesh, fewer patterns or times, or a smaller `refine`."
    if rows > _MOST_ROWS:
        raise InputError(f"The integral over the window needs {rows:.2g} nodes. {remedy}")
    require_memory(200 * rows, f"The {rows:.2g} nodes of the integral over the window", remedy)

"""New patterns with marks, or along samplers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spdefem._types import Array
from spdefem.inference import joint_draws
from spdefem.model.events.patterns import Samplers, Slice, check_expected_count
from spdefem.results.events.scope import Scope

_CANDIDATES, _CANDIDATES_A_POINT = 50_000, 200


def simulated_marked(scope: Scope, count: int, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    """Each draw's points. They are chosen from many places and marks, spread evenly over all that was searched."""
    survey, size = scope.survey, max(_CANDIDATES, _CANDIDATES_A_POINT * len(scope.part.data)) / len(scope.windows)
    tables, weights = zip(*(_candidates(scope, level, size, rng) for level in scope.windows))
    table = pd.concat(tables, ignore_index=True)
    posterior, design, seen = scope.design(table)
    table = table.loc[seen, [name for name in table if name not in (*survey.covariates, survey.geometry)]]
    sizes = np.concatenate(weights)[seen]
    for batch in joint_draws(posterior, count, rng, len(design)):
        for means in sizes * np.exp(batch.of(design)):
            check_expected_count(means.sum())
            yield table.iloc[np.repeat(np.arange(len(table)), rng.poisson(means))]


def _candidates(scope: Scope, level: object, size: float, rng: np.random.Generator) -> tuple[pd.DataFrame, Array]:
    survey, window, columns = scope.survey, scope.windows[level], None
    if isinstance(window, Samplers):
        repeats = 1 if window.are_lines else int(np.ceil(size / window.size))
        places, owners, weights = window.nodes(size, repeats)
        weights, columns = weights / repeats, window.rows(owners)
    else:
        domain, corners = survey.domain, survey.pieces([window], level, "window")[0]
        tiles = domain.tiles(corners, domain.counts(corners, corners.shape[1] * size * domain.shares(corners)))[0]
        places, weights = domain.scatter(tiles, rng), domain.measure(tiles)
    marks = {name: rng.uniform(ends[0], ends[-1], len(places)) for name, ends in survey.marks.items()}
    volume = np.prod([np.ptp(ends) for ends in survey.marks.values()])
    return survey.table(places, Slice(level, marks=marks), columns), weights * volume

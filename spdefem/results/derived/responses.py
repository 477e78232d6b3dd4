"""New responses from the posterior, and the place of the observed ones among them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.model import Likelihood, Part
from spdefem.model.events import Subjects
from spdefem.results.derived.quantities import BATCH, Quantity, Tile, with_all_nodes
from spdefem.results.derived.sources import Source
from spdefem.results.events import Scope, simulated_marked, simulated_patterns
from spdefem.results.prediction import ObservationScale, choose_part, require_room_for_draws

_LEAST_TAIL = 2.0**-53  # what a probability near 1 can still show, which is 8.2 on the normal scale


def simulate(source: Source, data: Any, part: str | None, projectors: Any) -> pd.DataFrame:
    """A row for each draw and a column for each row of the table, or for each area of an aggregated model."""
    posterior = source.posterior
    key = choose_part(posterior.problem.parts, part)
    own, quantity = posterior.problem.parts[key], None
    if not own.observed.independent:
        return _patterns(source, Scope(posterior, part), data)
    if not own.observed.termwise:
        raise InputError(
            "A Cox model knows its baseline hazard only during the follow-up, so it cannot simulate times. Check it "
            "with `residuals` and `survival`, or use the family Weibull."
        )
    if data is None and own.observed.form.pooling is not None:
        index, likelihood = own.data.index, own.likelihood.for_new_rows(own.data)
        design = posterior.problem.table_designs[key]
        tiles: Any = [Tile(source, posterior, key, slice(None), design, ObservationScale, likelihood)]
    else:
        quantity = Quantity(source, data, "observation", None, part, projectors)
        posterior, index = with_all_nodes(source, [quantity]), quantity.table.index
        tiles = list(quantity.tiles(posterior))
    require_room_for_draws(posterior, source.count, len(index))
    found = np.empty((source.count, len(index)))
    for batch in source.batches(posterior, BATCH):
        for tile in tiles:
            found[batch.places, tile.rows] = tile(batch)
    if quantity is not None:
        quantity.targets.warn_of_far_values()
        quantity.targets.warn_if_far()
    return pd.DataFrame(found, columns=index, copy=False)


def _patterns(source: Source, scope: Scope, data: Any) -> pd.DataFrame:
    """A row for each point, with its ``draw``."""
    survey = scope.survey
    if data is not None:
        raise InputError("A point pattern is simulated in its own window, so it takes no `data`.")
    if survey.time is not None:
        raise InputError(
            "Events in continuous time cannot be simulated. For counts use integrate(scale='observation')."
        )
    if survey.marks or scope.samplers:
        drawn = zip(source.rng.permutation(source.count), simulated_marked(scope, source.count, source.rng))
        return pd.concat([each.assign(draw=k) for k, each in drawn]).sort_values(
            "draw", kind="stable", ignore_index=True
        )
    pieces = {level: survey.pieces([window], level, "window")[0] for level, window in scope.windows.items()}
    tables = [
        pd.DataFrame(places, columns=list(survey.coordinates)).assign(
            **({survey.replicate: level} if survey.replicate else {}), draw=draw
        )
        for draw, patterns in zip(
            source.rng.permutation(source.count), simulated_patterns(scope, pieces, source.count, source.rng)
        )
        for level, places in patterns.items()
    ]
    return pd.concat(tables).sort_values("draw", kind="stable", ignore_index=True)


def quantile_residuals(source: Source, key: str) -> pd.Series:
    """Φ⁻¹(u) for u uniform from P(Y < y) to P(Y ≤ y), at one draw of everything from the posterior.

    If the model is true, the data and a draw from their posterior have the same joint law as the data and the truth.
    So the residuals are independent and standard normal, however closely an effect follows the data. At the posterior
    mean they would be too small.
    """
    problem = source.posterior.problem
    part, design = problem.parts[key], problem.designs[key]
    if not part.observed.independent:
        raise InputError("A point pattern has no response in each row. Use `pattern_residuals`, which counts in cells.")
    batch = next(source.batches(source.posterior, 1))
    eta, parameters = batch.arguments(design.at_nodes())
    values = {name: np.ravel(each)[0] for name, each in batch.values.items()}
    likelihood = problem.likelihood_of(key, values).given({name: each[0] for name, each in parameters.items()})
    with np.errstate(all="ignore"):
        rows, below, above = (_of_subjects if isinstance(part.observed, Subjects) else _of_rows)(
            part, likelihood, eta[0]
        )
    uniform, found = below + source.rng.random(len(rows)) * (above - below), np.full(len(part.data), np.nan)
    found[rows] = ndtri(np.clip(uniform, _LEAST_TAIL, 1 - _LEAST_TAIL))
    return pd.Series(found, part.data.index, name="residual")


def _of_rows(part: Part, likelihood: Likelihood, eta: Array) -> tuple[Array, Array, Array]:
    """Positions in the data, and the probabilities of less than the least and of at most the greatest outcome."""
    (low, high), plain = likelihood.bounds(), likelihood.uncensored()
    below = plain.observing(np.where(np.isfinite(low), low, plain.y)).cdf_below(eta)
    above = plain.observing(np.where(np.isfinite(high), high, plain.y)).cdf(eta)
    return likelihood.rows, np.where(np.isfinite(low), below, 0.0), np.where(np.isfinite(high), above, 1.0)


def _of_subjects(part: Part, likelihood: Likelihood, eta: Array) -> tuple[Array, Array, Array]:
    """The same from each subject's hazard H since its entry: an event comes by then with probability 1 − exp(−H)."""
    rows, owners = np.unique(part.observed.data_rows(likelihood.rows), return_inverse=True)
    below = -np.expm1(-np.bincount(owners, likelihood.columns["weight"] * np.exp(eta)))
    return rows, below, np.where(np.bincount(owners, likelihood.y) > 0, below, 1.0)

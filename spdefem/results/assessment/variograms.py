"""The empirical variogram of a fit's residuals, beside those of data simulated from the fitted model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spdefem._arguments import real_number, whole_number
from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference import Posterior
from spdefem.mesh import geometry_of
from spdefem.model import Likelihood, Predictor, SpatialTerm

_MOST_ROWS, _MOST_PAIRS, _FEWEST_PAIRS = 1500, 4000, 10  # the pairs are those of one bin
_SIMULATIONS, _THETAS = 400, 16


@dataclass(frozen=True, eq=False)
class Variogram:
    """Half the mean squared difference of the pairs in each bin. `simulated` has a row for each simulation."""

    distance: Array
    pairs: Array
    empirical: Array
    simulated: Array
    #: The variances of the noise and of the field; None unless they add up, and the field has a variance.
    nugget_and_sill: tuple[float, float] | None


def residual_variogram(
    posterior: Posterior, key: str, term: SpatialTerm, bins: int, max_distance: float | None, rng: np.random.Generator
) -> Variogram:
    """Residuals are the data on the link scale, less the posterior mean of every term but the field.

    Simulated data have a new field and new noise, and go through the same steps, so that the two can be compared
    whatever the family, the field and the places.
    """
    bins = whole_number(bins, "bins")
    part, observed = posterior.problem.parts[key], posterior.problem.likelihoods[key]
    if not part.observed.termwise or observed.censored().any():
        raise InputError("A variogram needs a measurement at each place, which point patterns and censored data lack.")
    if part.coupled:
        raise InputError("A variogram needs one linear predictor at each place. Map the `pit` of `fit.loo()` instead.")
    if not term.place:
        raise InputError(f"A variogram needs places, but the formula calls {term.call.name!r} on no coordinates.")
    observed = observed.take(np.sort(rng.permutation(len(observed.y))[:_MOST_ROWS]))
    columns = term.call.columns(part.table.iloc[observed.rows])
    distance, pairs = _binned_pairs(term, columns, _axis_factors(posterior, term), bins, max_distance, rng)
    own = posterior.problem.layout.predictor(key, part.table.iloc[observed.rows], {}, [term.call.name])
    whole = posterior.problem.table_predictors[key].take(observed.rows)
    others = posterior.weights @ (posterior.means(whole) - posterior.means(own))
    fields, rough = _simulate(posterior, key, term.call.name, observed, own, others, rng)
    residuals = np.vstack([observed.initial_predictor(), rough]) - others
    curves = np.column_stack([0.5 * ((residuals[:, i] - residuals[:, j]) ** 2).mean(axis=1) for i, j in pairs])
    layout = posterior.problem.layout
    additive = observed.quadratic and layout.effects[layout.source(term.call.name)].null_space() is None
    variances = float(np.mean((residuals[1:] - fields) ** 2)), float(np.mean(fields**2))
    counts = np.array([len(i) for i, _ in pairs])
    return Variogram(distance, counts, curves[0], curves[1:], variances if additive else None)


def _simulate(
    posterior: Posterior,
    key: str,
    name: str,
    observed: Likelihood,
    own: Predictor,
    others: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """New fields at the rows, and new data on the link scale. The θ lie at even quantiles of the field's σ."""
    problem, integration = posterior.problem, posterior.integration
    source, fields, rough = problem.layout.source(name), [], []
    order = np.argsort(integration.draws[:, problem.free_of(source).get("sigma", 0)]) if problem.free else [0]
    chosen = np.searchsorted(np.cumsum(integration.draw_weights[order]), (np.arange(_THETAS) + 0.5) / _THETAS)
    for theta in integration.draws[order][chosen]:
        values = problem.values(theta)
        nodes = problem.layout.effects[source].gmrf(**problem.own(source, values)).sample(_SIMULATIONS // _THETAS, rng)
        for field in (own.matrix_at(values)[:, problem.layout.nodes[source]] @ nodes.T).T:
            y = observed.uncensored().at(problem.family_values(key, values)).sample(others + field, rng)
            fields.append(field)
            rough.append(observed.observing(np.asarray(y, float)).initial_predictor())
    return np.array(fields), np.array(rough)


def _axis_factors(posterior: Posterior, term: SpatialTerm) -> Array:
    """In a volume, heights count as many times more as the vertical range is shorter."""
    source = posterior.problem.layout.source(term.call.name)
    own = posterior.problem.own(source, posterior.values[0])
    layered = term.mesh.dimension == 3 and "vertical_range" in own
    return np.array([1, 1, own["range"] / own["vertical_range"]] if layered else 1.0)


def _binned_pairs(
    term: SpatialTerm,
    columns: pd.DataFrame,
    factors: Array,
    bins: int,
    max_distance: float | None,
    rng: np.random.Generator,
) -> tuple[Array, list[tuple[Array, Array]]]:
    """Each bin's mean distance and its pairs of rows. The two of a pair share their time and replicate."""
    first, second = np.triu_indices(len(columns), 1)
    for k in range(len(term.place), columns.shape[1]):
        codes = pd.factorize(columns.iloc[:, k])[0]
        first, second = first[alike := codes[first] == codes[second]], second[alike]
    geometry = geometry_of(term.mesh)
    positions = factors * geometry.positions(geometry.points(columns.iloc[:, : len(term.place)]))
    distances = geometry.distance(positions[first], positions[second])
    longest = distances.max(initial=0, where=distances < np.inf)  # a network's components are infinitely far apart
    reach = longest / 2 if max_distance is None else real_number(max_distance, "max_distance", 0)
    numbers = np.searchsorted(np.linspace(0, reach, bins + 1)[1:], distances)
    members = [rng.permutation(np.flatnonzero(numbers == k))[:_MOST_PAIRS] for k in range(bins)]
    if not (members := [each for each in members if len(each) >= _FEWEST_PAIRS]):
        raise InputError(
            f"No bin has {_FEWEST_PAIRS} pairs of observations{' at one time or in one replicate' * bool(term.rest)}. "
            "Use fewer `bins` or a larger `max_distance`."
        )
    return np.array([distances[each].mean() for each in members]), [(first[each], second[each]) for each in members]

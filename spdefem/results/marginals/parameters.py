"""Marginals of single coefficients, nodes and hyperparameters."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from spdefem._errors import InputError, warn
from spdefem.inference import Posterior, laplace_curves
from spdefem.inference.hyper import nearest
from spdefem.model import Predictor
from spdefem.results.marginals.marginal import SCORES, Marginal, smooth_quantiles
from spdefem.results.marginals.smoothing import refined_mixture, thinned_draws
from spdefem.results.marginals.tables import summary_table


def coefficient_table(posterior: Posterior) -> pd.DataFrame:
    names, design = posterior.problem.layout.coefficient_rows()
    table, lifted = summary_table(posterior, design, names, exact=True), np.diff(design.matrix.indptr) == 0
    for place in np.flatnonzero(lifted | (posterior.strategy == "laplace")):
        if (marginal := full_marginal(posterior, design.take([place]))) is not None:
            table.iloc[place] = marginal._row()
    return table


def latent_marginal(posterior: Posterior, name: str, node: Any) -> Marginal:
    row = latent_row(posterior, name, node)
    if (marginal := full_marginal(posterior, row)) is not None:
        return marginal
    return Marginal(refined_mixture(posterior, row).quantiles(ndtr(SCORES), exact=True).ravel())


def full_marginal(posterior: Posterior, row: Predictor) -> Marginal | None:
    """By the full Laplace approximation, if the strategy asks for it and it would make a difference.

    Each component of the simplified mixture takes the shape of the curve at the nearest θ. A coefficient that is
    part of θ has that one's marginal under every strategy.
    """
    if row.moving and not row.matrix.nnz:
        draws = row.offset_at(posterior.problem.values(posterior.integration.draws))[:, 0]
        return Marginal(smooth_quantiles(draws, posterior.integration.draw_weights))
    if posterior.strategy != "laplace" or posterior.exact:
        return None
    mixture, integration = refined_mixture(posterior, row), posterior.integration
    if not mixture.sd[0] > 1e-100:  # a constraint fixes it
        return None
    if not (curves := laplace_curves(posterior, row.matrix_at(posterior.values[0]).toarray()[0])):
        warn(
            "The full Laplace approximation failed for one marginal, which is the simplified one instead. The data "
            "may hardly bound it: give the coefficients priors, or compare with `model.mcmc()`."
        )
        return None
    places = known = integration.standardised(np.array([point.theta for point in posterior.points]))
    if mixture.weights is not posterior.weights:
        places = integration.standardised(thinned_draws(integration)[0])
    shapes = [list(curves.values())[number] for number in nearest(places, known[list(curves)])]
    means, sds = mixture.means[:, 0], np.sqrt(mixture.variances[:, 0])
    grids = [mean + sd * grid for mean, sd, (grid, _) in zip(means, sds, shapes)]
    values = np.quantile(np.concatenate(grids), (1 - np.cos(np.linspace(0, np.pi, 3001))) / 2)
    cdf = mixture.weights @ np.array([np.interp(values, grid, masses) for grid, (_, masses) in zip(grids, shapes)])
    return Marginal(np.interp(ndtr(SCORES), cdf, values))


def latent_row(posterior: Posterior, name: str, node: Any) -> Predictor:
    """The design of one coefficient, or of one effect at one label."""
    layout = posterior.problem.layout
    names, design = layout.coefficient_rows()
    if node is None and name in names:
        return design.take([names.index(name)])
    if name not in layout.effects:
        raise InputError(f"{name!r} is a coefficient, so it has no `node`.")
    labels = layout.effects[name]._labels()
    place = labels.get_loc(node) if node is not None and pd.api.types.is_hashable(node) and node in labels else None
    if not isinstance(place, int | np.integer):
        raise InputError(
            f"`node` must be a label in the index of fit.effects[{name!r}], such as {labels[0]!r}; got {node!r}."
        )
    return layout.effect_rows(name).take([place])


def hyper_marginals(posterior: Posterior) -> dict[str, Marginal]:
    """One for each reported hyperparameter, smoothed on its unconstrained scale where it has one."""
    problem, integration, marginals = posterior.problem, posterior.integration, {}
    values, weights = problem.values(integration.draws), integration.draw_weights
    for name, draws in problem.reported(integration.draws).items():
        if name in problem.free and np.array_equal(draws, values[name]):
            free = smooth_quantiles(integration.draws[:, problem.free.index(name)], weights)
            marginals[name] = Marginal(problem.hyperparameters[name].interval.value(free))
        else:
            marginals[name] = Marginal(np.clip(smooth_quantiles(draws, weights), draws.min(), draws.max()))
    return marginals

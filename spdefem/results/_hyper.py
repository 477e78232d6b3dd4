"""Marginal posteriors of the hyperparameters."""

import numpy as np

from spdefem.inference import Posterior
from spdefem.results._marginal import Marginal, smooth_quantiles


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

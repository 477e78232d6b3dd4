"""Metropolis steps that move a small non-linear model's draws towards its exact posterior, along a curved ridge."""

from collections.abc import Callable

import numpy as np

from spdefem._types import Array
from spdefem.inference.curvature import SLIGHT_CURVATURE
from spdefem.inference.draws import JointDraws
from spdefem.inference.posterior import Posterior
from spdefem.priors import Values

LEAST_POLISHED = 200  # draws, since each step is proposed from the others
_MOST_NODES, _MOST_SLOTS = 20, 3000
_STEPS, _STEPS_A_NODE = 20, 15


def needs_polish(posterior: Posterior) -> bool:
    problem = posterior.problem
    small = problem.layout.size <= _MOST_NODES and len(problem.predictor) <= _MOST_SLOTS and not problem.layout.effects
    return small and problem.curved and posterior.corrected and posterior.curvature > SLIGHT_CURVATURE


def polished(posterior: Posterior, draws: JointDraws, count: int, rng: np.random.Generator) -> JointDraws:
    """The first `count` draws. Each keeps its θ, and moves by a multiple of the difference of two in the other half."""
    order = np.argsort(draws.places)
    latent, thetas = draws.latent[:, order], draws.thetas[order]
    halves = [np.arange(first, len(order), 2) for first in (0, 1)]
    densities = [_log_density(posterior, posterior.problem.values(thetas[half])) for half in halves]
    with np.errstate(all="ignore"):
        heights = [density(latent[:, half]) for density, half in zip(densities, halves)]
        for step in range(2 * (_STEPS + _STEPS_A_NODE * len(latent))):
            own, side = halves[step % 2], step % 2
            first, second = latent[:, rng.choice(halves[1 - side], (2, len(own)))].swapaxes(0, 1)
            moved = latent[:, own] + rng.choice([0.3, 1.0, 1.7], len(own)) / np.sqrt(len(latent)) * (first - second)
            reached = densities[side](moved)
            accepted = reached - heights[side] > np.log(rng.random(len(own)))
            latent[:, own[accepted]], heights[side][accepted] = moved[:, accepted], reached[accepted]
    values = posterior.problem.values(thetas[:count])
    return JointDraws(
        np.arange(count), latent[:, :count], thetas[:count], values, draws.seed, [(posterior.values[0], slice(None))]
    )


def _log_density(posterior: Posterior, values: Values) -> Callable[[Array], Array]:
    """Of the coefficients, one draw a column. With no effects their prior does not depend on θ."""
    problem, workspace = posterior.problem, posterior.engine.workspace
    precision = workspace.pattern.matrix(workspace.prior_entries(posterior.values[0]))
    likelihood = problem.terms(
        {name: np.reshape(each, (-1, 1)) if np.ndim(each) else each for name, each in values.items()}
    )

    def heights(latent: Array) -> Array:
        gaps = latent - workspace.prior_mean[:, None]
        fit = likelihood.log_density(problem.predictor(values, latent)).sum(axis=1)
        return np.fmax(fit - 0.5 * (gaps * (precision @ gaps)).sum(axis=0), -1e300)

    return heights

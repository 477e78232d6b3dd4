"""The posterior of a hurdle model from those of its two independent halves.

Each half integrates over its own few hyperparameters, which takes far fewer points than all of them together would.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from spdefem._types import Array
from spdefem.inference.conditional import ApproximationError, Conditional, Sites
from spdefem.inference.engines import Laplace, Propagation, engine_for
from spdefem.inference.ep_check import Sweep
from spdefem.inference.hyper import Integration, Mode, equally_weighted
from spdefem.inference.parallel import in_threads
from spdefem.inference.posterior import Posterior
from spdefem.inference.workspace import Workspace
from spdefem.linalg.numeric import NotPositiveDefiniteError
from spdefem.model import Problem

_LEAST_WEIGHT = 1e-12


def places_in(whole: Problem, half: Problem) -> list[int]:
    """Those of a half's hyperparameters in the whole θ."""
    return [whole.free.index(name) for name in half.free]


def joined_halves(workspace: Workspace, halves: Sequence[Posterior], threads: int) -> Posterior | None:
    """`halves` are those of the size and of presence. None if the whole has no approximation at one of their θ."""
    size, presence = (each.integration for each in halves)
    order = np.argsort([place for each in halves for place in places_in(workspace.problem, each.problem)])
    strategy = "ep" if halves[0].strategy == "ep" else halves[1].strategy
    first, second, weights = _paired(size.weights, presence.weights)
    if first[0] or second[0]:  # the mode comes first, whatever its weight
        first, second, weights = np.r_[0, first], np.r_[0, second], np.r_[_LEAST_WEIGHT, weights]
    pairs = [(size.points[i], presence.points[j]) for i, j in zip(first, second)]
    try:
        engine, points = _evaluated(engine_for(workspace, strategy), halves, pairs, order, threads)
    except (ApproximationError, NotPositiveDefiniteError):
        return None
    axes = block_diag(size.mode.axes, presence.mode.axes)[np.ix_(order, order)]
    flags = (size.mode.converged and presence.mode.converged), (size.mode.peaked and presence.mode.peaked)
    draws, draw_weights = _draws(size, presence)
    evidence, error = size.log_marginal_likelihood + presence.log_marginal_likelihood, max(size.error, presence.error)
    integration = Integration(
        Mode(points[0], axes, *flags), points, weights, draws[:, order], draw_weights, evidence, error
    )
    count = len(points) + sum(each.evaluations for each in halves)
    return Posterior(engine, integration, strategy, threads, count, halves[0].failures + halves[1].failures)


def _evaluated(
    engine: Laplace, halves: Sequence[Posterior], pairs: Sequence[Sequence[Conditional]], order: Array, threads: int
) -> tuple[Laplace, list[Conditional]]:
    """The whole model at each pair of the halves' points. If both have EP's sites, those need no more sweeps."""
    (likelihood,) = engine.problem.likelihoods.values()
    rows = np.r_[np.flatnonzero(likelihood.y > 0), len(likelihood.y) + np.arange(len(likelihood.y))]

    def at(pair: Sequence[Conditional]) -> Conditional:
        own = [half.engine.sites(point) for half, point in zip(halves, pair)]
        arrays = np.zeros((4, 2 * len(likelihood.y)))
        arrays[:, rows] = np.hstack([np.broadcast_arrays(s.eta, s.slope, s.weight, s.third) for s in own])
        theta, gradient = np.hstack([[point.theta, point.gradient] for point in pair])[:, order]
        if any(half.strategy != "ep" for half in halves):
            return engine.evaluate(theta, Sites(*arrays))
        log_joint, sites = sum(point.log_joint for point in pair), Sites(*arrays)
        return engine.carried(replace(pair[0], theta=theta, log_joint=log_joint, gradient=gradient, sites=sites), sites)

    if isinstance(engine, Propagation):
        engine = Propagation(engine.workspace, Sweep(engine, at(pairs[0])).clusters)
    return engine, list(in_threads(at, pairs, threads))


def _draws(first: Integration, second: Integration) -> tuple[Array, Array]:
    """Paired at random, so that each half keeps its marginals exactly."""
    rng = np.random.default_rng(0)
    own, other = (rng.permutation(len(each.draws)) for each in (first, second))
    i, j, weights = _paired(first.draw_weights[own], second.draw_weights[other])
    draws = np.hstack([first.draws[own[i]], second.draws[other[j]]])
    return equally_weighted(draws, np.log(weights)) if first.irregular or second.irregular else (draws, weights)


def _paired(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Pairs of places, with weights that sum to the given ones on either side: the overlaps of two stacks."""
    tops = [np.cumsum(each) / each.sum() for each in (first, second)]
    edges = np.unique(np.concatenate([[0.0], *tops]))
    kept = np.diff(edges) > _LEAST_WEIGHT
    i, j = (np.searchsorted(each, (edges[1:] + edges[:-1])[kept] / 2) for each in tops)
    return i, j, np.diff(edges)[kept]

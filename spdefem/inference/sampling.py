"""Joint draws of θ and the latent field from a fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr

from spdefem._types import Array
from spdefem.inference.between_points import interpolation
from spdefem.inference.conditional import Conditional
from spdefem.inference.draws import JointDraws
from spdefem.inference.hyper import nearest
from spdefem.inference.new_nodes import NewNodes
from spdefem.inference.parallel import single_blas_thread
from spdefem.inference.polish import LEAST_POLISHED, needs_polish, polished
from spdefem.inference.posterior import Posterior
from spdefem.inference.state import State, state_at
from spdefem.inference.walls import Walls
from spdefem.linalg import AnyFactor
from spdefem.linalg.numeric import NotPositiveDefiniteError
from spdefem.priors import Values

_VALUES_AT_ONCE = 4_000_000
_ANCHORS, _ANCHOR_WORK = 200, 2e9  # how many θ may get a factor of their own, and the operations for them all
_STEADY = 0.35  # an sd of log variances over θ up to which the integration points' factors serve


def joint_draws(posterior: Posterior, count: int, rng: np.random.Generator, rows: int = 1) -> Iterator[JointDraws]:
    """In batches that take bounded memory in a predictor with so many `rows`.

    θ comes from its whole posterior. The latent field has the mean that is interpolated to that θ, the covariance at a
    θ nearby, and the skewness of the marginals. Nodes that were added after the fit are drawn last and from other
    numbers, so that under one seed the rest is the same whatever was added.
    """
    if needs_polish(posterior):
        draws = JointDraws.joined([*_batches(posterior, max(count, LEAST_POLISHED), rng)])
        return polished(posterior, draws, count, rng).in_batches(rows)
    return (each for batch in _batches(posterior, count, rng) for each in batch.in_batches(rows))


def _batches(posterior: Posterior, count: int, rng: np.random.Generator) -> Iterator[JointDraws]:
    added = posterior.fitted and NewNodes.between(posterior.fitted.problem, posterior.problem)
    source = posterior.fitted if posterior.fitted and added else posterior
    problem, integration, seed = source.problem, source.integration, int(rng.integers(2**62))
    thetas = integration.draws[rng.choice(len(integration.draws), count, p=integration.draw_weights)]
    operator = interpolation(problem, integration, thetas)
    means = np.stack([source.mean(point) for point in source.points])
    size = max(1, _VALUES_AT_ONCE // max(posterior.problem.layout.size, len(problem.predictor) * source.corrected))
    for theta, point, places in _strata(source, thetas):
        with single_blas_thread():
            noise = _Noise(source, theta, point)
            extend = added.given(noise.values) if added else None
        for batch in np.array_split(places, -(-len(places) // size)):
            under = np.where(problem.lifted, thetas[batch], point.theta) if operator is None else thetas[batch]
            with single_blas_thread():
                mean = source.mean(point)[:, None] if operator is None else means.T @ operator[batch].T
                latent = noise.draws(len(batch), mean, values := problem.values(under), rng)
                latent = extend(latent, seed, batch) if extend else latent
            yield JointDraws(batch, latent, thetas[batch], values, seed, [(noise.values, slice(None))])


class _Noise:
    """The latent field around a given mean, at a θ near an integration point."""

    def __init__(self, posterior: Posterior, theta: Array, point: Conditional) -> None:
        self._state, self._weight, self._factor = self._factorised(posterior, theta, point)
        self.values, self._bend = self._state.values, None
        if (walls := Walls.of(posterior)) is not None:
            self._scores = walls.rows / np.sqrt((walls.rows.T * self._factor.solve(walls.rows.T)).sum(axis=0))[:, None]
        self._walls = walls
        if posterior.corrected:
            self._bend = posterior.skewness.bend(posterior.engine.gaussian(point), self._state, self._factor)

    def draws(self, count: int, mean: Array, values: Values, rng: np.random.Generator) -> Array:
        """`values` holds the hyperparameters of each draw."""
        noise = self._factor.colour(rng.standard_normal((count, self._factor.noise_size)).T)
        latent = noise + self._rescaling(noise, values) + (self._bend(noise, values) if self._bend else 0.0) + mean
        return self._walls.placed(latent, ndtr(self._scores @ noise)) if self._walls else latent

    def _rescaling(self, noise: Array, values: Values) -> Array | float:
        """−Σ AᵀW ΔA x. Under a draw's own scale of a copy, the rest of it takes up what the data would not allow."""
        design = self._state.workspace.problem.predictor
        steps = {name: values[name] - self.values[name] for name in design.scaled if np.ndim(values[name])}
        if not steps:
            return 0.0
        moved = sum((design.piece(name) @ noise * each).T for name, each in steps.items())
        return -self._factor.solve(self._state.transposed @ (self._weight * moved).T)

    @staticmethod
    def _factorised(posterior: Posterior, theta: Array, point: Conditional) -> tuple[State, Any, AnyFactor]:
        """The point's sites stand in for those at θ, unless the likelihood is its own site."""
        state, sites = state_at(posterior.engine.workspace, theta), posterior.engine.sites(point)
        weight = state.sites(state.predictor(point.centre)).weight if posterior.exact else sites.weight
        try:
            return state, weight, state.factor(weight)
        except NotPositiveDefiniteError:
            return state_at(posterior.engine.workspace, point.theta), sites.weight, posterior.engine.factor(point)


def _strata(posterior: Posterior, thetas: Array) -> Iterator[tuple[Array, Conditional, Array]]:
    """Groups of draws that share a covariance: the θ at which it is taken, the nearest point, and their places."""
    standardised, points = posterior.integration.standardised, posterior.points
    z, anchors = standardised(thetas), np.array([point.theta for point in points])
    known, work = (
        standardised(anchors),
        posterior.engine.workspace.work,
    )
    if _variances_are_steady(posterior) or work * _ANCHORS > _ANCHOR_WORK:
        cells, numbers = _cells(z, known, posterior), np.arange(len(points))
    else:  # the draws are in random order, so the first are a sample of the rest
        anchors, cells, numbers = thetas[:_ANCHORS], nearest(z, z[:_ANCHORS]), nearest(z[:_ANCHORS], known)
    for cell in np.unique(cells):
        yield anchors[cell], points[numbers[cell]], np.flatnonzero(cells == cell)


def _variances_are_steady(posterior: Posterior) -> bool:
    diagonal, weights = posterior.engine.workspace.pattern.diagonal, posterior.weights
    some = np.r_[diagonal[:: 1 + len(diagonal) // 500], diagonal[posterior.problem.layout.first_coefficient :]]
    logs = np.log(np.maximum([point.covariance[some] for point in posterior.points], 1e-200))
    return bool((weights @ (logs - weights @ logs) ** 2).max() < _STEADY**2)


def _cells(z: Array, known: Array, posterior: Posterior) -> Array:
    """For each draw a point nearby. Distances have a handicap, which gives each point about its weight of the draws."""
    integration = posterior.integration
    cloud, masses = integration.standardised(integration.draws[:2048]), integration.draw_weights[:2048]
    scores, handicap = 2 * cloud @ known.T - (known**2).sum(axis=1), np.zeros(len(known))
    for step in np.linspace(1.0, 0.1, 30 * (len(known) > 1)):
        shares = np.bincount((scores + handicap).argmax(axis=1), masses, len(known)) / masses.sum()
        handicap += step * np.log((posterior.weights + 1e-3) / (shares + 1e-3))
    return (2 * z @ known.T - (known**2).sum(axis=1) + handicap).argmax(axis=1)

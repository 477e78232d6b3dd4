"""Integration over θ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference.hyper.designs import axial_points, composite_points, matching_weights, most_informative, nearest
from spdefem.inference.hyper.population import effective_size, sample_posterior, systematic_resample
from spdefem.inference.hyper.qmc_points import Cloud
from spdefem.inference.hyper.search import Mode, Objective, find_mode
from spdefem.inference.hyper.surrogate import Surrogate
from spdefem.inference.hyper.warp import Warp, long_left_tails

_IRREGULAR = 0.11  # an error that is left when the surrogate has had all its points


@dataclass(frozen=True, eq=False)
class Integration:
    """θ's posterior twice: a few weighted `points` for the latent field, and many weighted `draws` for θ itself."""

    mode: Mode
    points: list[Any]
    weights: Array
    draws: Array
    draw_weights: Array
    log_marginal_likelihood: float
    #: The estimated share of θ's posterior mass that is misplaced; NaN if it was not estimated.
    error: float


class _Exploration:
    """The points evaluated around a mode, and the surrogate through them."""

    def __init__(self, objective: Objective, mode: Mode, cheap: bool) -> None:
        self.objective, self.mode, self.size, self.cheap = objective, mode, len(mode.axes), cheap
        self.points: list[Any] = [mode.point]
        self.z = np.zeros((1, self.size))
        self.error, self._length = math.nan, 4
        self.cloud = Cloud.around(np.zeros(self.size), np.eye(self.size), 1024)
        # A prior whose density is finite and positive at 0 has slope 1 far to the left on the log scale.
        near, far = (objective.log_prior(mode.point.theta - step * np.eye(self.size)) for step in (15, 16))
        with np.errstate(invalid="ignore"):
            self._may_vanish = np.abs(near - far - 1) < 0.1

    @property
    def usable(self) -> list[Any]:
        return [point for point in self.points if point is not None]

    def add(self, z: Array) -> None:
        self.points += self.objective(list(self.mode.theta(z)), self.usable)
        self.z = np.vstack([self.z, z])

    @property
    def failed(self) -> Array:
        return np.array([point is None for point in self.points])

    def drops(self) -> Array:
        top = self.mode.point.log_joint
        return np.array([math.inf if point is None else top - point.log_joint for point in self.points])

    def surrogate(self) -> Surrogate:
        """Where the approximation broke down, which happens only at extreme θ, this extrapolates."""
        slopes = np.array([-point.gradient @ self.mode.axes for point in self.usable])
        z, drops = self.z[~self.failed], self.drops()[~self.failed]
        warp = Warp(self.mode.axes, self._may_vanish & long_left_tails(self.mode.axes, z, drops))
        surrogate = Surrogate(z, drops, slopes, warp, self._floor(), self._length)
        self._length = surrogate.length
        return surrogate

    def _floor(self) -> Callable[[Array], Array]:
        """The prior is known everywhere, and the likelihood is nowhere much above the best that has been seen."""
        thetas, heights = zip(*((point.theta, point.log_joint) for point in self.usable))
        best_likelihood = (np.array(heights) - self.objective.log_prior(np.array(thetas))).max()
        room = self.mode.point.log_joint - best_likelihood - 1 - self.size / 2
        return lambda z: room - self.objective.log_prior(self.mode.theta(z))

    def survey(self, surrogate: Surrogate, count: int) -> tuple[Array, float]:
        """Update `cloud` and `error`; return the best new points, and the share of the error within their reach."""
        self.cloud = self.cloud.refitted(surrogate, 1024 if self.size < 6 else 2048)
        within_reach = ~self.failed[nearest(self.cloud.z, self.z)]
        z, doubt = most_informative(surrogate, self.cloud, count, within_reach)
        if surrogate.length < 2:  # features as narrow as the peak: there may be more between the points
            doubt *= 2
        self.error = float(doubt.sum())
        return z, float(doubt[within_reach].sum())


def _adaptive(exploration: _Exploration, tolerance: float) -> None:
    """Axial points, and then more only where the surrogate has both mass and doubt."""
    size = exploration.size
    # In one dimension a second pair costs little, and three points are too few to tell the surrogate's error.
    exploration.add(axial_points(size) if size > 1 else np.vstack([axial_points(1), 1.8 * axial_points(1)]))
    if exploration.failed.any():
        exploration.add(exploration.z[exploration.failed] / 2)
    most = min(12 + (28 if exploration.cheap else 16) * size, 1600 // (size + 1))
    while exploration.drops().min() > -1:
        batch = 2 * max(1, len(exploration.z) // (12 if size < 6 else 6))
        z, reducible = exploration.survey(exploration.surrogate(), batch)
        if reducible < tolerance or len(exploration.z) >= most:
            break
        exploration.add(z)


def _composite(exploration: _Exploration, tolerance: float) -> None:
    exploration.add(composite_points(exploration.size))


def _grid(exploration: _Exploration, tolerance: float) -> None:
    """A regular grid, grown outwards for as long as the density is worth counting."""
    size = exploration.size
    if size > 3:
        raise InputError(f"A grid over {size} hyperparameters has too many points. Use integration='auto'.")
    spacing, deepest = (0.75, 1.0, 1.4)[size - 1], 5.0 + size
    cells = frontier = [(0,) * size]
    while frontier and len(cells) < 600:
        steps = np.rint(axial_points(size) / math.sqrt(size + 2)).astype(int)
        new = sorted({tuple(cell + step) for cell in frontier for step in steps} - set(cells))
        if new:
            exploration.add(spacing * np.array(new))
        cells = cells + new
        frontier = [cell for cell, drop in zip(new, exploration.drops()[-len(new) :]) if drop < deepest]


INTEGRATIONS: dict[str, Callable[[_Exploration, float], None] | None] = {
    "auto": _adaptive,
    "ccd": _composite,
    "grid": _grid,
    "mode": None,
}


def integrate(
    objective: Objective, start: Any, method: str, tolerance: float, spare: int = 0, near: Mode | None = None
) -> Integration:
    """Find the mode from the point `start`, and integrate around it to about `tolerance` of the mass.

    `spare` is the number of evaluations that can be afforded if the posterior proves irregular.
    The search starts with the curvature of `near`, if given.
    """
    explore = INTEGRATIONS[method]
    if explore is None or len(start.theta) == 0:
        return _at_mode(find_mode(objective, start, objective.least_step, near=near))
    for _ in range(4):
        exploration = _Exploration(objective, find_mode(objective, start, 0.3, near=near), cheap=spare >= 500)
        explore(exploration, tolerance)
        if exploration.drops().min() > -1:
            break
        start, near = exploration.points[int(exploration.drops().argmin())], None  # that was no more than a local mode
    else:
        exploration.error = 1.0
    if (
        method == "auto"
        and exploration.size < 8
        and exploration.error > max(_IRREGULAR, tolerance)
        and exploration.cheap
    ):
        return _from_sampling(exploration, spare)
    return _from_surrogate(exploration)


def roughly(objective: Objective, start: Any, near: Mode | None = None) -> Integration:
    """θ to within a posterior sd, and its curvature there."""
    mode = find_mode(objective, start, 0.7, rough=True, near=near)
    return Integration(mode, [mode.point], np.ones(1), mode.point.theta[None], np.ones(1), math.nan, math.nan)


def _from_surrogate(exploration: _Exploration) -> Integration:
    surrogate, mode = exploration.surrogate(), exploration.mode
    if math.isnan(exploration.error):
        exploration.survey(surrogate, 1)
    cloud = exploration.cloud.refitted(surrogate, 1024).refitted(surrogate, 8192 if exploration.size < 6 else 16384)
    masses = cloud.masses(surrogate.cautious_drop(cloud.z))
    matters = masses > 1e-12 * masses.sum()
    log_masses = np.log(masses[matters]) + mode.point.log_joint + np.linalg.slogdet(mode.axes)[1]
    return _weigh(mode, exploration.usable, mode.theta(cloud.z[matters]), log_masses, exploration.error)


def _from_sampling(exploration: _Exploration, budget: int) -> Integration:
    mode, known = exploration.mode, exploration.usable
    draws, log_masses = sample_posterior(exploration.objective, known, budget)
    chosen = np.unique(systematic_resample(softmax(log_masses), 48, np.random.default_rng(0)))
    points = [point for point in exploration.objective(list(draws[chosen]), known) if point is not None]
    return _weigh(mode, [mode.point, *points], draws, log_masses, 2 / math.sqrt(effective_size(log_masses)))


def _weigh(mode: Mode, points: list[Any], draws: Array, log_masses: Array, error: float) -> Integration:
    """Give the points weights that stand for the draws, and drop those that get next to none."""
    masses, z = softmax(log_masses), mode.standardised(np.array([point.theta for point in points]))
    weights = matching_weights(z, mode.standardised(draws), masses)
    kept = np.flatnonzero((weights > 0.003 / len(weights)) | (np.arange(len(weights)) == 0))
    evidence = float(logsumexp(log_masses))
    return Integration(
        mode, [points[k] for k in kept], weights[kept] / weights[kept].sum(), draws, masses, evidence, error
    )


def _at_mode(mode: Mode) -> Integration:
    """The latent field at the mode alone, and θ as the Gaussian with the curvature there."""
    size = len(mode.axes)
    z, weights = np.zeros((1, 0)), np.ones(1)
    if size:
        cloud = Cloud.around(np.zeros(size), np.eye(size), 4096)
        masses = cloud.masses(0.5 * (cloud.z**2).sum(axis=1))
        matters = masses > 1e-12 * masses.sum()
        # Mirrored, so that each median is the mode exactly.
        z, weights = np.vstack([cloud.z[matters], -cloud.z[matters]]), np.tile(masses[matters], 2)
    evidence = mode.point.log_joint + size / 2 * math.log(2 * math.pi) + np.linalg.slogdet(mode.axes)[1]
    return Integration(mode, [mode.point], np.ones(1), mode.theta(z), weights / weights.sum(), evidence, math.nan)

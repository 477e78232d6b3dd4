"""Integration over θ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference.hyper._cloud import Cloud
from spdefem.inference.hyper._designs import axial_points, composite_points, matching_weights, most_informative
from spdefem.inference.hyper._search import Mode, Objective, find_mode
from spdefem.inference.hyper._surrogate import Surrogate

_FAILED_DROP = 25.0  # stands in where the approximation breaks down, which happens only at extreme θ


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

    def __init__(self, objective: Objective, mode: Mode) -> None:
        self.objective, self.mode, self.size = objective, mode, len(mode.axes)
        self.points: list[Any] = [mode.point]
        self.z = np.zeros((1, self.size))
        self.error = math.nan
        self.cloud = Cloud.around(np.zeros(self.size), np.eye(self.size), 1024)

    @property
    def usable(self) -> list[Any]:
        return [point for point in self.points if point is not None]

    def add(self, z: Array) -> None:
        self.points += self.objective(list(self.mode.theta(z)), self.usable)
        self.z = np.vstack([self.z, z])

    def drops(self) -> Array:
        top = self.mode.point.log_joint
        return np.array([_FAILED_DROP if point is None else top - point.log_joint for point in self.points])

    def surrogate(self) -> Surrogate:
        slopes = [
            2 * _FAILED_DROP * z / (z @ z) if point is None else -point.gradient @ self.mode.axes
            for point, z in zip(self.points, self.z)
        ]
        return Surrogate(self.z, self.drops(), np.array(slopes))


def _adaptive(exploration: _Exploration, tolerance: float) -> None:
    """Axial points, and then more only where the surrogate has both mass and doubt."""
    size = exploration.size
    # In one dimension a second pair costs little, and three points are too few to tell the surrogate's error.
    exploration.add(axial_points(size) if size > 1 else np.vstack([axial_points(1), 1.8 * axial_points(1)]))
    most = min(12 + 16 * size, 2000 // (size + 1))
    while exploration.drops().min() > -1:
        surrogate = exploration.surrogate()
        exploration.cloud = exploration.cloud.refitted(surrogate.drop, 1024 if size < 6 else 2048)
        batch = 2 * max(1, len(exploration.z) // (12 if size < 6 else 6))
        z, exploration.error = most_informative(surrogate, exploration.cloud, batch)
        if exploration.error < tolerance or len(exploration.z) >= most:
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


def integrate(objective: Objective, start: Any, method: str, tolerance: float) -> Integration:
    """Find the mode from the point `start`, and integrate around it to about `tolerance` of the mass."""
    explore = INTEGRATIONS[method]
    if explore is None or len(start.theta) == 0:
        return _at_mode(find_mode(objective, start, 1e-3))
    for _ in range(4):
        exploration = _Exploration(objective, find_mode(objective, start, 0.3))
        explore(exploration, tolerance)
        if exploration.drops().min() > -1:
            break
        start = exploration.points[int(exploration.drops().argmin())]  # that was no more than a local mode
    else:
        exploration.error = 1.0
    return _summarise(exploration, tolerance)


def _summarise(exploration: _Exploration, tolerance: float) -> Integration:
    surrogate, mode = exploration.surrogate(), exploration.mode
    cloud = exploration.cloud.refitted(surrogate.drop, 1024)
    if math.isnan(exploration.error):
        exploration.error = most_informative(surrogate, cloud, 1)[1]
    cloud = cloud.refitted(surrogate.drop, 8192 if exploration.size < 6 else 32768)
    masses = cloud.masses(surrogate.drop(cloud.z))
    total, points = masses.sum(), exploration.usable
    matters = masses > 1e-12 * total
    z, masses = cloud.z[matters], masses[matters] / total
    weights = matching_weights(exploration.z[[point is not None for point in exploration.points]], z, masses)
    kept = np.flatnonzero((weights > 0.003 / len(weights)) | (np.arange(len(weights)) == 0))
    evidence = mode.point.log_joint + math.log(total) + np.linalg.slogdet(mode.axes)[1]
    return Integration(
        mode,
        [points[k] for k in kept],
        weights[kept] / weights[kept].sum(),
        mode.theta(z),
        masses,
        evidence,
        exploration.error,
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

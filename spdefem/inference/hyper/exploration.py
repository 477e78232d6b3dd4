"""The points around one mode of θ, by each of the designs, and the surrogate through them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.inference.hyper.designs import axial_points, composite_points, most_informative, nearest
from spdefem.inference.hyper.qmc_points import Cloud
from spdefem.inference.hyper.search import Mode, Objective
from spdefem.inference.hyper.surrogate import Surrogate
from spdefem.inference.hyper.warp import Warp, long_left_tails


class Exploration:
    """The points evaluated around a mode, and the surrogate through them.

    After `patience` points, a posterior with a long tail is left to a better method.
    """

    def __init__(self, objective: Objective, mode: Mode, cheap: bool, patience: float = math.inf) -> None:
        self.objective, self.mode, self.size, self.cheap = objective, mode, len(mode.axes), cheap
        self.points: list[Any] = [mode.point]
        self.z = np.zeros((1, self.size))
        self.error, self._length, self.patience = math.nan, 4, patience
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

    @property
    def gave_up(self) -> bool:
        return len(self.z) >= self.patience and bool(self.latest.warp.chosen.any())

    def drops(self) -> Array:
        top = self.mode.point.log_joint
        return np.array([math.inf if point is None else top - point.log_joint for point in self.points])

    def surrogate(self) -> Surrogate:
        """Where the approximation broke down, which happens only at extreme θ, this extrapolates."""
        slopes = np.array([-point.gradient @ self.mode.axes for point in self.usable])
        z, drops = self.z[~self.failed], self.drops()[~self.failed]
        warp = Warp(self.mode.axes, self._may_vanish & long_left_tails(self.mode.axes, z, drops))
        self.latest = Surrogate(z, drops, slopes, warp, self._floor(), self._length)
        self._length = self.latest.length
        return self.latest

    def _floor(self) -> Callable[[Array], Array]:
        """The prior is known everywhere, and the likelihood is nowhere much above the best that has been seen."""
        thetas, heights = zip(*((point.theta, point.log_joint) for point in self.usable))
        best_likelihood = (np.array(heights) - self.objective.log_prior(np.array(thetas))).max()
        room = self.mode.point.log_joint - best_likelihood - 1 - self.size / 2
        return lambda z: room - self.objective.log_prior(self.mode.theta(z))

    def overlooks(self, footprints: Sequence[Any]) -> bool:
        """Whether any of these evaluations found mass where the latest surrogate expects far less."""
        drops = self.mode.point.log_joint - np.array([each.log_joint for each in footprints])
        expected = self.latest.drop(self.mode.standardised(np.array([each.theta for each in footprints])))
        return bool(((drops < 6) & (expected > drops + 2.5)).any())

    def vanishing(self) -> Array:
        """Which hyperparameters have a long tail with some mass below a fifth of their value at the mode."""
        if not self.latest.warp.chosen.any():
            return self.latest.warp.chosen
        masses = self.cloud.masses(self.latest.drop(self.cloud.z))
        return masses @ (self.cloud.z @ self.mode.axes.T < -math.log(5)) > 0.005 * masses.sum()

    def survey(self, surrogate: Surrogate, count: int) -> tuple[Array, float]:
        """Update `cloud` and `error`; return the best new points, and the share of the error within their reach."""
        self.cloud = self.cloud.refitted(surrogate, 1024 if self.size < 6 else 2048)
        within_reach = ~self.failed[nearest(self.cloud.z, self.z)]
        z, doubt = most_informative(surrogate, self.cloud, count, within_reach)
        if surrogate.length < 2:  # features as narrow as the peak: there may be more between the points
            doubt *= 2
        self.error = float(doubt.sum())
        return z, float(doubt[within_reach].sum())


def adaptive(exploration: Exploration, tolerance: float) -> None:
    """Axial points, and then more only where the surrogate has both mass and doubt."""
    size = exploration.size
    # In one dimension a second pair costs little, and three points are too few to tell the surrogate's error.
    exploration.add(axial_points(size) if size > 1 else np.vstack([axial_points(1), 1.8 * axial_points(1)]))
    if exploration.failed.any():
        exploration.add(exploration.z[exploration.failed] / 2)
    refine(exploration, tolerance)


def refine(exploration: Exploration, tolerance: float) -> None:
    size = exploration.size
    most = min(12 + (28 if exploration.cheap else 16) * size, 1600 // (size + 1))
    while exploration.drops().min() > -1:
        batch = 2 * max(1, len(exploration.z) // (12 if size < 6 else 6))
        z, reducible = exploration.survey(exploration.surrogate(), batch)
        if reducible < tolerance or len(exploration.z) >= most or exploration.gave_up:
            break
        exploration.add(z)


def _composite(exploration: Exploration, tolerance: float) -> None:
    exploration.add(composite_points(exploration.size))


def _grid(exploration: Exploration, tolerance: float) -> None:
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


INTEGRATIONS: dict[str, Callable[[Exploration, float], None] | None] = {
    "auto": adaptive,
    "ccd": _composite,
    "grid": _grid,
    "mode": None,
}

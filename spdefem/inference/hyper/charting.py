"""Integration over a posterior of θ that is far from Gaussian: long thin arms, funnels, or several modes.

Two variances that explain the same variation give a thin L on the log scale, for example. A population of points
wanders over a stand-in for the posterior, and the true one is evaluated wherever they find both mass and doubt.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from spdefem._types import Array
from spdefem.inference.hyper.atlas import Atlas
from spdefem.inference.hyper.designs import axial_points
from spdefem.inference.hyper.population import Kernels, effective_size, systematic_resample
from spdefem.inference.hyper.scouting import Footprint, Hints, Trail
from spdefem.inference.hyper.search import Mode

_TOLERANCE = 0.06  # errors of either sign cancel, so the quantiles are far better than this
_PATIENCE = 60  # evaluations for each hyperparameter, by which some of the mass must be sure
_KERNELS = 48
_FLATTENING = 0.6  # the population follows this power of the density, so that it reaches into the tails
_GRID, _HEIGHT_GRID = 2.0**-15, 2.0**-10  # far below what matters, and far above rounding
_AT_ONCE = 8  # evaluations whose latent fields are held together


class _Survey(NamedTuple):
    """Points θ with the logs of their masses: a low guess, the estimate, and a high guess."""

    thetas: Array
    least: Array
    log_masses: Array
    most: Array

    def doubts(self) -> Array:
        """The share of the mass that each point may have wrong. Mass far out counts more, as it sets the intervals."""
        total, weights = logsumexp(self.log_masses), softmax(self.log_masses)
        squares = (self.thetas - weights @ self.thetas) ** 2
        leverage = np.minimum((1 + (squares / (weights @ squares + 1e-12)).mean(axis=1)) / 2, 4)
        most, least = (np.exp(np.minimum(each - total, 50)) for each in (self.most, self.least))
        return np.abs(most - least) / 2 * leverage


class Chart:
    """The exploration of the whole posterior, from the trail that led to its modes.

    The population would amplify a change in the last digits, as from another order of the rows, until it took another
    path. So all that it sees is rounded to a grid.
    """

    def __init__(self, trail: Trail, modes: Sequence[Mode], hints: Hints) -> None:
        self._trail, self._hints, self._size = trail, hints, len(hints.units)
        self._rng = np.random.default_rng(0)  # a fixed rule of quadrature: the same input gives the same fit
        grid, self._failed = _GRID * hints.units, np.empty((0, self._size))
        self._footprints = _distinct([_coarse(each, hints.units) for each in trail.footprints], modes[0], hints.units)
        #: Whole evaluations to start from, and the highest of all. Of the rest only footprints are kept.
        self.known, self.best = [mode.point for mode in modes], modes[0].point
        #: The share of the mass that is in doubt.
        self.error = 1.0
        centres = _rounded(np.array([mode.point.theta for mode in modes]), grid)
        axes = _rounded(np.array([mode.axes for mode in modes]), grid[:, None] / 4)
        peaks = Kernels(centres, axes)
        self._peaks = Kernels.joined(peaks, peaks.widened(2))
        self._population = peaks.widened(4)
        around = np.vstack([centre + axial_points(self._size) @ own.T for centre, own in zip(centres, axes)])
        seen = np.array([each.theta for each in self._footprints])
        self._evaluate(around[KDTree(seen / grid).query(around / grid)[0] > 4])

    def explore(self, budget: int) -> None:
        """Evaluate until the mass in doubt has twice running been small, or `budget` evaluations are spent."""
        calm = 0
        while True:
            survey = self._survey(2048)
            doubts = survey.doubts()
            self.error = min(float(doubts.sum()), 1.0)
            doubts *= self._within_reach(survey.thetas)
            calm = calm + 1 if doubts.sum() < _TOLERANCE else 0
            hopeless = self.error == 1 and len(self._footprints) > _PATIENCE * self._size
            if calm == 2 or budget <= 0 or hopeless or not doubts.any():
                return
            count = min(budget, max(4 * self._size, len(self._footprints) // (8 if calm else 4)))
            self._evaluate(self._spread_out(survey.thetas, doubts, count))
            budget -= count

    def draws(self) -> tuple[Array, Array]:
        """Many θ and the logs of their masses, which sum to p(y). Their own error joins `error`."""
        self._survey(4096)
        survey = self._survey(16384)
        self.error += 1 / math.sqrt(effective_size(survey.log_masses))
        return survey.thetas, survey.log_masses

    def _survey(self, count: int) -> _Survey:
        """Look at the stand-in through the kernels, and move the population to where it may have mass."""
        thetas, log_volumes = Kernels.joined(self._population, self._peaks, self._anchors).cloud(count, self._rng)
        least, heights, most = self._atlas.log_densities(thetas)
        aim = softmax(_FLATTENING * heights + log_volumes) + 0.5 * softmax(_FLATTENING * most + log_volumes)
        moved = Kernels.following(thetas, aim, _KERNELS, self._rng)
        self._population = Kernels.joined(moved, moved.widened(2.5, every=4))
        return _Survey(thetas, least + log_volumes, heights + log_volumes, most + log_volumes)

    def _within_reach(self, thetas: Array) -> Array:
        """Whether each θ is nearer to an evaluation that worked than to one that failed."""
        if not len(self._failed):
            return np.ones(len(thetas), bool)
        places = self._atlas.places
        return KDTree(places(self._failed)).query(places(thetas))[0] > self._atlas.gaps(thetas)

    def _spread_out(self, thetas: Array, doubts: Array, count: int) -> Array:
        """Points with much doubt around them, no two of which tell the same."""
        numbers, votes = np.unique(systematic_resample(doubts, 8 * count, self._rng), return_counts=True)
        candidates, left, chosen = thetas[numbers], votes.astype(float), []
        places = self._atlas.places(candidates)
        settles = np.exp(-((cdist(places, places) / (self._atlas.gaps(candidates) + 1e-12)) ** 2))
        for _ in range(min(count, len(candidates))):
            chosen.append(int(np.argmax(settles @ left * (left > 0))))
            left *= 1 - settles[chosen[-1]]
        return candidates[np.unique(chosen)]

    def _evaluate(self, thetas: Array) -> None:
        """Add these θ to the atlas, and anchor kernels on its heavier patches, so that no thin arm is lost again."""
        before = len(self._trail.footprints)
        for first in range(0, len(thetas), _AT_ONCE):
            few = thetas[first : first + _AT_ONCE]
            found = self._trail(list(few), self.known)
            self._failed = np.vstack([self._failed, few[[point is None for point in found]]])
            self.best = max([self.best, *(each for each in found if each is not None)], key=lambda p: p.log_joint)
        self._footprints += [_coarse(each, self._hints.units) for each in self._trail.footprints[before:]]
        self._atlas = Atlas(self._footprints, self._trail.log_prior, self._hints)
        kernels, log_masses = self._atlas.kernels()
        shares = softmax(0.4 * np.minimum(log_masses, np.quantile(log_masses, 0.9)))
        chosen = np.unique(systematic_resample(shares, _KERNELS, self._rng))
        self._anchors = Kernels(kernels.centres[chosen], kernels.roots[chosen])


def _coarse(footprint: Footprint, units: Array) -> Footprint:
    theta = _rounded(footprint.theta, _GRID * units)
    height = _rounded(footprint.log_joint + footprint.gradient @ (theta - footprint.theta), _HEIGHT_GRID)
    return Footprint(theta, float(height), _rounded(footprint.gradient, _HEIGHT_GRID / units))


def _rounded(values: Array, grid: Array | float) -> Array:
    return np.rint(values / grid) * grid


def _distinct(footprints: Sequence[Footprint], mode: Mode, units: Array) -> list[Footprint]:
    """Without those that only measured a curvature."""
    kept: list[Footprint] = []
    least = 0.2 * np.minimum(np.linalg.norm(mode.axes, axis=1), 0.5 * units)
    for each in sorted(footprints, key=lambda each: -each.log_joint):
        if all((np.abs(each.theta - other.theta) > least).any() for other in kept):
            kept.append(each)
    return kept

"""Levels that the data bound from one side only, such as a year with no sightings.

The posterior of such a level is its prior, cut off by a steep wall. An upper limit for a total lies on that wall, and
no correction of a Gaussian puts it in the right place. So draws take the level from its full Laplace marginal.
"""

from dataclasses import dataclass

import numpy as np

from spdefem._types import Array
from spdefem.inference.engines import Gaussian
from spdefem.inference.full_laplace import laplace_curve
from spdefem.inference.parallel import single_blas_thread
from spdefem.inference.posterior import Posterior

_WIDE = (0.3, 1.0, 4.0)  # variances that coefficients give a predictor; the first that leaves clear groups serves
_SKEWED, _LOOSE = 0.5, 2.0  # the skewness of a wall, and an sd at which first order may not show it
_RIDGE = 3.0  # a level's variance times the weight of its own rows, beyond which it trades off with something else
_ALIKE, _APART = 0.95, 0.7  # correlations within a level and between two
_EVEN = 1.3  # the ratio of two sds within a level
_MOST_COEFFICIENTS, _MOST_LEVELS, _VALUES_AT_ONCE = 200, 12, 4_000_000
_BUDGET = 5e9  # operations in one evaluation, times the number of levels


@dataclass(frozen=True, eq=False)
class Walls:
    """Each of `rows` gives a level t, and each of `directions` how the latent field follows it with the others held."""

    rows: Array
    directions: Array
    #: For each level, values and their cumulative probabilities.
    curves: list[tuple[Array, Array]]

    @classmethod
    def of(cls, posterior: Posterior) -> "Walls | None":
        """They are looked for once, and kept with the posterior."""
        if "walls" not in vars(posterior):
            with single_blas_thread():
                vars(posterior)["walls"] = cls._found(posterior)
        return vars(posterior)["walls"]

    @classmethod
    def _found(cls, posterior: Posterior) -> "Walls | None":
        if not posterior.corrected or posterior.problem.pooled:
            return None
        point = posterior.points[0]
        rows = _levels(gaussian := posterior.engine.gaussian(point), posterior.skewness.third)
        if not 0 < len(rows) * posterior.engine.workspace.work < _BUDGET:
            return None
        covariances = gaussian.factor.solve(rows.T).T
        sds = np.sqrt((rows * covariances).sum(axis=1))
        skews = posterior.skewness.third @ (gaussian.state.matrix @ covariances.T) ** 3 / sds**3
        chosen = np.flatnonzero((np.abs(skews) > _SKEWED) | (sds > _LOOSE))
        curves = {k: laplace_curve(posterior, point, rows[k]) for k in chosen}
        found = {k: (rows[k] @ point.mean + sds[k] * each[0], each[1]) for k, each in curves.items() if each}
        found = {k: each for k, each in found.items() if abs(_skewness(*each)) > _SKEWED}
        if not found:
            return None
        rows, covariances = rows[list(found)], covariances[list(found)]
        return cls(rows, np.linalg.solve(rows @ covariances.T, covariances), list(found.values()))

    def placed(self, latent: Array, shares: Array) -> Array:
        """Draws, one a column, with each level at the quantile in its row of `shares`."""
        wanted = [np.interp(own, masses, values) for own, (values, masses) in zip(shares, self.curves)]
        return latent + self.directions.T @ (np.array(wanted) - self.rows @ latent)


def _levels(gaussian: Gaussian, third: Array) -> Array:
    """The mean design of each group of predictors that the coefficients leave wide."""
    matrix, first = gaussian.state.matrix, gaussian.state.workspace.problem.layout.first_coefficient
    count, slots = matrix.shape[1] - first, np.flatnonzero((gaussian.variances > _WIDE[0]) & (third != 0))
    if not (len(slots) and 0 < count <= _MOST_COEFFICIENTS):
        return np.empty(0)
    slots = slots[:: (step := 1 + len(slots) * count // _VALUES_AT_ONCE)]
    scores, weights = matrix[slots][:, first:] @ _root_of_coefficients(gaussian, first), np.abs(third[slots])
    groups: list[Array] = next(filter(None, (_groups(scores, weights, least) for least in _WIDE)), [])
    rows = [(slots[own], weights[own] / weights[own].sum() @ matrix[slots[own]]) for own in groups]
    return np.array([row for own, row in rows if not _lies_on_a_ridge(gaussian, own, row, step)])


def _lies_on_a_ridge(gaussian: Gaussian, slots: Array, row: Array, step: int) -> bool:
    """As an intercept does beside a field. `slots` has one in `step` of the level's."""
    move = np.zeros((1, len(gaussian.variances)))
    move[0, slots] = 1
    return bool(step * np.sum(move * (gaussian.sites.weight * move)) * (row @ gaussian.factor.solve(row)) > _RIDGE)


def _skewness(values: Array, masses: Array) -> float:
    middles, shares = (values[1:] + values[:-1]) / 2, np.diff(masses)
    gaps = middles - shares @ middles
    return float(shares @ gaps**3 / (shares @ gaps**2) ** 1.5)


def _root_of_coefficients(gaussian: Gaussian, first: int) -> Array:
    """R with R Rᵀ their covariance."""
    size = gaussian.state.matrix.shape[1]
    blocks = np.array_split(np.arange(first, size), min(size - first, 1 + (size - first) * size // _VALUES_AT_ONCE))
    covariance = np.hstack([gaussian.factor.solve(np.eye(size, len(each), -each[0]))[first:] for each in blocks])
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 0))


def _groups(scores: Array, weights: Array, least: float) -> list[Array]:
    """Of the rows of `scores` with more than the `least` variance. There are none unless all fall into clear groups."""
    sds, groups = np.linalg.norm(scores, axis=1), list[Array]()
    left = np.flatnonzero(sds**2 > least)
    while len(left):
        lead = left[weights[left].argmax()]
        own = (correlations := scores[left] @ scores[lead] / (sds[left] * sds[lead])) > _ALIKE
        ragged = sds[left[own]].max() > _EVEN * sds[left[own]].min()  # as along a covariate that separates the data
        if ragged or (np.abs(correlations[~own]) > _APART).any() or len(groups) == _MOST_LEVELS:
            return []
        groups.append(left[own])
        left = left[~own]
    return groups

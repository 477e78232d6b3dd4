"""The marginal of one linear combination t = bᵀx, by a Laplace approximation at each of its values."""

import copy
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import ApproximationError, Conditional
from spdefem.inference.engines import find_mode
from spdefem.inference.parallel import in_threads, single_blas_thread
from spdefem.inference.posterior import Posterior
from spdefem.inference.state import State, state_at
from spdefem.linalg import AnyFactor
from spdefem.linalg.numeric import NotPositiveDefiniteError

_DEEPEST = 14.0  # the drop in log-density at which a tail is left
_UNEVEN = 2.5  # the ratio of a step to the next
_MOST_HELD = 200  # nodes in t
_BUDGET = 2e9  # operations in one evaluation, times the number of θ that get a curve of their own


class _HeldFactor:
    """A Gaussian conditioned on t. Its log-determinant gains log Var t, up to a constant."""

    def __init__(self, factor: AnyFactor, row: Array) -> None:
        self._factor, self._row, covariances = factor, row, factor.solve(row)
        self.variance = float(row @ covariances)
        #: How the mean of x follows t.
        self.direction = covariances / self.variance
        self.noise_size = factor.noise_size
        self.log_determinant = factor.log_determinant + np.log(self.variance)

    def solve(self, b: Array) -> Array:
        x = self._factor.solve(b)
        return x - self.direction * (self._row @ x)

    def colour(self, z: Array) -> Array:
        x = self._factor.colour(z)
        return x - np.multiply.outer(self.direction, self._row @ x)


class _Held:
    """A `State` in which Newton's steps leave t as it is."""

    def __init__(self, state: State, row: Array) -> None:
        self._state, self._row = state, row

    def __getattr__(self, name: str) -> Any:
        return getattr(self._state, name)

    def factor(self, weights: Any) -> _HeldFactor:
        """Where a ridge bends, H is positive only across t. Any weight on t itself then makes it so, and drops out."""
        try:
            return _HeldFactor(self._state.factor(weights), self._row)
        except NotPositiveDefiniteError:
            pattern, nodes = self.workspace.pattern, np.flatnonzero(self._row)
            i, j = (nodes[each] for each in np.tril_indices(min(len(nodes), _MOST_HELD)))
            if len(nodes) > _MOST_HELD or ((places := pattern.locate(i, j)) < 0).any():
                raise
            firm = copy.copy(self._state)
            firm.prior = firm.prior.copy()
            firm.prior[places] += self.firmness * self._row[i] * self._row[j]
            return _HeldFactor(firm.factor(weights), self._row)


def laplace_curves(posterior: Posterior, row: Array) -> dict[int, tuple[Array, Array]]:
    """By integration point: the cdf of t, in Gaussian sds from its simplified mean. Empty if the method fails.

    p(t | y, θ) ∝ p(x, y | θ) |H|^(−½) at the mode of x given t, where H is the curvature in the other directions.
    In a large model only the heaviest points get a curve.
    """
    count = max(1, int(_BUDGET / (40 if posterior.problem.coupled else 1) / posterior.engine.workspace.work))
    chosen = np.argsort(-posterior.weights, kind="stable")[:count]
    with single_blas_thread():
        curves = in_threads(lambda k: laplace_curve(posterior, posterior.points[k], row), chosen, posterior.threads)
        found = {int(k): curve for k, curve in zip(chosen, curves) if curve is not None}
    return found if chosen[0] in found else {}


def laplace_curve(posterior: Posterior, point: Conditional, row: Array) -> tuple[Array, Array] | None:
    """One of `laplace_curves`, or None if the method fails."""
    from scipy.interpolate import CubicSpline

    state: Any = _Held(state_at(posterior.engine.workspace, point.theta), row)
    try:
        with np.errstate(all="ignore"):
            gaussian = _HeldFactor(posterior.engine.factor(point), row)
            state.lifts = state.linearised and state.lifts_in(posterior.engine.gaussian(point))
            state.firmness = 1e4 / gaussian.variance
            middle = _height(state, point.centre + gaussian.direction * (row @ (point.mean - point.centre)))
            sides = [_walk(state, middle, side * np.sqrt(gaussian.variance)) for side in (-1, 1)]
    except (ApproximationError, NotPositiveDefiniteError):
        return None
    z = np.concatenate([-sides[0][0][:0:-1], sides[1][0]])
    heights = np.concatenate([sides[0][1][:0:-1], sides[1][1]])
    grid = np.interp(np.linspace(0, len(z) - 1, 601), np.arange(len(z)), z)
    density = np.exp(CubicSpline(z, heights - heights.max())(grid))
    masses = np.concatenate([[0.0], np.cumsum(np.diff(grid) * (density[1:] + density[:-1]))])
    return grid, masses / masses[-1]


def _walk(state: _Held, start: tuple[float, Array, Array], unit: float) -> tuple[Array, Array]:
    """Distances in `unit` and log-densities along one side, in steps over which the density falls moderately."""
    (height, x, direction), step = start, 1.0
    distances, heights, places = [0.0], [height], [(x, direction)]
    for _ in range(60):
        try:
            height, *reached = _height(state, x + step * unit * direction)
        except (ApproximationError, NotPositiveDefiniteError):
            height = -np.inf
        fall, depth = heights[-1] - height, max(heights) - heights[-1]
        if fall > 3 + depth:
            step /= 2
            continue
        x, direction = reached
        distances.append(distances[-1] + step)
        heights.append(height)
        places.append((x, direction))
        if depth + fall > _DEEPEST:
            return _evened(state, distances, heights, places, unit)
        step *= 1.5 if fall < 1 + depth / 3 else 1.0
    raise ApproximationError("the marginal's tail was not reached")


def _evened(
    state: _Held, distances: list[float], heights: list[float], places: list[tuple[Array, Array]], unit: float
) -> tuple[Array, Array]:
    """With a long step halved where a far shorter one follows, as at a wall, since a spline would swing there."""
    for k in reversed(range(len(distances) - 2)):
        while (step := distances[k + 1] - distances[k]) > _UNEVEN * (distances[k + 2] - distances[k + 1]):
            height, x, direction = _height(state, places[k][0] + step / 2 * unit * places[k][1])
            k += 1
            distances.insert(k, distances[k - 1] + step / 2)
            heights.insert(k, height)
            places.insert(k, (x, direction))
    return np.array(distances), np.array(heights)


def _height(state: Any, start: Array) -> tuple[float, Array, Array]:
    """The log-density of the value that t has in `start`; the mode given it; and how the mode follows t."""
    factor: Any
    x, step, sites, factor = find_mode(state, [start])
    factor = state.factor(sites.weight) if state.linearised else factor
    omitted = state.omitted(sites, state.lifts) if state.linearised else 0.0
    return state.log_density(x + step) + omitted - 0.5 * factor.log_determinant, x + step, factor.direction

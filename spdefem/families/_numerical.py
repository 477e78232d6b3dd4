"""What a family that gives only its log-density gets by numerical means."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spdefem._types import Array
from spdefem.families._special import Derivatives
from spdefem.priors import Hyperparameter, Interval

LogDensity = Callable[..., Array]

_OFFSETS = np.arange(-4.0, 5.0)
# Nine-point weights for derivatives 1, 2 and 3, then for the seventh and eighth differences, which gauge the error.
_WEIGHTS = np.array(
    [
        np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840,
        np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040,
        np.array([-7, 72, -338, 488, 0, -488, 338, -72, 7]) / 240,
        np.array([-1, 6, -14, 14, 0, -14, 14, -6, 1]) / 2,
        np.array([1, -8, 28, -56, 70, -56, 28, -8, 1]),
    ]
)
_FIRST_STEP = 1 / 16  # suits a log or logit link
_OTHER_STEPS = [_FIRST_STEP * 4.0 ** (sign * k) for k in range(1, 18) for sign in (-1, 1)]
_GOOD, _USABLE = 1e-5, 1e-3  # on the error gauge, which overstates the error a thousandfold or more
_PARAMETER_STEP = 2e-3  # on the unconstrained scale; long, because differences in η follow


class Stencil:
    """Differences of a log-density in η, with a step for each element that suits its own length scale."""

    def __init__(self, log_density: LogDensity, y: Any, eta: Any, given: Mapping[str, Any]) -> None:
        self._log_density = log_density
        self._shape = np.broadcast_shapes(*map(np.shape, (y, eta, *given.values())))
        self._y, self._eta = self._flat(y), self._flat(eta)
        self._given = {name: self._flat(value) if np.ndim(value) else value for name, value in given.items()}
        self._steps = np.full(len(self._eta), _FIRST_STEP)
        self._differences, error = _gauged(self._heights(_FIRST_STEP))
        for step in _OTHER_STEPS:
            pending = np.flatnonzero(error > _GOOD)
            if len(pending) == 0:
                break
            differences, found = _gauged(self._heights(step, pending))
            better = found < np.minimum(error[pending], _USABLE)
            chosen = pending[better]
            self._differences[:, chosen], self._steps[chosen], error[chosen] = (
                differences[:, better],
                step,
                found[better],
            )

    def derivatives(self) -> Derivatives:
        first, second, third = (self._scaled(self._differences[k], k + 1) for k in range(3))
        return first, second, third

    def sensitivity(self, name: str, parameter: Hyperparameter) -> Derivatives:
        """Fourth-order differences in a hyperparameter. The steps in η stay put, so that their errors cancel."""
        interval, value = Interval(parameter.lower, parameter.upper), self._given[name]

        def moved(steps: int) -> Array:
            return self._heights(self._steps, **{name: interval.value(interval.free(value) + steps * _PARAMETER_STEP)})

        slopes = (8 * (moved(1) - moved(-1)) - (moved(2) - moved(-2))) / (12 * _PARAMETER_STEP * interval.slope(value))
        first, second = _WEIGHTS[:2] @ (slopes - slopes[4])
        return self._scaled(slopes[4], 0), self._scaled(first, 1), self._scaled(second, 2)

    def _heights(self, step: Any, where: Any = slice(None), /, **changed: Any) -> Array:
        given = {name: value[where] if np.ndim(value) else value for name, value in (self._given | changed).items()}
        with np.errstate(all="ignore"):  # a step that is too long may overflow; the gauge then rejects it
            return self._log_density(self._y[where], self._eta[where] + _OFFSETS[:, None] * step, **given)

    def _flat(self, values: Any) -> Array:
        return np.broadcast_to(values, self._shape).ravel()

    def _scaled(self, differences: Array, order: int) -> Array:
        return (differences / self._steps**order).reshape(self._shape)


def _gauged(heights: Array) -> tuple[Array, Array]:
    """The first three differences, and truncation plus rounding as a share of them."""
    with np.errstate(all="ignore"):
        differences = _WEIGHTS @ (heights - heights[4])
        first, second, third, seventh, eighth = np.abs(differences)
        error = (seventh + eighth + 2e-11 * np.abs(heights[4])) / (1e-3 * first + second + third)
    return differences[:3], np.where(np.isnan(error), np.inf, error)


def best_constant(log_density: Callable[[float], Array]) -> float:
    """The one η that best suits all possible rows. If there is no maximum, a moderate η near the top."""
    from scipy.optimize import minimize_scalar

    sizes = 2.0 ** np.arange(-2, 50)
    grid = np.concatenate([-sizes[::-1], [0.0], sizes])

    def loss(eta: float) -> tuple[int, float]:
        heights = log_density(eta)
        finite = np.isfinite(heights)
        return int((~finite).sum()), -float(heights[finite].sum())

    with np.errstate(all="ignore"):
        lost, losses = np.array([loss(eta) for eta in grid]).T
        losses[lost > lost.min()] = np.inf
        near_top = np.flatnonzero(losses <= losses.min() + 0.5)
        best = near_top[np.argmin(np.abs(grid[near_top]))]
        bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        refined = float(minimize_scalar(lambda eta: loss(eta)[1], bounds=bracket, method="bounded").x)
        return refined if loss(refined) < loss(grid[best]) else float(grid[best])

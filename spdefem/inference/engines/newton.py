"""The mode of x | y, θ."""

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import ApproximationError, Sites
from spdefem.inference.state import State
from spdefem.linalg import AnyFactor
from spdefem.linalg.numeric import NotPositiveDefiniteError

# Tolerances are on the Newton decrement gᵀH⁻¹g, the squared distance to the mode in posterior sds.
_CONVERGED = 1e-6
_QUADRATIC_REGION = 1e-3  # closer than this, rounding in the log-density could mislead a line search
_MOST_FACTORISATIONS = 200
_LENGTHS, _AT_A_KINK = 0.4 ** np.arange(10), 1e-4


def find_mode(state: State, starts: list[Array]) -> tuple[Array, Array, Sites, AnyFactor]:
    """Newton's method with a line search from the best of `starts`, reusing each factor while it serves.

    Returns the last iterate, the remaining step to the mode, and the expansion and the Hessian's factor there.
    """
    heights = [state.log_density(start) for start in starts]
    x, height = starts[int(np.argmax(heights))], max(heights)
    if not np.isfinite(height):
        raise ApproximationError("the likelihood is zero or overflows where the search for the mode starts")
    previous = np.inf
    for _ in range(_MOST_FACTORISATIONS):
        sites = state.sites(state.predictor(x))
        factor, exact = _curvature(state, sites)
        step, decrement = _step(state, x, sites.slope, factor)
        at_rounding_floor = previous / 2 < decrement < _QUADRATIC_REGION
        if exact and (decrement < _CONVERGED or at_rounding_floor):
            return x, step, sites, factor
        if not exact and decrement < _QUADRATIC_REGION:
            moved, reached = _off_the_saddle(state, x, sites, factor)
            if reached > height + decrement:
                x, height = moved, reached
                continue
        if decrement < 1e-12:
            raise ApproximationError("the latent field's posterior has a saddle point where a mode was expected")
        previous = decrement
        if not state.workspace.problem.kinked:
            x, height = _descend(state, x, height, step, decrement, factor)
            continue
        length, reached = max(
            ((each, state.log_density(x + each * step)) for each in _LENGTHS), key=lambda pair: pair[1]
        )
        if reached < height + _AT_A_KINK:  # where the gradient jumps across 0
            return x, 0 * x, sites, factor
        x, height = x + length * step, reached
    raise ApproximationError(
        "the latent field's mode was not found; with a flat prior, separated data or all-zero counts have none"
    )


def start_from(state: State, sites: Sites) -> Array:
    """One step of weighted least squares."""
    return state.centre(sites, state.factor(sites.weight))


def _curvature(state: State, sites: Sites) -> tuple[AnyFactor, bool]:
    """The Hessian's factor; or where the likelihood is not log-concave enough, that of a positive stand-in."""
    try:
        return state.factor(state.hessian(sites)), True
    except NotPositiveDefiniteError:
        if not state.bends_up(sites):
            raise
        return state.factor(state.stand_in(sites)), False


def _off_the_saddle(state: State, x: Array, sites: Sites, factor: AnyFactor) -> tuple[Array, float]:
    """The highest point along the direction that curves up most. Symmetry keeps Newton's steps out of it.

    That is where the stand-in's curvature most exceeds the true one, which the power method finds.
    """
    direction = factor.colour(np.random.default_rng(0).standard_normal(factor.noise_size))
    stand_in, true = state.stand_in(sites), state.hessian(sites)
    for _ in range(20):
        change = state.matrix @ direction
        force = state.transposed @ (stand_in * change - true * change)
        direction = factor.solve(force) + direction
        direction /= np.abs(state.matrix @ direction).max() + 1e-300
    best = max((x + length * direction for length in 3 * 0.4 ** np.arange(16)), key=state.log_density)
    return best, state.log_density(best)


def _step(state: State, x: Array, slope: Array, factor: AnyFactor) -> tuple[Array, float]:
    gradient = state.transposed @ slope - state.prior_pull(x)
    step = factor.solve(gradient)
    decrement = abs(float(gradient @ step))
    if not np.isfinite(decrement):
        raise ApproximationError("the likelihood's derivatives are not finite")
    return step, decrement


def _descend(
    state: State, x: Array, height: float, step: Array, decrement: float, factor: AnyFactor
) -> tuple[Array, float]:
    """Take steps with one factor for as long as each gains a good deal on the last: a solve is far cheaper."""
    while True:
        x, height = _line_search(state, x, height, step, decrement)
        last = decrement
        step, decrement = _step(state, x, state.slope(state.predictor(x)), factor)
        if decrement > last / 8:
            return x, height
        if decrement < _CONVERGED:
            return x + step, height


def _line_search(state: State, x: Array, height: float, step: Array, decrement: float) -> tuple[Array, float]:
    if decrement < _QUADRATIC_REGION:
        return x + step, height + decrement / 2
    length = 1.0
    for _ in range(60):
        reached = state.log_density(x + length * step)
        if reached >= height + 1e-4 * length * decrement - 1e-13 * abs(height):
            break
        length /= 2
    else:
        raise ApproximationError(
            "no step improves on the latent field, as when an offset is far out of scale or a family of your own has "
            "wrong derivatives"
        )
    # Down the side of an exponential, Newton's steps are about 1 in η however far the mode is.
    while length >= 1 and reached - height > 0.6 * decrement:
        further = state.log_density(x + 2 * length * step)
        if further <= reached:
            break
        length, reached = 2 * length, further
    return x + length * step, reached

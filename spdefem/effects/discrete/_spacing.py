"""Grids and knots on a line, and interpolation between them."""

import numpy as np
from scipy import sparse

from spdefem._types import Array

#: A time this many steps from a grid point still lies on it: decimal years are often rounded.
SLACK = 0.02

_TIE = 1e-10  # of the span: times this close differ by rounding alone
_SPARSEST = 1000  # a grid on which typical neighbours are further apart than this is no grid
_FINEST = 2000  # automatic knots are at least the span over this apart, since RW2's entries grow as spacing⁻³
_EVEN_STEPS = 1000  # forecasts keep the knots' spacing this long


def common_step(positions: Array) -> float | None:
    """The largest step of a grid that holds all these sorted positions, which start at 0; None if there is none."""
    span, gaps = positions[-1], np.diff(positions)
    if span == 0:
        return 1.0
    apart = gaps[gaps > _TIE * span]
    if (positions == np.rint(positions)).all() and span < 2**53:
        step = float(np.gcd.reduce(apart.astype(np.int64)))
        return step if np.median(apart) <= _SPARSEST * step else None
    # Rounding is forgiven only where there are enough times to tell a rounded grid from chance.
    trials = [(apart[apart < 1.5 * apart.min()].mean(), SLACK)] if len(apart) > 4 else []
    for guess, slack in trials + [(apart.min() / parts, 1e-5) for parts in range(1, 61)]:
        if np.median(apart) > _SPARSEST * guess:
            break
        ticks = np.cumsum(np.rint(gaps / guess))
        if abs(positions[1:] * (ticks[-1] / span) - ticks).max() < slack:
            return float(span / ticks[-1])
    return None


def is_well_filled(positions: Array, step: float) -> bool:
    """Whether the grid deserves a node at every step: it is short, or at least half of it is used."""
    return positions[-1] / step < max(200, 2 * len(positions))


def spread_knots(positions: Array) -> Array:
    """Knots over sorted distinct positions from 0: half spread evenly, and half following the positions."""
    count, span = int(np.clip(len(positions) // 4, 50, 400)), positions[-1]
    shares = (positions / span + np.linspace(0, 1, len(positions))) / 2
    knots = np.interp(np.linspace(0, 1, count), shares, positions / span)
    cells = min(20 * count, _FINEST)
    return np.unique(np.rint(knots * cells)) / cells * span


def steps_beyond(distance: float) -> Array:
    """Knots past an end that reach `distance`, all in steps. A longer reach only appends to a shorter one's.

    The spacing doubles now and then far out, which keeps the number of knots and the conditioning in bounds.
    """
    if distance <= 0:
        return np.empty(0)
    doublings = int(np.ceil(np.log2(max(distance / _EVEN_STEPS, 1))))
    widths = np.r_[np.ones(_EVEN_STEPS), np.repeat(2.0 ** np.arange(1, doublings + 2), _EVEN_STEPS // 2)]
    knots = np.cumsum(widths)
    return knots[: np.searchsorted(knots, distance - 1e-9) + 1]


def interpolation(knots: Array, positions: Array, size: int) -> sparse.csr_array:
    """Linear interpolation between increasing knots. Knot number `size`, if there is one, is the first again."""
    left = np.clip(np.searchsorted(knots, positions, side="right") - 1, 0, len(knots) - 2)
    share = (positions - knots[left]) / (knots[left + 1] - knots[left])
    share = np.where(share < 1e-9, 0.0, np.where(share > 1 - 1e-9, 1.0, share))
    rows = np.tile(np.arange(len(positions)), 2)
    matrix = sparse.csr_array((np.r_[1 - share, share], (rows, np.r_[left, left + 1] % size)), (len(positions), size))
    matrix.eliminate_zeros()
    return matrix

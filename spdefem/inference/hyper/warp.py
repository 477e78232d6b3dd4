"""Coordinates in which the long tail of a vanishing standard deviation is short."""

import numpy as np

from spdefem._types import Array

_BEND = 3.0


class Warp:
    """w = (1 + c) log((s + c) / (1 + c)) for the chosen parameters, where s = σ / σ_mode; the others stay as they are.

    The data often cannot rule out σ = 0. On the log scale that is an endless thin tail, but the likelihood is a
    smooth function of σ itself. This map is the identity at the mode to first order, and linear in σ near 0.
    """

    def __init__(self, axes: Array, chosen: Array) -> None:
        self._axes, self._inverse, self.chosen = axes, np.linalg.inv(axes), chosen

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """The warped standardised coordinates, and the log of the map's Jacobian."""
        if not self.chosen.any():
            return z, np.zeros(len(z))
        offsets = z @ self._axes.T
        logs = np.logaddexp(offsets, np.log(_BEND)) - np.log(1 + _BEND)
        warped = np.where(self.chosen, (1 + _BEND) * logs, offsets)
        return warped @ self._inverse.T, (offsets - logs) @ self.chosen

    def undo(self, warped: Array) -> tuple[Array, Array]:
        """Which rows stand for a positive σ, and their unwarped coordinates."""
        if not self.chosen.any():
            return np.ones(len(warped), bool), warped
        offsets = warped @ self._axes.T
        ratios = (1 + _BEND) * np.exp(np.minimum(offsets / (1 + _BEND), 50)) - _BEND
        valid = ((ratios > 0) | ~self.chosen).all(axis=1)
        offsets = np.where(self.chosen, np.log(np.maximum(ratios, 1e-300)), offsets)
        return valid, offsets[valid] @ self._inverse.T

    def slopes(self, z: Array, slopes: Array) -> tuple[Array, Array]:
        """The gradient of (drop + log Jacobian) in the warped coordinates, and how much that magnifies its error."""
        share = np.where(self.chosen, 1 / (1 + _BEND * np.exp(-np.clip(z @ self._axes.T, -50, 50))), 1.0)
        stretch = np.where(self.chosen, (1 + _BEND) * share, 1.0)
        return ((slopes @ self._inverse + 1 - share) / stretch) @ self._axes, 1 / stretch.min(axis=1)


def long_left_tails(axes: Array, z: Array, drops: Array) -> Array:
    """Which parameters have been seen to fall off to the left more slowly than the Gaussian at the mode."""
    scores = z @ axes.T / np.linalg.norm(axes, axis=1)
    return ((scores < -1.3) & (drops[:, None] < 0.8 * scores**2 / 2)).any(axis=0)

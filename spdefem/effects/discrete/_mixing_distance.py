"""How far BYM2 at φ is from independent noise, which is what its penalised-complexity prior needs."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from spdefem._types import Array
from spdefem.effects.discrete._besag import Laplacian
from spdefem.linalg import Pattern, analyse

_NODES_PER_UNIT = 2.0  # of the warped coordinate; gives about five digits


class MixingDistance:
    """d(φ) = √(2 KLD), with d² = Σ φ (γ − 1) − log(1 + φ (γ − 1)) over the positive eigenvalues γ of R⁺.

    No eigenvalue is computed. The first sum is a trace, and the second follows from log|(1 − φ) R + φ I|. That is
    factored at a few dozen φ, between which log(d / φ) is interpolated. The interpolation runs in
    log((φ + a) / (1 + b − φ)), with a and b chosen to send the singularities at φ = 1 / (1 − γ) far away.
    """

    def __init__(self, laplacian: Laplacian) -> None:
        self._laplacian = laplacian
        self._below, self._above = 1 / (2 * laplacian.largest_variance), 1 / (2 * laplacian.matrix.diagonal().max())

    def __call__(self, phi: Any) -> tuple[Any, Any]:
        """d(φ) and its derivative."""
        warped, (curve, slope) = self._warp(phi), self._log_ratio
        ratio, stretch = np.exp(curve(warped)), 1 / (phi + self._below) + 1 / (1 + self._above - phi)
        return phi * ratio, ratio * (1 + phi * slope(warped) * stretch)

    def _warp(self, phi: Any) -> Any:
        return np.log((phi + self._below) / (1 + self._above - phi))

    @cached_property
    def _log_ratio(self) -> tuple[Chebyshev, Chebyshev]:
        ends = self._warp(0.0), self._warp(1.0)
        curve = Chebyshev.interpolate(self._exact_log_ratio, int(_NODES_PER_UNIT * (ends[1] - ends[0])) + 4, ends)
        return curve, curve.deriv()

    def _exact_log_ratio(self, warped: Array) -> Array:
        laplacian, odds = self._laplacian, np.exp(warped)
        phi = (odds * (1 + self._above) - self._below) / (1 + odds)
        pattern = Pattern.of(laplacian.matrix)
        analysis, entries = analyse(pattern), pattern.values(laplacian.matrix)
        identity = 1.0 * (pattern.rows == pattern.columns)
        mixed = np.array([analysis.factor((1 - each) * entries + each * identity).log_determinant for each in phi])
        logs = mixed - (pattern.n - laplacian.rank) * np.log(phi) - laplacian.log_product
        return 0.5 * np.log(phi * (laplacian.variances.sum() - laplacian.rank) - logs) - np.log(phi)

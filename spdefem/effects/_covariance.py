"""What a stationary field declares of the continuous model that it stands for."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from spdefem._types import Array
from spdefem.fem import matern_covariance

_LOG_DISTANCES = np.linspace(math.log(1e-6), math.log(60), 6001)  # of κ times the distance
_STEP = _LOG_DISTANCES[1] - _LOG_DISTANCES[0]


class Covariance(NamedTuple):
    """A Matérn covariance.

    Attributes
    ----------
    stretch
        (a, b), for distances measured by the inverse of H = exp([[a, b], [b, −a]]).
    roughness
        The field's variation at short distances, over that of the Matérn field with the same σ.
    lasting
        How much farther than the range its correlation reaches.
    flatness
        In a volume, the log of the range over the vertical range.
    """

    range: float
    sigma: float
    nu: float
    stretch: tuple[float, float] = (0.0, 0.0)
    roughness: float = 1.0
    lasting: float = 1.0
    flatness: float = 0.0

    @property
    def isotropic(self) -> bool:
        return self.stretch == (0.0, 0.0) and not self.flatness

    @property
    def ranges(self) -> tuple[float, float]:
        """In the shortest horizontal direction and in the longest."""
        root = math.exp(math.hypot(*self.stretch) / 2)
        return self.range / root, self.range * root * self.lasting

    def lengths(self, vectors: Array) -> Array:
        """In the field's own metric."""
        if self.flatness:
            vectors = vectors * np.diag(self.whitening)
        if self.stretch == (0.0, 0.0):
            return np.sqrt(np.einsum("...d,...d->...", vectors, vectors))
        a, b = self.stretch
        size, x, y = math.hypot(a, b), vectors[..., 0], vectors[..., 1]
        odd = math.sinh(size) / size * (a * (x * x - y * y) + 2 * b * x * y)
        return np.sqrt(np.maximum(math.cosh(size) * (x * x + y * y) - odd, 0))

    @property
    def whitening(self) -> Array:
        """H^(−1/2), which maps the plane or the volume to one in which the field is isotropic."""
        if self.flatness:
            return np.diag([1, 1, math.exp(self.flatness)])
        a, b = self.stretch
        return expm(-np.array([[a, b], [b, -a]]) / 2)

    def semivariance(self, distances: Array) -> Array:
        """1 − ρ, from a table: the Bessel function would cost more than a factorisation."""
        x = np.minimum(distances * (math.sqrt(8 * self.nu) / self.range), 59.0)
        place = (np.log(np.maximum(x, 1e-6)) - _LOG_DISTANCES[0]) / _STEP
        below, table = place.astype(np.intp), _table(self.nu)
        low = table.take(below)
        return (low + (place - below) * (table.take(below + 1) - low)) * _leading(x, self.nu)

    def cell_variance(self, edges: Array, dimension: int) -> Array:
        """What linear interpolation misses at the middle of a regular simplex with these edges."""
        share = dimension / (dimension + 1)
        missed = 2 * self.semivariance(edges * math.sqrt(share / 2)) - share * self.semivariance(edges)
        return self.sigma**2 * np.minimum(self.roughness * missed, 1)


def _leading(x: Array, nu: float) -> Array:
    """Roughly how 1 − ρ starts. The ratio of the two is smooth, so interpolating it keeps the digits that cancel."""
    return x * x if nu >= 1 else x ** (2 * nu)


@lru_cache(16)
def _table(nu: float) -> Array:
    x = np.exp(_LOG_DISTANCES)
    return (1 - matern_covariance(x, math.sqrt(8 * nu), nu=nu)) / _leading(x, nu)

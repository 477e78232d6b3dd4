"""Integrals over η of a likelihood times a density, however narrow either is beside the other."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from spdefem._types import Array
from spdefem.inference import Moments
from spdefem.model import Likelihood
from spdefem.results.marginals import Mixture

_STEP, _KNEE, _REACH = 0.28, 2.5, 6.0
_LINK_WIDTH = 0.7  # a link function bends over about this distance, wherever the integrand has its peak
_NODES_AT_ONCE = 100_000
_GAUSS_RULES = {3: 0.3, 4: 0.55, 6: 0.9}  # nodes, and the ratio of q's width to the noise's up to which they serve


@dataclass(frozen=True, eq=False)
class Panel:
    """A rule for ∫ f(η) q(η) dη in some of the rows: a column of nodes for each, and the length that each covers."""

    rows: Array
    eta: Array
    lengths: Array
    density: Mixture
    likelihood: Likelihood

    def average(self, function: Callable[[Likelihood, Array], Array]) -> Array:
        """E function(likelihood, η) under q."""
        weights = self.lengths * sum(
            factor * np.exp(-0.5 * z * z) * (ndtr(shape * z) if shape.any() else 0.5)
            for factor, z, shape in self._components()
        )
        if (missed := np.flatnonzero(~weights.any(axis=0))).size:  # the peak is so far out that q lies between nodes
            weights[np.abs(self.eta - self.density.mean).argmin(axis=0)[missed], missed] = 1.0
        return (weights * function(self.likelihood, self.eta)).sum(axis=0) / weights.sum(axis=0)

    @cached_property
    def log_likelihood(self) -> Array:
        return np.fmax(self.likelihood.log_density(self.eta), -1e150)

    @cached_property
    def tilted(self) -> tuple[Array, Array]:
        """log ∫ p(y | η) q(η) dη, and the weights of the normalised product."""
        terms = (
            np.log(factor * self.lengths) - 0.5 * z * z + (log_ndtr(shape * z) if shape.any() else math.log(0.5))
            for factor, z, shape in self._components()
        )
        logs = self.log_likelihood + reduce(np.logaddexp, terms)
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        mass = weights.sum(axis=0)
        return top + np.log(mass), weights / mass

    def _components(self) -> Iterator[tuple[Array, Array, Array]]:
        locations, scales, shape = self.density.parameters
        for weight, location, scale in zip(self.density.weights, locations, scales):
            yield weight * math.sqrt(2 / math.pi) / scale, (self.eta - location) / scale, shape


class _GaussPanel(Panel):
    """A rule for averages alone, whose `lengths` are weights that include q."""

    def average(self, function: Callable[[Likelihood, Array], Array]) -> Array:
        return (self.lengths * function(self.likelihood, self.eta)).sum(axis=0)


def panels(density: Mixture, likelihood: Likelihood, tails: bool = True) -> Iterator[Panel]:
    """The trapezoid rule in u, for η = c + a sinh u.

    The nodes are as dense as the peak of p(y | η) q(η) at c needs, and thin out to cover the rest of q. The error
    falls exponentially with the step, and the number of nodes grows with the log of the ratio of the two widths.
    The components of `density` must be of similar width. Without `tails` the rules serve only for averages: a peak
    far outside q is not followed, and a few Gauss–Hermite nodes do wherever the noise is wider than q.
    """
    least = (1e-9 * density.mean) ** 2 + 1e-100  # a predictor that is known exactly must still span some floats
    density = Mixture(density.weights, Moments(density.means, np.maximum(density.variances, least), density.skewness))
    mean, sd = density.mean, density.sd
    centre, width = _peak(mean, sd, likelihood)
    left = np.ones(len(mean), bool)
    widest = math.inf if likelihood.additive else _LINK_WIDTH
    ratio, width = np.sqrt(np.maximum((sd / width) ** 2 - 1, 0)), np.minimum(width, widest)
    if not tails:
        for count, most in _GAUSS_RULES.items():
            rows = np.flatnonzero(left & (np.maximum(ratio, sd / widest) < most))
            if len(rows):
                left[rows], own = False, density.take(rows)
                yield _GaussPanel(rows, *_normal_rule(own, count), own, likelihood.take(rows))
        centre, width = np.where(np.abs(centre - mean) > 7 * sd, [mean, sd], [centre, width])
    knee, lean = _KNEE * width, 2 * sd * density.skewness
    low = np.arcsinh(np.minimum(mean - _REACH * sd + np.minimum(lean, 0) - centre, -_REACH * width) / knee)
    high = np.arcsinh(np.maximum(mean + _REACH * sd + np.maximum(lean, 0) - centre, _REACH * width) / knee)
    step = np.clip(0.7 * sd / (np.abs(centre - mean) + 1e-300), _STEP / 4, _STEP)
    counts = 4 * np.ceil(np.fmin((high - low) / step + 1, 400) / 4).astype(int)
    for count in np.unique(counts[left]):
        alike = np.flatnonzero(left & (counts == count))
        for rows in np.array_split(alike, 1 + len(alike) * count // _NODES_AT_ONCE):
            spacing = (high - low)[rows] / (count - 1)
            grown = np.exp(low[rows] + spacing * np.arange(count)[:, None])
            eta = centre[rows] + knee[rows] / 2 * (grown - 1 / grown)
            lengths = knee[rows] * spacing / 2 * (grown + 1 / grown)
            yield Panel(rows, eta, lengths, density.take(rows), likelihood.take(rows))


def _normal_rule(density: Mixture, count: int) -> tuple[Array, Array]:
    """Normal nodes, bent by the Hermite polynomials that give them the density's skewness and kurtosis."""
    z, weights = (each[:, None] for each in np.polynomial.hermite_e.hermegauss(count))
    skewness, kurtosis = density.skewness_and_kurtosis()
    second, third = skewness / 6, (kurtosis - 4 * skewness**2 / 3) / 24
    bent = np.sqrt(1 - 2 * second**2 - 6 * third**2) * z + second * (z**2 - 1) + third * (z**3 - 3 * z)
    return density.mean + density.sd * bent, weights / weights.sum()


def _peak(mean: Array, sd: Array, likelihood: Likelihood) -> tuple[Array, Array]:
    """Roughly the mode and the width of p(y | η) N(η; mean, sd²), by Newton's method in a trust region."""

    def height(eta: Array, rows: Any) -> Array:
        value = likelihood.take(rows).log_density(eta) - 0.5 * ((eta - mean[rows]) / sd[rows]) ** 2
        return np.fmax(value, -np.inf)

    y, additive = likelihood.y, likelihood.additive
    centre, width, heights = mean.copy(), sd.copy(), height(mean, slice(None))
    if additive:  # heavy-tailed noise gives a second peak at η = y, which is the sharper one
        at_y = height(y, slice(None))
        counts = at_y > heights - 10
        centre, heights = np.where(counts, y, mean), np.where(counts, at_y, heights)
    radius, active = (4 * sd if additive else np.full(len(y), 3.0)), np.flatnonzero(np.isfinite(heights))
    for _ in range(100):
        if len(active) == 0:
            break
        first, second, _ = likelihood.take(active).derivatives(centre[active])
        precision = sd[active] ** -2.0
        curvature = precision + np.fmax(-second, 0)
        step = np.nan_to_num((first - (centre - mean)[active] * precision) / curvature)
        width[active] = np.maximum(curvature**-0.5, 1e-12 * sd[active])
        far = np.minimum(np.abs(step), radius[active]) > 0.3 * np.minimum(width[active], np.inf if additive else 1)
        active, step = active[far], np.clip(step[far], -radius[active[far]], radius[active[far]])
        reached = height(centre[active] + step, active)
        better = reached > heights[active]
        radius[active] = np.where(better, np.maximum(radius[active], 2 * np.abs(step)), np.abs(step) / 3)
        centre[active[better]] += step[better]
        heights[active[better]] = reached[better]
    return centre, width

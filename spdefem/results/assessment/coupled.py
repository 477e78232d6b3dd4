"""Leaving out observations that depend on several linear predictors."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from spdefem._types import Array
from spdefem.inference import Conditional
from spdefem.model.coupling import AreaExpansion, Spread
from spdefem.results.assessment.cavity import Cavity
from spdefem.results.assessment.pointwise import LEAST_SHARE, MOST_BEND, Pointwise
from spdefem.results.prediction import Arguments

_SUMS_BEND = 0.02  # an area's own count makes most of its curvature, and goes when it is left out


class _Left(NamedTuple):
    """A cavity; how it differs from the posterior in η; and the least share of any precision that it keeps."""

    cavity: Arguments
    move: Array
    variance: Array
    share: Array
    own_third: Array


class CoupledPointwise(Pointwise):
    """The cavity is that of all the row's predictors, V₋ = (I − V W)⁻¹ V and m₋ = m − V₋ s, with η linear in them.

    It is a mixture over values of the modelled parameters. An area has the one predictor ζ.
    """

    def _cavities(self) -> Iterator[tuple[Any, Cavity]]:
        for weight, point, likelihood in zip(self._posterior.weights, self._posterior.points, self._likelihoods):
            nodes = list(self._left(point).cavity.nodes())
            found = [Cavity(mean, variance, likelihood.given(own), self._power) for _, mean, variance, own in nodes]
            shares = softmax([np.log(node[0]) + each.terms[0] for node, each in zip(nodes, found)], axis=0)
            yield from zip(weight * shares, found)

    def _sound(self) -> Array:
        left, design = self._left(self._posterior.points[0]), self._posterior.problem.designs[self._key]
        sound, wide = left.share > 2 * LEAST_SHARE, left.cavity.covariance[0, 0]
        if self._posterior.exact:
            return sound
        if design.form.curve is None and design.form.pooling is None:
            return sound & self._bend(design.predictors[0], left.variance, left.own_third, left.move, wide)
        bend = self._posterior.curvature if design.form.curve else min(self._posterior.curvature, _SUMS_BEND)
        return sound & (np.sqrt(bend) * left.move**2 / 2 < MOST_BEND * wide)

    def _left(self, point: Conditional) -> _Left:
        gaussian, number = self._gaussian(point), list(self._posterior.problem.parts).index(self._key)
        state: Any = gaussian.state
        terms, spread, sites = state.likelihood.parts[number], gaussian.spread[number], gaussian.sites
        expansion, u = state.expansions(sites)[number], terms.of(sites.eta)
        if isinstance(expansion, AreaExpansion):
            return self._of_areas(expansion, spread, u - terms.of(state.predictor(point.centre)))
        wide, share = _divided(spread.blocks, sites.weight.bends[number].blocks / self._copies)
        jacobian = expansion.jacobian
        moves = -np.einsum("ain,ijn,jn->an", jacobian, wide, terms.of(sites.slope) / self._copies)
        mean = np.vstack([terms.form.eta(u) + expansion.lift(spread), u[terms.form.parameter_places]]) + moves
        covariance = np.einsum("ain,ijn,bjn->abn", jacobian, wide, jacobian)
        cavity = Arguments(dict(terms.form.parameters), mean, covariance, 0 * mean)
        return _Left(cavity, moves[0], np.maximum(expansion.variance(spread), 1e-100), share, expansion.own_thirds[0])

    def _of_areas(self, expansion: AreaExpansion, spread: Spread, shift: Array) -> _Left:
        first, second, third = (each / self._copies for each in expansion.family)
        variance, gap = np.maximum(spread.totals, 1e-100), expansion.bend.totals(shift) + expansion.lift(spread)
        share = np.maximum(1 + second * variance, LEAST_SHARE)
        move = -variance / share * (first + second * gap + 0.5 * third * variance)
        mean = (expansion.zeta + gap + move)[None]
        return _Left(Arguments({}, mean, (variance / share)[None, None], 0 * mean), move, variance, share, third)


def _divided(covariance: Array, weight: Array) -> tuple[Array, Array]:
    """(V⁻¹ − W)⁻¹ for a V that may be singular, and the least eigenvalue of I − V W."""
    sds = np.sqrt(np.maximum(np.einsum("iin->ni", covariance), 1e-200))
    sizes, axes = np.linalg.eigh(covariance.T / sds[:, None] / sds[..., None])
    root = sds[..., None] * axes * np.sqrt(np.maximum(sizes, 0))[:, None]
    taken, turn = np.linalg.eigh(root.swapaxes(1, 2) @ weight.T @ root)
    shares = np.maximum(1 - taken, LEAST_SHARE)
    root = root @ turn / np.sqrt(shares)[:, None]
    return (root @ root.swapaxes(1, 2)).T, shares.min(axis=1)

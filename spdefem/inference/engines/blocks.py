"""Expectation propagation's sites for terms with several predictors: a vector of slopes and a block of weights."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from spdefem._types import Array
from spdefem.inference.conditional import Sites
from spdefem.inference.engines.clusters import Gaussian
from spdefem.inference.engines.rules import normal_rule
from spdefem.model.coupling import Bend, Curvature, Terms, joined

#: Gauss–Hermite nodes along each of a row's latent predictors, by their number.
_NODES = {0: 1, 1: 15, 2: 7, 3: 5, 4: 4}
_FOR_GAUSSIAN_NOISE = 2  # nodes along η, in which that is exact
_NODES_AT_ONCE = 200_000
_JITTER, _NARROWEST = 1e-8, 0.1
_STEP = 1e-4  # in a coefficient that is part of θ


class _Batch(NamedTuple):
    """Arrays run over predictors, then over nodes, then over the `rows`."""

    rows: slice
    terms: Terms
    z: Array
    u: Array
    log_weights: Array


@dataclass(frozen=True, eq=False)
class _Frame:
    """One part's `latent` predictors as u = mean + L z, with standard normal z. Arrays have the rows first."""

    terms: Terms
    latent: list[int]
    root: Array

    @classmethod
    def of(cls, terms: Terms, latent: list[int], blocks: Array) -> "_Frame":
        latent = latent[::-1]  # so that η comes last
        covariance = blocks[np.ix_(latent, latent)].transpose(2, 0, 1)
        variances = np.abs(np.einsum("nii->ni", covariance))
        jitter = _JITTER * (variances + _JITTER * variances.mean(axis=0)) + 1e-200
        return cls(terms, latent, np.linalg.cholesky(covariance + jitter[..., None] * np.eye(len(latent))))

    def whitened(self, slope: Array, bend: Bend) -> tuple[Array, Array]:
        blocks = bend.blocks[np.ix_(self.latent, self.latent)].transpose(2, 0, 1)
        return np.einsum("nij,in->nj", self.root, slope[self.latent]), self.root.swapaxes(1, 2) @ blocks @ self.root

    def coloured(self, slope: Array, weight: Array) -> tuple[Array, Bend]:
        count, inverse = self.terms.form.count, self._inverse
        whole, blocks = np.zeros((count, len(slope))), np.zeros((count, count, len(slope)))
        whole[self.latent] = np.einsum("nij,ni->jn", inverse, slope)
        blocks[np.ix_(self.latent, self.latent)] = (inverse.swapaxes(1, 2) @ weight @ inverse).transpose(1, 2, 0)
        return whole, Bend(blocks)

    def batches(self, mean: Array, slope: Array, weight: Array) -> Iterator["_Batch"]:
        """The rule for some rows at a time, whose whitened sites are given."""
        count, u = len(self.latent), self.terms.of(mean)
        follows = count > 1 and self.latent[-1] == 0 and self.terms.form.curve is None
        inner = _FOR_GAUSSIAN_NOISE if follows and self.terms.likelihood.quadratic else _NODES.get(count, 3)
        outer = _NODES[1] if (count, inner) == (2, _FOR_GAUSSIAN_NOISE) else _NODES.get(count, 3)
        nodes, log_weights = _rule((outer,) * (count - 1) + (inner,) * (count > 0))
        for first in range(0, len(self.root), size := max(1, _NODES_AT_ONCE // len(nodes))):
            rows = slice(first, first + size)
            terms, root = self.terms.take(rows), self.root[rows].transpose(1, 2, 0)
            z, logs = np.repeat(nodes.T[..., None], root.shape[2], axis=2), log_weights[:, None]
            if follows:
                at = self._at(u[:, rows], root[:, :-1], z[:-1, ::inner])
                centre, sd = _peak(terms, at, root[-1, -1], slope[rows, -1], weight[rows, -1].T, z[:-1, ::inner])
                plain, sd = z[-1].copy(), np.repeat(sd, inner, axis=0)
                z[-1] = np.repeat(centre, inner, axis=0) + sd * plain
                logs = logs + np.log(sd) + (plain * plain - z[-1] * z[-1]) / 2
            yield _Batch(rows, terms, z, self._at(u[:, rows], root, z), logs)

    def _at(self, mean: Array, root: Array, z: Array) -> Array:
        u = np.repeat(mean[:, None], z.shape[1], axis=1)
        u[self.latent] += np.einsum("ijn,jmn->imn", root, z)
        return u

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.root)


@dataclass(frozen=True, eq=False)
class BlockGaussian(Gaussian):
    @classmethod
    def like(cls, other: Gaussian) -> "BlockGaussian":
        return cls(*(getattr(other, each.name) for each in fields(other)))

    @cached_property
    def frames(self) -> list[_Frame]:
        parts = zip(self.state.likelihood.parts, self.state.workspace.parts, self.spread)
        return [_Frame.of(terms, rows.latent, spread.blocks) for terms, rows, spread in parts]

    def whitened(self, sites: Sites) -> list[tuple[Array, Array]]:
        slopes = sites.weight.split(sites.around(self.sites.eta).slope)
        return [frame.whitened(*own) for frame, *own in zip(self.frames, slopes, sites.weight.bends)]

    def coloured(self, pairs: list[tuple[Array, Array]]) -> Sites:
        slopes, bends = zip(*(frame.coloured(*pair) for frame, pair in zip(self.frames, pairs)))
        return Sites(self.sites.eta, joined(slopes), Curvature(bends), ())

    def scaled(self, sites: Sites) -> Array:
        return np.concatenate([each.ravel() for pair in self.whitened(sites) for each in pair])

    def unscaled(self, vector: Array, third: Any) -> Sites:
        shapes = [shape for frame in self.frames for shape in (frame.root.shape[:2], frame.root.shape)]
        pieces = np.split(vector, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        arrays = [piece.reshape(shape) for piece, shape in zip(pieces, shapes)]
        return self.coloured(list(zip(arrays[::2], arrays[1::2])))


class BlockTilted:
    """As `Tilted`, with each row by itself: its new site matches the mean and the covariance of its predictors."""

    levels = 0

    def __init__(self, gaussian: BlockGaussian, floor: float = np.inf) -> None:
        self._gaussian, self._floor, self._old = gaussian, floor, gaussian.whitened(gaussian.sites)
        self.log_mass, self.nodes = 0.0, 0
        found = [self._integrated(frame, *own) for frame, own in zip(gaussian.frames, self._old)]
        self._weights, self._moments = zip(*found)

    @property
    def cumulants(self) -> tuple[Array, Array, None]:
        means, covariances = zip(*self._moments)
        variances = [np.einsum("nii->ni", each) for each in covariances]
        return np.concatenate(means, axis=None), np.concatenate(variances, axis=None), None

    @cached_property
    def sites(self) -> Sites:
        return self._gaussian.coloured(self._new)

    @cached_property
    def mismatch(self) -> float:
        pairs = (pair for both in zip(self._new, self._old) for pair in zip(*both))
        return float(np.sqrt(sum(np.sum((new - old) ** 2) for new, old in pairs)))

    def family_slopes(self, count: int) -> Array:
        """E ∂ log p(y | u) / ∂θ, for the families' hyperparameters and the coefficients that are part of θ."""
        slopes, problem = np.zeros(count), self._gaussian.state.workspace.problem
        for frame, weights, old in zip(self._gaussian.frames, self._weights, self._old):
            moves = {name: frame.terms.of(each) for name, each in problem.predictor.moving.items()}
            if not (frame.terms.free or any(each.any() for each in moves.values())):
                continue
            for (rows, terms, _, u, _), own in zip(frame.batches(self._gaussian.sites.eta, *old), weights):
                for place, below, above, distance in terms.either_side():
                    slopes[place] += _expected(own, above.log_density(u) - below.log_density(u)) / distance
                for name, step in ((name, _STEP * each[:, None, rows]) for name, each in moves.items() if each.any()):
                    change = terms.log_density(u + step) - terms.log_density(u - step)
                    slopes[problem.free.index(name)] += _expected(own, change) / (2 * _STEP)
        return slopes

    def _integrated(self, frame: _Frame, slope: Array, weight: Array) -> tuple[list[Array], tuple[Array, Array]]:
        """The weights of each batch's nodes in the tilted distributions, and those ones' means and covariances."""
        found, mean, second = [], np.empty(slope.shape), np.empty(weight.shape)
        for rows, terms, z, u, logs in frame.batches(self._gaussian.sites.eta, slope, weight):
            sites = (z * (slope[rows].T[:, None] - 0.5 * np.einsum("nij,jmn->imn", weight[rows], z))).sum(axis=0)
            logs = logs + np.fmax(terms.log_density(u), -1e10) - sites
            weights = np.exp(logs - (top := logs.max(axis=0)))
            weights /= (masses := weights.sum(axis=0))
            self.log_mass += float((top + np.log(masses)).sum())
            self.nodes += logs.size
            mean[rows], second[rows] = (weights * z).sum(axis=1).T, np.einsum("imn,jmn->nij", weights * z, z)
            found.append(weights)
        return found, (mean, second - mean[:, None] * mean[..., None])

    @cached_property
    def _new(self) -> list[tuple[Array, Array]]:
        found = []
        for (mean, covariance), (slope, old) in zip(self._moments, self._old):
            identity = np.eye(mean.shape[1])
            weight = old + np.linalg.inv(_at_least(covariance, _NARROWEST)) - identity
            weight = _at_least(weight, -self._floor)
            found.append((slope + np.einsum("nij,nj->ni", identity + weight - old, mean), weight))
        return found


def _peak(terms: Terms, u: Array, sd: Array, slope: Array, weight: Array, others: Array) -> tuple[Array, Array]:
    """The centre and the width of η's score at each node of the `others`. The less the noise, the narrower it is."""
    first, second, _ = terms.likelihood.given(terms.form.parameter_values(u)).derivatives(u[0])
    least, farthest = (1e-3, 30.0) if terms.likelihood.quadratic else (0.3, 2.5)
    precision = np.fmax(1 - weight[-1] - sd * sd * second, least)
    pull = sd * first - slope + (weight[:-1, None] * others).sum(axis=0)
    return np.clip(np.nan_to_num(pull / precision), -farthest, farthest), np.minimum(precision, 1e100) ** -0.5


def _expected(weights: Array, values: Array) -> float:
    return float(np.sum(weights * values, where=weights > 1e-200))


def _at_least(matrices: Array, least: float) -> Array:
    """With no eigenvalue under `least`. Gershgorin's circles clear most of them."""
    diagonal = np.einsum("nii->ni", matrices)
    doubtful = (diagonal + np.abs(diagonal) - np.abs(matrices).sum(axis=2) < least).any(axis=1)
    values, vectors = np.linalg.eigh(matrices[doubtful])
    matrices = matrices.copy()
    matrices[doubtful] = vectors * np.maximum(values, least)[:, None] @ vectors.swapaxes(1, 2)
    return matrices


@cache
def _rule(counts: tuple[int, ...]) -> tuple[Array, Array]:
    """A product rule with so many nodes along each axis, of which the last runs fastest; and its log weights."""
    rules = [normal_rule(count) for count in counts]
    nodes, logs = (np.array(list(itertools.product(*(rule[k] for rule in rules)))) for k in (0, 1))
    return nodes, logs.sum(axis=1)

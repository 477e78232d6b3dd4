"""The part of a stationary field that its mesh does not hold, at some rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._arrays import hashed
from spdefem._types import Array
from spdefem.effects._covariance import Covariance
from spdefem.mesh import Geometry
from spdefem.priors import Values

_ON_VERTEX = 1 - 1e-6
_FAR_SPACING = 0.83  # in ranges: interpolated white noise then has the Matérn field's integral of correlation


class Memory(NamedTuple):
    """How draws last over time: which layer is the time, the rows' weights on its nodes, and their precision."""

    layer: int
    weights: sparse.csr_array
    precision: Callable[[Values], Any]

    def loadings(self, values: Values) -> sparse.csc_array:
        """Rows of unit length on one independent normal for each time."""
        covariance = np.linalg.pinv(self.precision(values).toarray(), hermitian=True)
        root = np.linalg.cholesky(covariance + 1e-9 * covariance.max() * np.eye(len(covariance)))
        rows = self.weights @ sparse.csr_array(root * (np.abs(root) > 1e-2 * np.abs(root).max(axis=1, keepdims=True)))
        return sparse.csc_array(sparse.diags_array(1 / np.sqrt((rows * rows).sum(axis=1) + 1e-300)) @ rows)


class Borrowed(Protocol):
    """What the nodes of nearby sites stand for in some rows."""

    def take(self, rows: Any) -> "Borrowed": ...

    def left_under(self, covariance: Covariance) -> Array:
        """The share of each row's subgrid variance that they leave."""


@dataclass(frozen=True, eq=False)
class Subgrid:
    """At a place s with weights aᵢ on vertices vᵢ, the field is t (Σ aᵢ xᵢ + r) + √(1 − t²) f.

    Linear interpolation misses r, whose variance is σ² (2 Σ aᵢ γ(s, vᵢ) − Σ Σ aᵢ aⱼ γ(vᵢ, vⱼ)) with γ = 1 − ρ.
    The taper t is 1 wherever the data have a say. Far from them it falls to 0, and f is the field under its prior.
    """

    #: From the values of the field's hyperparameters to a covariance for each of its variables.
    covariances: Callable[[Values], Sequence[Covariance]]
    positions: Array
    nodes: Array
    weights: Array
    #: From each place to its vertices.
    offsets: Array
    taper: Array
    #: Whether r counts in each row. It does not on a vertex, nor where a node of the latent field stands for it.
    open: Array
    variable: Array
    #: Labels such as the time and the replicate. Rows that differ in one share nothing but `memory`.
    layers: tuple[Array, ...] = ()
    #: A factor on all the variances.
    factor: float = 1.0
    #: The range with which f is drawn, or one for each axis.
    far_range: float | Array = 1.0
    #: Each row's weight on a site in its cell, and the cell's own nodes and weights, if sites have split cells.
    unsplit: tuple[Array, Array, Array] | None = None
    memory: Memory | None = None
    #: In a volume, the nodes of nearby sites stand for a part of r.
    loan: Borrowed | None = None

    @classmethod
    def at(cls, geometry: Geometry, places: Array, covariances: Callable[[Values], Sequence[Covariance]]) -> "Subgrid":
        nodes, weights, offsets = geometry.neighbourhoods(places)
        most = weights.max(axis=1, initial=0)
        positions, count = geometry.positions(places), len(places)
        inexact = (most > 0) & (most < _ON_VERTEX)
        return cls(covariances, positions, nodes, weights, offsets, np.ones(count), inexact, np.zeros(count, np.intp))

    def take(self, rows: Any) -> "Subgrid":
        names = ("positions", "nodes", "weights", "offsets", "taper", "open", "variable")
        taken: dict[str, Any] = {name: getattr(self, name)[rows] for name in names}
        taken["unsplit"] = self.unsplit and tuple(each[rows] for each in self.unsplit)
        taken["loan"] = self.loan and self.loan.take(rows)
        taken["memory"] = self.memory and self.memory._replace(weights=self.memory.weights[rows])
        return replace(self, layers=tuple(each[rows] for each in self.layers), **taken)

    def split(self, sites: "Subgrid", site: Array, hat: Array) -> "Subgrid":
        """With a site as one more vertex of each row's cell, on which the row has the weight `hat`.

        The site takes the place of the vertex that is left with no weight. Its node is numbered below 0.
        """
        rows = np.flatnonzero(hat > 0)
        nodes, weights, offsets = self.nodes.copy(), self.weights.copy(), self.offsets.copy()
        left = np.maximum(weights[rows] - hat[rows, None] * sites.weights[site[rows]], 0)
        corner = np.where(sites.weights[site[rows]] > 0, left, np.inf).argmin(axis=1)
        weights[rows] = left
        nodes[rows, corner], weights[rows, corner] = -1 - site[rows], hat[rows]
        offsets[rows, corner] -= sites.offsets[site[rows], corner]
        return replace(self, nodes=nodes, weights=weights, offsets=offsets, unsplit=(hat, self.nodes, self.weights))

    def in_layers(self, labels: pd.DataFrame, factor: float = 1.0) -> "Subgrid":
        added = tuple(np.asarray(labels.iloc[:, k]) for k in range(labels.shape[1]))
        return replace(self, layers=self.layers + added, factor=self.factor * factor)

    @property
    def on_vertex(self) -> Array:
        return self.weights.max(axis=1, initial=0) >= _ON_VERTEX

    @property
    def layer_keys(self) -> Array:
        """Equal for rows of one variable with the same labels."""
        return hashed(self.variable, *(pd.util.hash_array(each, categorize=True) for each in self.layers))

    def variances(self, values: Values) -> tuple[Array, Array]:
        """Those of t r and of √(1 − t²) f."""
        near, far = np.zeros((2, len(self.taper)))
        for number, covariance in enumerate(self.covariances(values)):
            variance, own = self.factor * covariance.sigma**2, self.variable == number
            rows = self._open_rows(number)[0]
            near[rows] = variance * self.taper[rows] ** 2 * self._shares(number, covariance._replace(sigma=1.0))
            if self.loan is not None:
                near[rows] *= self.loan.left_under(covariance)[rows]
            far[own] = variance * (1 - self.taper[own] ** 2)
        return near, far

    @cached_property
    def noise_bases(self) -> tuple[tuple[Array, sparse.csr_array], ...]:
        """For r and for f: keys of independent normals, and rows of unit length that combine them.

        r is a sum of one bubble on each edge, as the error of interpolating a quadratic is. f is interpolated between
        the corners of a grid. So both are continuous, and averages over regions have about the right variance.
        """
        fresh = tuple(each for k, each in enumerate(self.layers) if not self.memory or k != self.memory.layer)
        layer = replace(self, layers=fresh).layer_keys
        first, second = np.triu_indices(self.nodes.shape[1], 1)
        ends = self.nodes[:, first], self.nodes[:, second]
        edges = hashed(layer[:, None], np.minimum(*ends), np.maximum(*ends))
        bubbles = self.weights[:, first] * self.weights[:, second] * self.open[:, None]
        grid = self.positions / (_FAR_SPACING * self.far_range)
        corners = np.floor(grid)[:, None] + np.array(list(np.ndindex(*[2] * grid.shape[1])))
        tents = (1 - np.abs(grid[:, None] - corners)).prod(axis=2) * (self.taper < 1)[:, None]
        cells = hashed(~layer[:, None], *np.moveaxis(corners, 2, 0).astype(np.int64))
        return _unit_rows(edges, bubbles), _unit_rows(cells, tents)

    def _shares(self, number: int, unit: Covariance) -> Array:
        """Var r / σ². The last few are kept, since a step of the fit asks for each several times."""
        known = self._known
        if (found := known.get((number, unit))) is None:
            _, factors, vectors, lengths = self._open_rows(number)
            lengths = lengths if unit.isotropic else unit.lengths(vectors)
            found = np.clip(unit.roughness * np.einsum("nk,nk->n", factors, unit.semivariance(lengths)), 1e-13, 1)
            if len(known) > 12:
                known.clear()
            known[number, unit] = found
        return found

    def _open_rows(self, number: int) -> tuple[Array, Array, Array, Array]:
        """Those of one variable; the factor of each γ in their variance; and its vector and length."""
        if number not in self._terms:
            rows = np.flatnonzero(self.open & (self.variable == number) & (self.taper > 0))
            weights, offsets = self.weights[rows], self.offsets[rows]
            first, second = np.triu_indices(weights.shape[1], 1)
            vectors = np.concatenate([offsets, offsets[:, first] - offsets[:, second]], axis=1)
            factors = 2 * np.hstack([weights, -weights[:, first] * weights[:, second]])
            self._terms[number] = rows, factors, vectors, np.linalg.norm(vectors, axis=2)
        return self._terms[number]

    @cached_property
    def _terms(self) -> dict[int, tuple[Array, Array, Array, Array]]:
        return {}

    @cached_property
    def _known(self) -> dict[tuple[int, Covariance], Array]:
        return {}


def _unit_rows(keys: Array, loadings: Array) -> tuple[Array, sparse.csr_array]:
    rows, places = np.nonzero(loadings)
    columns, distinct = pd.factorize(keys[rows, places])
    entries = loadings[rows, places] / np.linalg.norm(loadings, axis=1)[rows]
    return distinct, sparse.csr_array((entries, (rows, columns)), shape=(len(keys), len(distinct)))

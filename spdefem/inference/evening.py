"""Taking the pattern of a chosen mesh out of a field's marginal variances.

A finite-element field varies too much at its vertices, and interpolation smooths it between them. With subgrid variance
the mean over a cell is right, but the variance still sags within each cell. Away from the data it is replaced by the
line between local means at the vertices. That would fill the true dips at the data, so there the sag is taken to be in
proportion to 1 − Σ aᵢ² for a place's weights aᵢ, and is levelled without changing the cell's mean.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from spdefem._types import Array
from spdefem.mesh import geometry_of
from spdefem.model import Predictor, Problem, Remainder
from spdefem.priors import Values


class _Around(NamedTuple):
    """Of the cells around a vertex: their mean variance, their sag and subgrid variance, and 1 if they touch data."""

    mean: Array
    depth: Array
    missed: Array
    observed: Array


def evening(problem: Problem, remainder: Remainder, values: Values, known: Callable[[Predictor], Array]) -> Array:
    """What to add to each row's variance, at these hyperparameters. `known` gives variances of the latent field."""
    domain, change = remainder.effect._domain, np.zeros(len(remainder.columns))
    if not domain.chosen or not domain.field.subgrid:
        return change
    subgrid = remainder.subgrid
    if not len(rows := np.flatnonzero((subgrid.open | subgrid.on_vertex) & (subgrid.taper > 0))):
        return change
    hat, nodes, weights = (each[rows] for each in subgrid.unsplit or (change, subgrid.nodes, subgrid.weights))
    field = _FieldVariances(problem, remainder, values, known, rows)
    keys, places = np.unique(field.layer[:, None] * field.size + nodes, return_inverse=True)
    around = _Around(*((weights * each[places.reshape(weights.shape)]).sum(axis=1) for each in field.around(keys)))
    whole, missed, _ = field.at_rows(remainder.columns.iloc[rows])
    levelled = _levelling(weights, missed, around) * (1 - hat) ** 2
    change[rows] = np.nan_to_num(around.observed * levelled + (1 - around.observed) * (around.mean - whole))
    return change * remainder.amplitude(values) ** 2


def _levelling(weights: Array, missed: Array, around: _Around) -> Array:
    """The subgrid variance rises more slowly from a vertex than the sag falls, which would leave a ring there."""
    corners = weights.shape[1]
    sag = (1 - (weights**2).sum(axis=1)) * corners / (corners - 1)  # 1 at a cell's middle
    ring = (around.missed * sag - missed) / (around.depth + around.missed / 4 + 1e-300)
    return around.depth * (sag - _middle_weight(corners) + ring)


def _middle_weight(corners: int) -> float:
    """In the mean of a quadratic over a simplex. Its corners share the rest."""
    return corners / (corners + 1)


class _FieldVariances:
    """Those of one field alone, in the layers of some rows: their times, variables and replicates."""

    def __init__(
        self, problem: Problem, remainder: Remainder, values: Values, known: Callable[[Predictor], Array], rows: Array
    ) -> None:
        self._problem, self._name, self._effect = problem, remainder.name, remainder.effect
        self._values, self._known = problem.own(remainder.name, values), known
        mesh: Any = self._effect._domain.mesh
        self._geometry, self._vertices, self.size = geometry_of(mesh), mesh.vertices.reshape(mesh.size, -1), mesh.size
        columns = remainder.columns
        _, first, self.layer = np.unique(remainder.subgrid.layer_keys[rows], return_index=True, return_inverse=True)
        self._labels = columns.iloc[rows[first], columns.shape[1] - self._effect._domain.layers :]

    def around(self, keys: Array) -> _Around:
        """For keys of layer × size + vertex.

        True curvature lifts the middles of the cells above the vertex by as much as it lowers them below all their
        corners. So the mean of those two drops is the mesh's doing alone.
        """
        layers, vertices = np.divmod(keys, self.size)
        cells = self._geometry.cell_vertices
        touching = sparse.csr_array((np.ones(cells.size), (cells.ravel(), np.arange(cells.size) // cells.shape[1])))
        owners, touched = touching[vertices].nonzero()
        wanted, places = np.unique(layers[owners] * len(cells) + touched, return_inverse=True)
        averaging = sparse.csr_array((1 / np.bincount(owners)[owners], (owners, places)))
        layers, corners = wanted // len(cells), cells[wanted % len(cells)]
        middles, missed, _ = (averaging @ each for each in self._at(self._vertices[corners].mean(axis=1), layers))
        ends, numbers = np.unique(layers[:, None] * self.size + corners, return_inverse=True)
        at_ends, _, observed = self._at(self._vertices[ends % self.size], ends // self.size)
        own = np.searchsorted(ends, keys)
        rim, seen = (averaging @ each[numbers.reshape(corners.shape)].mean(axis=1) for each in (at_ends, observed))
        mean = at_ends[own] - _middle_weight(cells.shape[1]) * (at_ends[own] - middles)
        depth = np.maximum((at_ends[own] + rim) / 2 - middles, 0)
        return _Around(mean, depth, missed, 1.0 * (seen > 0))

    def at_rows(self, columns: pd.DataFrame) -> tuple[Array, Array, Array]:
        """The whole variance, its subgrid part, and 1 where the row's nodes are in the likelihood."""
        layout = self._problem.layout
        rows = layout.placed(self._effect.projector(columns), layout.nodes[self._name])
        subgrid: Any = self._effect._subgrid(columns)
        near, far = subgrid.variances(self._values)
        observed = abs(rows) @ self._problem.observed_nodes > 1e-6
        return self._known(Predictor.of({None: rows})) + near + far, near, 1.0 * observed

    def _at(self, positions: Array, layers: Array) -> tuple[Array, Array, Array]:
        places = pd.DataFrame(self._geometry.places(positions))
        return self.at_rows(pd.concat([places, self._labels.iloc[layers].reset_index(drop=True)], axis="columns"))

"""How much a mesh matters to a posterior: the variance that it misses, beside the posterior's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import ndtr

from spdefem._arrays import distinct
from spdefem._types import Array
from spdefem.adaptive.sites import calls_of, data_terms, site_rows
from spdefem.effects import Effect
from spdefem.inference import Posterior
from spdefem.mesh import Geometry, geometry_of, norm
from spdefem.model import Call, Part, Predictor

_PROBES = 600
_CELL_MEAN = 0.72  # of the variance that is missed at a cell's middle


@dataclass(frozen=True, eq=False)
class MeshError:
    """At probes between neighbouring sites: the edge there, the variance that the mesh misses, and the posterior's."""

    edges: Array
    missed: Array
    posterior: Array
    #: The missed variance grows as the edge to this power.
    order: float
    #: Whether `posterior` counts the missed variance, as it does with `subgrid`.
    counted: bool

    @property
    def share(self) -> float:
        """The part of the uncertainty near the data that lies below the mesh."""
        return float(np.mean(self._shares))

    @property
    def coverage(self) -> float:
        """Of 95% intervals that leave that part out."""
        return float(np.mean(2 * ndtr(1.96 * np.sqrt(1 - self._shares)) - 1))

    @property
    def shift(self) -> float:
        """Roughly how many sds the posterior means are from the continuous model's, if that part is counted."""
        return self.share * (0.5 + 0.4 * self.share)  # fitted to simulations

    def edge_for(self, share: float) -> float:
        """A length that would bring the share down to this at three probes in four."""
        odds = self._shares / np.maximum(1 - self._shares, 0.02)
        return float(np.quantile(self.edges * np.minimum(share / np.maximum(odds, 1e-12), 1) ** (1 / self.order), 0.25))

    @property
    def _shares(self) -> Array:
        whole = self.posterior if self.counted else self.posterior + self.missed
        return np.minimum(self.missed / np.maximum(whole, 1e-300), 1)


def mesh_error_of(posterior: Posterior, name: str) -> MeshError | None:
    """At θ's mode. None if the effect stands for no continuous field, or its rows have no places."""
    problem = posterior.problem
    effect = problem.layout.effects[name]
    field = effect._domain.field
    if field is None or field._departs or not field._has_variance:
        return None
    found = [_probed(posterior, key, call) for key, part in problem.parts.items() for call in calls_of(name, part)]
    if not (probed := [each for each in found if each is not None]):
        return None
    table = np.hstack(probed)
    edges, missed, variances = table[:, np.isfinite(table[2])]  # the fit may not have kept what a probe needs
    if not len(edges):
        return None
    nu = min(each.nu for each in field._covariances(problem.own(name, posterior.values[0])))
    return MeshError(edges, missed, variances, 2 * min(nu, 2), bool(field.subgrid))


def _probed(posterior: Posterior, key: str, call: Call) -> tuple[Array, Array, Array] | None:
    problem, values = posterior.problem, posterior.values[0]
    name = problem.layout.source(call.name)
    effect = problem.layout.effects[name]
    geometry, own = geometry_of(effect._domain.mesh), problem.own(name, values)  # type: ignore[arg-type]
    rows = site_rows(problem.parts[key])[data_terms(problem.parts[key])]
    if (columns := _arguments(problem.parts[key], call, effect, rows)) is None:
        return None
    count = columns.shape[1] - effect._domain.layers
    chosen, places = _between_sites(geometry, geometry.positions(geometry.points(columns.iloc[:, :count])))
    cells = geometry.locate(places)[0]
    chosen, places, corners = chosen[cells >= 0], places[cells >= 0], geometry.cells[cells[cells >= 0]]
    if not len(chosen):
        return None
    at_places, at_middles = (
        pd.concat([pd.DataFrame(each), columns.iloc[chosen, count:].reset_index(drop=True)], axis="columns")
        for each in (places, geometry.places(corners.mean(axis=1)))
    )
    missed = _CELL_MEAN * effect._shortfall(at_middles).variances(own)[0]
    variances = _variances(posterior, key, call, rows[chosen], sparse.csr_array(effect.projector(at_places)))
    if (subgrid := effect._subgrid(at_places)) is not None:
        missed = missed * subgrid.taper**2 * (subgrid.loan.left_under(*subgrid.covariances(own)) if subgrid.loan else 1)
        variances = variances + sum(subgrid.variances(own))
    return geometry.arcs(norm(corners - np.roll(corners, 1, axis=1))).mean(axis=1), missed, variances


def _arguments(part: Part, call: Call, effect: Effect, rows: Array) -> pd.DataFrame | None:
    """A projector tells the places too, if it interpolates."""
    if call.arguments is not None:
        return call.columns(part.table).iloc[rows]
    mesh: Any = effect._domain.mesh
    matrix = part.projectors[call.name][rows]
    if (
        matrix.shape[1] != mesh.size
        or np.diff(matrix.indptr).max() > max(mesh.dimension + 1, 3)
        or not np.allclose(matrix.sum(axis=1), 1)
    ):
        return None
    return pd.DataFrame(geometry_of(mesh).places(matrix @ mesh.vertices.reshape(mesh.size, -1)))


def _between_sites(geometry: Geometry, positions: Array) -> tuple[Array, Array]:
    """Some rows, and for each a place on the way from its site to a neighbour: where users predict."""
    sites, numbers = distinct(positions)
    chosen = np.argsort(numbers, kind="stable")[:: 1 + len(numbers) // _PROBES]
    own = sites[numbers[chosen]]
    tree = KDTree(sites, balanced_tree=False, compact_nodes=False)
    other = sites[tree.query(own, [min(geometry.dimension + 2, len(sites))])[1][:, 0]]
    steps = 0.38 * (other - own) if geometry.dimension < 3 else _sideways(geometry, sites, own)
    return chosen, geometry.places(own + steps)


def _sideways(geometry: Geometry, sites: Array, own: Array) -> Array:
    """Level steps of a cell or more. The neighbours of a sample are down its borehole, where nobody predicts."""
    width, height = geometry.mesh._steps
    scale = np.array([1, 1, width / height])
    spacing = KDTree(sites * scale).query(own * scale, [min(5, len(sites))])[0][:, 0]
    cells = np.ptp(geometry.mesh.vertices[geometry.cell_vertices[geometry.locate(own)[0]], :2], axis=1).max(axis=1)
    turns = np.pi * (3 - 5**0.5) * np.arange(len(own))
    return np.maximum(0.38 * spacing, cells)[:, None] * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])


def _variances(posterior: Posterior, key: str, call: Call, rows: Array, moved: sparse.csr_array) -> Array:
    """The field's, or the predictor's if that is less: what the field and an intercept share is no doubt about η."""
    problem, values = posterior.problem, posterior.values[0]
    nodes = problem.layout.nodes[problem.layout.source(call.name)]
    alone = problem.layout.placed(moved, nodes)
    outside = np.ones(problem.layout.size)
    outside[nodes] = 0
    design = problem.table_designs[key]
    rest = design.predictors[("", *design.form.names).index(call.predictor)].take(rows).matrix_at(
        values
    ) @ sparse.diags_array(outside)
    fixed = rest @ sparse.diags_array(1.0 * (np.arange(len(outside)) >= problem.layout.first_coefficient))
    stacked = Predictor.of({None: sparse.vstack([alone, alone + fixed, alone + rest], format="csr")})
    return np.fmin.reduce(posterior.known_variances(stacked).reshape(3, -1))

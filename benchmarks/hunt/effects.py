"""Random latent effects. The reference sees each as basis @ u, where u has a diagonal or autoregressive precision."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, spatial

import spdefem as spde

from . import densities, hyperparameters

KINDS = {"iid": 0.28, "ar1": 0.14, "rw1": 0.08, "rw2": 0.11, "besag": 0.07, "bym2": 0.1, "line": 0.08, "plane": 0.14}


@dataclass
class Term:
    """An effect: `columns` of the data, `projector` from its nodes to the rows, and `basis` from u to its nodes."""

    name: str
    effect: object
    columns: dict
    projector: np.ndarray
    basis: np.ndarray
    kind: int
    spectrum: np.ndarray
    hypers: list

    @property
    def formula(self):
        return f"{self.name}({', '.join(self.columns)})"


def random_term(name, rows, most_nodes, sigma, rng):
    """An effect of the kind `name` for so many rows, whose first hyperparameter is `sigma`."""
    if name in ("line", "plane"):
        return _matern(name, rows, most_nodes, sigma, rng)
    size = int(np.clip(rows // rng.choice([1, 1, 2, 3, 5, 10, 20]), 4 if name == "iid" else 10, most_nodes))
    uneven = rng.choice(size, rows - size, p=rng.dirichlet(np.ones(size)))
    nodes = rng.permutation(np.r_[np.arange(size), uneven] if rng.random() < 0.4 else np.arange(rows) % size)
    if name == "iid":
        identity = np.eye(size)
        effect = spde.IID(sigma=sigma.prior)
        return Term(name, effect, {"level": nodes}, identity[nodes], identity, densities.SCALED, np.ones(size), [sigma])
    return (_areal if name in ("besag", "bym2") else _series)(name, nodes, size, sigma, rng)


def _intrinsic(structure, flat):
    """Eigenvalues and vectors, scaled so that the variances have the geometric mean 1; `flat` of the values are 0."""
    values, vectors = linalg.eigh(structure)
    values[:flat] = 0
    variances = vectors[:, flat:] ** 2 @ (1 / values[flat:])
    return values * np.exp(np.log(variances).mean()), vectors


def _series(name, nodes, size, sigma, rng):
    origin, step = [(0, 1), (1950, 1), (0, 10.0 ** rng.integers(-3, 5))][rng.integers(3)]
    columns, identity = {f"{name}_time": origin + step * nodes}, np.eye(size)
    if name == "ar1":
        rho = hyperparameters.logit_normal("rho", rng.choice([-0.5, 0, 0.5, 0.8, 0.95]), 0.0, 2.0, -1.0)
        effect = spde.AR1(sigma=sigma.prior, rho=rho.prior)
        return Term(
            name, effect, columns, identity[nodes], identity, densities.AUTOREGRESSIVE, np.ones(size), [sigma, rho]
        )
    order = int(name[-1])
    differences = np.diff(identity, order, axis=0)
    values, vectors = _intrinsic(differences.T @ differences, order)
    if order == 2:  # the sum is 0, and the slope keeps its flat prior
        vectors[:, 1] = np.linspace(-1, 1, size)
    effect, basis = (spde.RW1, spde.RW2)[order - 1](sigma=sigma.prior), vectors[:, 1:]
    return Term(name, effect, columns, identity[nodes], basis, densities.SCALED, values[1:], [sigma])


def _areal(name, nodes, size, sigma, rng):
    size += int(rng.choice([0, 0, 3]))  # regions without data
    corners, adjacency = spatial.Delaunay(rng.random((size, 2))).simplices, np.zeros((size, size))
    adjacency[corners, np.roll(corners, 1, axis=1)] = 1
    adjacency = np.maximum(adjacency, adjacency.T)
    values, vectors = _intrinsic(np.diag(adjacency.sum(axis=1)) - adjacency, 1)
    graph, columns, projector = spde.Graph(adjacency), {f"{name}_region": nodes}, np.eye(size)[nodes]
    if name == "besag":
        effect = spde.Besag(graph, sigma=sigma.prior)
        return Term(name, effect, columns, projector, vectors[:, 1:], densities.SCALED, values[1:], [sigma])
    phi = hyperparameters.logit_normal("phi", rng.uniform(0.05, 0.95), 0.0, 1.5)
    effect = spde.BYM2(graph, sigma=sigma.prior, phi=phi.prior)
    return Term(name, effect, columns, projector, vectors, densities.MIXED, np.r_[0, 1 / values[1:]], [sigma, phi])


def _matern(name, rows, most_nodes, sigma, rng):
    """With G V = C V Λ and VᵀCV = I, the precision τ² K C⁻¹ K is τ² (κ² + Λ)² in the basis V."""
    dimension, extent = 1 + (name == "plane"), 10 ** rng.uniform(-3, 6)
    origin = extent * rng.choice([0, 0, 50])
    side = rng.integers(15, min(most_nodes, 50)) if dimension == 1 else rng.integers(6, int(most_nodes**0.5) + 1)
    knots = origin + extent * np.linspace(-0.15, 1.15, side)
    mesh = spde.mesh_1d(knots) if dimension == 1 else spde.mesh_grid(knots, knots)
    sites = rng.random((rows if rng.random() < 0.7 else max(rows // 5, 10), dimension))
    points = origin + extent * sites[np.arange(rows) % len(sites)]
    values, basis = linalg.eigh(spde.stiffness_matrix(mesh).toarray(), spde.mass_matrix(mesh).toarray())
    values[0] = 0
    reach = hyperparameters.field_range(extent * rng.uniform(0.2, 0.9), extent, dimension, rng)
    effect = spde.Matern(mesh, range=reach.prior, sigma=sigma.prior)
    columns = dict(zip(["place"] if dimension == 1 else ["east", "north"], points.T))
    projector = spde.projector(mesh, points[:, 0] if dimension == 1 else points).toarray()
    kind = densities.MATERN_LINE if dimension == 1 else densities.MATERN_PLANE
    return Term(name, effect, columns, projector, basis, kind, values, [sigma, reach])

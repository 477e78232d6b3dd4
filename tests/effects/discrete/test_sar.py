"""Simultaneous autoregressions, against their definition."""

import numpy as np
import pytest

import spdefem as spde

GRAPH = spde.Graph({0: [1, 2], 1: [0, 2, 3], 2: [0, 1], 3: [1, 4], 4: [3], 5: []})


@pytest.mark.parametrize("kind", ["weighted", "homogeneous"])
def test_the_precision_is_that_of_the_simultaneous_equations(kind):
    effect, lag = spde.SAR(GRAPH, kind), GRAPH.adjacency.toarray().astype(float)
    lag /= np.maximum(lag.sum(axis=1, keepdims=True), 1) if kind == "weighted" else 1

    def precision(sigma, rho):
        root = (np.eye(6) - rho * lag) / sigma
        return root.T @ root

    values, eigenvalues = {"sigma": 0.7, "rho": 0.3}, np.linalg.eigvals(lag).real
    assert effect.precision(**values).toarray() == pytest.approx(precision(**values))
    assert effect.rho_bounds == pytest.approx((1 / eigenvalues.min(), 1 / eigenvalues.max()))
    structure = effect._structure
    height, slopes = structure.log_determinant(values, list(values))
    assert height == pytest.approx(np.linalg.slogdet(precision(**values))[1])
    for name, value in values.items():
        change = (precision(**values | {name: value + 1e-6}) - precision(**values | {name: value - 1e-6})) / 2e-6
        assert structure.pattern.matrix(structure.derivative(values, name)).toarray() == pytest.approx(change, abs=1e-7)
        assert slopes[name] == pytest.approx(np.trace(np.linalg.solve(precision(**values), change)))


def test_a_rho_beyond_its_bounds_is_refused():
    with pytest.raises(spde.InputError, match="rho"):
        spde.SAR(GRAPH, rho=1.0)

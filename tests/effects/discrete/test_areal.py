"""Besag, BYM2 and CAR against dense algebra, on a weighted graph with two components and an island."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg

from spdefem import BYM2, CAR, Besag, Graph, InputError, priors

EDGES = [("a", "c"), ("c", "f"), ("a", "f"), ("f", "g"), ("b", "e"), ("e", "h")]
GRAPH = Graph.from_edges(EDGES, [1, 2, 0.5, 1, 3, 1], labels=list("abcdefgh"))
W = GRAPH.adjacency.toarray()
SIZES = np.arange(1.0, 9.0) ** 2


def besag_covariance(graph):
    covariance = np.linalg.pinv(graph.laplacian().toarray(), 1e-12, hermitian=True)
    for component in set(graph.components):
        block = np.ix_(*[graph.components == component] * 2)
        own = covariance[block]
        covariance[block] = 1.0 if own.size == 1 else own / np.exp(np.log(own.diagonal()).mean())
    return covariance


@given(st.integers(2, 15), st.integers(0, 1000))
def test_besag_is_scaled_and_constrained_in_each_component(size, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu((rng.random((size, size)) < 0.2) * rng.uniform(0.2, 3, (size, size)), 1)
    graph = Graph(upper + upper.T)
    assert_allclose(Besag(graph).gmrf(sigma=2).variances(), 4 * besag_covariance(graph).diagonal())


def test_unscaled_besag_is_the_laplacian():
    expected = np.diag(W.sum(axis=1) + (W.sum(axis=1) == 0)) - W
    assert_allclose(Besag(GRAPH, scale=False).precision(sigma=2).toarray(), expected / 4)


def test_properties(check_effect):
    for options in ({}, {"scale": False}, {"constrain": False}):
        check_effect(Besag(GRAPH, **options), sigma=0.7)
    check_effect(Besag(Graph(np.zeros((3, 3)))), sigma=0.7)
    check_effect(BYM2(GRAPH, phi=priors.PCPhi(0.3, 0.8)), sigma=0.7, phi=0.8)
    for kind in ("homogeneous", "weighted", "autocorrelated", "rates", "leroux"):
        check_effect(CAR(GRAPH, kind, sizes=SIZES if kind == "rates" else None), sigma=0.7, phi=0.2)


def test_bym2_mixes_noise_and_besag():
    field = BYM2(GRAPH).gmrf(sigma=2, phi=0.3)
    expected = 4 * (0.7 * np.eye(8) + 0.3 * besag_covariance(GRAPH))
    assert_allclose([field.covariance(i)[:8] for i in range(8)], expected, atol=1e-10)


@pytest.mark.parametrize(
    "graph", [GRAPH, Graph.grid((1, 2)), Graph.grid((1, 300)), Graph.grid((20, 20)), Graph(1 - np.eye(200))]
)
@pytest.mark.parametrize("p", [0.5, 0.9])
def test_pc_prior_against_eigenvalues(graph, p):
    excess = linalg.eigvalsh(besag_covariance(graph))
    excess = excess[excess > 1e-9] - 1
    phi = np.array([1e-5, 1e-3, 0.05, 0.3, 0.7, 0.99, 1 - 1e-9])
    moved = phi[:, None] * excess
    distance = np.sqrt(np.sum(moved - np.log1p(moved), axis=1))
    slope = np.sum(excess * moved / (1 + moved), axis=1) / (2 * distance)
    prior = BYM2(graph, phi=priors.PCPhi(0.5, p)).hyperparameters()["phi"].prior
    of_distance = prior.log_density(phi) - np.log(slope)
    assert_allclose(of_distance, np.polyval(np.polyfit(distance, of_distance, 1), distance), atol=2e-3)
    masses = [integrate.quad(lambda x: np.exp(prior.log_density(x)), *ends)[0] for ends in ((0, 0.5), (0.5, 1))]
    assert_allclose(masses, [p, 1 - p], atol=1e-6)


@pytest.mark.parametrize("kind", ["homogeneous", "weighted", "autocorrelated", "rates"])
def test_car_is_its_definition(kind):
    n = SIZES if kind == "rates" else np.where(W.any(axis=1), W.sum(axis=1), 1)
    H = {"homogeneous": W, "weighted": W / n[:, None]}.get(kind, W * np.sqrt(n / n[:, None]))
    M = 4 * np.diag(np.ones(8) if kind == "homogeneous" else 1 / n)
    effect = CAR(GRAPH, kind, sizes=pd.Series(SIZES, GRAPH.labels)[::-1] if kind == "rates" else None)
    assert_allclose(effect.precision(sigma=2, phi=0.25).toarray(), np.linalg.solve(M, np.eye(8) - 0.25 * H))
    eigenvalues = np.linalg.eigvals(H).real
    assert_allclose(effect.phi_bounds, [1 / eigenvalues.min(), 1 / eigenvalues.max()], rtol=1e-10)


def test_car_bounds_on_a_long_path_lie_just_inside():
    exact = 1 / (2 * np.cos(np.pi / 20_001))
    lower, upper = CAR(Graph.grid((1, 20_000)), "homogeneous").phi_bounds
    assert exact * (1 - 1e-10) < upper <= exact
    assert exact * (1 - 1e-10) < -lower <= exact


def test_leroux():
    expected = (0.6 * np.eye(8) + 0.4 * (np.diag(W.sum(axis=1)) - W)) / 4
    assert_allclose(CAR(GRAPH, "leroux").precision(sigma=2, phi=0.4).toarray(), expected)


def test_default_priors_follow_the_unit_of_weights_and_sizes():
    for make in (
        lambda unit: Besag(Graph(Graph.grid((3, 3)).adjacency * unit), scale=False),
        lambda unit: CAR(GRAPH, "rates", phi=0.1, sizes=SIZES * unit),
    ):
        a, b = (each.precision(sigma=each.hyperparameters()["sigma"].prior.u) for each in (make(1), make(1000)))
        assert_allclose(a.toarray(), b.toarray())


def test_rows_are_matched_by_label():
    A = BYM2(GRAPH).projector(pd.DataFrame({"area": pd.Categorical(["h", "a", "h"], ["h", "z", "a"])}))
    assert list(A.indices) == [7, 0, 7]
    assert list(Besag(Graph(W, np.arange(8, 0, -1))).projector(pd.DataFrame({"area": [1.0, 8.0]})).indices) == [7, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Besag(W), "must be a Graph"),
        (lambda: Besag(Graph(W)).projector(pd.DataFrame({"area": [1, 8]})), "'area'.* row 1, such as 8.*count from 0"),
        (lambda: Besag(Graph(W)).projector(pd.DataFrame({"area": ["1"]})), "convert the column"),
        (lambda: BYM2(Graph(0 * W)), "Use IID"),
        (lambda: BYM2(GRAPH, phi=1), "phi"),
        (lambda: CAR(GRAPH, phi=1), "phi"),
        (lambda: CAR(GRAPH, phi=priors.PCPhi()), "only as BYM2"),
        (lambda: CAR(GRAPH, "lerox"), "Did you mean 'leroux'"),
        (lambda: CAR(GRAPH, "leroux", phi=1), "Besag"),
        (lambda: CAR(GRAPH, "rates"), "sizes"),
        (lambda: CAR(GRAPH, "rates", sizes=SIZES - 1), "positive.* row a"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()

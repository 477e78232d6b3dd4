import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial import Delaunay

from spdefem.linalg import Pattern, analyse
from spdefem.linalg.symbolic import ordering
from spdefem.linalg.symbolic.dissection import dissect
from spdefem.linalg.symbolic.elimination import eliminate, graph_of


def scattered_field(n):
    triangles = Delaunay(np.random.default_rng(n).normal(size=(n, 2))).simplices
    links = sparse.csr_array((np.ones(triangles.size), (triangles.ravel(), np.roll(triangles, 1, axis=1).ravel())))
    return (links + links.T) @ (links + links.T)


def with_factor(precision, levels):
    n = precision.shape[0]
    indicator = sparse.eye_array(levels, format="csr")[np.random.default_rng(0).integers(levels, size=n)]
    return sparse.block_array([[sparse.eye_array(levels), indicator.T], [indicator, precision]])


@given(n=st.integers(1, 900), degree=st.sampled_from([0, 0.5, 1, 3, 20]), seed=st.integers(0, 1000))
def test_every_method_gives_a_permutation_of_any_graph(n, degree, seed):
    graph = graph_of(Pattern.from_entries(n, *np.random.default_rng(seed).integers(n, size=(2, int(degree * n)))))
    for method in (dissect, ordering.minimum_degree):
        assert_array_equal(np.sort(method(graph)), np.arange(n))


def test_dissection_is_about_as_good_as_metis(field):
    pytest.importorskip("pymetis")
    for matrix in (scattered_field(6000), field(90, 40)):
        graph = graph_of(Pattern.of(matrix))
        assert eliminate(graph, dissect(graph)).flops < 1.35 * eliminate(graph, ordering.metis(graph)).flops


def test_space_and_time_are_ordered_at_least_as_well_as_by_metis(field):
    pytest.importorskip("pymetis")
    pattern = Pattern.of(sparse.kron(field(8), scattered_field(300)))
    graph = graph_of(pattern)
    assert analyse(pattern).flops <= eliminate(graph, ordering.metis(graph)).flops


def test_work_grows_as_n_to_the_three_halves(monkeypatch):
    monkeypatch.setattr(ordering, "find_spec", lambda name: None)  # as on Windows
    small, large = (analyse(Pattern.of(scattered_field(n))).flops for n in (2000, 32_000))
    assert 1.3 < np.log(large / small) / np.log(16) < 1.7


@pytest.mark.parametrize("levels", [2, 20])
def test_coefficients_cost_no_more_than_their_own_rows(levels):
    precision = scattered_field(4000)
    plain, bordered = analyse(Pattern.of(precision)), analyse(Pattern.of(with_factor(precision, levels)))
    assert bordered.factor_nnz < 1.1 * plain.factor_nnz + levels * 4000
    assert set(bordered.order[-levels:]) == set(range(levels))


def test_chains_and_nested_groups_have_no_fill(field):
    for matrix in (field(5000, coefficients=3), with_factor(sparse.eye_array(5000), 100)):
        pattern = Pattern.of(matrix)
        assert analyse(pattern).factor_nnz == pattern.nnz


@pytest.mark.parametrize("has_metis", [True, False])
def test_a_graph_without_geometry_gets_a_second_opinion(monkeypatch, has_metis):
    if not has_metis:
        monkeypatch.setattr(ordering, "find_spec", lambda name: None)
    pattern = Pattern.from_entries(2000, *np.random.default_rng(0).integers(2000, size=(2, 4000)))
    graph = graph_of(pattern)
    assert analyse(pattern).flops <= eliminate(graph, ordering.minimum_degree(graph)).flops

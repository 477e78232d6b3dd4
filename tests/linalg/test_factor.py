import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from spdefem import InputError
from spdefem.linalg import Pattern, analyse
from spdefem.linalg.numeric import NotPositiveDefiniteError, fronts, team


@pytest.fixture(params=["numba", "cholmod"])
def solver(request):
    if request.param == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    return request.param


def prepare(matrix, solver=None):
    pattern = Pattern.of(matrix)
    return analyse(pattern, solver), pattern.values(matrix)


def random_precision(n, density, seed):
    rng = np.random.default_rng(seed)
    links = np.tril(rng.normal(size=(n, n)) * (rng.random((n, n)) < density), -1)
    links += links.T
    return sparse.csc_array(links + np.diag(np.abs(links).sum(axis=1) + rng.random(n) + 0.01))


def assert_equals_dense_algebra(matrix, solver=None):
    analysis, values = prepare(matrix, solver)
    factor, pattern, order, dense = analysis.factor(values), analysis.pattern, analysis.order, matrix.toarray()
    covariance, lower = np.linalg.inv(dense), np.linalg.cholesky(dense[np.ix_(order, order)])
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-8)
    assert_allclose(factor.selected_inverse(), covariance[pattern.rows, pattern.columns], atol=1e-10)
    for shape in [(), (0,), (1,), (11,)]:
        b = np.asfortranarray(np.random.default_rng(0).normal(size=(pattern.n, *shape)))
        b.flags.writeable = False
        assert_allclose(factor.solve(b), covariance @ b, atol=1e-9)
        assert_allclose(lower.T @ factor.colour(b)[order], b, atol=1e-9)
        assert_allclose(lower @ factor.colour_transpose(b), b[order], atol=1e-9)


@settings(max_examples=80)
@given(n=st.integers(1, 150), density=st.sampled_from([0, 0.01, 0.03, 0.1, 0.5, 1]), seed=st.integers(0, 1000))
def test_random_matrices(n, density, seed):
    assert_equals_dense_algebra(random_precision(n, density, seed))


@pytest.mark.parametrize("sides", [(1,), (300,), (23, 31), (9, 10, 8)])
def test_fields_with_coefficients(field, solver, sides):
    assert_equals_dense_algebra(field(*sides, coefficients=2), solver)


def test_fronts_large_enough_to_be_tiled(solver):
    shared, own = fronts.LARGE + 30, 210
    blocks = random_precision(2 * own + shared, 1, 0).toarray()
    blocks[:own, own : 2 * own] = blocks[own : 2 * own, :own] = 0
    assert_equals_dense_algebra(sparse.csc_array(blocks), solver)


@given(n=st.integers(1, 120), density=st.sampled_from([0, 0.02, 0.05, 0.2]), seed=st.integers(0, 1000))
def test_the_predicted_structure_is_that_of_elimination(n, density, seed):
    matrix = random_precision(n, density, seed)
    analysis, _ = prepare(matrix)
    filled = np.tril(matrix.toarray()[np.ix_(analysis.order, analysis.order)] != 0)
    for j in range(n):
        filled |= np.tril(np.outer(filled[:, j], filled[:, j]))
    assert_array_equal(analysis.factor_structure().toarray(), filled)
    assert (analysis.factor_nnz, analysis.flops) == (filled.sum(), np.square(filled.sum(axis=0)).sum())


@pytest.mark.parametrize("shape", ["cube", "islands", "dense"])
def test_any_number_of_threads_gives_the_same_bits(field, shape):
    matrix = {
        "cube": lambda: field(17, 16, 15, coefficients=2),
        "islands": lambda: sparse.block_diag(
            [field(12, 12, 12), field(60, 60), sparse.eye_array(50), field(14, 9, 12)]
        ),
        "dense": lambda: random_precision(900, 1, 0),
    }[shape]()
    analysis, values = prepare(matrix)
    alone, b = analysis.factor(values), np.arange(matrix.shape[0], dtype=float)
    assert_allclose(matrix @ alone.solve(b), b, atol=1e-7)
    inverse = alone.selected_inverse()
    assert analysis.pattern.multiplicity @ (inverse * values) == pytest.approx(matrix.shape[0], rel=1e-11)
    for threads in (2, 3, 5):
        assert len(analysis.schedule(threads).private) > 1
        factor = analysis.factor(values, threads)
        assert factor.log_determinant == alone.log_determinant
        assert_array_equal(factor.solve(b), alone.solve(b))
        assert_array_equal(factor.selected_inverse(threads), inverse)
    values[analysis.pattern.diagonal[7]] = -1
    with pytest.raises(NotPositiveDefiniteError, match="row 7"):
        analysis.factor(values, 2)


def test_a_failing_thread_does_not_leave_the_others_waiting(field):
    analysis, _ = prepare(field(17, 16, 15))

    def work(steps, rank, size, barrier):
        if steps is analysis.schedule(2).private[1]:
            raise MemoryError

    with pytest.raises(MemoryError):
        team.run(work, analysis.schedule(2))


def test_threads_and_processes_share_an_analysis(field, solver):
    analysis, values = prepare(field(30, 30, coefficients=1), solver)
    expected = analysis.factor(values).selected_inverse()
    copy, scales = pickle.loads(pickle.dumps(analysis)), 4.0 ** np.arange(12)
    with ThreadPoolExecutor(4) as pool:
        for inverse in pool.map(lambda scale: copy.factor(values * scale).selected_inverse() * scale, scales):
            assert_array_equal(inverse, expected)


def test_an_ill_conditioned_matrix_is_solved_backward_stably(lattice):
    root = lattice(40, 40) + 1e-6 * sparse.eye_array(1600)
    analysis, values = prepare(root @ root)
    b = np.random.default_rng(0).normal(size=(1600, 3))
    x = analysis.factor(values).solve(b)
    assert np.abs(root @ (root @ x) - b).max() < 1e-15 * 64 * np.abs(x).max()


def test_peak_memory_is_known_beforehand(field):
    analysis, values = prepare(field(70, 70))
    analysis.factor(values).selected_inverse()
    tracemalloc.start()
    analysis.factor(values).selected_inverse()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.9 * analysis.peak_bytes < peak <= analysis.peak_bytes


@pytest.mark.parametrize("bad", [-1.0, 0.0, np.nan, np.inf])
def test_a_matrix_that_is_not_positive_definite_is_refused_by_row(field, solver, bad):
    analysis, values = prepare(field(12, 12), solver)
    values[analysis.pattern.diagonal[57]] = bad
    with pytest.raises(NotPositiveDefiniteError, match=r"not positive definite.* row 57\b"):
        analysis.factor(values)


def test_bad_input_is_named(field):
    analysis, values = prepare(field(5))
    with pytest.raises(InputError, match="Unknown `solver` 'mumps'"):
        analyse(analysis.pattern, "mumps")
    with pytest.raises(InputError, match="one for each entry"):
        analysis.factor(values[1:])
    with pytest.raises(InputError, match="threads"):
        analysis.factor(values, threads=0)
    with pytest.raises(InputError, match="right-hand side"):
        analysis.factor(values).solve(np.ones(6))

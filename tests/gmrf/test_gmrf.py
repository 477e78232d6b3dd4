import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, stats

from spdefem import InputError, SpdefemWarning
from spdefem.gmrf import GMRF

N = 24
RNG = np.random.default_rng(5)
MEAN, C, E = RNG.normal(size=N), RNG.normal(size=(2, N)), np.array([1.0, -2.0])
A, Y, NOISE = sparse.csr_array(RNG.random((7, N)) * (RNG.random((7, N)) < 0.2)), RNG.normal(size=7), RNG.random(7) + 0.1


def walk(order, n=N):
    steps = sparse.eye_array(n, format="csr")
    for _ in range(order):
        steps = steps[1:] - steps[:-1]
    return steps.T @ steps


def trends(n=N):
    return np.vander(np.arange(n, dtype=float), 2)


PROPER = walk(2) + 0.4 * sparse.eye_array(N)
COVARIANCE = np.linalg.inv(PROPER.toarray())


def krige(mean, covariance, A, y, noise):
    gain = covariance @ A.T @ np.linalg.inv(A @ covariance @ A.T + np.diag(noise))
    return mean + gain @ (y - A @ mean), covariance - gain @ A @ covariance


def assert_moments(field, mean, covariance, atol=1e-9):
    assert_allclose(field.mean, mean, atol=atol)
    assert_allclose(field.variances(), np.diag(covariance), atol=atol)
    assert_allclose(field.covariance(3), covariance[3], atol=atol)
    assert_allclose(
        field.correlation(-1), covariance[-1] / np.sqrt(np.diag(covariance) * covariance[-1, -1]), atol=atol
    )


CASES = {
    "proper": lambda: (GMRF(PROPER, MEAN), MEAN, COVARIANCE),
    "dense": lambda: (GMRF(PROPER.toarray(), 2), np.full(N, 2.0), COVARIANCE),
    "zero sum": lambda: (GMRF(PROPER, MEAN, np.ones(N)), *krige(MEAN, COVARIANCE, np.ones((1, N)), 0, [0])),
    "given sum": lambda: (GMRF(PROPER, MEAN, (np.ones(N), 3)), *krige(MEAN, COVARIANCE, np.ones((1, N)), 3, [0])),
    "constrained": lambda: (GMRF(PROPER, MEAN, (C, E)), *krige(MEAN, COVARIANCE, C, E, [0, 0])),
    "intrinsic": lambda: (GMRF(walk(2), MEAN, null_space=trends()), MEAN, linalg.pinvh(walk(2).toarray())),
    "constraint alone": lambda: (GMRF(walk(1), constraints=np.ones(N)), np.zeros(N), linalg.pinvh(walk(1).toarray())),
    "observed": lambda: (GMRF(PROPER, MEAN).condition(A, Y, NOISE), *krige(MEAN, COVARIANCE, A, Y, NOISE)),
    "observed in part exactly": lambda: (
        GMRF(PROPER, MEAN, (C, E)).condition(A, Y, NOISE * (np.arange(7) > 1)),
        *krige(*krige(MEAN, COVARIANCE, C, E, [0, 0]), A, Y, NOISE * (np.arange(7) > 1)),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_moments_draws_and_density_equal_dense_algebra(case):
    field, mean, covariance = CASES[case]()
    assert_moments(field, mean, covariance)
    draws, sd = field.sample(20_000, seed=1), np.sqrt(np.diag(covariance))
    assert np.abs((draws.mean(axis=0) - mean) / sd).max() < 0.03
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(sd, sd)).max() < 0.05
    eigenvalues, vectors = np.linalg.eigh(covariance)
    kept = eigenvalues > 1e-9
    expected = stats.norm(0, np.sqrt(eigenvalues[kept])).logpdf((draws[:4] - mean) @ vectors[:, kept]).sum(axis=1)
    assert field.rank == kept.sum()
    assert_allclose(field.logpdf(draws[:4]), expected, rtol=1e-8)
    assert field.logpdf(draws[0]) == pytest.approx(expected[0])


def test_intrinsic_density_is_flat_along_what_constraints_leave_free():
    field = GMRF(walk(2), constraints=np.ones(N), null_space=trends())
    x = field.sample(1, seed=0)[0]
    assert field.logpdf(x + 1e4 * (np.arange(N) - (N - 1) / 2)) == pytest.approx(field.logpdf(x), abs=1e-7)
    assert field.logpdf(x + 1e-3) == -np.inf


@pytest.mark.parametrize("constraints", [None, (C[:1], E[:1])])
def test_observing_an_intrinsic_field_is_the_limit_of_a_vague_prior(constraints):
    vague = linalg.pinvh(walk(2).toarray()) + 1e6 * linalg.orth(trends()) @ linalg.orth(trends()).T
    prior = (MEAN, vague) if constraints is None else krige(MEAN, vague, *constraints, [0])
    field = GMRF(walk(2), MEAN, constraints, trends()).condition(A, Y, NOISE)
    assert_moments(field, *krige(*prior, A, Y, NOISE), atol=2e-3)


def test_an_unobserved_island_stays_intrinsic():
    field = GMRF(sparse.block_diag([walk(1, 4)] * 2), null_space=np.kron(np.eye(2), np.ones((4, 1))))
    given = field.condition(np.eye(8)[:1], [5.0], 0.5)
    assert given.rank == 7
    assert_allclose(given.mean, [5] * 4 + [0] * 4, atol=1e-12)
    assert_allclose(given.variances(), [0.5, 1.5, 2.5, 3.5, *field.variances()[4:]])


def test_a_walk_tied_at_both_ends_is_a_brownian_bridge():
    t = np.arange(N)
    field = GMRF(walk(1), null_space=np.ones(N)).condition(np.eye(N)[[0, -1]], [1, N], 0)
    assert_allclose(field.mean, t + 1)
    assert_allclose(field.variances(), t * (N - 1 - t) / (N - 1))
    assert_array_equal(np.isnan(field.correlation(4)), np.isin(t, [0, N - 1]))


def test_seeds_repeat_and_pickles_agree():
    field = GMRF(PROPER, MEAN, (C, E))
    assert_array_equal(field.sample(3, seed=2), pickle.loads(pickle.dumps(field)).sample(3, seed=2))
    assert_allclose(field.sample(200, seed=2)[:3], field.sample(3, seed=2))
    assert field.sample(0).shape == (0, N)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_do_not_matter(scale):
    field = GMRF(walk(2) * scale, constraints=np.ones(N) * scale, null_space=trends() / scale)
    assert_allclose(field.variances() * scale, np.diag(linalg.pinvh(walk(2).toarray())))


@pytest.mark.parametrize("seed", range(12))
def test_a_singular_precision_is_refused_however_rounding_falls(seed):
    weights = sparse.csr_array(sparse.random(300, 300, 0.02, random_state=seed) + sparse.eye(300, k=1))
    weights += weights.T
    with pytest.raises(InputError, match="null space"):
        GMRF(sparse.diags_array(weights.sum(axis=1)) - weights)
    with pytest.raises(InputError, match="positive definite"):
        GMRF(walk(2, 50 + seed) * 0.37, null_space=np.ones(50 + seed))


def test_a_nearly_singular_precision_is_doubted():
    with pytest.warns(SpdefemWarning, match="condition number"):
        GMRF(walk(1, 400) + 6e-15 * sparse.eye_array(400))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GMRF(np.ones((2, 3))), "square"),
        (lambda: GMRF("Q"), "real numbers"),
        (lambda: GMRF(np.eye(2) * 1j), "real numbers"),
        (lambda: GMRF(sparse.tril(PROPER)), "symmetric"),
        (lambda: GMRF(np.diag([1, np.nan])), "precision holds missing .* row 1"),
        (lambda: GMRF(np.diag([1, -1, 1])), "not positive definite.* row 1"),
        (lambda: GMRF(PROPER, np.ones(3)), "mean must be"),
        (lambda: GMRF(PROPER, np.inf), "mean holds"),
        (lambda: GMRF(PROPER, constraints=C.T), "Constraints are rows"),
        (lambda: GMRF(PROPER, constraints=C[[0, 1, 0]]), "dependent"),
        (lambda: GMRF(PROPER, constraints=np.zeros(N)), "zeros"),
        (lambda: GMRF(PROPER, constraints=(C, [1, 2, 3])), "each row of C"),
        (lambda: GMRF(PROPER, null_space=np.ones(N)), "not a null space"),
        (lambda: GMRF(walk(2), null_space=trends().T), "null vectors are columns"),
        (lambda: GMRF(PROPER, solver="cholmd"), "Did you mean 'cholmod'"),
        (lambda: GMRF(PROPER).sample(2.5), "whole number"),
        (lambda: GMRF(PROPER).covariance(N), "index of a node"),
        (lambda: GMRF(PROPER).logpdf(np.ones(3)), "shape"),
        (lambda: GMRF(PROPER).condition(A.T, Y, 1), "columns"),
        (lambda: GMRF(PROPER).condition(A, Y[:3], 1), "y must be"),
        (lambda: GMRF(PROPER).condition(A, Y, -NOISE), "negative"),
        (lambda: GMRF(sparse.eye_array(20_000)).condition(np.ones(20_000), 0, 1), "dense"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()

"""The property test that every effect runs through."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse


def _dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix, float)


def _positive_eigenvalues(effect, values):
    """Of the precision on the constraints' subspace, after checking that the others are the declared null space."""
    Q = effect.precision(**values).toarray()
    assert_allclose(Q, Q.T, atol=1e-12 * abs(Q).max())
    if effect.null_space() is not None:
        null_space = _dense(effect.null_space())
        assert abs(Q @ null_space).max() <= 1e-9 * abs(Q).max() * abs(null_space).max()
    basis = np.eye(len(Q)) if effect.constraints() is None else linalg.null_space(_dense(effect.constraints()))
    eigenvalues = linalg.eigvalsh(basis.T @ Q @ basis)
    null = len(eigenvalues) - effect._structure.rank
    assert eigenvalues[null] > 1e-13 * eigenvalues[-1]
    assert np.all(abs(eigenvalues[:null]) < 1e-11 * eigenvalues[-1])
    return eigenvalues[null:]


def _check_effect(effect, **values):
    structure, values = effect._structure, effect._complete(values)
    names = [name for name, each in effect.hyperparameters().items() if not each.fixed]
    log_determinant, gradient = structure.log_determinant(values, names)
    assert log_determinant == pytest.approx(np.log(_positive_eigenvalues(effect, values)).sum(), rel=1e-7, abs=1e-6)
    for name in names:
        step = 1e-4 * max(abs(values[name]), 0.1)
        above, below = ({**values, name: values[name] + sign * step} for sign in (1, -1))
        difference = (effect.precision(**above) - effect.precision(**below)).toarray() / (2 * step)
        derivative = structure.pattern.matrix(structure.derivative(values, name)).toarray()
        assert_allclose(derivative, difference, atol=1e-5 * abs(difference).max() + 1e-9)
        slope = (structure.log_determinant(above)[0] - structure.log_determinant(below)[0]) / (2 * step)
        assert gradient[name] == pytest.approx(slope, rel=1e-4, abs=1e-4)
    for twin in (pickle.loads(pickle.dumps(effect)), dataclasses.replace(effect)):
        assert abs(twin.precision(**values) - effect.precision(**values)).max() == 0
    assert effect.size == structure.pattern.n
    assert effect.simulate(2, seed=0, **values).shape == (2, len(effect._labels()))


@pytest.fixture(scope="session")
def check_effect():
    """check_effect(effect, **values): symmetric, positive definite on its subspace, determinant and derivatives."""
    return _check_effect

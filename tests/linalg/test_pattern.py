import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from spdefem import InputError
from spdefem.linalg import Pattern


@given(n=st.integers(1, 30), count=st.integers(0, 200), seed=st.integers(0, 1000))
def test_a_pattern_is_the_lower_triangle_of_its_entries(n, count, seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(n, size=(2, count))
    mask = np.eye(n, dtype=bool)
    mask[rows, columns] = mask[columns, rows] = True
    pattern = pickle.loads(pickle.dumps(Pattern.from_entries(n, rows, columns)))
    assert_array_equal([pattern.columns, pattern.rows], np.nonzero(np.triu(mask)))
    assert_array_equal(pattern.rows[pattern.diagonal], np.arange(n))

    values, x = rng.normal(size=pattern.nnz), rng.normal(size=n)
    matrix, positions = pattern.matrix(values), pattern.locate(*np.indices((n, n)))
    assert_array_equal(positions >= 0, mask)
    assert_array_equal(matrix.toarray(), np.where(mask, values[positions], 0))
    assert_array_equal(pattern.values(matrix), values)
    assert_allclose(pattern.multiply(values, x), matrix @ x, atol=1e-12)
    assert pattern.multiplicity @ values**2 == pytest.approx((matrix @ matrix).trace())


def test_stored_zeros_belong_to_the_pattern_but_need_not_fit_one():
    zero = sparse.csr_array(([0.0, 0.0], ([0, 2], [2, 0])), shape=(3, 3))
    assert Pattern.of(zero, sparse.eye_array(3, k=1)).nnz == 6
    assert_array_equal(Pattern.from_entries(3, [], []).values(zero), np.zeros(3))


DIAGONAL = Pattern(3, [0, 1, 2, 3], [0, 1, 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Pattern(2, [0, 1, 2], [1, 1]), "diagonal"),
        (lambda: Pattern(3, [0, 3, 4, 5], [0, 2, 1, 1, 2]), "increase"),
        (lambda: Pattern(2, [0, 1], [0]), "offsets"),
        (lambda: Pattern.from_entries(3, [3], [0]), "from 0 to 2"),
        (lambda: Pattern.from_entries(3, [0.5], [0]), "integers"),
        (lambda: Pattern.from_entries(3, [0, 1], [0]), "shape"),
        (lambda: Pattern.of(sparse.eye_array(2), sparse.eye_array(3)), "one size"),
        (lambda: DIAGONAL.locate([-1], [0]), "from 0 to 2"),
        (lambda: DIAGONAL.values(sparse.csr_array(np.ones((3, 3)))), "off the pattern"),
        (lambda: DIAGONAL.values(sparse.eye_array(3, k=1)), "off the pattern"),
        (lambda: DIAGONAL.multiply(np.ones(2), np.ones(3)), "one for each entry"),
        (lambda: DIAGONAL.multiply(np.ones(3), np.ones(4)), "x must"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()

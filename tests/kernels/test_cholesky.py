"""After any sequence of updates, the factor solves as LAPACK does."""

import numpy as np
import pytest
from common.strategies import seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sparsepen._kernels.linalg.cholesky import Cholesky

# Positive steps add that many columns, by one, by a few, or by enough to need BLAS.
steps = st.lists(st.sampled_from([-7, -1, 1, 1, 2, 5, 50, 130]), min_size=1, max_size=6)


@given(seeds, steps)
def test_columns_come_and_go(seed, changes):
    rng = np.random.default_rng(seed)
    total = sum(max(change, 0) for change in changes) + 1
    X = rng.standard_normal((total + 20, total)) + rng.standard_normal((total + 20, 1))
    gram, factor, members, unused = X.T @ X, Cholesky(), [], iter(range(total))
    for change in [1, *changes]:
        if change > 0:
            members += [next(unused) for _ in range(change)]
            assert factor.add_columns(gram[np.ix_(members, members)], 1e-9).all()
        for _ in range(min(-change, len(members) - 1)):
            members.pop(position := rng.integers(len(members)))
            factor.remove_column(position)
        vector = rng.standard_normal(len(members))
        expected = np.linalg.solve(gram[np.ix_(members, members)], vector)
        assert_allclose(factor.solve(vector), expected, atol=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("size", [8, 260])
def test_a_dependent_or_concave_column_is_flagged_and_spoils_no_other(size):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2 * size, size))
    X[:, size - 5] = X[:, 0] - X[:, 1]
    gram, factor = X.T @ X, Cholesky()
    gram[size - 3, size - 3] = -1
    factor.add_columns(gram[:2, :2], 1e-6)
    accepted = np.append([True, True], factor.add_columns(gram, 1e-6))
    assert list(np.flatnonzero(~accepted)) == [size - 5, size - 3]
    factor.remove_column(size - 3)
    factor.remove_column(size - 5)
    vector = rng.standard_normal(size - 2)
    assert_allclose(gram[np.ix_(accepted, accepted)] @ factor.solve(vector), vector, atol=1e-10)

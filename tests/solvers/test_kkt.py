"""Approximate gradients stay within their bounds, which is all that the KKT check relies on."""

from functools import partial

import numpy as np
import pytest
from common.problems import peak_memory
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import sparsepen as sp
from sparsepen._data.dataset import Dataset
from sparsepen._data.design import RowDesign
from sparsepen._data.matrices.columns import DenseColumns
from sparsepen._solvers.working_set.approximate_gradients import ApproximateGradients

LAYOUTS = [
    np.asfortranarray,
    np.ascontiguousarray,
    lambda X: X.astype(np.float32),
    lambda X: np.asfortranarray(X, np.float32),
    lambda X: X.repeat(2, axis=1)[:, ::2],
    sparse.csc_array,
]


def awkward(rng, n, p):
    """Columns in many units, with offsets, spikes and constants, all exact in single precision."""
    X = rng.standard_normal((n, p)) * 2.0 ** rng.integers(-30, 30, p)
    X[:, ::3] *= np.arange(n)[:, None] == rng.integers(n)
    X[:, ::4] += 2.0**12 * np.abs(X[:, ::4]).max(axis=0)
    X[:, 5::7] = 3
    return X.astype(np.float32).astype(float)


def unit_scores(X, weights, vectors, centred):
    Z = X - X[weights.argmax()] if centred else X
    Z = Z - weights @ Z if centred else Z
    lengths = np.sqrt(weights @ Z**2)
    return (vectors * weights) @ (Z / np.where(lengths > 0, lengths, 1))


@given(
    st.integers(0, 2**32),
    st.integers(2, 70),
    st.integers(1, 300),
    st.integers(1, 90),
    st.sampled_from(LAYOUTS),
    st.booleans(),
    st.booleans(),
)
def test_no_score_escapes_its_bounds(seed, n, p, count, layout, centred, scaled):
    rng = np.random.default_rng(seed)
    X, weights = awkward(rng, n, p), rng.random(n) ** 4 * (np.arange(n) % 5 != 4)
    design = RowDesign(Dataset.check(layout(X), rng.standard_normal(n), weights), centred, scaled)
    weights /= weights.sum()
    vectors = (rng.standard_normal((count, n)) * rng.random((count, 1)) ** 8).cumsum(axis=0)
    vectors[-1] = X[:, 0] / np.abs(X[:, 0]).max() if X[:, 0].any() else 1  # the largest product
    vectors /= np.sqrt((vectors**2 @ weights).max())
    exact = unit_scores(X, weights, vectors, centred)

    scales, some = rng.uniform(0.5, 2, count), np.flatnonzero(rng.random(p) < 0.7)
    approximate = ApproximateGradients(
        design, vectors / scales[:, None], scales, 10 ** rng.uniform(-4, 0.5)
    )
    exact /= approximate.size
    looks = [(slice(None), approximate.screen())]
    if len(some):
        if approximate.has_finer_bound:
            looks.append((some, approximate.screen(some)))
        neg_gradients, error = approximate.at_nodes(some)
        ends = neg_gradients[approximate.ends]
        assert (exact[:, some] <= ends.max(axis=0) + error).all()
        assert (exact[:, some] >= ends.min(axis=0) - error).all()
    for chosen, (high, low, error) in looks:
        assert (exact[:, chosen] <= high + error).all()
        assert (exact[:, chosen] >= low - error).all()


@given(st.integers(0, 2**32), st.sampled_from([1, 9, 1700]), st.integers(1, 20), st.integers(1, 11))
def test_fitted_values_that_skip_zeros_are_the_matrix_product(seed, n, size, count):
    rng = np.random.default_rng(seed)
    columns = rng.standard_normal((size, n))
    coef = rng.standard_normal((count, size)) * (rng.random((count, size)) < rng.random())
    assert_allclose(DenseColumns(columns).combine(coef), coef @ columns, atol=1e-13)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("unit", [1e-100, 1e-37, 1e40, 1e100])
def test_unstandardised_columns_beyond_single_precision(layout, unit):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((51, 600))
    y = X[:, :5].sum(axis=1) + rng.standard_normal(51)
    for fit in partial(sp.fit_path, penalty=sp.L1(), n_lambdas=30), partial(sp.omp, max_support=30):
        plain, scaled = (fit(layout(u * X), y, standardize=False) for u in (1, unit))
        assert_allclose(scaled.coef * unit, plain.coef, atol=1e-8)


def test_a_huge_value_in_a_row_without_weight_is_harmless():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((41, 400)), rng.standard_normal(41)
    X[0] = 1e200
    path = sp.fit_path(X, y, sp.L1(), sample_weight=np.arange(41) > 0, n_lambdas=20)
    assert_allclose(path.objective, sp.fit_path(X[1:], y[1:], sp.L1(), n_lambdas=20).objective)


@pytest.mark.parametrize("method", ["cd", "alm"])
def test_a_very_wide_memory_map_gives_the_same_path_without_a_copy(tmp_path, method):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 9000))
    y = X[:, :5].sum(axis=1) + rng.standard_normal(600)
    np.save(tmp_path / "X.npy", X)
    options = {"method": method, "n_lambdas": 20, "lambda_min_ratio": 0.09}
    mapped = partial(sp.fit_path, np.load(tmp_path / "X.npy", mmap_mode="r"), y, **options)
    assert method != "cd" or peak_memory(mapped) < X.nbytes / 4  # the size of a quantised copy
    assert_allclose(mapped().coef, sp.fit_path(X, y, **options).coef, atol=1e-9)

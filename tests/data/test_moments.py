"""Streamed moments and memory maps."""

import pickle

import numpy as np
import pandas as pd
import pytest
from common.problems import assert_same_path, peak_memory, regression
from common.strategies import data_options, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.model_selection import KFold

import sparsepen as sp

TIGHT = {"tol": 1e-9, "n_lambdas": 12}


@given(seeds, st.lists(st.integers(0, 60), max_size=6), st.sampled_from([0, 1e9]))
def test_chunks_give_the_moments_of_all_the_rows(seed, cuts, offset):
    X, y = regression(60, 4, seed)
    X, y = (X + offset) - offset, (y + offset) - offset
    X[:, 3], w = 0.25, np.random.default_rng(seed).integers(0, 3, 60)
    chunks = np.split(np.arange(60), sorted(cuts))
    parts = [sp.Moments(X[r] + offset, y[r] + offset, sample_weight=w[r]) for r in chunks]
    streamed = sp.Moments()
    for rows in chunks:
        streamed.update(sparse.csr_array(X[rows] + offset), y[rows] + offset, sample_weight=w[rows])
    joint = np.cov(X.T, y, aweights=w, bias=True)
    for moments in streamed, parts[0].merge(*parts[1:]), sum(parts[::-1], sp.Moments()):
        assert (moments.n_samples, moments.total_weight) == (np.count_nonzero(w), w.sum())
        assert_allclose(moments.covariance, joint[:4, :4], atol=1e-12)
        assert_allclose([*moments.cross, moments.y_variance], joint[4], atol=1e-11)
        assert_allclose(moments.mean, np.average(X, 0, w) + offset, rtol=1e-14, atol=1e-14)
        assert moments.covariance[3, 3] == 0


@given(st.data(), seeds)
def test_moments_give_the_path_of_their_rows(data, seed):
    X, y = regression(80, 12, seed)
    options = data.draw(data_options(80, 12)) | TIGHT
    expected = sp.fit_path(X, y, sp.MCP(), **options)
    w = options.pop("sample_weight", np.ones(80))
    moments = sp.Moments(X[:30], y[:30], sample_weight=w[:30]).update(
        X[30:], y[30:], sample_weight=w[30:]
    )
    assert_same_path(
        sp.fit_path(pickle.loads(pickle.dumps(moments)), sp.MCP(), **options), expected
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda *data: sp.fit(*data, sp.SCAD(), 0.3),
        lambda *data: sp.fit(*data, penalty=sp.SCAD(), lam=0.3).refit(*data),
        lambda *data: sp.fit_path(*data).select("ebic"),
        lambda *data: sp.fit_surface(*data, [sp.L1(), sp.MCP()], sigma=1)[1],
        lambda *data: sp.dc(*data, sp.MCP(), 0.3),
        lambda *data: sp.alm(*data, sp.MCP(), lam=0.3),
        lambda *data: sp.cm(*data, sp.Log(), 0.3),
        lambda *data: sp.critical_path(*data, 0.5, max_support=3)[-1],
        lambda *data: sp.critical_path(*data, q=1),
        sp.omp,
        sp.stepwise,
        sp.best_subset,
    ],
)
def test_moments_stand_in_for_the_data(call):
    X, y = regression(80, 8)
    moments = sp.Moments(X[:30], y[:30]) + sp.Moments(X[30:], y[30:])
    for data in (moments,), (moments, None):
        assert_allclose(call(*data).predict(X), call(X, y).predict(X), atol=1e-7)


def test_one_moments_for_each_fold_is_exact_cross_validation():
    X, y = regression(90, 8)
    folds = [sp.Moments(X[test], y[test]) for _, test in KFold(4).split(X)]
    cv, expected = (
        sp.cross_validate(folds, sp.L1(), **TIGHT),
        sp.cross_validate(X, y, sp.L1(), cv=KFold(4), **TIGHT),
    )
    assert_allclose(cv.fold_errors, expected.fold_errors)
    assert_allclose(cv.one_se.coef, expected.one_se.coef)


def test_chunks_are_matched_by_name():
    X, y = regression(40, 3)
    frame = pd.DataFrame(X, columns=list("abc"))
    moments = sp.Moments(frame[:20], y[:20]).update(frame[20:][list("cab")], y[20:])
    assert_allclose(moments.covariance, frame.cov(ddof=0))
    with pytest.raises(ValueError, match="names differ"):
        moments.update(frame.rename(columns={"a": "z"}), y)
    assert moments.n_samples == 40
    assert list(sp.fit_path(moments).feature_names) == list("abc")


@pytest.mark.parametrize("shape", [(80, 8), (10, 30)])
def test_a_users_own_covariance(shape):
    X, y = regression(*shape)
    joint, n = np.cov(X.T, y, bias=True), len(y)
    statistics, expected = (joint[:-1, :-1], joint[-1, :-1], n), sp.fit_path(X, y, **TIGHT)
    full = sp.Moments.from_covariance(
        *statistics, y_variance=y.var(), mean=X.mean(axis=0), y_mean=y.mean()
    )
    assert_same_path(sp.fit_path(full, **TIGHT), expected)
    assert_allclose(sp.fit_path(full, **TIGHT).objective, expected.objective)
    bare = sp.fit_path(sp.Moments.from_covariance(*statistics), **TIGHT)
    assert_allclose(bare.coef, expected.coef, atol=1e-7)
    with pytest.raises(ValueError, match="needs y_variance"):
        bare.select()


SOME = sp.Moments(*regression(10, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sp.Moments.from_covariance([[1, 2], [2, 1]], [0, 0], 9),
            "indefinite.*eigenvalue is -1",
        ),
        (lambda: sp.Moments.from_covariance([[-1]], [0], 9), "indefinite"),
        (lambda: sp.Moments.from_covariance([[1, 0], [0.5, 1]], [0, 0], 9), "not symmetric"),
        (lambda: sp.Moments.from_covariance([[1, 1], [1, 1]], [1, 0], 9), "outside its range"),
        (lambda: sp.Moments.from_covariance([[1]], [2], 9, y_variance=1), "indefinite"),
        (lambda: sp.Moments.from_covariance([1, 2], [0, 0], 9), "square matrix"),
        (lambda: sp.Moments.from_covariance([[np.nan]], [0], 9), "NaN"),
        (lambda: sp.Moments.from_covariance(np.eye(2), [0, 0, 0], 9), "cross has 3 values"),
        (lambda: SOME + sp.Moments(*regression(10, 3)), "3 columns.*has 2"),
        (lambda: SOME.merge(np.eye(2)), "only Moments"),
        (lambda: sp.fit_path(sp.Moments()), "no rows"),
        (lambda: sp.fit_path(SOME, np.ones(10)), "y cannot be given"),
        (lambda: sp.fit_path(SOME, sample_weight=np.ones(10)), "sample_weight cannot be given"),
        (lambda: sp.fit_path(SOME, family="poisson"), "only family='gaussian'"),
        (lambda: sp.fit_path([SOME, SOME]), "only cross_validate"),
        (lambda: sp.fit_path(np.eye(2)), "y is required"),
        (lambda: sp.cross_validate(SOME), "one Moments for each fold"),
        (lambda: sp.cross_validate([SOME, SOME], scoring="mae"), "scoring must be 'mse'"),
        (lambda: sp.cross_validate([SOME, SOME], cv=5), "cv and groups"),
    ],
)
def test_what_moments_refuse(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("shape", [(160_000, 60), (300, 30_000)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("order", "CF")
def test_a_memory_map_is_read_in_place(shape, dtype, order, tmp_path):
    rng = np.random.default_rng(0)
    X = (5 + rng.standard_normal(shape, np.float32)).astype(dtype, order)
    y = X[:, :3].sum(axis=1) + rng.standard_normal(shape[0])
    np.save(tmp_path / "X.npy", X)
    mapped, paths = np.load(tmp_path / "X.npy", mmap_mode="r"), []
    options = TIGHT | {"lambda_min_ratio": 0.2}
    assert peak_memory(lambda: paths.append(sp.fit_path(mapped, y, **options))) < 0.7 * X.nbytes
    assert_same_path(paths[0], sp.fit_path(X.astype(np.float64), y, **options))

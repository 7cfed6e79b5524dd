"""Data frames: names, indexes, types and sparse columns."""

import datetime

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from common.problems import assert_same_path, regression
from numpy.testing import assert_allclose, assert_array_equal

import sparsepen as sp
from sparsepen._data.matrices.convert import as_matrix
from sparsepen.estimators import SparseRegressor

X, y = regression(60, 5)
D = pd.DataFrame(X, columns=list("abcde"))
FUNCTIONS = {
    "fit_path": lambda X, y, **o: sp.fit_path(X, y, n_lambdas=5, **o).coef,
    "fit": lambda X, y, **o: sp.fit(X, y, sp.L1(), 0.05, **o).coef,
    "fit_surface": lambda X, y, **o: sp.fit_surface(X, y, n_lambdas=3, **o)[1].coef,
    "cross_validate": lambda X, y, **o: sp.cross_validate(X, y, cv=3, n_lambdas=5, **o).mean_error,
    "dc": lambda X, y, **o: sp.dc(X, y, sp.MCP(), 0.05, **o).coef,
    "moments": lambda X, y, **o: sp.fit(sp.Moments(X, y), sp.L1(), 0.05, **o).coef,
    "estimator": lambda X, y, **o: SparseRegressor(lam=0.05, **o).fit(X, y).coef_,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_factors_and_bounds_are_matched_by_name(name):
    call = FUNCTIONS[name]
    expected = call(X, y, penalty_factor=[np.inf, 1, 1, 1, 0], bounds=([-9, 0, -9, -9, -9], None))
    factor = pd.Series({"e": 0, "d": 1, "c": 1, "b": 1, "a": np.inf})
    lower = pd.Series({"b": 0, "a": -9, "c": -9, "e": -9, "d": -9})
    assert_allclose(call(D, y, penalty_factor=factor, bounds=(lower, None)), expected)
    some = {"penalty_factor": {"e": 0, "a": np.inf}, "bounds": ({"b": 0}, None)}
    assert_allclose(call(D, y, **some), expected)


def test_other_values_for_each_feature_are_matched_by_name():
    weights = pd.Series([0, 9, 9, 9, 9], list("edcba"))
    by_name, by_place = (sp.alm(D, y, sp.MCP(), 0.1, weights=w) for w in (weights, [9, 9, 9, 9, 0]))
    assert_array_equal(by_name.coef, by_place.coef)
    cross = pd.Series(X.T @ y / 60, D.columns)
    moments = sp.Moments.from_covariance(D.cov(), cross[::-1], 60, mean=D.mean()[::-1])
    assert_allclose([moments.cross, moments.mean], [cross, X.mean(axis=0)])


def test_a_series_that_only_counts_goes_by_position():
    factor = [np.inf, 1, 1, 1, 0]
    expected = sp.fit_path(X, y, penalty_factor=factor)
    assert_same_path(sp.fit_path(D, y, penalty_factor=pd.Series(factor)), expected)
    numbered = pd.DataFrame(X, columns=[4, 3, 2, 1, 0])
    by_label = pd.Series(factor, [4, 3, 2, 1, 0]).iloc[[1, 0, 2, 4, 3]]
    assert_same_path(sp.fit_path(numbered, y, penalty_factor=by_label), expected)


@pytest.mark.parametrize(
    ("given", "factor", "message"),
    [
        (D, {"z": 1}, r"names \['z'\], which are not among"),
        (D, pd.Series(1, list("abcd")), r"no value for X's columns \['e'\]"),
        (D, pd.Series(1, list("abcdde")), "several values for 'd'"),
        (D, pd.Series(1, list("bacdz")), r"names \['z'\], which are not among"),
        (D, {"c": -1}, r"negative, got -1 for column 2 \('c'\)"),
        (X, {"a": 1}, "X has no column names"),
    ],
)
def test_names_that_do_not_match_are_refused(given, factor, message):
    with pytest.raises(ValueError, match=message):
        sp.fit_path(given, y, penalty_factor=factor)


BACKWARDS = pd.Series(np.arange(60.0) % 7 + 1, index=np.arange(60)[::-1])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("y", lambda: sp.fit_path(D, BACKWARDS)),
        ("y", lambda: sp.Moments(D, BACKWARDS.to_frame())),
        ("y", lambda: sp.fit_path(as_matrix(D), BACKWARDS)),
        ("y", lambda: SparseRegressor().fit(D, BACKWARDS)),
        ("y", lambda: SparseRegressor().fit(D, y).score(D, BACKWARDS)),
        ("sample_weight", lambda: sp.omp(D, y, sample_weight=BACKWARDS)),
        ("offset", lambda: sp.fit_path(D, y, offset=BACKWARDS)),
        ("offset", lambda: sp.fit_path(D, y).predict(D, offset=BACKWARDS)),
        ("groups", lambda: sp.cross_validate(D, y, cv=2, groups=BACKWARDS)),
    ],
)
def test_a_reordered_index_is_warned_of(name, call):
    with pytest.warns(UserWarning, match=f"{name} has X's index in another order") as caught:
        call()
    assert [warning.filename for warning in caught if "index" in str(warning.message)] == [__file__]


def test_an_equal_or_unrelated_index_is_not():
    for index in np.arange(60), np.arange(60) + 1, [f"row{i}" for i in range(60)]:
        assert_same_path(sp.fit_path(D, pd.Series(y, index)), sp.fit_path(X, y))


def test_integer_column_names_are_matched():
    numbered = pd.DataFrame(X)
    fit = sp.fit(numbered, y, sp.L1(), 0.01)
    assert_allclose(fit.predict(numbered[[3, 1, 4, 0, 2]]), fit.predict(X))


CODES = pa.array(["1", "2", "3"] * 20).dictionary_encode()
DAYS = [datetime.date(2020, 1, 1 + i % 9) for i in range(60)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": pl.DataFrame({"d": DAYS})}, r"\('d'\) holds dates"),
        ({"X": pa.table({"d": DAYS})}, r"\('d'\) holds dates"),
        ({"X": pl.DataFrame({"s": [{"u": 1, "v": 2}] * 60})}, r"\('s'\) holds several values"),
        ({"X": pl.from_pandas(D).lazy()}, "X is a polars LazyFrame; call its collect"),
        ({"y": pl.LazyFrame({"y": y})}, "y is a polars LazyFrame"),
        ({"y": CODES}, "y is categorical"),
        ({"y": pd.Series(CODES, dtype=pd.ArrowDtype(CODES.type))}, "y is categorical"),
        ({"y": pd.DataFrame({"k": pd.Categorical(["u", "v"] * 30)})}, "y's .* is categorical"),
        ({"y": da.ma.masked_equal(da.arange(60, chunks=7), 9)}, "y contains .*missing.* row 9"),
        ({"groups": pd.array([1, 2, None] * 20)}, "groups contains a missing value at row 2"),
        ({"groups": ["a", pd.NA, "b"] * 20}, "groups contains a missing value at row 1"),
        ({"groups": ["a", np.nan, "b"] * 20}, "groups contains a missing value at row 1"),
        ({"groups": pl.Series(["a", "b", None] * 20)}, "groups contains a missing value at row 2"),
    ],
)
def test_what_is_not_numbers_is_refused(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.cross_validate(**{"X": D, "y": y, "cv": 2} | changes)


@pytest.mark.parametrize("dtype", [float, pd.SparseDtype(float, 0), pd.SparseDtype(float)], ids=str)
def test_sparse_dummies_stay_sparse_beside_any_column(dtype):
    dummies = pd.get_dummies(np.arange(60) % 30, sparse=True)
    frame = pd.concat([D[["a"]].astype(dtype), dummies], axis=1)
    assert as_matrix(frame).stored.nnz == 120
    dense = np.column_stack([X[:, 0], np.eye(30)[np.arange(60) % 30]])
    options = {"penalty": sp.L1(), "lambdas": [0.5, 0.2], "tol": 1e-10}
    assert_allclose(
        sp.fit_path(frame, y, **options).predict(frame),
        sp.fit_path(dense, y, **options).predict(dense),
        atol=1e-7,
    )


def test_results_are_indexed_by_position():
    for result in sp.fit_path(X, y), sp.omp(X, y), sp.fit_surface(X, y, n_lambdas=2):
        with pytest.raises(TypeError, match=r"one integer position.*got 0.1.*sparsepen.fit"):
            result[0.1]

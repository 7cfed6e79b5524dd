"""The forms that data comes in, degenerate problems, and what is refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from common.problems import Audit, assert_same_path, every_shape, regression
from common.strategies import every_penalty
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sparsepen as sp

TIGHT = {"tol": 1e-10, "n_lambdas": 12}


def counts(shape):
    """Small integers, which every dtype holds exactly."""
    X, y = regression(*shape, density=0.6)
    return np.abs(4 * X).round().clip(0, 100), y


def names(X):
    return [f"gene{j}" for j in range(X.shape[1])]


def unaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)


def untidy_csc(X):
    """Each entry split in two, in falling order of rows, with a stored zero in every column."""
    rows = [np.r_[np.flatnonzero(x)[::-1].repeat(2), 0] for x in X.T]
    values = [np.r_[x[r[:-1]] / 2, 0] for x, r in zip(X.T, rows, strict=True)]
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), shape=X.shape)


def wide_indices(X):
    X = sparse.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


FORMS = {
    "fortran": np.asfortranarray,
    "strided": lambda X: X.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "window": lambda X: np.pad(X, 2)[2:-2, 2:-2],
    "unaligned": unaligned,
    "big-endian": lambda X: X.astype(">f8"),
    "float32": lambda X: X.astype(np.float32),
    "float16": lambda X: X.astype(np.float16),
    "long double": lambda X: X.astype(np.longdouble),
    "uint8": lambda X: X.astype(np.uint8),
    "int64": lambda X: X.astype(np.int64),
    "objects": lambda X: X.astype(object),
    "lists": np.ndarray.tolist,
    "nothing masked": lambda X: np.ma.masked_array(X, False),
    "pandas": lambda X: pd.DataFrame(X, columns=names(X)),
    "pandas nullable": lambda X: pd.DataFrame(X, columns=names(X)).convert_dtypes(),
    "pandas sparse": lambda X: pd.DataFrame(X, columns=names(X)).astype(pd.SparseDtype(float, 0)),
    "polars": lambda X: pl.DataFrame(X.astype(int), schema=names(X), orient="row"),
    "csr matrix": sparse.csr_matrix,
    "coo int8": lambda X: sparse.coo_array(X.astype(np.int8)),
    "lil": sparse.lil_array,
    "dok": sparse.dok_array,
    "bsr": sparse.bsr_array,
    "untidy csc": untidy_csc,
    "64-bit csc": wide_indices,
}


@every_shape
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_x_gives_the_same_fit(shape, form):
    X, y = counts(shape)
    given, expected = FORMS[form](X), sp.fit_path(X, y, sp.L1(), **TIGHT)
    path = sp.fit_path(given, y, sp.L1(), **TIGHT)
    assert_same_path(path, expected)
    assert_allclose(path.predict(given), X @ path.coef.T + path.intercept, atol=1e-10)
    if form.startswith(("pandas", "polars")):
        assert list(path[3].feature_names) == names(X)
    else:
        assert path.feature_names is None


@every_shape
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_booleans(shape, form):
    X, y = regression(*shape)
    expected = sp.fit_path((X > 0) * 1.0, (y > 2) * 1.0, sp.L1(), **TIGHT)
    assert_same_path(sp.fit_path(form(X > 0), y > 2, sp.L1(), **TIGHT), expected)


@pytest.mark.parametrize("form", [list, pd.Series, pl.Series, pd.DataFrame, lambda y: y[:, None]])
def test_every_form_of_y(form):
    X, y = regression(30, 5)
    assert_same_path(sp.fit_path(X, form(y)), sp.fit_path(X, y))


@every_shape
def test_the_callers_data_is_never_written(shape):
    X, y = counts(shape)
    n, p = shape
    untidy = untidy_csc(X)
    options = {
        "sample_weight": np.arange(n) / 3,
        "penalty_factor": np.linspace(0, 2, p),
        "lambdas": np.array([0.1, 1, 0.5]),
    }
    for array in (X, y, untidy.data, untidy.indices, untidy.indptr, *options.values()):
        array.flags.writeable = False
    assert_same_path(sp.fit_path(untidy, y, **options), sp.fit_path(X, y, **options), 1e-3)
    assert untidy.nnz == untidy_csc(X).nnz


@every_shape
def test_lambdas_in_any_order(shape):
    X, y = regression(*shape)
    lambdas = [0.2, 50, 0.7, 0.2, 0.4]
    path, ordered = (
        sp.fit_path(X, y, lambdas=lambdas),
        sp.fit_path(X, y, lambdas=[50, 0.7, 0.4, 0.2]),
    )
    assert_array_equal(path.lambdas, lambdas)
    assert_array_equal(path.coef, ordered.coef[[3, 0, 1, 3, 2]])
    assert len(sp.fit_path(X, y, lambdas=0.3)) == 1


@every_penalty
@pytest.mark.parametrize("shape", [(120, 25), (500, 300), (20, 300)])
def test_no_penalty_is_least_squares(penalty, shape):
    X, y = regression(*shape, density=0.5)
    ones = np.column_stack([np.ones(len(y)), X])
    fitted = ones @ np.linalg.lstsq(ones, y, rcond=None)[0]
    free = sp.fit_path(X, y, penalty, penalty_factor=0, n_lambdas=2)
    for fit in (sp.fit(X, y, penalty, 0), sp.fit(sparse.csc_array(X), y, penalty, 0), *free):
        assert fit.converged
        assert_allclose(fit.predict(X), fitted, atol=1e-6)


@every_shape
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("standardize", [True, False])
def test_constant_columns_get_zero(shape, form, standardize):
    X, y = regression(*shape)
    weights = np.linspace(0, 1, len(y))
    dead = np.tile([0, 0.1, 1e9 / 3, 0.7, 0], (len(y), 1))
    dead[0, 3:] = 0, 5  # these two vary only where there is no weight
    options = {"sample_weight": weights, "standardize": standardize} | TIGHT
    path = sp.fit_path(form(np.hstack([dead, X])), y, sp.L1(), **options)
    assert not path.coef[:, :5].any()
    assert_allclose(path.coef[:, 5:], sp.fit_path(X, y, sp.L1(), **options).coef, atol=1e-7)


def degenerate_designs():
    X, y = regression(30, 150)
    dummies = np.eye(5)[np.arange(30) % 5]
    return {
        "duplicates": (np.hstack([X[:, :6]] * 3), y),
        "many duplicates": (np.hstack([X, -X, 2 * X]), y),
        "collinear": (np.hstack([X[:, :4], X[:, :4] @ X[:4, :8]]), y),
        "nearly collinear": (np.hstack([X[:, :8], X[:, :8] + 1e-7 * X[:, 8:16]]), y),
        "dummies": (dummies, y),
        "far wider": regression(6, 3000),
        "one column": (X[:, :1], y),
        "two rows": (X[:2], y[:2]),
        "exact fit": (X[:, :9], X[:, 0] - X[:, 5]),
    }


@every_penalty
@pytest.mark.parametrize("name", degenerate_designs())
def test_degenerate_designs_converge(penalty, name):
    X, y = degenerate_designs()[name]
    path = sp.fit_path(X, y, penalty, n_lambdas=30, lambda_min_ratio=1e-3)
    assert Audit(path, X, y).residual().max() <= 1e-3
    assert sp.fit(X, y, penalty, 0).converged


@every_shape
@every_penalty
def test_nothing_to_explain_or_nothing_to_explain_it_with(shape, penalty):
    X, y = regression(*shape)
    cases = [
        (X, np.full(len(y), 0.1), {"sample_weight": np.arange(len(y))}, 0.1),
        (X[:1], y[:1], {}, y[0]),
        (np.ones(shape), y, {}, y.mean()),
        (sparse.csr_array(shape), y, {}, y.mean()),
        (X, y, {"penalty_factor": np.inf}, y.mean()),
        (X, y, {"bounds": (0, 0)}, y.mean()),
    ]
    for X, y, options, intercept in cases:
        path = sp.fit_path(X, y, penalty, **options)
        assert len(path) == 100
        assert path.converged.all()
        assert not path.n_nonzero.any()
        assert_allclose(path.intercept, intercept, rtol=1e-14)


@every_shape
def test_without_an_intercept_it_is_exactly_zero(shape):
    assert not sp.fit_path(*regression(*shape), fit_intercept=False).intercept.any()


def spoiled(value, form=np.asarray, shape=(8, 4)):
    X = np.ones(shape) + np.eye(*shape)
    X[5, 0] = X[3, 2] = value
    return form(X)


def frame(column):
    return pd.DataFrame({"a": np.arange(8.0), "b": column})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": spoiled(np.nan)}, "X contains NaN.* row 3, column 2"),
        ({"X": spoiled(np.inf, np.asfortranarray, (8, 400))}, "infinity at row 3, column 2"),
        ({"X": spoiled(np.nan, sparse.csr_array)}, "NaN.* row 3, column 2"),
        ({"X": spoiled(np.nan), "sample_weight": [1, 1, 1, 0, 1, 0, 1, 1]}, "NaN.* row 3"),
        ({"X": np.ma.masked_equal(spoiled(9), 9)}, "missing.* row 3, column 2"),
        ({"X": spoiled(1e200)}, "column 0 is so large"),
        ({"X": frame(pd.array([1, None] * 4, "Int64"))}, r"missing.* row 1, column 1 \('b'\)"),
        ({"X": pl.DataFrame({"b": [True, None] * 4})}, r"missing.* row 1, column 0 \('b'\)"),
        ({"X": frame(list("12345678"))}, r"column 1 \('b'\) holds text"),
        ({"y": pd.Categorical(["u", "v"] * 4)}, "y is categorical"),
        ({"X": frame(pd.date_range("2020", periods=8))}, r"column 1 \('b'\) holds dates"),
        ({"X": frame([1j] * 8)}, r"column 1 \('b'\) holds complex"),
        ({"X": pl.DataFrame({"b": list("abcdefgh")})}, r"column 0 \('b'\) holds text"),
        ({"X": [[1, "a"]] * 8}, "X holds text.* row 0, column 1"),
        ({"X": spoiled(1) * 1j}, "X holds complex"),
        ({"X": sparse.csr_array(spoiled(1) * 1j)}, "X holds complex"),
        ({"X": [[1, 2], [3]]}, "X is ragged"),
        ({"X": None}, "X must be an array"),
        ({"X": np.ones(8)}, "X must be two-dimensional.*reshape"),
        ({"X": np.ones((0, 3)), "y": []}, "X has no rows"),
        ({"X": np.ones((8, 0))}, "X has no columns"),
        ({"y": np.ones(7)}, "y has 7 values, but X has 8 rows"),
        ({"y": np.ones((8, 2, 2))}, "y must be one-dimensional"),
        ({"y": [0, 1, np.inf, 0, 0, 0, 0, 0]}, "y contains infinity at row 2"),
        ({"y": list("abcdefgh")}, "y holds text"),
        ({"y": np.arange(8) * 1e200}, "y is so large"),
        ({"sample_weight": [1] * 7 + [-1]}, "sample_weight must not be negative.* row 7"),
        ({"sample_weight": np.zeros(8)}, "sample_weight is zero for every row"),
        ({"sample_weight": [1, 2]}, "sample_weight has 2 values, but X has 8"),
        ({"penalty_factor": [1, 2]}, "penalty_factor has 2 values, but X has 4"),
        ({"penalty_factor": [1, -2, 1, 1]}, "penalty_factor must not be negative"),
        ({"penalty_factor": np.nan}, "penalty_factor contains NaN"),
        ({"lambdas": [1, -1]}, "lambdas must be finite and not negative"),
        ({"lambdas": []}, "lambdas is empty"),
        ({"bounds": (1, 2)}, "bounds must include 0"),
        ({"bounds": 3}, "bounds must be a pair"),
        ({"penalty": "scad"}, r"sparsepen.SCAD\(\)"),
        ({"penalty": "lasso"}, r"sparsepen.L1\(\)"),
        ({"penalty": sp.Log}, r"sparsepen.Log\(\)"),
        ({"l1_ratio": 1.5}, r"l1_ratio must be in \[0, 1\]"),
        ({"lambda_min_ratio": 1}, r"lambda_min_ratio must be in \(0, 1\)"),
        ({"n_lambdas": 2.5}, "n_lambdas must be an integer"),
        ({"tol": 0}, "tol must be in"),
        ({"max_iter": 0}, "max_iter must be at least 1"),
        ({"standardize": "no"}, "standardize must be True or False"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sp.fit_path(**{"X": spoiled(1), "y": np.arange(8.0)} | changes)


def test_a_corrupt_sparse_matrix_is_refused():
    X = sparse.csc_array(spoiled(1))
    X.indices[3] = 99
    with pytest.raises(ValueError, match="not a valid sparse matrix"):
        sp.fit_path(X, np.arange(8.0))


def test_prediction_matches_columns_by_name():
    X, y = regression(30, 4)
    data = pd.DataFrame(X, columns=list("abcd"))
    fit = sp.fit(data, y, sp.L1(), 0.01)
    assert_allclose(fit.predict(data[list("cadb")]), fit.predict(X))
    with pytest.raises(ValueError, match=r"lacks \['d'\].*has \['e'\]"):
        fit.predict(data.rename(columns={"d": "e"}))
    with pytest.raises(ValueError, match="X has 3 columns, but the fit has 4"):
        fit.predict(X[:, :3])
    assert_allclose(fit.predict(data.assign(y=y)), fit.predict(X))
    with pytest.raises(ValueError, match=r"X lacks \['b'\]"):
        fit.predict(data.drop(columns="b"))
    with pytest.raises(ValueError, match=r"NaN.* row 3, column 2"):
        fit.predict(spoiled(np.nan))
    repeated = sp.fit(data.set_axis(list("aabc"), axis=1), y, sp.L1(), 0.01)
    with pytest.raises(ValueError, match="repeated names"):
        repeated.predict(data.set_axis(list("baac"), axis=1))

"""Gaps, splines and formulas: each is the fit to a table that was prepared by hand."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sparsepen as sp
from sparsepen import estimators

seeds = st.integers(0, 10**6)
LAMBDAS = [0.3, 0.1, 0.02]
EXACT = {"lambdas": LAMBDAS, "tol": 1e-10}
IMPUTE = {"missing": "impute"}


def table(seed, n=80, gaps=0.15):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.normal(5, 2, n), "kind": rng.choice(list("pqr"), n)})
    X["b"], X["c"] = rng.exponential(1, n), rng.standard_normal(n)
    y = np.sin(X.a) + (X.kind == "p") + X.b + 0.2 * rng.standard_normal(n)
    for name in "a", "kind", "b":
        X[name] = X[name].mask((rng.random(n) < gaps) | (np.arange(n) < 20 * gaps))
    return X, (y + X.b.isna()).to_numpy()


@given(seeds, st.booleans())
def test_imputing_is_fitting_the_table_filled_by_hand(seed, is_weighted):
    X, y = table(seed)
    w = np.random.default_rng(seed).integers(1, 4, len(y)) if is_weighted else np.ones(len(y))
    filled = X.fillna({"kind": "none"})
    for name in "ab":
        seen = X[name].notna()
        filled[name] = X[name].fillna(np.average(X[name][seen], weights=w[seen]))
        filled[f"no {name}"] = ~seen
    ours = sp.fit_path(X, y, sp.L1(), sample_weight=w, **IMPUTE, **EXACT)
    theirs = sp.fit_path(filled, y, sp.L1(), sample_weight=w, **EXACT)
    assert_allclose(ours.predict(X), theirs.predict(filled), atol=1e-6)
    assert list(ours.feature_names[-2:]) == ["a (missing)", "b (missing)"]


@given(seeds)
def test_a_row_predicts_the_same_alone_in_either_library_and_after_saving(seed):
    (X, y), (new, _) = table(seed), table(seed + 1, 12, 0.3)
    new.loc[5:6, "c"] = np.nan
    path = sp.fit_path(X, y, sp.L1(), smooth=True, **IMPUTE, **EXACT)
    batch = path.predict(new)
    assert_allclose(np.vstack([path.predict(new[k : k + 1]) for k in range(12)]), batch)
    other = sp.fit_path(pl.from_pandas(X), y, sp.L1(), smooth=True, **IMPUTE, **EXACT)
    assert_allclose(other.predict(new), batch, atol=1e-6)
    assert_allclose(path.predict(pl.from_pandas(new)), batch)
    path.save(file := io.BytesIO())
    for copy in sp.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(path)):
        assert_array_equal(copy.predict(new), batch)
        assert list(copy.feature_names) == list(path.feature_names)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, np.ma.masked_invalid])
@pytest.mark.parametrize("smooth", [False, [0]])
def test_arrays_are_imputed_as_frames_are(form, smooth):
    X, y = table(0)
    X, before = X.drop(columns="kind"), X.copy()
    expected = sp.fit_path(X, y, sp.L1(), smooth=smooth, **IMPUTE, **EXACT)
    values = form(X.to_numpy())
    path = sp.fit_path(values, y, sp.L1(), smooth=smooth, **IMPUTE, **EXACT)
    assert_allclose(path.predict(values), expected.predict(X), atol=1e-6)
    assert_allclose(path.predict(X), expected.predict(X.to_numpy()), atol=1e-6)
    assert list(X.columns[path[-1].selected_columns]) == list(expected[-1].selected_columns)
    assert X.equals(before.drop(columns="kind"))
    assert np.isnan(sparse.csr_array(values).data).sum() == X.isna().sum().sum()


def test_a_gap_that_first_appears_at_prediction_has_the_average_effect():
    X, y = table(1, gaps=0)
    fit = sp.fit(X, y, sp.L1(), 0.01, smooth=True, **IMPUTE)
    empty = pd.DataFrame({name: [None] for name in X})
    assert_allclose(fit.predict(empty), y.mean())
    with pytest.raises(ValueError, match="missing='impute'"):
        sp.fit(X, y, sp.L1(), 0.01).predict(empty)
    with pytest.raises(ValueError, match="infinity at row 0"):
        fit.predict(X.assign(b=np.inf))


def test_integer_weights_place_knots_and_fills_as_repeated_rows_do():
    X, y = table(2)
    w = np.random.default_rng(0).integers(0, 4, len(y))
    rows, options = np.arange(len(y)).repeat(w), {"smooth": True} | IMPUTE | EXACT
    weighted = sp.fit_path(X, y, sp.L1(), sample_weight=w, **options)
    repeated = sp.fit_path(X.iloc[rows], y[rows], sp.L1(), **options)
    assert_allclose(weighted.predict(X), repeated.predict(X), atol=1e-6)


def natural_basis(x, knots):
    """Equations 5.4 and 5.5 of Hastie, Tibshirani and Friedman's Elements."""
    x = np.clip(x, knots[0], knots[-1])
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    d = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([x, d[:, :-1] - d[:, -1:]])


def test_a_spline_is_a_group_of_natural_cubics_beside_its_line():
    X, y = table(3, 201, gaps=0)
    knots = np.quantile(X.a, [0.02, 0.275, 0.5, 0.725, 0.98], method="inverted_cdf")
    wide = np.column_stack([X.a, X.b, natural_basis(X.a.to_numpy(), knots)])
    groups, factor = [0, 1, 2, 2, 2, 2], [1, 1] + [0.7] * 4
    expected = sp.fit_path(wide, y, sp.L1(), feature_groups=groups, penalty_factor=factor, **EXACT)
    path = sp.fit_path(X[["a", "b"]], y, sp.L1(), smooth=["a"], **EXACT)
    assert_allclose(path.predict(X), expected.predict(wide), atol=1e-6)
    fit = path[-1]
    assert "a (smooth)" in fit.selected_groups and list(fit.selected_columns) == ["a", "b"]
    far = fit.predict(pd.DataFrame({"a": [100.0, 200.0], "b": 1.0}))
    assert_allclose(far[1] - far[0], 100 * fit.coef[0], atol=1e-9)
    assert fit.refit(X, y).loss < fit.loss


def test_a_columns_options_reach_its_other_terms():
    X, y = table(4, 200)
    options = {"smooth": True} | IMPUTE
    for groups in None, {"b": "both", "c": "both"}:
        path = sp.fit_path(X, y, penalty_factor={"a": np.inf}, feature_groups=groups, **options)
        assert "a" not in path[-1].selected_columns
    first = sp.fit_path(X, y, penalty_factor={"b": 0}, **options)[0]
    assert list(first.feature_names[first.support]) == ["b"]
    bounded = sp.fit_path(X, y, bounds=({"a": 0}, None), **options)[-1]
    assert "a (smooth)" not in bounded.selected_groups and "b (missing)" in bounded.selected_groups


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": "drop"}, "missing"),
        ({"smooth": ["z"]}, "not among"),
        ({"smooth": ["kind"]}, "not numeric"),
        ({"smooth": 3}, "smooth"),
        ({"feature_groups": "terms"}, "formulaic"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.fit_path(*table(0, gaps=0), **options)


def test_rows_that_are_not_in_memory_cannot_be_filled():
    import dask.array as da

    X, y = np.random.default_rng(0).random((30, 2)), np.arange(30.0)
    for data in (sp.Moments(X, y),), (da.from_array(X), y):
        with pytest.raises(TypeError, match="in memory"):
            sp.fit_path(*data, **IMPUTE)
    path = sp.fit_path(X, y, smooth=True)
    assert_allclose(path.predict(da.from_array(X, 7)), path.predict(X))


def test_every_function_takes_the_options():
    X, y = table(5, 150)
    options = {"smooth": ["a"]} | IMPUTE
    for fit in (
        sp.cross_validate(X, y, cv=3, **options).best,
        sp.fit_surface(X, y, [sp.L1(), sp.MCP()], **options).select(),
        sp.dc(X, y, sp.MCP(), 0.05, **options),
        sp.stability_selection(X, y, n_pairs=3, max_false=8, **options),
    ):
        assert "a (smooth)" in fit.selected_groups


@pytest.mark.filterwarnings("ignore:tune made these choices")
@pytest.mark.parametrize("name", estimators.__all__)
def test_every_estimator_takes_the_options(name):
    X, y = table(6, 200)
    if "Classifier" in name:
        y = np.where(y > np.median(y), "high", "low")
    elif "Cox" in name:
        y = np.column_stack([np.exp(-y), np.ones(len(y))])
    kind = getattr(estimators, name)
    extra = {"max_false": 8, "n_pairs": 3} if "Selector" in name else {}
    model = kind(smooth=["a"], **IMPUTE, **extra).fit(X, y)
    if "Selector" in name:
        assert "a" in model.transform(X)
        return
    assert_allclose(model.linear_predictor(X), model.fit_.linear_predictor(X))
    assert np.ravel(model.coef_).shape == (4,) and np.ravel(model.coef_)[0] > 0
    with pytest.raises(ValueError, match="also has"):
        model.predict(X.assign(extra=1))


@pytest.mark.parametrize("library", ["formulaic", "patsy"])
def test_a_formulas_terms_are_groups(library):
    module, (X, y) = pytest.importorskip(library), table(7, gaps=0)
    make = module.model_matrix if library == "formulaic" else module.dmatrix
    matrix = make("kind * a + b", X)
    groups = ["1", "kind", "kind", "a", "b", "kind:a", "kind:a"]
    groups = groups if library == "formulaic" else ["1", "kind", "kind", "a", *groups[5:], "b"]
    expected = sp.fit_path(np.asarray(matrix), y, sp.L1(), feature_groups=groups, **EXACT)
    path = sp.fit_path(matrix, y, sp.L1(), feature_groups="terms", **EXACT)
    assert_allclose(path.predict(matrix), expected.predict(np.asarray(matrix)))
    assert list(path[-1].selected_groups) == list(expected[-1].selected_groups)
    model = estimators.SparseRegressorCV(feature_groups="terms").fit(matrix, y)
    assert "kind[T.q]" in model.fit_.feature_names and model.score(matrix, y) > 0.3


def test_the_plot_of_an_effect_shows_the_model():
    import matplotlib.pyplot as plt

    X, y = table(8, 200)
    fit = sp.fit(X, y, sp.L1(), 0.02, smooth=True, **IMPUTE)
    grid, heights = next(x for x in fit.plot_effect(X, "a", y).lines if x.get_lw() == 2).get_data()
    predicted = fit.predict(pd.DataFrame({"a": grid, "kind": "p", "b": 1.0, "c": 0.0}))
    assert np.ptp(heights - predicted) < 1e-9 < np.ptp(heights)
    assert np.ptp(fit.plot_effect(X, "kind", y).lines[-1].get_ydata() - fit.coef[1:5]) < 1e-9
    offset = np.arange(200.0)
    shifted = sp.fit(X, y + offset, sp.L1(), 0.02, smooth=True, offset=offset, **IMPUTE)
    pictures = fit.plot_effect(X, "a", y), shifted.plot_effect(X, "a", y + offset, offset=offset)
    dots = [next(x for x in axes.lines if x.get_marker() == ".").get_ydata() for axes in pictures]
    assert_allclose(*dots, atol=1e-6)
    with pytest.raises(ValueError, match="column must be"):
        fit.plot_effect(X, "z")
    plt.close("all")


def test_infinity_in_a_smoothed_column_is_named():
    X, y = table(9, gaps=0)
    with pytest.raises(ValueError, match=r"infinity at row 60, column 0 \('a'\)"):
        sp.fit_path(X.assign(a=X.a.mask(X.index >= 60, np.inf)), y, smooth=True)


def test_a_sparse_model_matrix_predicts_as_a_dense_one():
    make, (X, y) = pytest.importorskip("formulaic").model_matrix, table(7, gaps=0)
    thin, dense = (make("kind * a + b", X, output=output) for output in ("sparse", "pandas"))
    path, expected = (
        sp.fit_path(x, y, sp.L1(), feature_groups="terms", **EXACT) for x in (thin, dense)
    )
    assert_allclose(path.predict(thin), expected.predict(dense), atol=1e-6)
    model = estimators.SparseRegressor(sp.L1(), LAMBDAS[-1], feature_groups="terms", tol=1e-10)
    assert_allclose(model.fit(thin, y).predict(thin), expected[-1].predict(dense), atol=1e-6)


def test_fills_and_knots_take_weights_whose_sum_overflows():
    X, y = table(0)
    options = {"smooth": True, **IMPUTE, **EXACT}
    heavy = sp.fit_path(X, y, sample_weight=np.full(len(y), 1e307), **options)
    assert_allclose(heavy.predict(X), sp.fit_path(X, y, **options).predict(X), rtol=1e-7)

"""Inputs that may be mistakes, but that programs rely on. Each has its plain form's answer."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from common.problems import assert_same_path
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import metrics
from sklearn.model_selection import KFold

import sparsepen as sp
from sparsepen.estimators import SparseClassifierCV, SparseRegressor, SparseRegressorCV

rng = np.random.default_rng(0)
X = rng.integers(0, 5, (60, 4)).astype(float)
y = np.round(2 * X[:, 0] - X[:, 1] + rng.standard_normal(60))
D = pd.DataFrame(X, columns=list("abcd"))
MODEL = SparseRegressor().fit(D, y)


@pytest.mark.parametrize(
    "levels",
    [pd.Categorical(y), pd.Series(y, dtype="category"), pa.array(y).dictionary_encode()],
    ids=["categorical", "series", "arrow"],
)
def test_a_categorical_y_of_numbers_is_those_numbers(levels):
    with pytest.warns(UserWarning, match="y is categorical"):
        assert_array_equal(SparseRegressor().fit(D, levels).coef_, MODEL.coef_)
    with pytest.warns(UserWarning, match=r"\('y'\) is categorical"):
        assert_same_path(sp.fit_path(X, pd.DataFrame({"y": pd.Categorical(y)})), sp.fit_path(X, y))


def test_a_column_that_was_fitted_as_numbers_is_read_as_numbers():
    assert_allclose(MODEL.predict(D.astype({"a": str})), MODEL.predict(D))
    with pytest.warns(UserWarning, match=r"\('a'\) is categorical"):
        assert_allclose(MODEL.predict(D.astype({"a": "category"})), MODEL.predict(D))


@pytest.mark.parametrize(
    "text",
    [D.astype(str), D.astype({"b": str}).astype(object), X.astype(str).astype(object)],
    ids=["frame", "objects", "array"],
)
def test_the_estimators_parse_numerals(text):
    with pytest.warns(UserWarning, match="holds text, which is read as numbers"):
        model = SparseRegressor().fit(text, y)
    assert_allclose(model.predict(text), MODEL.predict(D))
    assert isinstance(np.asarray(text)[0, 1], str)


def test_a_factors_numerals_stay_its_levels():
    codes = D.assign(a=[f"{level:02.0f}" for level in D.a])
    model = SparseRegressor().fit(factor := codes.astype({"a": "category"}), y)
    assert_allclose(model.predict(codes), model.predict(factor))


@pytest.mark.parametrize(
    ("columns", "index"),
    [("abcd", list("wxyz")), ("abcd", list("ABcd")), ("abcd", list("aaaa")), ([3, 2, 1, 0], None)],
)
def test_a_series_whose_index_names_no_order_goes_by_position(columns, index):
    frame, factor = D.set_axis(list(columns), axis=1), [np.inf, 1, 2, 0]
    with pytest.warns(UserWarning, match="penalty_factor has the index.*paired by position"):
        path = sp.fit_path(frame, y, penalty_factor=pd.Series(factor, index))
    assert_same_path(path, sp.fit_path(X, y, penalty_factor=factor))


@pytest.mark.parametrize(
    ("score", "family", "response"),
    [
        (metrics.r2_score, "gaussian", y),
        (lambda y, p: -1e-20 * np.abs(y - p).mean(), "gaussian", y),
        (metrics.roc_auc_score, "binomial", y > 2),
    ],
)
def test_a_score_is_reported_as_it_is_and_maximised(score, family, response):
    options = {"penalty": [sp.L1(), sp.MCP()], "family": family, "cv": 2, "n_lambdas": 8}
    with pytest.warns(UserWarning, match="higher for better predictions"):
        cv = sp.cross_validate(X, response, scoring=score, **options)
    errors = sp.cross_validate(X, response, scoring=lambda y, p: -score(y, p), **options)
    assert_array_equal(cv.mean_error, -errors.mean_error)
    assert_array_equal(cv.fold_errors, -errors.fold_errors)
    assert_array_equal(cv.standard_error, errors.standard_error)
    assert cv.one_se.n_nonzero
    assert_array_equal(cv.best.coef, errors.best.coef)
    assert_array_equal(cv.one_se.coef, errors.one_se.coef)


@pytest.mark.parametrize(
    ("kind", "response", "name"),
    [
        (SparseRegressorCV, y, "neg_log_loss"),
        (SparseClassifierCV, y > 2, "neg_mean_poisson_deviance"),
    ],
)
def test_another_familys_deviance_stands_for_the_models_own(kind, response, name):
    with pytest.warns(UserWarning, match="pass scoring='deviance'"):
        model = kind(cv=2, scoring=name).fit(X, response)
    assert_array_equal(model.cv_.mean_error, kind(cv=2).fit(X, response).cv_.mean_error)


def test_a_function_that_takes_weights_is_no_scorer():
    model = SparseRegressorCV(cv=2, scoring=lambda y, xb, w=None: np.mean((y - xb) ** 2)).fit(X, y)
    assert_allclose(model.cv_.mean_error, SparseRegressorCV(cv=2).fit(X, y).cv_.mean_error)


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_a_splitter_that_ignores_groups_takes_missing_ones():
    given, plain = (sp.cross_validate(X, y, cv=KFold(2), groups=g) for g in ([None] * 60, None))
    assert_array_equal(given.mean_error, plain.mean_error)


@pytest.mark.parametrize("unit", [1e-150, 1e-170, 1e-300])
@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_columns_whose_squares_underflow_are_not_dropped_in_silence(unit, layout, fit_intercept):
    for data in (layout(unit * X), y), (sp.Moments(layout(unit * X), y),):
        with pytest.raises(ValueError, match=r"column 0 .*underflows.*rescale X"):
            sp.fit_path(*data, fit_intercept=fit_intercept)
    with pytest.warns(UserWarning, match="column 3 .*underflows"):
        path = sp.fit_path(layout(X * [1, 1, 1, unit]), y, fit_intercept=fit_intercept)
    assert_allclose(path.coef[:, :3], sp.fit_path(X[:, :3], y, fit_intercept=fit_intercept).coef)


@pytest.mark.parametrize(
    "use",
    [
        lambda frame: SparseRegressor().fit(frame, y).fit_.predict(X),
        lambda frame: SparseRegressor().fit(frame, y).fit_.refit(X, y),
        lambda frame: SparseRegressor(bounds=({"a": 0}, np.inf)).fit(frame, y),
        lambda frame: sp.fit_path(frame, y).mfdr(),
    ],
)
def test_errors_about_a_factor_of_amounts_name_the_remedy(use):
    frame = D.astype({"a": "category"})
    with pytest.raises(ValueError, match="categorical column of amounts to a numeric type"):
        use(frame)
    use(frame.astype({"a": float}))

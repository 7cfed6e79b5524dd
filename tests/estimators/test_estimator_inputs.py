"""The estimators read their data as the functions do."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from common.problems import outcome
from numpy.testing import assert_allclose, assert_array_equal

import sparsepen as sp
from sparsepen.estimators import (
    SparseClassifier,
    SparseClassifierCV,
    SparseRegressor,
    SparseRegressorCV,
)

X, Y = outcome("binomial", 60, 5)
FRAME = pd.DataFrame(X, columns=list("abcde"))
every_kind = pytest.mark.parametrize(
    "kind", [SparseRegressor, SparseRegressorCV, SparseClassifier, SparseClassifierCV]
)


@every_kind
@pytest.mark.parametrize("names", [list("abcde"), [4, 0, 3, 1, 2], ["a", 1, "c", 3, "e"]], ids=str)
def test_columns_are_matched_by_name(kind, names):
    frame = pd.DataFrame(X, columns=names)
    model = kind(sp.L1()).fit(frame, Y)
    assert_allclose(model.predict(frame.iloc[:, ::-1]), kind(sp.L1()).fit(X, Y).predict(X))
    assert model.n_features_in_ == 5
    assert hasattr(model, "feature_names_in_") == (names == list("abcde"))
    if hasattr(model, "feature_names_in_"):
        with pytest.raises(ValueError, match="lacks"):
            model.predict(frame.set_axis(list("vwxyz"), axis=1))
    assert not hasattr(model.fit(X, Y), "feature_names_in_")


@pytest.mark.parametrize("kind", [SparseRegressor, SparseClassifier])
@pytest.mark.parametrize("numbers", [range(5), [9, 8, 7, 6, 5]])
def test_numbered_columns_are_paired_with_others_by_position(kind, numbers):
    counted, named = pd.DataFrame(X, columns=numbers), FRAME
    expected = kind(lam=0.01).fit(X, Y).predict(X)
    for train, new in (
        (counted, named),
        (named, counted),
        (counted, pd.DataFrame(X, columns=range(3, 8))),
    ):
        model = kind(lam=0.01).fit(train, Y)
        with pytest.warns(UserWarning, match="paired by position"):
            assert_allclose(model.predict(new), expected)
        assert_allclose(model.predict(train.iloc[:, ::-1]), expected)


@pytest.mark.parametrize(
    "awkward",
    [
        FRAME.assign(c=pd.Categorical(np.arange(60) % 3)),
        FRAME.assign(c=["1", "2", "n/a"] * 20),
        pl.DataFrame({"a": X[:, 0], "day": np.arange(60).astype("datetime64[D]")}),
        pl.DataFrame({"a": X[:, 0], "b": X[:, 1]}).lazy(),
        np.ma.masked_greater(X, 2),
    ],
    ids=["categories", "digits", "dates", "lazy", "masked"],
)
def test_awkward_input_has_the_outcome_that_the_functions_give(awkward):
    def outcome_of(fit):
        try:
            return fit().predict(awkward).round(9).tolist()
        except (TypeError, ValueError) as error:
            return repr(error)

    expected = outcome_of(lambda: sp.fit(awkward, Y, sp.L1(), 0.01))
    assert outcome_of(lambda: SparseRegressor(sp.L1(), 0.01).fit(awkward, Y)) == expected


@every_kind
def test_factors_are_encoded_as_by_the_functions(kind):
    frame = FRAME.assign(c=pd.Categorical(np.where(X[:, 2] > 0, 7, np.arange(60) % 2)))
    model = kind(sp.L1()).fit(frame, Y)
    assert list(model.feature_names_in_) == list("abcde")
    assert len(model.fit_.feature_names) > model.coef_.size == model.n_features_in_ == 5
    linear = getattr(model, "decision_function", model.predict)
    assert_allclose(linear(frame.iloc[:7, ::-1]), model.fit_.linear_predictor(frame)[:7])


@every_kind
def test_options_for_each_feature_are_matched_by_name(kind):
    factor = pd.Series({"e": 0, "d": 1, "c": 1, "b": 1, "a": np.inf})
    upper = pd.Series({"e": 9, "d": 9, "c": 9, "b": 0, "a": 9})
    model = kind(sp.L1(), penalty_factor=factor, bounds=(-upper, upper)).fit(FRAME, Y)
    factor, upper = factor.to_numpy()[::-1], upper.to_numpy()[::-1]
    expected = kind(sp.L1(), penalty_factor=factor, bounds=(-upper, upper)).fit(X, Y)
    assert_allclose(model.coef_, expected.coef_)
    assert_array_equal(model.coef_.ravel()[:2], 0)


@pytest.mark.parametrize(
    "model", [SparseRegressorCV(), SparseClassifier(), SparseClassifier(class_weight="balanced")]
)
@pytest.mark.parametrize("name", ["y", "sample_weight", "offset"])
def test_rows_in_another_order_give_a_warning(model, name):
    rows = {"y": Y, name: pd.Series(Y if name == "y" else 1.0, index=np.arange(60)[::-1])}
    with pytest.warns(UserWarning, match=f"{name}.*index"):
        model.fit(FRAME, **rows)


@pytest.mark.parametrize(
    "labels",
    [
        ["a", "b", None],
        ["a", "b", np.nan],
        pd.Series(["a", "b", pd.NA], dtype="string"),
        pd.Categorical([0, 1, None]),
        pl.Series(["a", "b", None]),
        np.ma.array([0, 1, 1], mask=[0, 0, 1]),
    ],
)
def test_missing_labels_are_refused(labels):
    with pytest.raises(ValueError, match=r"y (contains a missing value at row 2|has masked)"):
        SparseClassifier().fit(X[:3], labels)


@every_kind
def test_dask_arrays_are_computed(kind):
    lazy = da.from_array(X, chunks=(20, 5))
    model = kind().fit(lazy, da.from_array(Y, chunks=30))
    assert_allclose(model.predict(lazy), kind().fit(X, Y).predict(X))


def test_too_few_labels_are_not_blamed_on_the_weights():
    with pytest.raises(ValueError, match="y has 50 values, but X has 60 rows"):
        SparseClassifier(class_weight="balanced").fit(FRAME, Y[:50])

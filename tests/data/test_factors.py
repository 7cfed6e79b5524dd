"""Categorical and text columns, against dummies made by hand."""

import io
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsepen as sp
from sparsepen._data.dataset import Dataset
from sparsepen._data.matrices.convert import as_matrix

rng = np.random.default_rng(0)
COLOURS = ["blue", "green", "red"]
codes, size, x = rng.choice(3, 90, p=[0.2, 0.3, 0.5]), rng.integers(2, size=90), rng.normal(size=90)
y = np.array([4, 0, -1])[codes] + 2 * size + x + 0.1 * rng.normal(size=90)
weights = rng.uniform(0.5, 2, 90)
D = pd.DataFrame({"colour": np.array(COLOURS)[codes], "x": x, "size": pd.Categorical(size + 1)})
DUMMIES = np.column_stack([np.eye(3)[codes], x, np.eye(2)[size]])
NAMES = ["colour=blue", "colour=green", "colour=red", "x", "size=1", "size=2"]
GROUPS = [0, 0, 0, 1, 2, 2]


def polars_frame(dtype):
    sizes = pl.Series((size + 1).astype(str)).cast(pl.Enum(["1", "2"]))
    return pl.DataFrame({"colour": pl.Series(list(D.colour), dtype=dtype), "x": x, "size": sizes})


TABLE = pa.Table.from_pandas(D)
FORMS = {
    "pandas text": D,
    "pandas objects": D.astype({"colour": object}),
    "pandas categories": D.astype({"colour": "category"}),
    "pandas on Arrow": TABLE.to_pandas(types_mapper=pd.ArrowDtype),
    "polars text": polars_frame(pl.String),
    "polars categories": polars_frame(pl.Categorical),
    "Arrow": pa.concat_tables([TABLE[:40], TABLE[40:]]),
    "Arrow batch": TABLE.to_batches()[0],
}


def ridge(X, y=y, **options):
    return sp.fit(X, y, sp.L1(), 0.01, l1_ratio=0.5, tol=1e-11, **options)


@pytest.mark.parametrize("form", FORMS)
def test_every_library_gives_the_fit_of_dummies(form):
    fit, expected = ridge(FORMS[form]), ridge(DUMMIES, feature_groups=GROUPS)
    assert list(fit.feature_names) == NAMES
    assert_allclose(fit.coef, expected.coef, atol=1e-8)
    for new in (*FORMS.values(), D[["size", "colour", "x"]], DUMMIES, dd.from_pandas(D, 3)):
        assert_allclose(fit.predict(new), expected.predict(DUMMIES), atol=1e-8)


def test_each_feature_knows_its_source():
    assert list(Dataset.check(D, y).encoding.feature_groups) == ["colour"] * 3 + [
        "x",
        "size",
        "size",
    ]
    assert as_matrix(D[["x"]]).encoding is None


def test_prediction_goes_by_level_whatever_the_type():
    fit = ridge(D)
    expected = fit.predict(D)
    assert_allclose(fit.predict(D[:1]), expected[:1])
    for sizes in size + 1, size + 1.0, pd.Categorical(size + 1, [7, 2, 1]):
        assert_allclose(fit.predict(D.assign(size=sizes)), expected)


def test_many_levels_are_never_made_dense():
    many = pd.DataFrame({"x": np.arange(40_000.0), "town": pd.Categorical(np.arange(40_000) // 2)})
    matrix = as_matrix(many)
    assert (matrix.shape, matrix.stored.nnz) == ((40_000, 20_001), 79_999)
    frame = D.assign(town=[f"t{i * 7 % 40:02}" for i in range(90)])
    dense = np.column_stack([DUMMIES, np.eye(40)[np.arange(90) * 7 % 40]])
    expected = ridge(dense, feature_groups=GROUPS + [3] * 40)
    assert_allclose(ridge(frame).predict(frame), expected.predict(dense), atol=1e-7)


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_an_unseen_level_gets_the_weighted_average_effect(declared, fit_intercept):
    frame = D.astype({"colour": pd.CategoricalDtype([*COLOURS, "pink"])}) if declared else D
    path = sp.fit_path(frame, y, sample_weight=weights, fit_intercept=fit_intercept, n_lambdas=6)
    as_first_row = D.assign(x=x[0], size=size[0] + 1)
    expected = np.average(path.predict(as_first_row), axis=0, weights=weights)
    new = as_first_row[:2].assign(colour=["pink", D.colour[1]])[["x", "size", "colour"]]
    stream = io.BytesIO()
    path.save(stream)
    for model in path, sp.load(stream), pickle.loads(pickle.dumps(path)):
        for given in new, dd.from_pandas(new, 2):
            with pytest.warns(UserWarning, match=r"average effect: 'colour' has \['pink'\]"):
                predicted = model.predict(given)
            assert_allclose(predicted, [expected, path.predict(as_first_row)[1]], atol=1e-12)


@pytest.mark.parametrize("scoring", ["mse", "mae"])
def test_a_level_that_a_fold_lacks_is_scored_as_unseen(scoring):
    train, test = np.flatnonzero(codes > 0)[:50], np.flatnonzero(codes < 2)
    options = {"penalty": sp.L1(), "lambdas": [0.1], "l1_ratio": 0.5, "tol": 1e-11}
    cv = sp.cross_validate(D, y, cv=[(train, test), (test, train)], scoring=scoring, **options)
    with pytest.warns(UserWarning, match="blue"):
        errors = sp.fit_path(D.iloc[train], y[train], **options).predict(D.iloc[test]).T - y[test]
    assert_allclose(cv.fold_errors[0, 0], np.mean(abs(errors) ** (2 if scoring == "mse" else 1)))
    assert_allclose(cv.best.predict(D), cv.best.predict(DUMMIES))


def test_refit_encodes_by_name():
    fit = ridge(D)
    refit = fit.refit(D[["size", "x", "colour"]], y)
    ones = np.column_stack([np.ones(90), DUMMIES[:, fit.support]])
    assert list(refit.feature_names) == NAMES
    assert_allclose(refit.predict(D), ones @ np.linalg.lstsq(ones, y, rcond=None)[0], atol=1e-6)

    mixed = DUMMIES.copy()
    mixed[:5, :3] = DUMMIES[:, :3].mean(axis=0)
    with pytest.warns(UserWarning, match="pink"):
        refit = fit.refit(D.assign(colour=["pink"] * 5 + list(D.colour[5:])).iloc[:, ::-1], y)
    assert_allclose(refit.predict(D), fit.refit(mixed, y).predict(D), atol=1e-6)


def test_options_refer_to_source_columns():
    upper = [np.inf, np.inf, np.inf, 0.5, np.inf, np.inf]
    factors = [2, 2, 2, 1, np.inf, np.inf]
    expected = ridge(DUMMIES, penalty_factor=factors, bounds=(None, upper), feature_groups=GROUPS)
    assert expected.coef[3] == 0.5
    for factor, bound in (
        ([2, 1, np.inf], [np.inf, 0.5, np.inf]),
        ({"size": np.inf, "colour": 2}, {"x": 0.5}),
        (factors, pd.Series(upper, NAMES)[::-1]),
    ):
        assert_allclose(ridge(D, penalty_factor=factor, bounds=(None, bound)).coef, expected.coef)
    with pytest.raises(ValueError, match="has 2 values, but X has 3 columns"):
        ridge(D, penalty_factor=[1, 1])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1.5", "2", "n/a"] * 30, "mostly numbers, such as '1.5', but has 'n/a' at row 2"),
        (["n/a"] * 87 + ["1", "2", "3"], "mostly numbers"),
        (["1,5", "-2,25", "1.000,5"] * 30, "mostly numbers, such as '1,5'"),
        (["1", "2"] * 45, "mostly numbers.*categorical"),
        ([f"id{i}" for i in range(90)], "different in every row, such as 'id0'"),
    ],
)
def test_text_that_is_no_factor_is_refused(library, values, message):
    with pytest.raises(ValueError, match=r"missing value at row 2, column 1 \('t'\)"):
        sp.fit_path(library({"x": x, "t": ["a", "b", None] * 30}), y)
    with pytest.raises((TypeError, ValueError), match=rf"column 1 \('t'\) .*{message}"):
        sp.fit_path(library({"x": x, "t": values}), y)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sp.Moments(D, y), r"\('colour'\) is categorical or text, which Moments"),
        (lambda: sp.omp(D, y), r"\('colour'\) is categorical or text"),
        (lambda: sp.stepwise(D, y), r"\('colour'\) is categorical or text"),
        (lambda: sp.best_subset(D, y, max_support=2), r"\('colour'\) is categorical or text"),
        (lambda: sp.critical_path(D, y, 0.5), r"\('colour'\) is categorical or text"),
        (lambda: sp.fit_path(dd.from_pandas(D[["x", "size"]], 2), y), r"\('size'\).*a Dask frame"),
        (lambda: ridge(D.assign(x=np.inf)), r"infinity at row 0, column 1 \('x'\)"),
        (lambda: ridge(D).predict(D.assign(size=[[1]] * 90)), r"\('size'\) holds values that"),
        (lambda: ridge(D).predict(np.ones((2, 3))), "must be a frame with the fit's"),
        (lambda: ridge(D).predict(D.rename(columns={"size": "s"})), r"lacks \['size'\]"),
        (lambda: ridge(D).predict(D.assign(x=pd.Categorical(D.colour))), r"\('x'\) is categorical"),
        (lambda: sp.with_covariates(D[["size"]], x), r"\('size'\) is categorical"),
    ],
)
def test_what_cannot_take_a_factor_says_so(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_the_frame_is_not_changed():
    frame = D.copy(deep=True)
    ridge(frame).predict(frame)
    assert_array_equal(frame, D)

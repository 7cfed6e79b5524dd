"""Tables as a plain read_csv gives them, and the columns that a model needs."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsepen as sp
from sparsepen.estimators import SparseClassifier, SparseRegressor

N, rng = 60, np.random.default_rng(0)
X = pd.DataFrame({"x": rng.standard_normal(N), "sex": rng.choice(["f", "m"], N)})
X["site"], X["noise"] = rng.choice(list("abc"), N), rng.standard_normal(N)
Y = (2 * X.x - (X.sex == "m") + 0.3 * rng.standard_normal(N)).to_numpy()
EXACT = {"lambdas": [0.3, 0.1, 0.01], "tol": 1e-10}


def spelt(pattern, count=12):
    return [pattern.format(k % count + 1) for k in range(N)]


DOUBTFUL = {
    "dates as text.*number of days": [spelt("2020-03-{:02}"), spelt("2020-03-{:02}T10:00:00Z")],
    "dates as text.*format": [spelt("{:02}/02/2020"), spelt("{} Mar 2020")],
    "40 levels in 60 rows": [spelt("sample {}", 40)],
    "amounts as text": [spelt(x) for x in ("3{} mm", "USD {}", "({})", "<{}", "{}kg", "R$ {},50")],
    "differ only by": [
        ["a", "a.", "b"] * 20,
        ["a", "A", "b"] * 20,
        ["a", "a ", "b"] * 20,
        ["\xe9", "e\u0301", "b"] * 20,
    ],
}
SOUND = [
    ["1st", "2nd", "3rd"] * 20,
    ["<20", "20-29", ">29"] * 20,
    ["36 months", "60 months"] * 30,
    spelt("z9583{}"),
    pd.Categorical(["AA", "Aa", "aa"] * 20),
]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize(("message", "column"), [(k, x) for k in DOUBTFUL for x in DOUBTFUL[k]])
def test_a_doubtful_column_is_fitted_with_a_warning(message, column, library):
    with pytest.warns(UserWarning, match=f"'odd'.*{message}") as caught:
        sp.fit(library(X.assign(odd=column)), Y, sp.L1(), 0.1)
    assert len(caught) == 1


@pytest.mark.parametrize("column", SOUND)
def test_a_sound_factor_gets_no_warning(column):
    assert sp.fit(X.assign(fine=column), Y, sp.L1(), 0.1).converged


def test_a_saved_index_gets_a_warning():
    shuffled = pa.table(X[["x"]].set_axis(rng.permutation(N)).rename_axis("row"))
    for frame in X.assign(**{"Unnamed: 0": np.arange(N)}), shuffled:
        with pytest.warns(UserWarning, match="saved row index"):
            sp.fit(frame, Y, sp.L1(), 0.1)


def test_one_error_lists_every_problem():
    raw = X.assign(
        when=pd.date_range("2020", periods=N),
        length=spelt("{} mm"),
        price=spelt("{},5"),
        x=X.x.mask(X.index == 7),
        site=X.site.mask(X.index == 9),
    )
    status = np.column_stack([np.arange(1, N + 1), [1, 2] * 30])
    with pytest.raises(ValueError) as caught:
        sp.fit_path(raw, status, family="cox")
    for part in "4 problems", "'when'", "'length'", "'price'", "row 7", "'site'", "subtract 1":
        assert part in str(caught.value)


@pytest.mark.parametrize("columns", [["x", "noise"], list(X)])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
def test_prediction_needs_only_the_columns_in_use(columns, library):
    fit = sp.fit(X[columns], Y, sp.L1(), 0.9)
    assert list(fit.selected_columns) == ["x"]
    expected = fit.intercept + fit.coef[0] * X.x
    for new in X[["x"]], X.assign(y=Y, noise=np.nan, site="new").iloc[:, ::-1]:
        assert_allclose(fit.predict(library(new)), expected)
    with pytest.raises(ValueError, match=r"lacks \['x'\]"):
        fit.predict(library(X.drop(columns="x")))
    with pytest.raises(ValueError, match="lacks"):
        SparseRegressor(sp.L1(), 0.9).fit(X[columns], Y).predict(X[["x"]])


def test_numbers_are_no_names_to_pick_columns_by():
    values = X[["x", "noise"]].to_numpy()
    with pytest.raises(ValueError, match="3 columns"):
        sp.fit(pd.DataFrame(values), Y, sp.L1(), 0.9).predict(pd.DataFrame(np.c_[Y, values]))


@pytest.mark.parametrize("labels", [("no", "yes"), (1, 2), (-1, 1), ("0", "1")])
@pytest.mark.parametrize("form", [list, np.array, pd.Categorical, pl.Series])
@pytest.mark.filterwarnings("ignore:y is categorical")
def test_a_binomial_y_may_be_any_two_labels(labels, form, tmp_path):
    is_second = np.sin(np.arange(N)) < Y
    y = [labels[k] for k in is_second.astype(int)]
    expected = sp.fit_path(X, is_second, sp.L1(), family="binomial", **EXACT)
    sp.fit_path(X, form(y), sp.L1(), family="binomial", **EXACT).save(tmp_path / "path")
    path = sp.load(tmp_path / "path")
    assert tuple(path.classes) == labels and expected.classes is None
    assert_allclose(path.predict(X), expected.predict(X))
    assert_array_equal(path.predict_class(X), np.array(labels)[(path.predict(X) > 0.5) * 1])
    assert_array_equal(expected[1].predict_class(X), expected[1].predict(X) > 0.5)
    assert_allclose(path[0].refit(X, y).coef, expected[0].refit(X, is_second).coef)


def test_labels_serve_everywhere():
    is_yes = np.random.default_rng(1).logistic(size=N) < Y / 2
    y, options = np.where(is_yes, "yes", "no"), {"family": "binomial"}
    ours, theirs = (sp.cross_validate(X, v, sp.L1(), cv=3, **options) for v in (y, is_yes))
    assert_allclose(ours.mean_error, theirs.mean_error)
    assert_allclose(*(sp.intervals(X[["x"]], v, **options).estimate for v in (y, is_yes)))
    model = SparseClassifier(sp.L1()).fit(X, y)
    assert_array_equal(model.fit_.predict_class(X), model.predict(X))
    classes = sp.fit(X, X.site, sp.L1(), 0.01, family="multinomial")
    assert_array_equal(classes.predict_class(X), X.site)
    with pytest.raises(ValueError, match="needs two"):
        sp.fit_path(X, X.site, **options)
    with pytest.raises(ValueError, match="not 'gaussian'"):
        sp.fit_path(X, Y).predict_class(X)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(
    "options", [{"method": "swap"}, {"bounds": (0, None)}, {"bounds": ({"sex": -0.5}, None)}, {}]
)
def test_a_factor_of_two_levels_is_its_second_levels_dummy(options, standardize):
    frame, options = X.drop(columns="site"), options | EXACT | {"standardize": standardize}
    dummy = frame.assign(sex=frame.sex == "m")
    penalty = sp.MCP(9) if standardize else sp.L1()
    path, expected = (sp.fit_path(x, Y, penalty, **options) for x in (frame, dummy))
    assert_allclose(path.predict(frame), expected.predict(dummy), atol=1e-7)
    assert_allclose(path.mfdr(), expected.mfdr(), atol=1e-7)


def test_bounds_on_numbers_work_beside_any_factor():
    y = Y + (X.site == "b") - X.noise
    for lower in 0, {"noise": 0}:
        fit = sp.fit(X, y, sp.L1(), 0.02, bounds=(lower, None))
        assert "site" in fit.selected_columns and "noise" not in fit.selected_columns
    with pytest.raises(ValueError, match="'site'"):
        sp.fit(X, y, sp.L1(), 0.02, bounds=({"site": 0}, None))


def test_a_missing_first_label_is_named_as_missing():
    with pytest.raises(ValueError, match="missing value at row 0"):
        sp.fit_path(X, X.sex.mask(X.index == 0), family="binomial")


@pytest.mark.parametrize("kind", ["M8[D]", "m8[D]", "i8"])
def test_two_labels_may_be_times_or_long_integers(kind, tmp_path):
    is_second = np.sin(np.arange(N)) < Y
    labels = (np.array([1, 2]) + 2**60 * (kind == "i8")).astype(kind)
    model, expected = (
        SparseClassifier(sp.L1()).fit(X, y) for y in (labels[is_second * 1], is_second)
    )
    assert_array_equal(model.predict(X), labels[expected.predict(X) * 1])
    assert_array_equal(sp.fit_path(X, labels[is_second * 1], family="binomial").classes, labels)
    model.fit_.save(tmp_path / "fit")
    assert_allclose(sp.load(tmp_path / "fit").predict(X), expected.predict_proba(X)[:, 1])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_column_of_arrays_is_named(library):
    with pytest.raises(TypeError, match=r"'embedding'.* not real numbers"):
        sp.fit(library(X.assign(embedding=list(np.ones((N, 3))))), Y, sp.L1(), 0.1)

"""`tune`, its evidence and its estimators."""

import io
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import check_estimator

import sparsepen as sp
from sparsepen.estimators import TunedClassifier, TunedCox, TunedRegressor

N = 200
RNG = np.random.default_rng(0)
X = RNG.standard_normal((N, 6))
FRAME = pd.DataFrame(X, columns=list("abcdef"))
Y = X[:, 0] + X[:, 1] ** 2 + 0.3 * RNG.standard_normal(N)
LABELS = np.where(Y + 0.5 * RNG.logistic(size=N) > 1, "yes", "no")
TIME, EVENT = RNG.exponential(np.exp(-Y / 2)), RNG.random(N) < 0.7
QUICK = {"cv": 4, "n_lambdas": 15}
CHOICES = "tune made these choices"


def tune(*arguments, **options):
    return sp.tune(*arguments, **QUICK | options)


def noted(*arguments, **options):
    """The fit, which must have warned exactly once, with all its notes."""
    with pytest.warns(UserWarning, match=CHOICES) as caught:
        fit = tune(*arguments, **options)
    assert len(caught) == 1
    assert all(note in str(caught[0].message) for note in fit.notes)
    return fit


@cache
def tuned():
    return sp.tune(FRAME, Y)


def test_it_finds_a_curved_effect_that_the_lasso_misses():
    fit, new = tuned(), pd.DataFrame(RNG.standard_normal((500, 6)), columns=FRAME.columns)
    assert isinstance(fit, sp.Fit)
    assert list(fit.selected_columns) == ["a", "b"]
    truth, linear = new.a + new.b**2, tune(FRAME, Y, smooth=False)
    assert r2_score(truth, fit.predict(new)) > 0.85 > 0.5 > r2_score(truth, linear.predict(new))


@pytest.mark.parametrize("seed", range(3))
def test_the_choice_follows_from_separate_cross_validations(seed):
    y = X @ [1, 0.3, 0.15, 0.1, 0, 0] + np.random.default_rng(seed).standard_normal(N)
    fit = sp.tune(FRAME, y)
    results = [
        sp.cross_validate(
            FRAME, y, x.penalty, smooth=x.is_smooth, lambdas=x.path.lambdas, missing="impute"
        )
        for x in fit.cv.candidates
    ]
    errors = np.hstack([cv.fold_errors for cv in results])
    assert_allclose(fit.cv.to_frame().mean_error, errors.mean(axis=0), 1e-3)
    gaps = errors - errors[:, [errors.mean(axis=0).argmin()]]
    own = errors[:, errors.mean(axis=0).argmin()].std(ddof=1)
    is_close = gaps.mean(axis=0) <= np.minimum(gaps.std(axis=0, ddof=1), own / 4) / np.sqrt(10)
    is_close &= gaps.mean(axis=0) <= gaps[:, 0].mean() / 2
    sizes = np.array([len(model.selected_columns) for cv in results for model in cv.path])
    assert_array_equal(fit.cv.to_frame().n_columns, sizes)
    assert len(fit.selected_columns) == sizes[is_close].min()


@pytest.mark.parametrize(
    ("y", "family", "curvature"),
    [
        (Y, "gaussian", 1),
        (np.c_[Y, X[:, 2]], "gaussian", 1),
        (LABELS, "binomial", np.var(LABELS == "no")),
        (LABELS == "no", "binomial", np.var(LABELS == "no")),
        ((LABELS == "no") + 1, "binomial", np.var(LABELS == "no")),
        (pd.Series(np.arange(N) % 4, dtype="category"), "multinomial", 0.25),
        (list("uvwx") * (N // 4), "multinomial", 0.25),
        (np.c_[TIME, EVENT], "cox", EVENT.mean()),
        (np.c_[TIME / 2, TIME, EVENT], "cox", EVENT.mean()),
        (np.rec.fromarrays([EVENT, TIME]), "cox", EVENT.mean()),
        (np.arange(N) % 30, "gaussian", 1),
    ],
)
def test_the_family_is_told_from_y_and_sets_the_concavity(y, family, curvature):
    fit = tune(X, y, smooth=False)
    assert fit.family == family
    assert f"family={family!r}" in fit.notes[0]
    assert fit.cv.candidates[1].penalty.gamma == pytest.approx(10 / curvature, 1e-3)


def test_a_strong_signal_in_wide_data_gets_a_sharper_candidate():
    Z, noise = RNG.standard_normal((60, 200)), RNG.standard_normal(60)
    fit = tune(Z, Z[:, :3].sum(axis=1) + 0.1 * noise)
    assert fit.cv.candidates[2].name == "MCP(gamma=3) by dc"
    assert list(fit.selected_columns) == [0, 1, 2]
    assert len(tune(Z, Z[:, 0] + noise).cv.candidates) == 2
    rising = tune(Z, Z[:, :3].sum(axis=1) + 0.1 * noise, lambdas=np.geomspace(0.01, 2, 12))
    assert len(rising.cv.candidates) == 3


@pytest.mark.parametrize(
    ("y", "family", "doubt"),
    [
        (np.c_[TIME, np.arange(N) % 3], "gaussian", "family='cox'"),
        (np.c_[TIME - 0.1, EVENT], "gaussian", "family='cox'"),
        (np.where(np.arange(N) % 5, LABELS, "Yes"), "multinomial", "['Yes', 'yes']"),
        (np.where(np.arange(N) % 5, LABELS, " "), "multinomial", "[' ']"),
    ],
)
def test_a_reading_of_y_that_is_in_doubt_gets_a_warning(y, family, doubt):
    fit = noted(X, y, smooth=False)
    assert fit.family == family
    assert doubt in fit.notes[-1]


def test_whole_numbers_that_may_be_classes_are_amounts_with_a_warning():
    fit = noted(X, np.digitize(Y, [0, 1, 2]))
    assert fit.family == "gaussian"
    assert "family='multinomial'" in fit.notes[0]


@pytest.mark.parametrize("family", ["gaussian", "huber", "poisson"])
def test_the_units_of_y_do_not_matter(family):
    y = np.exp(Y / 3)
    one, other = (tune(X, y * unit, family=family) for unit in (10, 1e4))
    assert_array_equal(one.selected_columns, other.selected_columns)
    assert_allclose(1e3 * one.predict(X), other.predict(X), 2e-3)


def raw_table():
    days = RNG.integers(0, 900, N)
    colours = np.array(["red", "blue", "green"])[np.arange(N) % 3]
    clean = pd.DataFrame({"a": X[:, 0], "day": 18000.0 + days, "colour": colours})
    clean.loc[::9, "a"] = np.nan
    dates = pd.to_datetime(clean.day, unit="D")
    raw = clean.assign(
        day=dates.dt.strftime("%Y-%m-%d"),
        colour=np.where(np.arange(N) % 12 == 0, "Red ", colours),
        name=[f"person {chr(97 + k % 26)}{chr(97 + k // 26)}" for k in range(N)],
        code=pd.Categorical(np.arange(N)),
        width=[f"{k % 40} mm" for k in range(N)],
        seen=[f"{k % 9 + 1:02}/{k % 7 + 1:02}/2020" for k in range(N)],
    )
    raw["Unnamed: 0"] = np.arange(N)
    y = X[:, 0] + days / 300 + (colours == "red") + 0.3 * RNG.standard_normal(N)
    return raw, clean, y


def test_a_raw_table_gives_the_fit_of_the_cleaned_one():
    raw, clean, y = raw_table()
    before = raw.copy()
    fit, expected = noted(raw.assign(price=y), "price"), noted(clean, y)
    assert list(fit.selected_columns) == ["a", "day", "colour"]
    assert_allclose(fit.predict(raw), expected.predict(clean), 1e-6)
    assert all(any(repr(name) in note for note in fit.notes) for name in raw)
    assert " ".join(fit.notes[-1].split()) in " ".join(fit.summary().split())
    pd.testing.assert_frame_equal(raw, before)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_a_copy_of_y_in_x_is_left_out(make):
    frame = make({"a": X[:, 0], "time": np.r_[np.nan, TIME[1:]], "event": EVENT})
    for names in "time", ["time", "event"]:
        fit = noted(frame, frame[names])
        assert "('time') is also in y" in " ".join(fit.notes)
        assert_allclose(fit.predict(frame), noted(frame, names).predict(frame))
    other = make({"a": Y})["a"]
    assert "a" in tune(frame[["a", "event"]], other).selected_columns


def test_row_names_from_r_are_left_out():
    frame = FRAME.assign(rownames=np.arange(N))
    assert "rownames" not in noted(frame, np.sort(Y)).selected_columns
    assert "rownames" in tune(frame, np.sort(Y), as_is="rownames").selected_columns


def test_each_choice_can_be_taken_back():
    raw, _, y = raw_table()
    fit = noted(raw, y, as_is=["width", "colour", "Unnamed: 0"], penalty=sp.L1(), smooth=False)
    assert {"width=3 mm", "colour=Red ", "Unnamed: 0"} <= set(fit.feature_names)
    assert [x.name for x in fit.cv.candidates] == ["L1()"]
    fit = tune(FRAME, Y, penalty=[sp.L1(), sp.MCP()], smooth=["b"], method="dc")
    assert fit.cv.candidates[3].name == "MCP(gamma=3) by dc + splines"
    assert {name[0] for name in fit.feature_names if "~" in name} == {"b"}
    with pytest.raises(ValueError, match="missing value at row 0"):
        tune(raw, y, missing="refuse")
    assert len(tune(RNG.random((N, 200)), Y, stop_early=False, smooth=False).cv.path) == 15


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_y_may_name_columns_of_any_frame(make):
    frame = make({"a": X[:, 0], "time": TIME, "b": X[:, 1], "event": EVENT})
    expected = tune(X[:, :2], np.c_[TIME, EVENT])
    assert_allclose(tune(frame, ["time", "event"]).predict(frame), expected.predict(X[:, :2]))
    assert tune(frame, "event").family == "binomial"
    with pytest.raises(ValueError, match="did you mean 'time'"):
        tune(frame, "tiem")


@pytest.mark.parametrize("y", [np.c_[TIME, EVENT + 1], pd.DataFrame({"s": EVENT + 1, "t": TIME})])
def test_a_status_of_1_and_2(y):
    assert_allclose(noted(X, y).coef, tune(X, np.c_[TIME, EVENT]).coef)


@pytest.mark.parametrize(
    ("y", "wrap"),
    [
        (Y, pd.Series),
        (Y, list),
        (Y, lambda y: np.ma.masked_invalid(y.astype(float))),
        (LABELS, lambda y: pd.Series(y, dtype="category")),
        (LABELS, list),
        (np.c_[TIME, EVENT], pd.DataFrame),
    ],
)
def test_rows_without_y_are_left_out(y, wrap):
    is_known, folds, weights = np.arange(N) % 7 > 0, np.arange(N) % 4, 1 + np.arange(N) % 3
    gappy = y.astype(object)
    gappy[~is_known] = np.nan
    fit = noted(X, wrap(gappy), cv=folds, sample_weight=weights)
    expected = tune(X[is_known], y[is_known], cv=folds[is_known], sample_weight=weights[is_known])
    assert "missing in 29 rows" in fit.notes[0]
    assert_allclose(fit.predict(X), expected.predict(X), 5e-3, 5e-3)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X, "price"), {}, "needs X to be a frame"),
        ((X, np.full(N, np.nan)), {}, "missing in every row"),
        ((X, Y.round(2).astype(str)), {}, "mostly numbers"),
        ((X, [f"row {k}" for k in range(N)]), {}, "neither amounts nor classes"),
        ((X, Y[1:]), {}, "199 values"),
        ((X, np.r_[np.nan, Y]), {}, "y has 201 values"),
        ((X, ["no"] * N), {}, "'no' in every row"),
        ((FRAME, Y), {"as_is": None}, "as_is must be"),
        ((X,), {}, "y is required"),
        ((FRAME, Y), {"as_is": "z"}, "as_is names 'z'"),
        ((FRAME, Y), {"smoth": True}, "did you mean 'smooth'"),
        ((FRAME, Y), {"penalty": "mcp"}, "MCP"),
        ((pd.DataFrame({"id": [f"row {k}" for k in range(N)]}), Y), {}, "no column that can be"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tune(*arguments, **options)


def test_it_takes_every_kind_of_x(tmp_path):
    np.save(tmp_path / "X.npy", X)
    folds = np.arange(N) % 4
    expected = tune(X, Y, smooth=False, cv=folds).predict(X)
    for other in sparse.csr_array(X), np.load(tmp_path / "X.npy", "r"), da.from_array(X, (50, 6)):
        assert_allclose(tune(other, Y, cv=folds).predict(X), expected, 1e-3, 1e-3)
    parts = [sp.Moments(X[k::4], Y[k::4]) for k in range(4)]
    assert_allclose(tune(parts).predict(X), expected, 1e-3, 1e-3)
    assert "too large for splines" in tune(RNG.random((N, 151)), Y).notes[-1]


def test_the_candidates_share_folds_however_those_are_drawn():
    folds = KFold(4, shuffle=True, random_state=np.random.RandomState(0))
    pairs = list(KFold(4, shuffle=True, random_state=0).split(X))
    with ThreadPoolExecutor(2) as pool:
        same = [{"cv": folds}, {"cv": iter(pairs), "n_jobs": 2}, {"cv": pairs, "executor": pool}]
        errors = [tune(X, Y, **x).cv.candidates[1].mean_error[:5] for x in same]
    assert_allclose(errors[1:], [errors[0]] * 2)
    assert tune(X, Y, random_state=1).cv.reason != tune(X, Y, groups=np.arange(N) // 9).cv.reason


def test_a_model_with_no_finite_optimum_is_passed_over():
    y = (LABELS == "yes") | (rare := np.arange(N) < 40)
    options = {"penalty": sp.MCP(), "family": "binomial"}
    Z = np.c_[X, rare]
    assert len(sp.cross_validate(Z, y, **options, **QUICK).best.unbounded)
    assert not len(tune(Z, y, smooth=False, **options).unbounded)


def test_a_score_is_maximised_and_an_offset_is_used():
    with pytest.warns(UserWarning, match="higher for better"):
        fit = tune(X, Y, scoring=r2_score, offset=X[:, 0])
    assert list(fit.selected_columns) == [1]
    assert fit.cv.to_frame().query("choice != ''").mean_error.min() > 0.8


def test_non_convergence_is_reported_once():
    with pytest.warns(sp.ConvergenceWarning) as caught:
        fit = tune(X, LABELS, max_iter=1, tol=1e-9)
    assert len(caught) == 1
    assert "NOT converge" in repr(fit.cv)


def test_the_reason_claims_no_comparison_that_was_not_made():
    lone = [(np.arange(120), np.arange(120, N))]
    for fit in tune(X, Y, cv=lone), tune(X, np.ones(N)):
        assert fit.cv.reason.endswith("is the best.")
    assert "measurably worse" in tuned().cv.reason


def test_it_is_saved_whole():
    fit, file = tuned(), io.BytesIO()
    fit.save(file)
    for again in sp.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(fit)):
        assert again.summary() == fit.summary()
        assert_array_equal(again.predict(FRAME), fit.predict(FRAME))
        assert_array_equal(again.cv.path.coef, fit.cv.path.coef)
        pd.testing.assert_frame_equal(again.cv.to_frame(), fit.cv.to_frame())


def test_the_picture_has_every_curve_and_the_choice():
    cv = tuned().cv
    axes = cv.plot()
    for line, candidate in zip(axes.lines, cv.candidates, strict=True):
        assert_array_equal(line.get_xydata().T, [candidate.n_columns, candidate.mean_error])
    assert "chosen: 2 columns" in [text.get_text() for text in axes.get_legend().get_texts()]
    assert "chosen" in cv._repr_html_()
    plt.close("all")


def test_one_progress_bar_covers_the_call(capsys):
    tune(X, Y, progress=True)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "2/2" in shown.split("\r")[-1]


@pytest.mark.parametrize(
    ("kind", "y"), [(TunedRegressor, Y), (TunedClassifier, LABELS), (TunedCox, np.c_[TIME, EVENT])]
)
def test_the_estimators_wrap_it(kind, y):
    raw = raw_table()[0].assign(b=X[:, 1])
    options = {"cv": 4, "smooth": ["b"], "as_is": "colour", "random_state": 3, "max_support": 9}
    options |= {"penalty_factor": {"a": 0}, "penalty": sp.SCAD(20), "scoring": "deviance"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", CHOICES)
        model, fit = kind(**options).fit(raw, y), sp.tune(raw, y, **options)
    assert_allclose(model.linear_predictor(raw), fit.linear_predictor(raw))
    assert model.cv_.reason == fit.cv.reason
    assert set(raw.columns[np.ravel(model.coef_) != 0]) == set(fit.selected_columns)


@pytest.mark.filterwarnings("ignore:The best lambda", "ignore:The solver did not converge")
@pytest.mark.parametrize("kind", [TunedRegressor, TunedClassifier])
def test_scikit_learns_own_checks(kind):
    results = check_estimator(kind(cv=2), on_skip=None, on_fail=None)
    assert sum(result["status"] == "passed" for result in results) > 40
    for result in filter(lambda result: result["status"] == "failed", results):
        # It asks for seven digits, of a fit whose tolerance is 1e-3.
        assert kind is TunedClassifier
        assert "sample_weight_equivalence" in result["check_name"]


@pytest.mark.parametrize("y", [np.c_[TIME, EVENT + 1], pl.DataFrame({"s": EVENT, "t": TIME})])
def test_the_cox_estimator_scores_the_y_that_it_fits(y):
    with pytest.warns(UserWarning, match=CHOICES):
        model = TunedCox(cv=3, smooth=False).fit(X, y)
    assert model.score(X, y) == model.score(X, np.c_[TIME, EVENT]) > 0.55


@pytest.mark.parametrize(
    ("library", "y"),
    [
        *((x, y) for x in (pd, pl) for y in (LABELS, Y > 1, 1 * (Y > 1), np.digitize(Y, [0, 1]))),
        (pd, pd.Categorical(np.array(list("pqr"))[np.digitize(Y, [0, 1])], list("rsqp"))),
        (pd, pd.Categorical(1 * (Y > 1), [1, 2, 0])),
    ],
)
def test_the_classifier_leaves_out_a_copy_of_y(library, y):
    frame = library.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": y})
    with pytest.warns(UserWarning, match="is also in y"):
        model = TunedClassifier(cv=3, smooth=False).fit(frame, frame["y"])
    clean = TunedClassifier(cv=3, smooth=False).fit(X[:, :2], np.asarray(y))
    assert_array_equal(model.classes_, clean.classes_)
    assert_allclose(model.predict_proba(frame), clean.predict_proba(X[:, :2]), atol=1e-6)


def test_an_estimator_keeps_codes_as_text_if_asked():
    frame = FRAME.assign(zone=np.resize(["01", "05", "09"], N))
    y, options = Y + 3 * (frame["zone"] == "05"), {"cv": 3, "smooth": False}
    model = TunedRegressor(as_is="zone", **options).fit(frame, y)
    levels = frame.astype({"zone": "category"})
    assert_allclose(model.predict(frame), sp.tune(levels, y, **options).predict(levels))


def test_the_cox_estimator_does_not_score_censored_rows_as_events():
    y = np.c_[TIME, EVENT + 1]
    with pytest.warns(UserWarning, match=CHOICES):
        model = TunedCox(cv=3, smooth=False).fit(X, y)
    with pytest.raises(ValueError, match="no event"):
        model.score(X[~EVENT], y[~EVENT])
    plain = TunedCox(cv=3, smooth=False).fit(X, y - [0, 1])
    assert model.score(X[EVENT], y[EVENT]) == plain.score(X[EVENT], y[EVENT] - [0, 1])


@pytest.mark.parametrize("first", [0, 1])
def test_numeric_levels_are_classes_without_a_warning(first):
    fit = tune(X, pd.Series(first + (Y > 1), dtype="category"))
    assert_allclose(fit.predict(X), tune(X, Y > 1).predict(X))


def test_an_estimator_refuses_a_name_for_y():
    with pytest.raises(TypeError, match="outcome's values"):
        TunedRegressor().fit(FRAME, "a")


def test_a_classifiers_weights_are_repeated_rows():
    counts, folds = np.arange(N) % 3, np.arange(N) % 4
    rows = np.arange(N).repeat(counts)
    weighted = TunedClassifier(cv=folds).fit(X, LABELS, counts)
    repeated = TunedClassifier(cv=folds[rows]).fit(X[rows], LABELS[rows])
    assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X), atol=1e-3)

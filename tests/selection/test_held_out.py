"""Test sets, out-of-fold predictions and fold labels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso
from sklearn.metrics import r2_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict

import sparsepen as sp

pytestmark = pytest.mark.filterwarnings("ignore:The best lambda")
RNG = np.random.default_rng(0)
X, WEIGHTS, OFFSET = RNG.standard_normal((90, 4)), RNG.random(90) + 0.5, RNG.random(90)
Y, LABELS = X[:, 0] + RNG.standard_normal(90), np.arange(90) % 3
TIMES = np.c_[np.exp(-Y), RNG.random(90) < 0.7]
GRID = {"lambdas": [0.2, 0.05], "tol": 1e-10}
CASES = pytest.mark.parametrize(
    ("family", "y", "scoring"),
    [
        ("gaussian", Y, None),
        ("gaussian", np.c_[Y, X[:, 1]], "mae"),
        ("binomial", Y > 0, None),
        ("binomial", Y > 0, "auc"),
        ("poisson", np.round(np.exp(Y / 2)), None),
        ("multinomial", np.array(["u", "v", "w"])[np.digitize(Y, [-1, 1])], None),
        (sp.Huber(1.0), Y, None),
        ("cox", TIMES, "concordance"),
    ],
)


@CASES
def test_a_fold_equals_a_path_on_its_rows(family, y, scoring):
    def part(rows):
        offset = {"offset": OFFSET[rows]} if y.ndim == 1 and family != "multinomial" else {}
        return {"sample_weight": WEIGHTS[rows]} | offset

    options, test = GRID | {"family": family, "penalty": sp.L1()}, LABELS == 1
    cv = sp.cross_validate(
        X, y, cv=LABELS, scoring=scoring, keep_predictions=True, **options, **part(LABELS >= 0)
    )
    path = sp.fit_path(X[~test], y[~test], **options, **part(~test))
    assert_allclose(path.evaluate(X[test], y[test], scoring, **part(test)), cv.fold_errors[1], 1e-6)
    predicted = path.predict(X[test], offset=part(test).get("offset"))
    assert_allclose(cv.predictions[test], predicted, atol=1e-6)


def test_the_cox_deviance_is_that_of_the_test_rows_in_their_strata():
    path = sp.fit_path(X[:50], TIMES[:50], family="cox", strata=LABELS[:50], **GRID)
    (time, event), strata, eta = TIMES[50:].T, LABELS[50:], X[50:] @ path.coef.T
    at_risk = (time >= time[:, None]) & (strata == strata[:, None])
    expected = 2 * event @ (np.log(at_risk @ np.exp(eta)) - eta) / 40
    assert_allclose(path.evaluate(X[50:], TIMES[50:], strata=strata), expected)
    with pytest.raises(ValueError, match="give strata"):
        path.evaluate(X, TIMES)


def test_a_function_is_reported_as_it_is_and_bad_test_sets_are_refused():
    path = sp.fit_path(X, Y, **GRID)
    assert_allclose(path.evaluate(X, Y, r2_score), [r2_score(Y, p) for p in path.predict(X).T])
    with pytest.raises(ValueError, match="2 columns"):
        path.evaluate(X, X[:, :2])
    with pytest.raises(ValueError, match="AUC"):
        sp.fit_path(X, Y > 0, family="binomial", **GRID).evaluate(X, np.ones(90), "auc")


def test_predictions_are_those_of_scikit_learn():
    options = GRID | {"standardize": False, "keep_predictions": True}
    cv = sp.cross_validate(X, Y, [sp.L1(), sp.MCP()], cv=LABELS, n_jobs=2, **options)
    expected = cross_val_predict(Lasso(0.05, tol=1e-12), X, Y, cv=PredefinedSplit(LABELS))
    assert_allclose(cv.predictions[:, 0, 1], expected, atol=1e-7)
    twice = sp.cross_validate(X, Y, sp.L1(), cv=[cv.folds[0]] * 2, **options)
    assert_allclose(twice.predictions[:, 1], np.where(LABELS == 0, expected, np.nan), atol=1e-7)
    assert sp.cross_validate(X, Y, **GRID).predictions is None
    with pytest.raises(ValueError, match="needs the rows"):
        sp.cross_validate([sp.Moments(X, Y)] * 2, keep_predictions=True)


@pytest.mark.parametrize("form", [list, np.array, pd.Series, pd.Categorical])
def test_labels_of_any_kind_are_folds(form):
    cv = sp.cross_validate(X, Y, cv=form(["abc"[k] for k in LABELS]), **GRID)
    assert_array_equal([test for _, test in cv.folds], np.arange(90).reshape(-1, 3).T)


@pytest.mark.parametrize(
    ("labels", "message"),
    [(LABELS[1:], "90 rows"), (0 * LABELS, "2 folds"), (np.where(LABELS, 1, np.nan), "missing")],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        sp.cross_validate(X, Y, cv=labels)


def test_pairs_in_a_series_are_not_taken_for_labels():
    pairs = list(PredefinedSplit(LABELS).split())
    expected = sp.cross_validate(X, Y, cv=LABELS, **GRID).fold_errors
    assert_allclose(sp.cross_validate(X, Y, cv=pd.Series(pairs), **GRID).fold_errors, expected)


def test_a_fit_without_labels_does_not_guess_which_is_the_event():
    y = np.where(Y > 0, "bad", "good")
    with pytest.raises(ValueError, match="the fit had 0 and 1"):
        sp.fit_path(X, y == "bad", family="binomial", **GRID).evaluate(X, y)
    labelled, coded = (sp.fit_path(X, v, family="binomial", **GRID) for v in (y, y == "good"))
    assert_allclose(labelled.evaluate(X[Y > 0], y[Y > 0]), coded.evaluate(X[Y > 0], 0 * Y[Y > 0]))

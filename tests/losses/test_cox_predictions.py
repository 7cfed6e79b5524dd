"""What a Cox model predicts, and the times and strata that it reads."""

import io

import numpy as np
import pandas as pd
import pytest
from common.survival import censored, harrell
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sparsepen as sp
from sparsepen.estimators import SparseClassifier, SparseCox, SparseCoxCV, SparseRegressor

COX = {"family": "cox", "tol": 1e-9}


def born(sign=1):
    X, y = censored(150, 4)
    X[:, 0] = sign * (1950 + X[:, 0])
    return X, y


@pytest.mark.parametrize("sign", [1, -1])
def test_risks_are_relative_to_the_training_means(sign):
    (X, y), w = born(sign), np.arange(150) % 3
    path = sp.fit_path(X, y, sp.L1(), sample_weight=w, n_lambdas=5, **COX)
    expected = np.exp((X - np.average(X, axis=0, weights=w)) @ path.coef.T)
    assert_allclose(path.predict(X), expected, rtol=1e-9)
    assert_allclose(path[-1].predict(X[:1]), expected[:1, -1], rtol=1e-9)
    assert_allclose(path.linear_predictor(X), X @ path.coef.T, atol=1e-9)
    path.save(file := io.BytesIO())
    assert_array_equal(sp.load(io.BytesIO(file.getvalue())).predict(X), path.predict(X))

    frame = pd.DataFrame(X, columns=list("abcd"))
    refit = sp.fit(frame, y, sp.L1(), 0.01, **COX).refit(frame[list("dcab")], y)
    assert_allclose(refit.predict(frame), np.exp((X - X.mean(axis=0)) @ refit.coef), rtol=1e-9)
    model = SparseCox(sp.L1(), 0.01).fit(X, y)
    assert_allclose(model.predict(X), np.exp((X - X.mean(axis=0)) @ model.coef_), rtol=1e-9)


def test_a_scoring_function_gets_risks_that_can_be_ranked():
    X, y = born()
    options = {"family": "cox", "cv": 3, "lambdas": [0.2, 0.05, 0.0]}
    own = sp.cross_validate(X, y, scoring=lambda y, risk: 1 - harrell(y, risk), **options)
    named = sp.cross_validate(X, y, scoring="concordance", **options)
    assert_allclose(own.mean_error, named.mean_error)


def test_every_estimator_has_a_linear_predictor():
    X, y = censored()
    for model, target in [
        (SparseCox(), y),
        (SparseRegressor(family="poisson"), y[:, 0]),
        (SparseClassifier(), y[:, 1]),
    ]:
        model.fit(X, target)
        assert_allclose(model.linear_predictor(X), X @ model.coef_.ravel() + model.intercept_)
    pipeline = make_pipeline(StandardScaler(), SparseCox()).fit(X, y)
    assert_allclose(pipeline.decision_function(X), np.log(pipeline.predict(X)), atol=1e-12)


@pytest.mark.parametrize("unit", [1.0, 1e-12, 1e12])
@pytest.mark.parametrize("late", [False, True])
def test_times_that_differ_by_rounding_are_tied(late, unit):
    X, y = censored(200, 3, late=late)
    entry = np.random.default_rng(0).uniform(40, 70, (200, 1)).round(1)
    split = np.c_[((entry + y[:, :-1] / 10) - entry) * unit, y[:, -1]]
    assert len(np.unique(split[:, -2])) > len(np.unique(y[:, -2]))
    fit, expected = (sp.fit(X, times, sp.L1(), 0, **COX) for times in (split, y))
    assert_allclose(fit.coef, expected.coef, rtol=1e-7)


def test_short_times_and_short_spells_survive_the_merging():
    X, y = censored(60, 3)
    y[:, 0] = np.random.default_rng(0).permutation(60)
    expected = sp.fit(X, y, sp.L1(), 0, **COX)
    skewed = np.c_[1.5 ** y[:, 0], y[:, 1]]
    assert_allclose(sp.fit(X, skewed, sp.L1(), 0, **COX).coef, expected.coef)
    stamps = np.c_[1.7e9 + y[:, 0], y[:, 1]]
    assert_allclose(sp.fit(X, stamps, sp.L1(), 0, **COX).coef, expected.coef)
    spells = np.c_[np.zeros(60), y[:, 0] + 1, np.ones(60)]
    spells[0, 0] = spells[0, 1] * (1 - 1e-12)
    assert np.isfinite(sp.fit(X, spells, sp.L1(), 0, **COX).objective)


def test_curves_need_no_times_and_have_medians():
    (X, y), strata = censored(), np.arange(80) % 2
    X[0] = [-50, 50, *[0] * 8]
    fit = sp.fit(X[1:], y[1:], sp.L1(), 0.05, strata=strata[1:], **COX)
    times = np.unique(y[1:][y[1:, 1] == 1, 0])
    assert_array_equal(fit.event_times, times)
    curves = fit.survival(X, strata=strata)
    assert_array_equal(curves, fit.survival(X, times, strata=strata))
    expected = np.where(curves <= 0.5, times, np.inf).min(axis=1)
    assert expected[0] == np.inf > np.median(expected)
    assert_array_equal(fit.median_survival(X, strata=strata), expected)

    model = SparseCox(sp.L1(), 0.05, tol=1e-9).fit(X[1:], y[1:], strata=strata[1:])
    assert_array_equal(model.predict_median(X, strata), expected)
    assert_array_equal(model.unique_times_, times)
    assert_allclose(model.predict_survival(X, strata=strata), curves)


def test_curves_come_as_scikit_survival_takes_them():
    X, y = censored()
    y[:, 0] += 1
    model, times = SparseCox().fit(X, y), np.array([0, 1, 2.5, 1e3])
    expected = model.predict_survival(X[:3], times)
    assert_allclose([curve(times) for curve in model.predict_survival_function(X[:3])], expected)
    hazards = model.predict_cumulative_hazard_function(X[:3])
    assert_allclose([np.exp(-hazard(times)) for hazard in hazards], expected)
    assert_array_equal(hazards[0].x, model.unique_times_)
    assert_array_equal(model.predict_cumulative_hazard_function(X[:3], True)[1], hazards[1].y)
    assert_array_equal(model.predict_survival_function(X, True), model.predict_survival(X))


@pytest.mark.parametrize("strata", [None, np.arange(80) % 2])
def test_a_scorer_gets_the_callers_structured_y(strata):
    X, table = censored()
    y = np.array(list(map(tuple, table[:, ::-1])), [("dead", "?"), ("days", "i4")])
    options = {"cv": [(np.arange(50), np.arange(50, 80))], "lambdas": [0.1]}

    def scorer(estimator, X, given):
        return error(given, None)

    def error(given, risks):
        assert given.dtype == y.dtype
        return float(np.array_equal(given, y[50:]))

    assert SparseCoxCV(scoring=scorer, **options).fit(X, y, strata=strata).cv_.mean_error == -1
    cv = sp.cross_validate(X, y, family="cox", scoring=error, strata=strata, **options)
    assert cv.mean_error == 1


def test_functions_written_for_columns_still_take_a_structured_y():
    X, table = censored()
    y = np.array(list(map(tuple, table[:, ::-1])), [("dead", "?"), ("days", "f8")])

    class LateRows:
        def split(self, X, y):
            yield y[:, 0] < np.median(y[:, 0]), y[:, 0] >= np.median(y[:, 0])

    for scoring in lambda y, risks: y[:, 1].mean(), lambda estimator, X, y: y[:, 1].mean():
        model = SparseCoxCV(scoring=scoring, cv=LateRows(), lambdas=[0.1])
        assert model.fit(X, y).cv_.mean_error == model.fit(X, table).cv_.mean_error


def test_strata_may_be_several_columns():
    X, y = censored()
    strata = pd.DataFrame({"a": np.arange(80) % 2, "b": np.arange(80) // 40})
    combined = 2 * strata.a + strata.b
    expected = sp.fit(X, y, sp.L1(), 0.05, strata=combined, **COX).survival(X, strata=combined)
    fit = sp.fit(X, y, sp.L1(), 0.05, strata=strata, **COX)
    for given in strata, strata[["b", "a"]], strata.to_numpy(float):
        assert_allclose(fit.survival(X, strata=given), expected, rtol=1e-7)


def test_matched_sets_stay_whole_in_folds_and_halves():
    rng = np.random.default_rng(0)
    X, pairs = rng.standard_normal((200, 30)), np.arange(200) // 2
    is_case = 1.5 * X[:, 0] + rng.gumbel(size=200)
    is_case = is_case == np.maximum.reduceat(is_case, np.arange(0, 200, 2))[pairs]
    y, options = np.c_[np.ones(200), is_case], {"family": "cox", "strata": pairs}
    for train, test in sp.cross_validate(X, y, sp.L1(), n_lambdas=10, **options).folds:
        assert not set(pairs[train]) & set(pairs[test])
    stable, expected = (
        sp.stability_selection(X, y, sp.L1(), n_pairs=4, groups=groups, **options)
        for groups in (None, pairs)
    )
    assert_array_equal(stable.frequency, expected.frequency)
    assert stable.frequency[0] == 1

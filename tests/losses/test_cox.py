"""Cox models: against R, against the formulas, and on awkward input."""

import io
import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from common.survival import censored, harrell, partial_likelihood, violation
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sparsepen as sp
from sparsepen._data.reading import family_of, read_data
from sparsepen.estimators import SparseCox, SparseCoxCV, SparseRegressor

R = json.loads((Path(__file__).parent.parent / "common" / "files" / "cox.json").read_text())
TABLE = pd.DataFrame(R["data"])
TIES = ["efron", "breslow"]
EXACT = {"family": "cox", "tol": 1e-9}


@pytest.mark.parametrize("case", R["coxph"], ids=lambda c: "-".join([c["ties"], *c["extras"]]))
def test_an_unpenalised_fit_is_that_of_coxph_and_survfit(case):
    X, extras = TABLE.filter(like="x"), case["extras"]
    y = TABLE[["start"] * ("late" in extras) + ["stop", "event"]]
    named = {"strata": TABLE.s, "offset": TABLE.o}
    rows = {key: column for key, column in named.items() if key in extras}
    weights = TABLE.w if "weights" in extras else np.ones(len(X))
    model = SparseCox(sp.L1(), 0, ties=case["ties"], tol=1e-9).fit(X, y, weights, **rows)
    assert_allclose(model.coef_, case["coef"], atol=1e-8)
    assert_allclose(-model.fit_.loss * weights.sum(), case["loglik"])
    assert_allclose(model.score(X, y, weights, **rows), case["concordance"])
    curves = model.fit_.survival(X, R["times"], **rows)
    assert_allclose(curves[:3].ravel(), case["survival"], atol=1e-8)
    assert_array_equal(model.predict_survival(X, R["times"], **rows), curves)


@pytest.mark.parametrize("case", ["plain", "weighted"])
def test_the_breslow_lasso_is_glmnets(case):
    path = sp.fit_path(
        TABLE.filter(like="x"),
        TABLE[["stop", "event"]],
        sp.L1(),
        family=sp.Cox("breslow"),
        lambdas=R["glmnet"]["lambdas"],
        sample_weight=TABLE.w if case == "weighted" else None,
        tol=1e-9,
    )
    assert_allclose(path.coef.ravel(), R["glmnet"][case], atol=1e-7)


@st.composite
def problems(draw):
    seed, n = draw(st.integers(0, 10**6)), draw(st.integers(12, 50))
    X, y = censored(n, draw(st.sampled_from([3, 8, 70])), seed, late=draw(st.booleans()))
    rng = np.random.default_rng(seed)
    weights = rng.choice([0, 0.5, 1, 3], n) if draw(st.booleans()) else np.ones(n)
    y[0, -1], weights[:3] = 1, 1
    strata = rng.integers(0, 3, n) if draw(st.booleans()) else None
    return X, y, weights, strata, draw(st.sampled_from(TIES)), rng


@settings(max_examples=40)
@given(problems(), st.sampled_from([0, 1, 40, 3000]))
def test_the_kernel_matches_the_formulas_however_far_apart_the_risks_are(problem, spread):
    X, y, weights, strata, ties, rng = problem
    data = read_data(X, y, weights, None, sp.Cox(ties).with_strata(strata))
    kernel = family_of(data, sp.Cox(ties)).bind(data).kernel()
    eta, change = spread * rng.standard_normal(len(y)), rng.standard_normal(len(y))
    value, gradient, hessian = partial_likelihood(y, eta, weights, strata, ties)
    ours = kernel.expand(eta, change[None])
    ours = [*ours[:3], ours[3][0]]
    for found, due in zip(
        ours, [value, -gradient, hessian.diagonal(), hessian @ change], strict=True
    ):
        assert_allclose(found * weights.sum(), due, rtol=1e-10, atol=1e-10)


@settings(max_examples=25)
@given(problems(), st.sampled_from([sp.L1(), sp.MCP(), sp.SCAD(), sp.Log()]))
def test_paths_are_stationary(problem, penalty):
    X, y, weights, strata, ties, rng = problem
    offset = rng.normal(0, 0.3, len(y))
    rows = {"sample_weight": weights, "strata": strata, "offset": offset}
    path = sp.fit_path(X, y, penalty, family=sp.Cox(ties), n_lambdas=6, **rows)
    assert path.n_nonzero[0] == 0 == abs(path.intercept).max()
    for fit in path:
        gradient = partial_likelihood(y, X @ fit.coef + offset, weights, strata, ties)[1]
        assert violation(fit, X, gradient, weights) <= 1.001e-3


@settings(max_examples=20)
@given(problems())
def test_neither_the_order_of_rows_nor_weightless_ones_matter(problem):
    X, y, weights, strata, ties, rng = problem

    def fit(rows, scale):
        own = {"strata": None if strata is None else strata[rows], "family": sp.Cox(ties)}
        own |= {"sample_weight": scale * weights[rows], "l1_ratio": 0.9, "tol": 1e-9}
        return sp.fit(X[rows], y[rows], sp.L1(), 0.05, **own)

    whole, shuffled = fit(slice(None), 1), fit(rng.permutation(np.flatnonzero(weights)), 1e6)
    assert_allclose(whole.coef, shuffled.coef, atol=1e-7)
    new = {"X": X[:3], "times": [0, 2, 9], "strata": None if strata is None else strata[:3]}
    assert_allclose(whole.survival(**new), shuffled.survival(**new), atol=1e-6)


def test_breslows_integer_weights_are_copies():
    X, y = censored()
    counts, options = np.arange(80) % 3, {"family": sp.Cox("breslow"), "n_lambdas": 9, "tol": 1e-9}
    weighted = sp.fit_path(X, y, sample_weight=counts, **options)
    copied = sp.fit_path(X.repeat(counts, 0), y.repeat(counts, 0), **options)
    assert_allclose(weighted.coef, copied.coef, atol=1e-7)
    assert_allclose(weighted.loss, copied.loss)


@pytest.mark.parametrize("late", [False, True])
def test_the_work_grows_in_proportion_to_the_rows(late):
    rng = np.random.default_rng(0)
    for n in 1000, 30000:
        start = rng.random(n)
        y = np.column_stack([start] * late + [start + rng.exponential(size=n), np.ones(n)])
        bound = sp.Cox().bind(read_data(start[:, None], y, None, None, sp.Cox()))
        assert len(bound.sets.sources) <= (14 if late else 2) * n


PENALTIES = [sp.L1(), sp.MCP(), sp.SCAD(), sp.CappedL1(), sp.Lq(0.5), sp.L0(), sp.KEP(), sp.Exp()]
METHODS = [(sp.MCP(), "dc"), (sp.MCP(), "alm"), (sp.Log(), "cm")]


@pytest.mark.parametrize(("penalty", "method"), [(p, "cd") for p in PENALTIES] + METHODS, ids=str)
def test_every_penalty_and_method_finds_the_signal_in_dense_and_sparse_x(penalty, method):
    X, y = censored(300, 12, density=0.4)
    options = {"method": method, "n_lambdas": 12, "family": "cox", "tol": 1e-6}
    dense, stored = (sp.fit_path(x, y, penalty, **options) for x in (X, sparse.csr_array(X)))
    coef = dense.select("ebic").coef
    assert min(coef[0], -coef[1]) > 2 * abs(coef[2:]).max()
    assert_allclose(stored.coef, dense.coef, atol=1e-5)


def test_groups_meet_their_own_conditions():
    X, y = censored(100, 9)
    labels = np.arange(9) // 3
    fit = sp.fit(X, y, sp.L1(), 0.2, feature_groups=labels, standardize=False, **EXACT)
    pull = (-partial_likelihood(y, X @ fit.coef)[1] @ X / 100).reshape(3, 3) / np.sqrt(3)
    assert_array_equal(fit.support, [0, 1, 2])
    assert_allclose(pull[0], 0.2 * fit.coef[:3] / np.linalg.norm(fit.coef), atol=1e-8)
    assert np.linalg.norm(pull[1:], axis=1).max() < 0.2


def structured(y):
    table = np.empty(len(y), [("status", bool), ("days", float)])
    table["days"], table["status"] = y.T
    return table


@pytest.mark.parametrize(
    "form",
    [
        structured,
        np.ndarray.tolist,
        lambda y: y.astype(int),
        lambda y: pd.DataFrame({"t": y[:, 0], "dead": y[:, 1] == 1}),
        lambda y: pl.DataFrame({"t": y[:, 0], "dead": y[:, 1] == 1}),
        lambda y: y * [1e12, 1],
        lambda y: np.column_stack([0 * y[:, 0], y + np.array([1, 0])]),
    ],
)
def test_every_form_of_y_gives_one_fit(form):
    X, y = censored()
    assert y[y[:, 0] == 0, 1].any()
    expected = sp.fit(X, y, sp.MCP(), 0.1, **EXACT).coef
    assert_allclose(sp.fit(X, form(y), sp.MCP(), 0.1, **EXACT).coef, expected, atol=1e-8)
    assert_allclose(SparseCox(tol=1e-9).fit(X, form(y)).coef_, expected, atol=1e-8)


def test_rows_censored_before_the_first_event_say_nothing():
    X, y = censored()
    y[:, 0] += 1
    y[:10] = 0.5, 0
    whole, rest = (sp.fit(X[k:], y[k:], sp.L1(), 0, **EXACT) for k in (0, 10))
    assert_allclose(whole.coef, rest.coef, atol=1e-8)


def test_curves_ignore_the_columns_origin_and_the_intercept_option():
    X, y = censored()
    expected = sp.fit(X, y, sp.L1(), 0.05, **EXACT).survival(X, [1, 8])
    moved = sp.fit(X + 1e6, y, sp.L1(), 0.05, fit_intercept=False, **EXACT)
    assert_allclose(moved.survival(X + 1e6, [1, 8]), expected, atol=1e-7)
    assert "intercept" not in moved.summary()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y[:, ::-1], "look swapped"),
        (lambda y: y[:, 0], r"\(time, event\)"),
        (lambda y: y - [1, 0], "must not be negative"),
        (lambda y: y + np.arange(2), "1 for an event and 0 for censoring, got 2"),
        (lambda y: y * [1, 0], "no events"),
        (lambda y: y * [np.nan, 1], "NaN.* at row 0"),
        (lambda y: y[1:], "79 rows, but X has 80"),
        (lambda y: np.column_stack([y[:, 0] + 1, y]), "before its stop.*look swapped"),
    ],
)
def test_a_bad_y_is_refused(spoil, message):
    X, y = censored()
    with pytest.raises(ValueError, match=message):
        sp.fit_path(X, spoil(y), family="cox")


def test_a_stratum_without_weight_has_no_curve():
    X, y = censored()
    strata = np.array(["a", "b"] * 40)
    fit = sp.fit(X, y, sp.L1(), 0.1, strata=strata, sample_weight=strata == "b", **EXACT)
    fit.save(file := io.BytesIO())
    alone = sp.fit(X[1::2], y[1::2], sp.L1(), 0.1, **EXACT)
    for model in (fit, sp.load(io.BytesIO(file.getvalue()))):
        assert_allclose(model.survival(X, [5], strata="b"), alone.survival(X, [5]), atol=1e-7)
        with pytest.raises(ValueError, match="'a', which the fit did not see"):
            model.survival(X, [5], strata="a")


def test_misplaced_options_are_refused():
    X, y = censored()
    strata = np.array(["a", "b"] * 40)
    plain, split = (sp.fit(X, y, sp.L1(), 0.1, family="cox", strata=s) for s in (None, strata))
    for call, message in [
        (lambda: sp.Cox("exact"), "ties"),
        (lambda: sp.fit_path(X, y[:, 0], strata=strata), "strata needs family='cox'"),
        (lambda: sp.fit_path(X, y, family="cox", strata=strata[1:]), "80 rows"),
        (lambda: sp.fit_path(X, y, family="cox", sample_weight=1 - y[:, 1]), "no events in"),
        (lambda: sp.cross_validate(X, y, family="cox", scoring="mse"), "needs family"),
        (lambda: sp.cross_validate(X, y, family="cox", scoring="concordance", cv=80), "fewer"),
        (lambda: sp.fit(X, y[:, 0], sp.L1(), 1).survival(X, [1]), "need family='cox'"),
        (lambda: plain.survival(X, [np.nan]), "times"),
        (lambda: plain.survival(X, [1], strata=strata), "without strata"),
        (lambda: split.survival(X, [1]), "give strata"),
        (lambda: split.survival(X, [1], strata="c"), "'c', which the fit did not see"),
        (lambda: split.refit(X, y), "give strata"),
        (lambda: SparseRegressor(family="cox").fit(X, y), "use SparseCox"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("late", [False, True])
def test_a_folds_scores_are_the_stated_ones(late):
    X, y = censored(90, 5, late=late)
    weights, strata = 1.0 + np.arange(90) % 3, np.arange(90) % 2
    options = {"lambdas": [0.3, 0.02, 0.01], "sample_weight": weights, "strata": strata, "cv": 3}
    by_deviance, by_order = (
        sp.cross_validate(X, y, sp.L1(), scoring=name, **options, **EXACT)
        for name in (None, "concordance")
    )
    train, test = by_deviance.folds[0]
    rows = {"sample_weight": weights[train], "strata": strata[train]}
    eta = sp.fit(X[train], y[train], sp.L1(), 0.02, **rows, **EXACT).linear_predictor(X)

    def deviance(rows):
        # In the saturated model, risk falls steeply with time, and events outrank the censored.
        exact = 100 * (y[:, -1] - 2 * y[:, -2])
        fitted, least = (
            partial_likelihood(y[rows], e[rows], weights[rows], strata[rows])[0]
            for e in (eta, exact)
        )
        return 2 * (fitted - least)

    due = (deviance(slice(None)) - deviance(train)) / weights[test].sum()
    assert_allclose(by_deviance.fold_errors[0, 1], due, rtol=1e-6)
    due = 1 - harrell(y[test], eta[test], weights[test], strata[test])
    assert_allclose(by_order.fold_errors[0, 1], due)


def test_few_events_are_spread_over_the_folds_and_counted_by_criteria():
    X, y = censored(100, 3)
    y[:, 1] = np.arange(100) < 5
    cv = sp.cross_validate(X, y, sp.L1(), family="cox", cv=5, n_lambdas=10)
    assert [y[test, 1].sum() for _, test in cv.folds] == [1] * 5
    bic, path = cv.path.criterion("bic"), cv.path
    assert_allclose(bic - bic[0], 200 * (path.loss - path.loss[0]) + path.n_nonzero * np.log(5))


def test_degenerate_data_have_answers():
    X, y = censored(60, 3)
    X[:, 2] = (y[:, 1] == 0) & (y[:, 0] > 2)  # no such row has an event
    assert_array_equal(sp.fit(X, y, sp.MCP(), 0.01, family="cox").unbounded, [2])
    alone = np.column_stack([np.arange(60), np.arange(60) == 59])  # no one else is at risk
    assert not sp.fit_path(X, alone, family="cox").coef.any()
    ordered = sp.fit_path(X, np.column_stack([np.exp(X[:, 0]), np.ones(60)]), family="cox")
    assert ordered.saturated[-1]
    assert ordered.is_locally_convex is None
    no_events = sp.fit(X, y, sp.L1(), 0.1, family="cox", strata=y[:, 1])
    assert_array_equal(no_events.survival(X, [50], strata=0), 1)


def test_curves_survive_saving_refitting_and_plotting():
    X, y = censored()
    strata = pd.Series(["b", "a"] * 40, dtype="category")
    path = sp.fit_path(X, y, family=sp.Cox("breslow"), strata=strata, n_lambdas=8)
    expected = path[2].survival(X, [1, 5], strata=strata)
    for result, pick in (path, lambda x: x[2]), (path[2], lambda x: x):
        result.save(file := io.BytesIO())
        for back in sp.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(result)):
            assert_array_equal(pick(back).survival(X, [1, 5], strata=strata), expected)
    assert_allclose(path[2].predict(X), np.exp((X - X.mean(axis=0)) @ path[2].coef))

    kept, options = X[:, path[2].support], {"strata": strata, "tol": 1e-9}
    refitted = path[2].refit(X, y, **options)
    direct = sp.fit(kept, y, sp.L1(), 0, family=sp.Cox("breslow"), **options)
    assert_allclose(refitted.survival(X, 5, strata="a"), direct.survival(kept, 5, strata="a"))

    axes = refitted.plot_survival(X[:2], strata="a", labels=["low", "high"])
    times, chances = axes.lines[1].get_data()
    assert_allclose(chances[1:], refitted.survival(X, times[1:], strata="a")[1])
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["low", "high"]
    plt.close("all")


def test_the_other_drivers_take_strata():
    X, y = censored(200, 20)
    options = {"family": "cox", "strata": np.arange(200) % 2}
    assert_array_equal(sp.stability_selection(X, y, n_pairs=5, **options).support, [0, 1])
    assert_array_equal(sp.dc(X, y, sp.MCP(), 0.15, **options).support, [0, 1])
    assert_array_equal(sp.fit_surface(X, y, lambdas=0.15, **options)[-1][0].support, [0, 1])


def test_the_estimators_work_in_scikit_learn():
    X, y = censored(120, 8)
    pipeline = make_pipeline(StandardScaler(), SparseCox())
    search = GridSearchCV(pipeline, {"sparsecox__lam": [5, 0.15]}, cv=3).fit(X, structured(y))
    assert search.cv_results_["mean_test_score"][0] == 0.5
    assert_allclose(search.score(X, y), harrell(y, search.predict(X)))

    options = {"cv": 3, "n_lambdas": 8, "feature_groups": np.arange(8) // 2, "method": "dc"}
    strata = np.arange(120) % 2
    model = SparseCoxCV(ties="breslow", scoring="concordance", rule="one_se", **options)
    expected = sp.cross_validate(
        X, y, family=sp.Cox("breslow"), scoring="concordance", strata=strata, **options
    )
    assert_array_equal(model.fit(X, y, strata=strata).coef_, expected.one_se.coef)
    errors = [
        SparseCoxCV(scoring=scoring, **options).fit(X, y, strata=strata).cv_.mean_error
        for scoring in (lambda model, X, y: model.score(X, y), lambda y, risk: -harrell(y, risk))
    ]
    assert_allclose(*errors)
    with pytest.warns(UserWarning, match="higher for better predictions"):
        sp.cross_validate(X, y, family="cox", scoring=lambda y, risk: harrell(y, risk))

"""What is done with models of groups, several responses and classes."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from common.blocks import SHORT, every_kind, problem, several_outputs, some_groups
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import comb, logsumexp, softmax
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import accuracy_score, log_loss

import sparsepen as sp
from sparsepen._kernels.losses.softmax import SoftmaxLoss
from sparsepen.estimators import (
    SparseClassifier,
    SparseClassifierCV,
    SparseRegressor,
    SparseRegressorCV,
    StabilitySelector,
)

X, Y, _ = problem("responses")
CODES = problem("joint")[1]
LABELS = np.array(["owl", "cat", "eel"])[CODES]
GROUPS = some_groups(12)
COLOUR = np.array(["red", "green", "blue"])[np.digitize(Y[:, 0], [4.5, 5.5])]
FRAME = pd.DataFrame(X[:, :4], columns=list("abcd")).assign(colour=COLOUR, noise=list("uv") * 45)
NAMED = pd.DataFrame(Y, columns=["u", "v", "w"])
short_grid = pytest.mark.filterwarnings("ignore:The best lambda")


def test_the_softmax_kernel_at_any_scale():
    rng = np.random.default_rng(0)
    y, w = np.eye(3)[CODES].T.copy(), rng.random(90)
    eta = rng.standard_normal((3, 90)) * np.r_[0, np.geomspace(1e-3, 1e4, 89)]
    value, gradient, curvature = SoftmaxLoss(y, w).at(eta[None])
    p = softmax(eta, axis=0)
    assert_allclose(value, w @ (logsumexp(eta, axis=0) - (y * eta).sum(axis=0)))
    assert_allclose(gradient[0], w * (y - p), atol=1e-14)
    assert_allclose(curvature[0], w * p * (1 - p), atol=1e-14)


@several_outputs
def test_results_have_an_axis_for_outputs(kind):
    X, y, family = problem(kind)
    path = sp.fit_path(X, y, family=family, **SHORT)
    eta = np.einsum("ij,lkj->ilk", X, path.coef) + path.intercept
    assert eta.shape == (90, 6, 3)
    assert_allclose(path.predict(X), eta if kind == "responses" else softmax(eta, 2), atol=1e-12)
    assert_allclose(path[4].linear_predictor(X), eta[:, 4], atol=1e-12)
    assert_allclose(path[0].linear_predictor(X), eta[:, 0], atol=1e-12)
    assert_array_equal(path.sparse_coef.toarray().reshape(6, 3, 12), path.coef)
    assert_array_equal(path.n_nonzero, path.coef.any(axis=1).sum(axis=1))
    count = path.n_nonzero[3]
    short = sp.fit_path(X, y, family=family, max_support=count, **SHORT)
    assert_array_equal(short.n_nonzero, path.n_nonzero[path.n_nonzero <= count])
    if kind == "joint":
        assert_allclose(path.coef.sum(axis=1), 0, atol=1e-12)
        assert_allclose(path.intercept.sum(axis=1), 0, atol=1e-12)


@pytest.mark.parametrize("convert", [list, pd.Series, pd.Categorical, pl.Series, pd.DataFrame])
def test_labels_of_any_type(convert):
    path = sp.fit_path(X, convert(LABELS), sp.L1(), family="multinomial", **SHORT)
    assert list(path.classes) == list(path[0].classes) == ["cat", "eel", "owl"]
    expected = sp.fit_path(X, CODES, sp.L1(), family="multinomial", **SHORT)
    assert_allclose(path.coef, expected.coef[:, [1, 2, 0]], atol=1e-7)


def test_classes_may_be_given():
    fit = sp.fit(X, LABELS, sp.L1(), 0.1, family=sp.Multinomial(classes=("ant", *set(LABELS))))
    assert list(fit.classes) == ["ant", "cat", "eel", "owl"]
    expected = sp.fit(X, LABELS, sp.L1(), 0.1, family="multinomial").predict(X)
    assert_allclose(fit.predict(X), np.c_[np.zeros(90), expected], atol=1e-3)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame])
def test_responses_as_a_frame_of_integers(convert):
    frame = convert({name: NAMED[name].to_numpy().astype(int) for name in NAMED})
    path = sp.fit_path(sparse.csr_array(X), frame, sp.L1(), **SHORT)
    assert list(path.response_names) == ["u", "v", "w"]
    assert (path.family, path.classes) == ("gaussian", None)
    assert_allclose(path.coef, sp.fit_path(X, np.trunc(Y), sp.L1(), **SHORT).coef, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_responses_in_any_units_or_constant(unit):
    scaled = sp.fit_path(X, np.c_[Y, np.full(90, 0.1)] * unit, **SHORT)
    assert_allclose(scaled.coef[:, :3] / unit, sp.fit_path(X, Y, **SHORT).coef, atol=1e-6)
    assert not scaled.coef[:, 3].any()
    constant = sp.fit_path(X, np.full((90, 2), unit))[-1]
    assert (constant.n_nonzero, list(constant.intercept)) == (0, [unit, unit])


@pytest.mark.parametrize(("kind", "free"), [("gaussian", 1), ("responses", 3), ("joint", 2)])
def test_criteria_count_a_groups_rank(kind, free):
    (_, y, family), ranks = problem(kind), {"colour": 2}
    path = sp.fit_path(FRAME, y, sp.L1(), family=family, n_lambdas=8)
    chosen = [fit.selected_groups for fit in path]
    assert "colour" in chosen[-1]
    count = free * np.array([1 + sum(ranks.get(g, 1) for g in groups) for groups in chosen])
    misfit = 180 * path.loss if kind == "joint" else 90 * free * np.log(2 * path.loss)
    assert_allclose(path.criterion("aic"), misfit + 2 * count)
    subsets = comb(6, [len(groups) for groups in chosen])
    assert_allclose(path.criterion("ebic"), misfit + np.log(90) * count + 2 * np.log(subsets))


def test_criteria_count_separate_coefficients():
    path = sp.fit_path(X, CODES, sp.L1(), family=sp.Multinomial(False), **SHORT)
    count = np.count_nonzero(path.coef, axis=(1, 2)) + 2
    assert_allclose(path.criterion("aic"), 180 * path.loss + 2 * count)


@pytest.mark.parametrize("y", [Y[:, 1], NAMED, LABELS], ids=["one", "responses", "classes"])
def test_saving_keeps_groups_and_outputs(y):
    family = sp.Multinomial(joint=False) if y is LABELS else "gaussian"
    path = sp.fit_path(FRAME, y, sp.L1(), family=family, **SHORT)
    for result in path, path[-1]:
        result.save(file := io.BytesIO())
        for loaded in sp.load(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(result)):
            assert_array_equal(loaded.predict(FRAME), result.predict(FRAME))
            assert loaded._context.family == result._context.family
            assert repr(loaded) == repr(result)
    assert loaded.summary() == result.summary()


@several_outputs
def test_refit_is_the_unpenalised_model(kind):
    X, y, family = problem(kind)
    fit = sp.fit_path(X, y, sp.L1(), family=family, feature_groups=GROUPS, **SHORT)[1]
    again, Z = fit.refit(X, y, tol=1e-9), X[:, fit.support]
    peer = LinearRegression() if kind == "responses" else LogisticRegression(C=1e12, tol=1e-12)
    assert_allclose(again.coef[:, fit.support], peer.fit(Z, y).coef_, atol=1e-5)
    assert_allclose(again.intercept, peer.intercept_, atol=1e-5)
    assert_array_equal(again.selected_groups, fit.selected_groups)


def test_refit_matches_columns_and_responses_by_name():
    fit = sp.fit(FRAME, NAMED, sp.L1(), 0.3, sample_weight=COLOUR != "green")
    assert "colour" in fit.selected_groups
    frame, y = FRAME[COLOUR != "green"], NAMED[COLOUR != "green"]
    again = fit.refit(frame.iloc[:, ::-1], y.iloc[:, ::-1], tol=1e-9)
    Z = pd.get_dummies(frame[fit.selected_groups])
    assert_allclose(again.predict(frame), LinearRegression().fit(Z, y).predict(Z), atol=1e-6)


def test_summaries_and_plots_name_groups_and_outputs():
    path = sp.fit_path(FRAME, NAMED, sp.L1(), **SHORT)
    lines = path[-1].summary().splitlines()
    assert lines[1].split() == ["feature", "u", "v", "w", "standardised"]
    heading = [line.split()[0] for line in lines].index("colour")
    assert all(line.startswith("  colour=") for line in lines[heading + 1 : heading + 4])
    for output, rows in (None, slice(None)), ("v", 1), (2, 2):
        axes = path.plot(output=output)
        assert {t.get_text() for t in axes.get_legend().get_texts()} == {*path[-1].selected_groups}
        (line,) = (line for line in axes.lines if line.get_label() == "a")
        assert_allclose(
            line.get_ydata()[-1], np.linalg.norm(path.coef[-1, rows, 0]) * X[:, 0].std()
        )
    with pytest.raises(ValueError, match="output must be one of"):
        path.plot(output="z")
    plt.close("all")


@pytest.mark.parametrize(
    ("y", "scoring", "error"),
    [
        (Y, None, lambda y, p: ((y - p) ** 2).sum(axis=1).mean()),
        (Y, "mae", lambda y, p: abs(y - p).sum(axis=1).mean()),
        (LABELS, None, lambda y, p: 2 * log_loss(y, p)),
        (LABELS, "error_rate", lambda y, p: np.mean(np.unique(LABELS)[p.argmax(axis=1)] != y)),
        (LABELS, log_loss, log_loss),
    ],
)
def test_folds_are_scored_as_by_hand(y, scoring, error):
    options = {"family": "multinomial" if y is LABELS else "gaussian", "tol": 1e-9}
    options |= {"feature_groups": GROUPS, "lambdas": [0.9, 0.1, 0.05, 1e-3]}
    result = sp.cross_validate(X, y, sp.L1(), cv=3, scoring=scoring, **options)
    for (train, test), errors in zip(result._folds.pairs(), result.fold_errors, strict=True):
        path = sp.fit_path(X[train], y[train], sp.L1(), **options)
        assert_allclose(
            errors[1:], [error(y[test], fit.predict(X[test])) for fit in path][1:], 1e-6
        )
        if y is LABELS:
            assert abs(np.bincount(CODES[test]) - np.bincount(CODES) / 3).max() < 1


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.filterwarnings("ignore:The best lambda")  # the grid is short on purpose
def test_a_class_and_a_level_that_a_fold_lacks(joint):
    labels, frame = LABELS.copy(), FRAME.copy()
    labels[0], frame.loc[1, "colour"] = "dog", "pink"
    options = {"family": sp.Multinomial(joint), "lambdas": [0.3, 0.1, 0.01], "tol": 1e-7}
    result = sp.cross_validate(frame, labels, sp.L1(), cv=3, **options)
    assert np.isfinite(result.fold_errors).all()
    assert result.converged.all()
    without = sp.fit_path(frame, labels, sp.L1(), sample_weight=labels != "dog", **options)
    expected = sp.fit_path(frame[1:], labels[1:], sp.L1(), **options).predict(frame)
    assert_allclose(without.predict(frame), np.insert(expected, 1, 0, axis=2), atol=1e-5)


@every_kind
def test_stability_selects_whole_groups(kind):
    X, y, family = problem(kind, 200)
    names = [f"x{j}" for j in range(12)]
    options = {"family": family, "n_pairs": 3, "max_false": 4}
    mapping = dict(zip(names, GROUPS, strict=True))
    frame = pd.DataFrame(X, columns=names)
    stable = sp.stability_selection(frame, y, sp.L1(), feature_groups=mapping, **options)
    assert stable.n_candidates == len(set(GROUPS))
    assert_array_equal(stable.support, np.flatnonzero(np.isin(GROUPS, stable.selected_groups)))
    assert len(stable.support)
    selector = StabilitySelector(sp.L1(), feature_groups=GROUPS, **options).fit(X, y)
    assert_array_equal(selector.get_support(indices=True), stable.support)


@short_grid
@every_kind
def test_estimators_fit_what_the_functions_do(kind):
    X, y, family = problem(kind)
    options, is_label = (
        {"feature_groups": GROUPS, "n_jobs": 2},
        kind in ("binomial", "joint", "separate"),
    )
    own = {"joint": kind == "joint"} if is_label else {"family": family}
    one, tuned = (
        (SparseClassifier, SparseClassifierCV) if is_label else (SparseRegressor, SparseRegressorCV)
    )
    model = one(sp.L1(), 0.05, **options, **own).fit(X, y)
    expected = sp.fit(X, y, sp.L1(), 0.05, family=family, **options)
    assert_allclose(model.coef_.squeeze(), expected.coef)
    predicted = model.predict_proba(X) if is_label else model.predict(X)
    assert_allclose(predicted[:, 1] if kind == "binomial" else predicted, expected.predict(X))
    options |= {"cv": 3, "lambdas": [1, 0.1, 0.03, 1e-4]}
    expected = sp.cross_validate(X, y, sp.L1(), family=family, **options).best
    assert_allclose(tuned(sp.L1(), **options, **own).fit(X, y).coef_.squeeze(), expected.coef)


@short_grid
def test_a_classifier_of_three_labels_with_a_scorer_and_class_weights():
    options = {"cv": 3, "lambdas": [0.5, 0.1, 1e-4], "class_weight": "balanced"}
    model = SparseClassifierCV(sp.L1(), scoring="f1_macro", **options).fit(X, LABELS)
    assert list(model.classes_) == list(model.fit_.classes) == ["cat", "eel", "owl"]
    assert model.score(X, LABELS) == accuracy_score(LABELS, model.predict(X)) > 0.5
    assert_allclose(np.exp(model.predict_log_proba(X)), model.predict_proba(X))
    assert_allclose(
        SparseClassifier(lam=9, class_weight="balanced").fit(X, LABELS).predict_proba(X), 1 / 3
    )


@pytest.mark.parametrize("y", [Y[:, 0], Y], ids=["one", "several"])
def test_coef_has_an_entry_for_each_column_of_a_frame(y):
    model = SparseRegressor(sp.L1(), 0.3).fit(FRAME, y)
    kept = SelectFromModel(model, threshold=1e-12).fit(FRAME, y).get_feature_names_out()
    assert list(kept) == list(model.fit_.selected_groups)
    whole = model.predict(FRAME)
    size, model.coef_[..., 4] = model.coef_[..., 4].copy(), 0
    assert_allclose((whole - model.predict(FRAME)).std(axis=0), size)
    assert size.all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sp.fit_path(X, Y).mfdr(), "does not support"),
        (lambda: sp.fit_path(FRAME, Y[:, 0]).mfdr(), "does not support"),
        (lambda: sp.intervals(X, Y), "one response at a time"),
        (lambda: sp.intervals(X, CODES, family="multinomial"), "stability_selection"),
        (lambda: sp.omp(X, Y), "one response at a time"),
        (lambda: sp.critical_path(X, Y), "one response at a time"),
        (lambda: sp.Moments(X, Y), "one-dimensional"),
        (lambda: sp.fit_surface(X, Y[:, 0], feature_groups=GROUPS, sigma=1), "not groups"),
        (lambda: sp.fit_surface(X, Y, sigma=1), "one response"),
        (lambda: sp.fit_path(X, Y, bounds=(0, None)), "bounds cannot"),
        (lambda: sp.fit_path(X, Y[:, 0], feature_groups=GROUPS, bounds=(0, None)), "bounds cannot"),
        (lambda: sp.fit_path(X, Y, feature_groups=GROUPS, penalty_factor=range(12)), "throughout"),
        (lambda: sp.fit_path(X, NAMED.assign(v=np.nan)), r"row 0, column 1 \('v'\)"),
        (lambda: sp.fit_path(X, Y[1:]), "89 rows"),
        (lambda: sp.fit_path(X, Y, family="poisson"), "one-dimensional"),
        (lambda: sp.fit_path(X, Y, family="multinomial"), "one label for each"),
        (lambda: sp.fit_path(X, Y[:, 0], family="multinomial"), "continuous"),
        (lambda: sp.fit_path(X, ["a"] * 90, family="multinomial"), "only one class"),
        (lambda: sp.fit_path(X, [*LABELS[1:], None], family="multinomial"), "missing.*row 89"),
        (lambda: sp.fit_path(X, CODES, family=sp.Multinomial(classes=(0, 1))), "label 2"),
        (lambda: sp.fit(X, Y[:, 0], sp.L1(), 0.1).refit(X, Y), "one-dimensional"),
    ],
)
def test_refusals_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "function", [sp.intervals, sp.omp, sp.stepwise, sp.best_subset, sp.critical_path]
)
def test_functions_without_blocks_say_so(function):
    message = rf"{function.__name__}\(\) .* does not support feature_groups; fit_path"
    with pytest.raises(TypeError, match=message):
        function(X, Y[:, 0], feature_groups=GROUPS)


@pytest.mark.parametrize("joint", [True, False])
def test_criteria_do_not_charge_for_a_class_without_weight(joint):
    kept, options = CODES != 1, {"family": sp.Multinomial(joint), "lambdas": [0.3, 0.1, 0.03]}
    weighted = sp.fit_path(X, CODES, sp.L1(), sample_weight=kept, tol=1e-9, **options)
    dropped = sp.fit_path(X[kept], CODES[kept], sp.L1(), tol=1e-9, **options)
    weighted.save(file := io.BytesIO())
    for path in (weighted, sp.load(io.BytesIO(file.getvalue()))):
        for name in ("aic", "bic", "ebic"):
            assert_allclose(path.criterion(name), dropped.criterion(name), rtol=1e-6)

"""Rows that every model gets wrong do not decide which model is chosen."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.model_selection import LeaveOneOut

import sparsepen as sp
from sparsepen.estimators import SparseClassifierCV


def with_a_lone_class(n=150):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 5))
    y = np.digitize(2 * X[:, 0] + rng.standard_normal(n), [-1, 1])
    y[0] = 3
    return X, y


@pytest.mark.parametrize("joint", [True, False])
def test_a_row_whose_class_was_not_trained_on_is_not_scored(joint):
    X, y = with_a_lone_class()
    options = {"family": sp.Multinomial(joint), "tol": 1e-7}
    cv = sp.cross_validate(X, y, sp.L1(), cv=5, n_lambdas=10, **options)
    assert 0 in cv.best.support
    assert 0 in cv.one_se.support
    losses = []
    for train, test in cv.folds:
        path = sp.fit_path(X[train], y[train], sp.L1(), lambdas=cv.lambdas, **options)
        test = test[test > 0]
        losses.append(-2 * np.log(path.predict(X[test])[np.arange(len(test)), :, y[test]]))
    assert_allclose(cv.mean_error, np.vstack(losses).mean(axis=0), rtol=1e-4)


def test_a_fold_may_have_no_row_to_score():
    X, y = with_a_lone_class(30)
    cv = sp.cross_validate(X, y, sp.L1(), family="multinomial", cv=LeaveOneOut(), lambdas=[0.1, 0])
    assert np.isnan(cv.fold_errors[0]).all()
    assert_allclose(cv.mean_error, cv.fold_errors[1:].mean(axis=0))
    assert_allclose(cv.standard_error, cv.fold_errors[1:].std(axis=0) / np.sqrt(28))


def test_the_intercept_of_a_class_without_rows_stays_put():
    X, y = with_a_lone_class()
    path = sp.fit_path(X[1:], y[1:], sp.L1(), family=sp.Multinomial(classes=(0, 1, 2, 3)))
    assert path.predict(X)[..., 3].max() < 1e-9
    assert np.abs(path.intercept).max() < 50


@pytest.mark.parametrize(
    "scoring",
    [
        metrics.get_scorer("neg_log_loss"),
        "roc_auc_ovr",
        "roc_auc_ovo_weighted",
        "top_k_accuracy",
        "average_precision",
        "f1_macro",
    ],
    ids=str,
)
@pytest.mark.parametrize("n_common", [2, 3])
def test_scikit_learns_scorers_take_a_lone_class(scoring, n_common):
    X, y = with_a_lone_class()
    y[1:] = np.minimum(y[1:], n_common - 1)
    model = SparseClassifierCV(sp.L1(), scoring=scoring, n_lambdas=6, lambda_min_ratio=0.01)
    model.fit(X, y)
    assert np.isfinite(model.cv_.mean_error).all()
    if scoring != "top_k_accuracy":  # which the two commonest classes can win
        assert model.score(X, y) > 0.7
    if not isinstance(scoring, str):
        own = model.set_params(scoring="deviance").cv_, model.fit(X, y).cv_
        assert_allclose(2 * own[0].mean_error, own[1].mean_error)


def r_squared(fit, X, y):
    return metrics.r2_score(y, fit.predict(X))


def test_hubers_default_score_sees_a_signal_above_a_floor():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 20))
    y = X[:, :3] @ [2, -2, 1] + 0.5 * rng.standard_normal(300)
    y = np.maximum(y, np.quantile(y, 0.6))
    default, plain = (
        sp.cross_validate(X, y, family="huber", scoring=name, n_lambdas=30)
        for name in (None, "deviance")
    )
    assert r_squared(default.one_se, X, y) >= r_squared(plain.one_se, X, y) > 0.4
    assert_allclose(np.ptp(plain.fold_errors - default.fold_errors, axis=1), 0, atol=1e-9)


@pytest.mark.parametrize("outliers", [0, 300, 1e8])
def test_hubers_default_score_keeps_a_rare_dummy_among_outliers(outliers):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((400, 20))
    X[:, 19] = np.arange(400) % 33 == 0
    y = X[:, 0] + 30 * X[:, 19] + rng.standard_normal(400)
    y[1::11] += outliers * rng.standard_normal(37) * (X[1::11, 19] == 0)
    fit = sp.cross_validate(X, y, family="huber", n_lambdas=30).one_se
    assert fit.support.tolist() == [0, 19]
    assert_allclose(fit.coef[[0, 19]], [1, 30], rtol=0.25)

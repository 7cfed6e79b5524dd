"""scikit-learn's splitters, scorers and routing, against its own grid search."""

import numpy as np
import pandas as pd
import pytest
from common.problems import outcome, regression
from common.survival import censored
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context, metrics
from sklearn import model_selection as ms
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import sparsepen as sp
from sparsepen.estimators import (
    SparseClassifier,
    SparseClassifierCV,
    SparseCoxCV,
    SparseRegressor,
    SparseRegressorCV,
)

pytestmark = pytest.mark.filterwarnings("ignore:The best lambda")
LAMBDAS, GROUPS = [0.15, 0.05, 0.01], np.arange(60) % 6
both_kinds = pytest.mark.parametrize("kind", [SparseRegressorCV, SparseClassifierCV])


def assert_folds(model, pairs):
    assert [test.tolist() for _, test in model.cv_.folds] == [sorted(test) for _, test in pairs]


@both_kinds
@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, sparse.coo_array, np.ndarray.tolist])
@pytest.mark.parametrize(
    "splitter",
    [
        ms.KFold(3),
        ms.StratifiedKFold(3),
        ms.ShuffleSplit(2, random_state=0),
        ms.TimeSeriesSplit(2),
        ms.RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
        ms.GroupKFold(3),
        ms.LeaveOneGroupOut(),
    ],
    ids=lambda splitter: type(splitter).__name__,
)
def test_any_splitter(kind, form, splitter):
    X, y = outcome("binomial", 60, 4)
    groups = GROUPS if "Group" in type(splitter).__name__ else None
    model = kind(sp.L1(), cv=splitter, lambdas=LAMBDAS).fit(form(X), y, groups=groups)
    assert_folds(model, splitter.split(X, y, groups))


@pytest.mark.parametrize(
    ("kind", "splitter"), [(SparseRegressorCV, ms.KFold), (SparseClassifierCV, ms.StratifiedKFold)]
)
def test_none_is_scikit_learns_default(kind, splitter):
    X, y = outcome("binomial", 60, 4)
    model = kind(cv=None, lambdas=LAMBDAS)
    assert_folds(model.fit(X, y), splitter(5).split(X, y))
    for train, test in model.fit(X, y, groups=GROUPS).cv_.folds:
        assert not set(GROUPS[train]) & set(GROUPS[test])


@both_kinds
def test_groups_are_routed_to_the_splitter(kind):
    X, y = outcome("binomial", 60, 4)
    pairs = list(ms.GroupKFold(3).split(X, y, GROUPS))
    model = kind(cv=ms.GroupKFold(3), lambdas=LAMBDAS)
    with pytest.raises(TypeError, match="enable_metadata_routing"):
        model.fit(X, y, site=GROUPS)
    with config_context(enable_metadata_routing=True):
        assert_folds(make_pipeline(model).fit(X, y, groups=GROUPS)[-1], pairs)
        outer = ms.cross_validate(model, X, y, cv=ms.GroupKFold(2), params={"groups": GROUPS})
        assert np.isfinite(outer["test_score"]).all()

        aliased = clone(model).set_params(cv=ms.GroupKFold(3).set_split_request(groups="site"))
        assert_folds(make_pipeline(aliased).fit(X, y, site=GROUPS)[-1], pairs)

        with pytest.raises(TypeError, match="groups"):
            make_pipeline(clone(model).set_params(cv=ms.KFold(3))).fit(X, y, groups=GROUPS)

        own = clone(model).set_params(cv=3).set_fit_request(groups=True, sample_weight=True)
        make_pipeline(own).fit(X, y, groups=GROUPS, sample_weight=np.arange(1, 61))
        assert all(len(set(GROUPS[test])) == 2 for _, test in own.cv_.folds)


def assert_agrees_with_a_grid_search(tuned, single, X, y, scoring, **options):
    options |= {"penalty": sp.L1(), "tol": 1e-9}
    model = tuned(cv=ms.KFold(3), lambdas=LAMBDAS, scoring=scoring, **options).fit(X, y)
    search = ms.GridSearchCV(single(**options), {"lam": LAMBDAS}, cv=ms.KFold(3), scoring=scoring)
    scores = [search.fit(X, y).cv_results_["split0_test_score"]]
    scores += [search.cv_results_[f"split{k}_test_score"] for k in (1, 2)]
    assert_allclose(-model.cv_.fold_errors, scores, rtol=1e-6)


def small_and_good(estimator, X, y):
    return estimator.score(X[["b", "a", "c", "d"]], y) - np.count_nonzero(estimator.coef_)


@pytest.mark.parametrize(
    "scoring",
    [
        "r2",
        "neg_mean_squared_error",
        "neg_mean_poisson_deviance",
        metrics.make_scorer(metrics.mean_pinball_loss, alpha=0.9, greater_is_better=False),
        small_and_good,
    ],
)
def test_scorers_for_regression(scoring):
    X, y = regression(60, 4)
    X = pd.DataFrame(X, columns=list("abcd"))
    assert_agrees_with_a_grid_search(SparseRegressorCV, SparseRegressor, X, y + 50, scoring)


@pytest.mark.parametrize(
    ("scoring", "class_weight"),
    [
        ("balanced_accuracy", None),
        ("accuracy", {"no": 4}),
        ("neg_log_loss", {"no": 4}),
        (metrics.get_scorer("roc_auc"), None),
        (metrics.make_scorer(metrics.f1_score, pos_label="no"), None),
    ],
)
def test_scorers_for_classes(scoring, class_weight):
    X, y = outcome("binomial", 60, 4)
    X, y = sparse.coo_array(X), np.where(y, "yes", "no")
    assert_agrees_with_a_grid_search(
        SparseClassifierCV, SparseClassifier, X, y, scoring, class_weight=class_weight
    )


def test_a_scorer_sees_weights_and_offsets():
    X, y = outcome("poisson", 60, 4)
    rows = {"sample_weight": np.arange(60) % 4, "offset": np.linspace(0, 1, 60)}
    name = "neg_mean_poisson_deviance"
    ours, theirs = (
        SparseRegressorCV(family="poisson", lambdas=LAMBDAS, scoring=scoring, n_jobs=2)
        .fit(X, y, **rows)
        .cv_
        for scoring in (name, metrics.get_scorer(name))
    )
    assert_allclose(theirs.fold_errors, ours.fold_errors)


def test_a_function_of_predictions_is_still_an_error():
    X, y = regression(60, 4)
    model = SparseRegressorCV(scoring=metrics.mean_absolute_error).fit(X, y)
    assert_array_equal(model.coef_, SparseRegressorCV(scoring="mae").fit(X, y).coef_)
    with pytest.warns(UserWarning, match="higher for better predictions"):
        model = SparseRegressorCV(scoring=metrics.r2_score).fit(X, y)
    assert_array_equal(model.coef_, SparseRegressorCV(scoring="r2").fit(X, y).coef_)


@pytest.mark.parametrize(
    ("scoring", "message"),
    [("r3", "get_scorer_names"), (lambda model, X, y: 0, "must accept sample_weight")],
)
def test_bad_scoring(scoring, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SparseRegressorCV(scoring=scoring).fit(*regression(60, 4), sample_weight=1 + GROUPS)


def held_out(pairs):
    return [sorted(test) for _, test in pairs]


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("strata", [None, np.arange(60) % 2])
@pytest.mark.parametrize(
    "cv", [ms.StratifiedKFold(3), ms.RepeatedStratifiedKFold(n_repeats=1, random_state=0)]
)
def test_stratified_splitters_stratify_survival_by_event(cv, strata, late):
    X, y = censored(60, late=late)
    expected = held_out(cv.split(X, y[:, -1]))
    model = SparseCoxCV(cv=cv, lambdas=LAMBDAS).fit(X, y, strata=strata)
    assert held_out(model.cv_.folds) == expected
    result = sp.cross_validate(X, y, family="cox", cv=cv, lambdas=LAMBDAS, strata=strata)
    assert held_out(result.folds) == expected


def test_a_routed_splitter_stratifies_survival_by_event():
    X, y = censored(60)
    with config_context(enable_metadata_routing=True):
        cv = ms.StratifiedGroupKFold(3).set_split_request(groups="clinic")
        model = SparseCoxCV(cv=cv, lambdas=LAMBDAS).fit(X, y, clinic=GROUPS)
    assert held_out(model.cv_.folds) == held_out(cv.split(X, y[:, 1], GROUPS))


def test_a_splitter_of_ones_own_sees_the_survival_times():
    class ByTime(ms.StratifiedKFold):
        def split(self, X, y, groups=None):
            return super().split(X, (y[:, 0] > 5) & (y[:, -1] == 1))

    X, y = censored(60)
    model = SparseCoxCV(cv=ByTime(3), lambdas=LAMBDAS).fit(X, y, strata=GROUPS)
    assert held_out(model.cv_.folds) == held_out(ByTime(3).split(X, y))

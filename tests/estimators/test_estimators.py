"""The scikit-learn estimators, and the optional extras."""

import inspect
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from common.problems import outcome, regression
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import sparsepen as sp
from sparsepen.estimators import (
    SparseClassifier,
    SparseClassifierCV,
    SparseRegressor,
    SparseRegressorCV,
)


@pytest.mark.parametrize(
    "kind", [SparseRegressor, SparseRegressorCV, SparseClassifier, SparseClassifierCV]
)
def test_scikit_learns_own_checks(kind):
    results = check_estimator(kind(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_regressors_wrap_the_functions(family):
    X, y = outcome(family, 60, 8)
    X, offset = pd.DataFrame(X).add_prefix("g"), np.linspace(0, 1, 60)
    options = {"family": family, "l1_ratio": 0.8, "method": "dc"}
    model = SparseRegressor(sp.SCAD(), 0.2, **options).fit(X, y, offset=offset)
    expected = sp.fit(X, y, sp.SCAD(), 0.2, offset=offset, **options)
    assert_allclose(model.predict(X, offset), expected.predict(X, offset=offset))
    assert model.fit_.summary() == expected.summary()

    penalties, options = [sp.L1(), sp.MCP()], {"family": family, "cv": 3, "n_lambdas": 20}
    model = SparseRegressorCV(penalties, rule="one_se", **options).fit(X, y)
    expected = sp.cross_validate(X, y, penalties, **options).one_se
    assert (model.lam_, model.penalty_) == (expected.lam, expected.penalty)
    assert_allclose(model.coef_, expected.coef)


def test_a_grid_search_reaches_the_penalty_inside_a_pipeline():
    X, y = regression(60, 20)
    pipeline = make_pipeline(StandardScaler(), SparseRegressor())
    grid = {"sparseregressor__penalty__gamma": [1.5, 1000], "sparseregressor__lam": [0.3, 30]}
    search = GridSearchCV(pipeline, grid, cv=3).fit(X, y)
    assert search.best_estimator_[-1].fit_.penalty == sp.MCP(1.5)
    assert pipeline[-1].penalty is None


def test_nested_parameters():
    model = SparseRegressor().set_params(penalty=sp.Log(), penalty__alpha=2)
    assert clone(model).penalty == sp.Log(alpha=2)
    assert model.set_params(**model.get_params()).get_params()["penalty__alpha"] == 2
    with pytest.raises(ValueError, match="no parameter 'q'"):
        model.set_params(penalty__q=0.5)


def test_select_from_model():
    X, y = regression(60, 20)
    selector = SelectFromModel(SparseRegressorCV(), threshold=1e-12).fit(X, y)
    assert_array_equal(selector.transform(X), X[:, selector.estimator_.fit_.support])


@pytest.mark.parametrize("labels", [("case", "control"), (-1, 1), (False, True), (0.5, 2.5)])
def test_any_two_labels(labels):
    X, y = outcome("binomial", 80, 5)
    model = SparseClassifier().fit(X, np.array(labels)[y.astype(int)])
    probability = sp.fit(X, y, sp.MCP(), 0.05, family="binomial").predict(X)
    assert_allclose(model.predict_proba(X), np.column_stack([1 - probability, probability]))
    assert_array_equal(model.predict(X), np.where(probability > 0.5, labels[1], labels[0]))


def test_more_classes_need_no_wrapper_but_may_have_one():
    X, y = load_iris(return_X_y=True)
    assert SparseClassifier().fit(X, y).score(X, y) > 0.9
    assert OneVsRestClassifier(SparseClassifierCV()).fit(X, y).score(X, y) > 0.9


def test_defaults_are_those_of_the_functions():
    defaults = inspect.signature(sp.fit_path).parameters
    for kind in SparseRegressor, SparseRegressorCV, SparseClassifier, SparseClassifierCV:
        for name, value in kind().get_params(deep=False).items():
            assert name == "penalty" or name not in defaults or value == defaults[name].default


def test_score_takes_the_offset():
    X, y = outcome("poisson", 80, 5)
    offset = np.linspace(0, 3, 80)
    model = SparseRegressor(family="poisson").fit(X, y := y * np.exp(offset), offset=offset)
    residual = y - np.exp(model.intercept_ + X @ model.coef_ + offset)
    assert_allclose(model.score(X, y, offset=offset), 1 - (residual**2).mean() / y.var())

    labels = np.arange(80) % 2
    model = SparseClassifier().fit(X, labels)
    assert model.score(X, labels, offset=100 * (labels - 0.5)) == 1


def test_a_regressor_refuses_a_loss_for_classes():
    with pytest.raises(ValueError, match="use SparseClassifier"):
        SparseRegressor(family="binomial").fit(*outcome("binomial", 20, 2))


def test_log_probabilities_do_not_underflow():
    X, y = outcome("binomial", 80, 5)
    model = SparseClassifier().fit(X, y)
    assert_allclose(model.predict_log_proba(X), np.log(model.predict_proba(X)))
    far = model.predict_log_proba(X, offset=np.full(80, 2000))
    assert_allclose(far[:, 0], -2000 - model.decision_function(X))


@pytest.mark.parametrize("kind", [SparseClassifier, SparseClassifierCV])
@pytest.mark.parametrize("class_weight", ["balanced", {"yes": 3}])
def test_class_weights_multiply_the_rows_weights(kind, class_weight):
    X, y = outcome("binomial", 80, 5)
    labels, w = np.where(y, "yes", "no"), np.linspace(1, 3, 80)
    factor = np.where(
        y, *(1 / (w @ y), 1 / (w @ (1 - y))) if class_weight == "balanced" else (3, 1)
    )
    model = kind(sp.L1(), class_weight=class_weight).fit(X, labels, w)
    assert_allclose(model.coef_, kind(sp.L1()).fit(X, labels, w * factor).coef_, atol=1e-8)
    for bad in "even", {"yes": -1}:
        with pytest.raises(ValueError, match="class_weight"):
            kind(class_weight=bad).fit(X, labels)


@pytest.mark.parametrize("category", [sp.ConvergenceWarning, ConvergenceWarning])
@pytest.mark.parametrize("model", [SparseRegressor(lam=0.01), SparseRegressorCV(n_lambdas=5)])
def test_either_filter_catches_the_warning(category, model):
    X, y = regression(40, 400, correlation=0.95)
    model = clone(model).set_params(penalty=sp.L1(), max_iter=1, tol=1e-12)
    with pytest.warns(category) as caught:
        model.fit(X, y)
    assert caught[0].filename == __file__
    assert isinstance(pickle.loads(pickle.dumps(caught[0].message)), category)
    with warnings.catch_warnings(action="ignore", category=category):
        model.fit(X, y)


def test_the_extras_are_optional(tmp_path):
    script = """
import sys
import sparsepen as sp
assert not {"sklearn", "matplotlib", "dask", "pandas", "scipy"} & sys.modules.keys()
sys.modules["sklearn"] = sys.modules["matplotlib"] = None
path = sp.cross_validate([[1], [2], [4], [5]], [1, 2, 3, 4], cv=2).path
for use in (path.plot, lambda: __import__("sparsepen.estimators")):
    try:
        use()
    except ImportError as error:
        print(error)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install matplotlib" in run.stdout, run.stderr
    assert "pip install scikit-learn" in run.stdout

"""The scikit-learn estimators, and the optional extras."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from common.problems import outcome, regression
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_iris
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


def test_more_classes_go_through_one_vs_rest():
    X, y = load_iris(return_X_y=True)
    with pytest.raises(ValueError, match="OneVsRestClassifier"):
        SparseClassifier().fit(X, y)
    assert OneVsRestClassifier(SparseClassifierCV()).fit(X, y).score(X, y) > 0.9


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

"""The scikit-learn face of stability selection."""

import numpy as np
import pandas as pd
import pytest
from common.problems import outcome
from common.survival import censored
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import sparsepen as sp
from sparsepen.estimators import StabilitySelector


@pytest.mark.filterwarnings("ignore:No features were selected")
def test_scikit_learns_own_checks():
    whole = "a row goes to one half with all its weight, where its copies would be divided"
    excused = {f"check_sample_weight_equivalence_on_{x}_data": whole for x in ("dense", "sparse")}
    selector = StabilitySelector(n_pairs=2)
    results = check_estimator(selector, on_skip=None, expected_failed_checks=excused)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_it_passes_everything_on():
    X, y = outcome("poisson", 60, 40)
    options = {"max_false": 3, "threshold": 0.6, "n_pairs": 3, "random_state": 4, "n_jobs": 2}
    options |= {"family": "poisson", "method": "dc", "l1_ratio": 0.8, "bounds": (0, None)}
    options |= {"penalty_factor": np.linspace(0, 2, 40), "standardize": False}
    rows = {"sample_weight": 1 + np.arange(60) % 2, "groups": np.arange(60) // 2, "offset": X[:, 1]}
    selector = StabilitySelector(sp.SCAD(), **options).set_params(penalty__gamma=5)
    expected = sp.stability_selection(X, y, sp.SCAD(5), **options, **rows)
    assert_array_equal(selector.fit(X, y, **rows).frequency_, expected.frequency)
    assert_array_equal(selector.transform(X), X[:, expected.support])
    with pytest.warns(ConvergenceWarning):
        StabilitySelector(n_pairs=1, tol=1e-20, max_iter=1).fit(X, y)


def test_a_pipeline_with_labels_and_a_categorical_column():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((200, 20))).add_prefix("g")
    X.insert(1, "site", pd.Categorical(np.arange(200) % 3))
    y = np.where(X.g7 + 2 * (X.site == 2) + rng.standard_normal(200) / 2 > 0.7, "ill", "well")
    selector = StabilitySelector(sp.L1(), family="binomial", n_pairs=4)
    pipeline = make_pipeline(selector, LogisticRegression()).fit(X, y)
    assert list(selector.get_feature_names_out()) == ["site", "g7"]
    assert pipeline.score(X, y) > 0.8


def test_it_passes_on_the_strata_of_survival_times():
    X, y = censored(p=30)
    strata, options = X[:, 0] > 0, {"family": "cox", "n_pairs": 2, "random_state": 0}
    selector = StabilitySelector(sp.L1(), **options)
    expected = sp.stability_selection(X, y, sp.L1(), strata=strata, **options).frequency
    assert_array_equal(selector.fit(X, y, strata=strata).frequency_, expected)
    assert (selector.fit(X, y).frequency_ != expected).any()

"""group_norm=1, which selects groups and also members within them."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from common import formulas
from common.costs import violation
from common.problems import MEANS, assert_same_path, every_shape, outcome, regression
from common.strategies import data_options, seeds
from common.survival import censored
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sparsepen as sp
from sparsepen import estimators

pytestmark = pytest.mark.filterwarnings("ignore:The best lambda")  # the grids are short

PENALTIES = [sp.Exp(), sp.MCP(), sp.SCAD(), sp.Log(alpha=2), sp.Bernstein(-0.5)]


@given(seeds, st.sampled_from(PENALTIES), st.booleans(), st.booleans(), st.data())
def test_paths_are_stationary(seed, penalty, is_wide, is_linear, data):
    (n, p), family = (70, 900) if is_wide else (90, 12), "gaussian" if is_linear else "poisson"
    (X, y), options = outcome(family, n, p, seed, density=0.7), data.draw(data_options(n, p))
    groups = np.random.default_rng(seed).integers(0, p // 3, p)
    if "penalty_factor" in options:
        options["penalty_factor"] = options["penalty_factor"][groups]
    layout = data.draw(st.sampled_from([np.asarray, sparse.csc_array]))
    own = {"feature_groups": groups, "group_norm": 1, "n_lambdas": 4, "lambda_min_ratio": 0.5}
    slope = partial(formulas.slope, penalty)
    for fit in sp.fit_path(layout(X), y, penalty, family=family, **own, **options):
        gap = violation(fit, X, lambda eta: y - MEANS[family](eta), slope, groups, **options)
        assert gap < 1.01e-3


@every_shape
def test_the_lasso_ignores_the_groups(shape):
    X, y = regression(*shape)
    pooled = sp.fit_path(
        X, y, sp.L1(), feature_groups=np.arange(shape[1]) // 5, group_norm=1, tol=1e-9
    )
    assert_same_path(pooled, sp.fit_path(X, y, sp.L1(), tol=1e-9), tol=1e-6)


@pytest.fixture(scope="module")
def genes():
    """One strong and two weak effects in a group of six, among 100 groups."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((150, 600))).add_prefix("x")
    y = X.iloc[:, :3] @ [2, 0.3, -0.3] + rng.standard_normal(150)
    return X, y, {"feature_groups": np.arange(600) // 6, "group_norm": 1}


def test_a_strong_member_lets_weak_ones_in_but_not_the_whole_group(genes):
    X, y, options = genes
    fit = sp.dc(X, y, sp.Log(2), 0.5, **options)
    assert fit.support.tolist() == [0, 1, 2]
    assert sp.fit(X, y, sp.Log(2), 0.5).support.tolist() == [0]
    cost = formulas.value(sp.Log(2), abs(fit.coef) @ X.std(ddof=0), 0.5)
    assert_allclose([fit.objective, fit.history[-1]], np.mean((y - fit.predict(X)) ** 2) / 2 + cost)
    assert np.diff(fit.history).max() < 1e-10


def test_results_count_refit_and_save_single_columns(genes):
    X, y, options = genes
    path = sp.fit_path(X, y, sp.Log(2), lambdas=[3, 0.5], **options)
    charges = path.criterion("aic") - 150 * np.log(2 * path.loss)
    assert_allclose(charges, 2 * (path.n_nonzero + 1))
    refitted = path[1].refit(X.iloc[:, ::-1], y)
    design = np.column_stack([X.iloc[:, :3], np.ones(150)])
    assert_allclose(
        refitted.coef[refitted.support], np.linalg.lstsq(design, y, rcond=None)[0][:3], rtol=1e-4
    )
    for fit in path[1], refitted:
        assert fit.selected_groups.tolist() == [0]
        assert_allclose(fit._deviations[0, 0], fit.predict(X).std())
        fit.save(file := io.BytesIO())
        assert sp.load(io.BytesIO(file.getvalue())).summary() == fit.summary()


def test_selection_takes_it(genes):
    X, y, options = genes
    found = sp.cross_validate(X, y, sp.Log(), cv=3, n_lambdas=15, random_state=0, **options).best
    assert set(found.support) >= {0, 1, 2}
    stable = sp.stability_selection(
        X.iloc[:, :120],
        y,
        sp.Log(),
        random_state=0,
        feature_groups=np.arange(120) // 6,
        group_norm=1,
    )
    assert 0 in stable.support


@pytest.mark.parametrize("kind", ["SparseRegressor", "SparseClassifier", "SparseCox"])
def test_the_estimators_take_it(kind):
    family = {"SparseRegressor": "gaussian", "SparseClassifier": "binomial"}.get(kind, "cox")
    X, y = censored(150, 12)[:2] if family == "cox" else outcome(family, 150, 12)
    options = {"feature_groups": np.arange(12) // 4, "group_norm": 1}
    expected = sp.fit(X, y, sp.Log(30), 0.05, family=family, **options)
    model = getattr(estimators, kind)(sp.Log(30), 0.05, **options).fit(X, y)
    assert_array_equal(model.fit_.coef, expected.coef)
    model = getattr(estimators, f"{kind}CV")(sp.Log(30), lambdas=[9, 0.05], **options).fit(X, y)
    assert_allclose(model.fit_.coef, expected.coef, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_norm": 3}, "group_norm must be at most 2"),
        ({"method": "swap"}, "method='dc' alone"),
        ({"penalty": sp.Lq()}, "finite slope at 0"),
        ({"y": np.eye(20, 2)}, "not several outputs"),
        ({"penalty_factor": [1, 2, 1, 1]}, "the same throughout a group"),
    ],
)
def test_what_it_cannot_do_is_refused(options, message):
    X, y = regression(20, 4)
    with pytest.raises(ValueError, match=message):
        sp.fit_path(X, **{"y": y, "feature_groups": [0, 0, 1, 1], "group_norm": 1} | options)

"""The swap search against descent, brute force and the optimality conditions."""

from itertools import combinations

import numpy as np
import pytest
from common.problems import SHAPES, Audit, every_shape, outcome, regression
from common.strategies import data_options, every_penalty, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sparsepen as sp
from sparsepen._data.reading import read_data
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.run import PathRun
from sparsepen._solvers.swap import descent, proposals
from sparsepen._solvers.swap.moves import Quadratic, free_terms, score_moves
from sparsepen.estimators import SparseRegressor

GRID = {"n_lambdas": 10, "lambda_min_ratio": 0.1}


def least_squares_loss(X, y, subset):
    columns = np.c_[np.ones(len(y)), X[:, list(subset)]]
    return np.mean((y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]) ** 2) / 2


def assert_improves_on_descent(X, y, penalty, grid=GRID, **options):
    """Return the share by which it does at each lambda."""
    plain = sp.fit_path(X, y, penalty, **grid, **options)
    path = sp.fit_path(X, y, penalty, method="swap", **grid, **options)
    audit, ceiling = Audit(path, X, y, **options), plain.objective
    assert path.converged.all()
    assert audit.residual().max() <= 1e-3
    assert_allclose(path.residual, audit.residual(), atol=1e-6)
    assert_allclose(path.objective, audit.objective, rtol=1e-8, atol=1e-12 * y.var())
    assert np.all(path.objective <= ceiling)
    assert_array_equal(path.lambdas, plain.lambdas)
    return (ceiling - path.objective) / np.abs(ceiling)


def test_moves_are_scored_as_refits_would_be():
    X, y = regression(30, 9, correlation=0.8)
    X, y, members = X - X.mean(axis=0), y - y.mean(), np.array([1, 4, 5])
    gram, coef = X.T @ X / 30, np.array([1.0, -2, 0.5])
    gradient = X.T @ (y - X[:, members] @ coef) / 30
    model = Quadratic(members, coef, gram[members], gram.diagonal().copy(), gradient)
    moves, base = (
        score_moves(model, free_terms(np.ones(9, bool)), 2),
        least_squares_loss(X, y, members),
    )
    assert len(moves.changes) == 8
    for i, j, change, start in zip(*moves[:4], strict=True):
        kept = [m for place, m in enumerate(members) if place != i]
        others = [[k] for k in range(9) if k not in members] if j >= 0 else [[]]
        losses = sorted(least_squares_loss(X, y, kept + other) for other in others)
        assert np.isclose(base + change, losses[: 1 if i >= 0 else 2]).any()
        assert np.mean((y - X[:, [*members, j]] @ start) ** 2) / 2 == pytest.approx(base + change)


@every_penalty
@settings(max_examples=3)
@given(st.data(), st.sampled_from(list(SHAPES.values())), seeds, st.booleans())
def test_least_squares_with_any_options(penalty, data, shape, seed, is_sparse):
    X, y = regression(*shape, seed, correlation=0.9, density=0.5 if is_sparse else 1)
    X = sparse.csc_array(X) if is_sparse else X
    assert_improves_on_descent(X, y, penalty, **data.draw(data_options(*shape)))


@every_shape
@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("penalty", [sp.MCP(), sp.L0(), sp.Log()], ids=repr)
def test_other_families(shape, family, penalty):
    X, y = outcome(family, 120, shape[1], correlation=0.9)
    grid, rng = (
        {"n_lambdas": 8, "lambda_min_ratio": 0.05 if penalty == sp.L0() else 0.2},
        np.random.default_rng(0),
    )
    gains = assert_improves_on_descent(X, y, penalty, grid, family=family)
    options = {
        "sample_weight": rng.integers(0, 3, len(y)),
        "offset": rng.normal(0, 0.2, len(y)),
        "penalty_factor": np.r_[0, np.inf, rng.uniform(0.7, 1.5, shape[1] - 2)],
        "bounds": (-0.5, 1),
        "l1_ratio": 0.95,
    }
    assert_improves_on_descent(sparse.csr_array(X), y, penalty, grid, family=family, **options)
    if penalty == sp.MCP() and shape[1] > 100:
        assert gains.max() > 1e-3


@pytest.mark.parametrize("family", ["cox", "huber"])
def test_cox_and_huber(family):
    X, y = regression(80, 150, correlation=0.9)
    y = np.c_[np.exp(-y / y.std()), np.arange(80) % 4 > 0] if family == "cox" else y
    options = {"family": family, "n_lambdas": 6, "lambda_min_ratio": 0.3}
    plain, path = (sp.fit_path(X, y, method=method, **options) for method in ("cd", "swap"))
    assert path.converged.all()
    assert np.all(path.objective <= plain.objective)
    assert np.any(path.objective < plain.objective - 1e-3)


def test_twelve_columns_against_brute_force():
    found = []
    for seed in range(3):
        X, y = regression(25, 12, seed, correlation=0.95)
        least = np.array(
            [
                min(least_squares_loss(X, y, s) for s in combinations(range(12), k))
                for k in range(13)
            ]
        )
        assert_allclose(sp.best_subset(X, y, method="swap").loss, least, rtol=1e-8)
        path = sp.fit_path(X, y, sp.L0(), method="swap", n_lambdas=20)
        truth = (least + path.lambdas[:, None] * np.arange(13)).min(axis=1)
        assert_allclose(path.objective, truth, rtol=1e-6)
        found += list(sp.fit_path(X, y, sp.L0(), n_lambdas=20).objective < truth * (1 + 1e-6))
    assert np.mean(found) < 0.8


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_feature_far_outside_the_working_set_can_enter(family):
    """The last column has almost no gradient, and explains y only along with the first two."""
    rng = np.random.default_rng(0)
    X, hidden = rng.standard_normal((200, 1500)), rng.standard_normal(200)
    X[:, -1] = X[:, 0] - X[:, 1] + 0.05 * hidden
    eta = 2 + (X[:, 0] + X[:, 1] + hidden) / 3
    y = eta if family == "gaussian" else rng.poisson(np.exp(eta))
    options = {"family": family, "n_lambdas": 4, "lambda_min_ratio": 0.3}
    plain = PathRun(
        read_data(X, y, None, None, Options(**options).family), (sp.L0(),), Options(**options)
    )
    plain.solve()
    assert plain.working_set.outside[-1]
    path = sp.fit_path(X, y, sp.L0(), method="swap", **options)
    assert_array_equal(path[-1].support, [0, 1, 1499])


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_large_supports_and_evictions(family, monkeypatch):
    monkeypatch.setattr(proposals, "MOST_MEMBERS", 3)
    monkeypatch.setattr(descent, "MOST_IDLE", 0)
    X, y = outcome(family, 60, 400, correlation=0.9)
    assert assert_improves_on_descent(X, y, sp.MCP(), family=family).max() > 0.01


def test_max_support_and_awkward_columns():
    X, y = regression(40, 30, correlation=0.9)
    X = np.c_[X, X[:, :5], np.ones(40)]
    assert sp.fit_path(X, y, method="swap", max_support=3).n_nonzero.max() <= 3
    assert_improves_on_descent(X, y, sp.MCP(), {"lambdas": [0.1, 0.5, 0.1]})
    assert sp.fit_path(X, y, method="swap", lambdas=[1, 0]).converged.all()
    assert not sp.fit_path(X, np.ones(40), method="swap").coef.any()
    assert sp.fit_path(X[:2, :1], y[:2], method="swap").converged.all()


def test_surfaces_cross_validation_and_estimators():
    X, y = regression(40, 60, correlation=0.9)
    penalties = [sp.L1(), sp.MCP(), sp.L0()]
    plain, swapped = (sp.fit_surface(X, y, penalties, method=m, **GRID) for m in ("cd", "swap"))
    gains = np.array([a.objective - b.objective for a, b in zip(plain, swapped, strict=True)])
    assert gains.min() == 0 == gains[0].max() < gains[1:].max(axis=1).min()
    path = sp.fit_path(X, y, method="swap", **GRID)
    cv, threaded = (sp.cross_validate(X, y, method="swap", cv=3, n_jobs=n, **GRID) for n in (1, 2))
    assert_allclose(cv.path.coef, path.coef)
    assert_allclose(cv.mean_error, threaded.mean_error)
    lam = path.lambdas[-1]
    fit = sp.fit(X, y, sp.MCP(), lam, method="swap")
    assert fit.objective < sp.fit(X, y, sp.MCP(), lam).objective
    assert_allclose(SparseRegressor(sp.MCP(), lam=lam, method="swap").fit(X, y).coef_, fit.coef)


def test_groups_are_refused():
    with pytest.raises(ValueError, match="neither groups"):
        sp.fit_path(*regression(20, 4), method="swap", feature_groups=[0, 0, 1, 1])


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_subsets_beat_forward_selection(form):
    X, y = regression(50, 300, correlation=0.9)
    options = {"max_support": 12, "sample_weight": np.arange(50) % 4}
    subsets, forward = (
        sp.best_subset(form(X), y, method="swap", **options),
        sp.stepwise(X, y, **options),
    )
    assert_array_equal(subsets.n_nonzero, np.arange(13))
    assert np.all(subsets.loss <= forward.loss * (1 + 1e-9))
    assert subsets.loss[-1] < 0.9 * forward.loss[-1]
    rows = np.arange(50).repeat(options["sample_weight"])
    assert_allclose(
        subsets.loss, [least_squares_loss(X[rows], y[rows], f.support) for f in subsets]
    )


def test_where_subsets_end():
    X, y = regression(130, 110, correlation=0)
    assert "ends at 100" in sp.best_subset(X, y, method="swap").stop_reason
    exact = sp.best_subset(np.c_[X[:, :9], X[:, :9]], X[:, 3] - X[:, 7], method="swap")
    assert (len(exact), exact.stop_reason) == (3, "the fit is exact")
    assert len(sp.best_subset(X, np.ones(130), method="swap")) == 1
    assert len(sp.best_subset(X, y, method="swap", max_support=0)) == 1
    with pytest.raises(ValueError, match="method"):
        sp.best_subset(X, y, method="greedy")

"""How far down cross-validation's grid goes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsepen as sp
from sparsepen._selection import scheduler


def problem(n, p, effects, noise, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, : len(effects)] @ effects + noise * rng.standard_normal(n)


@pytest.mark.parametrize("penalty", [sp.MCP(), sp.L1(), [sp.L1(), sp.SCAD()]], ids=str)
@pytest.mark.parametrize(("shape", "largest"), [((100, 120), 30), ((300, 20), 1e4)])
def test_weak_effects_are_found_below_a_strong_one(penalty, shape, largest):
    X, y = problem(*shape, [largest, 1, 1, 1], 0.3)
    cv = sp.cross_validate(X, y, penalty, cv=5, n_lambdas=60)
    assert_allclose(cv.best.coef[1:4], 1, atol=0.15)
    assert np.nanmin(cv.mean_error) < 1.5 * 0.3**2
    assert len(cv.lambdas) == 60


def test_a_likelihood_grid_goes_deeper_too():
    X, eta = problem(200, 250, [1.5, 0.04, 0.04], 0)
    y = np.random.default_rng(1).poisson(np.exp(5 + eta))
    cv = sp.cross_validate(X, y, sp.L1(), family="poisson", cv=3, n_lambdas=30)
    assert_allclose(cv.best.coef[1:3], 0.04, atol=0.015)


@pytest.mark.parametrize("penalty", [sp.MCP(), sp.L1()], ids=str)
def test_nearly_collinear_columns_need_a_deep_grid(penalty):
    X, y = problem(200, 10, [0, 1, -1], 0.1)
    X, y = X[:, :1] + 1e-3 * X, y + 10 * X[:, 0]
    assert sp.cross_validate(X, y, penalty).mean_error.min() < 0.02


@pytest.mark.parametrize("penalty", [sp.MCP(), sp.L1()], ids=str)
@pytest.mark.parametrize("shape", [(100, 5), (100, 120), (3000, 30)])
@pytest.mark.parametrize("noise", [0.3, 1, 30])
def test_a_grid_that_is_deep_enough_is_kept_and_fitted_once(penalty, shape, noise, monkeypatch):
    runs, run_tasks = [], scheduler.run_tasks
    monkeypatch.setattr(scheduler, "run_tasks", lambda *a: runs.append(a) or run_tasks(*a))
    X, y = problem(*shape, [3, -2, 1.5], noise)
    assert_allclose(sp.cross_validate(X, y, penalty).lambdas, sp.fit_path(X, y, penalty).lambdas)
    assert len(runs) == 1


@pytest.mark.parametrize("grid", [{"lambda_min_ratio": 0.2}, {"lambdas": [1, 4, 0.5, 2]}], ids=str)
def test_the_users_grid_is_kept_with_a_warning_if_it_ends_too_soon(grid):
    X, y = problem(100, 5, [3, -2, 1.5], 1)
    with pytest.warns(UserWarning, match=f"still falling.*{next(iter(grid))}"):
        cv = sp.cross_validate(X, y, sp.L1(), **grid)
    assert_allclose(cv.lambdas, sp.fit_path(X, y, sp.L1(), **grid).lambdas)
    assert "still falling" in repr(cv)


def test_a_path_that_max_support_ends_says_so_without_a_warning():
    cv = sp.cross_validate(*problem(100, 5, [3, -2, 1], 1), sp.L1(), max_support=2)
    assert "still falling" in repr(cv)


@pytest.mark.parametrize("grid", [{}, {"lambdas": 1.0}, {"lambdas": [1, 0]}, {"n_lambdas": 1}])
@pytest.mark.parametrize("effects", [[3, -2], [0]])
def test_nothing_is_said_where_nothing_lies_beyond(grid, effects):
    cv = sp.cross_validate(*problem(50, 8, effects, 0), sp.L1(), **grid)
    assert "falling" not in repr(cv)


def test_the_depth_ignores_the_units_of_y():
    X, y = problem(100, 120, [30, 1, 1, 1], 0.3)
    plain, tiny = (sp.cross_validate(X, y * unit, cv=3) for unit in (1, 1e-12))
    assert_allclose(tiny.lambdas, 1e-12 * plain.lambdas)
    assert_array_equal(tiny.best.support, plain.best.support)

"""Singular Newton systems, tight tolerances and NaN mislead neither the solver nor its report."""

from concurrent.futures import CancelledError
from contextvars import copy_context
from threading import Event

import numpy as np
import pytest
from common.blocks import violation
from numpy.testing import assert_allclose

import sparsepen as sp
from sparsepen._data.matrices.columns import DenseColumns
from sparsepen._kernels import layouts
from sparsepen._kernels.descent.proximal_newton import ProximalNewton
from sparsepen._kernels.losses.base import InterpretedLoss
from sparsepen._kernels.losses.rowwise import SquaredLoss
from sparsepen._utils.interrupts import cancellation


@pytest.fixture
def seeds_reaching(monkeypatch):
    """Yields seeds until a fit has used a safeguard, and fails if none does.

    Rounding decides which seeds do, so others follow the known ones where those fall short.
    """
    kernels = []

    def recorded(*arguments):
        kernels.append(ProximalNewton(*arguments))
        return kernels[-1]

    def seeds(safeguard, known):
        uses = 0
        for tried, seed in enumerate([*known, *range(5000)], 1):
            yield seed
            uses += kernels[-1].safeguards[safeguard]
            kernels.clear()
            if uses and tried >= len(known):
                return
        pytest.fail(f"no seed reaches {safeguard}")

    monkeypatch.setattr("sparsepen._solvers.inner.proximal_newton.ProximalNewton", recorded)
    return seeds


def with_copies(rng, n, distinct, p):
    return rng.standard_normal((n, distinct))[:, rng.integers(0, distinct, p)]


@pytest.mark.parametrize("safeguard", ["singular_steps", "failed_steps"])
def test_blocks_that_are_copies_do_not_fit_rounding_error(seeds_reaching, safeguard):
    for seed in seeds_reaching(safeguard, [12, 18, 19, 20]):
        rng = np.random.default_rng(seed)
        X = with_copies(rng, 80, 6, 30)
        Y = X[:, :4] @ rng.standard_normal((4, 3)) + rng.standard_normal((80, 3))
        path = sp.fit_path(X, Y, sp.L1(), tol=1e-8, n_lambdas=20)
        assert np.abs(path.coef).max() < 1e4
        assert max(violation(fit, "responses", X, Y, np.arange(30)) for fit in path) < 2e-8


def test_groups_that_share_columns_do_not_fit_rounding_error():
    for seed in 60, 111, 112, 121, 161, 194:
        rng, groups = np.random.default_rng(seed), np.arange(30) // 3
        X = with_copies(rng, 80, 12, 30)
        Y = X[:, :4] @ rng.standard_normal((4, 3)) + rng.standard_normal((80, 3))
        path = sp.fit_path(X, Y, sp.MCP(), feature_groups=groups, tol=1e-8, n_lambdas=20)
        assert np.abs(path.coef).max() < 1e4
        assert max(violation(fit, "responses", X, Y, groups) for fit in path) < 2e-8


def test_a_support_of_groups_may_outnumber_the_rows():
    for seed in 154, 990:
        rng, groups = np.random.default_rng(seed), np.arange(90) // 3
        X = rng.standard_normal((10, 90))
        y = X[:, 0] + rng.standard_normal(10)
        path = sp.fit_path(X, y, sp.SCAD(), feature_groups=groups, n_lambdas=8)
        assert max(violation(fit, "gaussian", X, y, groups) for fit in path) <= 1e-3


def test_a_copy_that_is_let_in_and_never_moved_is_exactly_zero(seeds_reaching):
    for seed in seeds_reaching("cleared_starts", [15, 25, 32, 33]):
        rng = np.random.default_rng(seed)
        X = with_copies(rng, 18, 15, 30)
        y = X[:, 0] + rng.standard_normal(18) > 0
        coef = sp.fit_path(X, y, sp.L1(), family="binomial", n_lambdas=30).coef
        assert np.abs(coef[coef != 0]).min() > 1e-30


def test_short_solves_do_not_end_in_a_stall(seeds_reaching):
    for seed in seeds_reaching("stalls", [16]):
        rng, options = np.random.default_rng(seed), {"l1_ratio": 0.5, "tol": 1e-6, "n_lambdas": 8}
        X = 5 * rng.standard_normal((140, 1)) + rng.standard_normal((140, 14))
        y = rng.integers(0, 3, 140)
        path = sp.fit_path(X, y, sp.MCP(1.2), family=sp.Multinomial(joint=False), **options)
        worst = max(violation(fit, "separate", X, y, np.arange(14), **options) for fit in path)
        assert worst < 1.1e-6


@pytest.mark.filterwarnings("ignore::sparsepen.ConvergenceWarning")
@pytest.mark.parametrize("seed", [254, 301, 1023, 1420])
def test_a_tiny_step_along_a_huge_direction_is_not_taken_for_none(seed):
    rng = np.random.default_rng(seed)
    X, groups = rng.standard_normal((24, 300)), rng.integers(0, 150, 300)
    y = rng.poisson(np.exp(X[:, 0] / 2))
    X *= 10 ** rng.uniform(-4, 4, 300)
    options = {"standardize": False, "n_lambdas": 10, "lambda_min_ratio": 0.01}
    path = sp.fit_path(X, y, sp.L1(), family="poisson", feature_groups=groups, **options)
    assert path.converged[1:].any()
    assert np.abs(path.predict(X).mean(axis=0) - y.mean())[path.converged].max() <= 1e-3


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP(8)], ids=str)
@pytest.mark.parametrize("n_free", [0, 2])
def test_a_block_screened_under_a_large_weight_is_checked_under_the_next(family, penalty, n_free):
    rng, groups = np.random.default_rng(0), np.arange(30) // 2
    X = rng.standard_normal((200, 30))
    y = 1.0 * (X[:, :3] @ [2, 1, 1.5] + rng.logistic(size=200) > 0)
    weights = 10.0 * (np.arange(30) >= n_free)
    fit = sp.dc(X, y, penalty, 0.05, weights=weights, family=family, feature_groups=groups)
    assert violation(fit, family, X, y, groups) <= fit.residual + 1e-9 <= 2e-6


def one_feature(loss, column):
    kernel, zero = ProximalNewton(loss, None, np.zeros(1), False, False), np.zeros(1, np.intp)
    kernel.calibrate(1, 1, 1)
    table = np.ones((1, layouts.FEATURE_WIDTH))
    table[0, [layouts.LOWER, layouts.UPPER, layouts.JUMP_CURVATURE]] = -np.inf, np.inf, np.inf
    columns = DenseColumns(column[None]).kernel(1, zero, zero)
    kernel.bind(columns, np.arange(2, dtype=np.intp), table, zero[:0])
    return kernel


def lasso_report(kernel, lam):
    point, report = np.full((1, layouts.POINT_WIDTH), lam), np.empty(layouts.REPORT_WIDTH)
    point[0, layouts.RIDGE] = 0
    kernel.solve(sp.L1()._code, point, np.ones(1), 1e-3, 10, np.empty(1), report)
    return report


@pytest.mark.parametrize("entry", [0.0, np.nan])
def test_the_report_covers_a_gradient_at_zero(entry):
    loss = SquaredLoss(np.array([[1.0, -1.0]]), np.full(2, 0.5))
    report = lasso_report(one_feature(loss, np.array([1.0, entry])), lam=1.0)
    assert_allclose(report[layouts.VIOLATION], entry)


def test_a_return_from_far_away_leaves_no_error_in_the_gradient():
    x, y = np.random.default_rng(0).standard_normal((2, 20))
    kernel = one_feature(SquaredLoss((x + y)[None], np.full(20, 1 / 20)), x)
    kernel.restart(np.array([1e15]), np.zeros(1))
    report, (coef,) = lasso_report(kernel, lam=0.1), kernel.position()[0]
    true = abs(x @ (x + y - coef * x) / 20 - 0.1)
    assert true <= 1e-4
    assert_allclose(report[layouts.VIOLATION], true, atol=1e-12)


def test_a_line_search_can_be_interrupted():
    n, calls, stop = 2 * 10**5, [], Event()

    def uphill(eta):
        """A loss that rises wherever its gradient leads, so that a search tries every step."""
        calls.append(None)
        stop.set()
        return float(eta.any()), np.full(n, 1 / n), np.full(n, 1 / n)

    kernel = one_feature(InterpretedLoss(uphill, np.full(n, 1 / n), 1), np.ones(n))
    context = copy_context()
    context.run(cancellation.set, stop)
    with pytest.raises(CancelledError):
        context.run(lasso_report, kernel, lam=0.1)
    assert len(calls) < 15

"""DC, ALM and CM against plain NumPy versions and their fixed points."""

import numpy as np
import pytest
from common import formulas
from common.problems import SHAPES, Audit, every_shape, outcome, regression
from common.strategies import data_options, seeds, variations
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sparsepen as sp

CASES = [
    *(("dc", p) for p in (sp.MCP(), sp.SCAD(), sp.CappedL1(), sp.Log(), sp.Exp(alpha=1))),
    ("alm", sp.MCP()),
    *(("cm", p) for p in (sp.Bernstein(2), sp.KEP(), sp.Log(alpha=2))),
]
every_method = pytest.mark.parametrize(("method", "penalty"), CASES, ids=str)
shapes = st.sampled_from(list(SHAPES.values()))
capped = pytest.mark.filterwarnings("ignore::sparsepen.ConvergenceWarning")


def standardised(shape, seed):
    X, y = regression(*shape, seed)
    return (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()


def weighted_lasso(gram, target, weights, b):
    """Coordinate descent on the worst violator."""
    b, score = b.copy(), target - gram @ b
    while True:
        moves = np.sign(b + score) * np.maximum(np.abs(b + score) - weights, 0) - b
        j = np.abs(moves).argmax()
        if abs(moves[j]) < 1e-11:
            return b
        b[j] += moves[j]
        score -= moves[j] * gram[j]


def plain_version(method, X, y, penalty, lam, weights, n_iter):
    gram, target, b, history = X.T @ X / len(y), X.T @ y / len(y), np.zeros(X.shape[1]), []
    for _ in range(n_iter):
        b = weighted_lasso(gram, target, weights, b)
        if method == "dc":
            cost, weights = formulas.value(penalty, b, lam), formulas.slope(penalty, b, lam)
        elif method == "alm":
            cost = formulas.value(penalty, b, weights)
            weights = np.maximum(weights - np.abs(b) / penalty.gamma, 0)
        else:
            a = penalty.alpha or 1 / (penalty.gamma * lam)
            cost = weights / a * formulas.phi(penalty.rho, a * np.abs(b))
            weights = weights * formulas.phi_slope(penalty.rho, a * np.abs(b))
        history.append(np.mean((y - X @ b) ** 2) / 2 + cost.sum())
    return b, weights, history


@capped
@every_method
@given(shapes, seeds, st.sampled_from([1, 2, 8]), st.booleans())
def test_each_agrees_with_a_plain_version(method, penalty, shape, seed, n_iter, own_weights):
    X, y = standardised(shape, seed)
    lam = 0.15 / formulas.slope(penalty, 0.0, 1.0)
    start = np.full(shape[1], 0.15)
    if own_weights:
        start *= np.random.default_rng(seed).uniform(0.7, 2, shape[1])
        start[0] = 0
    driver = getattr(sp, method)
    fit = driver(
        X, y, penalty, lam, weights=start if own_weights else None, max_iter=n_iter, tol=1e-10
    )
    coef, weights, history = plain_version(method, X, y, penalty, lam, start, fit.n_iter)
    assert fit.n_iter == n_iter or fit.converged
    assert_allclose(fit.coef, coef, atol=1e-7)
    assert_allclose(fit.weights, weights, atol=1e-7)
    assert_allclose(fit.history, history, rtol=1e-7)


@capped
@pytest.mark.usefixtures("working_room")
@every_method
@pytest.mark.parametrize("seed", range(2))
def test_runs_that_are_interrupted_and_rolled_back_agree_with_a_plain_version(
    method, penalty, seed
):
    X, y = standardised(SHAPES["wide"], seed)
    slopes = np.geomspace(0.5, 0.1, 12)
    lambdas, options = slopes / formulas.slope(penalty, 0.0, 1.0), {"tol": 1e-10, "max_iter": 12}
    path = sp.fit_path(X, y, penalty, method=method, lambdas=lambdas, **options)
    for fit, slope, n_iter in zip(path, slopes, path.n_iter, strict=True):
        start = np.full(X.shape[1], slope)
        coef, weights, history = plain_version(method, X, y, penalty, fit.lam, start, n_iter)
        assert_allclose(fit.coef, coef, atol=1e-7)
    last = getattr(sp, method)(X, y, penalty, lambdas[-1], **options)
    assert_allclose(last.weights, weights, atol=1e-7)
    assert_allclose(last.history, history, rtol=1e-7)


@capped
@every_method
@given(st.data(), shapes, seeds, st.floats(0.1, 1))
def test_the_objective_never_rises(method, penalty, data, shape, seed, lam):
    penalty, options = data.draw(variations(penalty)), data.draw(data_options(*shape))
    X, y = regression(*shape, seed)
    fit = getattr(sp, method)(X, y, penalty, lam, max_iter=200, **options)
    assert fit.converged or fit.n_iter == 200
    assert np.all(np.diff(fit.history) <= 1e-10 * fit.history[0])
    assert len(fit.history) == fit.n_iter
    if method == "dc":
        assert fit.history[-1] == pytest.approx(fit.objective)


@every_method
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@given(st.data(), shapes, seeds, st.booleans())
def test_every_point_of_a_path_is_a_fixed_point(
    method, penalty, family, data, shape, seed, is_sparse
):
    options = data.draw(data_options(*shape)) | {"family": family}
    X, y = outcome(family, *shape, seed, density=0.5)
    X = sparse.csc_array(X) if is_sparse else X
    path = sp.fit_path(X, y, penalty, method=method, n_lambdas=4, lambda_min_ratio=0.2, **options)
    audit = Audit(path, X, y, **options)
    assert_allclose(path.objective, audit.objective, rtol=1e-7)
    if method == "dc":
        assert audit.residual().max() <= 1e-3
    else:  # no penalty on the selected features, and at most the starting one on the rest
        assert (
            audit.residual(
                formulas.slope(penalty, 0 * audit.b, audit.strength) * (audit.b == 0)
            ).max()
            <= 1e-3
        )


@capped
@pytest.mark.parametrize(("method", "penalty"), [c for c in CASES if c[0] != "dc"], ids=str)
@given(shapes, seeds)
def test_weights_fall_to_give_least_squares(method, penalty, shape, seed):
    X, y = standardised(shape, seed)
    fits = [
        getattr(sp, method)(X, y, penalty, 0.15, max_iter=k, tol=1e-9) for k in (1, 2, 3, 6, 10_000)
    ]
    assert np.all(np.diff([fit.weights for fit in fits], axis=0) <= 1e-9)
    support = fits[-1].support
    assert_allclose(
        fits[-1].coef[support], np.linalg.lstsq(X[:, support], y, rcond=None)[0], atol=1e-6
    )


@every_shape
@every_method
def test_a_path_restarts_the_weights_at_each_lambda(shape, method, penalty):
    X, y = regression(*shape)
    path = sp.fit_path(X, y, penalty, method=method, n_lambdas=30, lambda_min_ratio=0.1, tol=1e-7)
    for fit in list(path)[3::6]:
        assert_allclose(
            fit.coef, getattr(sp, method)(X, y, penalty, fit.lam, tol=1e-7).coef, atol=1e-4
        )


@every_method
@pytest.mark.parametrize("shape", [(20, 60), (20, 400)])
def test_zero_weights_on_a_singular_block(method, penalty, shape):
    X, y = regression(*shape)
    X[:, 1] = X[:, 0]
    for free in (3, 40):
        fit = getattr(sp, method)(X, y, penalty, 0.5, weights=0.5 * (np.arange(shape[1]) >= free))
        assert fit.converged
        assert np.isfinite(fit.coef).all()


@every_method
def test_returned_weights_continue_the_iteration(method, penalty):
    X, y = regression(40, 400)
    driver, y = getattr(sp, method), 2 * y
    with pytest.warns(sp.ConvergenceWarning, match="max_iter"):
        first = driver(X, y, penalty, 0.5, max_iter=1)
    assert_allclose(
        first.coef, sp.fit(X, y, sp.L1(), penalty.derivative(0, 0.5), tol=1e-7).coef, atol=1e-6
    )
    resumed, whole = driver(X, y, penalty, 0.5, weights=first.weights), driver(X, y, penalty, 0.5)
    assert_allclose(resumed.history, whole.history[1:], rtol=1e-6)


def test_max_support_counts_the_final_model_not_its_lasso():
    X, y = regression(40, 400)
    whole = sp.fit_path(X, y, method="dc")
    short = sp.fit_path(X, y, method="dc", max_support=10)
    assert_array_equal(short.n_nonzero, whole.n_nonzero[: np.argmax(whole.n_nonzero > 10)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: sp.dc(X, y, sp.Lq(), 1), "finite slope.*MCP, SCAD"),
        (lambda X, y: sp.alm(X, y, sp.SCAD(), 1), "needs MCP.*'cd', 'dc'"),
        (lambda X, y: sp.cm(X, y, sp.L1(), 1), "Bernstein.*KEP, Log"),
        (lambda X, y: sp.fit_path(X, y, sp.L0(), method="dc"), "finite slope"),
        (lambda X, y: sp.fit_path(X, y, method="lla"), "method must be one of"),
        (lambda X, y: sp.dc(X, y, sp.MCP(), 1, weights=[1, -1, 1]), "weights must not be negative"),
        (lambda X, y: sp.dc(X, y, sp.MCP(), 1, method="cd"), "no option 'method'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(*regression(10, 3))

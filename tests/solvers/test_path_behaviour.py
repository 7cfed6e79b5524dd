"""Stopping, reporting, memory and the result objects."""

import _thread
import pickle
import signal
import threading

import numpy as np
import pytest
from common.problems import Audit, every_shape, peak_memory, regression
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sparsepen as sp


@every_shape
def test_the_iteration_cap_warns_once_and_returns_everything(shape):
    X, y = regression(*shape, correlation=0.95)
    with pytest.warns(sp.ConvergenceWarning, match="Raise max_iter") as caught:
        path = sp.fit_path(X, y, sp.L1(), max_iter=1, n_lambdas=12)
    (warning,) = caught
    assert warning.filename == __file__
    assert f"{path.lambdas[~path.converged][0]:.4g}" in str(warning.message)
    assert len(path) == 12
    assert_allclose(path.residual, Audit(path, X, y).residual(), atol=1e-9)
    assert_array_equal(path.converged, path.residual <= 1e-3)
    assert "NOT converged" in repr(path)


def test_an_unreachable_tolerance_says_so():
    with pytest.warns(sp.ConvergenceWarning, match="did not converge"):
        path = sp.fit_path(*regression(60, 30), tol=1e-19, n_lambdas=10)
    assert path.residual.max() < 1e-10


@every_shape
def test_max_support_ends_the_path(shape):
    X, y = regression(*shape)
    whole, short = (
        sp.fit_path(X, y, sp.L1(), tol=1e-9),
        sp.fit_path(X, y, sp.L1(), max_support=7, tol=1e-9),
    )
    assert len(short) == np.argmax(whole.n_nonzero > 7)
    assert_allclose(short.coef, whole.coef[: len(short)], atol=1e-7)
    assert whole.stop_reason is None
    assert "max_support=7" in repr(short)
    with pytest.raises(ValueError, match="max_support=2"):
        sp.fit(X, y, sp.L1(), whole.lambdas[-1], max_support=2)


@every_shape
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP(), sp.L0()], ids=repr)
def test_fit_finds_the_paths_local_minimum(shape, penalty):
    X, y = regression(*shape, correlation=0.9)
    path = sp.fit_path(X, y, penalty, tol=1e-9)
    for k in (0, 30, 99):
        assert_allclose(
            sp.fit(X, y, penalty, path.lambdas[k], tol=1e-9).coef, path.coef[k], 0, 1e-6
        )


def test_fit_names_an_unknown_option():
    with pytest.raises(TypeError, match="no option 'standardise'; did you mean 'standardize'"):
        sp.fit(*regression(9, 3), sp.L1(), 1, standardise=True)


@pytest.mark.parametrize(
    ("shape", "penalty", "ratio"),
    [((30, 9), sp.MCP(), 1e-3), ((9, 30), sp.MCP(), 0.05), ((9, 30), sp.L1(), 0.01)],
)
def test_the_default_grid(shape, penalty, ratio):
    X, y = regression(*shape)
    y = y > np.median(y)  # so that only X tells the rows apart
    first = np.abs((X - X.mean(axis=0)).T @ y / X.std(axis=0)).max() / len(y)
    for copies in (1, 5):
        path = sp.fit_path(X.repeat(copies, axis=0), y.repeat(copies), penalty)
        assert_allclose(path.lambdas, np.geomspace(first, first * ratio, 100), rtol=1e-12)


def test_progress_is_shown_only_on_request(capsys):
    X, y = regression(30, 5)
    sp.fit_path(X, y)
    assert capsys.readouterr() == ("", "")
    sp.fit_path(X, y, progress=True)
    assert "100/100" in capsys.readouterr().err
    short = sp.fit_path(*regression(40, 400), max_support=6, progress=True)
    assert f" {len(short)}/100" in capsys.readouterr().err.split("\r")[-1]


def test_results_agree_with_each_other():
    X, y = regression(50, 8)
    path = pickle.loads(pickle.dumps(sp.fit_path(X, y)))
    assert_array_equal(path.sparse_coef.toarray(), path.coef)
    assert_array_equal(path.n_nonzero, np.count_nonzero(path.coef, axis=1))
    fit = path[-40]
    assert (fit.lam, fit.penalty, fit.intercept) == (path.lambdas[60], sp.MCP(), path.intercept[60])
    assert_array_equal(fit.support, np.flatnonzero(path.coef[60]))
    assert_allclose(fit.predict(X), path.predict(X)[:, 60])
    assert f"{fit.n_nonzero} of 8 features" in repr(fit)
    with pytest.raises(IndexError):
        path[100]


@pytest.mark.parametrize("shape", [(500, 12_000), (20_000, 300)])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_dense_x_is_not_copied(shape, dtype):
    rng = np.random.default_rng(0)
    X = rng.standard_normal(shape, dtype)
    y = X[:, :5].sum(axis=1) + rng.standard_normal(len(X))
    # The limit is the size of a copy in single precision, so that no copy can hide under it.
    limit = 4 * X.size
    # A large model rightly copies its own columns.
    assert peak_memory(lambda: sp.fit_path(X, y, max_support=50)) < limit
    # The measurement does see one.
    assert peak_memory(lambda: sp.fit_path(X.astype(np.float32), y, n_lambdas=1)) > limit


def test_a_sparse_x_is_never_made_dense():
    rng = np.random.default_rng(0)
    n, p, size = 100_000, 100_000, 300_000
    X = sparse.coo_array((rng.random(size), rng.integers(n, size=(2, size))), shape=(n, p)).tocsr()
    y = X[:, :20] @ np.arange(20.0)
    assert peak_memory(lambda: sp.fit_path(X, y, n_lambdas=12)) < 0.002 * 8 * n * p


def test_an_impossible_request_raises_memory_error():
    with pytest.raises(MemoryError):
        sp.fit_path(np.broadcast_to(1.0, (2, 10**15)), [0, 1])


@pytest.mark.parametrize(
    ("option", "value", "error", "limit"),
    [("n_lambdas", 10**8, MemoryError, "10,000,000"), ("max_iter", 10**30, ValueError, "9,")],
)
@pytest.mark.parametrize("function", [sp.fit_path, sp.fit_surface, sp.cross_validate])
def test_an_absurd_count_is_refused_with_its_limit(function, option, value, error, limit):
    with pytest.raises(error, match=f"{option} must be at most {limit}"):
        function(*regression(30, 3), **{option: value})


def test_ctrl_c_stops_a_kernel(request):
    # A shell starts a background job with the signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    X, y = regression(1500, 1200, correlation=0.99)
    timer = threading.Timer(1.0, _thread.interrupt_main)
    timer.start()
    # Left alone, this one call of the kernel would take minutes.
    with pytest.raises(KeyboardInterrupt):
        sp.fit_path(X, y, sp.Log(), n_lambdas=20_000, l1_ratio=0.5, tol=1e-12)
    timer.join()

"""The residual, continuation and refinement: the default call reaches the right answer."""

import pickle
import warnings
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest
from common import FILES
from common.strategies import every_penalty
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsepen as sp
from sparsepen._inverse import columns

every_solver = pytest.mark.parametrize("solver", [sp.ista, sp.fista, sp.twist])
every_form = pytest.mark.parametrize("form", [lambda A: A, aslinearoperator], ids=["matrix", "op"])
blur = partial(gaussian_filter, sigma=1.0)
L1 = sp.L1()


def measure(A, count, noise, rng):
    x = np.zeros(A.shape[1])
    x[rng.choice(len(x), count, replace=False)] = rng.choice([-1, 1], count) * rng.uniform(
        1, 2, count
    )
    y = A @ x + noise * rng.standard_normal(A.shape[0])
    return A, y, x, np.abs(A.T @ y).max()


@cache
def sensing(rows=40, columns=100, count=5, noise=0.01):
    rng = np.random.default_rng(0)
    return measure(rng.standard_normal((rows, columns)) / np.sqrt(rows), count, noise, rng)


@cache
def blurred_spikes():
    A = sparse.csr_array(gaussian_filter1d(np.eye(1000), 4, axis=0))
    return measure(A, 20, 0.001, np.random.default_rng(0))


def violations(A, y, x, penalty, lam):
    pull, slope = A.conj().T @ (y - A @ x), penalty.derivative(x, lam)
    excess, on = np.maximum(np.abs(pull) - slope, 0), x != 0
    excess[on] = np.abs(pull[on] - slope[on] * x[on] / np.abs(x[on]))
    return excess


def counted(A):
    calls = []
    forward, adjoint = (lambda v, M=M: calls.append(1) or M @ v for M in (A, A.T))
    return LinearOperator(A.shape, forward, adjoint, dtype=float), calls


@every_form
@pytest.mark.parametrize("penalty", [sp.MCP(), sp.SCAD(), sp.Log()], ids=repr)
def test_nonconvex_penalties_recover_spikes_at_their_defaults(form, penalty):
    A, y, x, top = sensing(512, 2048, 80)
    result = sp.fista(form(A), y, penalty, 0.01 * top)
    assert result.converged
    assert np.linalg.norm(result.x - x) <= 0.02 * np.linalg.norm(x)
    assert violations(A, y, result.x, penalty, 0.01 * top).max() <= 1e-3 * 0.01 * top


@pytest.mark.parametrize("options", [{"continuation": False}, {"x0": "zeros"}, {"stop": "iterate"}])
def test_continuation_can_be_turned_off(options):
    A, y, x, top = sensing(count=8)
    run = partial(sp.fista, A, y, sp.MCP(), 0.005 * top)
    assert np.linalg.norm(run().x - x) < 0.03 * np.linalg.norm(x)
    assert np.linalg.norm(run(**options).x - x) > 0.3 * np.linalg.norm(x)


@every_form
@pytest.mark.parametrize("share", [1e-2, 1e-4])
def test_fista_resolves_blurred_spikes(form, share):
    A, y, _, top = blurred_spikes()
    result = sp.fista(form(A), y, L1, share * top)
    assert result.converged
    assert violations(A, y, result.x, L1, share * top).max() <= 1e-3 * share * top


@every_solver
@pytest.mark.parametrize("refine", [False, True])
def test_a_solver_meets_the_residual_or_warns(solver, refine):
    A, y, _, top = blurred_spikes()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solver(aslinearoperator(A), y, L1, 0.01 * top, refine=refine, max_iter=400)
    residual = violations(A, y, result.x, L1, 0.01 * top).max() / (0.01 * top)
    assert_allclose(result.residual, residual, atol=1e-9)
    assert result.converged == (residual <= 1e-3) == (not caught) == refine


def test_a_small_lam_takes_a_third_of_the_plain_iterations_products():
    A, y, _, top = sensing(512, 2048, 80)
    operator, calls = counted(A)
    assert sp.fista(operator, y, L1, 1e-4 * top).residual <= 1e-3
    assert (
        sp.fista(A, y, L1, 1e-4 * top, stop="max_iter", max_iter=3 * len(calls) // 2).residual
        > 1e-3
    )


def test_conjugate_gradients_serve_where_columns_do_not_fit(monkeypatch):
    monkeypatch.setattr(columns, "MAX_ENTRIES", 0)
    A, y, _, top = blurred_spikes()
    (fast, few), (plain, many) = counted(A), counted(A)
    x = sp.fista(fast, y, L1, 0.01 * top).x
    sp.fista(plain, y, L1, 0.01 * top, refine=False)
    assert violations(A, y, x, L1, 0.01 * top).max() <= 1e-3 * 0.01 * top
    assert len(few) < len(many) / 2


def test_a_support_too_large_for_the_path_solver_is_left_to_the_iterations(monkeypatch):
    A, y, _, top = sensing()
    expected = sp.fista(A, y, L1, 1e-3 * top).objective
    monkeypatch.setattr(columns, "MAX_SUPPORT", 3)
    assert_allclose(sp.fista(A, y, L1, 1e-3 * top).objective, expected, rtol=1e-6)


def test_columns_of_complex_measurements_of_a_real_signal():
    F = np.fft.fft(np.eye(200), norm="ortho")[:25]
    y = F[:, [20, 26, 90]] @ [1, 2, -1]
    result = sp.fista(F.dot, y, L1, 1e-3, adjoint=lambda r: (F.conj().T @ r).real)
    stacked = np.vstack([F.real, F.imag]), np.r_[y.real, y.imag]
    assert violations(*stacked, result.x, L1, 1e-3).max() <= 1e-6
    assert result.n_iter < 300


@every_solver
@every_penalty
def test_history_is_the_objective_that_was_asked_for(solver, penalty):
    (A, y, *_), seen = sensing(), []
    result = solver(aslinearoperator(A), y, penalty, 0.02, callback=seen.append)
    objectives = [np.sum((A @ x - y) ** 2) / 2 + penalty.value(x, 0.02).sum() for x in seen]
    assert_allclose(result.history, objectives, rtol=1e-10)
    assert np.diff(result.history).max() <= 0
    assert_array_equal(result.x, seen[-1])
    assert_allclose(result.misfit, np.linalg.norm(A @ result.x - y))


@every_penalty
@pytest.mark.parametrize("lam", [0, 0.05])
def test_the_residual_is_that_of_paths(penalty, lam):
    A, y, _, top = sensing()
    result = sp.fista(A, y, penalty, lam, stop="max_iter", max_iter=8)
    squares, yardstick = np.sum(A**2, axis=0), lam or 1e-4 * top
    if lam and isinstance(penalty, sp.Lq | sp.L0):
        yardstick = squares * penalty.dead_zone(lam, 1 / squares)
    assert_allclose(result.residual, np.max(violations(A, y, result.x, penalty, lam) / yardstick))


def test_the_residual_of_complex_and_weighted_problems():
    A, y, *_ = sensing()
    A, lam = A + 1j * A[::-1], np.r_[0, np.linspace(0.1, 0.3, 99)]
    for penalty in (L1, sp.MCP()):
        result = sp.fista(A, y, penalty, lam)
        excess = violations(A, y, result.x, penalty, lam)
        in_play = (lam > 0) & ((result.x != 0) | (excess > 0))
        assert_allclose(result.residual, excess.max() / np.median(lam[in_play]))
        assert result.residual <= 1e-3


@every_solver
@pytest.mark.parametrize("penalty", [L1, sp.Log()], ids=repr)
def test_the_residual_rule_goes_on_below_the_objectives_rounding(solver, penalty):
    A, y, *_ = sensing()
    x = solver(aslinearoperator(A), y, penalty, 0.05, stop="residual", tol=1e-11).x
    assert violations(A, y, x, penalty, 0.05).max() <= 1e-11 * 0.05


def test_an_impossible_residual_warns_soon():
    A, y, *_ = sensing()
    with pytest.warns(sp.ConvergenceWarning, match="rounding error keeps the residual"):
        assert not sp.fista(A, y, L1, 0.05, stop="residual", tol=0).converged


def test_a_loose_tol_does_not_excuse_the_residual_unless_a_rule_is_named():
    run = partial(sp.ista, *sensing()[:2], L1, 0.05, tol=0.1, refine=False)
    named = run(stop="objective")
    assert named.converged
    assert run().residual <= 1e-3 < named.residual


def test_a_hard_threshold_does_not_stop_while_it_can_still_jump():
    A, y, *_ = sensing()
    result = sp.ista(A, y, sp.L0(), 0.02, stop="residual", tol=1e3, x0="zeros", refine=False)
    step = 1 / result.lipschitz
    following = sp.L0().prox(result.x - step * A.T @ (A @ result.x - y), 0.02, step)
    assert_array_equal(following != 0, result.x != 0)


def test_the_residual_of_a_users_penalty_is_its_next_step():
    A, y, *_ = sensing()
    result = sp.fista(A, y, SimpleNamespace(value=L1.value, prox=L1.prox), 0.05)
    x, L = result.x, result.lipschitz
    following = L1.prox(x - A.T @ (A @ x - y) / L, 0.05, 1 / L)
    assert_allclose(result.residual, L * np.abs(x - following).max() / 0.05)
    assert result.residual <= 1e-3


@pytest.mark.parametrize("bounds", [None, (0, 1)])
@pytest.mark.parametrize("shape", [(60,), (12, 12)])
def test_the_residual_of_total_variation_bounds_the_objectives_error(shape, bounds):
    rng = np.random.default_rng(0)
    y = blur(1.0 * (np.indices(shape).sum(axis=0) > 12)) + 0.05 * rng.standard_normal(shape)
    run = partial(sp.fista, blur, y, sp.TV(), 0.02, adjoint=blur, bounds=bounds)
    best = run(tol=1e-12)
    for result in [run(stop="max_iter", max_iter=k) for k in (1, 5, 25)] + [run()]:
        distance = 0.02 * np.sqrt(y.size) * np.linalg.norm(result.x - best.x)
        assert result.objective - best.objective <= result.residual * (result.objective + distance)
    assert result.residual <= 1e-3


def test_continuation_speeds_up_inpainting():
    mask = np.random.default_rng(0).random((24, 24)) < 0.3
    image, sample = 1.0 * (np.indices((24, 24)).sum(axis=0) > 20), partial(np.multiply, mask)
    run = partial(sp.fista, sample, sample(image), sp.TV(), 1e-4, adjoint=sample)
    staged, plain = run(continuation=True), run()
    assert_allclose(staged.objective, plain.objective, rtol=1e-4)
    assert np.diff(staged.history).max() <= 0
    assert staged.n_iter < plain.n_iter


@pytest.mark.skipif(np.__version__ < "2", reason="the arrays were pickled by NumPy 2")
def test_a_released_pickle_has_an_unknown_residual():
    models = pickle.loads((FILES / "release_1.pickle").read_bytes())["models"].values()
    (old,) = (model for model in models if isinstance(model, sp.Reconstruction))
    assert np.isnan([old.residual, old.misfit, old.lam]).all()
    assert "residual" not in repr(old)


@every_form
@pytest.mark.parametrize("options", [{}, {"continuation": False}, {"refine": False}], ids=str)
def test_large_lams_on_idle_elements_do_not_excuse_the_rest(form, options):
    A, y, truth, _ = sensing()
    lam = 0.01 / (np.abs(truth) + 1e-8)  # as in reweighting, where most of them are huge
    result = sp.fista(form(A), y, L1, lam, stop="residual", **options)
    assert result.converged
    assert violations(A, y, result.x, L1, lam).max() <= 1e-3 * lam[truth != 0].max()


@pytest.mark.parametrize("bounds", [None, (-5, 5)])
def test_the_residual_of_a_flattened_image_bounds_the_objectives_error(bounds):
    rng = np.random.default_rng(46)
    A = rng.standard_normal((20, 30)) / 5
    y = A @ (0.3 * rng.standard_normal(30) + np.repeat([0, 1], 15))
    for lam in np.geomspace(0.3, 2, 12):
        run = partial(sp.fista, A, y, sp.TV(), lam, shape=(5, 6), bounds=bounds, stop="max_iter")
        best = run(max_iter=60)
        for result in (run(max_iter=k) for k in (2, 4, 10)):
            distance = lam * np.sqrt(30) * np.linalg.norm(result.x - best.x)
            bound = result.residual * (result.objective + distance)
            assert result.objective - best.objective <= bound + 1e-12


@pytest.mark.parametrize(
    ("penalty", "lam"), [(SimpleNamespace(value=L1.value, prox=L1.prox), 0.05), (sp.TV(), 0)]
)
def test_a_step_that_is_lost_in_rounding_certifies_nothing(penalty, lam):
    A, y, *_ = sensing()
    with pytest.warns(sp.ConvergenceWarning):
        result = sp.fista(A, y, penalty, lam, x0="adjoint", lipschitz=1e22, max_iter=20)
    assert result.residual > 1
    assert not result.converged


# Rounding decides whether an objective on its way to 0 settles in time. Any other warning fails.
@pytest.mark.filterwarnings("ignore:.* stopped at max_iter")
@pytest.mark.parametrize("solver", [sp.fista, sp.twist])
def test_rounding_in_an_exact_fit_is_not_blamed_on_the_adjoint(solver):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        left, _, right = np.linalg.svd(rng.standard_normal((8, 8)))
        A = left * np.geomspace(1, 1e-4, 8) @ right  # so x is far longer than y
        y = rng.standard_normal(8)
        result = solver(A, y, L1, 0, tol=1e-12)
        assert_allclose(result.x, np.linalg.solve(A, y), rtol=1e-4)

"""What ISTA, FISTA and TwIST compute."""

import pickle
import tracemalloc
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from common.strategies import every_penalty, log_uniform, seeds
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize, nnls
from sklearn.linear_model import Lasso

import sparsepen as sp

SOLVERS = [sp.ista, sp.fista, sp.twist]
every_solver = pytest.mark.parametrize("solver", SOLVERS)
blur = partial(gaussian_filter, sigma=1.0)
L1 = sp.L1()


def sensing(seed=0, rows=40, columns=80):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns)) / np.sqrt(rows)
    return A, A[:, :4] @ [3, -2, 2, 1.5] + 0.02 * rng.standard_normal(rows)


def blurred(shape, seed=0):
    image = 1.0 * (np.indices(shape).sum(axis=0) > sum(shape) / 2 - 1)
    return blur(image) + 0.05 * np.random.default_rng(seed).standard_normal(shape)


def steps(solver, count, *arguments, **options):
    return solver(*arguments, stop="max_iter", max_iter=count, **options)


A, y = sensing()
L = np.linalg.norm(A, 2) ** 2


def lasso_objective(x, lam=0.1):
    return np.sum((A @ x - y) ** 2) / 2 + lam * np.abs(x).sum()


def lasso_step(x):
    z = x - A.T @ (A @ x - y) / L
    return np.sign(z) * np.maximum(np.abs(z) - 0.1 / L, 0)


LASSO = Lasso(0.1 / len(y), fit_intercept=False, tol=1e-13, max_iter=10**5).fit(A, y).coef_


@every_solver
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"x0": "adjoint"},
        {"x0": "random", "random_state": 1},
        {"x0": np.ones(80)},
        {"lipschitz": 1e-9, "eta": 2},
        {"lipschitz": 2 * L},
        {"stop": "iterate"},
    ],
)
@pytest.mark.parametrize("refine", [False, True])
def test_reaches_the_coordinate_descent_lasso(solver, options, refine):
    result = solver(A, y, L1, 0.1, tol=1e-12, refine=refine, **options)
    assert result.converged
    assert_allclose(result.objective, lasso_objective(LASSO), rtol=1e-9)
    assert_allclose(result.objective, lasso_objective(result.x), rtol=1e-13)
    assert_array_equal(result.x != 0, LASSO != 0)


@pytest.mark.parametrize(
    "solver",
    [
        partial(sp.fista, monotone=False),
        partial(sp.fista, restart=False),
        partial(sp.fista, monotone=False, restart=False),
        partial(sp.twist, monotone=False, eig_min=0.01),
        partial(sp.twist, alpha=1.5, beta=2),
    ],
)
def test_the_variants_reach_it_too(solver):
    for refine in (False, True):
        result = solver(A, y, L1, 0.1, tol=1e-12, refine=refine)
        assert_allclose(result.objective, lasso_objective(LASSO), rtol=1e-9)


@pytest.mark.parametrize("monotone", [True, False])
def test_fista_without_restarts_is_beck_and_teboulles(monotone):
    x, v, t, history = np.zeros(80), np.zeros(80), 1, []
    for _ in range(60):
        z, next_t = lasso_step(v), (1 + np.sqrt(1 + 4 * t * t)) / 2
        kept = min(z, x, key=lasso_objective) if monotone else z
        v = kept + t / next_t * (z - kept) + (t - 1) / next_t * (kept - x)
        x, t = kept, next_t
        history.append(lasso_objective(x))
    result = steps(sp.fista, 60, A, y, L1, 0.1, lipschitz=L, restart=False, monotone=monotone)
    assert_allclose(result.history, history, rtol=1e-10)
    assert (np.diff(history).max() <= 0) == monotone


def test_twist_follows_its_recurrence():
    alpha = 2 / (1 + np.sqrt(1 - (0.9 / 1.1) ** 2))
    beta = 2 * alpha / 1.1
    before, x = np.zeros(80), lasso_step(np.zeros(80))
    for _ in range(9):
        z = lasso_step(x)
        before, x = x, ((1 - alpha) * before + (alpha - beta) * x + beta * z) * (z != 0)
    result = steps(sp.twist, 10, A, y, L1, 0.1, lipschitz=L, eig_min=0.1, monotone=False)
    assert_allclose(result.x, x, atol=1e-12)


def test_acceleration_saves_iterations():
    ista, fista, twist = (
        solver(A, y, L1, 0.01, stop="objective", tol=1e-10).n_iter for solver in SOLVERS
    )
    assert max(fista, twist) < ista / 3


@every_solver
@every_penalty
def test_every_penalty_descends_to_a_fixed_point(solver, penalty):
    result = solver(A, y, penalty, 0.2, tol=1e-13)
    assert np.diff(result.history).max() <= 0
    x, step = result.x, 1 / result.lipschitz
    assert x.any()
    assert_allclose(penalty.prox(x - step * A.T @ (A @ x - y), 0.2, step), x, atol=1e-5)


@every_solver
@given(seeds, st.sampled_from([(30,), (9, 8), (4, 5, 6)]), st.booleans(), log_uniform(1e-3, 3))
def test_an_inexact_tv_prox_never_raises_the_objective(solver, seed, shape, isotropic, lam):
    data, penalty, iterates = blurred(shape, seed), sp.TV(isotropic), []
    result = steps(solver, 25, blur, data, penalty, lam, adjoint=blur, callback=iterates.append)
    recomputed = [np.sum((blur(x) - data) ** 2) / 2 + penalty.value(x, lam) for x in iterates]
    assert_allclose(result.history, recomputed, rtol=1e-11)
    assert np.diff(result.history).max() <= 0


@every_solver
@pytest.mark.parametrize("shape", [(20,), (5, 6), (3, 3, 3)])
def test_tv_deblurring_agrees_with_a_quadratic_program(solver, shape):
    data = blurred(shape)
    basis = np.eye(data.size).reshape(-1, *shape)
    B = np.array([blur(e).ravel() for e in basis]).T + 0.2 * np.eye(data.size)
    D = np.hstack([np.diff(basis, axis=k + 1).reshape(data.size, -1) for k in range(len(shape))])
    M, b = np.linalg.solve(B.T, D), data.ravel()

    def dual(p):
        return np.sum((b - M @ p) ** 2) / 2 - b @ b / 2, M.T @ (M @ p - b)

    options = {"ftol": 1e-15, "gtol": 1e-12, "maxcor": 50}
    start, bounds = np.zeros(D.shape[1]), [(-0.02, 0.02)] * D.shape[1]
    best = -minimize(dual, start, jac=True, bounds=bounds, options=options).fun
    result = solver(B, data, sp.TV(isotropic=False), 0.02, tol=1e-11)
    assert_allclose(result.objective, best, rtol=1e-7)


@every_solver
@pytest.mark.parametrize("channel_axis", [None, -1])
def test_the_identity_gives_denoising(solver, channel_axis):
    data, penalty = blurred((9, 8, 3)), sp.TV(channel_axis=channel_axis)
    result = solver(lambda x: x, data, penalty, 0.05, adjoint=lambda r: r, tol=1e-9)
    assert_allclose(result.x, penalty.prox(data, 0.05, tol=1e-9), atol=1e-4)


@every_solver
def test_complex_lasso_meets_its_optimality_conditions(solver):
    F = np.fft.fft(np.eye(64), norm="ortho")[np.random.default_rng(0).permutation(64)[:32]]
    data = F[:, [3, 20, 41]] @ [2j, 1 - 1j, -3]
    x = solver(F, data, L1, 0.05, tol=1e-14).x
    pull, active = F.conj().T @ (data - F @ x), x != 0
    assert_array_equal(np.flatnonzero(active), [3, 20, 41])
    assert_allclose(pull[active], 0.05 * x[active] / np.abs(x[active]), atol=1e-6)
    assert np.abs(pull[~active]).max() <= 0.05


def test_a_real_image_may_have_fourier_measurements():
    image = blurred((8, 8))
    fft = partial(np.fft.fft2, norm="ortho")
    adjoint = lambda r: np.fft.ifft2(r, norm="ortho").real  # noqa: E731
    result = sp.fista(fft, fft(image), sp.TV(), 0.05, adjoint=adjoint, tol=1e-9)
    assert_allclose(result.x, sp.denoise_tv(image, 0.05, tol=1e-9), atol=1e-4)


@every_solver
def test_a_constraint_of_the_users_own(solver):
    nonnegative = SimpleNamespace(
        value=lambda x, lam: np.where(x < 0, np.inf, 0), prox=lambda z, lam, step: z.clip(0)
    )
    B, data = sensing(columns=15)
    result = solver(B, data, nonnegative, 0, x0=-np.ones(15), tol=1e-14)
    assert_allclose(result.x, nnls(B, data)[0], atol=1e-5)


def test_an_array_of_strengths_is_a_weighted_lasso():
    weights = np.linspace(0.5, 2, 80)
    expected = Lasso(0.1 / 40, fit_intercept=False, tol=1e-13).fit(A / weights, y).coef_ / weights
    assert_allclose(sp.fista(A, y, L1, 0.1 * weights, tol=1e-14).x, expected, atol=1e-6)


@every_solver
@pytest.mark.parametrize("penalty", [L1, sp.TV()])
@pytest.mark.parametrize(("a", "b"), [(2.0**40, 1), (2.0**-40, 1), (1, 2.0**40), (1, 2.0**-40)])
def test_units_do_not_matter(solver, penalty, a, b):
    plain = solver(A, y, penalty, 0.3, shape=(8, 10))
    scaled = solver(a * A, b * y, penalty, 0.3 * a * b, shape=(8, 10))
    assert scaled.n_iter == plain.n_iter
    assert_allclose(scaled.x * a / b, plain.x, rtol=1e-9)


@every_solver
@pytest.mark.parametrize("penalty", [L1, sp.TV()])
def test_degenerate_problems_converge(solver, penalty):
    assert not solver(A, 0 * y, penalty, 0.1, shape=(8, 10)).x.any()
    assert not solver(0 * A, y, penalty, 0.1, shape=(8, 10)).x.any()
    assert_allclose(A @ solver(A, y, penalty, 0).x, y, atol=1e-10)
    assert np.ptp(solver(A, y, penalty, 1e6, shape=(8, 10)).x) == 0


@every_solver
def test_each_stopping_rule(solver):
    run, iterates = partial(solver, A, y, L1, 0.1), []
    history = run(stop="objective", tol=1e-3).history
    assert (-np.diff(history) <= 1e-3 * history[1:])[-4:].tolist() == [False, True, True, True]
    run(stop="iterate", tol=1e-3, callback=iterates.append)
    assert 0 < np.linalg.norm(iterates[-1] - iterates[-2]) <= 1e-3 * np.linalg.norm(iterates[-1])
    history = run(stop="target", target=1.0).history
    assert history[-1] <= 1.0 < history[-2]
    assert run(stop="objective", tol=0.5, min_iter=30).n_iter == run(min_iter=30).n_iter == 30
    short, long = run(stop="max_iter", max_iter=4), run(stop="max_iter", max_iter=400)
    assert (short.n_iter, short.converged, long.n_iter, long.converged) == (4, False, 400, True)


@pytest.mark.parametrize("returned", [np.float32, np.float64])
@pytest.mark.parametrize("level", [30, 300])
def test_single_precision_on_a_background_neither_stops_early_nor_blames_the_adjoint(
    returned, level
):
    def rough(x):
        return blur(x.astype(np.float32)).astype(returned)

    y = blurred((32, 32)) + level
    least = sp.fista(blur, y, sp.TV(), 0.01, adjoint=blur, tol=1e-10).objective
    run = partial(sp.fista, rough, y, sp.TV(), 0.01, adjoint=rough)
    assert run(stop="objective").objective < 1.001 * least
    # On the higher background, one rounding error in the gradient is 3e-3 of lam.
    with pytest.warns(sp.ConvergenceWarning, match="rounding") if level == 300 else nullcontext():
        result = run()
    assert result.objective < 1.001 * least
    assert result.converged == (result.residual <= 1e-3)


def test_the_iterate_rule_goes_on_after_the_objective_has_stopped_changing():
    x = sp.fista(A, y, L1, 0.1, monotone=False, stop="iterate", tol=1e-14).x
    assert_allclose((A.T @ (y - A @ x))[x != 0], 0.1 * np.sign(x[x != 0]), rtol=1e-11)


def test_a_slow_start_is_not_taken_for_convergence():
    mask = np.random.default_rng(0).random((24, 24)) < 0.5
    sample, image = partial(np.multiply, mask), blurred((24, 24)) + 100
    result = sp.fista(sample, sample(image), sp.TV(), 1e-5, adjoint=sample, max_iter=20_000)
    assert np.abs(result.x - image).max() < 1


def test_a_strong_total_variation_converges():
    y = blurred((96, 96))
    assert sp.fista(blur, y, sp.TV(), 3, adjoint=blur, max_iter=150).converged


def test_tiny_units_are_solved_or_refused():
    tiny = sp.fista(1e-90 * A, y, L1, 1e-91)
    assert_allclose(tiny.x * 1e-90, sp.fista(A, y, L1, 0.1).x, atol=1e-9)
    with pytest.raises(ValueError, match="A is too small"):
        sp.fista(1e-170 * A, y, L1, 0.1)
    with pytest.raises(ValueError, match="underflows"):
        sp.fista(A, 1e-200 * y, L1, 0.1)


@pytest.mark.parametrize(
    "options", [{"refine": False}, {"stop": "iterate"}, {"stop": "target", "target": 0}]
)
def test_running_out_of_iterations_warns(options):
    with pytest.warns(sp.ConvergenceWarning, match="FISTA stopped at max_iter=5") as caught:
        assert not sp.fista(A, y, L1, 0.1, max_iter=5, **options).converged
    assert caught[0].filename == __file__


def test_divergence_warns():
    with pytest.warns(sp.ConvergenceWarning, match="diverge"):
        assert not sp.twist(
            A, y, L1, 0.1, beta=50, monotone=False, refine=False, continuation=False
        ).converged


def test_a_callback_may_stop_the_solver_and_spoil_its_argument():
    def callback(x):
        x.fill(np.nan)
        return next(answers)

    answers = iter([None, 1.0, True])
    result = sp.fista(A, y, L1, 0.1, stop="objective", callback=callback)
    assert_array_equal(result.x, steps(sp.fista, 3, A, y, L1, 0.1).x)
    assert "callback" in result.message


def test_fista_applies_each_map_once_an_iteration():
    calls = []
    forward, adjoint = (lambda v, M=M: calls.append(M is A) or M @ v for M in (A, A.T))
    steps(sp.fista, 50, forward, y, L1, 0.1, adjoint=adjoint, lipschitz=L, check_adjoint=False)
    assert (calls.count(True), calls.count(False)) == (51, 52)  # one more for the residual


@every_solver
def test_deblurring_stays_within_ten_copies(solver):
    data = blurred((200, 200))
    tracemalloc.start()
    steps(solver, 15, blur, data, sp.TV(), 0.01, adjoint=blur)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 10 * data.nbytes


def test_the_result_prints_pickles_and_plots(capsys):
    result = pickle.loads(pickle.dumps(sp.twist(A, y, L1, 0.1, progress=True)))
    assert f"{result.n_iter}/5000" in capsys.readouterr().err
    assert f"converged after {result.n_iter} iterations" in repr(result)
    assert result.times.shape == result.history.shape == (result.n_iter,)
    by_iteration, by_time = sp.ista(A, y, L1, 0.1).plot(result.plot(), label="Plain")
    assert [line.get_label() for line in by_iteration.lines] == ["TwIST", "Plain"]
    assert_array_equal(by_time.lines[0].get_data(), [result.times, result.history])
    pyplot.close("all")


def test_times_leave_out_the_callback(monkeypatch):
    calls = []  # the clock advances only within the callback
    monkeypatch.setattr("sparsepen._inverse.loop.time", SimpleNamespace(perf_counter=calls.__len__))
    result = sp.fista(A, y, L1, 0.1, callback=calls.append)
    assert len(calls) == result.n_iter > 1
    assert not result.times.any()

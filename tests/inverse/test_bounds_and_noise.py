"""Bounds on x, and the choice of lam from the noise."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from common.strategies import every_penalty
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear, minimize
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso

import sparsepen as sp

every_solver = pytest.mark.parametrize("solver", [sp.ista, sp.fista, sp.twist])
L1 = sp.L1()
OWN = SimpleNamespace(value=L1.value, prox=L1.prox)
rng = np.random.default_rng(0)
A = rng.standard_normal((60, 120)) / np.sqrt(60)
TRUTH = np.r_[3, -2, 2, 1.5, -1, np.zeros(115)]
y = A @ TRUTH + 0.02 * rng.standard_normal(60)


@every_solver
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_the_nonnegative_lasso_and_bounded_least_squares(solver, form):
    expected = Lasso(0.1 / 60, fit_intercept=False, positive=True, tol=1e-12).fit(A, y).coef_
    assert_allclose(solver(form(A), y, L1, 0.1, bounds=(0, None), tol=1e-12).x, expected, atol=1e-4)
    x = solver(form(A[:, :20]), y, L1, 0, bounds=(-0.1, 1), x0=np.full(20, 5.0)).x
    assert_allclose(x, lsq_linear(A[:, :20], y, (-0.1, 1), "bvls").x, atol=1e-6)


@every_penalty
@pytest.mark.parametrize("scale", [1, 0.3])
def test_the_bounded_prox_beats_a_dense_grid(penalty, scale):
    rng = np.random.default_rng(1)
    z, lower, upper = rng.uniform(-8, 8, 400), -rng.uniform(0, 4, 400), rng.uniform(0, 4, 400)
    options = {"bounds": (lower, upper), "lipschitz": scale**2, "stop": "max_iter", "max_iter": 1}
    x = sp.ista(scale * np.eye(400), scale * z, penalty, 0.7, **options).x

    def cost(b):
        return (scale * (b - z)) ** 2 / 2 + penalty.value(b, 0.7)

    assert_array_equal(x, x.clip(lower, upper))
    grid = np.vstack([np.linspace(lower, upper, 300), 0 * z])
    assert (cost(x) <= cost(grid).min(axis=0) + 1e-12).all()


@every_solver
@every_penalty
def test_every_penalty_is_stationary_within_its_bounds(solver, penalty):
    x = solver(A, y, penalty, 0.1, bounds=(-1.5, 2.5)).x
    assert (x.min(), x.max()) == (-1.5, 2.5)
    outward = np.sign(x) * (A.T @ (y - A @ x)) - np.where(x == 0, 0, penalty.derivative(x, 0.1))
    at_limit = (x == -1.5) | (x == 2.5)
    assert outward[at_limit].min() > -1e-3
    assert np.abs(outward[~at_limit]).max() < 1e-3


def least_bounded_tv(z, lam, isotropic, lower, upper):
    """The minimum, by SLSQP on the dual."""
    basis = np.eye(z.size).reshape(-1, *z.shape)
    parts = [np.diff(basis, axis=k, append=basis.take([-1], k)) for k in range(1, basis.ndim)]
    D = np.hstack([part.reshape(z.size, -1) for part in parts]).T

    def dual(p):
        x = (z - (p @ D).reshape(z.shape)).clip(lower, upper).ravel()
        return -np.sum((x - z.ravel()) ** 2) / 2 - p @ D @ x, -D @ x

    groups = np.tile(np.eye(z.size), z.ndim) if isotropic else np.eye(len(D))
    ball = {
        "type": "ineq",
        "fun": lambda p: lam**2 - groups @ p**2,
        "jac": lambda p: -2 * groups * p,
    }
    options = {"ftol": 1e-13, "maxiter": 1000}
    return -minimize(dual, np.zeros(len(D)), jac=True, constraints=ball, options=options).fun


@pytest.mark.parametrize("shape", [(12,), (4, 5), (2, 3, 3)])
@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("tol", [1e-3, 1e-8])
def test_bounded_denoising_is_within_its_gap_of_the_minimum(shape, isotropic, uniform, tol):
    rng = np.random.default_rng(2)
    z = rng.standard_normal(shape)
    lower, upper = (0.1, 0.6) if uniform else (rng.uniform(-1, 0.4, shape), 0.5)
    options = {"isotropic": isotropic, "bounds": (lower, upper), "tol": tol}
    x, gap = sp.denoise_tv(z, 0.2, return_gap=True, **options)
    assert_array_equal(x, x.clip(lower, upper))
    objective = np.sum((x - z) ** 2) / 2 + sp.TV(isotropic).value(x, 0.2)
    excess = 1 - least_bounded_tv(z, 0.2, isotropic, lower, upper) / objective
    assert -1e-8 <= excess <= gap + 1e-8
    assert gap <= tol


@every_solver
def test_bounds_follow_the_channels_into_a_solver(solver):
    z, upper = np.random.default_rng(3).random((7, 6, 2)), [0.4, 0.7]
    options = {"adjoint": np.copy, "bounds": (0.2, upper), "tol": 1e-10}
    x = solver(np.copy, z, sp.TV(channel_axis=-1), 0.05, **options).x
    for k in range(2):
        expected = sp.denoise_tv(z[..., k], 0.05, bounds=(0.2, upper[k]), tol=1e-10)
        assert_allclose(x[..., k], expected, atol=1e-4)


def test_bounded_denoising_at_the_extremes_of_lam():
    z = np.random.default_rng(4).random((6, 6))
    assert_array_equal(sp.denoise_tv(z, 0, bounds=(0.3, 0.6)), z.clip(0.3, 0.6))
    assert_array_equal(sp.denoise_tv(z, 1e9, bounds=(0.8, None)), 0.8)
    assert_allclose(sp.denoise_tv(z, 1e9, bounds=(0, 1)), z.mean())


def test_the_gap_of_an_unfinished_denoising_is_reported():
    z = np.random.default_rng(5).random((20, 20))
    with pytest.warns(sp.ConvergenceWarning):
        x, gap = sp.denoise_tv(z, 0.2, max_iter=5, return_gap=True)
    best = sp.denoise_tv(z, 0.2, tol=1e-8)
    rough, least = (np.sum((u - z) ** 2) / 2 + sp.TV().value(u, 0.2) for u in (x, best))
    assert 1e-4 < 1 - least / rough <= gap < 1


@every_solver
@pytest.mark.parametrize("penalty", [L1, sp.MCP(), sp.Log(), OWN], ids=["L1", "MCP", "Log", "own"])
def test_the_misfit_matches_the_noise(solver, penalty):
    result = solver(A, y, penalty, noise=0.025)
    assert result.converged
    assert_allclose(np.linalg.norm(A @ result.x - y), 0.025 * np.sqrt(60), rtol=0.01)
    assert np.linalg.norm(result.x - TRUTH) < 0.05 * np.linalg.norm(TRUTH)
    assert_allclose(solver(A, y, penalty, result.lam, x0=result.x).x, result.x, atol=1e-3)


def test_a_misfit_that_jumps_ends_below_the_noise():
    result = sp.fista(A, y, sp.L0(), noise=0.05)
    assert result.misfit < 0.05 * np.sqrt(60)
    assert_array_equal(result.x != 0, TRUTH != 0)


def test_noise_in_only_some_pixels_of_an_image():
    rng = np.random.default_rng(6)
    mask, image = rng.random((20, 20)) < 0.6, 1.0 * (np.indices((20, 20)).sum(axis=0) > 18)
    sample = partial(np.multiply, mask)
    data = sample(image + 0.05 * rng.standard_normal(image.shape))
    x = sp.fista(sample, data, sp.TV(), noise=0.05 * mask, adjoint=sample, bounds=(0, 1)).x
    assert_allclose(np.linalg.norm(sample(x) - data), 0.05 * np.sqrt(mask.sum()), rtol=0.01)


def test_each_lam_starts_from_another_ones_answer():
    seen = []
    sp.fista(A, y, L1, noise=0.025, refine=False, callback=lambda x: seen.append(x[0]))
    first = np.argmax(np.array(seen) > 2)
    assert min(seen[first:]) > 2


def test_noise_that_explains_everything_or_too_little():
    assert not sp.fista(A, y, L1, noise=10).x.any()
    assert np.ptp(sp.fista(A, y, sp.TV(), noise=10).x) == 0
    with pytest.warns(sp.ConvergenceWarning, match="noise is not too low") as caught:
        assert not sp.fista(A[:, :10], y, L1, noise=1e-3).converged
    assert len(caught) == 1


@pytest.mark.parametrize("penalty", [sp.MCP(), sp.SCAD(), sp.CappedL1()], ids=repr)
def test_a_level_misfit_is_not_taken_for_the_simplest_x(penalty):
    # Short columns leave the same least-squares fit at many lams.
    result = sp.fista(A / 100, y, penalty, noise=1.1 * np.linalg.norm(y) / np.sqrt(60))
    assert not result.x.any()


def test_complex_noise_is_measured_by_its_modulus():
    noisy = A @ TRUTH * (1 + 1j) + 0.02 * np.exp(2j * np.pi * np.random.default_rng(0).random(60))
    x = sp.fista(A, noisy, L1, noise=0.02).x
    assert_allclose(np.sqrt(np.mean(np.abs(A @ x - noisy) ** 2)), 0.02, rtol=0.01)


def test_a_fixed_number_of_iterations_at_each_lam_still_finds_it():
    result = sp.ista(A, y, L1, noise=0.05, stop="max_iter", max_iter=20)
    assert_allclose(result.misfit, 0.05 * np.sqrt(60), rtol=0.05)


def test_a_callback_ends_the_search_for_lam():
    calls = []
    assert not sp.fista(A, y, L1, noise=0.02, callback=lambda x: not calls.append(1)).converged
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"bounds": 0}, ValueError, "bounds must be a pair"),
        ({"bounds": (1, 2)}, ValueError, r"must include 0 .* got \[1, 2\]"),
        ({"bounds": (1, 0), "penalty": sp.TV()}, ValueError, "must include a finite value"),
        ({"bounds": (np.r_[np.zeros(119), np.nan], 1)}, ValueError, r"\[nan, 1\] at \[119\]"),
        ({"bounds": (np.zeros(3), 1)}, ValueError, r"bounds\[0\] has shape"),
        ({"bounds": ("a", 1)}, TypeError, r"bounds\[0\] must hold real numbers"),
        ({"bounds": (0, 1), "y": 1j * y}, TypeError, "bounds need a real x"),
        ({"bounds": (0, 1), "penalty": OWN}, TypeError, "put them in its prox"),
        ({"lam": None}, TypeError, "either lam, or noise"),
        ({"noise": 1}, TypeError, "either lam, or noise"),
        ({"lam": None, "noise": 0}, ValueError, "noise must be at least 0, and not all 0"),
        ({"lam": None, "noise": np.nan}, ValueError, "noise must be finite"),
        ({"lam": None, "noise": [1, 2]}, ValueError, "noise has shape"),
        ({"lam": None, "noise": 1e200, "penalty": sp.TV()}, ValueError, "square of noise"),
        ({"lam": None, "noise": 1, "stop": "target", "target": 1}, ValueError, "not go with noise"),
        ({"continuation": True, "x0": TRUTH}, ValueError, "does not go with x0"),
        ({"continuation": True, "penalty": OWN}, TypeError, "needs a separable penalty or TV"),
        ({"refine": "yes"}, TypeError, "refine must be True or False"),
    ],
)
def test_bad_input_is_refused_by_name(changes, error, message):
    with pytest.raises(error, match=message):
        sp.fista(**{"A": A, "y": y, "penalty": L1, "lam": 0.1} | changes)

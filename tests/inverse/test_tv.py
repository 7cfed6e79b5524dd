"""Total variation, against matrices of differences, SciPy and scikit-image."""

import pickle
import tracemalloc
from concurrent.futures import CancelledError
from contextvars import copy_context
from threading import Event

import numpy as np
import pytest
from common.strategies import log_uniform, seeds
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear
from skimage.restoration import denoise_tv_chambolle

import sparsepen as sp
from sparsepen._inverse.denoiser import Denoiser, single_floor
from sparsepen._utils.interrupts import cancellation

both_forms = pytest.mark.parametrize("isotropic", [True, False])
shapes = array_shapes(min_dims=1, max_dims=3, max_side=7)


def differences(shape):
    """The gradient as an array (axis, pixel, pixel)."""
    size = np.prod(shape)
    basis = np.eye(size).reshape(*shape, size)
    axes = range(len(shape))
    parts = [np.diff(basis, axis=k, append=basis.take([-1], axis=k)) for k in axes]
    return np.reshape(parts, (len(shape), size, size))


def total_variation(x, isotropic):
    return np.linalg.norm(differences(x.shape) @ x.ravel(), 2 if isotropic else 1, axis=0).sum()


def objective(x, z, lam, isotropic):
    return np.sum((x - z) ** 2) / 2 + lam * total_variation(x, isotropic)


def blocks(shape, seed=0):
    rng = np.random.default_rng(seed)
    return (np.indices(shape).sum(axis=0) > sum(shape) / 2) + 0.2 * rng.standard_normal(shape)


@given(shapes, seeds, st.booleans())
def test_value_is_the_norm_of_forward_differences(shape, seed, isotropic):
    x = blocks(shape, seed)
    assert_allclose(sp.TV(isotropic).value(x, 0.3), 0.3 * total_variation(x, isotropic))


@both_forms
@given(array_shapes(min_dims=2, max_dims=3, min_side=2, max_side=7), seeds, log_uniform(1e-3, 30))
def test_recomputed_duality_gap_meets_the_tolerance(isotropic, shape, seed, lam):
    z = blocks(shape, seed)
    x, denoiser = z.copy(), Denoiser(shape, isotropic)
    certificate = denoiser.denoise(x, lam, 20_000, relative_gap=1e-5)
    # The kernel orders its components from the last axis to the first.
    dual = np.moveaxis(denoiser.dual, 2, 0)[::-1].reshape(len(shape), -1)
    assert np.linalg.norm(dual, 2 if isotropic else np.inf, axis=0).max() <= lam * (1 + 1e-14)
    image = z.ravel() - np.einsum("kij,ki->j", differences(shape), dual)
    lower, upper = (np.sum(z**2) - image @ image) / 2, objective(x, z, lam, isotropic)
    assert upper - lower <= 1e-5 * upper
    assert_allclose(certificate.objective, upper, rtol=1e-10)
    assert_allclose(certificate.gap, upper - lower, atol=1e-12 * np.sum(z**2))
    assert_array_equal(sp.denoise_tv(z, lam, isotropic=isotropic, tol=1e-5), x)


@given(
    arrays(float, st.integers(2, 60), elements=st.integers(-4, 4) | st.floats(-4, 4, width=16)),
    log_uniform(1e-3, 100),
)
def test_a_signal_meets_the_optimality_conditions_exactly(z, lam):
    x = sp.denoise_tv(z, lam, tol=0.5, max_iter=1)
    dual, jumps = np.cumsum(x - z), np.diff(x)
    assert abs(dual[-1]) <= 1e-11
    assert np.abs(dual).max() <= lam + 1e-11
    moves = np.abs(jumps) > 1e-11
    assert_allclose(dual[:-1][moves], lam * np.sign(jumps[moves]), rtol=0, atol=1e-11)


@pytest.mark.parametrize("shape", [(40,), (1, 30), (6, 9), (9, 2), (3, 4, 5), (4, 1, 5)])
def test_anisotropic_agrees_with_bounded_least_squares(shape):
    z = blocks(shape)
    D = differences(shape).reshape(-1, z.size)
    D = D[D.any(axis=1)]
    dual = lsq_linear(D.T, z.ravel(), (-0.15, 0.15), method="bvls", tol=1e-14).x
    x = sp.denoise_tv(z, 0.15, isotropic=False, tol=1e-12)
    assert_allclose(x.ravel(), z.ravel() - D.T @ dual, atol=1e-5)


@pytest.mark.parametrize("shape", [(13, 18), (5, 6, 7)])
def test_isotropic_agrees_with_scikit_image(shape):
    z = blocks(shape)
    theirs = denoise_tv_chambolle(z, weight=0.1, eps=0, max_num_iter=5000)
    ours = sp.denoise_tv(z, 0.1, tol=1e-8)
    assert objective(ours, z, 0.1, True) <= objective(theirs, z, 0.1, True) * (1 + 1e-8)
    assert_allclose(ours, theirs, atol=1e-3)


@given(shapes, seeds, st.booleans(), log_uniform(1e-3, 1e3))
def test_the_mean_is_preserved(shape, seed, isotropic, lam):
    z = blocks(shape, seed)
    assert_allclose(sp.denoise_tv(z, lam, isotropic=isotropic).mean(), z.mean(), atol=1e-13)


@pytest.mark.parametrize("shape", [(30,), (12, 9), (4, 5, 6)])
class TestExtremes:
    @pytest.mark.parametrize("unit", [1e-250, 1e-12, 1e12, 1e250])
    def test_units_do_not_matter(self, shape, unit):
        z = blocks(shape)
        assert_allclose(sp.denoise_tv(z * unit, 0.1 * unit) / unit, sp.denoise_tv(z, 0.1), 1e-9)
        assert_allclose(sp.TV().value(z * unit, 1) / unit, sp.TV().value(z, 1))

    def test_an_offset_does_not_matter(self, shape):
        z = blocks(shape) + 1e9 - 1e9
        shifted = sp.denoise_tv(z + 1e9, 0.1, tol=1e-7) - 1e9
        assert_allclose(shifted, sp.denoise_tv(z, 0.1, tol=1e-7), atol=1e-6)

    @pytest.mark.parametrize("lam", [1e3, 1e30, 1e308])
    def test_a_huge_strength_gives_the_mean(self, shape, lam):
        z = blocks(shape)
        assert_allclose(sp.denoise_tv(z, lam), z.mean())

    @pytest.mark.parametrize("lam", [0, 1e-300, 1e-20])
    def test_a_vanishing_strength_gives_the_input(self, shape, lam):
        assert_allclose(sp.denoise_tv(blocks(shape), lam), blocks(shape), atol=1e-14)

    def test_a_constant_is_unchanged(self, shape):
        assert_allclose(sp.denoise_tv(np.full(shape, 0.1), 1), 0.1, rtol=1e-15)


@pytest.mark.parametrize(
    "convert",
    [
        lambda z: z.astype(np.uint8),
        lambda z: z.astype(np.float32),
        lambda z: z.astype(">f8"),
        lambda z: z.repeat(2, axis=1)[:, ::2],
        lambda z: np.broadcast_to(z, z.shape),
        np.asfortranarray,
        np.ndarray.tolist,
        np.copy,
    ],
)
def test_any_layout_gives_the_same_unscaled_image(convert):
    z = np.random.default_rng(0).integers(0, 256, (9, 11)).astype(float)
    given_image = convert(z)
    assert_array_equal(sp.denoise_tv(given_image, 20), sp.denoise_tv(z, 20))
    assert_array_equal(given_image, z)


@pytest.mark.parametrize("shape", [(20, 3), (8, 9, 3), (3, 4, 5, 2)])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_are_independent(shape, axis):
    z = blocks(shape)
    channels = np.moveaxis(z, axis, 0)
    expected = np.stack([sp.denoise_tv(channel, 0.1) for channel in channels], axis)
    assert_array_equal(sp.denoise_tv(z, 0.1, channel_axis=axis), expected)
    total = sum(total_variation(channel, True) for channel in channels)
    assert_allclose(sp.TV(channel_axis=axis).value(z, 1), total)


def test_prox_multiplies_the_strength_by_the_step():
    z = blocks((8, 9))
    assert_array_equal(sp.TV(False).prox(z, 0.4, 0.5), sp.denoise_tv(z, 0.2, isotropic=False))


def test_the_dual_warm_starts_the_next_problem():
    denoiser, z = Denoiser((24, 24), True), blocks((24, 24))
    denoiser.denoise(z.copy(), 0.2, 20_000, relative_gap=1e-5)
    cold, denoiser.first_batch = denoiser.n_iter, 2
    denoiser.denoise(z + 1e-6 * blocks((24, 24), 1), 0.2, 20_000, relative_gap=2e-5)
    assert denoiser.n_iter - cold < cold / 10


@pytest.mark.parametrize("shape", [(24, 31), (6, 7, 8)])
@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("lam", [1e-4, 0.1, 3])
def test_single_precision_reaches_every_gap_that_it_is_asked_for(shape, isotropic, lam):
    z = blocks(shape)
    least = 1.01 * single_floor(z, lam)
    rough, exact = z.copy(), sp.denoise_tv(z, lam, isotropic=isotropic, tol=1e-7)
    assert Denoiser(shape, isotropic).denoise(rough, lam, 20_000, gap=least).gap <= least
    assert objective(rough, z, lam, isotropic) - objective(exact, z, lam, isotropic) <= least


def test_tv_is_a_value():
    penalty = sp.TV(False, channel_axis=-1)
    assert len({penalty, pickle.loads(pickle.dumps(penalty)), sp.TV(), sp.TV(np.True_)}) == 2
    assert eval(repr(penalty), vars(sp)) == penalty
    with pytest.raises(AttributeError):
        penalty.isotropic = True


def test_running_out_of_iterations_warns():
    with pytest.warns(sp.ConvergenceWarning, match="max_iter=3 .* duality gap") as caught:
        sp.denoise_tv(blocks((9, 9)), 0.3, max_iter=3)
    assert caught[0].filename == __file__
    with pytest.warns(sp.ConvergenceWarning, match="max_iter=3 .* tol=1e-09"):
        sp.TV().prox(blocks((9, 9)), 0.3, max_iter=3, tol=1e-9)


def test_denoising_can_be_cancelled():
    context, event = copy_context(), Event()
    context.run(cancellation.set, event)
    event.set()
    with pytest.raises(CancelledError):
        context.run(sp.denoise_tv, blocks((9, 9)), 0.3)


def test_denoising_needs_about_five_copies():
    z = blocks((200, 200))
    tracemalloc.start()
    sp.denoise_tv(z, 0.05)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5.5 * z.nbytes


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"image": [[0, 1], [np.nan, 2]]}, ValueError, r"image must be finite.* nan at \[1, 0\]"),
        ({"image": np.ones((3, 3), complex)}, TypeError, "TV does not support complex"),
        ({"image": np.ones((2, 2, 2, 2))}, ValueError, "image must have 1 to 3 axes"),
        ({"image": np.ones((0, 3))}, ValueError, "image must be a non-empty"),
        ({"image": 1.0}, ValueError, "image must be a non-empty"),
        ({"image": "photo.png"}, TypeError, "image must be an array of numbers"),
        ({"image": [[1, 2], [3]]}, ValueError, "image is ragged"),
        ({"image": np.ma.masked_equal([1, 2], 2)}, ValueError, "image has masked"),
        ({"lam": -1}, ValueError, "lam must be in"),
        ({"tol": 0}, ValueError, "tol must be in"),
        ({"isotropic": "yes"}, TypeError, "isotropic must be"),
        ({"channel_axis": 2}, ValueError, "channel_axis=2 is not an axis"),
        ({"channel_axis": True}, TypeError, "channel_axis must be"),
    ],
)
def test_bad_input_is_refused_by_name(changes, error, message):
    with pytest.raises(error, match=message):
        sp.denoise_tv(**{"image": np.eye(3), "lam": 1} | changes)

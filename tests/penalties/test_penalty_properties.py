"""The mathematical properties of every penalty and its threshold map."""

import numpy as np
import pytest
from common import formulas
from common.strategies import every_penalty, log_uniform, rhos, variations
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sparsepen as sp
from sparsepen._penalties.catalogue import PENALTIES

lams = log_uniform(0.02, 20)
steps = log_uniform(0.02, 50)
fractions = st.floats(0.02, 0.98)
SOMETIMES_CONTINUOUS = [p for p in PENALTIES if np.isfinite(formulas.concavity(p, 1.0))]
WITH_GAMMA = [p for p in PENALTIES if getattr(p, "gamma", None)]
S = np.concatenate([[0], np.geomspace(1e-3, 100, 200)])


def span(penalty, lam, step, size=201):
    """Points that reach past the dead zone and every knot."""
    reach = max(penalty.dead_zone(lam, step), (getattr(penalty, "gamma", None) or 0) * lam)
    return np.linspace(0, 2.5 * reach, size)


def continuous_step(penalty, lam, fraction):
    return fraction / max(formulas.concavity(penalty, lam), 0.02)


def unit_bernstein(rho):
    """The penalty that at lam = 1 is Phi itself."""
    return sp.Bernstein(rho, gamma=1)


@every_penalty
@given(st.data(), lams)
def test_value_and_derivative_follow_the_formulas(penalty, data, lam):
    penalty = data.draw(variations(penalty))
    b = span(penalty, lam, 1.0) * 1.0001
    assert_allclose(penalty.value(-b, lam), formulas.value(penalty, b, lam), rtol=1e-7)
    assert_allclose(
        penalty.derivative(b, lam), formulas.slope(penalty, b, lam), rtol=1e-7, atol=1e-9 * lam
    )


@every_penalty
@given(st.data(), lams, steps)
def test_prox_is_odd_monotone_and_shrinks(penalty, data, lam, step):
    penalty = data.draw(variations(penalty))
    z = span(penalty, lam, step)
    b = penalty.prox(z, lam, step)
    assert_array_equal(penalty.prox(-z, lam, step), -b)
    assert np.all(np.diff(b) >= 0)
    assert np.all((b >= 0) & (b <= z))


@every_penalty
@given(st.data(), lams, steps)
def test_no_grid_point_beats_the_prox(penalty, data, lam, step):
    penalty = data.draw(variations(penalty))
    z = span(penalty, lam, step, 61)[:, None]

    def objective(b):
        return (b - z) ** 2 / (2 * step) + formulas.value(penalty, b, lam)

    best = objective(z * np.linspace(0, 1, 2001)).min(axis=1, keepdims=True)
    assert np.all(objective(penalty.prox(z, lam, step)) <= best * (1 + 1e-9))


@every_penalty
@given(st.data(), lams, steps)
def test_the_dead_zone_ends_where_it_says(penalty, data, lam, step):
    penalty = data.draw(variations(penalty))
    edge = penalty.dead_zone(lam, step)
    assert penalty.prox(edge, lam, step) == 0
    assert penalty.prox(edge * (1 + 1e-9), lam, step) > 0


@pytest.mark.parametrize("penalty", SOMETIMES_CONTINUOUS, ids=repr)
@given(st.data(), lams, fractions)
def test_a_short_step_gives_a_lipschitz_prox(penalty, data, lam, fraction):
    penalty = data.draw(variations(penalty))
    step = continuous_step(penalty, lam, fraction)
    z = span(penalty, lam, step, 2001)
    constant = 1 / (1 - step * formulas.concavity(penalty, lam))
    assert penalty.is_continuous(lam, step)
    assert np.all(np.diff(penalty.prox(z, lam, step)) <= constant * np.diff(z) * (1 + 1e-8))


@pytest.mark.parametrize("penalty", PENALTIES[1:], ids=repr)
@given(st.data(), lams, log_uniform(1.05, 30))
def test_a_long_step_gives_a_jump(penalty, data, lam, excess):
    penalty = data.draw(variations(penalty))
    concavity = formulas.concavity(penalty, lam)
    step = excess / concavity if np.isfinite(concavity) else excess - 1
    z = span(penalty, lam, step, 20_001)
    for _ in range(4):  # zoom in on the largest rise, which survives only if it is a jump
        k = np.diff(penalty.prox(z, lam, step)).argmax()
        z = np.linspace(z[k], z[k + 1], 101)
    assert not penalty.is_continuous(lam, step)
    assert np.ptp(penalty.prox(z, lam, step)) > 1e4 * np.ptp(z)


@pytest.mark.parametrize(
    ("penalty", "step", "continuous"),
    [
        (sp.MCP(3), 3, False),
        (sp.SCAD(3), 2, False),
        (sp.Bernstein(2, gamma=3), 3, False),
        (sp.Bernstein(1.5, gamma=3), 3, True),
        (sp.Log(3), 3, True),
        (sp.Exp(3), 3, True),
    ],
    ids=repr,
)
def test_continuity_on_the_boundary(penalty, step, continuous):
    low, high = penalty.prox(3 * np.array([1 - 1e-10, 1 + 1e-10]), 1.0, step)
    assert penalty.is_continuous(1.0, step) == continuous == (high - low < 1e-3)


@pytest.mark.parametrize("penalty", SOMETIMES_CONTINUOUS, ids=repr)
@given(st.data(), lams, fractions, fractions)
def test_prox_is_nested_in_lambda(penalty, data, lam, fraction, ratio):
    penalty = data.draw(variations(penalty))
    step = continuous_step(penalty, lam, fraction)
    z = span(penalty, lam, step)
    assert np.all(penalty.prox(z, lam, step) <= penalty.prox(z, lam * ratio, step) + 1e-12 * z)


@pytest.mark.parametrize("penalty", [p for p in WITH_GAMMA if p in SOMETIMES_CONTINUOUS], ids=repr)
@given(st.data(), lams, fractions, log_uniform(1, 100))
def test_prox_is_nested_in_gamma(penalty, data, lam, fraction, factor):
    penalty = data.draw(variations(penalty))
    step = continuous_step(penalty, lam, fraction)
    z = span(penalty, lam, step)
    flatter = penalty.replace(gamma=penalty.gamma * factor)
    assert np.all(flatter.prox(z, lam, step) <= penalty.prox(z, lam, step) + 1e-12 * z)


@given(rhos, rhos, lams, fractions)
def test_prox_is_nested_in_rho(first, second, lam, fraction):
    low, high = (sp.Bernstein(rho, gamma=3) for rho in sorted([first, second]))
    z = span(low, lam, 3 * fraction)
    assert np.all(low.prox(z, lam, 3 * fraction) <= high.prox(z, lam, 3 * fraction) + 1e-12 * z)


@given(rhos, log_uniform(0.05, 20), st.floats(0.1, 0.95), fractions)
def test_the_continuous_dead_zone_grows_with_alpha(rho, alpha, ratio, fraction):
    sharp, mild = sp.Bernstein(rho, alpha=alpha), sp.Bernstein(rho, alpha=alpha * ratio)
    step = continuous_step(sharp, 1.0, fraction)
    assert mild.is_continuous(1.0, step)
    assert mild.dead_zone(1.0, step) < sharp.dead_zone(1.0, step)
    assert_allclose(sharp.dead_zone(1.0, step), step * alpha / formulas.phi(rho, alpha))


def test_the_jumping_dead_zone_need_not_grow_with_alpha():
    zones = [sp.Exp(alpha=alpha).dead_zone(1.0) for alpha in (1, 2, 5)]
    assert_allclose(zones, [1.488, 1.474, 1.418], atol=5e-4)


@given(rhos, lams, steps)
def test_flat_penalties_give_the_soft_threshold(rho, lam, step):
    z = np.linspace(0, 4 * lam * step, 50)
    flat = [p.replace(gamma=gamma) for p in WITH_GAMMA for gamma in (1e13, np.inf)]
    for penalty in [*flat, sp.Bernstein(rho, gamma=1e13), sp.Bernstein(rho, alpha=1e-13)]:
        soft = np.maximum(z - lam * step, 0)
        assert_allclose(penalty.prox(z, lam, step), soft, atol=1e-8 * z[-1])


@every_penalty
@given(lams, steps)
def test_only_the_lasso_shrinks_large_values(penalty, lam, step):
    z = np.array([1e2, 1e6, 1e10]) * lam * step
    bias = (z - penalty.prox(z, lam, step)) / (lam * step)
    if penalty == sp.L1():
        assert_allclose(bias, 1, rtol=1e-3)
    else:
        assert bias[-1] < 1e-3
        assert bias[-1] <= bias[0]


@given(st.floats(0.1, 1), lams)
def test_sharp_bernstein_penalties_tend_to_the_hard_threshold(rho, lam):
    penalty = sp.Bernstein(rho, alpha=1e60)
    z = np.sqrt(2 * lam) * np.array([0.1, 0.99, 1.01, 3])
    assert_allclose(penalty.prox(z, lam), z * [0, 0, 1, 1], rtol=1e-4)
    assert_allclose(penalty.stationary_threshold(z, lam)[1:], z[1:], rtol=1e-4)


@given(rhos, rhos)
def test_phi_is_concave_subadditive_and_falls_with_rho(first, second):
    low, high = (unit_bernstein(rho) for rho in sorted([first, second]))
    height, pairs = low.value(S, 1), S[:, None] + S
    sums = height[:, None] + height
    assert np.all(low.value(pairs / 2, 1) >= sums / 2 * (1 - 1e-13))
    assert np.all(low.value(pairs, 1) <= sums * (1 + 1e-13))
    assert np.all(high.value(S, 1) <= height * (1 + 1e-13))


@pytest.mark.parametrize("rho", [-1, 0, 0.5, 1, 2])
@given(lams, fractions, st.sampled_from([1e-10, 1e-13, 3e-16]))
def test_results_are_continuous_in_rho(rho, lam, fraction, gap):
    exact, near = sp.Bernstein(rho), sp.Bernstein(rho - gap)
    z = span(exact, lam, 3 * fraction)
    assert_allclose(near.value(z, lam), exact.value(z, lam), rtol=1e-8)
    assert_allclose(near.divergence(z[1:], lam), exact.divergence(z[1:], lam), 1e-7, 1e-12 * lam**2)
    assert_allclose(
        near.prox(z, lam, 3 * fraction), exact.prox(z, lam, 3 * fraction), 0, 1e-6 * lam
    )


@pytest.mark.parametrize("penalty", [p for p in PENALTIES if hasattr(p, "divergence")], ids=repr)
@given(st.data(), lams)
def test_the_penalty_is_the_envelope_of_its_divergence(penalty, data, lam):
    penalty = data.draw(variations(penalty))
    t = span(penalty, lam, 1.0, 30)
    w = np.linspace(0, 2, 201)[:, None] * penalty.derivative(0, lam)
    target, best = formulas.value(penalty, t, lam), penalty.derivative(t, lam)
    assert np.all(w * t + penalty.divergence(w, lam) >= target - 1e-8 * target[-1])
    assert_allclose(best * t + penalty.divergence(best, lam), target, 1e-7, 1e-12 * target[-1])


@given(rhos, log_uniform(0.2, 20), lams, steps)
def test_stationary_threshold_is_the_largest_root(rho, gamma, lam, step):
    assume(abs(step / gamma - 1) > 1e-3)
    penalty = sp.Bernstein(rho, gamma=gamma)
    z = span(penalty, lam, step, 40)[1:]
    b = penalty.stationary_threshold(z, lam, step)
    gap = b + step * formulas.slope(penalty, b, lam) - z
    assert np.all(np.abs(gap[b > 0]) <= 1e-8 * z[b > 0])
    above = b + (z - b) * np.linspace(0, 1, 500)[:, None]
    assert np.all(above + step * formulas.slope(penalty, above, lam) >= z * (1 - 1e-8))
    if penalty.is_continuous(lam, step):
        assert_array_equal(b, penalty.prox(z, lam, step))


def test_a_stationary_point_can_lose_to_zero():
    penalty, lam = sp.Log(alpha=3), np.log(4)  # log(1 + 3 t)
    assert penalty.stationary_threshold(1.7, lam) == pytest.approx(0.8667, abs=1e-4)
    assert penalty.prox(1.7, lam) == 0

"""Penalties as Python values, and the inputs of their array maps."""

import copy
import pickle

import mpmath
import numpy as np
import pytest
from common.strategies import every_penalty
from numpy.testing import assert_allclose, assert_array_equal

import sparsepen as sp


@every_penalty
def test_a_penalty_is_an_immutable_value(penalty):
    twins = [copy.deepcopy(penalty), pickle.loads(pickle.dumps(penalty)), penalty.replace()]
    assert {penalty, *twins, eval(repr(penalty), vars(sp))} == {penalty}
    assert penalty != sp.MCP(17)
    with pytest.raises(AttributeError, match="immutable"):
        penalty.gamma = 2


def test_replace_switches_the_bernstein_form():
    assert sp.Log().replace(alpha=2) == sp.Log(alpha=2)
    assert sp.Bernstein(0, alpha=2).replace(rho=1) == sp.Bernstein(1, alpha=2)
    with pytest.raises(ValueError, match="no parameter 'q'"):
        sp.MCP().replace(q=1)


@every_penalty
def test_special_values(penalty):
    z = np.array([0, np.inf, -np.inf, np.nan, 1e300])
    with np.errstate(all="raise"):
        assert_array_equal(penalty.prox(z, 0.5), z)
        assert_array_equal(penalty.prox([*z, 1e-300, -2], 0), [*z, 1e-300, -2])
        assert penalty.prox(np.empty((0, 3)), 1).shape == (0, 3)
        assert_array_equal(penalty.value([0, 2, np.inf, np.nan], 0), [0, 0, 0, np.nan])
        assert not np.isnan(penalty.value(np.inf, 1) + penalty.derivative(np.inf, 1))


@every_penalty
def test_arguments_broadcast(penalty):
    z, lam, step = np.linspace(-4, 4, 7), np.array([0, 0.5, 1]), np.array([0.5, 5])
    each = [[[penalty.prox(a, b, c) for a in z] for b in lam] for c in step]
    assert_allclose(penalty.prox(z, lam[:, None], step[:, None, None]), each, rtol=1e-14)
    assert isinstance(penalty.prox(2, 1), float)


@every_penalty
def test_layout_and_dtype_do_not_matter(penalty):
    z = np.arange(-6.0, 6).reshape(3, 4)
    lam = np.linspace(0.5, 2, 4)
    for variant in (np.asfortranarray(z), z.astype(">f4"), z.astype(int), z[::-1].copy()[::-1]):
        variant.flags.writeable = False
        assert_array_equal(penalty.prox(variant, lam), penalty.prox(z, lam))


@every_penalty
def test_complex_values_keep_their_phase(penalty):
    size, phase = np.linspace(0, 5, 12), np.exp(1j * np.arange(12))
    assert_allclose(penalty.prox(size * phase, 1), penalty.prox(size, 1) * phase, atol=1e-14)
    assert_allclose(penalty.value(size * phase, 1), penalty.value(size, 1))


@pytest.mark.parametrize("rho", [-3, -1, 0, 0.5, 1.001, 1.7])
@pytest.mark.parametrize("gamma", [1.1, 3, 1e4, 1e12])
@pytest.mark.parametrize("z", [1.01, 2.5, 1e3, 1e9])
def test_roots_are_accurate_to_rounding(rho, gamma, z):
    b = sp.Bernstein(rho, gamma=gamma).prox(z, 1)
    with mpmath.workdps(50):
        bend = 1 - mpmath.mpf(rho)
        gap = mpmath.mpf(b) - z + max(1 + bend * b / gamma, 0) ** (-1 / bend)
    assert abs(gap) < 1e-15 * z


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sp.MCP(0), r"gamma must be in \(0, inf\]"),
        (lambda: sp.MCP(np.nan), "gamma must be in"),
        (lambda: sp.MCP("3"), "gamma must be a real number"),
        (lambda: sp.SCAD(1), r"gamma must be in \(1, inf\]"),
        (lambda: sp.CappedL1(-1), "gamma must be in"),
        (lambda: sp.Lq(1), r"q must be in \(0, 1\)"),
        (lambda: sp.Bernstein(2.1), r"rho must be in \(-inf, 2\]"),
        (lambda: sp.Log(alpha=0), "alpha must be in"),
        (lambda: sp.Log(gamma=2, alpha=2), "not both"),
        (lambda: sp.L1().prox(1, -1), "lam must be in"),
        (lambda: sp.L1().prox(1, [1, np.nan]), "lam must be in"),
        (lambda: sp.L1().prox(1, 1, 0), "step must be in"),
        (lambda: sp.L1().prox("one", 1), "z must hold real numbers"),
        (lambda: sp.MCP().divergence(-1, 1), "w must be in"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()

"""The grid of concavity by lambda."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from common.problems import SHAPES, Audit, assert_same_path, every_shape, outcome, regression
from common.strategies import data_options, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sparsepen as sp

GRIDS = [None, sp.Log(1), sp.Exp(alpha=5), [sp.L0(), sp.SCAD(), sp.Lq(), sp.L1()]]
every_family = pytest.mark.parametrize("family", ["gaussian", "binomial"])


@pytest.mark.parametrize("penalties", GRIDS, ids=str)
@given(st.data(), st.sampled_from(list(SHAPES.values())), seeds)
def test_every_cell_is_optimal(penalties, data, shape, seed):
    options = data.draw(data_options(*shape))
    X, y = regression(*shape, seed)
    surface = sp.fit_surface(X, y, penalties, n_lambdas=8, **options)
    assert surface.converged.all()
    for path in surface:
        assert_allclose(path.residual, Audit(path, X, y, **options).residual(), atol=1e-6)


def assert_improves_on_neighbours(surface, X, y, family):
    """At each lambda, for the penalties that reach it."""
    for k in range(len(surface.lambdas)):
        for milder, fit in pairwise(path[k] for path in surface if k < len(path)):
            start = SimpleNamespace(
                penalty=fit.penalty,
                lambdas=np.array([fit.lam]),
                coef=milder.coef[None],
                intercept=np.array([milder.intercept]),
            )
            assert fit.objective <= Audit(start, X, y, family=family).objective[0] + 1e-12


@pytest.mark.usefixtures("working_room")
@every_shape
@every_family
def test_each_cell_improves_on_its_neighbour(shape, family):
    X, y = outcome(family, *shape, correlation=0.9)
    surface = sp.fit_surface(X, y, lambdas=np.geomspace(0.4, 0.05, 20), family=family, tol=1e-6)
    assert_improves_on_neighbours(surface, X, y, family)


@pytest.mark.usefixtures("working_room")
@every_shape
@every_family
@pytest.mark.parametrize("max_support", [None, 8])
def test_the_other_penalties_go_on_when_one_ends(shape, family, max_support):
    X, y = outcome(family, *shape)
    surface = sp.fit_surface(X, y, family=family, n_lambdas=40, max_support=max_support, tol=1e-6)
    assert max_support is None or len({len(path) for path in surface}) > 1
    assert_improves_on_neighbours(surface, X, y, family)
    for path in surface:
        assert (path.stop_reason is None) == (len(path) == 40)
        assert path.n_nonzero.max() <= (max_support or np.inf)
        assert Audit(path, X, y, family=family).residual().max() <= 1e-6


@every_shape
def test_the_order_given_is_kept_and_changes_nothing(shape):
    X, y = regression(*shape)
    penalties = [sp.MCP(1.5), sp.L1(), sp.MCP(10)]
    surface, other = (sp.fit_surface(X, y, p, tol=1e-9) for p in (penalties, penalties[::-1]))
    assert surface.penalties == tuple(penalties)
    assert_array_equal(surface[0].coef, other[2].coef)
    assert_same_path(surface[1], sp.fit_path(X, y, sp.L1(), lambdas=surface.lambdas, tol=1e-9))


def test_the_default_penalties_are_sparsenets():
    first, *rest = sp.fit_surface(*regression(20, 3), n_lambdas=2).penalties
    assert first == sp.L1()
    assert_allclose([penalty.gamma for penalty in rest], np.geomspace(150, 1.000001, 8), rtol=1e-3)


def test_cells_whose_threshold_jumps_are_marked():
    X, y = regression(50, 5)
    surface = sp.fit_surface(X, y, [sp.L1(), sp.MCP(1.1), sp.MCP(0.9), sp.Log(alpha=2)])
    assert_array_equal(surface.jumps[:3].mean(axis=1), [0, 0, 1])
    assert_array_equal(surface.jumps[3], surface.lambdas > np.log(3) / 4)
    assert sp.fit_surface(X / 100, y, [sp.MCP()], standardize=False).jumps.all()
    assert sp.fit_surface(X, y > 2, [sp.MCP(3), sp.MCP(5)], family="binomial").jumps[
        :, 0
    ].tolist() == [True, False]


def test_calibration_keeps_the_lassos_degrees_of_freedom():
    X, y = regression(100, 5)
    lambdas, gammas = np.array([100, 3, 1, 0.1, 0]), [3, 1.5, 1.000001]
    surface = sp.fit_surface(X, y, [sp.L1(), *map(sp.MCP, gammas)], lambdas=lambdas, sigma=10)
    assert_array_equal(surface[0].lambdas, lambdas)
    assert_allclose([surface[1].lambdas[2], surface[2].lambdas[2]], [1.2492, 1.5607], atol=1e-4)
    for gamma, path in zip(gammas, surface[1:], strict=True):
        tail, s = stats.norm.sf, path.lambdas
        assert_allclose(gamma * tail(s) - tail(gamma * s), (gamma - 1) * tail(lambdas), rtol=1e-7)
        assert 100 < s[0] < 100.2
        assert path.converged.all()


@pytest.mark.parametrize("method", ["dc", "alm"])
def test_reweighting_methods(method):
    X, y = regression(40, 400)
    surface = sp.fit_surface(
        X, y, [sp.L1(), sp.MCP(8), sp.MCP(3)], method=method, n_lambdas=12, tol=1e-8
    )
    assert_same_path(surface[2], sp.fit_path(X, y, method=method, n_lambdas=12, tol=1e-8), 1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalties": [sp.SCAD()], "sigma": 1}, "sigma calibrates L1 and MCP"),
        ({"sigma": 1, "standardize": False}, "sigma needs"),
        ({"sigma": 0}, "sigma must be in"),
        ({"penalties": sp.L0()}, "no finite gamma or alpha"),
        ({"penalties": [sp.L1(), "mcp"]}, r"penalties\[1\] must be a penalty"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sp.fit_surface(*regression(10, 3), **options)

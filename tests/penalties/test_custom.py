"""A penalty that a user defines by its value and derivative."""

import io
import pickle

import numpy as np
import pytest
from common.costs import violation
from common.problems import MEANS, assert_same_path, every_shape, outcome, regression
from common.strategies import data_options, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

import sparsepen as sp
from sparsepen.estimators import SparseClassifierCV, SparseRegressor


class Minimax(sp.Penalty):
    def value(self, b, lam):
        share = np.minimum(abs(b) / (3 * lam), 1)  # which fails at lam = 0
        return 3 * lam**2 * (share - share**2 / 2)

    def derivative(self, t, lam):
        return lam * np.maximum(1 - t / (3 * lam), 0)


class Atan(sp.Penalty):
    """Its slope at 0 is not lam."""

    def __init__(self, gamma=0.5):
        self.gamma, self._rate = gamma, 1 / gamma

    def value(self, b, lam):
        return lam * np.arctan(self._rate * abs(b))

    def derivative(self, t, lam):
        return lam * self._rate / (1 + (self._rate * t) ** 2)


@every_shape
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("has_groups", [False, True])
def test_a_copy_of_mcp_gives_its_results(shape, family, has_groups):
    X, y = outcome(family, *shape)
    options = {"family": family, "n_lambdas": 12, "lambda_min_ratio": 0.2}
    options |= (
        {"feature_groups": np.arange(shape[1]) // 2}
        if has_groups
        else {"penalty_factor": np.arange(shape[1]) > 0}
    )
    own, built_in = (
        sp.fit_path(X, y, Minimax(), **options),
        sp.fit_path(X, y, method="dc", **options),
    )
    assert_same_path(own, built_in)
    assert_allclose(own.objective, built_in.objective)
    assert own.is_locally_convex is None


@given(seeds, st.sampled_from([0.2, 4.0]), st.booleans(), st.booleans(), st.data())
def test_paths_are_stationary(seed, gamma, is_wide, is_linear, data):
    (n, p), family = (60, 300) if is_wide else (80, 10), "gaussian" if is_linear else "poisson"
    (X, y), options = outcome(family, n, p, seed), data.draw(data_options(n, p))
    penalty, grid = Atan(gamma), {"n_lambdas": 4, "lambda_min_ratio": 0.3}
    for fit in sp.fit_path(X, y, penalty, family=family, **grid, **options):
        gap = violation(fit, X, lambda eta: y - MEANS[family](eta), penalty.derivative, **options)
        assert gap < 1.01e-3


@every_shape
@pytest.mark.parametrize("gamma", [0.1, 10])
def test_the_grid_starts_where_the_first_feature_enters(shape, gamma):
    path = sp.fit_path(*regression(*shape), Atan(gamma), n_lambdas=2, lambda_min_ratio=0.99)
    assert path.n_nonzero[0] == 0 < path.n_nonzero[1]


def test_dc_never_raises_the_objective_and_lambda_may_be_0():
    X, y = regression(50, 8)
    fit = sp.dc(X, y, Atan(), 0.3)
    cost = 0.3 * np.arctan(2 * abs(fit.coef) * X.std(axis=0)).sum()
    assert_allclose(fit.objective, np.mean((y - fit.predict(X)) ** 2) / 2 + cost)
    assert len(fit.history) > 2
    assert np.diff(fit.history).max() < 1e-10
    assert_allclose(sp.fit(X, y, Minimax(), 0).coef, sp.fit(X, y, sp.L1(), 0).coef, atol=1e-4)


def test_surfaces_cross_validation_and_tune_take_it():
    X, y = regression(80, 30)
    truth, penalties = sp.fit_path(X, y).select("ebic").support, [Atan(0.3), sp.L1(), Atan(30)]
    surface = sp.fit_surface(X, y, penalties, n_lambdas=20)
    assert surface.jumps.any(axis=1).tolist() == [True, False, False]
    cv = sp.cross_validate(X, y, penalties, cv=4, n_lambdas=30, random_state=0)
    assert cv.best.penalty is penalties[0]
    assert_array_equal(cv.one_se.support, truth)
    assert set(truth) <= set(sp.tune(X, y, penalty=Atan(), random_state=0).selected_columns)


def test_estimators_search_its_parameters():
    X, y = regression(80, 30)
    search = GridSearchCV(SparseRegressor(Atan(), 0.3), {"penalty__gamma": [1e-3, 0.5]}).fit(X, y)
    assert repr(search.best_estimator_.penalty) == "Atan(gamma=0.5)"
    assert (
        SparseClassifierCV(Atan(), n_lambdas=10, lambda_min_ratio=0.1).fit(X, y > 2).score(X, y > 2)
        > 0.85
    )


def test_results_pickle_and_say_why_they_are_not_saved():
    X, y = regression(40, 6)
    path = pickle.loads(pickle.dumps(sp.fit_path(X, y, Atan())))
    assert_array_equal(path.coef, sp.fit_path(X, y, path.penalty).coef)
    with pytest.raises(TypeError, match=r"its penalty is a Atan.*use pickle"):
        path.save(io.BytesIO())


@pytest.mark.parametrize(
    ("value", "derivative", "message"),
    [
        (lambda t, lam: lam * t**0.5, lambda t, lam: lam / 2 / t**0.5, "finite.*inf at t = 0"),
        (lambda t, lam: lam * (t + t**2), lambda t, lam: lam * (1 + 2 * t), "must be concave"),
        (lambda t, lam: lam * np.log(2 + t), lambda t, lam: lam / (2 + t), "must be 0 at 0"),
        (lambda t, lam: lam * np.log1p(2 * t), lambda t, lam: lam / (1 + 2 * t), "0.5 times"),
        (lambda t, lam: lam**2 * t, lambda t, lam: lam**2, "proportional to lam"),
        (lambda t, lam: lam * t - t**2 / 2, lambda t, lam: lam - t, "at least 0"),
        (lambda t, lam: np.sum(lam * t), lambda t, lam: lam, "not their sum"),
        (lambda t, lam: lam * t, None, "must define derivative"),
    ],
)
def test_a_mistake_is_named(value, derivative, message):
    methods = {"value": value, "derivative": derivative}
    mine = type("Mine", (sp.Penalty,), {k: staticmethod(x) for k, x in methods.items() if x})
    with pytest.raises((ValueError, TypeError), match=f"Mine.*{message}"):
        sp.fit_path(*regression(20, 3), mine())


def test_what_needs_more_than_a_derivative_is_refused():
    X, y = regression(20, 3)
    with pytest.raises(ValueError, match="method='dc' alone"):
        sp.fit_path(X, y, Atan(), method="swap")
    with pytest.raises(TypeError, match="need prox"):
        sp.fista(X, y, Atan(), 0.1)
    with pytest.raises(TypeError, match=r"such as Atan\(\), not a class"):
        sp.fit_path(X, y, Atan)


def test_proximal_gradients_call_its_prox():
    class WithProx(Minimax):
        def prox(self, z, lam, step=1.0):
            return sp.MCP().prox(z, lam, step)

    assert_allclose(sp.fista(np.eye(2), [5.0, 2.0], WithProx(), 1.0).x, [5, 1.5], atol=1e-3)


def test_a_slope_may_round_to_below_0():
    class Rounded(Minimax):
        def derivative(self, t, lam):
            return lam - np.minimum(t, 3 * lam) / 3

    X, y = regression(60, 10)
    assert_same_path(sp.fit_path(X, y, Rounded()), sp.fit_path(X, y, method="dc"))


def test_it_is_drawn_without_a_prox():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    _, right = Minimax().plot(figure.subplots(1, 2))
    z, shrunk = right.lines[-1].get_data()
    assert_allclose(shrunk, sp.MCP().prox(z, 1), atol=z[1] - z[0])


def test_sigma_says_which_penalties_it_calibrates():
    with pytest.raises(ValueError, match="sigma calibrates L1 and MCP"):
        sp.fit_surface(*regression(20, 3), [Atan()], sigma=1.0)

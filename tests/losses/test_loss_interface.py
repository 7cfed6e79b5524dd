"""The compiled sums agree with the formulas, and a new loss needs one class."""

import io
import pickle
from functools import partial

import numpy as np
import pytest
from common import formulas
from common.costs import violation
from common.problems import assert_same_path, outcome, regression
from common.strategies import data_options, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, sparse, special

import sparsepen as sp
from sparsepen._data.dataset import Dataset
from sparsepen._losses.catalogue import check_family
from sparsepen.estimators import SparseRegressor, SparseRegressorCV

pytestmark = pytest.mark.filterwarnings("ignore:The best lambda")  # the grids are short


class LogCosh(sp.Loss):
    """Its gradient is not y less the mean."""

    name = "log-cosh"

    def value(self, y, eta):
        return np.logaddexp(y - eta, eta - y) - np.log(2)

    def gradient(self, y, eta):
        return np.tanh(eta - y)

    def curvature(self, y, eta):
        return 1 - np.tanh(y - eta) ** 2


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=repr)
def test_a_new_loss_gives_stationary_paths(penalty, layout):
    X, y = regression(60, 300, density=0.5)
    path = sp.fit_path(layout(X), y, penalty, family=LogCosh(), n_lambdas=20)
    errors = y[:, None] - path.predict(X)
    gradient = np.tanh(errors).T @ (X - X.mean(axis=0)) / X.std(axis=0) / len(y)
    slope = penalty.derivative(path.coef * X.std(axis=0), path.lambdas[:, None])
    gap = np.where(path.coef, abs(gradient - np.sign(path.coef) * slope), abs(gradient) - slope)
    assert (gap.max(axis=1) <= 1e-3 * path.lambdas).all()
    assert_allclose(path.loss, np.log(np.cosh(errors)).mean(axis=0))
    assert (path.family, path.n_nonzero[0]) == ("log-cosh", 0)


def test_a_new_loss_reaches_scipys_minimum_and_cross_validates():
    X, y = regression(80, 4)
    y[:4] += 60
    best = optimize.minimize(lambda b: LogCosh().value(y, b[0] + X @ b[1:]).mean(), np.zeros(5))
    assert_allclose(sp.fit(X, y, sp.L1(), 0, family=LogCosh()).coef, best.x[1:], atol=1e-3)
    cv = sp.cross_validate(X, y, family=LogCosh(), cv=3, lambdas=[3.0, 0.02, 0.01])
    train, test = cv.folds[0]
    errors = y[test] - sp.fit(X[train], y[train], sp.MCP(), 0.02, family=LogCosh()).predict(X[test])
    assert_allclose(cv.fold_errors[0, 1], 2 * np.log(np.cosh(errors)).mean(), rtol=1e-4)
    assert cv.best.n_nonzero == 4


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_compiled_sums_keep_their_digits_far_into_the_tails(family):
    X, y = outcome(family, 2001, 1)
    data, eta = Dataset.check(X, y), np.linspace(-250, 250, 2001) * np.cos(np.arange(2001)) ** 3
    values, gradient, curvature = (
        check_family(family).loss._kernel(data.y, data.weights).at(eta[None])
    )
    if family == "binomial":
        sign = 2 * y - 1
        losses, expected = -special.log_expit(sign * eta), sign * special.expit(-sign * eta)
        second = special.expit(eta) * special.expit(-eta)
    else:
        losses, expected, second = np.exp(eta) - y * eta, y - np.exp(eta), np.exp(eta)
    assert_allclose(values[0], losses.mean(), rtol=1e-14)
    assert_allclose(gradient[0] * len(y), expected, rtol=1e-14, atol=1e-15 * (family == "poisson"))
    assert_allclose(curvature[0] * len(y), second, rtol=1e-14)


class Counts(sp.Loss):
    def value(self, y, eta):
        return np.exp(eta) - y * eta

    def gradient(self, y, eta):
        return np.exp(eta) - y

    def curvature(self, y, eta):
        return np.exp(eta)

    def mean(self, eta):
        return np.exp(eta)


def made_of(value, gradient, curvature):
    methods = {"value": value, "gradient": gradient, "curvature": curvature}
    return type("Mine", (sp.Loss,), {k: staticmethod(x) for k, x in methods.items() if x})()


SQUARES = (lambda y, eta: (y - eta) ** 2 / 2, lambda y, eta: eta - y, lambda y, eta: 1.0)
PLAIN_LOGISTIC = (
    lambda y, eta: np.log(1 + np.exp(eta)) - y * eta,
    lambda y, eta: np.exp(eta) / (1 + np.exp(eta)) - y,
    lambda y, eta: np.exp(eta) / (1 + np.exp(eta)) ** 2,
)
HUBER = (
    lambda y, eta: special.huber(0.5, y - eta),
    lambda y, eta: np.clip(eta - y, -0.5, 0.5),
    lambda y, eta: abs(y - eta) < 0.5,
)


@given(seeds, st.sampled_from([sp.L1(), sp.SCAD(), sp.Exp()]), st.booleans(), st.data())
def test_a_new_loss_is_stationary_under_any_options(seed, penalty, is_wide, data):
    n, p = (40, 300) if is_wide else (60, 10)
    (X, y), options = regression(n, p, seed), data.draw(data_options(n, p))
    grid, slope = {"n_lambdas": 4, "lambda_min_ratio": 0.3}, partial(formulas.slope, penalty)
    for fit in sp.fit_path(X, y, penalty, family=LogCosh(), **grid, **options):
        assert violation(fit, X, lambda eta: np.tanh(y - eta), slope, **options) < 1.01e-3


@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP(30), sp.Lq()], ids=repr)
@pytest.mark.parametrize("groups", [None, np.arange(12) // 3])
def test_a_copy_of_the_poisson_loss_gives_its_results(penalty, groups):
    X, y = outcome("poisson", 150, 12)
    options = {"feature_groups": groups, "offset": np.cos(np.arange(150)), "tol": 1e-9}
    options |= {"n_lambdas": 8, "lambda_min_ratio": 0.1, "cv": [(range(100), range(100, 150))] * 2}
    own, built_in = (
        sp.cross_validate(X, y, penalty, family=x, **options) for x in (Counts(), "poisson")
    )
    assert_same_path(own.path, built_in.path, tol=1e-6)
    assert_allclose(own.mean_error, built_in.mean_error, rtol=1e-6)
    assert own.path.family == "Counts"


@pytest.mark.parametrize(
    ("methods", "family", "unit"),
    [
        *((SQUARES, "gaussian", unit) for unit in (1e-9, 1, 1e9)),
        (PLAIN_LOGISTIC, "binomial", 1),
        *((HUBER, sp.Huber(0.5), unit) for unit in (1, 100)),
    ],
)
def test_plain_formulas_pass_in_any_units(methods, family, unit):
    X, y = outcome(family, 100, 8)
    options = {"n_lambdas": 8, "cv": [(range(71), range(71, 100))] * 2, "scoring": "deviance"}
    own, built_in = (
        sp.cross_validate(X, unit * y, sp.L1(), family=x, tol=1e-7, max_iter=20_000, **options)
        for x in (made_of(*methods), family)
    )
    assert_allclose(own.path.coef / unit, built_in.path.coef / unit, atol=1e-5)
    assert_allclose(own.mean_error, built_in.mean_error, rtol=1e-4)


def shifts_its_argument(y, eta):
    eta -= y
    return eta


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({1: lambda y, eta: y - eta}, "gradient is not the derivative.*sign is wrong"),
        ({0: lambda y, eta: (y - eta) ** 2}, "gradient is not the derivative.*0.5 times"),
        ({2: lambda y, eta: 1 + eta**2}, "curvature is not the derivative"),
        ({0: lambda y, eta: np.mean((y - eta) ** 2) / 2}, "not their sum or mean"),
        ({1: shifts_its_argument}, "gradient must not change its arguments"),
        ({2: None}, "must define curvature"),
        ({0: lambda y, eta: np.nan * eta}, "value is not finite"),
        (
            {0: lambda y, e: abs(y - e), 1: lambda y, e: np.sign(e - y), 2: lambda y, e: 0},
            "not smooth: its gradient jumps by 2",
        ),
        (
            {
                0: lambda y, e: (y - e) ** 2 / 2 + np.maximum(e - y - 0.3, 0) / 2,
                1: lambda y, e: e - y + (e - y > 0.3) / 2,
            },
            "not smooth",
        ),
        (
            {
                0: lambda y, e: np.log1p((y - e) ** 2),
                1: lambda y, e: 2 * (e - y) / (1 + (y - e) ** 2),
                2: lambda y, e: 2 * (1 - (y - e) ** 2) / (1 + (y - e) ** 2) ** 2,
            },
            "must be convex",
        ),
    ],
)
def test_a_mistake_is_named(changes, message):
    loss = made_of(*(dict(enumerate(SQUARES)) | changes).values())
    with pytest.raises((ValueError, TypeError), match=f"Mine.*{message}"):
        sp.fit_path(*regression(50, 5), family=loss)


def test_estimators_and_tune_take_it_and_results_pickle():
    X, y = outcome("poisson", 150, 6)
    expected = sp.fit(X, y, sp.L1(), 0.1, family="poisson").predict(X)
    for model in (
        SparseRegressor(sp.L1(), family=Counts()),
        SparseRegressorCV(sp.L1(), family=Counts(), lambdas=[9, 0.1]),
    ):
        assert_allclose(pickle.loads(pickle.dumps(model.fit(X, y))).predict(X), expected, rtol=1e-3)
    tuned = sp.tune(X, y, family=Counts(), random_state=0)
    assert np.corrcoef(tuned.predict(X), expected)[0, 1] > 0.9
    with pytest.raises(TypeError, match=r"its family is a Counts.*use pickle"):
        tuned.save(io.BytesIO())


def masked_value(y, eta):
    out = np.logaddexp(0, eta)
    out[y == 1] -= eta[y == 1]
    return out


class Scaled(sp.Loss):
    """It has attributes that the base class also has."""

    def __init__(self):
        self._scale, self._kernel = 1.0, "flat"

    def value(self, y, eta):
        return self._scale * (y - eta) ** 2 / 2

    def gradient(self, y, eta):
        return self._scale * (eta - y)

    def curvature(self, y, eta):
        return np.full(len(y), self._scale)


@pytest.mark.parametrize(
    ("loss", "family"),
    [(made_of(masked_value, *PLAIN_LOGISTIC[1:]), "binomial"), (Scaled(), "gaussian")],
)
def test_masks_lengths_and_private_attributes_may_be_used(loss, family):
    X, y = outcome(family, 100, 8)
    options = {"n_lambdas": 5, "cv": 3, "groups": np.arange(100) % 3, "scoring": "deviance"}
    own, built_in = (
        sp.cross_validate(X, y, sp.L1(), family=x, tol=1e-7, **options) for x in (loss, family)
    )
    assert_allclose(own.mean_error, built_in.mean_error, rtol=1e-5)


def test_a_formula_that_loses_digits_is_not_called_wrong():
    X, y = regression(100, 4)
    loss = made_of(lambda y, e: np.log(np.cosh(y - e)), LogCosh().gradient, LogCosh().curvature)
    coef = sp.fit(X, 1e-4 * y, sp.L1(), 2e-5, family=loss).coef
    assert_allclose(coef / 1e-4, sp.fit(X, y, sp.L1(), 0.2).coef, atol=1e-4)


def test_the_hinge_loss_is_refused_for_its_corner():
    X, y = outcome("binomial", 50, 3)
    hinge = made_of(
        lambda y, e: np.maximum(1 - y * e, 0), lambda y, e: -y * (y * e < 1), lambda y, e: 0
    )
    with pytest.raises(ValueError, match="not smooth"):
        sp.fit_path(X, 2 * y - 1, family=hinge)


@pytest.mark.parametrize(
    ("methods", "exact"),
    [  # gamma with the inverse link, and Poisson with the identity
        ((lambda y, e: y * e - np.log(e), lambda y, e: y - 1 / e, lambda y, e: e**-2), -1),
        ((lambda y, e: e - y * np.log(e), lambda y, e: 1 - y / e, lambda y, e: y / e**2), 1),
    ],
)
def test_a_loss_may_need_a_positive_predictor(methods, exact):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(200, 3))
    y = rng.gamma(20, (1 + 2 * X[:, 0]) / 20)
    path = sp.fit_path(X, y, sp.L1(), family=made_of(*methods), n_lambdas=5, tol=1e-7)
    eta = path.predict(X)
    gradients = methods[1](y[:, None], eta).T @ (X / X.std(axis=0)) / 200
    assert_allclose(abs(gradients).max(axis=1), path.lambdas, rtol=1e-3)
    deviance = 2 * (methods[0](y[:, None], eta).mean(axis=0) - methods[0](y, y**exact).mean())
    assert_allclose(path.evaluate(X, y), deviance)
    assert path.evaluate(X + 1e3 * -np.sign(path.coef[-1]), y)[-1] == np.inf


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_may_be_straight_at_every_row(seed):
    X, y = regression(150, 12, seed)
    own, built_in = (
        sp.fit_path(X, 300 * y, sp.L1(), family=x, n_lambdas=8, lambda_min_ratio=0.02)
        for x in (made_of(*HUBER), sp.Huber(0.5))
    )
    assert_allclose(own.objective, built_in.objective, rtol=1e-4)


def test_a_classifiers_path_ends_where_the_classes_are_separated():
    X, y = outcome("binomial", 40, 300)
    own, built_in = (sp.fit_path(X, y, family=x) for x in (made_of(*PLAIN_LOGISTIC), "binomial"))
    assert own.converged.all()
    assert own.saturated.tolist() == built_in.saturated.tolist()
    assert len(sp.fit_path(X, X[:, 0], family=made_of(*SQUARES))) == 100

"""The compiled sums agree with the formulas, and a new loss needs one class."""

import numpy as np
import pytest
from common.problems import outcome, regression
from numpy.testing import assert_allclose
from scipy import optimize, sparse, special

import sparsepen as sp
from sparsepen._data.dataset import Dataset
from sparsepen._losses.catalogue import check_family
from sparsepen._losses.loss import Loss


class LogCosh(Loss):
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

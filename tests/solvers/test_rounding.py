"""Neither rounding error nor NaN passes for convergence."""

import numpy as np
import pytest
from scipy.special import expit

import sparsepen as sp
from sparsepen._kernels import layouts
from sparsepen._kernels.descent.coordinate_descent import Descent
from sparsepen._kernels.descent.hessian import GramHessian


@pytest.mark.filterwarnings("ignore::sparsepen.ConvergenceWarning")
@pytest.mark.parametrize(
    ("gap", "tol", "least_converged", "median_residual"),
    [
        (1e-4, 1e-8, 1, 1e-8),
        (1e-6, 1e-8, 0.05, 1e-4),
        (1e-8, 1e-8, 0, 1e-2),
        (1e-10, 1e-3, 0.5, 1e-3),
        (1e-6, 1e-3, 1, 1e-3),
    ],
)
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_huge_coefficients_that_cancel_are_vouched_for_only_if_right(
    family, gap, tol, least_converged, median_residual
):
    factor, converged, residuals = np.array([0, 0, 0, 1, 1, 1, 0, 0, 0]), [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((80, 6))
        X = np.c_[X, X[:, :3] + gap * rng.standard_normal((80, 3))]
        y = 1.0 * (rng.random(80) < expit(X[:, 0] - X[:, 1]))
        path = sp.fit_path(X, y, family=family, penalty_factor=factor, tol=tol, n_lambdas=10)
        eta = (X.astype(np.longdouble) @ path.coef.T + path.intercept).astype(float)
        errors = y[:, None] - (expit(eta) if family == "binomial" else eta)
        free = ((X - X.mean(axis=0)) / X.std(axis=0))[:, factor == 0]
        residual = np.abs(free.T @ errors / 80).max(axis=0) / path.lambdas
        assert (residual[path.converged] <= 1.5 * tol).all()
        converged.append(path.converged)
        residuals.append(residual)
    assert np.concatenate(converged).mean() >= least_converged
    assert np.median(np.concatenate(residuals)) <= median_residual


@pytest.mark.parametrize("unit", [2.0**-10, 2.0**-40, 2.0**30])
def test_what_can_be_vouched_for_does_not_depend_on_the_units_of_x(unit):
    X, noise = np.random.default_rng(0).standard_normal((2, 100, 4))
    X[:, 1] = X[:, 0] + 1e-5 * noise[:, 0]
    y = noise[:, 0] + 0.1 * noise[:, 1]
    plain, scaled = (sp.fit(u * X, y, sp.L1(), 0, standardize=False) for u in (1, unit))
    assert scaled.converged
    assert scaled.residual == pytest.approx(plain.residual, rel=0.01)


def test_a_later_coordinate_does_not_hide_a_nan():
    table = np.ones((2, layouts.FEATURE_WIDTH))
    table[:, layouts.LOWER], table[:, layouts.UPPER] = -np.inf, np.inf
    descent, report = Descent(1, 0), np.empty(layouts.REPORT_WIDTH)
    descent.bind(GramHessian(np.eye(2), 2), table, np.array([np.nan, 2.0]), np.zeros(0, np.intp))
    descent.solve(sp.L1()._code, np.array([[1.0, 0, 1]]), np.ones(2), 1e-3, 10, np.empty(2), report)
    assert np.isnan(report[layouts.VIOLATION])

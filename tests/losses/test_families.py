"""Logistic and Poisson regression."""

import json

import numpy as np
import pytest
from common import FILES
from common.problems import SHAPES, Audit, assert_same_path, every_shape, outcome, regression
from common.strategies import data_options, every_penalty, seeds
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_diabetes

import sparsepen as sp

every_family = pytest.mark.parametrize("family", ["binomial", "poisson"])
shapes = st.sampled_from(list(SHAPES.values()))
TIGHT = {"tol": 1e-9, "n_lambdas": 10, "lambda_min_ratio": 0.1}


@pytest.mark.parametrize("name", ["breast_cancer_binomial_l1", "diabetes_poisson_l1"])
def test_reference_paths(name):
    reference = json.loads((FILES / f"{name}.json").read_text())
    data = load_diabetes(scaled=False) if "diabetes" in name else load_breast_cancer()
    options = {"family": reference["family"], "lambdas": reference["lambdas"], "tol": 1e-7}
    path, spread = sp.fit_path(data.data, data.target, sp.L1(), **options), data.data.std(axis=0)
    assert_allclose(path.coef * spread, reference["coef"] * spread, atol=1e-4)
    assert_allclose(path.intercept, reference["intercept"], atol=1e-3)


@every_family
@every_penalty
@given(st.data(), shapes, seeds, st.booleans(), st.booleans())
def test_every_model_is_stationary(family, penalty, data, shape, seed, is_sparse, has_offset):
    options = data.draw(data_options(*shape)) | {"family": family}
    if has_offset:
        options["offset"] = np.sin(np.arange(shape[0]))
    X, y = outcome(family, *shape, seed, density=0.5)
    X = sparse.csc_array(X) if is_sparse else X
    path = sp.fit_path(X, y, penalty, n_lambdas=6, **options)
    audit = Audit(path, X, y, **options)
    assert audit.residual().max() <= 1e-3
    assert_allclose(path.residual, audit.residual(), atol=2e-5)
    assert_allclose(path.objective, audit.objective, rtol=1e-8, atol=1e-12)
    assert np.all(np.abs(audit.intercept_score) <= 1e-5 * np.maximum(path.lambdas, 1))


@every_family
@every_shape
@every_penalty
def test_the_grid_starts_where_the_first_feature_enters(family, shape, penalty):
    X, y = outcome(family, *shape)
    options = {"offset": np.cos(np.arange(len(y))), "penalty_factor": np.arange(shape[1]) > 0}
    path = sp.fit_path(X, y, penalty, family=family, n_lambdas=2, lambda_min_ratio=0.99, **options)
    assert path.n_nonzero[0] == 1
    if penalty._has_finite_slope or family == "binomial":
        assert path.n_nonzero[1] > 1


@every_family
@given(shapes, seeds)
@example((40, 400), 237)  # a singular Newton system
def test_weights_equal_repeated_rows_and_sparse_equals_dense(family, shape, seed):
    X, y = outcome(family, *shape, seed, density=0.5)
    counts = np.random.default_rng(seed).integers(0, 4, len(y))
    expected = sp.fit_path(
        X.repeat(counts, axis=0), y.repeat(counts), sp.L1(), family=family, **TIGHT
    )
    path = sp.fit_path(
        sparse.csr_array(X), y, sp.L1(), family=family, sample_weight=counts, **TIGHT
    )
    assert_same_path(path, expected, 1e-6)


def test_proportions_with_weights_equal_their_trials():
    X, _ = regression(30, 5)
    successes = np.random.default_rng(0).binomial(4, 1 / (1 + np.exp(-X[:, 0])))
    trials = (np.arange(4) < successes[:, None]).ravel()
    expected = sp.fit_path(X.repeat(4, axis=0), trials, sp.L1(), family="binomial", **TIGHT)
    assert_same_path(sp.fit_path(X, successes / 4, sp.L1(), family="binomial", **TIGHT), expected)


@every_family
@pytest.mark.filterwarnings("ignore::sparsepen.ConvergenceWarning")
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP(), sp.Log()], ids=repr)
@given(seeds)
def test_no_newton_step_raises_the_objective(family, penalty, seed):
    X, y = outcome(family, 60, 10, seed)
    first = sp.fit_path(X, y, penalty, family=family, n_lambdas=1)
    options = {"family": family, "lambdas": first.lambdas[0] * np.array([1, 0.51])}
    values = [sp.fit_path(X, y, penalty, max_iter=k, **options).objective[1] for k in range(1, 7)]
    assert np.all(np.diff([first.objective[0], *values]) <= 1e-12)


def test_a_gaussian_offset_is_taken_from_y():
    X, y = regression(30, 5)
    path = sp.fit_path(X, y, offset=X[:, 0] ** 2)
    assert_same_path(path, sp.fit_path(X, y - X[:, 0] ** 2))
    assert_allclose(path.predict(X, offset=y), path.predict(X, offset=0) + y[:, None])


@every_penalty
@pytest.mark.parametrize("shape", [(30, 300), (100, 3)])
def test_separable_data_ends_at_saturation(penalty, shape):
    X, _ = regression(*shape)
    y = X[:, 0] > np.median(X[:, 0])
    path = sp.fit_path(X, y, penalty, family="binomial", lambda_min_ratio=1e-7)
    assert "saturated" in path.stop_reason
    assert_array_equal(path.saturated, np.arange(len(path)) == len(path) - 1)
    assert_array_equal(path[-1].predict(X) > 0.5, y)
    beyond = sp.fit_path(X, y, penalty, family="binomial", lambdas=[1e-5, 0])
    assert beyond.saturated.all()
    assert np.isfinite(beyond.coef).all()
    assert "saturated" in repr(beyond[0])


@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=repr)
@pytest.mark.parametrize("size", [1e-6, 1e9])
def test_counts_of_any_size(penalty, size):
    X, y = outcome("poisson", 100, 10)
    y[0] = 3000
    path = sp.fit_path(X, y * size, penalty, family="poisson", n_lambdas=20)
    assert Audit(path, X, y * size, family="poisson").residual().max() <= 1e-3


@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP(20)], ids=repr)
def test_a_large_sparse_problem(penalty):
    rng = np.random.default_rng(0)
    X = sparse.csc_array(rng.standard_normal((2000, 3000)) * (rng.random((2000, 3000)) < 0.01))
    y = rng.random(2000) < 1 / (1 + np.exp(-X[:, :200] @ rng.normal(0, 2, 200)))
    path = sp.fit_path(X, y, penalty, family="binomial", n_lambdas=12, lambda_min_ratio=0.2)
    assert path.n_nonzero.max() > 200
    assert Audit(path, X, y, family="binomial").residual().max() <= 1e-3


def test_without_features_the_intercept_fits_the_rate():
    exposure, y = np.array([1.0, 10, 100]), np.array([0, 3, 8])
    fit = sp.fit(np.ones((3, 2)), y, sp.L1(), 1, family="poisson", offset=np.log(exposure))
    assert fit.intercept == pytest.approx(np.log(11 / 111))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "beta"}, "family must be one of"),
        ({"y": [1, 1, 1, 1]}, "only one class"),
        ({"sample_weight": [0, 1, 0, 1]}, "only one class"),
        ({"y": [-1, 1, 2, 1]}, r"y must be in \[0, 1\].*two labels"),
        ({"y": [1, -2, 0, 1], "family": "poisson"}, "must not be negative.*row 1"),
        ({"y": [0, 0, 0, 0], "family": "poisson"}, "needs a positive count"),
        ({"offset": [0, np.nan, 0, 0]}, "offset contains NaN"),
        ({"offset": [0, 0]}, "offset has 2 values"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        sp.fit_path(**{"X": np.eye(4), "y": [0, 1, 0, 1], "family": "binomial"} | options)

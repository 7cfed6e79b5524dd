"""Paths against optimality conditions, other software and closed forms."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from common import FILES
from common.problems import (
    SHAPES,
    Audit,
    assert_same_path,
    every_shape,
    gene_expression,
    regression,
)
from common.strategies import data_options, every_penalty, log_uniform, seeds, variations
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_diabetes
from sklearn.linear_model import lars_path

import sparsepen as sp

shapes = st.sampled_from(list(SHAPES.values()))
TIGHT = {"tol": 1e-10, "n_lambdas": 20}


@every_penalty
@given(st.data(), shapes, seeds, st.booleans())
def test_every_model_is_optimal_and_reported_truly(penalty, data, shape, seed, is_sparse):
    penalty, options = data.draw(variations(penalty)), data.draw(data_options(*shape))
    X, y = regression(*shape, seed, density=0.3 if is_sparse else 1)
    X = sparse.csc_array(X) if is_sparse else X
    path = sp.fit_path(X, y, penalty, n_lambdas=15, **options)
    audit = Audit(path, X, y, **options)
    assert path.converged.all()
    assert audit.residual().max() <= 1e-3
    assert_allclose(path.residual, audit.residual(), atol=1e-6)
    assert_allclose(path.objective, audit.objective, rtol=1e-8, atol=1e-12 * y.var())
    assert_allclose(audit.intercept_score, 0, atol=1e-10)
    assert np.all(audit.best_single_move() <= 1e-5 * audit.objective[0])


@every_penalty
@given(st.data(), shapes, seeds)
def test_the_default_grid_starts_where_the_first_feature_enters(penalty, data, shape, seed):
    options = data.draw(data_options(*shape).filter(lambda o: o.get("l1_ratio", 1) > 0))
    X, y = regression(*shape, seed)
    penalised = np.broadcast_to(options.get("penalty_factor", 1), shape[1]) > 0
    path = sp.fit_path(X, y, penalty, n_lambdas=2, lambda_min_ratio=1 - 1e-5, **options)
    assert_array_equal(path.coef[:, penalised].any(axis=1), [False, True])


@given(st.data(), shapes, seeds, st.sampled_from([sp.L1(), sp.MCP(), sp.Log()]))
def test_sparse_equals_dense(data, shape, seed, penalty):
    options = data.draw(data_options(*shape)) | TIGHT | {"lambda_min_ratio": 0.1}
    X, y = regression(*shape, seed, density=0.4)
    expected = sp.fit_path(X, y, penalty, **options)
    assert_same_path(sp.fit_path(sparse.csr_array(X), y, penalty, **options), expected, 1e-6)


@given(shapes, seeds, st.sampled_from([sp.L1(), sp.MCP()]), log_uniform(1e-150, 1e150))
def test_weights_equal_repeated_rows(shape, seed, penalty, multiple):
    X, y = regression(*shape, seed)
    counts = np.random.default_rng(seed).integers(0, 30, len(y)) * (np.arange(len(y)) % 5 > 0)
    expected = sp.fit_path(X.repeat(counts, axis=0), y.repeat(counts), penalty, **TIGHT)
    assert_same_path(sp.fit_path(X, y, penalty, sample_weight=counts * multiple, **TIGHT), expected)


@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP(), sp.SCAD(), sp.Log(), sp.Exp()], ids=repr)
@given(shapes, seeds, st.sampled_from([1e-60, 1e-12, 1e12, 1e60]))
def test_the_path_scales_with_y(penalty, shape, seed, unit):
    X, y = regression(*shape, seed)
    path, scaled = sp.fit_path(X, y, penalty, **TIGHT), sp.fit_path(X, y * unit, penalty, **TIGHT)
    assert_allclose(scaled.lambdas / unit, path.lambdas, rtol=1e-10)
    assert_allclose(scaled.coef / unit, path.coef, atol=1e-6)


@given(shapes, seeds, st.sampled_from([np.asarray, np.asfortranarray, sparse.csc_array]))
def test_units_and_offsets_of_columns_do_not_change_predictions(shape, seed, form):
    X, y = regression(*shape, seed)
    rng = np.random.default_rng(seed)
    offsets, units = rng.choice([0, 1e9], shape[1]), rng.choice([1e-12, 1, 1e12], shape[1])
    X = (X + offsets) - offsets  # rounded as the shifted values will be
    moved = form((X + offsets) * np.where(offsets, 1, units))
    path = sp.fit_path(X, y, sp.L1(), **TIGHT)
    assert_allclose(
        sp.fit_path(moved, y, sp.L1(), **TIGHT).predict(moved), path.predict(X), 0, 1e-4
    )


@pytest.mark.parametrize(
    "name", ["l1", "l1_bounds", "l1_weights", "mcp", "mcp_factors", "mcp_ridge", "scad"]
)
def test_reference_paths(name):
    reference = json.loads((FILES / f"diabetes_{name}.json").read_text())
    penalty = {"l1": sp.L1(), "mcp": sp.MCP(), "scad": sp.SCAD()}[reference["penalty"]]
    keys = {"bounds", "sample_weight", "penalty_factor", "l1_ratio"} & reference.keys()
    options = {key: reference[key] for key in keys}
    theirs = {key: np.array(reference[key]) for key in ("lambdas", "coef", "intercept")}
    X, y = load_diabetes(return_X_y=True, scaled=False)
    path = sp.fit_path(X, y, penalty, lambdas=theirs["lambdas"], **options)

    convex = slice(reference["convex"])
    spread = X.std(axis=0)
    assert_allclose(path.coef[convex] * spread, theirs["coef"][convex] * spread, atol=2e-3)
    assert_allclose(path.intercept[convex], theirs["intercept"][convex], atol=2e-2)
    theirs["coef"] = theirs["coef"].clip(*options.get("bounds", (-np.inf, np.inf)))
    audit = Audit(SimpleNamespace(penalty=penalty, **theirs), X, y, **options)
    assert path.objective.mean() <= 1.01 * audit.objective.mean()


@every_shape
def test_the_lasso_equals_scikit_learn(shape):
    X, y = regression(*shape)
    lambdas, _, coef = lars_path(X, y, method="lasso", max_iter=30)
    options = {"fit_intercept": False, "standardize": False, "tol": 1e-9}
    path = sp.fit_path(X, y, sp.L1(), lambdas=lambdas[:-1], **options)
    assert_allclose(path.coef, coef.T[:-1], atol=1e-8)


@every_penalty
def test_an_orthonormal_design_gives_the_threshold_map(penalty):
    rng = np.random.default_rng(0)
    X, y = np.linalg.qr(rng.standard_normal((60, 20)))[0] * np.sqrt(60), rng.standard_normal(60)
    path = sp.fit_path(X, y, penalty, fit_intercept=False, **TIGHT)
    assert_allclose(path.coef[1:], penalty.prox(X.T @ y / 60, path.lambdas[1:, None]), atol=1e-9)


@pytest.mark.parametrize("shape", [(120, 25), (40, 400), (30, 4500)])
def test_ridge_equals_its_closed_form(shape):
    X, y = regression(*shape)
    path = sp.fit_path(X, y, sp.MCP(), l1_ratio=0, standardize=False, n_lambdas=8, tol=1e-7)
    Z, n = X - X.mean(axis=0), len(y)
    for fit in path:
        expected = Z.T @ np.linalg.solve(Z @ Z.T + n * fit.lam * np.eye(n), y - y.mean())
        assert_allclose(fit.coef, expected, atol=1e-5 * np.abs(expected).max())


@every_penalty
@pytest.mark.parametrize("name", ["DLBCL", "NSBCD", "synthetic"])
def test_default_settings_converge_on_gene_expression(penalty, name):
    if name == "synthetic":
        rng = np.random.default_rng(0)
        X = 8 + rng.standard_normal((70, 5)) @ rng.standard_normal((5, 3000))
        X += rng.standard_normal(X.shape) * rng.uniform(0.1, 1, 3000)
        y = X[:, :8].mean(axis=1) + 0.3 * rng.standard_normal(70)
    else:
        X, y = gene_expression(name)
    path = sp.fit_path(X, y, penalty)
    assert len(path) == 100
    assert path.converged.all()
    assert Audit(path, X, y).residual().max() <= 1e-3


@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=repr)
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_a_large_correlated_sparse_problem(penalty, l1_ratio):
    rng = np.random.default_rng(1)
    base = sparse.csc_array(rng.standard_normal((600, 1500)) * (rng.random((600, 1500)) < 0.02))
    X = sparse.hstack([base, base + 0.3 * base[:, ::-1]], format="csc")
    y = X[:, :40] @ rng.standard_normal(40) + rng.standard_normal(600)
    options = {"l1_ratio": l1_ratio, "n_lambdas": 30}
    path = sp.fit_path(X, y, penalty, **options)
    assert path.n_nonzero.max() > 200
    assert Audit(path, X, y, **options).residual().max() <= 1e-3


def test_an_elastic_net_whose_support_outgrows_the_gram_matrix():
    X, y = regression(20, 5000)
    options = {"l1_ratio": 0.001, "n_lambdas": 10, "lambda_min_ratio": 0.01}
    path = sp.fit_path(X, y, sp.L1(), **options)
    assert path.n_nonzero.max() > 2500
    assert Audit(path, X, y, **options).residual().max() <= 1e-3

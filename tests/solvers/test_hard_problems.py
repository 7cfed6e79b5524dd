"""Small problems that invite a stall, an overflow or a chase to infinity."""

import io

import numpy as np
import pytest
from common.problems import Audit, outcome, regression
from numpy.testing import assert_allclose
from scipy import sparse, special

import sparsepen as sp

every_layout = pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("penalty", [sp.Log(), sp.Exp(), sp.KEP(), sp.LFR(), sp.Lq(0.9)], ids=repr)
def test_smooth_penalties_on_nearly_equal_columns(penalty, family):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 1)) + 0.1 * rng.standard_normal((100, 60))
    y = X[:, 0] + rng.standard_normal(100)
    y = y if family == "gaussian" else (y > 0) * 1.0
    path = sp.fit_path(X, y, penalty, family=family, max_iter=150)
    assert Audit(path, X, y, family=family).residual().max() <= 1e-3


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("unit", [1e-8, 1e5, 1e10])
def test_the_intercept_is_fitted_whatever_the_units_of_x(family, unit):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=(100, 1))
    y = rng.poisson(np.sqrt(x[:, 0])).clip(0, 1 if family == "binomial" else None)
    options = {"family": family, "standardize": False, "max_iter": 30}
    plain, scaled = (sp.fit_path(u * x, y, sp.L1(), **options) for u in (1, unit))
    assert_allclose(scaled.predict(unit * x), plain.predict(x), rtol=1e-3)
    assert_allclose(scaled.predict(unit * x).mean(axis=0), y.mean(), rtol=1e-5)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_huge_offset_is_absorbed_by_the_intercept(family):
    X, y = outcome(family, 100, 5)
    offset = np.random.default_rng(0).uniform(1, 1000, 100)
    path = sp.fit_path(
        X, y, sp.L1(), family=family, offset=offset, n_lambdas=5, lambda_min_ratio=0.5
    )
    if family == "poisson":
        assert_allclose(path.intercept[0], np.log(y.sum()) - special.logsumexp(offset), rtol=1e-12)
    assert_allclose(path.predict(X, offset=offset).mean(axis=0), y.mean(), rtol=1e-3)
    assert Audit(path, X, y, family=family, offset=offset).residual().max() <= 1e-3


def separated(family, value):
    X, y = outcome(family, 200, 5)
    X[:, 4] = (y == value) & (np.arange(200) % 3 == 0)
    return X, y


@every_layout
@pytest.mark.parametrize("method", ["cd", "dc"])
@pytest.mark.parametrize(("family", "value"), [("binomial", 1), ("binomial", 0), ("poisson", 0)])
def test_a_separating_dummy_is_marked_and_not_chased(family, value, method, layout):
    X, y = separated(family, value)
    path = sp.fit_path(layout(X), y, family=family, method=method)
    fit = path[-1]
    assert (list(fit.unbounded), path.n_unbounded[0], path.n_unbounded[-1]) == ([4], 0, 1)
    assert 5 < fit.coef[4] * (1 if value else -1) < 30
    assert method == "dc" or path.n_iter.sum() < 250
    marked = [line.split()[0] for line in fit.summary().splitlines() if "no finite optimum" in line]
    assert marked[1:] == ["x4"]
    assert "  1 coefficient has no finite optimum" in repr(path)
    assert list(fit.refit(X, y).unbounded) == [4]
    for result in path, fit:
        result.save(stream := io.BytesIO())
        assert repr(sp.load(stream)) == repr(result)


def test_whatever_holds_a_separating_dummy_back_removes_the_mark():
    X, y = separated("binomial", 1)
    for options in {"penalty": sp.L1()}, {"l1_ratio": 0.9}, {"bounds": (-9, 9)}:
        assert not sp.fit_path(X, y, family="binomial", **options).n_unbounded.any()
    X[:, 4] = 5 - X[:, 4]  # now it separates only together with an intercept
    assert list(sp.fit_path(X, y, family="binomial")[-1].unbounded) == [4]
    assert not sp.fit_path(X, y, family="binomial", fit_intercept=False).n_unbounded.any()
    X[spoiler := y.argmin(), 4] = 4
    assert not sp.fit_path(X, y, family="binomial").n_unbounded.any()
    weights = np.arange(200) != spoiler
    assert sp.fit_path(X, y, family="binomial", sample_weight=weights).n_unbounded.any()


@every_layout
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("n_free", [0, 3])
def test_a_wide_ridge_is_exact_in_one_step(n_free, fit_intercept, layout):
    rng = np.random.default_rng(0)
    X, y = regression(40, 300, density=0.5)
    weights, factor = rng.integers(0, 3, 40), rng.uniform(0.5, 2, 300) * (np.arange(300) >= n_free)
    options = {"sample_weight": weights, "penalty_factor": factor, "fit_intercept": fit_intercept}
    path = sp.fit_path(layout(X), y, l1_ratio=0, n_lambdas=6, **options)
    shares = weights / weights.sum()
    Z, centred = (v - fit_intercept * (shares @ v) for v in (X, y))
    gram = Z.T @ (Z * shares[:, None])
    for lam, coef in zip(path.lambdas, path.coef, strict=True):
        ridge = np.diag(lam * factor * gram.diagonal())
        assert_allclose(coef, np.linalg.solve(gram + ridge, Z.T @ (shares * centred)), atol=1e-9)
    assert_allclose(path.objective, Audit(path, X, y, l1_ratio=0, **options).objective)
    assert (path.n_iter == 1).all()


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, np.float32, sparse.csc_array])
@pytest.mark.parametrize(
    ("family", "shape"),
    [("gaussian", (300, 4000)), ("binomial", (300, 4000)), ("gaussian", (9000, 150))],
)
def test_threads_change_no_digit(family, shape, layout):
    X, y = outcome(family, *shape, density=0.3)
    options = {"family": family, "n_lambdas": 12, "penalty": sp.L1()}
    one, three = (sp.fit_path(layout(X), y, n_jobs=n_jobs, **options) for n_jobs in (1, 3))
    assert np.array_equal(one.coef, three.coef)


def test_a_wide_ridge_in_wild_units_is_still_checked():
    X, y = regression(30, 300)
    X *= 10.0 ** np.linspace(-4, 4, 300)
    path = sp.fit_path(X, y, l1_ratio=0, standardize=False, lambdas=[1e4, 1, 1e-2], tol=1e-5)
    assert Audit(path, X, y, l1_ratio=0, standardize=False).residual().max() <= 1e-5


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=repr)
def test_a_model_of_hundreds_of_features(penalty, family):
    X, y = outcome(family, 900, 500, correlation=0.3)
    X[:, -20:] = X[:, :20]
    path = sp.fit_path(X, y, penalty, family=family, n_lambdas=12, lambda_min_ratio=0.005)
    assert path.n_nonzero.max() > (80 if family == "binomial" else 250)
    assert Audit(path, X, y, family=family).residual().max() <= 1e-3


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [float, np.int8])
def test_a_dense_array_of_mostly_zeros_is_fitted_as_a_sparse_one(order, dtype):
    rng = np.random.default_rng(0)
    X = np.array(rng.poisson(0.02, (700, 1500)), dtype, order=order)
    y = X[:, :20].sum(axis=1) + rng.standard_normal(700) > 0.5
    options = {"family": "binomial", "n_lambdas": 8, "lambda_min_ratio": 0.4}
    path, expected = (sp.fit_path(x, y, **options) for x in (X, sparse.csc_array(X)))
    assert np.array_equal(path.coef, expected.coef)
    assert Audit(path, X, y * 1.0, family="binomial").residual().max() <= 1e-3
    X = X.astype(float)
    X[600, 7] = np.nan
    with pytest.raises(ValueError, match="row 600, column 7"):
        sp.fit_path(X, y)


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial", "cox", "huber"])
def test_unpenalised_columns_that_differ_by_rounding_get_no_huge_coefficients(family):
    options = {"family": family, "penalty_factor": [0, 0, 0, 1], "n_lambdas": 3}
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, y = rng.standard_normal((60, 4)), rng.integers(0, 2 + (family != "binomial"), 60)
        y = np.c_[rng.random(60), y > 0] if family == "cox" else y
        X[:, 1] = 0.3 * (X[:, 0] + 10 ** (3 + seed % 2))
        path = sp.fit_path(X, y, **options)
        assert np.abs(path.coef).max() < 1e3
        X[:, 1] = 0
        assert_allclose(path.loss, sp.fit_path(X, y, **options).loss, rtol=1e-3)


@pytest.mark.parametrize("seed", [897, 898, 940, 960, 969])
def test_a_jump_that_the_loss_refuses_is_not_tried_for_ever(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(1, (100, 300))
    eta = (X[:, :8] / X[:, :8].std(axis=0)).sum(axis=1)
    y = rng.poisson(np.exp((2 + 3 * eta / eta.std()).clip(max=8)))
    path = sp.fit_path(X, y, sp.Lq(0.9), family="poisson", n_lambdas=30)
    assert path.n_iter.max() < 50
    assert Audit(path, X, y, family="poisson").residual().max() <= 1e-3

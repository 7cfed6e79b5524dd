"""Huber regression."""

import io

import numpy as np
import pytest
from common.survival import violation
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, special

import sparsepen as sp
from sparsepen.estimators import SparseRegressor, SparseRegressorCV

EXACT = {"family": "huber", "tol": 1e-9, "n_lambdas": 8}


def contaminated(n=100, p=20, effect=2.0, share=0.1, seed=0, density=1.0):
    """Four features matter, the noise has deviation 1, and some of y is replaced."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * (rng.random((n, p)) < density)
    y = effect * X[:, :4] @ [1, -1, 1, -1] + rng.standard_normal(n)
    y[: int(share * n)] = rng.normal(100, 300, int(share * n))
    return X, y


def threshold(X, y, **options):
    return sp.fit_path(X, y, family="huber", n_lambdas=1, **options)[0].threshold


@pytest.mark.parametrize("seed", range(3))
def test_cross_validation_recovers_a_support_that_least_squares_misses(seed):
    X, y = contaminated(120, 300, seed=seed)
    robust = sp.cross_validate(X, y, family="huber", cv=5, n_lambdas=40)
    assert_array_equal(robust.one_se.support, range(4))
    assert_array_equal(robust.path.select("ebic").support, range(4))
    assert not set(range(4)) <= set(sp.cross_validate(X, y, cv=5, n_lambdas=40).best.support)


@pytest.mark.parametrize("huge", [1e6, 1e200, np.inf])
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=repr)
def test_a_huge_threshold_is_least_squares(penalty, huge):
    X, y = contaminated(share=0)
    plain, path = (
        sp.fit_path(X, y, penalty, **EXACT | {"family": f}) for f in ("gaussian", sp.Huber(huge))
    )
    for name in "lambdas", "coef", "intercept", "loss":
        assert_allclose(getattr(path, name), getattr(plain, name), atol=1e-7)
    assert_allclose(path.criterion(), plain.criterion())


@settings(max_examples=30)
@given(
    st.integers(0, 10**6),
    st.sampled_from([5, 20, 90]),
    st.sampled_from([sp.L1(), sp.MCP(), sp.SCAD(), sp.Log()]),
    st.sampled_from([None, 0.3, 5.0]),
)
def test_paths_are_stationary_in_any_order_of_rows(seed, p, penalty, given):
    X, y = contaminated(60, p, seed=seed)
    rng = np.random.default_rng(seed)
    weights, offset, order = rng.choice([0, 1, 1, 2.5], 60), rng.random(60), rng.permutation(60)
    rows = {"sample_weight": weights[order], "offset": offset[order]}
    path = sp.fit_path(X[order], y[order], penalty, family=sp.Huber(given), n_lambdas=8, **rows)
    d = given or threshold(X, y, sample_weight=weights, offset=offset)
    for fit in path:
        residuals = y - fit.predict(X, offset=offset)
        assert violation(fit, X, -weights * residuals.clip(-d, d), weights) <= 1.001e-3
        loss = np.average(special.huber(d, residuals), weights=weights)
        assert_allclose(fit.loss, loss, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_an_unpenalised_fit_is_scipys(fit_intercept):
    X, y = contaminated(p=5)
    A = np.column_stack([X, np.full(100, float(fit_intercept))])
    tight = {"xtol": 1e-14, "ftol": 1e-14}
    best = optimize.least_squares(
        lambda b: A @ b - y, np.zeros(6), loss="huber", f_scale=2, **tight
    )
    model = SparseRegressor(lam=0, family=sp.Huber(2), fit_intercept=fit_intercept, tol=1e-9)
    assert_allclose(model.fit(X, y).predict(X), A @ best.x, atol=1e-5)


@pytest.mark.parametrize("effect", [0, 2, 1000])
@pytest.mark.parametrize(("n", "p"), [(2000, 10), (300, 1000)])
def test_the_default_threshold_follows_the_noise_and_not_the_signal(n, p, effect):
    assert threshold(*contaminated(n, p, effect, share=0)) == pytest.approx(1.345, rel=0.12)
    assert 1.345 < threshold(*contaminated(n, p, effect)) < 1.345 * 1.4


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_results_scale_with_y_and_not_with_x(unit):
    X, y = contaminated()
    path, scaled = sp.fit_path(X, y, **EXACT), sp.fit_path(X * unit, y * unit, **EXACT)
    assert_allclose(scaled.lambdas, unit * path.lambdas)
    assert_allclose(scaled.predict(X * unit) / unit, path.predict(X), atol=1e-6)
    shifted = sp.fit_path(X, y + 1e9, **EXACT | {"tol": 1e-6})  # y keeps seven decimals
    assert_allclose(shifted.coef, path.coef, atol=1e-5)


def test_weights_are_copies_and_outliers_may_be_any_size():
    X, y = contaminated()
    counts = np.arange(100) % 3
    weighted = sp.fit_path(X, y, sample_weight=counts, **EXACT)
    copied = sp.fit_path(X.repeat(counts, 0), y.repeat(counts), **EXACT)
    assert_allclose(weighted.coef, copied.coef, atol=1e-7)
    far, farther = (sp.fit_path(X, np.r_[[size] * 10, y[10:]], **EXACT) for size in (1e4, 1e12))
    assert_allclose(far.coef, farther.coef, atol=0.01)


def test_degenerate_responses_have_answers():
    X, _ = contaminated()
    for value in 0, 7e11:
        path = sp.fit_path(X, np.full(100, value), family="huber")
        assert not path.coef.any()
        assert_array_equal(path.intercept, value)
    exact = sp.fit_path(X, 3 * X[:, 5], family="huber")[-1]
    assert_allclose(exact.coef, 3 * (np.arange(20) == 5), atol=1e-6)
    assert sp.fit_path(X, np.maximum(X[:, 5] - 0.8, 0), family="huber")[1].support == [5]
    assert sp.fit_path(X[:2], [1, 2], family="huber").converged.all()


@pytest.mark.parametrize(
    ("penalty", "options"),
    [(p, {}) for p in (sp.L1(), sp.SCAD(), sp.CappedL1(), sp.Lq(0.5), sp.L0(), sp.Exp())]
    + [(sp.MCP(), {"method": "dc"}), (sp.MCP(), {"method": "alm"}), (sp.Log(), {"method": "cm"})]
    + [(sp.MCP(), {"feature_groups": np.arange(20) // 2})],
    ids=str,
)
def test_every_penalty_and_method_finds_the_signal_in_dense_and_sparse_x(penalty, options):
    X, y = contaminated(300, effect=4, density=0.4)
    options = options | {"family": "huber", "n_lambdas": 15, "tol": 1e-6}
    dense, stored = (sp.fit_path(x, y, penalty, **options) for x in (X, sparse.csr_array(X)))
    assert_allclose(dense.select("ebic").coef, np.r_[4, -4, 4, -4, [0] * 16], atol=0.6)
    assert_allclose(stored.coef, dense.coef, atol=1e-4)


def test_folds_files_and_refits_keep_one_threshold():
    X, y = contaminated()
    model = SparseRegressorCV(sp.L1(), cv=4, scoring="robust_scale", **EXACT).fit(X, y)
    cv, d = model.cv_, threshold(X, y)
    train, test = cv.folds[0]
    own = sp.fit(X[train], y[train], sp.L1(), cv.lambdas[3], family=sp.Huber(d), tol=1e-9)
    errors = y[test] - own.predict(X[test])
    # The score is the scale at which the clipped errors have a clipped normal's mean square.
    normal = np.mean(special.ndtri(np.arange(0.5, 1e5) / 1e5).clip(-1.5, 1.5) ** 2)
    assert_allclose(np.mean((errors / cv.fold_errors[0, 3]).clip(-1.5, 1.5) ** 2), normal, 1e-5)
    by_loss = sp.cross_validate(X, y, sp.L1(), cv=4, scoring="deviance", **EXACT)
    assert_allclose(by_loss.fold_errors[0, 3], 2 * special.huber(d, errors).mean())

    model.fit_.save(file := io.BytesIO())
    loaded = sp.load(io.BytesIO(file.getvalue()))
    assert loaded.threshold == loaded.refit(X[20:], y[20:]).threshold == d
    assert_array_equal(loaded.predict(X), model.predict(X))


@pytest.mark.parametrize("bad", [0, -1, np.nan, "auto"])
def test_a_bad_threshold_is_refused(bad):
    with pytest.raises((ValueError, TypeError), match="threshold"):
        sp.Huber(bad)


def test_local_convexity_counts_no_curvature_beyond_the_threshold():
    X, y = contaminated(200, 6)
    path = sp.fit_path(X, y, family=sp.Huber(0.7), n_lambdas=12)
    Z, expected = (X - X.mean(axis=0)) / X.std(axis=0), []
    for k, fit in enumerate(path):
        features = np.union1d(fit.support, path[min(k + 1, 11)].support)
        inside = Z[abs(y - fit.predict(X)) <= 0.7][:, features]
        inside -= inside.mean(axis=0)
        expected.append((np.linalg.eigvalsh(inside.T @ inside / 200) > 1 / 3).all())
    assert_array_equal(path.is_locally_convex, expected)

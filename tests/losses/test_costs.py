"""Gamma, Tweedie, negative binomial and quantile regression."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from common import formulas
from common.costs import FAMILIES, every_family, problem, terms, violation
from common.problems import assert_same_path
from common.strategies import data_options, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats
from sklearn import metrics
from sklearn.linear_model import QuantileRegressor

import sparsepen as sp
from sparsepen._data.dataset import Dataset
from sparsepen._losses.catalogue import check_family
from sparsepen.estimators import SparseRegressor, SparseRegressorCV

pytestmark = pytest.mark.filterwarnings("ignore:The best lambda")  # the grids are short

# The intercept and coefficients of glum 3.4.1, for `problem(name, p=6)` with l1_ratio=1,
# alpha=0.08, link="log" and gradient_tol=1e-10.
GLUM = {
    "gamma": [0.316511, 0.0, 0.051063, 0.132164, 0.180744, -0.12649, -0.010481],
    "tweedie": [0.57324, -0.211607, 0.032143, 0.083406, 0.174744, 0.0, -0.096856],
    "negative_binomial": [0.529386, -0.033885, 0.022035, 0.141789, 0.147697, -0.123199, 0.0],
}


@pytest.mark.parametrize("name", GLUM)
def test_the_lasso_agrees_with_glum(name):
    X, y = problem(name, p=6)
    fit = sp.fit(X, y, sp.L1(), 0.08, family=FAMILIES[name], standardize=False, tol=1e-8)
    assert_allclose([fit.intercept, *fit.coef], GLUM[name], atol=2e-6)


@every_family
@given(seeds, st.sampled_from([sp.L1(), sp.MCP(), sp.Log()]), st.booleans(), st.data())
def test_paths_are_stationary(name, seed, penalty, is_wide, data):
    n, p = (40, 300) if is_wide else (80, 10)
    X, y = problem(name, n, p, seed, density=0.6)
    options = data.draw(data_options(n, p)) | {"offset": np.sin(np.arange(n)) / 2}
    layout = data.draw(st.sampled_from([np.asarray, sparse.csc_array]))
    grid = {"n_lambdas": 5, "lambda_min_ratio": 0.2}
    for fit in sp.fit_path(layout(X), y, penalty, family=FAMILIES[name], **grid, **options):
        slope = partial(formulas.slope, penalty)
        assert violation(fit, X, lambda eta: terms(name, y, eta)[1], slope, **options) < 1.01e-3


@every_family
def test_groups_are_stationary(name):
    X, y = problem(name, 150, 12)
    Z, groups = (X - X.mean(axis=0)), np.arange(12) // 3
    options = {"feature_groups": groups, "standardize": False, "n_lambdas": 8}
    path = sp.fit_path(X, y, sp.L1(), family=FAMILIES[name], **options)
    for fit in path:
        gradient = terms(name, y, fit.linear_predictor(X))[1] @ Z / 150 / (fit.lam * 3**0.5)
        for own, coef in zip(gradient.reshape(4, 3), fit.coef.reshape(4, 3), strict=True):
            gap = own - coef / (np.linalg.norm(coef) or 1)
            assert np.linalg.norm(gap) < 1.01e-3 + (not coef.any())


@every_family
def test_the_compiled_sums_and_the_formulas_agree(name):
    X, y = problem(name, 1001, 1)
    data, eta = Dataset.check(X, y), np.linspace(-30, 30, 1001) * np.cos(np.arange(1001)) ** 5
    loss = check_family(FAMILIES[name]).loss
    (value,), (gradient,), (curvature,) = loss._kernel(data.y, data.weights).at(eta[None])
    losses, slopes = terms(name, y, eta)
    second = (terms(name, y, eta - 1e-6)[1] - terms(name, y, eta + 1e-6)[1]) / 2e-6
    assert_allclose(value, losses.mean(), rtol=1e-13)
    assert_allclose(loss.value(y, eta), losses, rtol=1e-11, atol=1e-14)
    for found in 1001 * gradient, -loss.gradient(y, eta):
        assert_allclose(found, slopes, rtol=1e-12, atol=1e-14)
    for found in 1001 * curvature, loss.curvature(y, eta):
        assert_allclose(found, second, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("name", FAMILIES)
def test_weights_are_repeated_rows_with_default_parameters_too(name):
    (X, y), counts = problem(name), np.arange(120) % 3
    options = {"family": name, "n_lambdas": 6, "lambda_min_ratio": 0.1, "tol": 1e-9}
    weighted = sp.fit_path(X, y, sp.L1(), sample_weight=counts, **options)
    repeated = sp.fit_path(X.repeat(counts, axis=0), y.repeat(counts), sp.L1(), **options)
    assert_same_path(weighted, repeated, tol=1e-5)
    assert weighted.family == name


@pytest.mark.parametrize("name", ["gamma", "tweedie", "quantile"])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_units_of_y_do_not_matter(name, unit):
    X, y = problem(name)
    plain, scaled = (sp.fit_path(X, k * y, sp.L1(), family=name, tol=1e-7) for k in (1, unit))
    assert_allclose(scaled.predict(X) / unit, plain.predict(X), rtol=1e-4, atol=1e-4)
    assert_array_equal(scaled.select("bic").support, plain.select("bic").support)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("value", [1.0, 3.0, 1e4])
def test_a_constant_y_is_fitted_at_once(name, value):
    X, _ = problem(name)
    path = sp.fit_path(X, np.full(120, value), family=name, n_lambdas=3)
    assert not path.coef.any()
    assert_allclose(path.predict(X), value)


@pytest.mark.parametrize(
    ("name", "metric"),
    [
        ("gamma", metrics.mean_gamma_deviance),
        ("tweedie", partial(metrics.mean_tweedie_deviance, power=1.3)),
        ("quantile", partial(metrics.mean_pinball_loss, alpha=0.8)),
        (
            "negative_binomial",
            lambda y, m: 2 * (log_mass(y, np.maximum(y, 1e-13), 0.7) - log_mass(y, m, 0.7)).mean(),
        ),
    ],
)
def test_cross_validation_scores_as_the_field_does(name, metric):
    (X, y), family = problem(name), FAMILIES[name]
    cv = sp.cross_validate(X, y, sp.L1(), family=family, cv=3, lambdas=[0.5, 0.05], tol=1e-8)
    train, test = cv.folds[1]
    fit = sp.fit(X[train], y[train], sp.L1(), 0.05, family=family, tol=1e-8)
    assert_allclose(cv.fold_errors[1, 1], metric(y[test], fit.predict(X[test])), rtol=1e-5)


def log_mass(y, mean, dispersion):
    return stats.nbinom.logpmf(y, 1 / dispersion, 1 / (1 + dispersion * mean))


@pytest.mark.parametrize("name", FAMILIES)
def test_tuned_models_find_the_effect_and_are_saved_whole(name):
    X, y = problem(name, 600, 1)
    noise = np.random.default_rng(5).standard_normal((600, 4))
    frame = pd.DataFrame(np.column_stack([X, noise]), columns=list("abcde"))
    fit = sp.tune(frame, y, family=name, random_state=0)
    assert fit.selected_columns[0] == "a"
    assert sp.fit_path(frame, y, family=name).select("ebic").support.tolist() == [0]
    fit.save(file := io.BytesIO())
    loaded = sp.load(io.BytesIO(file.getvalue()))
    assert_array_equal(loaded.predict(frame), fit.predict(frame))
    assert loaded._context.family == fit._context.family
    assert (fit.dispersion is None, fit.bandwidth is None) == (
        name != "negative_binomial",
        name != "quantile",
    )


@every_family
def test_the_estimators_take_them(name):
    (X, y), family = problem(name), FAMILIES[name]
    expected = sp.fit(X, y, sp.MCP(), 0.1, family=family).predict(X)
    assert_array_equal(SparseRegressor(family=family).fit(X, y).predict(X), expected)
    model = SparseRegressorCV(family=family, lambdas=[5.0, 0.1]).fit(X, y)
    assert_allclose(model.predict(X), expected, rtol=1e-2, atol=1e-2)


def test_the_dispersion_is_close_to_the_most_likely():
    rng = np.random.default_rng(0)
    X, offset = rng.standard_normal((3000, 30)), rng.uniform(-1, 1, 3000)
    y = rng.poisson(np.exp(offset + X[:, 0] - X[:, 1] / 2) * rng.gamma(2.5, 0.4, 3000))
    best = optimize.minimize(
        lambda b: -log_mass(y, np.exp(offset + b[0] + X[:, :2] @ b[1:3]), np.exp(b[3])).mean(),
        np.zeros(4),
    )
    fit = sp.fit(sparse.csr_array(X), y, sp.L1(), 0.1, family="negative_binomial", offset=offset)
    assert_allclose(fit.dispersion, np.exp(best.x[3]), rtol=0.01)


def test_counts_without_excess_variance_give_the_poisson_fit():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 5))
    y = rng.binomial(6, 1 / (1 + np.exp(-X[:, 0] / 2)))
    found, poisson = (
        sp.fit(X, y, sp.L1(), 0.05, family=x) for x in ("negative_binomial", "poisson")
    )
    assert_allclose(found.coef, poisson.coef, atol=1e-4)


@pytest.mark.parametrize(("power", "rate"), [(1.1, 0.05), (1.5, 0.05), (1.5, 1), (1.8, 4)])
def test_tweedie_criteria_measure_deviance_in_units_of_the_dispersion(power, rate):
    rng, shape = np.random.default_rng(0), (2 - power) / (power - 1)
    y = rng.gamma(shape * rng.poisson(rate, 200_000))
    family = sp.Tweedie(power).learn(Dataset.check(np.ones((len(y), 1)), y))
    dispersion = (rate * shape) ** (2 - power) / (rate * (2 - power))
    deviance = metrics.mean_tweedie_deviance(y, np.full(len(y), y.mean()), power=power)
    assert_allclose(family._deviance_over_dispersion(), deviance / dispersion, rtol=0.03)


@pytest.mark.parametrize("level", [0.25, 0.9])
def test_quantiles_approach_the_exact_ones_as_the_bandwidth_falls(level):
    X, y = problem("quantile", 203, 8)
    exact = QuantileRegressor(quantile=level, alpha=0.02).fit(X, y)
    options = {"standardize": False, "tol": 1e-6}
    fits = [
        sp.fit(X, y, sp.L1(), 0.02, family=sp.Quantile(level, h), **options)
        for h in (0.5, 0.02, 1e-4)
    ]
    gaps = [abs(fit.coef - exact.coef_).max() for fit in fits]
    assert gaps[0] > gaps[1] > gaps[2] < 1e-3


@pytest.mark.parametrize("level", [0.05, 0.5, 0.9])
def test_quantiles_cover_their_level_on_new_rows(level):
    rng = np.random.default_rng(1)
    X = rng.uniform(size=(25_000, 20))
    y = 3 * X[:, 0] + (1 + 2 * X[:, 1]) * rng.exponential(size=25_000)
    family = sp.Quantile(level)
    fit = sp.cross_validate(X[:5000], y[:5000], sp.L1(), family=family, cv=3, n_lambdas=20).best
    assert abs(np.mean(y[5000:] < fit.predict(X[5000:])) - level) < 0.02


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sp.Tweedie(2), r"power must be in \(1, 2\)"),
        (lambda: sp.NegativeBinomial(0), r"dispersion must be in \(0, inf\)"),
        (lambda: sp.Quantile(90), r"level must be in \(0, 1\)"),
        (lambda: sp.Quantile(0.5, -1), "bandwidth must be in"),
        (lambda: sp.fit_path(np.eye(3), [1, 0, 2], family="gamma"), "row 1; sparsepen.Tweedie"),
        (lambda: sp.fit_path(np.eye(3), [1, -1, 2], family="tweedie"), "must not be negative"),
        (lambda: sp.fit_path(np.eye(3), [0, 0, 0], family="negative_binomial"), "0 in every row"),
        (lambda: sp.fit_path(np.eye(3), [1, 2, 3], family=sp.Tweedie), r"instance: Tweedie\(\)"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("seed", range(4))
def test_tweedie_criteria_do_not_reward_fitting_the_zeros_exactly(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((100, 500))
    y = rng.gamma(7 / 3 * rng.poisson(0.7 * np.exp(X[:, 0] / 2)), np.exp(X[:, 0] / 5))
    assert set(sp.fit_path(X, y, family=sp.Tweedie(1.3)).select("ebic").support) <= {0}


@pytest.mark.parametrize("level", [0.05, 0.8])
def test_every_quantile_of_a_constant_is_that_constant(level):
    X, _ = problem("quantile")
    path = sp.fit_path(X, np.full(120, 2.0), family=sp.Quantile(level), n_lambdas=3)
    assert not path.coef.any()
    assert_allclose(path.intercept, 2)

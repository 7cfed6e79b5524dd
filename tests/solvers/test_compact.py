"""Compact working sets, shared copies of X and few groups change the time, and no answer."""

import numpy as np
import pytest
from bed_reader import open_bed, to_bed
from common.blocks import violation
from common.problems import assert_same_path, regression
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import SplineTransformer

import sparsepen as sp
from sparsepen._data.dataset import Dataset
from sparsepen._data.design import RowDesign
from sparsepen._data.matrices import coded
from sparsepen._data.matrices.coded import CodedColumns

TIGHT = {"tol": 1e-9, "n_lambdas": 8, "lambda_min_ratio": 0.1}
N = coded.LEAST_ROWS + 3  # which leaves the last byte part empty


@pytest.fixture
def uses_codes(monkeypatch):
    calls, kernel = [], CodedColumns.kernel
    monkeypatch.setattr(CodedColumns, "kernel", lambda *x: calls.append(None) or kernel(*x))
    yield
    assert calls


def genotypes(family, p=2100):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, rng.uniform(0.02, 0.5, p), (N, p)).astype(np.int8)
    eta = X[:, :6] @ np.array([0.8, -0.8, 0.6, 0.5, -0.4, 0.4]) + rng.standard_normal(N)
    y = {
        "gaussian": eta,
        "binomial": eta > 0.3,
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.column_stack([np.exp(-eta), rng.random(N) < 0.7]),
    }
    return X, y[family]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_small_integers_give_the_path_of_doubles(family, uses_codes):
    X, y = genotypes(family)
    options = {"family": family, "sample_weight": np.arange(N) % 3, **TIGHT}
    assert_same_path(*(sp.fit_path(x, y, sp.L1(), **options) for x in (X, X.astype(float))))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "dc"},
        {"method": "swap"},
        {"fit_intercept": False, "standardize": False},
        {"bounds": (0, 0.5), "l1_ratio": 0.5},
    ],
    ids=str,
)
def test_coded_columns_serve_every_option(options, uses_codes):
    X, y = genotypes("gaussian")
    options = options | TIGHT | {"lambda_min_ratio": 0.25}
    assert_same_path(*(sp.fit_path(x, y, sp.MCP(), **options) for x in (X, X.astype(float))))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_file_with_gaps_and_covariates_stays_in_two_bits(tmp_path, family, uses_codes):
    calls, y = genotypes(family)
    rng, calls = np.random.default_rng(1), calls.astype(float)
    calls[rng.random(calls.shape) < 0.02] = np.nan
    to_bed(tmp_path / "x.bed", calls)
    extra = rng.standard_normal((N, 3)) + y[:, None] / 4
    X = np.c_[np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls), extra]
    both = sp.with_covariates(open_bed(tmp_path / "x.bed"), extra)
    factors, options = np.r_[np.ones(calls.shape[1]), 0, 0, 0], {"family": family, **TIGHT}
    expected = sp.fit_path(X, y, sp.L1(), penalty_factor=factors, **options)
    assert_same_path(sp.fit_path(both, y, sp.L1(), **options), expected)


def test_integers_that_two_bits_cannot_hold_are_not_coded():
    X, y = genotypes("gaussian")
    X[5, 0], X[6, 1] = 4, -1
    assert_same_path(*(sp.fit_path(x, y, sp.L1(), **TIGHT) for x in (X, X.astype(float))))


@pytest.mark.parametrize("outlier", [1, 30, 1e6])
def test_a_fold_that_shares_the_quantised_copy_keeps_its_error_bound(outlier):
    X, y = regression(80, 600)
    X[:8, :50] *= outlier
    data = Dataset.check(X, y)
    fold = RowDesign(data.reweighted(np.arange(80) >= 8), True, True)
    fold.whole = RowDesign(data, True, True)
    assert (fold.quantised.rows is fold.whole.quantised.rows) == (outlier < 1e6)
    residuals = np.random.default_rng(0).standard_normal((5, 80)) * (fold.weights > 0)
    residuals /= np.sqrt(residuals**2 @ fold.weights)[:, None]
    Z = (X[8:] - X[8:].mean(axis=0)) / X[8:].std(axis=0)
    error = fold.approximate_gradients(residuals) - residuals[:, 8:] @ Z / 72
    assert (np.abs(error) <= fold.gradient_error).all()


@pytest.mark.filterwarnings("ignore:The best lambda")
@pytest.mark.parametrize("stop_early", [False, True])
def test_a_folds_answer_does_not_depend_on_its_test_rows(stop_early):
    X, y = regression(90, 1500)
    folds = [(np.arange(30, 90), np.arange(30)), (np.arange(60), np.arange(60, 90))]
    options = {"cv": folds, "lambdas": np.geomspace(1, 0.4, 8), "tol": 1e-9}
    found = []
    for shift in 0, 5:
        y = y + shift * X[:, 700] * (np.arange(90) < 30)
        cv = sp.cross_validate(X, y, keep_predictions=True, stop_early=stop_early, **options)
        found.append(cv.predictions[:30])
    count = min(x.shape[1] for x in found)
    assert_allclose(found[0][:, :count], found[1][:, :count], atol=1e-7)


def correlated_classes(seed, p):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((120, p)) + 0.7 * rng.standard_normal((120, 1))
    return X, X[:, :5].sum(axis=1) + rng.standard_normal(120) > 0


@pytest.mark.filterwarnings("ignore:The best lambda")
@pytest.mark.parametrize("stop_early", [False, True])
def test_outliers_in_the_test_rows_lead_to_no_other_local_minimum(stop_early):
    X, y = correlated_classes(14, 4000)
    options = {"family": "binomial", "tol": 1e-8}
    options["lambdas"] = sp.fit_path(X[30:], y[30:], family="binomial").lambdas[:80]
    expected = sp.fit_path(X[30:], y[30:], **options).predict(X[:10])
    X[10:30] *= 40
    folds, scoring = [(np.arange(30, 120), np.arange(30))], lambda y, mean: 0.0
    cv = sp.cross_validate(
        X, y, cv=folds, scoring=scoring, keep_predictions=True, stop_early=stop_early, **options
    )
    assert_allclose(cv.predictions[:10], expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_repeated_and_weightless_rows_lead_to_the_same_local_minima(seed):
    (X, y), options = correlated_classes(seed, 2000), {"family": "binomial", "tol": 1e-9}
    counts = 1 + np.arange(120) % 3
    expected = sp.fit_path(X, y, sample_weight=counts, **options).coef[:50]
    repeated = sp.fit_path(X.repeat(counts, axis=0), y.repeat(counts), **options)
    weights = np.r_[counts, np.zeros(40)]
    padded = sp.fit_path(np.r_[X, -X[:40]], np.r_[y, y[:40]], sample_weight=weights, **options)
    for path in repeated, padded:
        assert_allclose(path.coef[:50], expected, atol=1e-4)


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "efron"])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=str)
def test_a_few_groups_beside_many_single_features_are_checked(kind, standardize, penalty):
    rng, groups = np.random.default_rng(0), np.arange(900)
    X = rng.standard_normal((60, 900)) * np.linspace(2, 0.5, 900)
    groups[[1, 2, 400]], groups[[500, 501]], groups[600:603] = 1, 500, 600
    X[:, 501], X[:, 600:603], X[:, 700] = 1 - X[:, 500], 0, 0  # ranks of 1 and 0
    eta = X[:, [0, 1, 400, 500]] @ [1, 0.7, 1, -1.5] + 0.5 * rng.standard_normal(60)
    y, family = {
        "gaussian": (eta, kind),
        "binomial": (1.0 * (eta > 0), kind),
        "efron": (np.c_[np.exp(-eta), np.ones(60)], "cox"),
    }[kind]
    options = {"standardize": standardize, "sample_weight": 1 + np.arange(60) % 3}
    path = sp.fit_path(X, y, penalty, family=family, feature_groups=groups, n_lambdas=40, **options)
    assert path.coef[:, [400, 500]].any()
    found = [violation(fit, kind, X, y, groups, **options) for fit in list(path)[::3]]
    assert_array_equal(np.array(found) <= path.residual[::3] + 1e-9, True)
    assert path.converged.all()


def test_groups_that_are_nearly_copies_converge_in_few_rounds():
    rng = np.random.default_rng(0)
    spectra = rng.standard_normal((120, 6)) * 0.3 ** np.arange(6) @ np.cos(
        np.outer(np.arange(6), np.linspace(0, 2, 40))
    ) + 1e-4 * rng.standard_normal((120, 40))
    X = SplineTransformer(n_knots=4, include_bias=False).fit_transform(spectra)
    y, groups = (
        spectra[:, 5] - spectra[:, 30] + 0.01 * rng.standard_normal(120),
        np.arange(200) // 5,
    )
    path = sp.fit_path(X, y, sp.L1(), feature_groups=groups, lambda_min_ratio=1e-4, max_iter=60)
    assert max(violation(fit, "gaussian", X, y, groups) for fit in list(path)[::9]) <= 1e-3

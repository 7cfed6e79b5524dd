"""Intervals for counts and for survival times."""

import numpy as np
import pandas as pd
import pytest
from common.survival import censored, partial_likelihood
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.linear_model import PoissonRegressor

import sparsepen as sp


def counts(seed, n=800, p=4, dispersion=0):
    rng = np.random.default_rng(seed)
    X, coef, exposure = rng.standard_normal((n, p)), np.zeros(p), rng.uniform(0.5, 2, n)
    X[:, 1:] += X[:, :-1] / 2
    coef[:3] = 0.4, 0, -0.3
    frailty = rng.gamma(1 / dispersion, dispersion, n) if dispersion else 1
    return X, rng.poisson(frailty * exposure * np.exp(X @ coef)), exposure, coef


def times(seed, n, p):
    X, _, _, coef = counts(seed, n, p)
    rng = np.random.default_rng([seed, 1])
    ends = rng.exponential(np.exp(-X @ coef * 1.5)), rng.exponential(2, n)
    return X, np.column_stack([np.minimum(*ends), np.less(*ends)]), 1.5 * coef


def test_few_columns_give_the_textbook_poisson_intervals():
    X, y, exposure, _ = counts(0)
    best = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    mean = exposure * best.fit(X, y / exposure, exposure).predict(X)
    design = np.column_stack([X, np.ones(len(X))])
    errors = np.sqrt(np.diag(np.linalg.inv((design.T * mean) @ design)))[:-1]
    for table in (
        sp.intervals(X, y, family="poisson", offset=np.log(exposure)),
        sp.intervals(X, y / exposure * 1e6, family="poisson", sample_weight=exposure / 1e6),
    ):
        assert_allclose(table.estimate, best.coef_, atol=1e-5)
        assert_allclose(table.standard_error, errors, rtol=1e-4)
        assert (table.method, table.dispersion) == ("classical", 1)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("late", [False, True])
def test_few_columns_give_the_textbook_cox_intervals(ties, late):
    (X, y), strata, offset = censored(300, 3, late=late)[:2], np.arange(300) % 3, np.cos(range(300))
    table = sp.intervals(X, y, family=sp.Cox(ties), strata=strata, offset=offset)
    _, gradient, hessian = partial_likelihood(y, X @ table.estimate + offset, None, strata, ties)
    covariance = np.linalg.inv(X.T @ hessian @ X)
    assert_allclose(covariance @ (gradient @ X) / table.standard_error, 0, atol=1e-3)
    assert_allclose(table.standard_error, np.sqrt(np.diag(covariance)), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:The counts vary")
@pytest.mark.parametrize("kind", ["poisson", "overdispersed", "cox"])
@pytest.mark.parametrize(("n", "p", "runs"), [(400, 12, 400), (200, 220, 40)])
def test_intervals_cover(kind, n, p, runs):
    covered = []
    for seed in range(runs):
        if kind == "cox":
            X, y, coef = times(seed, n, p)
            table = sp.intervals(X, y, family="cox", features=range(min(p, 100)))
        else:
            X, y, exposure, coef = counts(seed, n, p, 0.5 * (kind == "overdispersed"))
            options = {"offset": np.log(exposure), "features": range(min(p, 100))}
            table = sp.intervals(X, y, family="poisson", **options)
        covered.append((table.lower <= coef[:100]) & (coef[:100] <= table.upper))
    assert np.array(covered)[:, coef[:100] != 0].mean() >= 0.9
    assert np.array(covered)[:, coef[:100] == 0].mean() >= 0.94


def test_excess_variance_widens_the_intervals_with_a_warning():
    X, y, exposure, _ = counts(0, dispersion=1)
    with pytest.warns(UserWarning, match="counts vary .* times as much"):
        table = sp.intervals(X, y, family="poisson", offset=np.log(exposure))
    best = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    mean = exposure * best.fit(X, y / exposure, exposure).predict(X)
    design = np.column_stack([X, np.ones(len(X))])
    bread, pearson = np.linalg.inv((design.T * mean) @ design), ((y - mean) ** 2 / mean).sum() / 795
    sandwich = bread @ (design.T * (y - mean) ** 2) @ design @ bread * 800 / 795
    assert_allclose(table.dispersion, pearson, rtol=1e-4)
    variances = np.maximum(np.diag(sandwich), pearson * np.diag(bread))[:-1]
    assert_allclose(table.standard_error, np.sqrt(variances), rtol=1e-3)


def test_a_feature_with_few_events_is_close_to_the_exact_test():
    carriers = np.arange(2000) < 10
    y = np.where(carriers, np.arange(2000) < 4, np.arange(2000) % 20 == 0)
    table = sp.intervals(carriers[:, None], y, family="poisson")
    exact = stats.binomtest(4, y.sum(), 10 / 2000).pvalue
    assert exact / 2 < table.p_value[0] < 2 * exact
    assert 2 * stats.norm.sf(table.estimate / table.standard_error) < exact / 10


def test_a_rare_features_cox_interval_comes_from_the_partial_likelihood():
    y, X = times(0, 200, 3)[1], (np.arange(200) < 5)[:, None] * 1.0
    table = sp.intervals(X, y, family="cox")
    assert table.to_frame().by_likelihood.all()
    least = partial_likelihood(y, X @ table.estimate)[0]
    for end in table.lower, table.upper:
        loss, gradient, hessian = partial_likelihood(y, X @ end)
        score = (gradient @ X) ** 2 / (X.T @ hessian @ X)
        assert_allclose(min(2 * (loss - least), score.item()), 1.959964**2, rtol=1e-3)


def test_wide_cox_intervals_ignore_storage_threads_and_units():
    X, y, _ = times(0, 100, 150)
    table, scale = sp.intervals(X, y, family="cox"), np.geomspace(1e-6, 1e6, 150)
    other = sp.intervals(sparse.csr_array(X * scale), y, family="cox", n_jobs=2)
    assert_allclose(other.lower * scale, table.lower, atol=2e-3)


def test_a_column_that_the_strata_determine_has_no_interval():
    X, y, _ = times(0, 200, 3)
    frame = pd.DataFrame(X, columns=list("abc")).assign(site=np.arange(200) % 2)
    with pytest.warns(UserWarning, match="say nothing of their own coefficients: site"):
        table = sp.intervals(frame, y, family="cox", strata=frame.site)
    without = sp.intervals(X, y, family="cox", strata=frame.site)
    assert_allclose(table.upper, [*without.upper, np.inf], rtol=1e-4)
    with pytest.raises(ValueError, match="no column of X varies"):
        sp.intervals(frame[["site"]], y, family="cox", strata=frame.site)


def test_what_is_not_valid_is_refused():
    (X, y, _, _), (Z, survival, _) = counts(0), times(0, 200, 3)
    cases = [
        (X, y + 0.5, {"family": "poisson"}, "whole counts"),
        (X, np.arange(800) < 9, {"family": "poisson"}, "at least 10 events, but y has 9"),
        (np.c_[X, y == 0], y, {"family": "poisson"}, "no finite estimate"),
        (np.c_[Z, survival[:, 1] == 0], survival, {"family": "cox"}, "no finite estimate"),
        (np.c_[Z, survival[:, 0]], survival, {"family": "cox"}, "no finite estimate"),
        (Z, survival, {"family": "cox", "sample_weight": np.full(200, 0.5)}, "whole numbers"),
        (X, y, {"family": "poisson", "strata": y}, "strata needs family='cox'"),
    ]
    for X, y, options, message in cases:
        with pytest.raises(ValueError, match=message):
            sp.intervals(X, y, **options)

"""Criteria, refits, summaries and the marginal false discovery rate."""

import numpy as np
import pandas as pd
import pytest
from common.problems import every_shape, outcome, regression
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.linear_model import LinearRegression

import sparsepen as sp


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_criteria_follow_the_likelihood(family):
    n, p = 150, 12
    X, y = outcome(family, n, p)
    path = sp.fit_path(X, y, sp.L1(), family=family)
    mean, k = path.predict(X), path.n_nonzero
    log_density = {
        "gaussian": lambda y: stats.norm.logpdf(y, mean, np.sqrt(((y - mean) ** 2).mean(axis=0))),
        "binomial": lambda y: stats.bernoulli.logpmf(y, mean),
        "poisson": lambda y: stats.poisson.logpmf(y, mean),
    }
    misfit = -2 * log_density[family](y[:, None]).sum(axis=0)
    charges = {
        "aic": 2 * k,
        "bic": np.log(n) * k,
        "ebic": np.log(n) * k + 2 * np.log(special.comb(p, k)),
    }
    for name, charge in charges.items():
        assert np.ptp(path.criterion(name) - misfit - charge) < 1e-7
        assert path.select(name).lam == path.lambdas[(misfit + charge).argmin()]
    assert_array_equal(path.criterion("ebic", ebic_gamma=0), path.criterion("BIC"))


@pytest.mark.parametrize("name", ["aic", "bic", "ebic"])
def test_criteria_count_trials(name, tmp_path):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 5))
    successes = rng.binomial(500, special.expit(X[:, :3] @ [0.3, -0.2, 0.15]))
    path = sp.fit_path(X, successes / 500, sp.MCP(12), family="binomial", sample_weight=500)
    outcomes = (np.arange(500) < successes[:, None]).ravel()
    expanded = sp.fit_path(X.repeat(500, axis=0), outcomes, sp.MCP(12), family="binomial")
    assert np.ptp(path.criterion(name) - expanded.criterion(name)) < 0.01
    assert_array_equal(path.select("bic").support, [0, 1, 2])
    path.save(tmp_path / "path.npz")
    assert_array_equal(sp.load(tmp_path / "path.npz").criterion(name), path.criterion(name))


@pytest.mark.parametrize("unit", [1e-6, 1.0])
def test_criteria_count_exposure(unit):
    rng = np.random.default_rng(0)
    X, exposure = rng.standard_normal((40, 5)), rng.uniform(100, 900, 40)
    counts = rng.poisson(exposure * np.exp(X[:, :3] @ [0.3, -0.2, 0.15] - 2))
    exposure *= unit
    path = sp.fit_path(X, counts / exposure, family="poisson", sample_weight=exposure)
    misfit = -2 * stats.poisson.logpmf(counts[:, None], path.predict(X) * exposure[:, None]).sum(0)
    charge = np.log(max(exposure.sum(), 40)) * path.n_nonzero
    assert np.ptp(path.criterion("bic") - misfit - charge) < 1e-6
    assert_allclose(path.select("bic").coef, [0.3, -0.2, 0.15, 0, 0], atol=0.06)


@pytest.mark.parametrize(("family", "weight"), [("gaussian", 500), ("binomial", 0.01)])
def test_weights_that_are_not_counts_leave_criteria_alone(family, weight):
    X, y = outcome(family, 100, 5)
    plain, weighted = (sp.fit_path(X, y, family=family, sample_weight=w) for w in (None, weight))
    assert_allclose(weighted.criterion(), plain.criterion())


def test_ebic_finds_the_true_model_in_wide_data():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 1000))
    y = X[:, [3, 30, 300]] @ [2, -2, 2] + rng.standard_normal(80)
    assert_array_equal(sp.fit_path(X, y).select("ebic").support, [3, 30, 300])
    assert_array_equal(sp.fit_surface(X, y).select("ebic").support, [3, 30, 300])
    with pytest.raises(ValueError, match="criterion must be one of"):
        sp.fit_path(X, y).select("cp")


@every_shape
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_refit_is_least_squares_on_the_support(shape, fit_intercept):
    X, y = regression(*shape)
    w = np.linspace(0, 2, len(y))
    frame = pd.DataFrame(X).add_prefix("g")
    fit = sp.fit_path(frame, y, sp.L1(), fit_intercept=fit_intercept)[30]
    refit = fit.refit(frame.iloc[:, ::-1], y, sample_weight=w)
    expected = LinearRegression(fit_intercept=fit_intercept).fit(X[:, fit.support], y, w)
    assert_array_equal(refit.support, fit.support)
    assert_allclose(refit.predict(frame), expected.predict(X[:, fit.support]), atol=1e-8)
    assert refit.penalty is None


def test_a_logistic_refit_is_maximum_likelihood():
    X, y = outcome("binomial", 200, 10)
    fit = sp.fit(X, y, sp.L1(), 0.05, family="binomial")
    refit, columns = fit.refit(X, y), np.column_stack([np.ones(200), X[:, fit.support]])
    assert_array_equal(refit.support, fit.support)
    assert_allclose(columns.T @ (y - special.expit(refit.intercept + X @ refit.coef)), 0, atol=1e-5)


def test_an_empty_model_refits_to_the_mean():
    X, y = regression(20, 3)
    assert_allclose(sp.fit_path(X, y)[0].refit(X, y).predict(X), y.mean())


def test_the_summary_names_features_by_standardised_effect():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        rng.standard_normal((100, 3)) * [1, 1, 100], columns=["age", "noise", "dose"]
    )
    lines = sp.fit(frame, 2 * frame.age + 0.05 * frame.dose, sp.MCP(), 0.1).summary().splitlines()
    assert [line.split()[:2] for line in lines[3:]] == [["dose", "0.05"], ["age", "2"]]


def test_mfdr_follows_its_formula():
    X, y = regression(60, 100)
    factor = np.r_[0, np.inf, np.linspace(0.5, 2, 98)]
    path = sp.fit_path(X, y, penalty_factor=factor)
    selected = np.count_nonzero(path.coef[:, 2:], axis=1)
    estimated = np.sqrt(((y[:, None] - path.predict(X)) ** 2).sum(axis=0) / (59 - path.n_nonzero))
    for given, sigma in (None, estimated), (1.3, 1.3):
        expected = 2 * stats.norm.sf(np.sqrt(60) * np.outer(factor[2:], path.lambdas / sigma)).sum(
            axis=0
        )
        assert_allclose(path.mfdr(given)[1:], np.minimum(expected[1:] / selected[1:], 1), rtol=1e-8)
        assert path.mfdr(given)[0] == 0


def test_mfdr_predicts_the_number_of_false_selections():
    rng = np.random.default_rng(0)
    expected = found = 0
    for _ in range(60):
        X = rng.standard_normal((200, 100))
        path = sp.fit_path(X, 2 * X[:, :10].sum(axis=1) + rng.standard_normal(200), lambdas=0.15)
        expected += path.mfdr(1.0)[0] * path.n_nonzero[0]
        found += np.count_nonzero(path.coef[0, 10:])
    assert 0.6 < found / expected < 1.1


def test_mfdr_refuses_other_families():
    with pytest.raises(ValueError, match="needs family='gaussian'"):
        sp.fit_path(*outcome("poisson", 30, 3), family="poisson").mfdr()

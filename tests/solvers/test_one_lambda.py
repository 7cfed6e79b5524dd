"""`fit` gives the default path's own model."""

import numpy as np
import pytest
from common.problems import outcome
from numpy.testing import assert_allclose

import sparsepen as sp


def test_fit_finds_the_paths_local_minimum():
    rng = np.random.default_rng(6)
    X = rng.standard_normal((80, 400)) + rng.standard_normal((80, 1))
    eta = X[:, :6] @ rng.standard_normal(6) / 2
    rng.standard_normal(80)
    y = eta + rng.logistic(size=80) > 0
    path = sp.fit_path(X, y, family="binomial")
    for k in range(50, len(path)):
        fit = sp.fit(X, y, sp.MCP(), path.lambdas[k], family="binomial")
        assert_allclose(fit.coef, path.coef[k], rtol=1e-9)


@pytest.mark.parametrize("p", [30, 400])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_any_of_a_paths_lambdas_give_its_models(family, p):
    X, y = outcome(family, 60, p, correlation=0.9)
    path = sp.fit_path(X, y, family=family)
    for chosen in np.arange(len(path) // 2), [len(path) - 2, 3, 20]:
        part = sp.fit_path(X, y, family=family, lambdas=path.lambdas[chosen])
        assert_allclose(part.coef, path.coef[chosen], rtol=1e-9)


def test_max_support_says_that_it_counts_covariates():
    X, y = outcome("gaussian", 60, 30)
    with pytest.raises(ValueError, match=r"counts unpenalised features and covariates.*are 12"):
        sp.fit_path(sp.with_covariates(X[:, 12:], X[:, :12]), y, max_support=10)

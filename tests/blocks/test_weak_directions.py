"""A group's fit does not depend on its coding, however ill-conditioned that is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import sparsepen as sp


def powers(degree, n=300):
    rng = np.random.default_rng(0)
    t = rng.uniform(1990, 2020, n)
    u, noise = (t - t.mean()) / t.std(), rng.standard_normal((n, 2))
    raw, centred = (np.c_[x[:, None] ** np.arange(1, degree + 1), noise] for x in (t, u))
    return raw, centred, u**degree - u + 0.3 * rng.standard_normal(n), [0] * degree + [1, 2]


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("degree", [3, 4])
def test_raw_powers_of_a_year_fit_as_centred_ones(degree, family, store):
    raw, centred, y, groups = powers(degree)
    y = y if family == "gaussian" else y > 0
    options = {"family": family, "feature_groups": groups, "n_lambdas": 8, "lambda_min_ratio": 0.01}
    path, expected = (sp.fit_path(store(X), y, sp.L1(), **options) for X in (raw, centred))
    assert_allclose(path.lambdas, expected.lambdas, rtol=1e-5)
    assert_allclose(path.predict(raw), expected.predict(centred), atol=2e-3)


def test_folds_and_refits_keep_the_direction_too():
    raw, centred, y, groups = powers(3)
    cv, expected = (sp.cross_validate(X, y, feature_groups=groups, cv=3) for X in (raw, centred))
    assert_allclose(cv.mean_error, expected.mean_error, rtol=1e-3)
    assert np.std(y - cv.best.refit(raw, y).predict(raw)) == pytest.approx(0.3, rel=0.1)


def test_moments_say_that_they_cannot():
    raw, _, y, groups = powers(3)
    with pytest.warns(UserWarning, match="group 0 are too nearly collinear"):
        sp.fit_path(sp.Moments(raw, y), sp.L1(), feature_groups=groups, n_lambdas=3)


@pytest.mark.parametrize(("dtype", "origin"), [(np.float32, 0), (np.float64, 0), (np.float64, 1e8)])
def test_rounding_is_not_a_direction(dtype, origin):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(4), 200)
    y = shares @ [1, 2, 3, 4] + 0.1 * rng.standard_normal(200)
    X = (shares + origin).astype(dtype)
    path, expected = (
        sp.fit_path(Z, y, sp.L1(), feature_groups=[0] * Z.shape[1], n_lambdas=5)
        for Z in (X, shares[:, 1:])
    )
    assert_allclose(path.lambdas, expected.lambdas, rtol=1e-5)
    assert np.abs(path.coef).max() < 5

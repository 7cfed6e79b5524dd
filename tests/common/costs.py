"""Problems for the families of costs, counts and quantiles, and their formulas from scratch."""

import numpy as np
import pytest
from scipy import stats

import sparsepen as sp
from common.problems import regression

FAMILIES = {
    "gamma": "gamma",
    "tweedie": sp.Tweedie(1.3),
    "negative_binomial": sp.NegativeBinomial(0.7),
    "quantile": sp.Quantile(0.8, 0.2),
}
every_family = pytest.mark.parametrize("name", FAMILIES)


def problem(name, n=120, p=10, seed=0, **design):
    X, y = regression(n, p, seed, **design)
    eta, rng = 0.7 * (y - y.mean()) / y.std(), np.random.default_rng(seed + 1)
    return X, {
        "gamma": rng.gamma(2, np.exp(eta)),
        "tweedie": rng.gamma(2 * rng.poisson(np.exp(eta))),
        "negative_binomial": rng.poisson(2 * np.exp(eta) * rng.gamma(1 / 0.7, 0.7, n)) * 1.0,
        "quantile": 2 * eta + rng.standard_t(3, n),
    }[name]


def terms(name, y, eta):
    """Each row's loss, and minus its gradient."""
    if name == "quantile":
        r = y - eta
        slope = 0.8 - stats.norm.cdf(-r / 0.2)
        return 0.2 * stats.norm.pdf(r / 0.2) + r * slope, slope
    m = np.exp(eta)
    if name == "gamma":
        return y / m + eta, y / m - 1
    if name == "tweedie":
        return m**0.7 / 0.7 + y * m**-0.3 / 0.3, (y - m) * m**-0.3
    return (y + 1 / 0.7) * np.log1p(0.7 * m) - y * eta, (y - m) / (1 + 0.7 * m)


def violation(fit, X, neg_gradient, slope, groups=None, **options):
    """The worst violation of optimality over lambda, with a penalty on each group's magnitudes.

    `neg_gradient` is a function of eta, and `slope` of a size and a strength.
    """
    (n, p), ratio = X.shape, options.get("l1_ratio", 1.0)
    w = options.get("sample_weight", np.ones(n))
    w, factor = w / w.sum(), options.get("penalty_factor", np.ones(p))
    Z = X - w @ X if options.get("fit_intercept", True) else X
    scale = np.sqrt(w @ Z**2) if options.get("standardize", True) else np.ones(p)
    usable = (factor < np.inf) & (w @ Z**2 > 1e-20)
    lam, scale = fit.lam * np.where(usable, factor, 0), np.where(usable, scale, 1)
    eta = np.where(w > 0, X @ fit.coef + fit.intercept + options.get("offset", 0), 0)
    rows, b = w * neg_gradient(eta), fit.coef * scale
    gradient = rows @ Z / scale - (1 - ratio) * lam * b
    sizes = abs(b) if groups is None else np.bincount(groups, abs(b))[groups]
    weight = np.where(ratio * lam > 0, slope(sizes, np.where(ratio * lam, ratio * lam, 1)), 0)
    lower, upper = options.get("bounds", (-np.inf, np.inf))
    rise = np.where(fit.coef < upper, gradient - np.where(b >= 0, weight, -weight), 0)
    fall = np.where(fit.coef > lower, -gradient - np.where(b <= 0, weight, -weight), 0)
    intercept = abs(rows.sum()) * options.get("fit_intercept", True)
    return max(np.maximum(rise, fall)[usable].max(initial=0), intercept) / fit.lam

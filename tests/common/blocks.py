"""Problems with groups and several outputs, and their optimality conditions from scratch."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax

import sparsepen as sp
from common import formulas
from common.problems import MEANS, outcome, regression
from common.survival import partial_likelihood

KINDS = ("gaussian", "binomial", "poisson", "responses", "joint", "separate")
every_kind = pytest.mark.parametrize("kind", KINDS)
several_outputs = pytest.mark.parametrize("kind", KINDS[3:])
SHORT = {"n_lambdas": 6, "lambda_min_ratio": 0.2, "tol": 1e-9}


def problem(kind, n=90, p=12, seed=0, **design):
    """X, y and the family."""
    if kind in KINDS[:3]:
        return *outcome(kind, n, p, seed, **design), kind
    X, rng = regression(n, p, seed, **design)[0], np.random.default_rng(seed)
    eta = X[:, :4] @ rng.standard_normal((4, 3))
    eta = (eta - eta.mean(axis=0)) / eta.std(axis=0)
    if kind == "responses":
        return X, eta + rng.standard_normal((n, 3)) + [5, 0, -2], "gaussian"
    return X, (eta + rng.gumbel(size=(n, 3))).argmax(axis=1), sp.Multinomial(kind == "joint")


def some_groups(p, seed=0):
    """Interleaved labels of groups of several sizes."""
    return np.random.default_rng(seed).integers(0, p // 2, p)


def neg_gradients(fit, kind, y, eta, w, strata):
    """Minus the loss's gradient in eta, for weights that sum to 1."""
    if kind in ("efron", "breslow"):
        return -partial_likelihood(y, eta[:, 0], w, strata, kind)[1][:, None]
    if kind in ("joint", "separate"):
        return w[:, None] * ((y[:, None] == fit.classes) - softmax(eta, axis=1))
    residuals = y.reshape(len(y), -1) - MEANS.get(kind, np.asarray)(eta)
    limit = fit.threshold if kind == "huber" else np.inf
    return w[:, None] * residuals.clip(-limit, limit)


def violation(fit, kind, X, y, feature_groups, sample_weight=None, offset=0, **options):
    """The largest norm of a block's violation of first-order optimality, over sqrt(k) lambda.

    Where the penalty's slope at 0 is infinite, the block's dead zone takes the place of lambda.
    """
    X = X.toarray() if sparse.issparse(X) else X
    w = np.ones(len(X)) if sample_weight is None else sample_weight
    w, coef, ratio = w / w.sum(), np.atleast_2d(fit.coef), options.get("l1_ratio", 1.0)
    eta = (X @ fit.coef.T + fit.intercept + offset).reshape(len(X), -1)
    rows = neg_gradients(fit, kind, y, np.where(w[:, None] > 0, eta, 0), w, options.get("strata"))
    is_steep = np.isinf(formulas.slope(fit.penalty, 0.0, 1.0))

    def yardstick(curvature):
        return formulas.entry_gradient(fit.penalty, fit.lam, curvature) if is_steep else fit.lam

    factors, worst = np.broadcast_to(options.get("penalty_factor", 1.0), X.shape[1]), 0.0
    if options.get("fit_intercept", True) or kind in ("efron", "breslow"):
        X = X - X[w.argmax()]  # which leaves a constant column at exactly 0
        X, worst = X - w @ X, np.abs(rows.sum(axis=0)).max() / yardstick(1)
    spread = np.sqrt(w @ X**2)
    is_live = (spread > 0) & (factors < np.inf)
    assert not coef[:, ~is_live].any()
    for label in set(feature_groups[is_live]):
        own = np.flatnonzero((feature_groups == label) & is_live)
        b, g = coef[:, own], rows.T @ X[:, own]
        if options.get("standardize", True):
            Z = X[:, own] / spread[own]
            variances, axes = np.linalg.eigh((Z.T * w) @ Z)
            kept = variances > 1e-11 * variances.max()
            roots, axes = np.sqrt(variances[kept]), axes[:, kept]
            b, g = b * spread[own] @ axes * roots, g / spread[own] @ axes / roots
        curvature = 1
        if not options.get("standardize", True):
            curvature = np.linalg.eigvalsh((X[:, own].T * w) @ X[:, own])[-1]
        root = np.sqrt(b.shape[1])
        lam = root * fit.lam * factors[own[0]]
        for u, row in zip(b, g, strict=True) if kind == "separate" else [(b, g)]:
            size = np.linalg.norm(u)
            with np.errstate(divide="ignore"):
                slope = formulas.slope(fit.penalty, size, ratio * lam) if ratio * lam else 0.0
            slope += (1 - ratio) * lam * size
            gap = np.linalg.norm(row - slope * u / size) if size else np.linalg.norm(row) - slope
            worst = max(worst, gap / (root * yardstick(curvature)))
    return worst

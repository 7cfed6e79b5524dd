"""Problems with groups and several outputs, and their optimality conditions from scratch."""

import numpy as np
import pytest
from scipy.special import expit, softmax

import sparsepen as sp
from common import formulas
from common.problems import outcome, regression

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


def violation(fit, kind, X, y, groups, sample_weight=None, offset=0, **options):
    """The largest norm of a block's violation of first-order optimality, over sqrt(k) lambda."""
    w = np.ones(len(X)) if sample_weight is None else sample_weight
    w, coef, ratio = w / w.sum(), np.atleast_2d(fit.coef), options.get("l1_ratio", 1.0)
    eta = X @ coef.T + fit.intercept + offset
    if kind in ("joint", "separate"):
        residual = (y[:, None] == fit.classes) - softmax(eta, axis=1)
    else:
        residual = y.reshape(len(y), -1) - {"binomial": expit, "poisson": np.exp}.get(
            kind, np.asarray
        )(eta)
    worst = 0.0
    if options.get("fit_intercept", True):
        X, worst = X - w @ X, np.abs(w @ residual).max() / fit.lam
    for label in set(groups):
        own = np.flatnonzero(groups == label)
        b, g = coef[:, own], (residual.T * w) @ X[:, own]
        if options.get("standardize", True):
            variances, axes = np.linalg.eigh((X[:, own].T * w) @ X[:, own])
            kept = variances > 1e-10 * variances.max()
            roots, axes = np.sqrt(variances[kept]), axes[:, kept]
            b, g = b @ axes * roots, g @ axes / roots
        unit = np.sqrt(max(b.shape[1], 1)) * fit.lam
        lam = unit * options.get("penalty_factor", {}).get(label, 1.0)
        if lam == np.inf:
            assert not b.any()
            continue
        for u, pull in zip(b, g, strict=True) if kind == "separate" else [(b, g)]:
            size = np.linalg.norm(u)
            with np.errstate(divide="ignore"):
                slope = formulas.slope(fit.penalty, size, ratio * lam) if lam else 0.0
            slope += (1 - ratio) * lam * size
            gap = np.linalg.norm(pull - slope * u / size) if size else np.linalg.norm(pull) - slope
            worst = max(worst, gap / unit)
    return worst

"""Survival problems, and Cox's formulas written out one event at a time."""

import numpy as np
from scipy.special import logsumexp


def censored(n=80, p=10, seed=0, late=False, density=1.0):
    """Whole times from 0, with many ties. The first two features matter."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * (rng.random((n, p)) < density)
    stop = np.floor(10 * rng.exponential(np.exp(X[:, 1] - X[:, 0])))
    event = rng.random(n) < 0.7
    if not late:
        return X, np.column_stack([stop, event])
    return X, np.column_stack([np.floor(stop * rng.random(n)), stop + 1, event])


def spells(y, strata):
    start = y[:, 0] if y.shape[1] == 3 else np.full(len(y), -np.inf)
    return start, y[:, -2], y[:, -1] == 1, np.zeros(len(y)) if strata is None else strata


def partial_likelihood(y, eta, weights=None, strata=None, ties="efron"):
    """Minus its logarithm, with the gradient and Hessian in eta."""
    start, stop, event, strata = spells(y, strata)
    weights = np.ones(len(y)) if weights is None else weights
    event = event & (weights > 0)
    value, gradient, hessian = -(weights * event) @ eta, -weights * event, np.zeros((len(y),) * 2)
    for stratum, time in set(zip(strata[event], stop[event], strict=True)):
        at_risk = (strata == stratum) & (start < time) & (time <= stop) & (weights > 0)
        tied = at_risk & event & (stop == time)
        for gone in range(tied.sum()):
            left = weights * (1 - tied * gone / tied.sum() * (ties == "efron"))
            terms = np.log(left[at_risk]) + eta[at_risk]
            shares, mass, total = np.zeros(len(y)), weights[tied].mean(), logsumexp(terms)
            shares[at_risk] = np.exp(terms - total)
            value, gradient = value + mass * total, gradient + mass * shares
            hessian += mass * (np.diag(shares) - np.outer(shares, shares))
    return value, gradient, hessian


def harrell(y, risk, weights=None, strata=None):
    start, stop, event, strata = spells(y, strata)
    weights = np.ones(len(y)) if weights is None else weights
    time = stop[:, None]
    outlives = (stop > time) | ((stop == time) & ~event)
    pairs = np.outer(weights * event, weights) * outlives * (start < time)
    pairs *= strata == strata[:, None]
    return (pairs * (1 + np.sign(risk[:, None] - risk))).sum() / pairs.sum() / 2


def violation(fit, X, gradient, weights):
    """The worst violation of first-order optimality over lambda, from the gradient in eta."""
    centred = X - np.average(X, axis=0, weights=weights)
    spread = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    pull = -gradient @ centred / spread / weights.sum()
    slope = fit.penalty.derivative(np.abs(fit.coef) * spread, fit.lam)
    zero = fit.coef == 0
    gaps = np.r_[
        abs(pull[zero]) - slope[zero], abs(pull[~zero] - np.sign(fit.coef[~zero]) * slope[~zero])
    ]
    return gaps.max() / fit.lam

"""Random problems that cross every loss with awkward columns and any mix of options."""

import numpy as np
from scipy import sparse

import sparsepen as sp
from common.blocks import KINDS
from sparsepen._penalties.catalogue import PENALTIES

EVERY_LOSS = (*KINDS, "huber", "efron", "breslow")


def awkward(kind, seed):
    """X, y, a penalty and the options of `fit_path`."""
    rng = np.random.default_rng([seed, EVERY_LOSS.index(kind)])

    def pick(*items):
        return items[rng.integers(len(items))]

    n, p = pick((15, 4), (40, 12), (90, 12), (25, 40), (40, 270))
    shared = pick(0, 0.5, 0.95)
    X = np.sqrt(shared) * rng.normal(size=(n, 1)) + np.sqrt(1 - shared) * rng.normal(size=(n, p))
    X = pick(X, X, X * (rng.random((n, p)) < 0.4), np.eye(4)[rng.integers(0, 4, (n, p))][..., 0])
    eta = (X[:, :3] - X[:, :3].mean(axis=0)) @ rng.normal(size=(3, 3))
    eta *= pick(0.3, 1, 2) / (eta.std() or 1)
    groups = pick(np.arange(p), rng.integers(0, p // 2, p), np.arange(p) // 4)
    options = {
        "feature_groups": groups,
        "fit_intercept": pick(True, True, False),
        "standardize": pick(True, True, False),
        "l1_ratio": pick(1, 1, 1, 0.9, 0.3, 0),
        "tol": pick(1e-3, 1e-6),
        "n_lambdas": 5,
        "lambda_min_ratio": pick(0.3, 0.05),
    }
    if pick(True, False):  # copies, multiples, constants and zeros, within groups and across them
        X[:, rng.integers(0, p, 2)] = X[:, rng.integers(0, p, 2)] * [1, -2]
        X[:, rng.integers(0, p)] = pick(0, 1, 0.1)
    if pick(True, False):
        X = X + pick(0, 0, 100) * (rng.random(p) < 0.3)
        X *= 10 ** rng.uniform(-1, 1, p) * 10 ** (rng.uniform(-7, 7, p) * options["standardize"])
    if pick(True, False):
        weights = pick(rng.integers(0, 4, n), rng.lognormal(0, 1.5, n))
        options["sample_weight"] = np.r_[np.ones(3), weights[3:]]
    if pick(True, False):
        factors = rng.lognormal(0, 0.7, p)
        factors[rng.choice(groups, 2)] = np.inf, pick(0, 1)
        options["penalty_factor"] = factors[groups]
    if pick(True, False, False):
        offset = rng.normal(0, 0.5, (n, 3))
        options["offset"] = offset if kind in KINDS[3:] else offset[:, 0]
    y, options["family"] = _response(kind, eta, rng, pick)
    if isinstance(options["family"], sp.Cox):
        options["strata"] = pick(None, rng.integers(0, 3, n))
    penalty = pick(*PENALTIES)
    if not isinstance(penalty, sp.Lq | sp.L0):
        options["method"] = pick("cd", "cd", "dc")
    return pick(np.asarray, np.asfortranarray, sparse.csc_array)(X), y, penalty, options


def _response(kind, eta, rng, pick):
    """The first three rows, which always have weight, hold what a loss cannot do without."""
    first, n = eta[:, 0], len(eta)
    match kind:
        case "gaussian" | "responses":
            y = (eta + 3 + pick(0.01, 1) * rng.normal(size=(n, 3))) * pick(1, 1e-3, 1e4)
            return y if kind == "responses" else y[:, 0], "gaussian"
        case "binomial":
            return np.r_[0, 1, (first + rng.logistic(size=n) > 0)[2:]], kind
        case "poisson":
            return rng.poisson(np.exp(first.clip(max=6))) + (np.arange(n) == 0), kind
        case "joint" | "separate":
            labels = (eta + rng.gumbel(size=(n, 3))).argmax(axis=1)
            return np.r_[0, 1, 2, labels[3:]], sp.Multinomial(kind == "joint")
        case "huber":
            return 3 + first + rng.standard_t(pick(1, 3), n), sp.Huber(pick(None, 0.1, 2.0))
    stop = 1 + np.floor(pick(3, 1000) * rng.exponential(np.exp(-first)))
    start = [np.floor(stop * rng.random(n))] * pick(0, 0, 1)
    event = (rng.random(n) < pick(0.3, 0.9)) | (np.arange(n) < 3)
    return np.column_stack([*start, stop, event]), sp.Cox(kind)

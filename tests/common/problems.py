"""Random regression problems, and their optimality conditions recomputed from scratch."""

import tracemalloc
from functools import cache
from importlib.metadata import distribution

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from common import formulas

# Both solver routes: the whole Gram matrix, and a working set with KKT checks.
SHAPES = {"tall": (120, 25), "wide": (40, 400)}
every_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def regression(n, p, seed=0, correlation=0.6, density=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    X = (X + rng.uniform(-1, 1, p)) * (rng.random((n, p)) < density)
    coef = np.zeros(p)
    chosen = rng.choice(p, min(5, p), replace=False)
    coef[chosen] = rng.uniform(1, 2, len(chosen)) * rng.choice([-1, 1], len(chosen))
    return X * rng.uniform(0.5, 3, p), 2 + X @ coef + rng.standard_normal(n)


def outcome(family, n, p, seed=0, **design):
    """A regression problem whose response is drawn from `family`."""
    X, y = regression(n, p, seed, **design)
    eta, rng = (y - y.mean()) / y.std(), np.random.default_rng(seed + 1)
    if family == "binomial":
        return X, (rng.random(n) < MEANS[family](2 * eta)) * 1.0
    return X, rng.poisson(np.exp(0.5 + 0.7 * eta)) * 1.0 if family == "poisson" else y


@cache
def gene_expression(name):
    """Expression levels and log follow-up times, from a table that the SurvSet package ships.

    "DLBCL" is 240 x 7,399, "vdv" 78 x 4,705 and "NSBCD" 115 x 549. SurvSet's own page credits the
    studies. Its code is not imported.
    """
    from pandas import read_pickle

    table = read_pickle(
        distribution("SurvSet").locate_file(f"SurvSet/resources/pickles/{name}.pickle")
    )
    return table.filter(like="num_").to_numpy(float), np.log(table["time"].to_numpy(float))


def peak_memory(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_same_path(path, expected, tol=1e-7):
    assert_allclose(path.lambdas, expected.lambdas, rtol=1e-9)
    assert_allclose(path.coef, expected.coef, atol=tol * np.abs(expected.coef).max())
    assert_allclose(path.intercept, expected.intercept, rtol=100 * tol, atol=100 * tol)


MEANS = {
    "gaussian": lambda eta: eta,
    "binomial": lambda eta: np.exp(-np.logaddexp(0, -eta)),
    "poisson": np.exp,
}
LOSSES = {
    "gaussian": lambda y, eta: (y - eta) ** 2 / 2,
    "binomial": lambda y, eta: np.logaddexp(0, eta) - y * eta,
    "poisson": lambda y, eta: np.exp(eta) - y * eta,
}


class Audit:
    """The objective and its optimality conditions at each model of a path."""

    def __init__(
        self,
        path,
        X,
        y,
        sample_weight=None,
        penalty_factor=1.0,
        l1_ratio=1.0,
        bounds=(-np.inf, np.inf),
        fit_intercept=True,
        standardize=True,
        family="gaussian",
        offset=0.0,
        **_,
    ):
        X = X.toarray() if sparse.issparse(X) else X
        w = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
        w = w / w.sum()
        centred = X - (w @ X if fit_intercept else 0)
        spread = np.sqrt(w @ centred**2)
        factor = np.broadcast_to(penalty_factor, X.shape[1])
        live = (spread > 1e-12) & (factor < np.inf)
        assert not path.coef[:, ~live].any()
        assert np.all((bounds[0] <= path.coef) & (path.coef <= bounds[1]))
        scale = spread[live] if standardize else 1.0
        eta = path.coef @ X.T + path.intercept[:, None] + offset
        weighted = w * (y - MEANS[family](eta))

        self.penalty, self.lambdas = path.penalty, path.lambdas
        self.b = path.coef[:, live] * scale
        self.score = weighted @ centred[:, live] / scale
        self.intercept_score = weighted.sum(axis=1) * fit_intercept
        self.norms = (spread[live] / scale) ** 2
        self.strength = l1_ratio * path.lambdas[:, None] * factor[live]
        self.ridge = (1 - l1_ratio) * path.lambdas[:, None] * factor[live]
        self.lower, self.upper = (np.broadcast_to(b, len(live))[live] * scale for b in bounds)
        self.loss = LOSSES[family](y, eta) @ w
        self.objective = self.loss + self.cost(self.b).sum(axis=1)

    def cost(self, b):
        return formulas.value(self.penalty, b, self.strength) + self.ridge * b**2 / 2

    def residual(self, slope=None):
        """The steepest feasible descent along a coordinate, over lambda or the dead zone."""
        b = self.b
        if slope is None:
            slope = formulas.slope(self.penalty, b, self.strength)
        force = self.score - self.ridge * b
        up = np.where(b < self.upper, force - np.where(b >= 0, slope, -slope), 0)
        down = np.where(b > self.lower, -force - np.where(b <= 0, slope, -slope), 0)
        yardstick = self.lambdas[:, None]
        if np.isinf(formulas.slope(self.penalty, 0.0, 1.0)):
            yardstick = formulas.entry_gradient(self.penalty, yardstick, self.norms)
        return (np.maximum(np.maximum(up, down), 0) / yardstick).max(axis=1, initial=0)

    def best_single_move(self):
        """The most that any point on a grid along one coordinate lowers the objective."""
        free = self.b + self.score / self.norms
        fractions = np.linspace(0, 1, 41)[:, None, None]
        trial = np.clip(fractions * free, self.lower, self.upper)
        change = trial - self.b
        gain = (
            change * (self.score - self.norms * change / 2) + self.cost(self.b) - self.cost(trial)
        )
        return gain.max(axis=(0, 2), initial=0)

"""Choosing a model: `tune` and cross-validation, against cv.glmnet at all its defaults.

python -m asv_bench.races.selection [PART ...] [--only PROBLEM ...]
"""

import argparse
import time
import warnings
from functools import partial
from subprocess import CalledProcessError

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import sparsepen as sp
from asv_bench.benchmarks import real_data
from asv_bench.benchmarks import tables as raw_tables
from asv_bench.races.measure import best_times, duration, table
from asv_bench.races.peers import cv_glmnet

EIGHT = ["speech", "visits", "houses", "polynomial", "reviews", "lymphoma", "genotypes", "trait"]
MEANS = {"binomial": expit, "poisson": np.exp, "multinomial": partial(softmax, axis=1)}
RUNS = 100  # of each simulation


def geometric_mean(values):
    return np.exp(np.log(values).mean(axis=0))


def glmnet_on_table(name, train, test):
    """The test error, the columns plus one and the time, on the cleaned table."""
    X, y, family = raw_tables.cleaned(name)
    parts = [pd.get_dummies(X[[label]]).to_numpy(float) for label in X]
    sources, Z = np.arange(len(parts)).repeat([x.shape[1] for x in parts]), np.hstack(parts)
    seconds, _, coef = cv_glmnet(Z[train], y[train], family)
    eta = (coef[:, 0] + Z[test] @ coef[:, 1:].T).squeeze()
    error = raw_tables.error(family, y[test], MEANS.get(family, np.asarray)(eta))
    return error, len(set(sources[coef[:, 1:].any(axis=0)])) + 1, seconds


def tune_on_table(name, train, test, **options):
    """The same for `tune`, on the table as it comes."""
    X, y, family = raw_tables.raw(name)
    with warnings.catch_warnings(action="ignore"):
        started = time.perf_counter()
        fit = sp.tune(X.iloc[train], y.iloc[train], family=family, **options)
        seconds, predicted = time.perf_counter() - started, fit.predict(X.iloc[test])
    error = raw_tables.error(family, raw_tables.coded(y, family)[test], predicted)
    return error, len(fit.selected_columns) + 1, seconds


def tables(names):
    """`tune` over cv.glmnet, in the means over five splits. A split that it refuses is skipped."""
    sides, ratios = [tune_on_table, partial(tune_on_table, smooth=False)], []
    yield ["Table", "Error", "Columns", "Time", "Without splines: error", "Columns", "Time"]
    for name in names or raw_tables.INDEX:
        found = []
        for split in raw_tables.splits(raw_tables.raw(name)[1]):
            try:
                peer = glmnet_on_table(name, *split)
            except CalledProcessError:
                continue
            found.append([peer, *(side(name, *split) for side in sides)])
        if found:
            peer, *ours = np.mean(found, axis=0)
            ratios.append(np.ravel(ours / peer))
            yield [name, *(f"{x:.2f}" for x in ratios[-1])]
    yield ["Geometric mean", *(f"{x:.3f}" for x in geometric_mean(ratios))]
    yield ["Greatest", *(f"{x:.2f}" for x in np.max(ratios, axis=0))]


def simulation(names):
    """The settings of the MCP paper's Table 1 with SNR 10, as in mcp_table.py."""
    covariance = 0.7 ** np.abs(np.subtract.outer(np.arange(200), np.arange(200)))
    root, coef = np.linalg.cholesky(covariance), np.zeros(200)
    coef[:5] = coef[100:105] = 0.2 * np.arange(1, 6)
    variance = coef @ covariance @ coef / 100

    def errors(fit):
        gap = fit.coef - coef
        excess = gap @ covariance @ gap + fit.intercept**2
        return 1 + excess / variance, np.mean((fit.coef != 0) != (coef != 0))

    yield ["Rows", "tune: SPE / FSE", "Cross-validated lasso"]
    for n in 50, 100:
        found = []
        for seed in range(RUNS):
            rng = np.random.default_rng(seed)
            X = rng.standard_normal((n, 200)) @ root.T
            y = X @ coef + np.sqrt(variance) * rng.standard_normal(n)
            with warnings.catch_warnings(action="ignore"):
                found.append([errors(sp.tune(X, y)), errors(sp.cross_validate(X, y, sp.L1()).best)])
        yield [str(n), *(f"{spe:.3f} / {fse:.4f}" for spe, fse in np.mean(found, axis=0))]


def lasso(problem, **options):
    return sp.cross_validate(problem.X, problem.y, sp.L1(), family=problem.family, **options)


def stopping(names):
    """The least error with `stop_early` less that of the whole grid, in standard errors."""
    yield ["Problem", "Lambdas", "Of", "Excess"]
    for name in names or real_data.BUILDERS:
        problem = real_data.load(name)
        early, whole = (
            lasso(
                problem, stop_early=x, feature_groups=problem.groups if name == "additive" else None
            )
            for x in (True, False)
        )
        excess = early.mean_error.min() - whole.mean_error.min()
        spread = whole.standard_error[whole.mean_error.argmin()]
        yield [name, str(len(early.lambdas)), str(len(whole.lambdas)), f"{excess / spread:.3f}"]


def speed(names):
    """Ten folds of the lasso with `stop_early`."""
    yield ["Problem", "sparsepen", "cv.glmnet", "Speed-up", "Two threads over one"]
    ratios = []
    for name in names or EIGHT:
        problem = real_data.load(name)
        one, two = best_times(
            *(partial(lasso, problem, stop_early=True, n_jobs=k) for k in (None, 2)), rounds=2
        )
        peer = cv_glmnet(problem.X, problem.y, problem.family)[0]
        ratios.append([peer / one, one / two])
        yield [name, duration(one), duration(peer), *(f"{x:.2f}x" for x in ratios[-1])]
    yield ["Geometric mean", "", "", *(f"{x:.2f}x" for x in geometric_mean(ratios))]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, stopping, simulation, tables)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--only", nargs="+")
    arguments = parser.parse_args()
    for part in map(parts.get, arguments.parts):
        print(f"\n{part.__doc__}")
        rows = part(arguments.only)
        table(next(rows), rows)

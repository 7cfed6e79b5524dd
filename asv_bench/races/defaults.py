"""Peers on raw data and on our grid. Each gives its least time, and its worst residual.

Run as a script, this is adelie's worker in its own environment.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from asv_bench.benchmarks.workloads import MEANS
from asv_bench.races.peers import Task, call_glmnet


def lasso_residual(X, y, family, lambdas, intercept, coef, starts=None, scales=1.0):
    """A group lasso path's worst violation, over its threshold. Groups begin at `starts`."""
    starts = np.arange(X.shape[1]) if starts is None else starts
    sizes = np.diff(starts, append=X.shape[1])

    def norms(rows):
        return np.sqrt(np.add.reduceat(rows**2, starts, axis=1))

    errors = y[:, None] - MEANS[family](X @ coef.T + intercept)
    pull = (X.T @ (errors - errors.mean(axis=0))).T / (len(y) * scales)
    pull /= np.outer(lambdas[: len(coef)], np.sqrt(sizes).repeat(sizes))
    lengths = norms(coef)
    gap = norms(pull - coef / np.where(lengths, lengths, 1).repeat(sizes, axis=1))
    return float((gap - (lengths == 0)).max())


def deviations(X):
    squares = X.multiply(X) if sparse.issparse(X) else X**2
    variances = np.ravel(squares.mean(axis=0)) - np.ravel(X.mean(axis=0)) ** 2
    return np.sqrt(np.where(variances > 0, variances, 1))


def glmnet(X, y, family, lambdas, options=""):
    """glmnet's default lasso, with an intercept and standardisation. `options` are more, in R."""
    options = f"list(intercept = NULL, standardize = NULL, maxit = NULL{options and ', '}{options})"
    seconds, answer, intercept = call_glmnet(Task(X, y, lambdas, "l1", family), None, options)
    if family not in MEANS:
        return seconds, None
    X, coef = X.astype(float), answer.reshape(-1, X.shape[1])
    return seconds, lasso_residual(X, y, family, lambdas, intercept, coef, scales=deviations(X))


def adelie(X, y, family, lambdas, groups, tol=None):
    """adelie's group lasso without whitening, for scaled columns with adjacent groups."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder) / "task.npz", X=X, y=y, lambdas=lambdas, starts=starts)
        command = [os.environ["ADELIE_PYTHON"], "-m", "asv_bench.races.defaults", file, family]
        command += [] if tol is None else [str(tol)]
        seconds, *path = pickle.loads(subprocess.check_output(command))
    return seconds, lasso_residual(X, y, family, lambdas, *path, starts)


def _serve_adelie(file, family, tol=None):
    import adelie as ad

    task, best, spent = dict(np.load(file)), np.inf, 0
    X, loss = np.asfortranarray(task["X"]), getattr(ad.glm, family)(task["y"])
    options = {"lmda_path": task["lambdas"], "early_exit": False, "progress_bar": False}
    if tol is not None:
        options |= {"tol": float(tol), "irls_tol": float(tol), "max_iters": 10**9}
    while spent < 3:
        started = time.perf_counter()
        state = ad.grpnet(X, loss, groups=task["starts"], **options)
        best, spent = min(best, seconds := time.perf_counter() - started), spent + seconds
    sys.stdout.buffer.write(pickle.dumps((best, state.intercepts, state.betas.toarray())))


if __name__ == "__main__":
    _serve_adelie(*sys.argv[1:])

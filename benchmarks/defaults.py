"""Peers at their own defaults, on raw data and on our grid. Each returns its least time.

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

from benchmarks.peers import Task, call_glmnet


def glmnet(X, y, family, lambdas, options=""):
    """glmnet's lasso, with an intercept and standardisation. `options` are more, in R."""
    options = f"list(intercept = NULL, standardize = NULL, maxit = NULL{options and ', '}{options})"
    return call_glmnet(Task(X, y, lambdas, "l1", family), None, options)[0]


def adelie(X, y, family, lambdas, groups):
    """adelie's group lasso without whitening, for scaled columns with adjacent groups."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder) / "task.npz", X=X, y=y, lambdas=lambdas, groups=groups)
        command = [os.environ["ADELIE_PYTHON"], "-m", "benchmarks.defaults", file, family]
        return pickle.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _serve_adelie(file, family):
    import adelie as ad

    task, best, spent = dict(np.load(file)), np.inf, 0
    X, loss = np.asfortranarray(task["X"]), getattr(ad.glm, family)(task["y"])
    starts = np.flatnonzero(np.diff(task["groups"], prepend=-1))
    options = {"lmda_path": task["lambdas"], "early_exit": False, "progress_bar": False}
    while spent < 3:
        started = time.perf_counter()
        ad.grpnet(X, loss, groups=starts, **options)
        best, spent = min(best, seconds := time.perf_counter() - started), spent + seconds
    sys.stdout.buffer.write(pickle.dumps(best))


if __name__ == "__main__":
    _serve_adelie(*sys.argv[1:])

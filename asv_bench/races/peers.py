"""How each peer is called. This file also runs as a worker in the peer's own environment.

A solver takes a `Task` and a tolerance, or None for its default. It returns (L, p) coefficients,
or those and its own measure of the time.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from asv_bench.benchmarks import workloads

MANY = 10**6  # iterations: only the tolerance should stop a solver


class Task(NamedTuple):
    X: object
    y: np.ndarray
    lambdas: np.ndarray
    penalty: str
    family: str
    folds: np.ndarray | None = None  # each row's, for cross-validation


def given(name, tol, **limits):
    return {} if tol is None else {name: tol, **limits}


def pycasso(task, tol):
    from pycasso import Solver

    options = {"useintercept": False, "standardize": False, "gamma": workloads.GAMMA}
    if tol is not None:
        options |= {"prec": tol, "max_ite": MANY, "lla_max_stages": 1000}
    solver = Solver(task.X, task.y, task.lambdas, task.family, task.penalty, **options)
    solver.train()
    return solver.coef()["beta"]


def skglm(task, tol):
    from skglm import datafits, penalties, solvers

    penalty = (
        penalties.L1(1.0) if task.penalty == "l1" else penalties.MCPenalty(1.0, workloads.GAMMA)
    )
    options = {"fit_intercept": False} | given("tol", tol, max_iter=1000)
    if task.family == "gaussian":
        solver = solvers.AndersonCD(**options)
        return solver.path(task.X, task.y, datafits.Quadratic(), penalty, task.lambdas)[1].T
    return _skglm_logistic(task, solvers.AndersonCD(**options), penalty)


def skglm_newton(task, tol):
    from skglm import penalties, solvers

    solver = solvers.ProxNewton(fit_intercept=False, **given("tol", tol, max_iter=1000))
    return _skglm_logistic(task, solver, penalties.MCPenalty(1.0, workloads.GAMMA))


def _skglm_logistic(task, solver, penalty):
    from skglm.datafits import Logistic

    rows, signs = [np.zeros(task.X.shape[1])], 2 * task.y - 1
    for penalty.alpha in task.lambdas:
        start = rows[-1].copy()
        rows.append(solver.solve(task.X, signs, Logistic(), penalty, start, task.X @ start)[0])
    return np.array(rows[1:])


def celer(task, tol):
    from celer import celer_path

    options = given("tol", tol, max_iter=1000)
    return celer_path(task.X, task.y, "lasso", alphas=task.lambdas, **options)[1].T


def scikit_learn(task, tol):
    from sklearn.linear_model import LassoCV, lasso_path
    from sklearn.model_selection import PredefinedSplit

    options = {"alphas": task.lambdas} | given("tol", tol, max_iter=MANY)
    if task.folds is None:
        return lasso_path(task.X, task.y, **options)[1].T
    model = LassoCV(cv=PredefinedSplit(task.folds), fit_intercept=False, **options)
    return model.fit(task.X, task.y).mse_path_.mean(axis=1)


def skein_glm(task, tol):
    from skein_glm import ElasticNetPathRegressor, MCPPathRegressor

    kind, shape = (
        (ElasticNetPathRegressor, 1.0)
        if task.penalty == "l1"
        else (MCPPathRegressor, workloads.GAMMA)
    )
    options = workloads.AS_GIVEN | given("tol", tol, max_iter=MANY)
    return kind(shape, lambdas=task.lambdas, **options).fit(task.X, task.y).coefs_


def adelie(task, tol):
    import adelie as ad

    X = ad.matrix.sparse(sparse.csc_matrix(task.X)) if sparse.issparse(task.X) else task.X
    options = {"intercept": False, "early_exit": False, "progress_bar": False}
    options |= given("tol", tol, max_iters=10**9)
    return ad.grpnet(X, ad.glm.gaussian(task.y), lmda_path=task.lambdas, **options).betas


def glmnet(task, tol):
    seconds, answer, _ = call_glmnet(task, tol, "list()")
    return answer.reshape(-1, task.X.shape[1]) if task.folds is None else answer, seconds


def write_for_r(folder, X, arrays):
    """X, which is dense or CSC, and some vectors, as files of doubles."""
    if sparse.issparse(X):
        arrays = arrays | {"values": X.data, "rows": X.indices, "starts": X.indptr}
    else:
        arrays = arrays | {"values": X.ravel("F")}
    for key, array in arrays.items():
        array.astype(float).tofile(folder / key)


def cv_glmnet(X, y, family):
    """The time and the least error, and by output the intercept and coefficients there."""
    with tempfile.TemporaryDirectory() as name:
        write_for_r(Path(name), X, {"y": y.ravel("F")})
        script = Path(__file__).with_name("cv_glmnet.R")
        command = ["Rscript", script, name, *map(str, X.shape), family]
        subprocess.run(command, check=True, capture_output=True)
        written = np.fromfile(Path(name) / "answer")
    return written[0], written[1], written[2:].reshape(-1, X.shape[1] + 1)


def call_glmnet(task, tol, options):
    """The time, answer and intercepts. `options` is an R list of changes to glmnet's arguments."""
    with tempfile.TemporaryDirectory() as name:
        folder, (n, p) = Path(name), task.X.shape
        arrays = {"y": task.y.ravel("F"), "lambdas": task.lambdas}
        if task.folds is not None:
            arrays["folds"] = task.folds
        write_for_r(folder, task.X, arrays)
        script = Path(__file__).with_name("glmnet.R")
        subprocess.run(
            ["Rscript", script, folder, str(n), str(p), task.family, str(tol or 1e-7), options],
            check=True,
        )
        written = np.fromfile(folder / "answer")
        return written[0], written[1:], np.fromfile(folder / "intercept")


# Tolerances to try, loosest first. Each step cuts the residual about threefold.
ON_SQUARES = [10.0**-k for k in range(4, 19)]
ON_SIZES = [float(f"{10 ** (-k / 2):.0e}") for k in range(4, 24)]


class Peer(NamedTuple):
    solve: object
    tolerances: list
    penalties: tuple = ("l1", "mcp")
    families: tuple = ("gaussian",)
    takes_sparse: bool = True


BOTH = ("gaussian", "binomial")
PEERS = {
    "scikit-learn": Peer(scikit_learn, ON_SIZES, ("l1",)),
    "glmnet": Peer(glmnet, ON_SQUARES, ("l1",), BOTH),
    "adelie": Peer(adelie, ON_SQUARES, ("l1",)),
    "skglm": Peer(skglm, ON_SIZES, families=BOTH),
    "skglm (Newton)": Peer(skglm_newton, ON_SIZES, ("mcp",), ("binomial",)),
    "pycasso": Peer(pycasso, [1e-3, *ON_SQUARES], families=BOTH, takes_sparse=False),
    "skein-glm": Peer(skein_glm, ON_SIZES),
    "celer": Peer(celer, ON_SIZES, ("l1",)),
}


def save_task(task, file):
    X, arrays = task.X, {k: v for k, v in task._asdict().items() if v is not None}
    if sparse.issparse(X):
        arrays |= {"X": X.data, "indices": X.indices, "indptr": X.indptr}
    np.savez(file, **arrays)


def load_task(file):
    with np.load(file) as saved:
        X, y = saved["X"], saved["y"]
        if "indptr" in saved:
            X = sparse.csc_matrix(
                (X, saved["indices"], saved["indptr"]), (len(y), len(saved["indptr"]) - 1)
            )
        return Task(
            X, y, saved["lambdas"], str(saved["penalty"]), str(saved["family"]), saved.get("folds")
        )


def assess(task, answer):
    """The accuracy of a path. Cross-validation gives only its errors."""
    if task.folds is not None:
        return {"errors": answer.tolist()}
    coef = answer.toarray() if sparse.issparse(answer) else np.asarray(answer)
    if len(coef) < len(task.lambdas):
        return {"failure": f"stops after {len(coef)} lambdas", "length": len(coef)}
    problem = task.X, task.y, coef, task.lambdas, task.penalty, task.family
    return {
        "residual": workloads.residual(*problem),
        "objective": workloads.objective(*problem).mean(),
    }


def serve(name, file):
    """Answer each tolerance on standard input with one line of JSON."""
    warnings.simplefilter("ignore")
    task, solve, out, sys.stdout = load_task(file), PEERS[name].solve, sys.stdout, sys.stderr
    solve(task._replace(X=task.X[:, :20], lambdas=task.lambdas[:3]), None)  # imports and compiles
    print("{}", file=out, flush=True)
    for line in sys.stdin:
        started = time.perf_counter()
        try:
            answer = solve(task, json.loads(line))
            answer, seconds = (
                answer if isinstance(answer, tuple) else (answer, time.perf_counter() - started)
            )
            result = {"seconds": seconds} | assess(task, answer)
        except Exception as error:  # a peer's failure is a result
            result = {"failure": f"raises {type(error).__name__}"}
        print(json.dumps(result), file=out, flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])

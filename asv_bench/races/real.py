"""Real data, and large models: our default call against a peer's default call.

python -m asv_bench.races.real [PART ...] [--only PROBLEM ...]
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import sparsepen as sp
from asv_bench.benchmarks import real_data
from asv_bench.benchmarks.workloads import ACCURACY
from asv_bench.races import defaults
from asv_bench.races.measure import best_times, table, with_residual

ADELIE_TOL = 1e-7  # its default
LASSO_AND_MCP = {"lasso": sp.L1(), "MCP": sp.MCP()}
HEADER = ["Problem", "Penalty", "Largest model", "sparsepen (residual)", "Peer", "Speed-up"]


def timed(fit):
    """A path and its least time. One that takes over five seconds is not repeated."""
    paths = []
    (first,) = best_times(lambda: paths.append(fit()), rounds=1, seconds=0)
    return (first if first > 5 else min(first, *best_times(fit, rounds=2, seconds=1))), paths[0]


def row(name, label, seconds, path, peer, peer_residual=None):
    times = with_residual(seconds, path.residual.max()), with_residual(peer, peer_residual)
    return [name, label, f"{path.n_nonzero.max():,}", *times, f"{peer / seconds:.2f}x"]


def against_glmnet(name, X, y, family, penalties=LASSO_AND_MCP, options="", **given):
    for label, penalty in penalties.items():
        seconds, path = timed(partial(sp.fit_path, X, y, penalty, family=family, **given))
        peer = defaults.glmnet(X, y, path.family, path.lambdas, options)
        yield row(name, label, seconds, path, *peer)


def single(name):
    """Against glmnet's lasso."""
    problem = real_data.load(name)
    yield from against_glmnet(name, problem.X, problem.y, problem.family)


def survival(name):
    """Against glmnet's Cox lasso, with its rule for ties."""
    problem = real_data.load(name)
    family = sp.Cox(ties="breslow")
    yield from against_glmnet(name, problem.X, problem.y, family, lambda_min_ratio=0.05)


def multinomial(name):
    """Against glmnet's two multinomial lassos."""
    problem = real_data.load(name)
    for label, form in ("joint", "grouped"), ("separate", "ungrouped"):
        family, options = sp.Multinomial(joint=label == "joint"), f"type.multinomial = '{form}'"
        yield from against_glmnet(name, problem.X, problem.y, family, {label: sp.L1()}, options)


def groups(name):
    """Against adelie's group lasso, on scaled columns, since it does not whiten groups."""
    problem = real_data.load(name)
    X = problem.X - problem.X.mean(axis=0)
    X = np.asfortranarray(X / np.where(X.any(axis=0), X.std(axis=0), 1))
    options = {"family": problem.family, "feature_groups": problem.groups, "standardize": False}
    for label, penalty in LASSO_AND_MCP.items():
        share = {"trait": 0.05}.get(name)
        fit = partial(sp.fit_path, X, problem.y, penalty, lambda_min_ratio=share, **options)
        seconds, path = timed(fit)
        adelie = partial(
            defaults.adelie, X, problem.y, problem.family, path.lambdas, problem.groups
        )
        yield row(name, f"group {label}", seconds, path, *(peer := adelie()))
        if label == "lasso":
            tol = ADELIE_TOL
            while peer[1] > ACCURACY and tol > 1e-16:
                # Its tolerance is on squares.
                tol /= 10 ** max(1, int(2 * np.log10(peer[1] / ACCURACY)))
                peer = adelie(tol)
            yield row(name, f"group lasso, with adelie at tol={tol:.0e}", seconds, path, *peer)


def independent(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((p, n)).T
    return X, X[:, :20] @ rng.uniform(0.5, 2, 20) + 2 * rng.standard_normal(n)


def large(name):
    """The lasso against glmnet, and MCP against the time of X.T @ X."""
    X, y = independent(*map(int, name.split("x")))
    if len(X) < X.shape[1]:
        yield from against_glmnet(name, X, y, "gaussian", {"lasso": sp.L1()})
    else:
        yield row(name, "MCP", *timed(partial(sp.fit_path, X, y)), *best_times(lambda: X.T @ X))


def few_groups(name):
    """Against our own lasso without them: a text column beside genes, and splines of spectra."""
    if name == "factor":
        X, y = independent(200, 20_000)
        X, options = pd.DataFrame(X).add_prefix("gene"), {}
        grouped = partial(sp.fit_path, X.assign(sex=["f", "m"] * 100))
    else:
        X, labels = real_data.splines(real_data.load("spectra").X)
        y, options = real_data.load("spectra").y, {"lambda_min_ratio": 1e-4}
        grouped = partial(sp.fit_path, X, feature_groups=labels)
    fits = [partial(fit, y, sp.L1(), **options) for fit in (grouped, partial(sp.fit_path, X))]
    seconds, plain = best_times(*fits)
    yield row(name, "group lasso", seconds, fits[0](), plain)


def threads(name):
    """Two threads against our own one."""
    problem = real_data.load(name)
    for label, penalty in LASSO_AND_MCP.items():
        fit = partial(sp.fit_path, problem.X, problem.y, penalty, family=problem.family)
        two, one = best_times(partial(fit, n_jobs=2), partial(fit, n_jobs=1))
        yield row(name, label, two, fit(), one)


def memory(names):
    """Peak memory beyond the input."""
    import tracemalloc

    for name in names:
        problem, peaks = real_data.load(name), []
        for penalty in LASSO_AND_MCP.values():
            tracemalloc.start()
            sp.fit_path(problem.X, problem.y, penalty, family=problem.family)
            peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}")
            tracemalloc.stop()
        kind = " (sparse)" * sparse.issparse(problem.X)
        yield [name + kind, f"{8e-6 * np.prod(problem.X.shape):.1f}", *peaks]


SINGLE = ["genotypes", "reviews", "grants", "speech", "visits", "trait"]
PARTS = {
    single: [*SINGLE, "houses", "spectra", "polynomial"],
    groups: ["houses", "trait", "additive"],
    few_groups: ["factor", "splines"],
    multinomial: ["digits"],
    survival: ["lymphoma"],
    large: ["5000x20000", "2400x2000"],
    threads: ["trait", "genotypes"],
    memory: SINGLE,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[part.__name__ for part in PARTS])
    parser.add_argument("--only", nargs="+")
    arguments = parser.parse_args()
    for part, names in PARTS.items():
        if part.__name__ in arguments.parts:
            print(f"\n{part.__doc__}")
            names = [name for name in names if name in (arguments.only or names)]
            if part is memory:
                header = ["Problem", "X as doubles, MB", "Lasso", "MCP"]
                table(header, memory(names))
            else:
                table(HEADER, (line for name in names for line in part(name)))

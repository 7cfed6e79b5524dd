"""Costs relative to something else measured in the same run, mostly our own MCP path.

Usage: python -m asv_bench.races.ratios [--seed N] [--only drivers memory ...]
"""

import argparse
import tracemalloc
from functools import partial

import numpy as np
import pyproximal
from scipy import sparse

import sparsepen as sp
from asv_bench.benchmarks import workloads
from asv_bench.races.measure import best_times, duration, table

PENALTIES = {"l1": sp.L1(), "mcp": sp.MCP(workloads.GAMMA)}


def row(label, seconds, baseline):
    return [label, duration(seconds), duration(baseline), f"{seconds / baseline:.2f}"]


def prepared(name, penalty, seed, function=sp.fit_path):
    X, y, lambdas = workloads.make(name, penalty, seed)
    return partial(function, X, y, lambdas=lambdas, **workloads.AS_GIVEN)


def threshold_maps(seed):
    z = 2 * np.random.default_rng(seed).standard_normal(10**6)
    for penalty in sp.L1(), sp.MCP(), sp.SCAD():
        times = best_times(partial(penalty.prox, z, 1.0), z.copy, seconds=0.3)
        yield row(f"`{penalty}.prox` of 1e6 values, over a copy", *times)
    # pyproximal's two penalties are our alpha forms.
    for penalty, theirs in (
        (sp.Log(alpha=2), pyproximal.Log(1, 2)),
        (sp.Exp(alpha=2), pyproximal.ETP(1, 2)),
    ):
        times = best_times(partial(penalty.prox, z, 1.0), partial(theirs.prox, z, 1.0), seconds=0)
        yield row(f"`{penalty}.prox`, over pyproximal's", *times)


def raw_data(seed):
    for name in workloads.WORKLOADS:
        worst = []
        for key, penalty in PENALTIES.items():
            run = prepared(name, key, seed)
            (X, y), lambdas = run.args, run.keywords["lambdas"]
            raw = 2 * X if sparse.issparse(X) else np.ascontiguousarray(2 * X + 3)
            default = partial(
                sp.fit_path, raw, y + 5, penalty, lambda_min_ratio=lambdas[-1] / lambdas[0]
            )
            worst.append((*best_times(default, partial(run, penalty), seconds=1), key))
        *times, key = max(worst, key=lambda row: row[0] / row[1])
        yield row(f"Raw data over prepared: {name}, worst is {key.upper()}", *times)


def sparse_rows(seed):
    """CSR must first be converted."""
    X, y, lambdas = workloads.make("sparse", "mcp", seed)
    run = partial(sp.fit_path, y=y + 5, lambda_min_ratio=lambdas[-1] / lambdas[0])
    times = best_times(partial(run, 2 * X.tocsr()), partial(run, 2 * X))
    yield row("CSR over CSC: sparse, MCP", *times)


def other_penalties(seed):
    others = [sp.SCAD(), sp.KEP(), sp.Log(), sp.LFR(), sp.Exp()]
    for name in workloads.WORKLOADS:
        run = prepared(name, "mcp", seed)
        baseline, *times = best_times(
            *(partial(run, p) for p in [sp.MCP(), *others]), rounds=3, seconds=1
        )
        slowest = type(others[np.argmax(times)]).__name__
        yield row(f"SCAD and Bernstein over MCP: {name}, worst is {slowest}", max(times), baseline)


def drivers(seed):
    run = prepared("wide", "mcp", seed)
    surface = partial(sp.fit_surface, *run.args, **run.keywords)
    baseline, dc, alm, nine = best_times(
        run, partial(run, method="dc"), partial(run, method="alm"), surface
    )
    yield row("DC path over MCP: wide", dc, baseline)
    yield row("ALM path over MCP: wide", alm, baseline)
    yield row("Nine-penalty surface over MCP: wide", nine, baseline)


def threads(seed):
    run = partial(prepared("wide", "l1", seed, sp.cross_validate), sp.L1())
    times = best_times(partial(run, n_jobs=2), run, rounds=3)
    yield row("Cross-validation, two threads over one: wide", *times)


def memory(seed):
    for name in ("wide", "tall"):
        for key, penalty in PENALTIES.items():
            run = prepared(name, key, seed)
            tracemalloc.start()
            run(penalty)
            peak, size = tracemalloc.get_traced_memory()[1], run.args[0].nbytes
            tracemalloc.stop()
            cells = [f"{peak / 1e6:.0f} MB", f"{size / 1e6:.0f} MB", f"{peak / size:.2f}"]
            yield [f"Peak memory over X: {name}, {key.upper()}", *cells]


def main():
    parts = (threshold_maps, raw_data, sparse_rows, other_penalties, drivers, threads, memory)
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=by_name, default=by_name)
    arguments = parser.parse_args()
    table(
        ["Measure", "Cost", "Baseline", "Ratio"],
        (row for name in arguments.only for row in by_name[name](arguments.seed)),
    )


if __name__ == "__main__":
    main()

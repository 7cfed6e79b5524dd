"""Race the critical path, OMP and LARS against scikit-learn, and time best_subset.

Usage: python -m asv_bench.races.greedy [--quick]
"""

import argparse
from functools import partial

import numpy as np
from sklearn import config_context
from sklearn.linear_model import lars_path, orthogonal_mp

import sparsepen as sp
from asv_bench.benchmarks import workloads
from asv_bench.benchmarks.workloads import AS_GIVEN
from asv_bench.races.measure import best_times, duration, table


def timed(call, runs):
    """The call's result, and its least time."""
    return call(), *best_times(call, rounds=runs, seconds=0)


def gram_options(X):
    """A Gram matrix can pay only when it is not much larger than X."""
    return (False, True) if X.shape[1] <= 2 * X.shape[0] else (False,)


def their_omp(X, y, steps, runs):
    # With copy_X=False it permutes the columns, which changes the answer but not the work.
    scratch = X.copy(order="F")
    options = {"n_nonzero_coefs": steps, "return_path": True}
    calls = [
        partial(orthogonal_mp, scratch, y, precompute=gram, copy_X=False, **options)
        for gram in gram_options(X)
    ]
    return orthogonal_mp(X, y, **options).T, min(best_times(*calls, rounds=runs, seconds=0))


def their_lars(X, y, steps, runs):
    scratch = X.copy(order="F")
    options = {"method": "lasso", "max_iter": steps}
    calls = [
        partial(lars_path, scratch, y, Gram=gram or None, copy_X=False, copy_Gram=False, **options)
        for gram in gram_options(X)
    ]
    return lars_path(X, y, **options)[2].T, min(best_times(*calls, rounds=runs, seconds=0))


def row(problem, task, ours, theirs):
    (coef, seconds), (reference, their_seconds) = ours, theirs
    np.testing.assert_allclose(coef, reference, rtol=0, atol=1e-6 * np.abs(reference).max())
    ratio = seconds / their_seconds
    cells = [duration(seconds), duration(their_seconds), f"{ratio:.2f}"]
    return [problem, task, *cells]


def race(name, sizes, n_segments, runs):
    X, y, _ = workloads.make(name, "l1")
    for size in np.minimum(sizes, min(X.shape) // 2).tolist():
        theirs = their_omp(X, y, size, runs)
        subsets, seconds = timed(partial(sp.omp, X, y, max_support=size, **AS_GIVEN), runs)
        yield row(name, f"`omp`, {size} steps", (subsets.coef[1:], seconds), theirs)

        trace = partial(sp.critical_path, X, y, max_support=size, **AS_GIVEN)
        if size == n_segments:
            for q in (0.1, 0.5, 0.9):
                curve, seconds = timed(partial(trace, q), runs)
                ours = curve.coef[curve.breakpoints[1:]], seconds
                yield row(name, f"q = {q}, {size} segments, against OMP", ours, theirs)

        curve, seconds = timed(partial(trace, 1), runs)
        theirs = their_lars(X, y, len(curve) - 1, runs)
        yield row(name, f"q = 1, {len(curve) - 1} knots", (curve.coef, seconds), theirs)


def time_best_subset(sizes, runs):
    for p in sizes:
        for correlation, signal in ((0, 1), (0, 0), (0.9, 0)):
            rng = np.random.default_rng(0)
            X = np.sqrt(1 - correlation) * rng.standard_normal((100, p))
            X += np.sqrt(correlation) * rng.standard_normal((100, 1))
            y = signal * X[:, :5].sum(axis=1) + rng.standard_normal(100)
            best, seconds = timed(partial(sp.best_subset, X, y), runs)
            assert (best.loss <= sp.stepwise(X, y, direction="both").loss * (1 + 1e-9)).all()
            response = "5 features and noise" if signal else "noise"
            yield [f"p = {p}", str(correlation), response, duration(seconds)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="check the script on a tiny input")
    quick = parser.parse_args().quick
    problems, sizes, runs = ["wide", "correlated", "tall", "small"], [30, 200], 5
    if quick:
        problems, sizes, runs = ["wide"], [3], 1
    with config_context(assume_finite=True, skip_parameter_validation=True):
        table(
            ["Problem", "Task", "sparsepen", "scikit-learn", "Ratio"],
            (
                cells
                for name in problems
                for cells in race(name, sizes, sizes[0] if name == "wide" else None, runs)
            ),
        )
    table(
        ["`best_subset`, 100 rows", "Correlation", "y", "Time"],
        time_best_subset([8] if quick else [30, 40, 50], min(runs, 3)),
    )


if __name__ == "__main__":
    main()

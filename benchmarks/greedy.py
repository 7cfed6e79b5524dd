"""Race the critical path, OMP and LARS against scikit-learn, and time best_subset.

Usage: python -m benchmarks.greedy [--quick]
"""

import argparse
import timeit
from functools import partial

import numpy as np
from sklearn import config_context
from sklearn.linear_model import lars_path, orthogonal_mp
from threadpoolctl import threadpool_limits

import sparsepen as sp
from asv_bench.benchmarks import workloads

# The problems are already centred and scaled, and scikit-learn is told nothing else.
AS_GIVEN = {"fit_intercept": False, "standardize": False}


def best_time(call, runs):
    """The call's result, and its least time."""
    return call(), min(timeit.repeat(call, number=1, repeat=runs))


def fastest(calls, runs):
    return min((best_time(call, runs) for call in calls), key=lambda outcome: outcome[1])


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
    return orthogonal_mp(X, y, **options).T, fastest(calls, runs)[1]


def their_lars(X, y, steps, runs):
    scratch = X.copy(order="F")
    options = {"method": "lasso", "max_iter": steps}
    calls = [
        partial(lars_path, scratch, y, Gram=gram or None, copy_X=False, copy_Gram=False, **options)
        for gram in gram_options(X)
    ]
    return lars_path(X, y, **options)[2].T, fastest(calls, runs)[1]


def report(problem, task, ours, theirs, target):
    (coef, seconds), (reference, their_seconds) = ours, theirs
    np.testing.assert_allclose(coef, reference, rtol=0, atol=1e-6 * np.abs(reference).max())
    print(
        f"| {problem} | {task} | {1e3 * seconds:.1f} | {1e3 * their_seconds:.1f} "
        f"| {seconds / their_seconds:.2f} | {target} |",
        flush=True,
    )


def race(name, sizes, n_segments, runs):
    X, y, _ = workloads.make(name, "l1")
    for size in np.minimum(sizes, min(X.shape) // 2).tolist():
        theirs = their_omp(X, y, size, runs)
        subsets, seconds = best_time(partial(sp.omp, X, y, max_support=size, **AS_GIVEN), runs)
        report(name, f"`omp`, {size} steps", (subsets.coef[1:], seconds), theirs, 1)

        trace = partial(sp.critical_path, X, y, max_support=size, **AS_GIVEN)
        if size == n_segments:
            for q in (0.1, 0.5, 0.9):
                curve, seconds = best_time(partial(trace, q), runs)
                ours = curve.coef[curve.breakpoints[1:]], seconds
                report(name, f"q = {q}, {size} segments, against OMP", ours, theirs, 10)

        curve, seconds = best_time(partial(trace, 1), runs)
        theirs = their_lars(X, y, len(curve) - 1, runs)
        report(name, f"q = 1, {len(curve) - 1} knots", (curve.coef, seconds), theirs, 1)


def time_best_subset(sizes, runs):
    print("\n| `best_subset`, 100 rows | Correlation | y | Seconds |\n|---|---|---|---|")
    for p in sizes:
        for correlation, signal in ((0, 1), (0, 0), (0.9, 0)):
            rng = np.random.default_rng(0)
            X = np.sqrt(1 - correlation) * rng.standard_normal((100, p))
            X += np.sqrt(correlation) * rng.standard_normal((100, 1))
            y = signal * X[:, :5].sum(axis=1) + rng.standard_normal(100)
            best, seconds = best_time(partial(sp.best_subset, X, y), runs)
            assert (best.loss <= sp.stepwise(X, y, direction="both").loss * (1 + 1e-9)).all()
            response = "5 features and noise" if signal else "noise"
            print(f"| p = {p} | {correlation} | {response} | {seconds:.3f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="check the script on a tiny input")
    quick = parser.parse_args().quick
    unchecked = config_context(assume_finite=True, skip_parameter_validation=True)
    with threadpool_limits(1), unchecked:
        print("| Problem | Task | sparsepen, ms | scikit-learn, ms | Ratio | At most |")
        print("|---|---|---|---|---|---|")
        if quick:
            race("small", [5], 5, runs=1)
        else:
            for name in ("wide", "correlated", "tall", "small"):
                race(name, [30, 200], 30 if name == "wide" else None, runs=5)
        time_best_subset([8] if quick else [30, 40, 50], runs=1 if quick else 3)


if __name__ == "__main__":
    main()

"""Race whole paths and cross-validation against the peers, at equal accuracy.

Usage: python -m benchmarks.paths [--seeds N ...] [--plot FILE] [least-squares] [logistic] [cv]
`--problems` limits the least-squares part. The other parts use the first seed alone.
"""

import argparse
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse

import sparsepen as sp
from asv_bench.benchmarks import workloads
from benchmarks.contest import Contestant
from benchmarks.measure import PENALTIES, best_times, duration, table
from benchmarks.peers import PEERS, Task, assess

# Trying the likely winner first lets the others be stopped as soon as they have lost.
FAVOURITES = {
    "tall": ("scikit-learn", "skglm"),
    "correlated": ("glmnet", "skglm"),
    "sparse": ("skein-glm",),
}
PATIENCE = 30.0  # seconds for one run


def our_run(task):
    """Our default settings, timed with all checks and the building of the result."""
    options = workloads.AS_GIVEN | {"lambdas": task.lambdas, "family": task.family}
    run = partial(sp.fit_path, task.X, task.y, PENALTIES[task.penalty], **options)
    result = assess(task, run().coef)
    assert result["residual"] <= workloads.ACCURACY
    return run, result


def peers_for(task, favourites=()):
    suitable = [
        name
        for name, peer in PEERS.items()
        if task.penalty in peer.penalties
        and task.family in peer.families
        and (peer.takes_sparse or not sparse.issparse(task.X))
    ]
    return sorted(suitable, key=lambda name: (name not in favourites, name != "pycasso"))


def race(task, names, limit=PATIENCE, with_defaults=True):
    """Each peer's result at the accuracy and at its own defaults."""
    accurate, default = {}, {}
    for name in names:
        with Contestant(name, task) as contestant:
            accurate[name] = contestant.at_accuracy(limit)
            if "failure" not in accurate[name]:
                limit = min(limit, accurate[name]["seconds"])
            if with_defaults:
                default[name] = contestant.at_default(min(limit, 5.0))
    return accurate, default


def fastest(results):
    finished = {name: result for name, result in results.items() if "failure" not in result}
    return min(finished.items(), key=lambda item: item[1]["seconds"], default=(None, None))


def describe(name, result):
    if "failure" in result:
        return f"{name}: {result['failure']}"
    return f"{name} {duration(result['seconds'])} ({result['residual']:.1g})"


def comparison(seconds, ours, accurate):
    """The cells that name the fastest peer, and the speed-up."""
    name, best = fastest(accurate)
    if name is None:
        return [duration(seconds), "; ".join(describe(*x) for x in accurate.items()), "", ""], None
    least = min(
        result.get("objective", np.inf) for result in accurate.values() if "failure" not in result
    )
    speedup, excess = best["seconds"] / seconds, 100 * (ours["objective"] / least - 1)
    cells = [duration(seconds), f"{name} {duration(best['seconds'])}", f"{speedup:.1f}x"]
    return [*cells, f"{round(excess, 3) + 0:+.3f}%"], speedup


def least_squares(seeds, problems, speedups, defaults):
    """All the peers race on the first seed, and the fastest of them on the others."""
    for name, penalty in product(problems, ("mcp", "l1")):
        label, names, ratios, timed_out = f"{name}, {penalty.upper()}", None, [], False
        for seed in seeds:
            task = Task(*workloads.make(name, penalty, seed), penalty, "gaussian")
            (run, ours), is_first = our_run(task), names is None
            names = names or peers_for(task, FAVOURITES.get(name, ()))
            accurate, default = race(task, names, with_defaults=is_first)
            (seconds,), (peer, best) = best_times(run, seconds=1), fastest(accurate)
            ratios.append((best["seconds"] if best else PATIENCE) / seconds)
            timed_out |= best is None
            if is_first:
                cells, names = comparison(seconds, ours, accurate)[0], [peer or names[0]]
                done = sorted((r["seconds"], n) for n, r in default.items() if "failure" not in r)
                others = ", ".join(describe(n, default[n]) for _, n in done) or "None in time"
                defaults.append([label, describe("", ours | {"seconds": seconds}).strip(), others])
        speedups[label] = np.median(ratios), names[0] + " (timed out)" * timed_out
        spread = f"{np.median(ratios):.1f}x ({min(ratios):.1f} to {max(ratios):.1f})"
        yield [label, *cells[:2], spread + "*" * timed_out, cells[3]]


def logistic_row(label, task):
    """The table's row, and the length of the shortest path that a peer gave up on."""
    run, ours = our_run(task)
    (seconds,) = best_times(run, rounds=3)
    names = ["glmnet"] if task.penalty == "l1" else peers_for(task)
    limit = max(10 * seconds, PATIENCE)
    accurate, _ = race(task, names, limit, with_defaults=False)
    cells, _ = comparison(seconds, ours, accurate)
    length = min(
        (result["length"] for result in accurate.values() if "length" in result), default=0
    )
    return [label, *cells], length


def logistic(seed):
    for penalty in PENALTIES:
        for name in "wide", "tall":
            task = Task(*workloads.make(name, penalty, seed, "binomial"), penalty, "binomial")
            row, length = logistic_row(f"{name}, {penalty.upper()}", task)
            yield row
            if length:  # so that a peer which ends its path early is also raced on its own terms
                prefix = task._replace(lambdas=task.lambdas[:length])
                yield logistic_row(f"{row[0]}, first {length} lambdas", prefix)[0]


def cross_validation(seed):
    for name, peer in ("tall", "scikit-learn"), ("wide", "glmnet"):
        task = Task(*workloads.make(name, "l1", seed), "l1", "gaussian")
        options = workloads.AS_GIVEN | {"lambdas": task.lambdas}
        run = partial(sp.cross_validate, task.X, task.y, sp.L1(), **options)
        ours, folds = run(), np.empty(len(task.y), int)
        for k, (_, test) in enumerate(ours.folds):
            folds[test] = k
        # The peer gets the tolerance at which its path on all the rows is accurate enough.
        with Contestant(peer, task) as contestant:
            tol = contestant.at_accuracy(PATIENCE)["tol"]
        with Contestant(peer, task._replace(folds=folds)) as contestant:
            theirs = contestant.repeat(contestant.run(tol, PATIENCE), PATIENCE)
        np.testing.assert_allclose(ours.mean_error, theirs["errors"], rtol=1e-2)
        (seconds,) = best_times(run, rounds=3)
        speedup = theirs["seconds"] / seconds
        cells = [duration(seconds), f"{peer} {duration(theirs['seconds'])}", f"{speedup:.1f}x"]
        yield [name, *cells]


def plot(speedups, file):
    import matplotlib.pyplot as plt

    _, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
    colours = ["C0" if label.endswith("MCP") else "C9" for label in speedups]
    bars = axes.barh(
        list(speedups), [ratio - 1 for ratio, _ in speedups.values()], left=1, color=colours
    )
    axes.bar_label(bars, [f"{ratio:.1f}x {peer}" for ratio, peer in speedups.values()], padding=4)
    axes.set(xscale="log", xlim=(1, 8 * max(speedups.values())[0]))
    axes.set_xlabel(
        "times faster than the fastest peer, at equal accuracy (100 lambdas, one thread)"
    )
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    plt.savefig(file, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["least-squares", "logistic", "cv"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--plot")
    parser.add_argument(
        "--problems", nargs="+", choices=workloads.WORKLOADS, default=workloads.WORKLOADS
    )
    arguments = parser.parse_args()
    header = ["Problem", "sparsepen", "Fastest peer", "Speed-up", "Objective"]
    if "least-squares" in arguments.parts:
        speedups, defaults = {}, []
        table(header, least_squares(arguments.seeds, arguments.problems, speedups, defaults))
        table(["Problem", "sparsepen (residual)", "Peers at their defaults (residual)"], defaults)
        if arguments.plot:
            plot(speedups, arguments.plot)
    if "logistic" in arguments.parts:
        table(["Logistic", *header[1:]], logistic(arguments.seeds[0]))
    if "cv" in arguments.parts:
        table(
            ["10-fold lasso", "sparsepen", "Peer", "Speed-up"],
            cross_validation(arguments.seeds[0]),
        )


if __name__ == "__main__":
    main()

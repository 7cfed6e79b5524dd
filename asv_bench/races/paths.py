"""Race whole paths and cross-validation against the peers, at equal accuracy.

Usage: python -m asv_bench.races.paths [--seeds N ...] [--plot FILE] [least-squares] [logistic] [cv]
`--problems` limits the least-squares part. The other parts use the first seed alone.
"""

import argparse
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

import sparsepen as sp
from asv_bench.benchmarks import workloads
from asv_bench.races.contest import Contestant
from asv_bench.races.measure import best_times, duration, table, with_residual
from asv_bench.races.peers import PEERS, Task, assess

PENALTIES = {"l1": sp.L1(), "mcp": sp.MCP(workloads.GAMMA)}
# Trying the likely winner first lets the others be stopped as soon as they have lost.
FAVOURITES = {
    "tall": ("scikit-learn", "skglm"),
    "correlated": ("glmnet", "skglm"),
    "sparse": ("skein-glm",),
}
PATIENCE, PATIENCE_AT_DEFAULT = 30.0, 5.0  # seconds for one run
NEAR = 1.5  # times the fastest peer's time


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


def race(task, strict, lax=(), limit=PATIENCE):
    """The results of the `strict` peers at the accuracy, and of the `lax` at their own defaults."""
    accurate, default = {}, {}

    def until_beaten(results, limit):
        return min([limit, *(result["seconds"] for result in finishers(results).values())])

    for name in dict.fromkeys([*strict, *lax]):
        with Contestant(name, task) as contestant:
            if name in lax:
                default[name] = contestant.at_default(until_beaten(default, PATIENCE_AT_DEFAULT))
            if name in strict:
                accurate[name] = contestant.at_accuracy(until_beaten(accurate, limit))
    return accurate, default


def finishers(results):
    return {name: result for name, result in results.items() if "failure" not in result}


def timed_out(results):
    return [name for name, result in results.items() if result.get("timed_out")]


def fastest(results):
    finished = finishers(results).items()
    return min(finished, key=lambda item: item[1]["seconds"], default=(None, None))


def describe(name, result):
    if "failure" in result:
        return f"{name}: {result['failure']}"
    return f"{name} {with_residual(result['seconds'], result['residual'])}"


def comparison(seconds, ours, accurate):
    """Our time, the fastest peer's, the speed-up, and our objective against the peers' least."""
    name, best = fastest(accurate)
    if name is None:
        return [duration(seconds), "; ".join(describe(*x) for x in accurate.items()), "", ""]
    least = min(result["objective"] for result in finishers(accurate).values())
    excess = 100 * (ours["objective"] / least - 1)
    cells = [duration(seconds), f"{name} {duration(best['seconds'])}"]
    return [*cells, f"{best['seconds'] / seconds:.1f}x", f"{round(excess, 3) + 0:+.3f}%"]


class Lead(NamedTuple):
    """Our speed-up over the fastest peer on each seed. A time-out gives only a lower bound."""

    ratios: list
    peers: list  # None for a time-out

    def add(self, seconds, results, limit):
        peer, best = fastest(results)
        bound = limit if timed_out(results) else np.nan  # other failures say nothing of speed
        self.ratios.append((best["seconds"] if best else bound) / seconds)
        self.peers.append(peer)

    def __str__(self):
        low, median, high = np.percentile(self.ratios, [0, 50, 100])
        return f"{median:.1f}x ({low:.1f} to {high:.1f})" + "*" * (None in self.peers)


def contenders(results):
    """The peers that may win on another seed: those near the fastest, or one that timed out."""
    best = fastest(results)[1]
    if best is None:
        return timed_out(results)[:1]
    times = {name: result["seconds"] for name, result in finishers(results).items()}
    return [name for name in sorted(times, key=times.get) if times[name] < NEAR * best["seconds"]]


def least_squares(seeds, problems, leads):
    """All the peers race on the first seed, which the times are for, and the best on the others."""
    for name, penalty in product(problems, ("mcp", "l1")):
        label, equal, loose = f"{name}, {penalty.upper()}", Lead([], []), Lead([], [])
        for seed in seeds:
            task = Task(*workloads.make(name, penalty, seed), penalty, "gaussian")
            everyone = peers_for(task, FAVOURITES.get(name, ()))
            if seed == seeds[0]:
                strict = lax = everyone
            (run, ours), (accurate, default) = our_run(task), race(task, strict, lax)
            if not (finishers(accurate) or timed_out(accurate)):  # as when a path ends early
                accurate = race(task, everyone)[0]
            if not (finishers(default) or timed_out(default)):
                default = race(task, (), everyone)[1]
            (seconds,) = best_times(run, seconds=1)
            equal.add(seconds, accurate, PATIENCE)
            loose.add(seconds, default, PATIENCE_AT_DEFAULT)
            if seed == seeds[0]:
                strict, lax = contenders(accurate), contenders(default)
                time, peer, _, objective = comparison(seconds, ours, accurate)
                quickest = describe(*fastest(default)) if finishers(default) else "None in time"
        leads[label] = equal, loose
        yield [label, time, peer, str(equal), objective, quickest, str(loose)]


def logistic_row(label, task):
    """The table's row, and the length of the shortest path that a peer gave up on."""
    run, ours = our_run(task)
    (seconds,) = best_times(run, rounds=3)
    names = ["glmnet"] if task.penalty == "l1" else peers_for(task)
    limit = max(10 * seconds, PATIENCE)
    accurate, _ = race(task, names, limit=limit)
    cells = comparison(seconds, ours, accurate)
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


def plot(leads, file):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 4.8), layout="constrained")
    for k, kind in enumerate(["At equal accuracy", "Peers at their defaults"]):
        own = [pair[k] for pair in leads.values()]
        low, median, high = np.percentile([lead.ratios for lead in own], [0, 50, 100], axis=1)
        places, spread = np.arange(len(own)) + 0.4 * k - 0.2, [median - low, high - median]
        axes.barh(places, median - 1, 0.38, left=1, xerr=spread, color=["C0", "0.7"][k], label=kind)
        for place, lead, ratio, end in zip(places, own, median, high, strict=True):
            peer = "or more: timed out" if None in lead.peers else lead.peers[0]
            axes.text(1.08 * max(end, 1), place, f"{ratio:.1f}x {peer}", va="center", size=8)
    axes.set(xscale="log", yticks=range(len(leads)), yticklabels=list(leads))
    axes.set_xlim(right=5 * axes.get_xlim()[1])
    axes.set_xlabel("Times faster than the fastest peer: median and range of the seeds")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(file, dpi=110)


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
        leads, at_default = {}, ["Fastest at its default (residual)", "Speed-up"]
        table(header + at_default, least_squares(arguments.seeds, arguments.problems, leads))
        if arguments.plot:
            plot(leads, arguments.plot)
    if "logistic" in arguments.parts:
        table(["Logistic", *header[1:]], logistic(arguments.seeds[0]))
    if "cv" in arguments.parts:
        table(
            ["10-fold lasso", "sparsepen", "Peer", "Speed-up"],
            cross_validation(arguments.seeds[0]),
        )


if __name__ == "__main__":
    main()

"""Compare two installations of sparsepen in interleaved runs: their times, and their answers.

Usage: python -m asv_bench.races.versions OLD NEW [--only PROBLEM ...] [--rounds N]
Each is a Python executable, or a folder that holds a compiled sparsepen.
"""

import argparse
import os
import pickle
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from asv_bench.benchmarks import real_data, workloads
from asv_bench.races.measure import duration, table

PROBLEMS = [
    *workloads.WORKLOADS,
    *("small-logistic", "wide-logistic", "tall-logistic", "small-cv", "tall-cv"),
    *real_data.BUILDERS,
    *("houses-groups", "additive-groups"),
]
SLOW = ["correlated-logistic", "sparse-logistic", "wide-cv", "speech-cv", "trait-groups"]
HEADER = ["Problem", "Old", "New", "New / old", "Coefficients", "Objectives", "Note"]

# All that an installation runs. It fits each task, and repeats the last one when it is sent None.
WORKER = """
import pickle, sys, time
out, sys.stdout = sys.stdout.buffer, sys.stderr
import sparsepen as sp

reply = sp.__file__
while True:
    pickle.dump(reply, out)
    out.flush()
    if not sys.stdin.buffer.peek(1):
        break
    if task := pickle.load(sys.stdin.buffer):
        function, X, y, penalty, options = task
    started = time.perf_counter()
    result = getattr(sp, function)(X, y, getattr(sp, penalty)(), **options)
    reply = time.perf_counter() - started
    if task:
        path = result.path if function == "cross_validate" else result
        reply = reply, (path.coef, path.objective)
"""


def start(installation, stack):
    """A function that sends a task to a process of that installation, and returns its reply."""
    place = Path(installation).absolute()  # resolving a link would leave its virtual environment
    python, folder = (sys.executable, str(place)) if place.is_dir() else (installation, "")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = os.environ | {"PYTHONPATH": folder}
    worker = subprocess.Popen([python, "-P", "-c", WORKER], env=environment, **pipes)
    stack.enter_context(worker)

    def read():
        if not worker.stdout.peek(1):
            sys.exit(f"{installation} failed")
        return pickle.load(worker.stdout)

    def ask(task=None):
        pickle.dump(task, worker.stdin)
        worker.stdin.flush()
        return read()

    package = Path(read()).parent
    if folder and package.parent != place:  # an editable install comes before PYTHONPATH
        sys.exit(f"{python} imports {package}, and not a sparsepen in {folder}")
    print(f"{installation} runs {package}")
    return ask


def make_task(problem, penalty):
    name, _, variant = problem.partition("-")
    if name in workloads.WORKLOADS:
        family = "binomial" if variant == "logistic" else "gaussian"
        X, y, lambdas = workloads.make(name, penalty.lower(), family=family)
        options = workloads.AS_GIVEN | {"lambdas": lambdas, "family": family}
    else:
        data = real_data.load(name)
        X, y, options = data.X, data.y, {"family": data.family}
        if variant == "groups":
            options["feature_groups"] = data.groups
    return "cross_validate" if variant == "cv" else "fit_path", X, y, penalty, options


def differences(old, new, convex):
    """The table's last cells, over the lambdas that both paths reach."""
    lengths = len(old[0]), len(new[0])
    (coef, objective), (new_coef, new_objective) = (
        [values[: min(lengths)] for values in answer] for answer in (old, new)
    )
    change = (new_objective - objective) / np.abs(objective)
    return [
        f"{np.abs(new_coef - coef).max() / np.abs(coef).max():.1e}" if convex else "",
        f"{change.min():+.1e} to {change.max():+.1e}",
        "" if lengths[0] == lengths[1] else "{} lambdas became {}".format(*lengths),
    ]


def row(sides, rounds, seconds, problem, penalty):
    task = make_task(problem, penalty)
    times, answers = zip(*(ask(task) for ask in sides), strict=True)
    runs = [[time] for time in times]
    while len(runs[0]) < rounds or sum(map(sum, runs)) < seconds:
        for k in (1, 0) if len(runs[0]) % 2 else (0, 1):  # neither always runs first
            runs[k].append(sides[k]())
    old, new = map(min, runs)
    cells = [f"{problem}, {penalty}", duration(old), duration(new), f"{new / old:.2f}"]
    return cells + differences(*answers, convex=penalty == "L1")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("installations", nargs=2, metavar="INSTALLATION")
    parser.add_argument("--only", nargs="+", choices=PROBLEMS + SLOW, default=PROBLEMS)
    parser.add_argument("--rounds", type=int, default=3, help="the fewest runs of each side")
    parser.add_argument("--seconds", type=float, default=1, help="the least time for each row")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        sides = [start(installation, stack) for installation in arguments.installations]
        compare = partial(row, sides, arguments.rounds, arguments.seconds)
        table(HEADER, (compare(name, p) for name in arguments.only for p in ("L1", "MCP")))


if __name__ == "__main__":
    main()

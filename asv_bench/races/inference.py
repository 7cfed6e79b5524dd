"""The coverage of `intervals` and the false selections of `stability_selection`, by simulation.

Usage: python -m asv_bench.races.inference [--runs 200] [--parts gaussian cox stability time ...]

X has 300 Gaussian columns with correlation 0.7^|i-j|, and five effects from 0.5 to 1. Least squares
has 150 rows and unit noise, and the others 300 rows. Poisson and Cox effects are half as large, and
about a third of the times are censored. "overdispersed" counts have variance m + m^2. For the race,
HIDIMSTAT_PYTHON names an interpreter that has hidimstat.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import sparsepen as sp
from asv_bench.races.measure import duration, table

P, CORRELATION, EFFECTS = 300, 0.7, np.linspace(0.5, 1, 5)
ROWS = {"gaussian": 150, "binomial": 300, "poisson": 300, "overdispersed": 300, "cox": 300}
LAYOUTS = ("scattered", "adjacent", "none")
RACES = 10

HIDIMSTAT = """
import json, sys, time
import numpy as np
from hidimstat import DesparsifiedLasso

results = []
for file in sys.argv[2:]:
    data = np.load(file)
    X, y, model = data["X"], data["y"], DesparsifiedLasso(random_state=0)
    started = time.perf_counter()
    model.fit_importance(X, y)
    seconds = time.perf_counter() - started
    ends = model.confidence_bound_min_, model.confidence_bound_max_
    results.append([seconds, *(np.ravel(end).tolist() for end in ends)])
with open(sys.argv[1], "w") as file:
    json.dump(results, file)
"""


def simulate(seed, layout, family="gaussian"):
    """Scattered effects have random places and signs. Adjacent ones are all positive."""
    rng, n = np.random.default_rng([1, seed]), ROWS[family]
    X, coef = rng.standard_normal((n, P)), np.zeros(P)
    for j in range(1, P):
        X[:, j] = CORRELATION * X[:, j - 1] + np.sqrt(1 - CORRELATION**2) * X[:, j]
    if layout == "scattered":
        coef[rng.choice(P, 5, replace=False)] = EFFECTS * rng.choice([-1, 1], 5)
    elif layout == "adjacent":
        coef[:5] = EFFECTS
    if family == "cox":
        times = rng.exponential(np.exp(-X @ coef / 2)), rng.exponential(2, n)
        return X, np.column_stack([np.minimum(*times), np.less(*times)]), coef / 2
    if family in ("poisson", "overdispersed"):
        frailty = rng.exponential(size=n) if family == "overdispersed" else 1
        return X, rng.poisson(frailty * np.exp(X @ coef / 2)), coef / 2
    noise = rng.standard_normal(n) if family == "gaussian" else rng.logistic(size=n)
    y = X @ coef + noise
    return X, y if family == "gaussian" else 1.0 * (y > 0), coef


def coverage(lower, upper, coef):
    """Effects covered, zeros covered and mean width. Each argument has a row for each run."""
    lower, upper, coef = map(np.array, (lower, upper, coef))
    covered = (lower <= coef) & (coef <= upper)
    effects = f"{covered[coef != 0].mean():.1%}" if coef.any() else ""
    return [effects, f"{covered[coef == 0].mean():.1%}", f"{(upper - lower).mean():.3f}"]


def interval_rows(runs, family):
    for layout in LAYOUTS:
        results, any_false = [], []
        for seed in range(runs):
            X, y, coef = simulate(seed, layout, family)
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                found = sp.intervals(X, y, family=family.replace("overdispersed", "poisson"))
            results.append((found.lower, found.upper, coef))
            any_false.append((coef[found.significant] == 0).any())
        yield [layout, *coverage(*zip(*results, strict=True)), f"{np.mean(any_false):.1%}"]


def stability_rows(runs):
    for layout in LAYOUTS:
        for penalty in (sp.L1(), sp.MCP()):
            counts = []
            for seed in range(runs):
                X, y, coef = simulate(seed, layout)
                stable = sp.stability_selection(X, y, penalty, random_state=seed)
                true = np.count_nonzero(coef[stable.support])
                counts.append((stable.false_bound, len(stable.support) - true, true))
            yield [layout, repr(penalty), *(f"{mean:.2f}" for mean in np.mean(counts, axis=0))]


def race_rows(runs):
    problems = [simulate(seed, "scattered") for seed in range(runs)]
    results = {"sparsepen": []}
    for X, y, _ in problems:
        started = time.perf_counter()
        found = sp.intervals(X, y)
        ends = found.lower, found.upper
        results["sparsepen"].append([time.perf_counter() - started, *ends])
    if python := os.environ.get("HIDIMSTAT_PYTHON"):
        with tempfile.TemporaryDirectory() as folder:
            output, files = Path(folder, "out.json"), [f"{folder}/{k}.npz" for k in range(runs)]
            for file, (X, y, _) in zip(files, problems, strict=True):
                np.savez(file, X=X, y=y)
            subprocess.run([python, "-c", HIDIMSTAT, output, *files], check=True, cwd=folder)
            results["hidimstat"] = json.loads(output.read_text())
    for name, rows in results.items():
        seconds, lower, upper = zip(*rows, strict=True)
        cells = coverage(lower, upper, [coef for _, _, coef in problems])
        yield [name, *cells, duration(np.median(seconds))]


def main():
    parts = [*ROWS, "stability", "time"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    runs, covered = arguments.runs, ["Effects covered", "Zeros covered", "Mean width"]
    for family in ROWS:
        if family in arguments.parts:
            header = [f"Effects ({family})", *covered, "Any false, after Holm"]
            table(header, interval_rows(runs, family))
    if "stability" in arguments.parts:
        table(["Effects", "Penalty", "Bound", "False", "True"], stability_rows(runs))
    if "time" in arguments.parts:
        table(["Package", *covered, "Median time"], race_rows(min(runs, RACES)))


if __name__ == "__main__":
    main()

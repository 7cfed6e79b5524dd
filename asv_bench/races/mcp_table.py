"""Reproduce Table 1 of Zhang, Qian, Chen and Zhang (2013), and compare penalties on its problems.

There are 200 features with correlation 0.7^|i-j|. Ten have effects, 0.2 to 1.0 twice over.
Every model is tuned by five-fold cross-validation alone, and scored on 1,000 new rows.

Usage: python -m asv_bench.races.mcp_table [output folder] [runs]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sparsepen as sp

SETTINGS = [(50, 3), (50, 10), (100, 3), (100, 10)]  # rows, and signal-to-noise ratio
GAMMAS = (10, 3, 1.5)
METHODS = {
    "Surface": ([sp.L1(), *map(sp.MCP, np.geomspace(150, 1.000001, 8))], "cd"),
    "DC": ([sp.MCP(gamma) for gamma in GAMMAS], "dc"),
    "ALM": ([sp.MCP(gamma) for gamma in GAMMAS], "alm"),
    "CM": ([sp.Log(gamma) for gamma in GAMMAS], "cm"),
}
SINGLE = (sp.L1(), sp.SCAD(), sp.MCP(), sp.Log(), sp.Exp(), sp.Lq(), sp.L0())
METHODS |= {repr(penalty): (penalty, "cd") for penalty in SINGLE}

TRUTH = np.zeros(200)
TRUTH[:5] = TRUTH[100:105] = 0.2 * np.arange(1, 6)
CORRELATION = 0.7 ** np.abs(np.subtract.outer(np.arange(200), np.arange(200)))


def one_run(n, snr, seed):
    """For each method: prediction error, selection error, and the share of unconverged fits."""
    rng = np.random.default_rng([n, snr, seed])
    sigma = np.sqrt(TRUTH @ CORRELATION @ TRUTH) / snr
    X = rng.standard_normal((n + 1000, 200)) @ np.linalg.cholesky(CORRELATION).T
    y = X @ TRUTH + sigma * rng.standard_normal(n + 1000)
    results = []
    for penalties, method in METHODS.values():
        # The grid is the same for all by design, and unconverged fits are counted below.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            cv = sp.cross_validate(
                X[:n], y[:n], penalties, method=method, cv=5, n_lambdas=25, lambda_min_ratio=0.01
            )
        error = np.mean((y[n:] - cv.best.predict(X[n:])) ** 2) / sigma**2
        results.append(
            [error, np.mean((cv.best.coef != 0) != (TRUTH != 0)), 1 - cv.converged.mean()]
        )
    return results


def main(folder=".", runs=100):
    Path(folder).mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        results = np.array(
            [list(pool.map(partial(one_run, *s), range(int(runs)))) for s in SETTINGS]
        )

    print("| Method |", " | ".join(f"n = {n}, SNR {snr}" for n, snr in SETTINGS), "|")
    print("|---" * 5 + "|")
    for name, means in zip(METHODS, results.mean(axis=1).swapaxes(0, 1), strict=True):
        print(f"| {name} |", " | ".join(f"{spe:.2f} / {fse:.3f}" for spe, fse, _ in means), "|")
    print(
        f"Cells are SPE / FSE. {results[..., 2].mean():.3%} of the grid's cells did not converge."
    )

    _, grid = plt.subplots(2, 4, figsize=(11, 5.5), layout="constrained")
    for (n, snr), result, column in zip(SETTINGS, results, grid.T, strict=True):
        column[0].set_title(f"n = {n}, SNR {snr}")
        for k, axes in enumerate(column):
            axes.boxplot(result[:, :4, k], flierprops={"markersize": 3})
            axes.set_xticks(range(1, 5), list(METHODS)[:4])
    grid[0, 0].set_ylabel("prediction error (SPE)")
    grid[1, 0].set_ylabel("selection error (FSE)")
    plt.savefig(Path(folder) / "mcp_table.png", dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])

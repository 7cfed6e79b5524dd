"""Plot the rate of exact recovery against sparsity, for L1 and for nonconvex penalties.

A is Gaussian, with columns of about unit length, and there is no noise. Each solver call is the
default one. A recovery is exact if x is within 0.1% of the truth, which leaves room for the bias
of a lam that is 1e-5 of max|A'y|.
"""

import argparse

import numpy as np

import sparsepen as sp
from asv_bench.races.measure import table

PENALTIES = {"L1": sp.L1(), "MCP": sp.MCP(), "SCAD": sp.SCAD(), "Log": sp.Log()}
ROWS, COLUMNS, COUNTS = 128, 512, range(20, 61, 5)
LAM_SHARE, EXACT = 1e-5, 1e-3


def spikes(rng, size, count):
    """Spikes of either sign, and of sizes from 1 to 2."""
    x = np.zeros(size)
    x[rng.choice(size, count, replace=False)] = rng.choice([-1, 1], count) * rng.uniform(
        1, 2, count
    )
    return x


def gaussian(rng, size, count):
    """Spikes with standard normal values."""
    return rng.permutation(np.r_[rng.standard_normal(count), np.zeros(size - count)])


def recoveries(signal, count, seed):
    """Whether each penalty recovers one random signal."""
    rng = np.random.default_rng([count, seed])
    A, x = rng.standard_normal((ROWS, COLUMNS)) / np.sqrt(ROWS), signal(rng, COLUMNS, count)
    y = A @ x
    lam = LAM_SHARE * np.abs(A.T @ y).max()
    errors = [np.linalg.norm(sp.fista(A, y, penalty, lam).x - x) for penalty in PENALTIES.values()]
    return np.array(errors) <= EXACT * np.linalg.norm(x)


def main():
    import matplotlib.pyplot as plt

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--plot", default="recovery.png", help="the file to draw in")
    arguments = parser.parse_args()
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
    signals = {"Spikes of sizes 1 to 2": spikes, "Gaussian spikes": gaussian}
    for ax, (title, signal) in zip(axes, signals.items(), strict=True):
        trials = [[recoveries(signal, k, seed) for seed in range(arguments.trials)] for k in COUNTS]
        rates = np.mean(trials, axis=1)
        rows = ([str(k), *map("{:.0%}".format, row)] for k, row in zip(COUNTS, rates, strict=True))
        table([title, *PENALTIES], rows)
        for name, rate, marker in zip(PENALTIES, rates.T, "os^x", strict=True):
            ax.plot(COUNTS, rate, marker=marker, mfc="none", label=name)
        ax.set(title=title, xlabel=f"Nonzeros among {COLUMNS}, from {ROWS} measurements")
    axes[0].set_ylabel(f"Rate of exact recovery in {arguments.trials} trials")
    axes[0].legend()
    figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()

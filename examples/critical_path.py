"""Redraw Figure 1 of Yukawa and Amari (ISIT 2012), then trace the diabetes data.

Usage: python examples/critical_path.py [output folder]
"""

import sys
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

import sparsepen as sp


def draw_figure_1():
    """The loss is |b - (2, 1)|^2 / 2, and q is 1/2."""
    X = np.sqrt(2) * np.eye(2)
    curve = sp.critical_path(X, X @ [2, 1], 0.5, fit_intercept=False, standardize=False)
    print(curve)
    print("c at the breakpoints:", curve.c[curve.breakpoints].round(4))
    print("lambda at its peaks:", curve.lambdas[curve.peaks].round(4))

    figure, (plane, graph) = plt.subplots(1, 2, figsize=(10.4, 4), layout="constrained")
    cuts = np.union1d(curve.breakpoints, curve.peaks)
    colours = ("tab:blue", "tab:green", "tab:red", "goldenrod")
    for (first, last), colour in zip(pairwise(cuts), colours, strict=True):
        points = [curve.at_c(c)[0] for c in np.linspace(curve.c[first], curve.c[last], 40)]
        is_minimum = points[20].penalized_minimum
        style = {"color": colour, "linestyle": "-" if is_minimum else "--", "linewidth": 2}
        label = "local minima" if is_minimum else "saddle points"
        plane.plot(*np.transpose([point.coef for point in points]), label=label, **style)
        graph.plot([point.c for point in points], [point.lam for point in points], **style)
    plane.plot(*curve.coef[curve.breakpoints].T, "ko", label="steps of OMP")
    graph.plot(curve.c[curve.breakpoints], curve.lambdas[curve.breakpoints], "ko")
    plane.set(xlabel=r"$\beta_1$", ylabel=r"$\beta_2$", title="(a) The greedy path")
    plane.legend(title="in the penalised problem")
    graph.set(xlabel="c", ylabel=r"$\lambda$", title=r"(b) $\lambda$ against c")
    return figure


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    draw_figure_1().savefig(folder / "critical-path-paper.png", dpi=100)

    # The data of Efron, Hastie, Johnstone and Tibshirani (2004), as scikit-learn ships it.
    X, y = load_diabetes(return_X_y=True)
    curve = sp.critical_path(X, y, 0.7, max_support=8)
    print(curve)
    curve.plot()[0].figure.savefig(folder / "critical-path-diabetes.png", dpi=100)
    subsets = sp.best_subset(X, y)
    print(subsets)
    subsets.plot()[0].figure.savefig(folder / "subsets-diabetes.png", dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "build/examples"))

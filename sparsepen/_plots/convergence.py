"""The progress of an iterative solver."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import panels
from sparsepen._utils.typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_convergence(history: Floats, times: Floats, label: str, ax: Any) -> "list[Axes]":
    """Draw the objective against the iteration and against time, side by side."""
    pair = panels(ax, 2)
    abscissas = {"Iteration": np.arange(1, len(history) + 1), "Seconds": times}
    for axes, (name, values) in zip(pair, abscissas.items(), strict=True):
        axes.plot(values, history, label=label, marker="o" if len(history) == 1 else "")
        axes.set(xlabel=name, ylabel="Objective", yscale="log" if history.min() > 0 else "linear")
    pair[0].legend()
    return pair

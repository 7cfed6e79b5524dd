"""The picture of a critical path."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import panels
from sparsepen._plots.subsets import name_traces, traces
from sparsepen._results.critical import CriticalPath
from sparsepen._utils.typing import Floats, Indices, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By the number of problems of which an arc is a minimum, then the gaps.
STYLES: list[tuple[str, dict[str, Any]]] = [
    ("saddle", {"linestyle": ":"}),
    ("constrained minimum only", {"linestyle": "--"}),
    ("minimum of both problems", {"linestyle": "-"}),
    ("gap", {"linestyle": "-", "linewidth": 4, "alpha": 0.15}),
]
COLOURS = ("C3", "C1", "C0", "0.1")


def plot_critical_path(curve: CriticalPath, ax: Any) -> "list[Axes]":
    """See `CriticalPath.plot`."""
    left, right = axes = panels(ax, 2)
    kinds, c = _arc_kinds(curve), curve.c
    coefficients = traces(curve)
    keys = [left.plot([], [], color=colour, label=name)[0] for _, colour, name in coefficients]
    for kind in np.unique(kinds):
        (name, style), arcs = STYLES[kind], kinds == kind
        right.plot(*_runs(arcs, c, curve.lambdas), color=COLOURS[kind], label=name, **style)
        for values, colour, _ in coefficients:
            left.plot(*_runs(arcs, c, values), color=colour, **(style | {"linewidth": 1.3}))
    for rows, name, marker, size, fill in (
        (curve.breakpoints, "breakpoint", "o", 3, "0.1"),
        (curve.folds, "fold", "D", 6, "none"),
        (curve.gaps, "start of a gap", "x", 10, "none"),
    ):
        if len(rows):
            look: dict[str, Any] = {"color": "0.1", "markersize": size, "markerfacecolor": fill}
            right.plot(c[rows], curve.lambdas[rows], marker, label=name, **look)
    name_traces(left, keys, [name for _, _, name in coefficients])
    left.set_xlabel("c")
    right.set(xlabel="c", ylabel=r"$\lambda$")
    right.legend(fontsize="small")
    return axes


def _arc_kinds(curve: CriticalPath) -> Indices:
    """The index into `STYLES` of the arc after each row.

    The kind changes only at peaks, troughs, folds and breakpoints, where it is the lesser of the
    two sides' or, with lambda = 0, says nothing of them.
    """
    kinds = curve.constrained_minimum.astype(np.intp) + curve.penalized_minimum
    kinds[curve.lambdas == 0] = 0
    kinds = np.maximum(kinds[:-1], kinds[1:])
    kinds[curve.gaps] = 3
    return kinds


def _runs(arcs: Mask, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The chosen arcs as one line, which NaN breaks between runs."""
    rows = np.flatnonzero(np.append(arcs, False) | np.append(False, arcs))
    breaks = np.flatnonzero(~arcs[rows[:-1]]) + 1
    return np.insert(x[rows], breaks, np.nan), np.insert(y[rows], breaks, np.nan)

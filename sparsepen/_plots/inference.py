"""The pictures of stability selection and of confidence intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import panels
from sparsepen._results.intervals import Intervals
from sparsepen._results.stability import StabilitySelection
from sparsepen._utils.scalars import check_flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHOSEN, OTHER = "C0", "0.6"


def plot_stability(stable: StabilitySelection, ax: Any, n_features: int) -> "Axes":
    """See `StabilitySelection.plot`."""
    shown, names = stable._most_frequent(n_features)
    axes, frequency = _named_rows(ax, names), stable.frequency[shown]
    colours = [CHOSEN if share >= stable.threshold else OTHER for share in frequency]
    axes.barh(np.arange(len(shown)), frequency, color=colours)
    label = f"threshold: at most {stable.false_bound:.2g} false expected"
    axes.axvline(stable.threshold, color="0.2", linestyle="--", label=label)
    axes.set(xlim=(0, 1), xlabel="share of half samples that select it")
    axes.legend(loc="lower right", fontsize="small", framealpha=1)
    return axes


def plot_intervals(table: Intervals, ax: Any, n_features: int, standardize: bool) -> "Axes":
    """See `Intervals.plot`."""
    shown = table._strongest(n_features)
    shown = shown[table._is_tested[shown]]
    features, context = table.features[shown], table._context
    scale = context.spreads(features) if check_flag(standardize, "standardize") else 1.0
    centres, *ends = np.array([table.estimate, table.lower, table.upper])[:, shown] * scale
    # An infinite end is drawn beyond all the others, with an arrowhead.
    is_open = np.isinf(ends)
    edge = 1.1 * np.abs(ends).max(initial=np.abs(centres).max(initial=0), where=~is_open)
    arms = np.abs(np.clip(ends, -edge, edge) - centres)
    axes = _named_rows(ax, context.labels(features))
    axes.axvline(0, color="0.2", linewidth=0.8)
    is_significant = np.isin(features, table.significant)
    for chosen, colour, label in (
        (is_significant, CHOSEN, f"significant after adjustment ({table.adjust})"),
        (~is_significant, OTHER, "not significant"),
    ):
        if len(rows := np.flatnonzero(chosen)):
            axes.errorbar(
                centres[rows], rows, xerr=arms[:, rows], fmt="o", color=colour, label=label
            )
    for open_rows, place, marker in zip(is_open, (-edge, edge), "<>", strict=True):
        if len(rows := np.flatnonzero(open_rows)):
            axes.plot(np.full(len(rows), place), rows, marker, color="0.2")
    quantity = "effect per standard deviation" if standardize else "coefficient"
    axes.set_xlabel(f"{quantity}, with {100 * table.level:g}% interval")
    if len(shown):
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return axes


def _named_rows(ax: Any, names: list[str]) -> "Axes":
    (axes,) = panels(ax)
    axes.set_yticks(np.arange(len(names)), names, parse_math=False)
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    return axes

"""The candidates' cross-validated errors in one picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import panels
from sparsepen._results.tuning import Tuning
from sparsepen._utils.extras import require
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Above the least error, the axis shows this share of its gain over the empty model, or as many
# standard errors, whichever is less. The choice is made near the bottom.
SHOWN_GAIN, SHOWN_ERRORS = 1.1, 8


def plot_tuning(tuning: Tuning, ax: Any) -> "Axes":
    """See `Tuning.plot`. Lambdas are not comparable between penalties, but sizes are."""
    (axes,), candidates = panels(ax), tuning.candidates
    for k, x in enumerate(candidates):
        axes.plot(x.n_columns, x.mean_error, ".-", color=f"C{k}", linewidth=1, label=x.name)
    for (k, j), label, marker, size in (
        (tuning.least, "best", "o", 130),
        (tuning.chosen, "chosen", "*", 170),
    ):
        columns, error = candidates[k].n_columns[j], candidates[k].mean_error[j]
        label = f"{label}: {counted(columns, 'column')}"
        style: Any = {"facecolors": "none" if marker == "o" else "C3", "edgecolors": "black"}
        axes.scatter(columns, error, size, marker=marker, label=label, zorder=3, **style)
    (k, j), sign = tuning.least, tuning._sign
    least, spread = sign * candidates[k].mean_error[j], candidates[k].standard_error[j]
    gain = sign * candidates[k].mean_error[0] - least
    span = np.fmax(np.fmin(SHOWN_GAIN * gain, SHOWN_ERRORS * spread), 2 * spread)
    if 0 < span < np.inf:
        axes.set_ylim(*sorted([sign * (least - span / 10), sign * (least + span)]))
    axes.xaxis.set_major_locator(require("matplotlib.ticker", "Plotting").MaxNLocator(integer=True))
    title = f"{counted(len(candidates), 'candidate')}, {counted(tuning.n_folds, 'fold')}"
    axes.set(xlabel="columns in the model", ylabel=tuning.scoring, title=title)
    axes.legend(fontsize="small")
    return axes

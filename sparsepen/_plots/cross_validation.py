"""Cross-validated errors, with the two chosen models."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import falling_lambda_axis, panels
from sparsepen._plots.surface import columns_of, plot_surface
from sparsepen._results.cross_validation import CrossValidation
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_cross_validation(cv: CrossValidation, ax: Any) -> "Axes":
    """See `CrossValidation.plot`."""
    choices = [
        (cv._best, f"best: {counted(cv.best.n_nonzero, 'feature')}", "C3", "*"),
        (cv._one_se, f"one_se: {counted(cv.one_se.n_nonzero, 'feature')}", "C1", "o"),
    ]
    if len(cv.surface) > 1:
        # The colours are spent near the best value, where the choice is made.
        errors = cv.mean_error[np.isfinite(cv.mean_error)]
        low, high = np.quantile(errors, [0.25, 0.75])
        limit = {"vmax": high} if cv._sign == 1 else {"vmin": low}
        axes = plot_surface(cv.surface, cv.mean_error, cv.scoring, ax, **limit)
        for (k, column), label, colour, marker in choices:
            at = columns_of(cv.surface)[column]
            axes.scatter(at, k, 110, colour, marker=marker, edgecolors="white", label=label)
        axes.legend(loc="upper left", fontsize="small")
        return axes
    (axes,) = panels(ax)
    mean, spread = cv.mean_error.ravel(), np.nan_to_num(cv.standard_error.ravel())
    axes.errorbar(cv.lambdas, mean, spread, fmt=".", markersize=4, ecolor="0.78", elinewidth=1)
    for (_, column), label, colour, _ in choices:
        axes.axvline(cv.lambdas[column], color=colour, linestyle="--", linewidth=1.2, label=label)
    falling_lambda_axis(axes, cv.lambdas)
    axes.set(
        ylabel=cv.scoring, title=f"{cv.path.penalty!r}, {counted(len(cv.fold_errors), 'fold')}"
    )
    axes.legend()
    return axes

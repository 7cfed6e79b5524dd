"""Cross-validated errors, with the two chosen models."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import falling_lambda_axis, model_name, panels, size_axis
from sparsepen._plots.surface import columns_of, plot_surface
from sparsepen._results.cross_validation import CrossValidation
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The axis shows this many times the best model's gain over the sparsest, if errors go far beyond.
ERROR_SPANS = 1.5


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
    mean, spread = cv.mean_error.ravel(), np.nan_to_num(cv.standard_error.ravel(), posinf=0)
    axes.errorbar(cv.lambdas, mean, spread, fmt=".", markersize=4, ecolor="0.78", elinewidth=1)
    _limit_errors(axes, cv)
    for (_, column), label, colour, _ in choices:
        axes.axvline(cv.lambdas[column], color=colour, linestyle="--", linewidth=1.2, label=label)
    falling_lambda_axis(axes, cv.lambdas)
    size_axis(axes, cv.path)
    axes.set(
        ylabel=cv.scoring, title=f"{model_name(cv.path)}, {counted(len(cv.fold_errors), 'fold')}"
    )
    axes.legend()
    return axes


def _limit_errors(axes: "Axes", cv: CrossValidation) -> None:
    """Keep the axis near the errors from the best model's to the sparsest's. Mark those beyond."""
    errors, spread = cv._errors[0], np.nan_to_num(cv.standard_error.ravel(), posinf=0)
    best, first = cv._best[1], cv.lambdas.argmax()
    span = max(errors[first] - errors[best], 4 * spread[best])
    high = errors[best] + ERROR_SPANS * span
    if not 0 < span < np.inf or np.nanmax(errors + spread) <= high + span:
        return
    low = errors[best] - spread[best] - span / 4
    axes.set_ylim(*sorted([cv._sign * low, cv._sign * high]))
    if len(beyond := cv.lambdas[errors > high]):
        edge, marker = np.full(len(beyond), cv._sign * high), "^" if cv._sign == 1 else "v"
        axes.plot(
            beyond, edge, marker, color="C0", markersize=4, clip_on=False, label="off the scale"
        )

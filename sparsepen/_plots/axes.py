"""Finding the axes to draw on."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._results.path import Path
from sparsepen._utils.extras import require
from sparsepen._utils.typing import Floats, Indices, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Ratios of the greatest lambda to the least. Up to the first, a log axis may show one power of ten
# or none, and matplotlib then prints its minor labels over each other. Up to the second, too few
# of 1, 2 and 5 may be in view.
SHORT_RANGE, NARROW_RANGE = 100, 5
SIZE_TICKS = 8
MOST_NAMED = 10  # lines in a legend: matplotlib's colours repeat after so many


def panels(ax: Any, count: int = 1) -> "list[Axes]":
    """Return `count` axes side by side: new ones, the given ones, or one given one divided."""
    pyplot = require("matplotlib.pyplot", "Plotting")
    if ax is None:
        size = (2.4 + 4 * count, 4.2)
        return list(
            pyplot.subplots(1, count, figsize=size, layout="constrained", squeeze=False)[1][0]
        )
    given = list(np.ravel(ax))
    if not all(isinstance(axes, pyplot.Axes) for axes in given):
        raise TypeError(f"ax must be matplotlib Axes, got {ax!r}")
    if len(given) == count:
        return given
    if len(given) != 1:
        raise ValueError(f"ax must be one Axes or {count}, got {len(given)}")
    given[0].set_axis_off()
    return [given[0].inset_axes(((k + 0.1) / count, 0, 0.85 / count, 1)) for k in range(count)]


def stretches(marks: Mask) -> Indices:
    """A row for each run of true values: its first place, and the place after its last."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)


def name_lines(axes: "Axes", lines: list[Any], names: list[str], **style: Any) -> None:
    """Add a legend of users' names, which matplotlib must neither hide nor typeset."""
    if lines:
        # Some versions drop a label that starts with an underscore, so the names are set later.
        legend = axes.legend(lines, ["name"] * len(lines), **style)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name.replace("$", r"\$"), usetex=False)


def model_name(path: Path) -> str:
    """The penalty, with any ridge term."""
    ratio = path._context.l1_ratio
    return "Ridge" if ratio == 0 else repr(path.penalty) + f", l1_ratio={ratio:g}" * (ratio < 1)


def size_axis(axes: "Axes", path: Path) -> None:
    """Write some models' sizes along the top of a `falling_lambda_axis`."""
    places = axes.xaxis.get_transform().transform(path.lambdas)
    targets = np.linspace(places.min(), places.max(), SIZE_TICKS)
    shown = np.unique(np.abs(places - targets[:, None]).argmin(axis=1))
    top = axes.secondary_xaxis("top")
    top.set_xlabel("features in the model", fontsize="small")
    top.set_xticks(path.lambdas[shown], list(map(str, path.n_nonzero[shown])), fontsize="small")
    top.tick_params(which="minor", top=False, labeltop=False)
    axes.yaxis.get_offset_text().set(x=-0.03, horizontalalignment="right")  # clear of the sizes


def falling_lambda_axis(axes: "Axes", lambdas: Floats) -> None:
    """Put lambda on a log scale, with the sparsest model at the left."""
    positive = lambdas[lambdas > 0]
    if lambdas.min() == lambdas.max():
        axes.set_xticks(lambdas[:1])
    elif len(positive) == len(lambdas):
        axes.set_xscale("log")
        if (ratio := lambdas.max() / lambdas.min()) < SHORT_RANGE:
            ticker = require("matplotlib.ticker", "Plotting")
            axes.xaxis.set_major_locator(
                ticker.MaxNLocator(4) if ratio < NARROW_RANGE else ticker.LogLocator(subs=(1, 2, 5))
            )
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        axes.set_xscale("symlog", linthresh=positive.min())
    axes.xaxis.set_inverted(True)
    axes.set_xlabel("lambda")

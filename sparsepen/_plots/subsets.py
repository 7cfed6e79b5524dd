"""The picture of a subset search."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import MOST_NAMED, name_lines, panels
from sparsepen._results.sequence import ModelSequence
from sparsepen._results.subsets import Subsets
from sparsepen._utils.typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_subsets(subsets: Subsets, ax: Any) -> "list[Axes]":
    """See `Subsets.plot`."""
    left, right = axes = panels(ax, 2)
    sizes = np.arange(len(subsets))
    coefficients = traces(subsets)
    lines = [
        left.plot(sizes, y, ".-", color=colour, label=name)[0] for y, colour, name in coefficients
    ]
    name_traces(left, lines, [name for _, _, name in coefficients])
    right.plot(sizes, subsets.loss / (subsets.loss[0] or 1), "o-", color="0.2", markersize=4)
    right.set(ylabel="RSS / RSS without features", ylim=(0, 1.05))
    for panel in axes:
        panel.set_xlabel("number of features")
        panel.locator_params(axis="x", integer=True)
    return axes


def traces(models: ModelSequence) -> list[tuple[Floats, str, str | None]]:
    """Each used feature's coefficients, colour and label. The first to enter are named."""
    features, block = models._rows.compact()
    order = (block != 0).argmax(axis=0).argsort(kind="stable")
    names = models._context.labels(features[order[:MOST_NAMED]])
    named = [(block[:, j], f"C{k}", names[k]) for k, j in enumerate(order[:MOST_NAMED])]
    return [*((block[:, j], "0.75", None) for j in order[MOST_NAMED:]), *named]


def name_traces(panel: "Axes", lines: list[Any], names: list[str | None]) -> None:
    """Label a panel of coefficients, and those of its lines that have names."""
    panel.set_ylabel("coefficient")
    named = [line for line, name in zip(lines, names, strict=True) if name is not None]
    style = {"fontsize": "small", "ncols": 2, "handlelength": 1.2, "columnspacing": 1}
    name_lines(panel, named, [name for name in names if name is not None], **style)

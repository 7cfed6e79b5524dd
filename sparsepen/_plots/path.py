"""Coefficient paths."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._plots.axes import falling_lambda_axis, name_lines, panels
from sparsepen._results.path import Path
from sparsepen._utils.scalars import check_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_path(path: Path, ax: Any, n_labels: int) -> "Axes":
    """See `Path.plot`."""
    n_labels = check_count(n_labels, "n_labels", 0)
    (axes,) = panels(ax)
    order = np.argsort(-path.lambdas)
    features, coef = path._rows.compact()
    lambdas, effects = path.lambdas[order], coef[order] * path._context.spreads(features)
    ranked = np.argsort(-np.abs(effects).max(axis=0), kind="stable")
    named, marker = ranked[:n_labels], "o" if len(lambdas) == 1 else None
    axes.axhline(0, color="0.3", linewidth=0.6)
    if len(ranked) > n_labels:
        axes.plot(
            lambdas, effects[:, ranked[n_labels:]], color="0.78", linewidth=0.7, marker=marker
        )
    labels = path._context.labels(features[named])
    lines = [
        axes.plot(lambdas, effects[:, j], label=label, marker=marker)[0]
        for j, label in zip(named, labels, strict=True)
    ]
    # In the order of their right-hand ends, so that the eye can match them.
    shown = np.argsort(-effects[-1, named])
    name_lines(
        axes,
        [lines[k] for k in shown],
        [labels[k] for k in shown],
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
    )
    falling_lambda_axis(axes, lambdas)
    axes.set(ylabel="standardised coefficient", title=repr(path.penalty))
    return axes

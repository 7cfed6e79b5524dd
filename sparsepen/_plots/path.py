"""Coefficient paths."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._losses.family import Family
from sparsepen._plots.axes import falling_lambda_axis, name_lines, panels, stretches
from sparsepen._results.path import Path
from sparsepen._utils.scalars import check_count
from sparsepen._utils.typing import Floats, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_path(path: Path, ax: Any, n_labels: int, output: Any = None) -> "Axes":
    """See `Path.plot`."""
    n_labels = check_count(n_labels, "n_labels", 0)
    names, effects, is_norm = _effects(path, output)
    (axes,) = panels(ax)
    order = np.argsort(-path.lambdas)
    lambdas, effects = path.lambdas[order], effects[order]
    ranked = np.argsort(-np.abs(effects).max(axis=0), kind="stable")
    named, marker = ranked[:n_labels], "o" if len(lambdas) == 1 else None
    axes.axhline(0, color="0.3", linewidth=0.6)
    if len(ranked) > n_labels:
        axes.plot(
            lambdas, effects[:, ranked[n_labels:]], color="0.78", linewidth=0.7, marker=marker
        )
    labels = [names[j] for j in named]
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
    if path.is_locally_convex is not None:
        _shade(axes, lambdas, ~path.is_locally_convex[order])
    falling_lambda_axis(axes, lambdas)
    axes.set_ylabel("norm of standardised coefficients" if is_norm else "standardised coefficient")
    which = "" if output is None else f", {output}".replace("$", r"\$")
    axes.set_title(repr(path.penalty) + which)
    return axes


def _effects(path: Path, output: Any) -> tuple[list[str], Floats, bool]:
    """The lines' names, their (L, lines) heights, and whether those are norms."""
    context, (features, coef) = path._context, path._compact()
    coef = np.atleast_3d(coef) * context.spreads(features)[:, None, None]
    if output is not None:
        coef = coef[:, :, [_position(output, context.family)]]
        used = coef.any(axis=(1, 2))
        features, coef = features[used], coef[used]
    if coef.shape[2] == 1 and not context.has_groups:
        return context.labels(features), coef[:, :, 0].T, False
    names, places = context.groups_among(features)
    squares = np.zeros((len(names), len(path)))
    np.add.at(squares, places, (coef * coef).sum(axis=2))
    return names, np.sqrt(squares).T, True


def _position(output: Any, family: Family) -> int:
    if family.outputs is None:
        raise ValueError("output is for a path with several responses or classes")
    if output in family.outputs:
        return family.outputs.index(output)
    if not family.predicts_classes and output in range(family.n_outputs):
        return int(output)
    raise ValueError(f"output must be one of {list(family.outputs)}, got {output!r}")


def _shade(axes: "Axes", lambdas: Floats, is_shaded: Mask) -> None:
    """Shade from each marked lambda to the next, and say what that means."""
    firsts, stops = stretches(is_shaded).T
    for first, stop in zip(firsts, np.minimum(stops, len(lambdas) - 1), strict=True):
        axes.axvspan(lambdas[first], lambdas[stop], color="0.93", linewidth=0, zorder=0)
    if len(firsts):
        note = "shaded: not locally convex"
        axes.text(0.01, 0.01, note, transform=axes.transAxes, color="0.4", fontsize="small")

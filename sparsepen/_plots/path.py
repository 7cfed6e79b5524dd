"""Coefficient paths."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._losses.family import Family
from sparsepen._plots.axes import (
    falling_lambda_axis,
    model_name,
    name_lines,
    panels,
    size_axis,
    stretches,
)
from sparsepen._results.effects import estimate_deviations
from sparsepen._results.path import Path
from sparsepen._utils.scalars import check_count
from sparsepen._utils.typing import Floats, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STRETCH = 3  # how many times its height degenerate models may make the axis


def plot_path(path: Path, ax: Any, n_labels: int, output: Any = None) -> "Axes":
    """See `Path.plot`."""
    n_labels = check_count(n_labels, "n_labels", 0)
    names, effects, is_group = _effects(path, output)
    (axes,) = panels(ax)
    order = np.argsort(-path.lambdas)
    lambdas, effects = path.lambdas[order], effects[order]
    is_sound = ~path.saturated[order] & (path.n_unbounded[order] == 0)
    in_view = effects[is_sound]
    if not 0 < STRETCH * np.abs(in_view).max(initial=0) < np.abs(effects).max(initial=0):
        in_view = effects
    ranked = np.lexsort([-np.abs(own).max(axis=0) for own in (effects, in_view)])
    named, marker = ranked[:n_labels], "o" if len(lambdas) == 1 else None
    axes.axhline(0, color="0.3", linewidth=0.6)
    if len(ranked) > n_labels:
        rest = ranked[n_labels:]
        for style, own in ("-", rest[~is_group[rest]]), ("--", rest[is_group[rest]]):
            if len(own):
                axes.plot(lambdas, effects[:, own], color="0.78", lw=0.7, ls=style, marker=marker)
    labels = [names[j] for j in named]
    lines = [
        axes.plot(
            lambdas, effects[:, j], label=label, marker=marker, ls="--" if is_group[j] else "-"
        )[0]
        for j, label in zip(named, labels, strict=True)
    ]
    # In the order of their right-hand ends, so that the eye can match them.
    shown = np.argsort(-in_view[-1, named])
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
    size_axis(axes, path)
    is_norm = output is None and path._context.family.n_outputs > 1
    label = "norm of standardised coefficients" if is_norm else "standardised coefficient"
    axes.set_ylabel(label + "\ndashed: deviation of a group's effect" * bool(is_group.any()))
    if in_view is not effects:
        low, high = in_view.min(initial=0), in_view.max(initial=0)
        margin = (high - low) / 20
        axes.set_ylim(1.2 * low - margin, 1.2 * high + margin)
        axes.set_xlabel("lambda (saturated or unbounded models run off the scale)")
    which = "" if output is None else f", {output}".replace("$", r"\$")
    axes.set_title(model_name(path) + which)
    return axes


def _effects(path: Path, output: Any) -> tuple[list[str], Floats, Mask]:
    """The lines' names, their (L, lines) heights, and which are groups of several columns."""
    context, (features, coef) = path._context, path._compact()
    outputs = slice(None) if output is None else [_position(output, context.family)]
    coef = np.atleast_3d(coef)[:, :, outputs]
    used = coef.any(axis=(1, 2))
    features, coef = features[used], coef[used]
    effects = coef * context.spreads(features)[:, None, None]
    heights = effects[:, :, 0] if coef.shape[2] == 1 else np.linalg.norm(effects, axis=2)
    if not context.has_groups:
        return context.labels(features), heights.T, np.zeros(len(features), bool)
    groups, firsts = np.unique(context.group_of[features], return_index=True)
    if path._deviations is None:
        sizes = estimate_deviations(features, coef, context)
    else:
        recorded = map(path._deviations_at, range(len(path)))
        sizes = np.transpose([np.asarray(x)[:, groups][outputs] for x in recorded], (2, 0, 1))
    is_group = np.bincount(context.group_of)[groups] > 1
    heights = np.where(is_group[:, None], np.linalg.norm(sizes, axis=2), heights[firsts])
    return context.groups_among(features)[0], heights.T, is_group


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

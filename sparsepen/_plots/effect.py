"""One column's fitted effect, with its data."""

from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._data.frames.assembly import column_of
from sparsepen._data.frames.encoding import SMOOTH, Encoding
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import row_index
from sparsepen._data.inputs.vectors import per_row
from sparsepen._data.matrices.convert import table_of
from sparsepen._plots.axes import name_lines, panels
from sparsepen._results.fit import Fit
from sparsepen._utils.typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DOTS: dict[str, Any] = {"color": "0.6", "markersize": 3, "alpha": 0.5, "zorder": 1}


def plot_effect(fit: Fit, X: Any, column: Any, y: Any, ax: Any, offset: Any) -> "Axes":
    """See `Fit.plot_effect`."""
    context, table = fit._context, table_of(X)
    if table is None:
        raise TypeError("plot_effect needs X in memory, as an array or a frame")
    names = tuple(context.labels(np.arange(context.n_features)))
    encoding = context.encoding or Encoding(
        names, (None,) * len(names), is_named=fit.feature_names is not None
    )
    j = _position(column, encoding)
    features, coef = np.flatnonzero(encoding.sources == j), np.atleast_2d(fit.coef).T
    values, unseen = encoding.transform(table, features)
    effects = values @ coef[features]
    for _, rows, _ in unseen:
        effects[rows] = encoding.average_effects(features, coef[features])[j]
    centre = effects.mean(axis=0)
    partial = None
    if y is not None:
        if context.output_shape or not context.family.loss._is_of_residual:
            raise ValueError("residuals are drawn for least squares with one response, and Huber")
        residuals = per_row(y, "y", len(effects), row_index(X)) - fit.predict(X, offset=offset)
        partial = residuals + (effects - centre)[:, 0]

    (axes,) = panels(ax)
    axes.axhline(0, color="0.3", linewidth=0.6)
    if j in encoding.factors:
        lines = _draw_levels(
            axes, encoding.levels[j] or (), values, coef[features] - centre, partial
        )
    else:
        lines = _draw_curve(axes, encoding, table, j, coef, effects - centre, partial)
    if context.family.outputs:
        name_lines(axes, lines, [str(output) for output in context.family.outputs])
    axes.set_xlabel(
        encoding.columns[j] + " (days since 1970)" * (j in encoding.dates), parse_math=False
    )
    axes.set_ylabel("effect on the linear predictor" + ", with residuals" * (y is not None))
    return axes


def _position(column: Any, encoding: Encoding) -> int:
    if str(column) in encoding.columns:
        column = encoding.columns.index(str(column))
    if not isinstance(column, Integral) or column not in range(len(encoding.columns)):
        raise ValueError(f"column must be the name or position of one of X's, got {column!r}")
    if encoding.levels[int(column)] == ():
        raise ValueError(f"{encoding.columns[int(column)]!r} was left out of the model")
    return int(column)


def _draw_levels(
    axes: "Axes", levels: tuple[str, ...], indicators: Any, heights: Floats, partial: Floats | None
) -> list[Any]:
    counts, at = np.ravel(indicators.sum(axis=0)), np.arange(len(levels))
    if partial is not None:
        rows, own = indicators.nonzero()
        axes.plot(
            own + np.random.default_rng(0).uniform(-0.2, 0.2, len(own)), partial[rows], ".", **DOTS
        )
    labels = [f"{level} ({count:.0f})" for level, count in zip(levels, counts, strict=True)]
    axes.set_xticks(at, labels, parse_math=False, rotation=90 * (sum(map(len, labels)) > 60))
    axes.set_xlim(-0.5, len(levels) - 0.5)
    return axes.plot(at, heights, "o")


def _draw_curve(
    axes: "Axes",
    encoding: Encoding,
    table: Table,
    j: int,
    coef: Floats,
    effects: Floats,
    partial: Floats | None,
) -> list[Any]:
    own = np.array([j])
    x = column_of(encoding.read_numbers(table, own, encoding.positions(table, own)), 0)
    if np.isnan(x).all():
        raise ValueError(f"{encoding.columns[j]!r} has no value in these rows")
    grid, slope = np.linspace(np.nanmin(x), np.nanmax(x), 200), coef[encoding.starts[j]]

    def effect(at: Floats) -> Floats:
        smooth = (
            s.basis(at) @ coef[encoding.features_of(j, SMOOTH)]
            for s in encoding.splines
            if s.column == j
        )
        return at[:, None] * slope + sum(smooth)

    axes.plot(
        x, np.full(len(x), 0.02), "|", color="0.3", alpha=0.3, transform=axes.get_xaxis_transform()
    )
    if partial is not None:
        axes.plot(x, partial, ".", **DOTS)
    seen = int(np.nanargmin(x))  # whose effect is known about the mean
    lines = axes.plot(grid, effect(grid) - effect(x[[seen]]) + effects[seen], linewidth=2)
    if encoding.fills and (count := np.count_nonzero(np.isnan(x))):
        levels = effects[np.isnan(x)][0]
        for line, level in zip(lines, levels, strict=True):
            axes.axhline(level, color=line.get_color(), linestyle=":")
        axes.set_title(f"dotted: the effect in the {count} rows that lack it", fontsize="small")
    return lines

"""Results as pandas frames, and as a notebook's HTML."""

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsepen._results.context import Context
from sparsepen._utils.extras import require
from sparsepen._utils.typing import Indices

if TYPE_CHECKING:
    from pandas import DataFrame

HTML_ROWS, HTML_COLUMNS, HTML_CHARACTERS = 20, 12, 60  # the last is for one cell


class Sheet(NamedTuple):
    """A result's table."""

    caption: str
    columns: dict[str, NDArray[Any]]
    shown: Indices  # the rows for a notebook, which takes the first HTML_ROWS
    names: Callable[[Indices], list[str]] | None = None  # of rows that are features


def evenly_spaced(count: int, most: int = HTML_ROWS) -> Indices:
    """Up to `most` of so many rows, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def group_column(context: Context) -> dict[str, NDArray[Any]]:
    """Each feature's group, if there are groups."""
    grouping = context.grouping
    return {} if grouping is None else {"group": grouping.labels[grouping.group_of]}


class Tabular:
    """A result that has a table."""

    def _sheet(self) -> Sheet:
        raise NotImplementedError

    def to_frame(self) -> "DataFrame":
        """Tabulate the result. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A `Fit`, `Intervals` or `StabilitySelection` has a row for each feature, by name.
            A `Path` has one for each lambda, and a `CrossValidation` for each penalty and lambda.
        """
        pandas, sheet = require("pandas", "to_frame"), self._sheet()
        frame = pandas.DataFrame(sheet.columns, copy=True)
        if sheet.names is not None:
            frame.index = pandas.Index(sheet.names(np.arange(len(frame))), name="feature")
        return frame

    def _repr_html_(self) -> str:
        caption, columns, shown, names = self._sheet()
        shown, headings = shown[:HTML_ROWS], list(columns)[:HTML_COLUMNS]
        labels = shown if names is None else names(shown)
        rows = [_cells("th", ["" if names is None else "feature", *headings])]
        for k, label in zip(shown, labels, strict=True):
            rows.append(_cells("th", [label]) + _cells("td", [columns[x][k] for x in headings]))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        count, note = len(columns[headings[0]]), ""
        if len(shown) < count or len(headings) < len(columns):
            wide = f", {len(headings)} of {len(columns)} columns" * (len(headings) < len(columns))
            note = f"<p>{len(shown)} of {count} rows{wide}. <code>to_frame()</code> has all.</p>"
        return f"<div><pre>{escape(caption)}</pre><table>{body}</table>{note}</div>"


def _cells(tag: str, values: list[Any]) -> str:
    texts = (f"{x:.5g}" if isinstance(x, float) else str(x) for x in values)
    cut = (x if len(x) <= HTML_CHARACTERS else x[: HTML_CHARACTERS - 3] + "..." for x in texts)
    # Notebooks typeset the text between dollar signs, unless they are in separate elements.
    return "".join(f"<{tag}>{escape(x).replace('$', '<span>$</span>')}</{tag}>" for x in cut)

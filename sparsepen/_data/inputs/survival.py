"""Reading survival times and strata."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dask.lazy import computed
from sparsepen._data.frames.factors import Factor, level_name
from sparsepen._data.inputs.arrays import RowError, column_names
from sparsepen._data.inputs.names import order_like
from sparsepen._data.inputs.vectors import as_table, per_row_table, row_labels
from sparsepen._utils.typing import Floats
from sparsepen._utils.wording import counted

FORMS = "the columns (time, event) or (start, stop, event)"
TIED = 1.5e-8  # the relative gap up to which two times are one, as in R's survival package


def read_times(y: Any, n_rows: int, index: Any) -> Floats:
    """Copy y as two or three columns, of which the last says whether the event was seen."""
    y = computed(y, "y")
    if isinstance(y, np.ndarray) and y.dtype.names:
        fields = _event_last(y.dtype)
        y = np.column_stack([as_table(y[name], f"y's field {name!r}") for name in fields])
    if (shape := as_table(y, "y").shape)[1:] not in ((2,), (3,)):
        raise ValueError(f"y must have {FORMS} for family='cox', got shape {shape}")
    table = per_row_table(y, "y", n_rows, index)
    is_flag = (table == 0) | (table == 1)
    if not is_flag[:, -1].all():
        if is_flag[:, 0].all() and (table[:, 0].any() or table.shape[1] == 2):
            raise ValueError(
                f"y's columns look swapped: the first holds only 0 and 1, and the last does not. "
                f"Give {FORMS}"
            )
        row = int(is_flag[:, -1].argmin())
        raise RowError(
            f"y's last column must be 1 for an event and 0 for censoring, got {table[row, -1]:g}",
            row,
            ". If 2 is the event and 1 is censoring, as in R, subtract 1"
            * is_one_or_two(table[:, -1]),
        )
    if (table < 0).any():
        row = int((table < 0).any(axis=1).argmax())
        raise RowError(f"y's times must not be negative, got {table[row].min():g}", row)
    if table.shape[1] == 3 and (is_empty := table[:, 0] >= table[:, 1]).any():
        row = int(is_empty.argmax())
        raise RowError(
            f"y's start must be before its stop, got {table[row, 0]:g} and {table[row, 1]:g}",
            row,
            ". The two columns look swapped" if is_empty.all() else "",
        )
    table[:, :-1] = _merge_ties(table[:, :-1])
    return table


def is_one_or_two(status: Floats) -> bool:
    """Whether events are coded as R's survival package allows."""
    return bool(np.isin(status, (1, 2)).all() and (status == 2).any())


def _merge_ties(times: Floats) -> Floats:
    """Give times that differ only by rounding the least of their values."""
    distinct, places = np.unique(times, return_inverse=True)
    # R's coxph measures every gap against the mean, which would merge the short times of a
    # skewed sample, and time stamps that lie far from 0.
    sizes = np.minimum(distinct, min(distinct.mean(), np.ptp(distinct)))
    sizes = np.maximum(sizes, 1e-4 * np.median(distinct))
    is_first = np.diff(distinct, prepend=-np.inf) > TIED * sizes
    merged = distinct[is_first][is_first.cumsum() - 1][places].reshape(times.shape)
    if times.shape[1] == 2:  # a spell must keep some length
        merged[:, 1] = np.where(merged[:, 0] < merged[:, 1], merged[:, 1], times[:, 1])
    return merged


def record_fields(y: Any) -> tuple[tuple[str, str], ...]:
    """The name and type of each field of a structured y."""
    dtype: Any = y.dtype if isinstance(y, np.ndarray) else np.dtype(float)
    return tuple((name, dtype[name].str) for name in dtype.names or ())


def as_records(table: Floats, fields: tuple[tuple[str, str], ...]) -> NDArray[Any]:
    """Undo `read_times` for a structured y."""
    records = np.empty(len(table), list(fields))
    for name, column in zip(_event_last(records.dtype), table.T, strict=True):
        records[name] = column
    return records


def in_either_form(function: Callable[[Any], Any], y: Any) -> Any:
    """Call the user's function on y, and on its columns if it cannot take a structured y."""
    try:
        return function(y)
    except (IndexError, TypeError, ValueError):
        if not record_fields(y):
            raise
        return function(np.column_stack([y[name] for name in _event_last(y.dtype)]).astype(float))


def _event_last(dtype: Any) -> list[str]:
    # scikit-survival puts the event first, and gives it a type of its own.
    return sorted(dtype.names, key=lambda name: dtype[name].kind == "b")


def read_strata(
    strata: Any, n_rows: int, index: Any = None, columns: tuple[str, ...] = ()
) -> Factor:
    """Number each row's label of any type, or its labels in a table with these `columns`."""
    labels = row_labels(strata, "strata", index)
    if labels.ndim not in (1, 2) or len(labels) != n_rows or labels.size == 0:
        raise ValueError(f"strata has shape {labels.shape}, but X has {counted(n_rows, 'row')}")
    if labels.shape[1:] > (1,):
        labels = labels[:, order_like(column_names(strata, "strata"), columns)]
        labels = np.array([str(tuple(map(level_name, row))) for row in labels.tolist()])
    elif labels.dtype == object:  # whose items need not be comparable
        labels = np.array([level_name(label) for label in labels.ravel()])
    levels, codes = np.unique(labels.ravel(), return_inverse=True)
    return Factor(codes, tuple(level_name(level) for level in levels.tolist()))

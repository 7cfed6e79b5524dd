"""Reading survival times and strata."""

from typing import Any

import numpy as np

from sparsepen._data.arrays import RowError
from sparsepen._data.factors import Factor, level_name
from sparsepen._data.lazy import computed
from sparsepen._data.vectors import as_table, per_row_table, row_labels
from sparsepen._utils.typing import Floats
from sparsepen._utils.wording import counted

FORMS = "the columns (time, event) or (start, stop, event)"


def read_times(y: Any, n_rows: int, index: Any) -> Floats:
    """Copy y as two or three columns, of which the last says whether the event was seen."""
    y = computed(y, "y")
    if isinstance(y, np.ndarray) and y.dtype.names:
        # scikit-survival puts the event first, and gives it a type of its own.
        fields = sorted(y.dtype.names, key=lambda name: y.dtype[name].kind == "b")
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
    return table


def read_strata(strata: Any, n_rows: int, index: Any = None) -> Factor:
    """Number one label of any type for each row."""
    labels = row_labels(strata, "strata", index)
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if labels.shape != (n_rows,):
        raise ValueError(f"strata has shape {labels.shape}, but X has {counted(n_rows, 'row')}")
    if labels.dtype == object:  # whose items need not be comparable
        labels = np.array([level_name(label) for label in labels])
    levels, codes = np.unique(labels, return_inverse=True)
    return Factor(codes, tuple(level_name(level) for level in levels.tolist()))

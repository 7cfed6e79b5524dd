"""Reading the fixed part of a linear predictor."""

from numbers import Real
from typing import Any

import numpy as np

from sparsepen._data.dask.lazy import computed
from sparsepen._data.frames.factors import level_name
from sparsepen._data.inputs.arrays import column_names
from sparsepen._data.inputs.names import order_like
from sparsepen._data.inputs.vectors import as_table, per_row, per_row_table
from sparsepen._utils.typing import Floats, Names
from sparsepen._utils.warnings import warn


def is_constant(offset: Any) -> bool:
    """Whether an offset is one number for all the rows."""
    return isinstance(offset, Real)


def read_offset(values: Any, n_rows: int, index: Any, outputs: tuple[Any, ...] | None) -> Floats:
    """Copy an offset: a vector, or with several outputs a column for each."""
    shape = (n_rows,) if outputs is None else (n_rows, len(outputs))
    values = np.full(shape, values) if is_constant(values) else computed(values, "offset")
    if outputs is None:
        return per_row(values, "offset", n_rows, index)
    if (given := as_table(values, "offset").shape)[1:] != shape[1:]:
        raise ValueError(
            f"offset must have a column for each response or class, and so the shape {shape}; "
            f"got {given}"
        )
    names, labels = column_names(values, "offset"), [str(label) for label in outputs]
    if names is not None and set(names) != set(labels):
        labels = [level_name(label) for label in outputs]  # the class 1.0 may be the column "1"
    order = order_like(names, labels)
    if names is not None and isinstance(order, slice) and _names_other_place(names, labels):
        warn(
            f"offset has the columns {list(names)}, which are not quite {labels}, so they are "
            "paired by position.",
            UserWarning,
        )
    return np.ascontiguousarray(per_row_table(values, "offset", n_rows, index)[:, order])


def _names_other_place(names: Names, labels: list[str]) -> bool:
    """Whether some column has the name of another output. Columns 0, 1, ... merely count."""
    if list(names) == [str(k) for k in range(len(names))]:
        return False
    return any(name in labels and name != own for name, own in zip(names, labels, strict=True))

"""Checks of the inputs that have one value for each row or lambda."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dask.lazy import computed
from sparsepen._data.frames.table import Table
from sparsepen._data.genetics.people import People
from sparsepen._data.inputs.arrays import (
    RowError,
    column_names,
    describe_column,
    describe_nonfinite,
    frame_columns,
    is_missing,
    plain_array,
    real_values,
    row_index,
)
from sparsepen._utils.typing import Floats
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted


def as_vector(values: Any, name: str) -> Floats:
    """Copy a number, a vector or one column."""
    array = as_table(values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}")
    return np.array(array, dtype=np.float64, order="C")


def per_row(values: Any, name: str, n_rows: int, index: Any = None) -> Floats:
    """Copy a vector of finite numbers that has one entry for each row of X, labelled by `index`."""
    values = computed(values, name)
    vector = as_vector(values, name)
    if vector.ndim == 0:
        raise ValueError(f"{name} must have one value for each of X's {n_rows} rows, got a scalar")
    if len(vector) != n_rows:
        raise ValueError(
            f"{name} has {counted(len(vector), 'value')}, but X has {counted(n_rows, 'row')}"
        )
    if not np.isfinite(vector).all():
        row = int(np.argmin(np.isfinite(vector)))
        raise RowError(f"{name} contains {describe_nonfinite(vector[row])}", row)
    warn_if_reordered(values, name, index)
    return vector


def as_table(values: Any, name: str) -> NDArray[Any]:
    """Numbers of any shape, from a frame or a sparse matrix too. They may be the caller's own."""
    values = computed(values, name)
    if (names := frame_columns(values, name)) is not None:
        values = Table(values, names, name).numbers()
    return real_values(values.toarray() if hasattr(values, "toarray") else values, name)


def per_row_table(values: Any, name: str, n_rows: int, index: Any = None) -> Floats:
    """Copy a matrix of finite numbers that has a row for each of X's."""
    values = computed(values, name)
    table = np.array(as_table(values, name), dtype=np.float64, order="C")
    if table.ndim != 2 or table.shape[1] == 0:
        raise ValueError(
            f"{name} must be a matrix with {counted(n_rows, 'row')}, got shape {table.shape}"
        )
    if len(table) != n_rows:
        raise ValueError(
            f"{name} has {counted(len(table), 'row')}, but X has {counted(n_rows, 'row')}"
        )
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        where = f", {describe_column(column, column_names(values, name))}"
        raise RowError(f"{name} contains {describe_nonfinite(table[row, column])}", row, where)
    warn_if_reordered(values, name, index)
    return table


def row_labels(
    values: Any, name: str, index: Any = None, may_be_missing: bool = False
) -> NDArray[Any]:
    """An array of labels of any type, such as groups or classes."""
    values = computed(values, name)
    labels = plain_array(values, name)
    if labels.dtype.kind in "US" and isinstance(values, list | tuple):
        items = np.array(values, dtype=object)  # NumPy would have made "nan" of a NaN among text
    else:
        items = labels
    missing = np.vectorize(is_missing, "?")(items) if items.dtype == object else items != items
    if missing.any() and not may_be_missing:
        raise RowError(
            f"{name} contains a missing value", np.argwhere(np.atleast_1d(missing))[0, 0]
        )
    warn_if_reordered(values, name, index)
    return labels


def row_groups(groups: Any, n_rows: int, index: Any, may_be_missing: bool = False) -> NDArray[Any]:
    """The labels of rows that stay together. Other packages give this name to groups of columns."""
    labels = row_labels(groups, "groups", index, may_be_missing)
    if labels.shape != (n_rows,):
        raise ValueError(
            f"groups has shape {labels.shape}, but X has {counted(n_rows, 'row')}; "
            "groups of columns go in feature_groups"
        )
    return labels


def warn_if_reordered(values: Any, name: str, index: Any) -> None:
    """Warn if a vector has X's row labels in another order."""
    compare_labels(row_index(values), name, index)


def compare_labels(own: Any, name: str, index: Any) -> None:
    """`warn_if_reordered`, given the vector's own labels."""
    if isinstance(index, People) and own is not None:
        index.compare(own, name)
        return
    if index is None or own is None or len(own) != len(index) or own.equals(index):
        return
    if own.nlevels == index.nlevels and own.isin(index).all() and index.isin(own).all():
        warn(
            f"{name} has X's index in another order, but rows are paired by position. To pair them "
            f"by label, put it in X's order, as {name}.loc[X.index] does in pandas. To keep this "
            "order, pass it as a plain array.",
            UserWarning,
        )


def row_weights(values: Any, n_rows: int, index: Any = None) -> Floats:
    """Check `sample_weight`. The caller decides whether all of them may be 0."""
    values = np.full(n_rows, values) if np.isscalar(values) else values
    weights = per_row(values, "sample_weight", n_rows, index)
    if (weights < 0).any():
        row = int(np.argmax(weights < 0))
        raise RowError(f"sample_weight must not be negative, got {weights[row]:g}", row)
    return weights


def check_lambdas(values: Any) -> Floats:
    """Copy one lambda or several."""
    lambdas = as_vector(values, "lambdas").ravel()
    if len(lambdas) == 0:
        raise ValueError("lambdas is empty")
    valid = (lambdas >= 0) & (lambdas < np.inf)
    if not valid.all():
        raise ValueError(f"lambdas must be finite and not negative, got {lambdas[~valid][0]:g}")
    return lambdas

"""Turning lists, arrays and series into arrays of real numbers."""

import sys
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dask.lazy import computed, is_distributed
from sparsepen._utils.typing import Names
from sparsepen._utils.warnings import warn

KIND_NAMES = {"c": "complex numbers", "M": "dates", "m": "durations", "V": "records"}
IMPUTE = ". Fill such gaps or, for an X in memory, fit with missing='impute'"


class RowError(ValueError):
    """A bad value, in a row whose number can be corrected if the data came in chunks."""

    def __init__(self, before: str, row: int, after: str = "") -> None:
        super().__init__(f"{before} at row {row}{after}")
        self.parts = before, int(row), after

    def shifted(self, rows: int) -> "RowError":
        """The same error, with `rows` more rows above it."""
        before, row, after = self.parts
        return RowError(before, row + rows, after)

    def __reduce__(self) -> tuple[Any, ...]:
        return RowError, self.parts


def library_of(value: object) -> str:
    """The top-level package that defines the type of `value`, found without importing it."""
    return type(value).__module__.partition(".")[0]


def is_xarray(value: object) -> bool:
    """Whether this is an xarray ``DataArray``."""
    return library_of(value) == "xarray" and type(value).__name__ == "DataArray"


def is_anndata(value: object) -> bool:
    """Whether this is an ``AnnData``, or its `raw` part."""
    return hasattr(type(value), "var_names") and hasattr(type(value), "obs_names")


def axis_labels(values: Any, axis: int) -> Any:
    """The pandas index along an axis of an xarray or an AnnData, or None if there is none."""
    if is_anndata(values):
        return values.var_names if axis else values.obs_names
    if is_xarray(values) and axis < values.ndim:
        return values.indexes.get(values.dims[axis])
    return None


def column_names(X: Any, name: str = "X") -> Names | None:
    """The column names of a data frame, a table, an xarray or an AnnData, as strings."""
    labels = axis_labels(X, 1)
    return frame_columns(X, name) if labels is None else _as_names(labels)


def frame_columns(X: Any, name: str = "X") -> Names | None:
    """`column_names`, only for frames and tables, whose columns each have their own type."""
    _check_collected(X, name)
    names = getattr(X, "column_names", None) if library_of(X) == "pyarrow" else None
    if names is None and hasattr(type(X), "columns"):
        names = None if callable(X.columns) else X.columns  # our own matrices have a method
    return None if names is None else _as_names(names)


def _as_names(labels: Any) -> Names:
    labels = labels.tolist() if hasattr(labels, "tolist") else labels  # quicker than iterating
    return np.array(list(map(str, labels)), dtype=object)


def _check_collected(values: Any, name: str) -> None:
    if library_of(values) == "polars" and type(values).__name__ == "LazyFrame":
        raise TypeError(f"{name} is a polars LazyFrame; call its collect() method first")
    # Each column that the solver fetched from such a file could cost a read of all of it.
    if library_of(values) == "anndata" and hasattr(values, "to_memory") and not is_anndata(values):
        raise TypeError(
            f"{name} is a sparse matrix in a backed AnnData's file, which cannot be read in place; "
            "call to_memory() on it or on the AnnData first"
        )


def is_categorical(values: Any) -> bool:
    """Whether the type of a pandas, polars or Arrow vector says that its values are levels."""
    dtype = getattr(values, "type" if library_of(values) == "pyarrow" else "dtype", None)
    kind = type(getattr(dtype, "pyarrow_dtype", dtype)).__name__
    return kind.startswith(("Categorical", "Enum", "Dictionary"))


def is_missing(item: Any) -> bool:
    """Whether one value is None, NaN, NaT or pandas' NA."""
    return item is None or type(item).__name__ == "NAType" or bool(item != item)


def row_index(values: Any) -> Any:
    """The row labels of a pandas frame or series, an xarray or an AnnData. Otherwise None."""
    is_pandas = hasattr(values, "iloc") and not is_distributed(values)
    return values.index if is_pandas else axis_labels(values, 0)


def indexed_like(values: NDArray[Any], source: Any) -> Any:
    """Give values the row labels of their source, by which the order of rows is checked."""
    index = row_index(source)
    return values if index is None else sys.modules["pandas"].Series(values, index=index)


def describe_column(column: int, names: Names | None) -> str:
    """How an error message refers to a column."""
    return f"column {column}" if names is None else f"column {column} ({names[column]!r})"


def _may_be_masked(values: Any) -> bool:
    is_netcdf = library_of(values) == "netCDF4" and hasattr(values, "shape")
    return is_netcdf or isinstance(values, np.ma.MaskedArray)


def _with_mask(values: Any) -> Any:
    """Read a netCDF variable, or a list of masked rows, whose mask `np.asarray` would drop."""
    if isinstance(values, list | tuple) and values and hasattr(values[0], "__len__"):
        if any(map(_may_be_masked, values)) and len(set(map(np.shape, values))) == 1:
            return np.ma.stack([_with_mask(row) for row in values])
    elif _may_be_masked(values) and not isinstance(values, np.ndarray):
        return values[:]
    return values


def unmasked(values: Any, name: str) -> Any:
    """Return the values, if none of them is masked."""
    values = _with_mask(values)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; fill or drop them")
    return values


def plain_array(values: Any, name: str) -> NDArray[Any]:
    """`np.asarray`, for values that are neither ragged nor masked."""
    _check_collected(values, name)
    if is_anndata(values):
        raise TypeError(f"{name} is an AnnData; pass its X, or columns of its obs")
    values = unmasked(values, name)
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows differ in length") from error


def real_values(values: Any, name: str) -> NDArray[Any]:
    """Convert to an array of booleans, integers or floats, with NaN for what is missing."""
    values = _with_mask(computed(values, name))
    if isinstance(values, np.ma.MaskedArray):
        data = real_values(values.data, name)
        return np.where(values.mask, np.nan, data) if np.ma.is_masked(values) else data
    if is_categorical(values):
        return _from_levels(values, name)
    if library_of(values) == "polars" and str(getattr(values, "dtype", "")).endswith("Int128"):
        values = values.cast(float)  # NumPy has no such integers
    array = plain_array(values, name)
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind in "OUST":
        return _from_objects(np.asarray(values, dtype=object), name)
    raise TypeError(f"{name} holds {KIND_NAMES[array.dtype.kind]}, not real numbers")


def _from_levels(values: Any, name: str) -> NDArray[Any]:
    try:
        numbers = real_values(np.asarray(values), name)
    except TypeError:
        raise TypeError(f"{name} is categorical; encode it as numbers or dummy columns") from None
    warn(
        f"{name} is categorical, but its levels are read as numbers. If they are amounts, convert "
        "it to a numeric type.",
        UserWarning,
    )
    return numbers


def _from_objects(array: NDArray[Any], name: str) -> NDArray[Any]:
    if array.ndim == 0 and not isinstance(array.item(), Real):
        raise TypeError(f"{name} must be an array of numbers, got {array.item()!r:.60}")
    numbers = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        if isinstance(item, float | int | Real | np.bool_ | Decimal):
            numbers[index] = float(item)
        elif item is None or type(item).__name__ == "NAType":
            numbers[index] = np.nan
        else:
            what = "text" if isinstance(item, str | bytes) else f"a {type(item).__name__}"
            raise TypeError(
                f"{name} holds {what}, not real numbers: {item!r:.40} at {place(index)}"
            )
    return numbers


def place(index: tuple[Any, ...]) -> str:
    """Spell out an index into a vector or a matrix."""
    return ", ".join(f"{axis} {i}" for axis, i in zip(("row", "column"), index, strict=False))


def describe_nonfinite(value: float) -> str:
    """Name a value that is not finite."""
    return "NaN or a missing value" if np.isnan(value) else "infinity"


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse anything but a matrix with rows and columns."""
    if len(shape) != 2:
        hint = "; use X.reshape(-1, 1) for one feature or X.reshape(1, -1) for one row"
        raise ValueError(f"X must be two-dimensional, got shape {shape}{hint * (len(shape) == 1)}")
    if 0 in shape:
        raise ValueError(f"X has no {'rows' if shape[0] == 0 else 'columns'}: its shape is {shape}")


def refuse_value(row: int, column: int, value: float, names: Names | None) -> NoReturn:
    """Raise the error for a NaN or an infinity in X."""
    after = f", {describe_column(column, names)}" + IMPUTE * bool(np.isnan(value))
    raise RowError(f"X contains {describe_nonfinite(value)}", row, after)

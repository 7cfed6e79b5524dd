"""Turning lists, arrays, series and data frames into arrays of real numbers."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._utils.typing import Names

KIND_NAMES = {"c": "complex numbers", "M": "dates", "m": "durations", "V": "records"}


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


def column_names(X: Any) -> Names | None:
    """The column names of a data frame or table, as strings."""
    names = getattr(X, "column_names", None) if library_of(X) == "pyarrow" else None
    if names is None and hasattr(type(X), "columns"):
        names = X.columns
    return None if names is None else np.array([str(name) for name in names], dtype=object)


def row_index(values: Any) -> Any:
    """The row labels of a pandas frame or series, and None for anything else."""
    return values.index if hasattr(values, "iloc") and not is_distributed(values) else None


def describe_column(column: int, names: Names | None) -> str:
    """How an error message refers to a column."""
    return f"column {column}" if names is None else f"column {column} ({names[column]!r})"


def plain_array(values: Any, name: str) -> NDArray[Any]:
    """`np.asarray`, for values that are neither ragged nor masked."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; fill or drop them")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows differ in length") from error


def real_values(values: Any, name: str) -> NDArray[Any]:
    """Convert to an array of booleans, integers or floats, with NaN for what is missing."""
    if isinstance(values, np.ma.MaskedArray):
        data = real_values(values.data, name)
        return np.where(values.mask, np.nan, data) if np.ma.is_masked(values) else data
    if type(getattr(values, "dtype", None)).__name__.startswith(("Categorical", "Enum")):
        raise TypeError(f"{name} is categorical; encode it as numbers or dummy columns")
    array = plain_array(values, name)
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind in "OUST":
        return _from_objects(np.asarray(values, dtype=object), name)
    raise TypeError(f"{name} holds {KIND_NAMES[array.dtype.kind]}, not real numbers")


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


def frame_values(frame: Any, names: Names) -> NDArray[Any]:
    """Convert a data frame column by column, so that an error can name the column."""
    if hasattr(frame, "iloc"):
        dtypes = set(frame.dtypes)
        if dtypes and all(isinstance(d, np.dtype) and d.kind in "biuf" for d in dtypes):
            return frame.to_numpy(np.result_type(*dtypes))
        columns = (column for _, column in frame.items())
    else:
        columns = (frame[name] for name in names)
    values = np.empty((len(frame), len(names)), order="F")
    for j, column in enumerate(columns):
        values[:, j] = real_values(column, f"X's {describe_column(j, names)}")
    return values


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


def is_distributed(value: object) -> bool:
    """Whether this is a Dask array, data frame or series."""
    return hasattr(type(value), "__dask_graph__") and hasattr(value, "to_delayed")

"""Reading the classes of a y that holds labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.inputs.arrays import RowError
from sparsepen._data.inputs.vectors import row_labels
from sparsepen._utils.typing import Indices


def read_classes(y: Any, n_rows: int, index: Any) -> tuple[NDArray[Any], Indices]:
    """The sorted labels, and each row's place among them."""
    labels = row_labels(y, "y", index)
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if labels.shape != (n_rows,):
        raise ValueError(
            f"y must have one label for each of X's {n_rows} rows, got shape {labels.shape}"
        )
    if labels.dtype.kind == "f" and np.isinf(labels).any():
        raise RowError("y contains infinity", int(np.isinf(labels).argmax()))
    return distinct(labels)


def distinct(labels: NDArray[Any]) -> tuple[NDArray[Any], Indices]:
    """`np.unique`, with the inverse."""
    try:
        return np.unique(labels, return_inverse=True)
    except TypeError as error:
        raise TypeError(f"y mixes labels of types that cannot be sorted: {error}") from None


def as_items(labels: NDArray[Any]) -> tuple[Any, ...]:
    """Python's own values, except for times, which NumPy would turn into integers."""
    return tuple(labels if labels.dtype.kind in "mM" else labels.tolist())

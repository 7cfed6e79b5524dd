"""Laying the values of a frame's columns side by side, in a dense or a sparse array."""

from typing import Any, NamedTuple

import numpy as np

from sparsepen._utils.typing import Floats, Indices

# A frame is held sparsely if a factor has more levels than this, or if at most this share of its
# values need storing. Otherwise a dense copy is of about the same size, and quicker to work with.
MANY_LEVELS = 32
SPARSE_SHARE = 0.2


class Entries(NamedTuple):
    """The values that one column of a frame puts into the matrix, with at most one in each row."""

    values: Any
    rows: Indices | None = None  # None for every row
    codes: Indices | None = None  # which of a factor's indicators each value goes to
    width: int = 1


def assemble(parts: list[Entries], n_rows: int) -> Any:
    """A NumPy array in Fortran order, or a CSC array."""
    widths = [part.width for part in parts]
    if n_rows and parts:
        is_thin = sum(len(part.values) for part in parts) <= SPARSE_SHARE * n_rows * sum(widths)
        all_sparse = all(part.rows is not None and part.codes is None for part in parts)
        if is_thin or all_sparse or max(widths) > MANY_LEVELS:
            return _sparse(parts, n_rows)
    array: Floats = np.zeros((n_rows, sum(widths)), order="F")
    for start, (values, rows, codes, _) in zip(np.cumsum([0, *widths]), parts, strict=False):
        array[slice(None) if rows is None else rows, start + (0 if codes is None else codes)] = (
            values
        )
    return array


def _sparse(parts: list[Entries], n_rows: int) -> Any:
    from scipy.sparse import csc_array

    data, indices, counts = [], [], [[0]]
    for values, rows, codes, width in parts:
        order: Any = np.flatnonzero(values) if codes is None else codes.argsort(kind="stable")
        data.append(values[order])
        indices.append(order if rows is None else rows[order])
        counts.append(
            [len(order)] if codes is None else np.bincount(codes, minlength=width).tolist()
        )
    starts = np.concatenate(counts).cumsum()
    arrays = np.concatenate(data, dtype=np.float64), np.concatenate(indices), starts
    return csc_array(arrays, shape=(n_rows, len(starts) - 1))

"""An array on disk that can be sliced, such as h5py's or zarr's.

It is read in slabs of whole chunks, and each slab is treated as a dense matrix.
"""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.inputs.arrays import check_shape, is_xarray, real_values
from sparsepen._data.matrices.dense import DenseMatrix, dense_precision, is_mapped
from sparsepen._data.matrices.files import SLAB, FileMatrix
from sparsepen._data.matrices.requests import Request
from sparsepen._data.matrices.tiling import cuts
from sparsepen._utils.typing import Floats, Indices

# Without chunks, columns within a run of this many are read together, as they share their pages.
NEIGHBOURS = 256
SIGNS_OF_MEMORY = "__array_interface__", "__array_struct__", "__dlpack__", "columns"


def is_stored(X: Any) -> bool:
    """Whether X is a sliceable array of numbers that does not show its values to be in memory."""
    kind = type(X)
    if not hasattr(kind, "__getitem__") or any(hasattr(kind, sign) for sign in SIGNS_OF_MEMORY):
        return False
    if hasattr(X, "nnz") or not hasattr(X, "shape"):
        return False
    dtype = getattr(X, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


class StoredMatrix(FileMatrix):
    """Needs only `shape`, `dtype` and slicing by two ranges. It follows `chunks`, if X has them."""

    def __init__(self, X: Any) -> None:
        check_shape(tuple(X.shape))
        self.array, self.source = X, _describe(X)
        # xarray has no public way to tell, short of loading the values.
        if is_xarray(X) and getattr(X, "_in_memory", False) and not is_mapped(X.values):
            self.values = X.values
        n, p = self.shape = int(X.shape[0]), int(X.shape[1])
        self.row_step, self.column_step = _chunk_shape(X) or (1, NEIGHBOURS)
        # Slabs are as nearly square as the chunks allow, since each has costs by row and by column.
        height = min(max(math.isqrt(SLAB), SLAB // p, self.row_step), n)
        self.width = max(SLAB // height // self.column_step, 1) * self.column_step
        self.precision = dense_precision(n + 64 * len(self.bands(min(self.width, p))))

    def _read(self, rows: slice, columns: slice) -> NDArray[Any]:
        with self._reading():
            values = real_values(self.array[rows, columns], "X")
            if values.shape != (rows.stop - rows.start, columns.stop - columns.start):
                raise ValueError(f"it no longer has the shape {self.shape}")
        return values

    def _answer(self, requests: Sequence[Request]) -> list[Any]:
        strips: list[list[Any]] = [[] for _ in requests]
        bands = self.bands(min(self.width, self.shape[1]))
        for columns in cuts(self.shape[1], self.width):
            parts: list[list[Any]] = [[] for _ in requests]
            for rows in bands:
                slab = DenseMatrix(self._read(rows, columns))
                for request, own in zip(requests, parts, strict=True):
                    shares = request.for_rows(rows), request.for_columns(columns)
                    own.append(request.on_block(slab, *shares))
            for request, own, joined in zip(requests, parts, strips, strict=True):
                joined.append(request.join(own))
        return [request.assemble(own) for request, own in zip(requests, strips, strict=True)]

    def _gather(self, features: Indices, rows: slice) -> Floats:
        values = np.empty((len(features), rows.stop - rows.start))
        for places in self._runs(features):
            first, last = int(features[places[0]]), int(features[places[-1]])
            for band in self.bands(last + 1 - first):
                top, bottom = max(band.start, rows.start), min(band.stop, rows.stop)
                if top < bottom:
                    slab = self._read(slice(top, bottom), slice(first, last + 1))
                    picked = slab[:, features[places] - first]
                    values[places, top - rows.start : bottom - rows.start] = picked.T
        return values

    def _runs(self, features: Indices) -> list[Indices]:
        """The places of columns that one slice reads without touching a needless chunk."""
        chunks = features // self.column_step
        is_apart = (np.diff(chunks) > 0) & (np.diff(features) > 1)
        is_apart |= np.diff(features // self.width) > 0
        runs = np.split(np.arange(len(features)), np.flatnonzero(is_apart) + 1)
        return runs if len(features) else []


def _chunk_shape(X: Any) -> tuple[int, int] | None:
    chunks = getattr(X, "chunks", None)
    if isinstance(chunks, tuple) and all(isinstance(size, Integral) for size in chunks):
        return int(chunks[0]), int(chunks[1])
    return None


def _describe(X: Any) -> str:
    if (filename := getattr(getattr(X, "file", None), "filename", None)) is not None:
        return f"{filename} (dataset {X.name})"
    return str(getattr(X, "store_path", None) or getattr(X, "filename", None) or f"{X!r:.200}")

"""The one way by which X becomes a matrix."""

import sys
from typing import Any

from sparsepen._data.arrays import check_shape, column_names, real_values, row_index
from sparsepen._data.encoding import Encoding
from sparsepen._data.frames import read_frame, read_numbers
from sparsepen._data.lazy import is_distributed
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.dense import DenseMatrix
from sparsepen._data.matrices.distributed import DistributedMatrix
from sparsepen._data.matrices.genotypes import GenotypeMatrix, is_bed
from sparsepen._data.matrices.stored import StoredMatrix, is_stored


def as_matrix(X: Any, *, encode: bool = True) -> Matrix:
    """Wrap X, checking its type and shape. Arrays are not copied.

    A frame's factors are encoded by the levels that they have here. If not `encode`, they must
    be numbers. Rows for a fitted model need that model's encoding: see `new_rows`.
    """
    if isinstance(X, Matrix):
        return X
    if is_distributed(X):
        return DistributedMatrix(X)
    if is_bed(X):
        return GenotypeMatrix(X)
    if is_stored(X):
        return StoredMatrix(X)
    names = column_names(X)
    if names is None:
        return _wrap(X)
    values, encoding = read_frame(X, names) if encode else (read_numbers(X, names), None)
    return frame_matrix(X, values, encoding)


def stays_in_place(X: Any) -> bool:
    """Whether X is a file or one of our own matrices, which no other library may convert."""
    return isinstance(X, Matrix) or is_bed(X) or (is_stored(X) and not is_distributed(X))


def frame_matrix(frame: Any, values: Any, encoding: Encoding | None) -> Matrix:
    """Wrap the values that were read from a frame, with its labels."""
    matrix = _wrap(values)
    matrix.names = column_names(frame) if encoding is None else encoding.feature_names
    matrix.encoding, matrix.index = encoding, row_index(frame)
    return matrix


def compacted(matrix: Matrix) -> Matrix:
    """The same matrix, stored sparse if it is large and nearly all zeros."""
    values = matrix.sparse_copy()
    if values is None:
        return matrix
    compact = _wrap(values)
    compact.names, compact.encoding, compact.index = matrix.names, matrix.encoding, matrix.index
    return compact


def _wrap(X: Any) -> Matrix:
    # Importing scipy.sparse is slow, and nobody can hold a sparse matrix without it.
    sparse = sys.modules.get("scipy.sparse")
    if sparse and sparse.issparse(X):
        from sparsepen._data.matrices.sparse import SparseMatrix

        check_shape(X.shape)
        return SparseMatrix(X)
    array = real_values(X, "X")
    check_shape(array.shape)
    return DenseMatrix(array)

"""The one entry threshold through which X enters."""

import sys
from typing import Any

from sparsepen._data.arrays import (
    check_shape,
    column_names,
    frame_values,
    is_distributed,
    real_values,
)
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.dense import DenseMatrix


def as_matrix(X: Any) -> Matrix:
    """Wrap X, checking its type and shape. Arrays are not copied."""
    if isinstance(X, Matrix):
        return X
    if is_distributed(X):
        from sparsepen._data.matrices.distributed import DistributedMatrix

        return DistributedMatrix(X)
    names = column_names(X)
    if names is not None:
        X = X.sparse.to_coo() if _is_sparse_frame(X) else frame_values(X, names)
    # Importing scipy.sparse is slow, and nobody can hold a sparse matrix without it.
    sparse = sys.modules.get("scipy.sparse")
    if sparse and sparse.issparse(X):
        from sparsepen._data.matrices.sparse import SparseMatrix

        check_shape(X.shape)
        return SparseMatrix(X, names)
    array = real_values(X, "X")
    check_shape(array.shape)
    return DenseMatrix(array, names)


def _is_sparse_frame(frame: Any) -> bool:
    dtypes = set(frame.dtypes) if hasattr(frame, "iloc") else ()
    return bool(dtypes) and all(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes)

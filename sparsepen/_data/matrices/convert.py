"""The one way by which X becomes a matrix."""

import sys
from copy import copy
from typing import Any, NoReturn

import numpy as np

from sparsepen._data.dask.lazy import is_distributed
from sparsepen._data.frames.encoding import Encoding
from sparsepen._data.frames.learning import Recipe, learn_encoding
from sparsepen._data.frames.table import ArrayTable, Table
from sparsepen._data.inputs.arrays import (
    check_shape,
    column_names,
    frame_columns,
    is_anndata,
    is_xarray,
    real_values,
    row_index,
)
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.dense import DenseMatrix, is_mapped
from sparsepen._data.matrices.distributed import DistributedMatrix
from sparsepen._data.matrices.genotypes import GenotypeMatrix, is_bed
from sparsepen._data.matrices.joined import JoinedMatrix
from sparsepen._data.matrices.stored import StoredMatrix, is_stored
from sparsepen._data.matrices.streamed import StreamedMatrix
from sparsepen._utils.typing import Names
from sparsepen._utils.warnings import warn


def as_matrix(X: Any, *, encode: bool = True) -> Matrix:
    """Wrap X, checking its type and shape. Arrays are not copied.

    A frame's factors are encoded by the levels that they have here. If not `encode`, they must
    be numbers. Rows for a fitted model need that model's encoding: see `new_rows`.
    """
    if isinstance(X, Matrix):
        return X
    if hasattr(X, "_as_moments"):
        raise TypeError(
            "SummaryStatistics have no rows, so they serve only fit_path, fit, fit_surface, dc, "
            "alm and cm. Choose lambda by path.evaluate on a validation cohort"
        )
    if is_distributed(X):
        return DistributedMatrix(X)
    if is_bed(X):
        return GenotypeMatrix(X)
    if is_anndata(X):
        if X.X is None:
            raise ValueError("X is an AnnData without an X; set its X to one of its layers")
        return labelled_like(as_matrix(X.X), X)
    names = frame_columns(X)
    if names is None:
        return labelled_like(StoredMatrix(X) if is_stored(X) else _wrap(X), X)
    table = Table(X, names)
    if encode and (encoding := learn_encoding(table, Recipe())):
        return encoded_matrix(encoding.transform(table)[0], encoding, X)
    return labelled_like(_wrap(table.numbers()), X)


def table_of(X: Any) -> Table | None:
    """X by column, if it is in memory."""
    if is_distributed(X) or is_bed(X):
        return None
    if not isinstance(X, Matrix) and (names := frame_columns(X)) is not None:
        return Table(X, names)
    matrix = as_matrix(X)
    return None if matrix.values is None else ArrayTable(matrix.values, matrix.names)


def prepared(X: Any, recipe: Recipe, sample_weight: Any) -> Matrix:
    """`as_matrix`, with the gaps filled and the splines that a recipe asks for."""
    if (table := table_of(X)) is None:
        if recipe.smooth is False and (is_bed(X) or isinstance(X, Matrix)):
            return as_matrix(X)  # a missing call is filled in any case
        refuse_recipe(recipe)
    return encoded_table(table, X, recipe, sample_weight)


def encoded_table(table: Table, X: Any, recipe: Recipe, sample_weight: Any) -> Matrix:
    """`prepared`, given `table_of(X)`."""
    check_shape((table.n_rows, len(table.names)))
    encoding = learn_encoding(table, recipe, sample_weight)
    if encoding is None:
        return as_matrix(X)
    return encoded_matrix(encoding.transform(table)[0], encoding, X)


def refuse_recipe(recipe: Recipe) -> NoReturn:
    """Raise the error for an X that is not in memory."""
    raise TypeError(
        ("missing='impute'" if recipe.smooth is False else "smooth") + " needs X in memory, as an "
        "array or a frame, and not in a file, on Dask, as Moments or from with_covariates"
    )


def labelled_like(matrix: Matrix, source: Any) -> Matrix:
    """Give a new matrix any labels that the source of its values has."""
    matrix.names, matrix.index = column_names(source), row_index(source)
    matrix.has_coordinates = is_xarray(source) and matrix.names is not None
    return matrix


def ready_for_names(matrix: Matrix, known: Names | None) -> Matrix:
    """The matrix, without its names if they are coordinates that cannot be matched to `known`.

    Coordinates need not name features: they may be the dates of a window, for example.
    """
    names = matrix.names
    if not matrix.has_coordinates or names is None or known is None or len(names) != len(known):
        return matrix
    if np.array_equal(names, known) or len(set(names) & set(known)) == len(known):
        return matrix
    warn(
        f"X's columns have the coordinates {list(names[:5])}, which do not match the names "
        f"{list(known[:5])} one to one, so they are paired by position.",
        UserWarning,
    )
    matrix = copy(matrix)
    matrix.names = None
    return matrix


def stays_in_place(X: Any) -> bool:
    """Whether X is a file, an AnnData or our own matrix, which no other library may convert."""
    is_file = is_bed(X) or (is_stored(X) and not is_distributed(X))
    return is_file or is_anndata(X) or isinstance(X, Matrix)


def encoded_matrix(values: Any, encoding: Encoding, source: Any) -> Matrix:
    """Wrap the values that an encoding made of their source."""
    matrix = _wrap(values)
    matrix.names = encoding.feature_names
    matrix.encoding = encoding
    matrix.index = source.index if isinstance(source, Matrix) else row_index(source)
    return matrix


def joined(main: Matrix, covariates: Matrix, frame: Any) -> JoinedMatrix:
    """Store covariates as the columns of `main` are copied, and put them after those."""
    values: Any = covariates.times(np.arange(covariates.shape[1]), np.eye(covariates.shape[1]))
    if not isinstance(main, StreamedMatrix):
        from scipy.sparse import csc_array

        values = csc_array(values)
    stored = _wrap(values)
    for name in "names", "index", "has_coordinates", "encoding":
        setattr(stored, name, getattr(covariates, name))
    return JoinedMatrix(main, stored, frame)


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
        return SparseMatrix(getattr(X, "__wrapped__", X))  # formulaic's matrices are proxies
    array = real_values(X, "X")
    check_shape(array.shape)
    seen = array[:1024, :1024] if is_mapped(array) else array  # a map may be larger than memory
    if array.dtype == np.int8 and seen.min() == -127 and seen.max() <= 2:
        warn(
            "X holds -127, by which bed-reader marks a missing call, and which is taken here for a "
            "count. Pass the open_bed itself, or read it as floats and use missing='impute'.",
            UserWarning,
        )
    return DenseMatrix(array)

"""Sparse X, held by columns. Centring is implicit, so it is never made dense."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array

from sparsepen._data.inputs.arrays import KIND_NAMES
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.columns import SparseColumns
from sparsepen._data.matrices.statistics import Profile, Scaling
from sparsepen._data.matrices.tiling import lane_groups, shares
from sparsepen._kernels.kkt import products
from sparsepen._kernels.linalg import sums
from sparsepen._utils.team import share_out
from sparsepen._utils.typing import Floats, Indices, Names, Singles

# A longer sum in single precision would be too approximate to check with.
LONGEST_SINGLE_SUM = 2**14


class SparseMatrix(Matrix):
    """Any SciPy sparse array or matrix. Canonical float64 CSC input is used in place."""

    def __init__(self, X: Any, names: Names | None = None) -> None:
        self.stored, self.names, self.shape = _canonical(X), names, X.shape
        self.values = self.stored
        self.arrays = (
            np.ascontiguousarray(self.stored.data),
            np.ascontiguousarray(self.stored.indices, dtype=np.int32),
            np.ascontiguousarray(self.stored.indptr, dtype=np.intp),
        )
        self.longest = int(np.diff(self.stored.indptr).max(initial=0))
        self.precision = (
            (min(self.longest, LONGEST_SINGLE_SUM) + 4) * float(np.finfo(np.float32).eps) / 2
        )

    @property
    def entries_per_column(self) -> float:
        return self.stored.nnz / self.shape[1]

    def _sums(self, weights: Floats, y: Floats) -> tuple[Floats, Floats]:
        origin, totals = np.zeros(self.shape[1]), np.zeros((3, self.shape[1]))
        if self.stored.nnz:
            n_weighted = int(np.count_nonzero(weights))
            sums.set_sparse(*self.arrays, weights, y, n_weighted, origin, totals)
        return origin, totals

    def _first_nonfinite(self) -> tuple[int, int, float] | None:
        values, rows, starts = self.arrays
        bad = np.flatnonzero(~np.isfinite(values))
        if len(bad) == 0:
            return None
        first = bad[rows[bad].argmin()]
        return int(rows[first]), int(np.searchsorted(starts, first, "right")) - 1, values[first]

    def covariance(self, weights: Floats, profile: Profile, gain: Floats) -> Floats:
        centred = self.columns(
            np.arange(len(gain)), Scaling(profile.origin, profile.remainder, gain)
        )
        product = centred.inner(centred, weights)
        return np.ascontiguousarray(product + product.T) / 2

    def products(self, vectors: Floats, scaling: Scaling) -> Singles:
        if self.longest > LONGEST_SINGLE_SUM or self.stored.nnz == 0:
            return self.exact_products(np.arange(self.shape[1]), vectors, scaling).astype(
                np.float32
            )
        out = np.empty((len(vectors), self.shape[1]), np.float32)
        (values, rows, starts), groups = self.arrays, lane_groups(vectors)

        def multiply(part: slice) -> None:
            own, ends = scaling[part], starts[part.start : part.stop + 1]
            for group, lanes in groups:
                products.set_sparse(
                    values, rows, ends, own.origin, own.gain, lanes, out[group, part]
                )

        share_out(multiply, shares(self.shape[1], 4 * self.entries_per_column * len(groups)))
        return out

    def columns(self, features: Indices, scaling: Scaling) -> SparseColumns:
        block = self.stored[:, features]
        counts = np.diff(block.indptr)
        block.data = (block.data - scaling.origin.repeat(counts)) * scaling.gain.repeat(counts)
        return SparseColumns(block, scaling.remainder * scaling.gain)

    def times(self, features: Indices, coef: Floats, rows: Indices | None = None) -> Floats:
        block = self.stored[:, features]
        return (block if rows is None else block[rows]) @ coef

    def rows(self, rows: Indices) -> "SparseMatrix":
        return SparseMatrix(self.stored[rows], self.names)


def _canonical(X: Any) -> Any:
    """Convert to float64 CSC without duplicates, leaving the caller's object untouched."""
    if X.dtype.kind not in "biuf":
        raise TypeError(f"X holds {KIND_NAMES.get(X.dtype.kind, 'objects')}, not real numbers")
    if X.shape[0] > np.iinfo(np.int32).max:
        raise ValueError(f"a sparse X may have at most 2**31 - 1 rows, got {X.shape[0]}")
    if X.format in ("csc", "csr"):
        # A new object over the same arrays, since checks set attributes.
        X = type(X)((X.data, X.indices, X.indptr), shape=X.shape)
        try:
            X.check_format(full_check=True)
        except ValueError as error:
            raise ValueError(f"X is not a valid sparse matrix: {error}") from error
    stored = csc_array(X)
    if not stored.has_canonical_format:
        stored = stored.copy()
        stored.sum_duplicates()
    return stored.astype(np.float64, copy=False)

"""Copies of some standardised columns of X: the part of the data that a solver works on."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, Self

import numpy as np

from sparsepen._data.matrices.tiling import MAX_CALL_WORK, shares, spans, sum_in_order
from sparsepen._kernels.descent.hessian import ColumnHessian
from sparsepen._kernels.linalg import fitted
from sparsepen._kernels.linalg.columns import ColumnKernel, DenseKernel, SparseKernel
from sparsepen._utils.team import share_out, shared
from sparsepen._utils.typing import Floats, Indices

# Up to this size sparse columns get a Gram matrix as dense ones do. It costs little, and the
# solver then takes the same steps for both, and so reaches the same local minimum.
SMALL_GRAM = 600
LARGEST_GRAM = 8192  # 512 MB
COPIED = 2**17  # values that are weighted at a time, on their way to a product
PANEL = 256  # columns of a product that one thread forms at a time


class Columns(ABC):
    """An n x m block V of standardised columns."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def combine(self, coef: Floats) -> Floats:
        """``coef @ V.T``: a fitted vector for each row of coefficients."""

    @abstractmethod
    def correlate(self, vectors: Floats) -> Floats:
        """``vectors @ V``."""

    @abstractmethod
    def inner(self, other: Self, weights: Floats) -> Floats:
        """``V.T @ diag(weights) @ other``."""

    @abstractmethod
    def outer(self, rows: Indices, scales: Floats) -> Floats:
        """``V[rows] @ diag(scales) @ V[rows].T``."""

    def ranges(self, rows: Indices) -> Floats:
        """Each column's least and greatest value in some rows."""
        return self._ranges(rows) if len(rows) else np.outer([np.inf, -np.inf], np.ones(len(self)))

    @abstractmethod
    def _ranges(self, rows: Indices) -> Floats: ...

    @abstractmethod
    def take(self, places: Indices | slice) -> Self:
        """Some of the columns."""

    @abstractmethod
    def transform(self, basis: Any) -> Self:
        """``V @ basis``, for a sparse `basis`."""

    @abstractmethod
    def kernel(self, n_outputs: int, column_of: Indices, output_of: Indices) -> ColumnKernel:
        """The compiled products, which hold until the next `put`."""

    @abstractmethod
    def stored_products(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        """A block of `inner` for the columns as `kernel` sees them. `left` ends with `right`."""

    def means_if_exclusive(self) -> Floats | None:
        """The means that centre the stored columns, if no two of them share a row."""
        return None

    @abstractmethod
    def put(self, slots: Indices, new: Self, most: int) -> None:
        """Overwrite or append columns. The slots rise, leave no gap, and will not exceed `most`."""

    @abstractmethod
    def implicit_hessian(self, weights: Floats, centred: bool) -> ColumnHessian:
        """The weighted Gram matrix, about the weighted means if `centred`, left unformed."""

    @abstractmethod
    def suits_gram(self, size: int, support: int) -> bool:
        """Whether a Gram matrix pays for `size` such columns, with `support` of them in use."""


class DenseColumns(Columns):
    """Columns stored as the rows of an array that has room to grow."""

    def __init__(self, values: Floats) -> None:
        self.storage = self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def combine(self, coef: Floats) -> Floats:
        rows, n = np.ascontiguousarray(np.atleast_2d(coef)), self.values.shape[1]
        out = np.zeros((len(rows), n))
        for part in spans(len(rows), int(MAX_CALL_WORK / (self.values.size + 1))):
            fitted.add(rows[part], self.values, out[part])
        return out.reshape(*coef.shape[:-1], n)

    def correlate(self, vectors: Floats) -> Floats:
        return vectors @ self.values.T

    def inner(self, other: Self, weights: Floats) -> Floats:
        if other is self:
            return self._gram(slice(None), weights)
        return self._cross(slice(None), other, slice(None), weights)

    def stored_products(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        if len(left) == len(right):
            return self._gram(left, weights)
        return self._cross(right, self, left, weights).T

    def _gram(self, places: Indices | slice, weights: Floats) -> Floats:
        size = len(self.values[places, :0])

        def products_of(rows: slice) -> Floats:
            half = self.values[places, rows] * np.sqrt(weights[rows])
            return half @ half.T  # NumPy sees the symmetry, and does half the work

        # Each part costs a sum of Gram matrices, so a large one gets taller parts.
        height = min(max(COPIED // size, size // 2), int(2 * MAX_CALL_WORK / size**2))
        return sum_in_order(shared(products_of, spans(len(weights), max(height, 64))))

    def _cross(
        self, places: Indices | slice, other: Self, others: Indices | slice, weights: Floats
    ) -> Floats:
        size, count = len(self.values[places, :0]), len(other.values[others, :0])
        total = np.zeros((size, count))

        def add(weighted: Floats, rows: slice, part: slice) -> None:
            chosen = part if isinstance(others, slice) else others[part]
            total[:, part] += weighted @ other.values[chosen, rows].T

        width = max(PANEL, size) if isinstance(others, slice) else PANEL // 4
        height = min(max(COPIED // size, 4 * size), int(MAX_CALL_WORK / (size * width)))
        for rows in spans(len(weights), max(height, 64)):
            weighted = self.values[places, rows] * weights[rows]
            share_out(partial(add, weighted, rows), spans(count, width))
        return total

    def outer(self, rows: Indices, scales: Floats) -> Floats:
        total = np.zeros((len(rows), len(rows)))
        for part in spans(len(self), max(int(MAX_CALL_WORK / len(rows) ** 2), 64)):
            half = self.values[part].take(rows, axis=1) * np.sqrt(scales[part, None])
            total += half.T @ half
        return total

    def _ranges(self, rows: Indices) -> Floats:
        values = self.values.take(rows, axis=1)
        return np.array([values.min(axis=1), values.max(axis=1)])

    def take(self, places: Indices | slice) -> Self:
        return type(self)(self.values[places])

    def transform(self, basis: Any) -> Self:
        return type(self)(basis.T @ self.values)

    def kernel(self, n_outputs: int, column_of: Indices, output_of: Indices) -> ColumnKernel:
        return DenseKernel(self, self.values, n_outputs, column_of, output_of)

    def put(self, slots: Indices, new: Self, most: int) -> None:
        size = max(len(self), slots[-1] + 1)
        if size > len(self.storage):
            # Room that is never written costs no memory, and each move copies everything.
            roomy = most if most <= 6 * size else 2 * size
            self.storage = np.empty((roomy, self.storage.shape[1]))
            self.storage[: len(self)] = self.values
        self.storage[slots] = new.values
        self.values = self.storage[:size]

    def implicit_hessian(self, weights: Floats, centred: bool) -> ColumnHessian:
        means = self.values @ weights / np.sqrt(weights.sum()) if centred else np.zeros(len(self))
        squares = np.einsum("ji,ji,i->j", self.values, self.values, weights)
        starts = np.arange(len(self) + 1) * len(weights)
        diagonal = _spread(squares, means)
        return ColumnHessian(self.values.ravel(), None, starts, weights, means, diagonal)

    def suits_gram(self, size: int, support: int) -> bool:
        n = self.values.shape[1]
        return size <= LARGEST_GRAM and (size <= max(2 * n, SMALL_GRAM) or support <= n)


class SparseColumns(Columns):
    """A compressed-column matrix less a constant in each column, which is never filled in."""

    def __init__(self, stored: Any, shift: Floats) -> None:
        self.stored, self.shift = stored, shift

    def __len__(self) -> int:
        return len(self.shift)

    def combine(self, coef: Floats) -> Floats:
        return (self.stored @ coef.T - coef @ self.shift).T

    def correlate(self, vectors: Floats) -> Floats:
        return (self.stored.T @ vectors.T).T - vectors.sum(axis=-1, keepdims=True) * self.shift

    def inner(self, other: Self, weights: Floats) -> Floats:
        product = _sparse_products(self.stored, other.stored, weights)
        product -= np.outer(self.stored.T @ weights, other.shift)
        product -= np.outer(self.shift, other.correlate(weights))
        return product

    def outer(self, rows: Indices, scales: Floats) -> Floats:
        stored, scaled_shift = self.stored.tocsr()[rows], scales * self.shift
        cross = stored @ scaled_shift - scaled_shift @ self.shift / 2
        return (stored.multiply(scales) @ stored.T).toarray() - cross - cross[:, None]

    def _ranges(self, rows: Indices) -> Floats:
        stored = self.stored[rows]
        return np.vstack([stored.min(axis=0).toarray(), stored.max(axis=0).toarray()]) - self.shift

    def take(self, places: Indices | slice) -> Self:
        return type(self)(self.stored[:, places], self.shift[places])

    def transform(self, basis: Any) -> Self:
        return type(self)((self.stored @ basis).tocsc(), self.shift @ basis)

    def kernel(self, n_outputs: int, column_of: Indices, output_of: Indices) -> ColumnKernel:
        n_rows = self.stored.shape[0]
        return SparseKernel(
            self, *self._arrays, self.shift, n_rows, n_outputs, column_of, output_of
        )

    def stored_products(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        return _sparse_products(self.stored[:, left], self.stored[:, right], weights)

    def means_if_exclusive(self) -> Floats | None:
        rows = self.stored.indices[self.stored.data != 0]
        return self.shift if np.bincount(rows).max(initial=0) <= 1 else None

    @property
    def _arrays(self) -> tuple[Floats, Any, Indices]:
        stored = self.stored
        rows = stored.indices.astype(np.int32, copy=False)
        return stored.data, rows, stored.indptr.astype(np.intp, copy=False)

    def put(self, slots: Indices, new: Self, most: int) -> None:
        from scipy.sparse import hstack

        order = np.arange(max(len(self), slots[-1] + 1))
        order[slots] = len(self) + np.arange(len(slots))
        self.stored = hstack([self.stored, new.stored], format="csc")[:, order]
        self.shift = np.concatenate([self.shift, new.shift])[order]

    def implicit_hessian(self, weights: Floats, centred: bool) -> ColumnHessian:
        """Centring absorbs the shifts, and without it there are none."""
        stored = self.stored
        means = stored.T @ weights / np.sqrt(weights.sum()) if centred else np.zeros(len(self))
        diagonal = _spread(stored.power(2).T @ weights, means)
        return ColumnHessian(*self._arrays, weights, means, diagonal)

    def suits_gram(self, size: int, support: int) -> bool:
        return size <= min(max(self.stored.nnz / len(self), SMALL_GRAM), LARGEST_GRAM)


def _sparse_products(left: Any, right: Any, weights: Floats) -> Floats:
    """``left.T @ diag(weights) @ right``."""
    by_row, size = right.tocsr(), left.shape[1]
    by_row.data = by_row.data * weights.repeat(np.diff(by_row.indptr))
    product = np.empty((size, right.shape[1]))

    def multiply(part: slice) -> None:
        ((left if part == slice(0, size) else left[:, part]).T @ by_row).toarray(out=product[part])

    share_out(multiply, shares(size, 10 * left.nnz * by_row.nnz / (len(weights) * size)))
    return product


def _spread(squares: Floats, means: Floats) -> Floats:
    """Second moments about the mean, kept positive through rounding."""
    return np.maximum(squares - means * means, 1e-15 * squares)

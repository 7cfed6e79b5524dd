"""Copies of some standardised columns of X: the part of the data that a solver works on."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from sparsepen._data.matrices.tiling import MAX_CALL_WORK, spans
from sparsepen._kernels.descent.hessian import ColumnHessian
from sparsepen._kernels.linalg import fitted
from sparsepen._utils.typing import Floats, Indices

# Up to this size sparse columns get a Gram matrix as dense ones do. It costs little, and the
# solver then takes the same steps for both, and so reaches the same local minimum.
SMALL_GRAM = 600
LARGEST_GRAM = 8192  # 512 MB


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
    def put(self, slots: Indices, new: Self) -> None:
        """Overwrite or append columns. The slots rise, and leave no gap."""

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
        """See `Columns`."""
        rows, n = np.ascontiguousarray(np.atleast_2d(coef)), self.values.shape[1]
        out = np.zeros((len(rows), n))
        for part in spans(len(rows), int(MAX_CALL_WORK / (self.values.size + 1))):
            fitted.add(rows[part], self.values, out[part])
        return out.reshape(*coef.shape[:-1], n)

    def correlate(self, vectors: Floats) -> Floats:
        """See `Columns`."""
        return vectors @ self.values.T

    def inner(self, other: Self, weights: Floats) -> Floats:
        """See `Columns`."""
        height = min(int(MAX_CALL_WORK / (len(self) * len(other))), 2**20 // len(self))
        total: Any = None
        for rows in spans(len(weights), max(height, 64)):
            if other is self:
                half = self.values[:, rows] * np.sqrt(weights[rows])
                part = half @ half.T  # NumPy sees the symmetry, and does half the work
            else:
                part = (self.values[:, rows] * weights[rows]) @ other.values[:, rows].T
            total = part if total is None else np.add(total, part, out=total)
        return total

    def put(self, slots: Indices, new: Self) -> None:
        """See `Columns`."""
        size = max(len(self), slots[-1] + 1)
        if size > len(self.storage):
            roomy = size + min(3 * size, 2**20 // self.storage.shape[1] + size // 4)
            self.storage = np.empty((roomy, self.storage.shape[1]))
            self.storage[: len(self)] = self.values
        self.storage[slots] = new.values
        self.values = self.storage[:size]

    def implicit_hessian(self, weights: Floats, centred: bool) -> ColumnHessian:
        """See `Columns`."""
        means = self.values @ weights / np.sqrt(weights.sum()) if centred else np.zeros(len(self))
        squares = np.einsum("ji,ji,i->j", self.values, self.values, weights)
        starts = np.arange(len(self) + 1) * len(weights)
        diagonal = _spread(squares, means)
        return ColumnHessian(self.values.ravel(), None, starts, weights, means, diagonal)

    def suits_gram(self, size: int, support: int) -> bool:
        """See `Columns`."""
        n = self.values.shape[1]
        return size <= LARGEST_GRAM and (size <= max(2 * n, 2048) or support <= n)


class SparseColumns(Columns):
    """A compressed-column matrix less a constant in each column, which is never filled in."""

    def __init__(self, stored: Any, shift: Floats) -> None:
        self.stored, self.shift = stored, shift

    def __len__(self) -> int:
        return len(self.shift)

    def combine(self, coef: Floats) -> Floats:
        """See `Columns`."""
        return (self.stored @ coef.T - coef @ self.shift).T

    def correlate(self, vectors: Floats) -> Floats:
        """See `Columns`."""
        return (self.stored.T @ vectors.T).T - vectors.sum(axis=-1, keepdims=True) * self.shift

    def inner(self, other: Self, weights: Floats) -> Floats:
        """See `Columns`."""
        weighted = self.stored.copy()
        weighted.data *= weights[weighted.indices]
        by_row = other.stored.tocsr()
        work = 10 * weighted.nnz * by_row.nnz / len(weights) + 1
        parts = spans(len(self), int(len(self) * min(MAX_CALL_WORK / work, 1)))
        product = np.vstack([(weighted[:, part].T @ by_row).toarray() for part in parts])
        product -= np.outer(self.stored.T @ weights, other.shift)
        product -= np.outer(self.shift, other.correlate(weights))
        return product

    def put(self, slots: Indices, new: Self) -> None:
        """See `Columns`."""
        from scipy.sparse import hstack

        order = np.arange(max(len(self), slots[-1] + 1))
        order[slots] = len(self) + np.arange(len(slots))
        self.stored = hstack([self.stored, new.stored], format="csc")[:, order]
        self.shift = np.concatenate([self.shift, new.shift])[order]

    def implicit_hessian(self, weights: Floats, centred: bool) -> ColumnHessian:
        """See `Columns`. Centring absorbs the shifts, and without it there are none."""
        stored = self.stored
        means = stored.T @ weights / np.sqrt(weights.sum()) if centred else np.zeros(len(self))
        diagonal = _spread(stored.power(2).T @ weights, means)
        rows, starts = stored.indices.astype(np.int32), stored.indptr.astype(np.intp)
        return ColumnHessian(stored.data, rows, starts, weights, means, diagonal)

    def suits_gram(self, size: int, support: int) -> bool:
        """See `Columns`."""
        return size <= min(max(self.stored.nnz / len(self), SMALL_GRAM), LARGEST_GRAM)


def _spread(squares: Floats, means: Floats) -> Floats:
    """Second moments about the mean, kept positive through rounding."""
    return np.maximum(squares - means * means, 1e-15 * squares)

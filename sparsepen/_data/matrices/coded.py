"""Columns of at most four values, which a working set keeps in two bits each."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.matrices.columns import Columns, DenseColumns
from sparsepen._data.matrices.statistics import Scaling
from sparsepen._data.matrices.tiling import cuts, sum_in_order
from sparsepen._kernels.descent.hessian import ColumnHessian
from sparsepen._kernels.genotypes import packed
from sparsepen._kernels.genotypes.coded import CodedKernel
from sparsepen._kernels.linalg.columns import ColumnKernel
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices

PAIRS = np.column_stack(np.divmod(np.arange(16), 4)[::-1])  # the two codes in each half byte
LEAST_ROWS = 2048  # shorter columns are as quick as doubles, since those stay in cache
DECODED, LEAST_BAND = 2**18, 512  # values and rows that are doubles at one time

Packed = NDArray[np.uint8]


class CodedColumns(Columns):
    """Column j is ``levels[j]`` at its codes, or if ``plain_of[j] >= 0`` that row of `plain`.

    The plain ones are covariates. All but the kernel's products work on decoded bands of rows.
    """

    def __init__(self, codes: Packed, levels: Floats, plain: Floats, plain_of: Indices) -> None:
        self.codes, self.levels, self.plain, self.plain_of = codes, levels, plain, plain_of
        self.n_rows = plain.shape[1]

    @classmethod
    def standardised(cls, codes: Packed, levels: Floats, n_rows: int, scaling: Scaling) -> Self:
        """From each column's codes, four rows to a byte, and the value of each code."""
        centred = levels - scaling.origin[:, None] - scaling.remainder[:, None]
        nothing = np.full(len(codes), -1)
        return cls(codes, centred * scaling.gain[:, None], np.empty((0, n_rows)), nothing)

    @classmethod
    def of_doubles(cls, values: Floats) -> Self:
        """Columns that can be put among coded ones."""
        (count, n), zeros = values.shape, np.zeros((len(values), 4))
        return cls(np.zeros((count, -(-n // 4)), np.uint8), zeros, values, np.arange(count))

    def __len__(self) -> int:
        return len(self.codes)

    def _decoded(self, rows: slice | None = None) -> DenseColumns:
        rows = rows or slice(0, self.n_rows)
        codes = np.ascontiguousarray(self.codes[:, rows.start // 4 : -(-rows.stop // 4)])
        values = packed.decode(codes, rows.stop - rows.start, self.levels.take(PAIRS, axis=1))
        values[self.plain_of >= 0] = self.plain[self.plain_of[self.plain_of >= 0], rows]
        return DenseColumns(values)

    def _bands(self) -> Iterator[tuple[slice, DenseColumns]]:
        for rows in cuts(self.n_rows, max(DECODED // len(self) // 4 * 4, LEAST_BAND)):
            checkpoint()
            yield rows, self._decoded(rows)

    def combine(self, coef: Floats) -> Floats:
        if len(used := np.flatnonzero(np.atleast_2d(coef).any(axis=0))) == 0:
            return np.zeros((*coef.shape[:-1], self.n_rows))
        return np.hstack([band.combine(coef[..., used]) for _, band in self.take(used)._bands()])

    def correlate(self, vectors: Floats) -> Floats:
        return sum_in_order(band.correlate(vectors[..., rows]) for rows, band in self._bands())

    def inner(self, other: Self, weights: Floats) -> Floats:
        return sum_in_order(
            band.inner(band if other is self else other._decoded(rows), weights[rows])
            for rows, band in self._bands()
        )

    def stored_products(self, left: Indices, right: Indices, weights: Floats) -> Floats:
        own = self.take(left)
        return own.inner(own if len(left) == len(right) else self.take(right), weights)

    def outer(self, rows: Indices, scales: Floats) -> Floats:
        return self._decoded().outer(rows, scales)

    def _ranges(self, rows: Indices) -> Floats:
        return self._decoded().ranges(rows)

    def take(self, places: Indices | slice) -> Self:
        return type(self)(
            self.codes[places], self.levels[places], self.plain, self.plain_of[places]
        )

    def transform(self, basis: Any) -> Self:
        return self.of_doubles(self._decoded().transform(basis).values)

    def kernel(self, n_outputs: int, column_of: Indices, output_of: Indices) -> ColumnKernel:
        assert n_outputs == 1
        arrays = self.codes, self.levels, self.plain, self.plain_of
        return CodedKernel(self, *arrays, column_of, output_of)

    def put(self, slots: Indices, new: Self, most: int) -> None:
        order = np.arange(max(len(self), slots[-1] + 1))
        order[slots] = len(self) + np.arange(len(slots))
        plain_of = np.where(new.plain_of < 0, -1, new.plain_of + len(self.plain))
        self.codes = np.concatenate([self.codes, new.codes])[order]
        self.levels = np.concatenate([self.levels, new.levels])[order]
        self.plain_of = np.concatenate([self.plain_of, plain_of])[order]
        self.plain = np.concatenate([self.plain, new.plain]) if len(new.plain) else self.plain

    def implicit_hessian(self, weights: Floats, centred: bool) -> ColumnHessian:
        return self._decoded().implicit_hessian(weights, centred)

    def suits_gram(self, size: int, support: int) -> bool:
        return False


def pack(values: NDArray[np.integer[Any]]) -> Packed:
    """Codes from 0 to 3, with a row for each column, four to a byte."""
    codes = np.zeros((len(values), -(-values.shape[1] // 4)), np.uint8)
    for k in range(4):
        own = values[:, k::4]
        codes[:, : own.shape[1]] |= own.astype(np.uint8) << 2 * k
    return codes

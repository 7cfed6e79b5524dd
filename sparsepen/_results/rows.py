"""Sparse rows of coefficients, in plain arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsepen._utils.typing import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class SparseRows:
    """The three arrays of a CSR matrix, which cost far less to make than SciPy's object."""

    values: Floats
    features: Indices
    starts: Indices

    @classmethod
    def compress(cls, block: Floats, features: Indices) -> Self:
        """Keep the nonzeros of a block whose columns are `features`, in any order."""
        if np.count_nonzero(features[1:] < features[:-1]):
            order = features.argsort()
            block, features = block.take(order, axis=1), features[order]
        places = (block != 0).ravel().nonzero()[0]
        starts = places.searchsorted(np.arange(len(block) + 1) * len(features))
        return cls(block.take(places), features.take(places % len(features)), starts)

    @classmethod
    def stack(cls, parts: list[Self]) -> Self:
        """Join blocks of rows."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.features for part in parts]),
            _starts(np.concatenate([part.counts for part in parts])),
        )

    @property
    def counts(self) -> Indices:
        """The number of nonzeros in each row."""
        return self.starts[1:] - self.starts[:-1]

    @property
    def row_of_each(self) -> Indices:
        """The row of each stored value."""
        return np.arange(len(self.starts) - 1).repeat(self.counts)

    def count_distinct(self, n_features: int) -> Indices:
        """The number of features in each row, whose columns are one output's after another's."""
        if self.features.max(initial=0) < n_features:
            return self.counts
        cells = np.unique(self.row_of_each * n_features + self.features % n_features)
        return np.bincount(cells // n_features, minlength=len(self.counts))

    def where(self, kept: Mask) -> Self:
        """Keep some of the stored values."""
        counts = np.bincount(self.row_of_each[kept], minlength=len(self.counts))
        return type(self)(self.values[kept], self.features[kept], _starts(counts))

    def take(self, rows: Indices) -> Self:
        """Select, repeat or reorder rows."""
        counts = self.counts[rows]
        starts = _starts(counts)
        picked = np.arange(starts[-1]) + (self.starts[rows] - starts[:-1]).repeat(counts)
        return type(self)(self.values[picked], self.features[picked], starts)

    def dense(self, n_features: int) -> Floats:
        """Fill in the zeros."""
        block = np.zeros((len(self.starts) - 1, n_features))
        block[self.row_of_each, self.features] = self.values
        return block

    def compact(self) -> tuple[Indices, Floats]:
        """The features that are ever nonzero, and a dense block of those columns alone."""
        used, columns = np.unique(self.features, return_inverse=True)
        return used, type(self)(self.values, columns, self.starts).dense(len(used))


def _starts(counts: Indices) -> Indices:
    starts = np.zeros(len(counts) + 1, np.intp)
    counts.cumsum(out=starts[1:])
    return starts

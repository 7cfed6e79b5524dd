"""Rows of data, checked once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsepen._data.encoding import Encoding
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import as_matrix, compacted
from sparsepen._data.matrices.statistics import Profile
from sparsepen._data.vectors import per_row, row_weights
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Names


@dataclass(frozen=True)
class Dataset:
    """X, y, and the weight and offset of each row."""

    matrix: Matrix
    y: Floats
    sample_weight: Floats
    offset: Floats | None = None

    @classmethod
    def check(cls, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> "Dataset":
        """Check what the user passed. X's values are checked by the first pass over them."""
        matrix = as_matrix(X)
        if y is None:
            raise TypeError("y is required, unless X is a Moments")
        n, index = matrix.shape[0], matrix.index
        weights = np.ones(n) if sample_weight is None else row_weights(sample_weight, n, index)
        offset = None if offset is None else per_row(offset, "offset", n, index)
        return cls(compacted(matrix), per_row(y, "y", n, index), weights, offset)

    def rows(self, rows: Indices) -> "Dataset":
        """The dataset of some rows."""
        offset = None if self.offset is None else self.offset[rows]
        matrix = self.matrix.rows(rows)
        matrix.encoding = self.encoding
        return Dataset(matrix, self.y[rows], self.sample_weight[rows], offset)

    def without_offset(self) -> "Dataset":
        """The same least-squares problem, with the offset taken from y."""
        return self if self.offset is None else replace(self, y=self.y - self.offset, offset=None)

    def reweighted(self, multiples: Floats) -> "Dataset":
        """The same rows, each counted some number of times, without a copy of X."""
        return replace(self, sample_weight=self.sample_weight * multiples)

    @property
    def n_features(self) -> int:
        """The number of columns."""
        return self.matrix.shape[1]

    @property
    def feature_names(self) -> Names | None:
        """The columns' names, if X had any."""
        return self.matrix.names

    @property
    def encoding(self) -> Encoding | None:
        """How a frame's factors became columns, if it had any."""
        return self.matrix.encoding

    @property
    def feature_groups(self) -> Names | None:
        """See `Matrix.feature_groups`."""
        return self.matrix.feature_groups

    @cached_property
    def n_samples(self) -> int:
        """The number of rows that have weight."""
        return int(np.count_nonzero(self.sample_weight))

    @property
    def total_weight(self) -> float:
        """The sum of the weights as they were given."""
        with np.errstate(over="ignore"):
            return float(self.sample_weight.sum())

    @cached_property
    def weights(self) -> Floats:
        """The weights, scaled to sum to 1."""
        if self.n_samples == 0:
            raise ValueError("sample_weight is zero for every row")
        relative = self.sample_weight / self.sample_weight[self.sample_weight.argmax()]
        return relative / relative.sum()

    @cached_property
    def y_origin(self) -> float:
        """A value of y, about which its sums are taken. See `Profile`."""
        return float(self.y[self.weights.argmax()])

    @cached_property
    def y_remainder(self) -> float:
        """The weighted mean of y, less `y_origin`."""
        return float(self.weights @ (self.y - self.y_origin))

    @property
    def y_mean(self) -> float:
        """The weighted mean of y."""
        return self.y_origin + self.y_remainder

    @cached_property
    def centred_y(self) -> Floats:
        """Y less its weighted mean: exactly 0 if y is constant."""
        if np.abs(self.y).max() > 1e150:
            raise ValueError("y is so large that its square overflows; rescale it")
        return self.y - self.y_origin - self.y_remainder

    @cached_property
    def y_variance(self) -> float:
        """The weighted variance of y."""
        return float(self.weights @ (self.centred_y * self.centred_y))

    @cached_property
    def profile(self) -> Profile:
        """The columns' statistics."""
        return self.matrix.profile(self.weights, self.centred_y)

    @cached_property
    def is_tall(self) -> bool:
        """Whether there are more distinct rows than columns.

        Counting distinct rows gives weights, repeated rows and rescaled weights one answer.
        """
        p = self.n_features
        if self.n_samples <= p:
            return False
        counted = self.sample_weight > 0
        y = self.y[counted]
        if len(np.unique(y[: 4 * p + 4])) > p or len(np.unique(y)) > p:
            return True
        spread = np.sqrt(self.profile.variance)
        mixture = np.divide(np.cos(np.arange(p)), spread, out=np.zeros(p), where=spread > 0)
        keys = self.matrix.times(np.arange(p), mixture[:, None])[counted, 0]
        # Single precision hides the differences that BLAS's rounding makes between equal rows.
        keys = (keys - self.profile.mean @ mixture).astype(np.float32)
        return len(np.unique(y + 1j * keys)) > p

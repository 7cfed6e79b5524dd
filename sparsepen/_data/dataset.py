"""Rows of data, checked once."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol

import numpy as np

from sparsepen._data.frames.encoding import Encoding
from sparsepen._data.frames.problems import TableError
from sparsepen._data.inputs.offsets import read_offset
from sparsepen._data.inputs.vectors import per_row, row_weights
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import as_matrix, compacted
from sparsepen._data.matrices.requests import Sums
from sparsepen._data.matrices.statistics import Profile
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Names

SAMPLED_VALUES = 2**22  # of an X that stays on a cluster
SAMPLED_COLUMNS = 32  # which mostly tell the rows apart, without a pass


class Family(Protocol):
    """What reading needs of a family, which lies above the data and describes these."""

    is_quadratic: ClassVar[bool]
    sums_over_rows: ClassVar[bool]

    @property
    def name(self) -> str: ...
    @property
    def n_outputs(self) -> int: ...
    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, Any]: ...
    def check_response(self, y: Floats) -> None: ...
    def learn(self, data: "Dataset") -> Any: ...


@dataclass(frozen=True)
class Dataset:
    """X, y, and the weight and offset of each row.

    Attributes
    ----------
    y : ndarray of shape (n,) or (n, m)
        As its family read it. The statistics of y are those of `scalar_y`.
    learnt : Family, optional
        What the family became on reading all the rows, if it changed. Subsets of them keep it.
    has_offset : bool
        Whether a nonzero offset was given, even if it has since been taken from y.
    """

    matrix: Matrix
    y: Floats
    sample_weight: Floats
    offset: Floats | None = None
    learnt: Any = None
    has_offset: bool = False

    @classmethod
    def check(
        cls,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        family: Family | None = None,
    ) -> "Dataset":
        """Check what the user passed. X's values are checked by the first pass over them."""
        try:
            matrix = as_matrix(X)
        except TableError as error:
            try:
                _ = family and y is not None and family.read_response(y, X.shape[0], None)
            except (TypeError, ValueError) as other:
                raise TableError(f"{error}\nBesides, {other}") from None
            raise
        if y is None:
            raise TypeError("y is required, unless X is a Moments")
        n, index = matrix.shape[0], matrix.index
        weights = np.ones(n) if sample_weight is None else row_weights(sample_weight, n, index)
        if family is None:
            y, learnt = per_row(y, "y", n, index), None
        else:
            y, learnt = family.read_response(y, n, index)
        if offset is not None:
            offset = read_offset(offset, n, index, learnt and learnt.outputs)
        has_offset = offset is not None and bool(offset.any())
        learnt = None if learnt is family else learnt
        return cls(compacted(matrix), y, weights, offset, learnt, has_offset)

    def rows(self, rows: Indices) -> "Dataset":
        """The dataset of some rows."""
        offset = None if self.offset is None else self.offset[rows]
        matrix = self.matrix.rows(rows)
        matrix.encoding = self.encoding
        y, weights = self.y[rows], self.sample_weight[rows]
        return replace(self, matrix=matrix, y=y, sample_weight=weights, offset=offset)

    def at_hand(self) -> "Dataset":
        """These rows or, if they must stay on a cluster, a sample of them for a pilot estimate."""
        if not self.matrix.is_remote:
            return self
        rows = np.flatnonzero(self.sample_weight)
        count = min(max(SAMPLED_VALUES // self.n_features, 4 * self.n_features), len(rows))
        return self.rows(np.sort(np.random.default_rng(0).choice(rows, count, replace=False)))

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
        """How X's columns became features, unless they are the features."""
        return self.matrix.encoding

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
    def scalar_y(self) -> Floats:
        """Y if it is a vector. Otherwise zeros: only its family knows what its columns mean."""
        return self.y if self.y.ndim == 1 else np.zeros(len(self.y))

    @cached_property
    def y_origin(self) -> float:
        """A value of y, about which its sums are taken. See `Profile`."""
        return float(self.scalar_y[self.weights.argmax()])

    @cached_property
    def y_remainder(self) -> float:
        """The weighted mean of y, less `y_origin`."""
        return float(self.weights @ (self.scalar_y - self.y_origin))

    @property
    def y_mean(self) -> float:
        """The weighted mean of y."""
        return self.y_origin + self.y_remainder

    @cached_property
    def centred_y(self) -> Floats:
        """Y less its weighted mean: exactly 0 if y is constant."""
        if np.abs(self.y).max() > 1e150:
            raise ValueError("y is so large that its square overflows; rescale it")
        return self.scalar_y - self.y_origin - self.y_remainder

    @cached_property
    def y_variance(self) -> float:
        """The weighted variance of y."""
        return float(self.weights @ (self.centred_y * self.centred_y))

    @cached_property
    def profile(self) -> Profile:
        """The columns' statistics."""
        return self.matrix.profile(self.weights, self.centred_y)

    @staticmethod
    def profile_together(parts: list["Dataset"]) -> None:
        """Find the `profile` of each of some reweightings of one dataset, by one pass."""
        found = parts[0].matrix.profiles([Sums(part.weights, part.centred_y) for part in parts])
        for part, profile in zip(parts, found, strict=True):
            vars(part)["profile"] = profile

    @cached_property
    def is_tall(self) -> bool:
        """Whether there are more distinct rows than columns.

        Counting distinct rows gives weights, repeated rows and rescaled weights one answer.
        """
        p = self.n_features
        return self.n_samples > p and self.count_distinct(p + 1) > p

    def count_distinct(self, enough: int) -> int:
        """The number of distinct rows that have weight, or `enough` if there are more."""
        p, counted = self.n_features, self.sample_weight > 0
        y = self.y[counted]
        if y.ndim == 2:
            y = (y * np.cos(np.arange(y.shape[1]))).sum(axis=1)
        if len(np.unique(y[: 4 * enough])) >= enough or len(np.unique(y)) >= enough:
            return enough
        spread = np.sqrt(self.profile.variance)
        mixture = np.divide(np.cos(np.arange(p)), spread, out=np.zeros(p), where=spread > 0)
        for step in (1,) if self.matrix.is_costly else (p // SAMPLED_COLUMNS + 1, 1):
            some = np.arange(0, p, step)
            keys = self.matrix.times(some, mixture[some, None])[counted, 0]
            # Single precision hides the differences that BLAS's rounding makes between equal rows.
            keys = (keys - self.profile.mean[some] @ mixture[some]).astype(np.float32)
            if (count := len(np.unique(y + 1j * keys))) >= enough or step == 1:
                break
        return min(count, enough)

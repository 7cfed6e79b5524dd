"""What a design asks of X, whatever its storage."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.arrays import RowError, describe_column, describe_nonfinite
from sparsepen._kernels.kkt.products import N_LANES
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Names, Singles

if TYPE_CHECKING:
    from sparsepen._data.matrices.columns import Columns
    from sparsepen._data.matrices.quantised import QuantisedCopy

# Multiply-adds in one call of BLAS, which Ctrl-C cannot interrupt.
MAX_CALL_WORK = 4e9


@dataclass(frozen=True)
class Profile:
    """Weighted statistics of each column.

    The mean is held as ``origin + offset``, with the origin a value of the column. Sums are taken
    about the origin, so a large mean costs no digits and a constant column's variance is 0.
    """

    origin: Floats
    offset: Floats
    variance: Floats
    cross: Floats  # the covariance with y

    @cached_property
    def mean(self) -> Floats:
        """The weighted mean."""
        return self.origin + self.offset

    def about_zero(self, y_mean: float) -> "Profile":
        """The statistics that a model without an intercept sees, in which every mean is 0."""
        mean, zeros = self.mean, np.zeros(len(self.origin))
        return Profile(zeros, zeros, self.variance + mean * mean, self.cross + mean * y_mean)


@dataclass(frozen=True)
class Scaling:
    """The map from a column x to ``(x - origin - offset) * gain``."""

    origin: Floats
    offset: Floats
    gain: Floats

    def __getitem__(self, features: Indices | slice) -> "Scaling":
        return Scaling(self.origin[features], self.offset[features], self.gain[features])


class Matrix(ABC):
    """A read-only n x p matrix. Its values are checked for NaN by the first pass over them."""

    shape: tuple[int, int]
    names: Names | None = None
    # Bounds the rounding error of `products`, relative to the norms of its two vectors.
    precision: float

    @property
    def entries_per_column(self) -> float:
        """The mean number of stored values in a column."""
        return self.shape[0]

    def profile(self, weights: Floats, centred_y: Floats) -> Profile:
        """Describe the columns in one pass. The weights sum to 1."""
        origin, sums = self._sums(weights, centred_y)
        if not np.isfinite(sums).all():
            self.check_finite()
            column = describe_column(int(np.argmin(np.isfinite(sums).all(axis=0))), self.names)
            raise ValueError(f"X's {column} is so large that its square overflows; rescale it")
        offset, second, cross = sums
        return Profile(origin, offset, np.maximum(second - offset * offset, 0), cross)

    def covariances(self, weights: Floats, centred: Floats) -> Floats:
        """Each column's covariance with a vector whose weighted mean is 0, in double precision."""
        return self._sums(weights, centred)[1][2]

    def check_finite(self) -> None:
        """Raise, naming the first place, if any value is NaN or infinite."""
        found = self._first_nonfinite()
        if found is not None:
            refuse_value(*found, self.names)

    @abstractmethod
    def _sums(self, weights: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Choose origins, and with d = x - origin sum w d, w d d and w d y down each column."""

    @abstractmethod
    def _first_nonfinite(self) -> tuple[int, int, float] | None:
        """The row, column and value of the first NaN or infinity."""

    @abstractmethod
    def covariance(self, weights: Floats, profile: Profile, gain: Floats) -> Floats:
        """The weighted mean products of the columns about `profile.mean`, each times its gain."""

    @abstractmethod
    def products(self, vectors: Floats, scaling: Scaling) -> Singles:
        """``vectors @ scaled X``, to `precision`. If X is to be centred, each vector sums to 0.

        Only the origins are subtracted, and the vectors are of about unit size.
        """

    @abstractmethod
    def columns(self, features: Indices, scaling: Scaling) -> "Columns":
        """Copy some columns. `scaling` has an entry for each of those alone."""

    @abstractmethod
    def times(self, features: Indices, coef: Floats, rows: Indices | None = None) -> Floats:
        """``X[rows][:, features] @ coef``, for rising `features` and a two-dimensional `coef`."""

    @abstractmethod
    def rows(self, rows: Indices) -> "Matrix":
        """The matrix of some rows."""

    def quantised(self, weights: Floats, scaling: Scaling) -> "QuantisedCopy | None":
        """A quicker stand-in for `products` with columns of norm 1, if one is affordable."""
        return None

    def exact_products(self, features: Indices, vectors: Floats, scaling: Scaling) -> Floats:
        """`products` for some columns, in double precision and after centring them."""
        width = max(int(2**20 / max(self.entries_per_column, 1)), 16)
        blocks = (features[part] for part in spans(len(features), width))
        return np.hstack([self.columns(b, scaling[b]).correlate(vectors) for b in blocks])


def spans(length: int, step: int) -> list[slice]:
    """Cut a range into nearly equal slices of at most `step`."""
    count = max(-(-length // max(step, 1)), 1)
    return [slice(length * k // count, length * (k + 1) // count) for k in range(count)]


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector load straddles two."""
    spare = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -spare.ctypes.data % 64
    return spare[start : start - 64].view(dtype).reshape(shape)


def lane_groups(vectors: Floats) -> list[tuple[slice, Singles]]:
    """Cut rows into the groups that the product kernels take, each transposed and padded."""
    groups = spans(len(vectors), N_LANES)
    blocks = aligned_zeros((len(groups), vectors.shape[1], N_LANES), np.float32)
    for group, lanes in zip(groups, blocks, strict=True):
        lanes[:, : group.stop - group.start] = vectors[group].T
    return list(zip(groups, blocks, strict=True))


def refuse_value(row: int, column: int, value: float, names: Names | None) -> NoReturn:
    """Raise the error for a NaN or an infinity in X."""
    raise RowError(
        f"X contains {describe_nonfinite(value)}", row, f", {describe_column(column, names)}"
    )

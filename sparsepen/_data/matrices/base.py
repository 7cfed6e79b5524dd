"""What a design asks of X, whatever its storage."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from sparsepen._data.frames.encoding import Encoding
from sparsepen._data.genetics.variants import Variants
from sparsepen._data.inputs.arrays import describe_column, refuse_value
from sparsepen._data.matrices.coded import CodedColumns
from sparsepen._data.matrices.columns import Columns
from sparsepen._data.matrices.quantised import QuantisedCopy
from sparsepen._data.matrices.requests import Request, Sums
from sparsepen._data.matrices.statistics import Profile, Scaling
from sparsepen._data.matrices.tiling import spans
from sparsepen._utils.typing import Floats, Indices, Names, Singles


class Matrix(ABC):
    """A read-only n x p matrix. Its values are checked for NaN by the first pass over them."""

    shape: tuple[int, int]
    names: Names | None = None
    encoding: Encoding | None = None  # if X's columns are not simply its features
    aliases: Names | None = None  # other names by which options may know the features
    variants: Variants | None = None  # if the first features are those of genotype files
    covariate_encoding: Encoding | None = None  # if the last ones are of a frame with factors
    values: Any = None  # a dense or CSC array, if X is one
    index: Any = None  # the labels of the rows: a pandas index, or `People`
    has_coordinates = False  # whether names came from an xarray. See `ready_for_names`
    # Bounds the rounding error of `products`, relative to the norms of its two vectors.
    precision: float
    # Whether a pass reads a file or a cluster, so that it pays to make few and to share them.
    is_costly = False
    converts_tiles = False  # whether a pass mostly makes doubles, which requests can share
    is_remote = False  # whether not even a column may be copied, as the rows stay on a cluster
    n_covariates = 0  # the last columns, which are never penalised

    @property
    def entries_per_column(self) -> float:
        """The mean number of stored values in a column."""
        return self.shape[0]

    def profile(self, weights: Floats, centred_y: Floats) -> Profile:
        """Describe the columns in one pass. The weights sum to 1."""
        return self._described(*self._sums(weights, centred_y))

    def profiles(self, requests: Sequence[Sums]) -> list[Profile]:
        """The same for several sets of weights."""
        return [self._described(found[0], found[1:]) for found in self.answer(requests)]

    def _described(self, origin: Floats, sums: Floats) -> Profile:
        if not np.isfinite(sums).all():
            self.check_finite()
            column = describe_column(int(np.argmin(np.isfinite(sums).all(axis=0))), self.names)
            raise ValueError(f"X's {column} is so large that its square overflows; rescale it")
        remainder, second, cross = sums
        return Profile(origin, remainder, np.maximum(second - remainder * remainder, 0), cross)

    def covariances(self, weights: Floats, centred: Floats) -> Floats:
        """Each column's covariance with a vector whose weighted mean is 0, in double precision."""
        return self._sums(weights, centred)[1][2]

    def check_finite(self) -> None:
        """Raise, naming the first place, if any value is NaN or infinite."""
        found = self._first_nonfinite()
        if found is not None:
            refuse_value(*found, self.names)

    def check_used(self, features: Indices, eta: Floats) -> None:
        """Refuse values that cannot be predicted from, given the result of `times`.

        Where passes are costly, only the columns in use count.
        """
        if not self.is_costly:
            self.check_finite()
        elif not np.isfinite(eta).all():
            row = np.argwhere(~np.isfinite(eta))[0, :1]
            for j in features:
                value = self.times(np.array([j]), np.ones((1, 1)), row)[0, 0]
                if not np.isfinite(value):
                    refuse_value(int(row[0]), int(j), value, self.names)

    def answer(self, requests: Sequence[Request]) -> list[Any]:
        """Answer all the requests by one pass."""
        return [request.on_strip(self, slice(0, self.shape[1])) for request in requests]

    def through(self, ask: Callable[[Request], Any]) -> Self:
        """The same matrix, whose requests go to a function that can share a pass among them."""
        view = copy(self)
        vars(view)["ask"] = ask
        return view

    def bands(self) -> list[slice]:
        """Runs of rows to fetch at once, where scattered rows would each be slow to fetch."""
        return []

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
    def columns(self, features: Indices, scaling: Scaling) -> Columns:
        """Copy some columns. `scaling` has an entry for each of those alone."""

    @property
    def has_codes(self) -> bool:
        """Whether `coded_columns` is offered, since each column has at most four values."""
        return False

    def coded_columns(self, features: Indices, scaling: Scaling) -> CodedColumns:
        """`columns` in two bits for each value."""
        raise NotImplementedError

    @abstractmethod
    def times(self, features: Indices, coef: Floats, rows: Indices | None = None) -> Floats:
        """``X[rows][:, features] @ coef``, for rising `features` and a two-dimensional `coef`."""

    @abstractmethod
    def rows(self, rows: Indices) -> "Matrix":
        """The matrix of some rows."""

    def quantised(self, weights: Floats, scaling: Scaling) -> QuantisedCopy | None:
        """A quicker stand-in for `products` with columns of norm 1, if one is affordable."""
        return None

    def sparse_copy(self) -> Any:
        """A SciPy array of the same values, if that would be much quicker to fit."""
        return None

    def exact_products(self, features: Indices, vectors: Floats, scaling: Scaling) -> Floats:
        """`products` for some columns, in double precision and after centring them."""
        width = max(int(2**20 / max(self.entries_per_column, 1)), 16)
        blocks = (features[part] for part in spans(len(features), width))
        return np.hstack([self.columns(b, scaling[b]).correlate(vectors) for b in blocks])

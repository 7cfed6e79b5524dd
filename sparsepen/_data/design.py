"""The standardised regression problem. Solvers see data through this class alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.frames.encoding import Encoding
from sparsepen._data.inputs.arrays import describe_column
from sparsepen._data.matrices.coded import LEAST_ROWS
from sparsepen._data.matrices.columns import SMALL_GRAM, Columns, DenseColumns
from sparsepen._data.matrices.distributed import Ranges, TallMatrix
from sparsepen._data.matrices.quantised import QuantisedCopy
from sparsepen._data.matrices.statistics import Scaling
from sparsepen._data.matrices.tiling import COPIED_VALUES, spans
from sparsepen._data.moments import Moments
from sparsepen._kernels.descent.hessian import Hessian
from sparsepen._kernels.linalg import sums
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Mask, Singles
from sparsepen._utils.warnings import warn

# With so few columns, the whole Gram matrix costs less than the passes that would avoid it.
ALWAYS_GRAM = 256
# Tall data activates most features in the end, so up to this many it gets the whole matrix too.
TALL_GRAM = 2048
# Singular moments need a little more on their diagonal to be factored. The least that works wins.
JITTERS = 10.0 ** np.arange(-15, -5)
SAME_RESIDUAL = 1e-13  # as a share of y's size
LEAST_VARIANCE = 1e-290  # below it, the squares in a column's sums lose their digits to underflow


class Design(ABC):
    """Columns z_j = (x_j - centre_j) gain_j, and inner products under weights that sum to 1.

    With an intercept, y and the columns are centred. Without one, nothing is. A coefficient of
    z_j, times gain_j, is the coefficient of x_j.

    Attributes
    ----------
    scaling : Scaling
        The centres and gains. A column that does not vary has gain 0.
    norms : ndarray
        z_j'z_j: 1 when standardised, and 0 for a column that does not vary.
    xty : ndarray
        z_j'y, each feature's gradient at zero coefficients.
    y_centre, y_norm : float
        What was subtracted from y, and y'y after that.
    n_samples : int
        The number of rows that have weight.
    stores_gram : bool
        Whether Z'Z is at hand, so that the gradients of all features cost no pass over X.
    has_costly_passes : bool
        Whether those gradients otherwise take a pass over a file or a cluster.
    has_codes : bool
        Whether `working_columns` are so compact that their products cost less than a Gram matrix.
    has_columns : bool
        Whether there are any columns, or stand-ins. Summary statistics have a `sparse_hessian`.
    n_covariates : int
        How many of the last columns are never penalised.
    whole : Design or None
        For a fold, the design of all the rows, whose `quantised` copy it may share. The test rows
        then affect the rounding, and so the working sets. Only a convex fold can allow that.
    weights, response : ndarray
        Each row's weight and y. Where only moments are known, the rows are stand-ins for the data.
    """

    loss_is_known = has_columns = True
    stores_gram = has_costly_passes = has_codes = False
    n_covariates = 0
    covariate_encoding: Encoding | None = None
    aliases: Any
    whole: "Design | None" = None
    weights: Floats
    response: Floats

    def __init__(self, data: Dataset | Moments, fit_intercept: bool, standardize: bool) -> None:
        profile = data.profile if isinstance(data, Dataset) else data._profile
        y_mean = data.y_mean
        y_variance = data.y_variance if isinstance(data, Dataset) else data._covariance[-1, -1]
        self.n_samples, self.n_features = data.n_samples, data.n_features
        self.total_weight = data.total_weight
        self.feature_names, self.profile = data.feature_names, profile
        self.encoding = data.encoding
        self.has_offset = data.has_offset if isinstance(data, Dataset) else data._has_offset
        if isinstance(data, Dataset):
            matrix = data.matrix
            self.n_covariates, self.covariate_encoding = (
                matrix.n_covariates,
                matrix.covariate_encoding,
            )
            self.variants, self.aliases = matrix.variants, matrix.aliases
        else:
            self.variants = data._variants
            if (known := self.variants) and data.feature_names is not None:
                self.aliases = np.append(known.ids, data.feature_names[len(known) :])
            else:
                self.aliases = None
        self.fit_intercept, self.standardize, self.y_mean = fit_intercept, standardize, y_mean
        if fit_intercept:
            self.y_centre, self.y_norm = y_mean, y_variance
        else:
            profile = profile.about_zero(y_mean)
            self.y_centre, self.y_norm = 0.0, y_variance + y_mean * y_mean
        self.about_centre, self.centre, squares = profile, profile.mean, profile.variance
        varies = squares > LEAST_VARIANCE
        if not varies.all():
            self._check_underflow(varies)
        gain = varies.astype(np.float64)
        # Columns that came standardised get equal norms too, which lets one threshold serve all.
        self.norms = (
            gain.copy() if standardize else np.where(abs(squares - 1) < 1e-13, 1, squares * gain)
        )
        self.spread, self.lengths = np.sqrt(squares), np.sqrt(self.norms)
        if standardize:
            np.divide(gain, self.spread, out=gain, where=varies)
        self.scaling = Scaling(profile.origin, profile.remainder, gain)
        self.xty = profile.cross * gain

    def _check_underflow(self, varies: Mask) -> None:
        """Speak up if a column counts as constant only because its values are tiny."""
        profile = self.about_centre
        # A constant column's sums are exactly 0. Those that are not squared outlast its variance.
        shift = self.profile.remainder if self.fit_intercept else self.profile.mean
        traces = (profile.variance > 0) | (shift != 0) | (profile.cross != 0)
        lost = ~varies & traces & (np.abs(shift) <= np.sqrt(LEAST_VARIANCE))
        if not lost.any():
            return
        column = describe_column(int(lost.argmax()), self.feature_names)
        message = f"X's {column} varies so little that its square underflows"
        if not varies.any():
            raise ValueError(f"{message}, and no column varies more; rescale X")
        if self.standardize:  # otherwise no lambda would let it in
            warn(f"{message}, so it is left out as if constant; rescale it.", UserWarning)

    @property
    def entries_per_column(self) -> float:
        """The mean number of stored values in one of `columns`."""
        return len(self.weights)

    def has_at_most(self, n_rows: int) -> bool:
        """Whether so few rows are distinct and have weight."""
        return len(self.weights) <= n_rows

    @abstractmethod
    def columns(self, features: Indices) -> Columns:
        """Copy some standardised columns."""

    def working_columns(self, features: Indices) -> Columns:
        """`columns` in the form that is quickest for many products."""
        return self.columns(features)

    @abstractmethod
    def gradients_at(self, residual: Floats) -> Floats:
        """Z'residual for all features, in double precision."""

    @abstractmethod
    def gram(self, rows: Indices, columns: Indices) -> Floats:
        """A block of Z'Z."""

    @abstractmethod
    def neg_gradients(self, features: Indices, coef: Floats) -> Floats:
        """Z'(y - Z[:, features] coef) for all features, in double precision."""

    @abstractmethod
    def gram_rows(self, features: Indices) -> Callable[[int], Floats]:
        """The function from k to row k of the Gram matrix of some sorted, distinct features."""

    def sparse_hessian(self, features: Indices) -> Hessian | None:
        """Some rising features' block of Z'Z, if that is sparse."""
        return None

    def check_bounded(self, features: Indices, coef: Floats, losses: Floats) -> None:
        """Refuse a loss without a lower bound, if some successive solutions show that it is one."""
        return

    @property
    def baselines(self) -> Indices:
        """The first level of each factor among the covariates, which an intercept stands for."""
        if self.covariate_encoding is None or not self.fit_intercept:
            return np.empty(0, np.intp)
        first = self.n_features - self.n_covariates
        is_seen, factors = self.profile.mean[first:] > 0, self.covariate_encoding.factors.values()
        return np.array([first + span.start + is_seen[span].argmax() for span in factors], np.intp)

    @cached_property
    def quantised(self) -> QuantisedCopy | None:
        """What `approximate_gradients` reads in place of X, if anything."""
        return None

    @cached_property
    def gradient_error(self) -> Floats:
        """A bound on each feature's error in `approximate_gradients`."""
        return np.full(self.n_features, np.finfo(np.float32).eps, float)

    def approximate_gradients(self, residuals: Floats, features: Indices | None = None) -> Singles:
        """Z'r / `lengths` for each row r of norm at most 1. Only `quantised` serves `features`."""
        exact = self.exact_gradients(np.arange(self.n_features), residuals)
        return (exact / np.where(self.lengths > 0, self.lengths, 1)).astype(np.float32)

    def exact_gradients(self, features: Indices, residuals: Floats) -> Floats:
        """Z[:, features]'r for each row r."""
        return self.columns(features).correlate(residuals * self.weights)

    def ranges(self, features: Indices, masks: Mask) -> Floats:
        """Some columns' least and greatest values, in the rows of each mask that have weight."""
        rows, found = [np.flatnonzero(mask & (self.weights > 0)) for mask in masks], []
        for part in spans(len(features), int(COPIED_VALUES / max(self.entries_per_column, 1))):
            columns = self.columns(features[part])
            found.append([columns.ranges(own) for own in rows])
        return np.concatenate(found, axis=-1)

    def gradient_bounds(self, features: Indices, coef: Floats) -> Floats:
        """Upper bounds on the sizes of `neg_gradients`, for each row of `coef`."""
        return np.abs([self.neg_gradients(features, row) for row in coef])


class GramDesign(Design):
    """A design known by its moments."""

    stores_gram = True

    def __init__(self, data: Dataset | Moments, fit_intercept: bool, standardize: bool) -> None:
        super().__init__(data, fit_intercept, standardize)
        gain = self.scaling.gain
        if isinstance(data, Dataset):
            self.full_gram = data.matrix.covariance(data.weights, self.about_centre, gain)
        else:
            covariance, self.loss_is_known = data._covariance[:-1, :-1], data._knows_y
            self.full_gram, uncentred = np.empty(covariance.shape), not fit_intercept
            sums.adjust_products(covariance, 1, uncentred, self.profile.mean, gain, self.full_gram)
        self.full_gram.ravel()[:: self.n_features + 1] = self.norms
        self.weights = np.ones(self.n_features + 1)

    def gram(self, rows: Indices, columns: Indices) -> Floats:
        """The whole matrix is not copied."""
        if rows is columns and np.array_equal(rows, np.arange(self.n_features)):
            return self.full_gram
        return self.full_gram.take(rows, axis=0).take(columns, axis=1)

    def neg_gradients(self, features: Indices, coef: Floats) -> Floats:
        return self.xty - coef @ self.full_gram.take(features, axis=0)

    def gram_rows(self, features: Indices) -> Callable[[int], Floats]:
        return self.gram(features, features).__getitem__

    @cached_property
    def _root(self) -> Floats:
        """The transpose of p + 1 rows that have the moments of Z and y: a Cholesky factor."""
        joint = np.block([[self.full_gram, self.xty[:, None]], [self.xty, self.y_norm]])
        lengths = np.sqrt(joint.diagonal())
        units = np.where(lengths > 0, lengths, 1)
        joint /= units * units[:, None]
        for jitter in JITTERS:
            np.fill_diagonal(joint, 1 + jitter)
            with suppress(np.linalg.LinAlgError):
                return np.linalg.cholesky(joint) * lengths[:, None]
        raise ValueError("the covariance matrix of X and y is indefinite")

    @property
    def response(self) -> Floats:  # type: ignore[override]
        return self._root[-1]

    def columns(self, features: Indices) -> Columns:
        return DenseColumns(self._root[features])

    def gradients_at(self, residual: Floats) -> Floats:
        return self._root[:-1] @ residual


class RowDesign(Design):
    """A design that keeps its rows, and standardises columns only as they are asked for."""

    def __init__(self, data: Dataset, fit_intercept: bool, standardize: bool) -> None:
        super().__init__(data, fit_intercept, standardize)
        self.data, self.weights = data, data.weights
        self.response = data.centred_y if fit_intercept else data.scalar_y
        self.has_costly_passes = data.matrix.is_costly
        self.has_codes = len(self.weights) >= LEAST_ROWS and data.matrix.has_codes
        # Columns of norm 1 keep approximate gradients within the range of single precision.
        gain = np.divide(1, self.spread, out=np.zeros(self.n_features), where=self.norms > 0)
        self.unit_scaling = replace(self.scaling, gain=gain)

    @property
    def entries_per_column(self) -> float:
        return self.data.matrix.entries_per_column

    def has_at_most(self, n_rows: int) -> bool:
        return self.n_samples <= n_rows or self.data.count_distinct(n_rows + 1) <= n_rows

    @cached_property
    def quantised(self) -> QuantisedCopy | None:
        whole = self.whole and self.whole.quantised
        shared = whole and whole.reweighted(self.weights, self.unit_scaling)
        return shared or self.data.matrix.quantised(self.weights, self.unit_scaling)

    @cached_property
    def gradient_error(self) -> Floats:
        if self.quantised is not None:
            return self.quantised.precision
        unit = self.unit_scaling
        return self.data.matrix.precision * np.hypot(1, unit.remainder * unit.gain)

    def columns(self, features: Indices) -> Columns:
        return self.data.matrix.columns(features, self.scaling[features])

    def working_columns(self, features: Indices) -> Columns:
        if not self.has_codes:
            return self.columns(features)
        return self.data.matrix.coded_columns(features, self.scaling[features])

    def _centred(self, residuals: Floats) -> Floats:
        # Centring the residuals stands in for centring the columns.
        return residuals - (residuals @ self.weights)[:, None] if self.fit_intercept else residuals

    def _weighted(self, residuals: Floats) -> Floats:
        return self._centred(residuals) * self.weights

    def approximate_gradients(self, residuals: Floats, features: Indices | None = None) -> Singles:
        if self.quantised is not None:
            return self.quantised.neg_gradients(self._centred(residuals), features)
        return self.data.matrix.products(self._weighted(residuals), self.unit_scaling)

    def exact_gradients(self, features: Indices, residuals: Floats) -> Floats:
        return self.data.matrix.exact_products(features, self._weighted(residuals), self.scaling)

    def gram(self, rows: Indices, columns: Indices) -> Floats:
        left = self.columns(rows)
        return left.inner(left if columns is rows else self.columns(columns), self.weights)

    def neg_gradients(self, features: Indices, coef: Floats) -> Floats:
        if len(features) == 0:
            return self.xty.copy()
        return self.gradients_at(self.response - self.columns(features).combine(coef))

    def gram_rows(self, features: Indices) -> Callable[[int], Floats]:
        """The columns are copied, unless that would copy all of X."""

        def column(k: int) -> Floats:
            return self.columns(features[k : k + 1]).combine(np.ones(1))

        if len(features) == self.n_features:
            return lambda k: self.gradients_at(column(k))
        copied = self.columns(features)
        return lambda k: copied.correlate(column(k) * self.weights)

    def gradient_bounds(self, features: Indices, coef: Floats) -> Floats:
        """One pass over X serves all the rows."""
        if len(features) == 0:
            return super().gradient_bounds(features, coef)
        residuals = self.response - self.columns(features).combine(coef)
        norms = np.sqrt((residuals * residuals) @ self.weights)[:, None]
        unit = residuals / np.where(norms > 0, norms, 1)
        bounds = np.abs(self.approximate_gradients(unit), dtype=float)
        bounds += self.gradient_error
        bounds *= norms
        bounds *= self.lengths
        return bounds

    def gradients_at(self, residual: Floats) -> Floats:
        gap = (residual - self.response) * (self.weights > 0)
        if np.abs(gap).max() <= SAME_RESIDUAL * np.sqrt(self.y_norm):  # as at most null models
            return self.xty.copy()
        mean = float(self.weights @ residual)
        neg_gradients = self.data.matrix.covariances(self.weights, residual - mean)
        if not self.fit_intercept:
            neg_gradients += mean * self.data.profile.mean
        return neg_gradients * self.scaling.gain


class RemoteDesign(GramDesign):
    """Moments that stand in for the columns, beside rows that stay on a cluster."""

    def __init__(self, data: Dataset, fit_intercept: bool, standardize: bool) -> None:
        super().__init__(data, fit_intercept, standardize)
        assert isinstance(data.matrix, TallMatrix)
        self.data, self.matrix = data, data.matrix

    def ranges(self, features: Indices, masks: Mask) -> Floats:
        extremes = self.matrix.ask(Ranges(masks & (self.data.weights > 0))) * [[1], [-1]]
        return (extremes - self.centre)[..., features] * self.scaling.gain[features]


def prefers_gram(data: Dataset, max_support: float = np.inf) -> bool:
    """Whether least squares on these rows is cheaper through their moments."""
    p = data.n_features
    if p > max(ALWAYS_GRAM, 12 * max_support):
        return False
    limit = min(TALL_GRAM, max(data.matrix.entries_per_column, SMALL_GRAM))
    return p <= ALWAYS_GRAM or (p <= limit and data.is_tall)


def least_squares_design(
    data: Dataset | Moments, fit_intercept: bool, standardize: bool, max_support: float = np.inf
) -> Design:
    """Standardise the data in the form that suits its shape, and a search that stops early."""
    if isinstance(data, Dataset):
        data = data.without_offset()
        if not prefers_gram(data, max_support):
            return RowDesign(data, fit_intercept, standardize)
    return GramDesign(data, fit_intercept, standardize)

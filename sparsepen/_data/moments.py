"""Weighted means and cross-products: all that least squares needs to know of tall data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.covariance import check_covariance
from sparsepen._data.dask.chunks import Chunk
from sparsepen._data.dask.lazy import is_distributed
from sparsepen._data.dask.reduction import reduce_rows
from sparsepen._data.dataset import Dataset
from sparsepen._data.frames.encoding import Encoding, check_not_encoded
from sparsepen._data.genetics.variants import Variants
from sparsepen._data.inputs.names import locate
from sparsepen._data.inputs.per_feature import PlainFeatures, finite_per_feature
from sparsepen._data.matrices.convert import as_matrix, ready_for_names
from sparsepen._data.matrices.statistics import Profile
from sparsepen._utils.scalars import check_count, check_number
from sparsepen._utils.typing import Floats, Names
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted


class Moments:
    """The weighted count, means and covariances of X and y, gathered chunk by chunk.

    They stand in for ``X, y`` in least-squares fits and intervals, and take 8 (p + 1)**2 bytes
    however many rows they have seen. Chunks are centred before they are combined, so large
    offsets cost no accuracy.

    Parameters
    ----------
    X, y, sample_weight, offset : optional
        A first chunk, as for `update`.

    Attributes
    ----------
    n_samples : int
        The number of rows that had weight.
    total_weight : float
    feature_names : ndarray or None

    Examples
    --------
    >>> moments = Moments()
    >>> for chunk in ([[1.0], [2.0]], [[6.0]]):
    ...     _ = moments.update(chunk, [row[0] ** 2 for row in chunk])
    >>> moments.n_samples, moments.mean
    (3, array([3.]))
    """

    # Only the moments that cross-validation takes of a whole frame have factors.
    encoding: Encoding | None = None
    _has_offset = False
    _variants: Variants | None = None

    def __init__(
        self,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None:
        self.n_samples, self.total_weight = 0, 0.0
        self.feature_names: Names | None = None
        # y is the last of p + 1 columns. The mean is origin + remainder, as in `Profile`.
        # These arrays are replaced and never written, so several Moments may share them.
        self._origin: Floats = np.empty(0)
        self._remainder: Floats = np.empty(0)
        self._covariance: Floats = np.empty((0, 0))
        self._knows_y = True
        self._is_tall: bool | None = None  # see `Dataset.is_tall`, where the rows were at hand
        if X is not None:
            self.update(X, y, sample_weight=sample_weight, offset=offset)

    @classmethod
    def from_covariance(
        cls,
        covariance: ArrayLike,
        cross: ArrayLike,
        n_samples: int,
        *,
        y_variance: float | None = None,
        mean: ArrayLike = 0.0,
        y_mean: float = 0.0,
        feature_names: Sequence[str] | None = None,
    ) -> Self:
        """Make moments from summary statistics.

        Parameters
        ----------
        covariance : array_like of shape (p, p)
            ``X'X / n`` for centred X. It must be positive semidefinite. A data frame lends its
            column names.
        cross : array_like of shape (p,)
            ``X'y / n`` for centred X.
        n_samples : int
        y_variance : float, optional
            ``y'y / n`` for centred y. Coefficients do not depend on it. Without it, losses are
            measured from that of least squares, and criteria and cross-validation are refused.
        mean : array_like of shape (p,), default 0
        y_mean : float, default 0
            These two give the intercept.
        feature_names : sequence of str, optional

        Returns
        -------
        Moments
        """
        self = cls()
        self.n_samples = check_count(n_samples, "n_samples")
        self.total_weight, self._knows_y = float(n_samples), y_variance is not None
        self._covariance, self.feature_names = check_covariance(
            covariance, cross, y_variance, feature_names
        )
        features = PlainFeatures(len(self._covariance) - 1, self.feature_names)
        means = finite_per_feature(mean, "mean", features)
        self._origin = np.append(means, check_number(y_mean, "y_mean"))
        self._remainder = np.zeros(len(self._origin))
        return self

    def update(
        self,
        X: Any,
        y: Any,
        *,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Add rows, in place. If they are refused, nothing changes.

        Parameters
        ----------
        X, y, sample_weight, offset
            As for `fit_path`, without categorical or text columns. A chunk may be empty or have
            no weight. The weights of different chunks are on one scale.

        Returns
        -------
        Moments
            This object.
        """
        if is_distributed(X):
            vectors = {"y": y, "sample_weight": sample_weight, "offset": offset}
            (chunk,) = reduce_rows(_of_chunk, X, vectors)
        elif getattr(X, "shape", (1,))[:1] == (0,) and len(y) == 0:
            return self
        else:
            data = Dataset.check(
                ready_for_names(as_matrix(X), self.feature_names), y, sample_weight, offset
            )
            check_not_encoded(data.encoding, "Moments")  # each chunk would have its own levels
            chunk = Moments._of(data)
        vars(self).update(vars(self.merge(chunk)))
        return self

    def merge(self, *others: "Moments") -> "Moments":
        """Combine with the moments of other rows, changing none of them. ``a + b`` does the same.

        Parameters
        ----------
        *others : Moments
            With the same columns. Named ones may be in another order.

        Returns
        -------
        Moments
        """
        for other in others:
            if not isinstance(other, Moments):
                raise TypeError(f"only Moments can be merged with Moments, got {other!r:.60}")
        merged, parts = Moments(), [part for part in (self, *others) if part.n_samples]
        if len(parts) <= 1:
            vars(merged).update(vars(parts[0]) if parts else {})
            return merged
        names = next((x.feature_names for x in parts if x.feature_names is not None), None)
        known = next((x._variants for x in parts if x._variants), None)
        parts = [part._aligned(names, parts[0].n_features, known) for part in parts]
        weights = np.array([part.total_weight for part in parts])
        merged.n_samples, merged.feature_names = sum(part.n_samples for part in parts), names
        merged.total_weight, shares = float(weights.sum()), weights / weights.sum()
        merged.encoding = parts[0].encoding
        merged._has_offset = any(part._has_offset for part in parts)
        merged._knows_y = all(part._knows_y for part in parts)

        # The covariance is that within the parts plus that between their means. Nothing cancels.
        merged._origin = parts[weights.argmax()]._origin
        remainders = np.array([(part._origin - merged._origin) + part._remainder for part in parts])
        merged._remainder = shares @ remainders
        between = (remainders - merged._remainder) * np.sqrt(shares)[:, None]
        merged._covariance = between.T @ between
        for share, part in zip(shares, parts, strict=True):
            merged._covariance += share * part._covariance
        if listed := [x._variants for x in parts if x._variants]:
            merged._variants = replace(listed[0], means=merged.mean[: len(listed[0])])
            if not all(np.array_equal(x.counted, listed[0].counted) for x in listed):
                warn(
                    "These moments are of files that count different alleles, which are added as "
                    "they are. Give the files the same ones, as by PLINK's --a1-allele.",
                    UserWarning,
                )
        return merged

    def __add__(self, other: "Moments") -> "Moments":
        return self.merge(other) if isinstance(other, Moments) else NotImplemented

    @property
    def n_features(self) -> int:
        """The number of columns, or 0 before any rows."""
        return max(len(self._origin) - 1, 0)

    @property
    def feature_groups(self) -> Names | None:
        """The name of each column's source if factors were encoded, and otherwise None."""
        return None if self.encoding is None else self.encoding.feature_groups

    @property
    def mean(self) -> Floats:
        """The weighted mean of each column."""
        return (self._origin + self._remainder)[:-1]

    @property
    def y_mean(self) -> float:
        """The weighted mean of y."""
        return float(self._origin[-1] + self._remainder[-1]) if self.n_samples else np.nan

    @property
    def covariance(self) -> Floats:
        """The columns' weighted covariance matrix, with the total weight as its divisor."""
        return self._covariance[:-1, :-1].copy()

    @property
    def cross(self) -> Floats:
        """Each column's covariance with y."""
        return self._covariance[-1:, :-1].flatten()

    @property
    def y_variance(self) -> float:
        """The weighted variance of y, or NaN if it is unknown."""
        return float(self._covariance[-1, -1]) if self.n_samples and self._knows_y else np.nan

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release called the remainder an offset.
        vars(self).update({"_remainder" if k == "_offset" else k: v for k, v in state.items()})

    def __repr__(self) -> str:
        return f"Moments({counted(self.n_samples, 'row')}, {counted(self.n_features, 'feature')})"

    @classmethod
    def _of(cls, data: Dataset) -> Self:
        self, p = cls(), data.n_features
        if data.n_samples == 0:
            data.matrix.check_finite()
            return self
        data = data.without_offset()
        profile, self.feature_names = data.profile, data.feature_names
        self.encoding, self._has_offset = data.encoding, data.has_offset
        self._variants = data.matrix.variants
        self.n_samples, self.total_weight = data.n_samples, data.total_weight
        self._origin = np.concatenate([profile.origin, [data.y_origin]])
        self._remainder = np.concatenate([profile.remainder, [data.y_remainder]])
        self._covariance = np.empty((p + 1, p + 1))
        varies = np.sign(profile.variance)
        self._covariance[:p, :p] = data.matrix.covariance(data.weights, profile, varies)
        self._covariance[p, :p] = self._covariance[:p, p] = profile.cross
        self._covariance.flat[: -1 : p + 2] = profile.variance
        self._covariance[p, p] = data.y_variance
        return self

    def _aligned(self, names: Names | None, n_features: int, known: Variants | None) -> "Moments":
        """These moments with their columns in the order of `names`, for which ids may stand."""
        if known and known.renamed(self.feature_names) == known.renamed(names) != []:
            return self
        found = locate(self.feature_names, self.n_features, names, n_features, "the first chunk")
        order = np.append(found, n_features)
        if (np.diff(order) == 1).all():
            return self
        aligned = self.merge()
        aligned._origin, aligned._remainder = self._origin[order], self._remainder[order]
        aligned._covariance, aligned.feature_names = self._covariance[np.ix_(order, order)], names
        aligned._variants = self._variants and self._variants.reordered(found)
        return aligned

    @property
    def _profile(self) -> Profile:
        variance, cross = self._covariance.diagonal(), self._covariance[-1]
        return Profile(self._origin[:-1], self._remainder[:-1], variance[:-1], cross[:-1])


def _of_chunk(data: Dataset, _: Chunk) -> list[Moments]:
    return [Moments._of(data)]

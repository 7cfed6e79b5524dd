"""Weighted means and cross-products: all that least squares needs to know of tall data."""

from typing import Self

import numpy as np

from sparsepen._design.dataset import Dataset
from sparsepen._matrices.base import Profile
from sparsepen._typing import Floats, Names


class Moments:
    """The weighted count, means and covariances of the columns of X and y."""

    n_samples: int
    total_weight: float
    feature_names: Names | None
    # y is the last of p + 1 columns. The mean is origin + offset, as in `Profile`.
    _origin: Floats
    _offset: Floats
    _covariance: Floats

    @classmethod
    def _of(cls, data: Dataset) -> Self:
        self, profile, p = cls(), data.profile, data.n_features
        self.n_samples, self.total_weight = data.n_samples, float(data.sample_weight.sum())
        self.feature_names = data.feature_names
        self._origin = np.append(profile.origin, data.y_origin)
        self._offset = np.append(profile.offset, data.y_offset)
        self._covariance = np.empty((p + 1, p + 1))
        self._covariance[:p, :p] = data.matrix.covariance(data.weights, profile)
        self._covariance[p, :p] = self._covariance[:p, p] = profile.cross
        np.fill_diagonal(self._covariance, np.append(profile.variance, data.y_variance))
        return self

    @property
    def _profile(self) -> Profile:
        variance, cross = self._covariance.diagonal(), self._covariance[-1]
        return Profile(self._origin[:-1], self._offset[:-1], variance[:-1], cross[:-1])

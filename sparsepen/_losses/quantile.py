"""Quantile regression, by the check loss convolved with a normal density.

See He, Pan, Tan and Zhou, "Smoothed quantile regression with large-scale inference" (2023).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._kernels.losses.rowwise import SmoothCheckLoss
from sparsepen._losses.family import Family, profile_misfit
from sparsepen._losses.loss import Loss
from sparsepen._losses.noise import estimate_noise, weighted_quantile
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats


@dataclass(frozen=True)
class SmoothCheck(Loss):
    """The mean check loss of the residual plus normal noise whose deviation is `bandwidth`."""

    level: float
    bandwidth: float

    name = "quantile"
    _is_of_residual = True

    def value(self, y: Floats, eta: Floats) -> Floats:
        return self.bandwidth * self._density(y, eta) + (eta - y) * self.gradient(y, eta)

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr((eta - y) / self.bandwidth) - self.level)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self._density(y, eta) / self.bandwidth

    def _density(self, y: Floats, eta: Floats) -> Floats:
        z = np.minimum(np.abs(y - eta) / self.bandwidth, 30)
        return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> float:
        return weighted_quantile(y, weights, self.level)

    def _kernel(self, y: Floats, weights: Floats) -> SmoothCheckLoss:
        return SmoothCheckLoss(y[None], weights, self.level, self.bandwidth)


@dataclass(frozen=True)
class Quantile(Family):
    """A conditional quantile of y, for ``family=``.

    The check loss is smoothed by a normal kernel. Cross-validation scores the check loss itself,
    under the name ``"pinball"``.

    Parameters
    ----------
    level : float, default 0.5
        The share of y that should lie below the prediction, between 0 and 1.
    bandwidth : float, optional
        The kernel's standard deviation, in the units of y. By default
        ``sqrt(level * (1 - level)) * (log(p) / n) ** 0.25`` times a robust estimate of the noise's
        standard deviation. `Fit.bandwidth` reports it.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(size=(2000, 10))
    >>> y = (1 + 3 * X[:, 5]) * rng.standard_normal(2000)
    >>> model = fit_path(X, y, L1(), family=Quantile(0.9)).select("ebic")
    >>> model.support, round(float(np.mean(y < model.predict(X))), 2)
    (array([5]), 0.9)
    """

    level: float = 0.5
    bandwidth: float | None = None

    usable_share = 0.5  # a larger model passes through most rows
    scores = ("pinball", "deviance", "mse", "mae")

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", check_number(self.level, "level", 0, 1))
        if self.bandwidth is not None:
            object.__setattr__(self, "bandwidth", check_number(self.bandwidth, "bandwidth", 0))

    def learn(self, data: Dataset) -> Self:
        if self.bandwidth is not None:
            return self
        rows = data.at_hand()
        n = rows.count_distinct(rows.n_samples) * data.n_samples / rows.n_samples
        rate = (math.log(max(data.n_features, 2)) / n) ** 0.25
        spread = math.sqrt(self.level * (1 - self.level))
        # Smoothing shifts a quantile by about the bandwidth, which only noise would hide.
        share = 1 if np.ptp(rows.without_offset().y[rows.weights > 0]) else 1e-12
        return replace(self, bandwidth=share * spread * rate * estimate_noise(rows))

    @property
    def loss(self) -> SmoothCheck:
        return SmoothCheck(self.level, self.bandwidth or 1.0)

    def row_errors(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) * (self.level - (y < eta))

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        """An asymmetric Laplace distribution's, scaled to chi-squared under normal noise."""
        from statistics import NormalDist

        density = NormalDist().pdf(NormalDist().inv_cdf(self.level))
        efficiency = density**2 / (self.level * (1 - self.level))
        return 2 * efficiency * count * profile_misfit(loss, null_loss)

"""Robust regression."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._kernels.losses.rowwise import HuberLoss
from sparsepen._losses.family import Family
from sparsepen._losses.loss import Loss
from sparsepen._losses.noise import EFFICIENT, estimate_noise, robust_scale, weighted_quantile
from sparsepen._losses.released import ReleasedNames
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats

OUTLYING = 2.5  # robust scales, beyond which a residual counts as an outlier's


@dataclass(frozen=True)
class ClippedSquares(Loss):
    """Huber's loss, whose gradient is the error clipped at a threshold."""

    threshold: float

    name = "huber"
    _greatest_curvature, _is_of_residual = 1.0, True

    def value(self, y: Floats, eta: Floats) -> Floats:
        clipped = self.gradient(y, eta)
        return clipped * (eta - y - clipped / 2)

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return np.clip(eta - y, -self.threshold, self.threshold)

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> float:
        return weighted_quantile(y, weights)

    def _kernel(self, y: Floats, weights: Floats) -> HuberLoss:
        # A threshold beyond every residual says nothing of how far a step may go.
        reach = min(self.threshold, float(np.abs(y).max())) or np.inf
        return HuberLoss(y[None], weights, self.threshold, reach)

    def _exact_curvatures(self, curvatures: Floats, weights: Floats) -> Floats:
        return np.where(curvatures < weights, 0, curvatures)  # it is straight beyond the threshold


@dataclass(frozen=True)
class Huber(Family, ReleasedNames):
    """Half the squared residual up to a threshold, and linear beyond it, for ``family=``.

    Parameters
    ----------
    threshold : float, optional
        Positive, and in the units of y. By default 1.345 times a robust estimate of the noise's
        standard deviation, from the residuals of a sparse pilot fit. `Fit.threshold` reports it.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 50))
    >>> y = 2 * X[:, 7] + rng.standard_normal(100)
    >>> y[:10] = 1000
    >>> cross_validate(X, y, family=Huber()).one_se.support
    array([7])
    """

    threshold: float | None = None
    _is_estimated: bool = field(default=False, repr=False, kw_only=True)

    usable_share = 0.5  # a larger model can fit the outliers, whose loss outweighs any charge
    scores = ("robust_deviance", "robust_scale", "deviance", "mse", "mae")
    fold_scores = ("robust_deviance", "robust_scale")
    relative_scores = ("robust_deviance",)

    def __post_init__(self) -> None:
        if self.threshold is not None:
            threshold = check_number(self.threshold, "threshold", 0, ends="(]")
            object.__setattr__(self, "threshold", threshold)

    def learn(self, data: Dataset) -> Self:
        if self.threshold is not None:
            return self
        return replace(
            self, threshold=EFFICIENT * estimate_noise(data.at_hand()), _is_estimated=True
        )

    @property
    def loss(self) -> ClippedSquares:
        return ClippedSquares(self.threshold or np.inf)

    def score_fold(self, name: str, y: Floats, eta: Floats, train: Floats, test: Floats) -> Floats:
        """Outliers would swamp the standard error of the loss itself."""
        rows = np.flatnonzero(test)
        y, eta, shares = y[rows], eta[rows], test[rows] / test.sum()
        if name == "robust_scale":
            return np.array([robust_scale(y - own, shares) for own in eta.T])
        return self._robust_deviance(y, eta, shares)

    def _robust_deviance(self, y: Floats, eta: Floats, shares: Floats) -> Floats:
        """Each model's deviance, less one number: what outliers add to that of the best."""
        # Further out, y adds the same to every model's loss, and would take their digits.
        y = y.clip(eta.min(axis=1) - self.loss.threshold, eta.max(axis=1) + self.loss.threshold)
        losses = self.loss.value(y[:, None], eta)
        best = (shares @ losses).argmin()
        errors = y - eta[:, best]
        limit = OUTLYING * robust_scale(errors, shares)
        excess = losses[:, best] - self.loss.value(errors.clip(-limit, limit), np.zeros(1))
        return 2 * shares @ (losses - excess[:, None])

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        """The noise is that which the threshold implies, so outliers cannot swell it.

        A given threshold may be far above the noise, and then each model's own estimate serves.
        """
        squares = 2 * np.maximum(loss, 1e-14 * null_loss or 1e-300)
        noise = self.loss.threshold / EFFICIENT
        variance = np.square(noise if self._is_estimated else np.minimum(np.sqrt(squares), noise))
        return count * (np.log(variance) + squares / variance - 1)

"""A robust estimate of the noise in a sparse linear model."""

import math

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.matrices.columns import Columns
from sparsepen._losses.forward_search import REFITS, ForwardSearch, weighted_fit
from sparsepen._utils.typing import Floats

EFFICIENT = 1.345  # deviations: the threshold that is 95% efficient under Gaussian noise
# Residuals are clipped at CLIP scales, which leaves a standard normal one this mean square. The
# scale withstands a share CLIPPED_SQUARE / CLIP**2, or 35%, of outliers.
CLIP, CLIPPED_SQUARE = 1.5, 0.7784652161744701
# An exact fit has no noise. Below this share of y's spread, a threshold only slows the solver.
LEAST_SHARE = 1e-4
SETTLED = 0.005  # the change of scale that ends a model's reweightings


def robust_scale(residuals: Floats, weights: Floats) -> float:
    """The deviation s at which residuals clipped to CLIP s have a normal sample's mean square."""
    order = np.abs(residuals).argsort()
    sizes, shares = np.abs(residuals[order]), weights[order] / weights.sum()
    # Each count of clipped residuals gives an equation for s, and the right one the least root.
    room = CLIPPED_SQUARE - CLIP**2 * (1 - shares.cumsum())
    unit = sizes[np.argmax(room > 0)] or 1.0
    with np.errstate(over="ignore"):
        squares = (shares * (sizes / unit) ** 2).cumsum()
        return float(unit * np.sqrt((squares[room > 0] / room[room > 0]).min()))


def weighted_quantile(values: Floats, weights: Floats, level: float = 0.5) -> float:
    """The least value that has this share of the weight, which sums to 1, at or below it."""
    order = values.argsort()
    return float(values[order[weights[order].cumsum().searchsorted(level * (1 - 2e-9))]])


def estimate_noise(data: Dataset) -> float:
    """The noise's standard deviation, if it is Gaussian but for outliers. It is positive."""
    y, weights = data.without_offset().y, data.weights
    centre = weighted_quantile(y, weights)
    y = np.where(weights > 0, y - centre, 0)
    spread = _scale(y, weights)
    if spread == 0:  # most of y is one value, which a robust fit would take for the whole truth
        return float(weights @ np.abs(y)) * math.sqrt(math.pi / 2) or abs(centre) or 1.0
    return spread * NoiseSearch(data, y / spread).estimate()


def _scale(residuals: Floats, weights: Floats) -> float:
    return robust_scale(residuals[weights > 0], weights[weights > 0])


class NoiseSearch(ForwardSearch):
    """Reweighted least squares for Huber's loss, whose threshold follows the residuals' scale."""

    def __init__(self, data: Dataset, standardised_y: Floats) -> None:
        super().__init__(data)
        self.residuals, self.scale = standardised_y, 1.0

    def neg_gradient(self) -> Floats:
        return self.residuals.clip(-EFFICIENT * self.scale, EFFICIENT * self.scale)

    def refit(self, columns: Columns, k: int) -> tuple[float, float]:
        if k == 0:
            return 0.0, 1.0
        for _ in range(REFITS):
            residuals, before = self.residuals, self.scale
            weights = self.design.weights / np.maximum(np.abs(residuals) / (EFFICIENT * before), 1)
            self.residuals = residuals - weighted_fit(columns, weights, weights * residuals)
            self.scale = max(_scale(self.residuals, self.design.weights), LEAST_SHARE)
            if abs(self.scale - before) <= SETTLED * self.scale:
                break
        self.is_exact = self.scale <= LEAST_SHARE
        unbiased = self.scale * math.sqrt((self.n - 1) / (self.n - 1 - k))
        return 2 * self.n * math.log(unbiased), unbiased

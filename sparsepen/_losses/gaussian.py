"""Least squares."""

import numpy as np

from sparsepen._losses.base import Loss
from sparsepen._utils.typing import Floats


class Gaussian(Loss):
    """Half the squared error."""

    name = "gaussian"
    is_quadratic = True
    has_intervals = True
    scores = ("mse", "mae")

    def row_losses(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) ** 2 / 2

    def row_neg_gradients(self, y: Floats, eta: Floats) -> Floats:
        return y - eta

    def row_curvatures(self, y: Floats, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        # Exact fits tie, instead of being ranked by their rounding errors.
        return count * np.log(2 * np.maximum(loss, 1e-14 * null_loss or 1e-300))

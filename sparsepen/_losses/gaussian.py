"""Least squares."""

import numpy as np

from sparsepen._data.design import Design
from sparsepen._kernels.losses.rowwise import SquaredLoss
from sparsepen._losses.base import Loss, Model
from sparsepen._utils.typing import Floats


class Gaussian(Loss):
    """Half the squared error."""

    name = "gaussian"
    has_intervals = True
    is_quadratic = has_constant_curvature = True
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

    def model(self, design: Design) -> Model:
        """The design has all that this needs, even if it comes from moments."""
        kernel, centre = (
            SquaredLoss(design.response[None], design.weights),
            np.array([design.y_centre]),
        )
        return Model(kernel, None, design.fit_intercept and not design.stores_gram, centre, centre)

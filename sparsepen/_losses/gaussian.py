"""Least squares."""

from typing import Any

import numpy as np

from sparsepen._data.dask.lazy import computed
from sparsepen._data.design import Design
from sparsepen._data.inputs.arrays import column_names
from sparsepen._data.inputs.vectors import as_table
from sparsepen._kernels.losses.rowwise import SquaredLoss
from sparsepen._losses.base import Loss, Model
from sparsepen._losses.responses import SeveralResponses, squares_misfit
from sparsepen._utils.typing import Floats


class Gaussian(Loss):
    """Half the squared error."""

    name = "gaussian"
    has_intervals = True
    is_quadratic = has_constant_curvature = True
    scores = ("mse", "mae")

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, Loss]:
        y = computed(y, "y")
        shape = y.shape if hasattr(y, "shape") else as_table(y, "y").shape
        if len(shape) != 2 or shape[1] < 2:
            return super().read_response(y, n_rows, index)
        names = column_names(y, "y")
        several = SeveralResponses(shape[1], None if names is None else tuple(names))
        return several.read_response(y, n_rows, index)

    def row_losses(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) ** 2 / 2

    def row_neg_gradients(self, y: Floats, eta: Floats) -> Floats:
        return y - eta

    def row_curvatures(self, y: Floats, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        return squares_misfit(loss, null_loss, count)

    def model(self, design: Design) -> Model:
        """The design has all that this needs, even if it comes from moments."""
        kernel, centre = (
            SquaredLoss(design.response[None], design.weights),
            np.array([design.y_centre]),
        )
        return Model(kernel, None, design.fit_intercept and not design.stores_gram, centre, centre)

"""Least squares with several responses, which share their features."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.inputs.arrays import column_names
from sparsepen._data.inputs.vectors import per_row_table
from sparsepen._kernels.losses.rowwise import SquaredLoss
from sparsepen._losses.base import Loss, Model
from sparsepen._utils.typing import Floats
from sparsepen._utils.wording import counted


def squares_misfit(loss: Floats, null_loss: float, count: float) -> Floats:
    """-2 log-likelihood, up to a constant, of `count` errors with one unknown variance."""
    # Exact fits tie, instead of being ranked by their rounding errors.
    return count * np.log(2 * np.maximum(loss, 1e-14 * null_loss or 1e-300))


@dataclass(frozen=True)
class SeveralResponses(Loss):
    """The sum of the responses' halved squared errors: what `Gaussian` becomes for a matrix y."""

    count: int
    names: tuple[str, ...] | None = None

    name = "gaussian"
    has_constant_curvature = True
    scores = ("mse", "mae")

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, Loss]:
        table, names = per_row_table(y, "y", n_rows, index), column_names(y, "y")
        if table.shape[1] != self.count:
            raise ValueError(
                f"y has {counted(table.shape[1], 'column')}, but the fit has {self.count}"
            )
        if np.abs(table).max() > 1e150:
            raise ValueError("y is so large that its square overflows; rescale it")
        if names is not None and self.names is not None and tuple(names) != self.names:
            if sorted(names) != sorted(set(self.names)):
                raise ValueError(f"y has the columns {list(names)}, but the fit has {self.names}")
            table = table[:, [list(names).index(name) for name in self.names]]
        return table, self

    @property
    def outputs(self) -> tuple[Any, ...]:
        return self.names or tuple(f"y{k}" for k in range(self.count))

    @property
    def response_names(self) -> tuple[str, ...] | None:
        return self.names

    def row_losses(self, y: Floats, eta: Floats) -> Floats:
        return ((y - eta) ** 2).sum(axis=-1) / 2

    def row_neg_gradients(self, y: Floats, eta: Floats) -> Floats:
        return y - eta

    def row_curvatures(self, y: Floats, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def least_row_losses(self, y: Floats) -> Floats:
        return np.zeros(y.shape[:-1])

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        return squares_misfit(loss, null_loss, count * self.count)

    def report_intercept(self, intercept: Floats) -> Floats:
        return intercept

    def model(self, design: Design) -> Model:
        data = self.data.without_offset()
        y, weights, centre = data.y, data.weights, np.zeros(self.count)
        if design.fit_intercept:  # about one of its values, so that a constant becomes exactly 0
            origin = y[weights.argmax()]
            remainder = weights @ (y - origin)
            y, centre = y - origin - remainder, origin + remainder
        return Model(SquaredLoss(y.T.copy(), weights), None, design.fit_intercept, centre, centre)

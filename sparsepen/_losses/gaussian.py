"""Least squares, with one response or with several that share their features."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepen._data.dask.lazy import computed
from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design
from sparsepen._data.inputs.arrays import column_names
from sparsepen._data.inputs.names import order_like
from sparsepen._data.inputs.vectors import as_table, per_row_table
from sparsepen._kernels.losses.rowwise import SquaredLoss
from sparsepen._losses.datafit import Datafit, Model
from sparsepen._losses.family import Family, profile_misfit
from sparsepen._losses.loss import Loss
from sparsepen._utils.typing import Floats
from sparsepen._utils.wording import counted


class Squares(Loss):
    """Half the squared error."""

    name = "gaussian"
    _greatest_curvature = 1.0
    _has_constant_curvature = _is_of_residual = True

    def value(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) ** 2 / 2

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return eta - y

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> Any:
        origin = y[weights.argmax()]  # one of its values, so that a constant becomes exactly 0
        return origin + weights @ (y - origin)

    def _kernel(self, y: Floats, weights: Floats) -> SquaredLoss:
        return SquaredLoss(np.ascontiguousarray(np.atleast_2d(y.T)), weights)


class DesignSquares(Datafit):
    """The design has all that this needs, so the data may be moments."""

    def model(self, design: Design) -> Model:
        kernel, centre = self.loss._kernel(design.response, design.weights), [design.y_centre]
        fits_intercept = design.fit_intercept and not design.stores_gram
        return Model(kernel, None, fits_intercept, np.array(centre), np.array(centre))


class Normal(Family):
    """Errors with one unknown variance."""

    loss = Squares()
    scores = ("mse", "mae")

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        return count * self.n_outputs * profile_misfit(loss, null_loss)


class Gaussian(Normal):
    """One response."""

    has_intervals = is_quadratic = True

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, Family]:
        y = computed(y, "y")
        shape = y.shape if hasattr(y, "shape") else as_table(y, "y").shape
        if len(shape) != 2 or shape[1] < 2:
            return super().read_response(y, n_rows, index)
        names = column_names(y, "y")
        several = SeveralResponses(shape[1], None if names is None else tuple(names))
        return several.read_response(y, n_rows, index)

    def bind(self, data: Dataset) -> Datafit:
        return DesignSquares(self.loss, data)


@dataclass(frozen=True)
class SeveralResponses(Normal):
    """What `Gaussian` becomes for a matrix y. The responses' losses are summed."""

    count: int
    names: tuple[str, ...] | None = None

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, Family]:
        table, names = per_row_table(y, "y", n_rows, index), column_names(y, "y")
        if table.shape[1] != self.count:
            raise ValueError(
                f"y has {counted(table.shape[1], 'column')}, but the fit has {self.count}"
            )
        if np.abs(table).max() > 1e150:
            raise ValueError("y is so large that its square overflows; rescale it")
        if names is not None and self.names is not None and tuple(names) != self.names:
            if isinstance(order := order_like(names, self.names), slice):
                raise ValueError(f"y has the columns {list(names)}, but the fit has {self.names}")
            table = table[:, order]
        return table, self

    @property
    def outputs(self) -> tuple[Any, ...]:
        return self.names or tuple(f"y{k}" for k in range(self.count))

    @property
    def response_names(self) -> tuple[str, ...] | None:
        return self.names

    def report_intercept(self, intercept: Floats) -> Floats:
        return intercept

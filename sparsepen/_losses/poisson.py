"""Log-linear regression."""

from typing import Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._kernels.losses.base import LossKernel
from sparsepen._kernels.losses.rowwise import PoissonLoss
from sparsepen._losses.likelihood import CountLikelihood, x_log_x
from sparsepen._utils.typing import Floats


class Poisson(CountLikelihood):
    """The negative log-likelihood of counts or rates."""

    name = "poisson"
    needs_nonnegative_y = True
    deviance_scorer = "neg_mean_poisson_deviance"

    def check_response(self, y: Floats) -> None:
        if (y < 0).any():
            raise ValueError(
                f"y must not be negative for family='poisson', got {y[y < 0][0]:g} at row "
                f"{(y < 0).argmax()}"
            )

    def mean(self, eta: Floats) -> Floats:
        # Far beyond any real count, yet small enough to square and sum.
        return np.exp(np.minimum(eta, 300))

    def row_losses(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y * eta

    def row_curvatures(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta)

    def least_row_losses(self, y: Floats) -> Floats:
        return y - x_log_x(y)

    def fold_strata(self, y: Floats) -> Floats | None:
        return None if y.all() else np.sign(y)

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        return {"positive count": y}

    def bind(self, data: Dataset) -> Self:
        if data.y_mean <= 0:
            raise ValueError("y is 0 in every row, and family='poisson' needs a positive count")
        return super().bind(data)

    def recession(self) -> Floats:
        return np.where(self.data.y == 0, -1.0, 0.0)[None]

    def kernel(self) -> LossKernel:
        return PoissonLoss(self.data.y[None], self.data.weights)

    @property
    def typical_curvature(self) -> float:
        return self.data.y_mean

    def guess_intercept(self) -> float:
        """The optimum itself: the log of mean count over mean exposure, found without overflow."""
        data = self.data
        if data.offset is None:
            return float(np.log(data.y_mean))
        counted = data.weights > 0
        terms = data.offset[counted] + np.log(data.weights[counted])
        return float(np.log(data.y_mean) - np.logaddexp.reduce(terms))

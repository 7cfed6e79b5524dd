"""Log-linear regression."""

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._kernels.losses.rowwise import PoissonLoss
from sparsepen._losses.datafit import Datafit
from sparsepen._losses.family import Counts
from sparsepen._losses.loss import Loss, x_log_x
from sparsepen._utils.typing import Floats


class LogLinear(Loss):
    """The negative log-likelihood of counts or rates."""

    name = "poisson"

    def value(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y * eta

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta)

    def mean(self, eta: Floats) -> Floats:
        # Far beyond any real count, yet small enough to square and sum.
        return np.exp(np.minimum(eta, 300))

    def least_value(self, y: Floats) -> Floats:
        return y - x_log_x(y)

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> float:
        """The log of mean count over mean exposure, found without overflow."""
        (rows,) = weights.nonzero()
        terms = [0.0] if offset is None else offset[rows] + np.log(weights[rows])
        return float(np.log(weights @ y) - np.logaddexp.reduce(terms))

    def _kernel(self, y: Floats, weights: Floats) -> PoissonLoss:
        return PoissonLoss(y[None], weights)

    def _recession(self, y: Floats) -> Floats:
        return np.where(y == 0, -1.0, 0.0)[None]


class Poisson(Counts):
    """Counts, or rates whose weights are their exposures."""

    loss = LogLinear()
    needs_nonnegative_y = True
    deviance_scorer = "neg_mean_poisson_deviance"

    def check_response(self, y: Floats) -> None:
        if (y < 0).any():
            raise ValueError(
                f"y must not be negative for family='poisson', got {y[y < 0][0]:g} at row "
                f"{(y < 0).argmax()}"
            )

    def fold_strata(self, y: Floats) -> Floats | None:
        return None if y.all() else np.sign(y)

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        return {"positive count": y}

    def bind(self, data: Dataset) -> Datafit:
        if data.y_mean <= 0:
            raise ValueError("y is 0 in every row, and family='poisson' needs a positive count")
        return super().bind(data)

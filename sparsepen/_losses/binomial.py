"""Logistic regression."""

from typing import Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._kernels.losses.base import LossKernel
from sparsepen._kernels.losses.rowwise import LogisticLoss
from sparsepen._losses.likelihood import CountLikelihood, x_log_x
from sparsepen._utils.typing import Floats


class Binomial(CountLikelihood):
    """The negative log-likelihood of outcomes or proportions."""

    name = "binomial"
    greatest_curvature = 0.25
    has_intervals = True
    predicts_classes = True
    scores = ("deviance", "mse", "mae", "error_rate", "auc")
    deviance_scorer = "neg_log_loss"

    def check_response(self, y: Floats) -> None:
        outside = (y < 0) | (y > 1)
        if outside.any():
            raise ValueError(
                f"y must be in [0, 1] for family='binomial', got {y[outside][0]:g} at row "
                f"{outside.argmax()}. SparseClassifier and family='multinomial' take any labels."
            )

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + np.exp(np.minimum(-eta, 700)))

    def row_losses(self, y: Floats, eta: Floats) -> Floats:
        return np.maximum(eta, 0) - y * eta + np.log1p(np.exp(-np.abs(eta)))

    def row_curvatures(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) * self.mean(-eta)

    def least_row_losses(self, y: Floats) -> Floats:
        return -x_log_x(y) - x_log_x(1 - y)

    def fold_strata(self, y: Floats) -> Floats:
        return y

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        return {"row of class 1": y, "row of class 0": 1 - y}

    def count_observations(self, total_weight: float, n_rows: int) -> float:
        # A row is at least one trial, so smaller weights can only be relative ones.
        return max(super().count_observations(total_weight, n_rows), n_rows)

    def bind(self, data: Dataset) -> Self:
        if not 0 < data.y_mean < 1:
            raise ValueError(
                f"y has only one class ({data.y_mean:g}), and family='binomial' needs both"
            )
        return super().bind(data)

    def recession(self) -> Floats:
        return np.subtract(self.data.y == 1, self.data.y == 0, dtype=float)[None]

    def kernel(self) -> LossKernel:
        return LogisticLoss(self.data.y[None], self.data.weights)

    @property
    def typical_curvature(self) -> float:
        return 0.25

    def guess_intercept(self) -> float:
        mean = self.data.y_mean
        return super().guess_intercept() - mean + float(np.log(mean / (1 - mean)))

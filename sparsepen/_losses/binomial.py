"""Logistic regression."""

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._kernels.losses.rowwise import LogisticLoss
from sparsepen._losses.datafit import Datafit
from sparsepen._losses.family import Counts
from sparsepen._losses.loss import Loss, x_log_x
from sparsepen._utils.typing import Floats


class Logistic(Loss):
    """The negative log-likelihood of outcomes or proportions."""

    name = "binomial"
    _greatest_curvature = 0.25

    def value(self, y: Floats, eta: Floats) -> Floats:
        return np.maximum(eta, 0) - y * eta + np.log1p(np.exp(-np.abs(eta)))

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) * self.mean(-eta)

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + np.exp(np.minimum(-eta, 700)))

    def least_value(self, y: Floats) -> Floats:
        return -x_log_x(y) - x_log_x(1 - y)

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> float:
        log_odds = np.log(weights @ y) - np.log(weights @ (1 - y))
        return float(log_odds if offset is None else log_odds - weights @ offset)

    def _kernel(self, y: Floats, weights: Floats) -> LogisticLoss:
        return LogisticLoss(y[None], weights)

    def _recession(self, y: Floats) -> Floats:
        return np.subtract(y == 1, y == 0, dtype=float)[None]


class Binomial(Counts):
    """Outcomes, or proportions whose weights are their trials."""

    loss = Logistic()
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

    def fold_strata(self, y: Floats) -> Floats:
        return y

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        return {"row of class 1": y, "row of class 0": 1 - y}

    def count_observations(self, total_weight: float, n_rows: int) -> float:
        # A row is at least one trial, so smaller weights can only be relative ones.
        return max(super().count_observations(total_weight, n_rows), n_rows)

    def bind(self, data: Dataset) -> Datafit:
        if not 0 < data.y_mean < 1:
            raise ValueError(
                f"y has only one class ({data.y_mean:g}), and family='binomial' needs both"
            )
        return super().bind(data)

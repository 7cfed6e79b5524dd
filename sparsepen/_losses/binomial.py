"""Logistic regression."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dask.lazy import computed
from sparsepen._data.dataset import Dataset
from sparsepen._data.inputs.arrays import is_missing, plain_array
from sparsepen._data.inputs.labels import as_items, read_classes
from sparsepen._kernels.losses.rowwise import LogisticLoss
from sparsepen._losses.datafit import Datafit
from sparsepen._losses.family import Counts, Family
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

    def _least_value(self, y: Floats) -> Floats:
        return -x_log_x(y) - x_log_x(1 - y)

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> float:
        log_odds = np.log(weights @ y) - np.log(weights @ (1 - y))
        return float(log_odds if offset is None else log_odds - weights @ offset)

    def _kernel(self, y: Floats, weights: Floats) -> LogisticLoss:
        return LogisticLoss(y[None], weights)

    def _cumulant_ratios(self, eta: Floats) -> tuple[Floats, Floats]:
        third = -np.tanh(eta / 2)
        return third, 1.5 * third * third - 0.5

    def _recession(self, y: Floats) -> Floats:
        return np.subtract(y == 1, y == 0, dtype=float)[None]


@dataclass(frozen=True)
class Binomial(Counts):
    """Outcomes, proportions whose weights are their trials, or two labels as 0 and 1."""

    classes: tuple[Any, ...] | None = None

    loss = Logistic()
    has_intervals = True
    predicts_classes = True
    scores = ("deviance", "mse", "mae", "error_rate", "auc")
    deviance_scorer = "neg_log_loss"

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, Family]:
        y = computed(y, "y")
        if _holds_numbers(given := plain_array(y, "y")):
            numbers = super().read_response(y, n_rows, index)[0]
            values = np.unique(given if given.dtype.kind in "iu" else numbers)  # floats would round
            is_known = self.classes is not None and set(values.tolist()) <= set(self.classes)
            if not is_known and (len(values) != 2 or 0 <= values[0] <= values[1] <= 1):
                return numbers, self
            index = None  # the order of the rows has been checked
        found, codes = read_classes(y, n_rows, index)
        classes = self.classes or as_items(found)
        if len(classes) != 2 or not set(as_items(found)) <= set(classes):
            raise ValueError(
                f"y has the labels {found[:5].tolist()}, but family='binomial' needs "
                + (f"{list(classes)}" if self.classes else "two; 'multinomial' takes more")
            )
        is_second = np.array([label == classes[1] for label in as_items(found)], float)
        return is_second[codes], Binomial(classes)

    @property
    def class_labels(self) -> tuple[Any, ...] | None:
        return self.classes

    def decide(self, eta: Floats) -> NDArray[Any]:
        return np.array(self.classes or (0, 1))[(eta > 0).astype(np.intp)]

    def check_response(self, y: Floats) -> None:
        outside = (y < 0) | (y > 1)
        if outside.any():
            raise ValueError(
                f"y must be in [0, 1] for family='binomial', or be two labels, got "
                f"{y[outside][0]:g} at row {outside.argmax()}. family='multinomial' takes more."
            )

    def fold_strata(self, y: Floats) -> Floats:
        return y

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        first, second = self.classes or (0, 1)
        return {f"row of class {second!r}": y, f"row of class {first!r}": 1 - y}

    def count_observations(self, total_weight: float, n_rows: int) -> float:
        # A row is at least one trial, so smaller weights can only be relative ones.
        return max(super().count_observations(total_weight, n_rows), n_rows)

    def bind(self, data: Dataset) -> Datafit:
        if not 0 < data.y_mean < 1:
            raise ValueError(
                f"y has only one class ({data.y_mean:g}), and family='binomial' needs both"
            )
        return super().bind(data)


def _holds_numbers(y: NDArray[Any]) -> bool:
    """Judged by the first value that is not missing. What is no vector is refused as numbers."""
    if y.dtype != object:
        return y.dtype.kind not in "USTmM"
    first = next((item for item in y.flat if not is_missing(item)), 0)
    return not y.ndim or isinstance(first, Number | np.bool_)

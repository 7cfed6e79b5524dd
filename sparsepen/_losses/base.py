"""What solvers, results and cross-validation may ask of a loss."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._utils.typing import Floats


@dataclass(frozen=True)
class Loss(ABC):
    """A convex function of the linear predictor eta, which includes any offset.

    An instance is an immutable value that holds its options alone, and is what results keep.
    `bind` gives the copy that solvers use, which also knows its rows.

    Attributes
    ----------
    name : str
    is_quadratic : bool
        Whether this is least squares, which moments determine.
    weights_are_counts : bool
        Whether a row's weight is its number of trials or its exposure, and so is information.
    has_intervals : bool
        Whether `intervals` is valid for it.
    predicts_classes : bool
        Whether the mean is a probability of a class, so that this is a classifier's loss.
    needs_nonnegative_y : bool
        Whether any y of at least 0 will do, and no other.
    scores : tuple of str
        The named cross-validation scores that suit it, with the default first.
    deviance_scorer : str or None
        scikit-learn's name for the score that ranks models as this loss does.
    """

    name: ClassVar[str]
    is_quadratic: ClassVar[bool] = False
    weights_are_counts: ClassVar[bool] = False
    has_intervals: ClassVar[bool] = False
    predicts_classes: ClassVar[bool] = False
    needs_nonnegative_y: ClassVar[bool] = False
    scores: ClassVar[tuple[str, ...]] = ("deviance", "mse", "mae")
    deviance_scorer: ClassVar[str | None] = None

    def check_response(self, y: Floats) -> None:
        """Refuse impossible responses. By default any finite number will do."""
        return

    def mean(self, eta: Floats) -> Floats:
        """The prediction on the response's scale."""
        return eta

    @abstractmethod
    def row_losses(self, y: Floats, eta: Floats) -> Floats:
        """Each row's loss, which may omit terms that depend on y alone."""

    @abstractmethod
    def row_neg_gradients(self, y: Floats, eta: Floats) -> Floats:
        """Minus the derivative of `row_losses`."""

    @abstractmethod
    def row_curvatures(self, y: Floats, eta: Floats) -> Floats:
        """The second derivative of `row_losses`."""

    def least_row_losses(self, y: Floats) -> Floats:
        """Each row's loss when it is fitted exactly."""
        return np.zeros_like(y)

    def fold_strata(self, y: Floats) -> Floats | None:
        """Each row's kind, to spread evenly over folds if one could otherwise lack a kind.

        Kinds are numbered from 0. A row with a value between two numbers is partly of each.
        """
        return None

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        """The kinds of row that a fit cannot do without, by name: positive in the rows of each."""
        return {}

    def count_observations(self, total_weight: float, n_rows: int) -> float:
        """What the mean loss is multiplied by to give the negative log-likelihood."""
        return total_weight if self.weights_are_counts and total_weight < np.inf else n_rows

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        """-2 log-likelihood, up to a constant, of `count` observations with this mean loss."""
        return 2 * count * (loss - least_loss)

    def saturated_loss(self, null_loss: float, least_loss: float) -> float:
        """The loss below which a model has run out of data to explain."""
        return -np.inf

    def bind(self, data: Dataset) -> Self:
        """A copy that knows its rows. It refuses those that leave the null model no optimum."""
        bound = copy(self)
        vars(bound)["_data"] = data
        return bound

    # What follows is for a bound loss.

    @property
    def data(self) -> Dataset:
        """The rows."""
        return vars(self)["_data"]

    @property
    def least_loss(self) -> float:
        """The loss of an exact fit."""
        return float(self.data.weights @ self.least_row_losses(self.data.y))

    @property
    def typical_curvature(self) -> float:
        """One curvature to stand for all rows. A bound, if there is one."""
        return 1.0

    def guess_intercept(self) -> float:
        """A start for the intercept of the null model."""
        data = self.data
        return data.y_mean - (0.0 if data.offset is None else float(data.weights @ data.offset))

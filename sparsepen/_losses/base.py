"""What solvers, results and cross-validation may ask of a loss."""

from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design
from sparsepen._data.inputs.vectors import per_row
from sparsepen._kernels.losses.base import InterpretedLoss, LossKernel
from sparsepen._losses.baseline import Baseline
from sparsepen._utils.typing import Floats, Indices, Mask


class Model(NamedTuple):
    """A loss as the proximal Newton solver takes it. Vectors by row go output by output."""

    kernel: LossKernel
    offset: Floats | None
    fits_intercept: bool
    intercept: Floats  # a start for each output
    origin: Floats  # the part of each intercept that has been taken from the kernel's response


@dataclass(frozen=True)
class Loss:
    """A convex function of the linear predictor eta, which includes any offset.

    An instance is an immutable value that holds its options and what it has learnt from the data
    (`read_response`, `learn`), and is what results keep.
    `bind` gives the copy that solvers use, which also knows its rows.
    A sum over rows defines the three `row_` methods. Any other loss defines `kernel`.

    Attributes
    ----------
    name : str
    is_quadratic : bool
        Whether this is least squares, which moments determine.
    has_constant_curvature : bool
        Whether the loss is its own quadratic model, so that a jump can be judged exactly.
    has_intercept : bool
        Whether adding a constant to eta changes the loss. If not, columns are always centred.
    sums_over_rows : bool
        Whether each row has a loss of its own, so that chunks of rows can be evaluated apart.
    greatest_curvature : float
        A bound on a row's second derivative.
    weights_are_counts : bool
        Whether a row's weight is its number of trials or its exposure, and so is information.
    has_intervals : bool
        Whether `intervals` is valid for it.
    predicts_classes : bool
        Whether the mean is a probability of a class, so that this is a classifier's loss.
    ignores_common_shift : bool
        Whether adding one number to all of a row's linear predictors changes nothing.
    needs_nonnegative_y : bool
        Whether any y of at least 0 will do, and no other.
    usable_share : float
        Criteria pass over a model whose parameters are this share of the observations, or more.
    scores : tuple of str
        The named cross-validation scores that suit it, with the default first.
    fold_scores : tuple of str
        Those of them that are no mean over rows, and that `score_fold` finds.
    deviance_scorer : str or None
        scikit-learn's name for the score that ranks models as this loss does.
    """

    name: ClassVar[str]
    is_quadratic: ClassVar[bool] = False
    has_constant_curvature: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    sums_over_rows: ClassVar[bool] = True
    greatest_curvature: ClassVar[float] = np.inf
    weights_are_counts: ClassVar[bool] = False
    has_intervals: ClassVar[bool] = False
    predicts_classes: ClassVar[bool] = False
    ignores_common_shift: ClassVar[bool] = False
    needs_nonnegative_y: ClassVar[bool] = False
    usable_share: ClassVar[float] = 1.0
    scores: ClassVar[tuple[str, ...]] = ("deviance", "mse", "mae")
    fold_scores: ClassVar[tuple[str, ...]] = ()
    deviance_scorer: ClassVar[str | None] = None

    def with_strata(self, strata: Any) -> "Loss":
        """A copy whose `read_response` reads these labels of the rows too."""
        raise ValueError(f"strata needs family='cox', got {self.name!r}")

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, "Loss"]:
        """Copy the user's y as numbers, in one column or several, for rows labelled by `index`.

        Also return the loss that goes on from here: this one, or one that has learnt something
        from y, such as its classes. A loss that has learnt already reads y by what it knows.
        """
        return per_row(y, "y", n_rows, index), self

    def learn(self, data: Dataset) -> "Loss":
        """Settle any option that depends on the data, once, for every fold and result."""
        return self

    def check_response(self, y: Floats) -> None:
        """Refuse impossible responses. By default any finite number will do."""
        return

    def mean(self, eta: Floats) -> Floats:
        """The prediction on the response's scale."""
        return eta

    def as_given(self, y: Floats) -> NDArray[Any]:
        """Undo `read_response`."""
        return y

    def as_mean(self, y: Floats) -> Floats:
        """What `mean` would be if it were exact."""
        return y

    def row_errors(self, y: Floats, eta: Floats) -> Floats:
        """For a classifier's loss, the share of each row that is not of the predicted class."""
        return np.where(eta > 0, 1 - y, y)

    def row_losses(self, y: Floats, eta: Floats) -> Floats:
        """Each row's loss, which may omit terms that depend on y alone."""
        raise NotImplementedError

    def row_neg_gradients(self, y: Floats, eta: Floats) -> Floats:
        """Minus the derivative of `row_losses`."""
        raise NotImplementedError

    def row_curvatures(self, y: Floats, eta: Floats) -> Floats:
        """The second derivative of `row_losses`."""
        raise NotImplementedError

    def least_row_losses(self, y: Floats) -> Floats:
        """Each row's loss when it is fitted exactly."""
        return np.zeros_like(y)

    def fold_strata(self, y: Floats) -> Floats | None:
        """Each row's kind, to spread evenly over folds if one could otherwise lack a kind.

        Kinds are numbered from 0. A row with a value between two numbers is partly of each.
        """
        return None

    def fold_units(self, y: Floats) -> Indices | None:
        """Labels that are shared by rows which say little apart, and so go to one fold."""
        return None

    def learnable(self, y: Floats, train: Floats) -> Mask | None:
        """The rows that a fit under these weights could get right, if that may not be all."""
        return None

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        """The kinds of row that a fit cannot do without, by name: positive in the rows of each."""
        return {}

    def score_fold(self, name: str, y: Floats, eta: Floats, train: Floats, test: Floats) -> Floats:
        """One of `fold_scores` for each column of eta, given the rows' weights in either set."""
        raise NotImplementedError

    def count_observations(self, total_weight: float, n_rows: int) -> float:
        """What the mean loss is multiplied by to give the negative log-likelihood."""
        return total_weight if self.weights_are_counts and total_weight < np.inf else n_rows

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        """-2 log-likelihood, up to a constant, of `count` observations with this mean loss."""
        return 2 * count * (loss - least_loss)

    def saturated_loss(self, null_loss: float, least_loss: float) -> float:
        """The loss below which a model has run out of data to explain."""
        return -np.inf

    @property
    def n_outputs(self) -> int:
        """The number of linear predictors, once the response has been read."""
        return len(self.outputs or [None])

    @property
    def n_free_outputs(self) -> int:
        """The number of them that can be told apart."""
        return self.n_outputs - self.ignores_common_shift

    @property
    def outputs(self) -> tuple[Any, ...] | None:
        """A label for each linear predictor if there are several. They are eta's last axis."""
        return None

    @property
    def response_names(self) -> tuple[str, ...] | None:
        """The names of several responses, if y had any."""
        return None

    @property
    def joins_outputs(self) -> bool:
        """Whether a feature's coefficients for several outputs form one block."""
        return True

    def report_intercept(self, intercept: Floats) -> Floats:
        """A result's intercepts, from the solver's row of them for each model."""
        return intercept[:, 0]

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
    def n_events(self) -> int | None:
        """The number of rows with an event, if criteria count those alone."""
        return None

    def baseline(self, features: Indices, coef: Floats) -> Baseline:
        """For a loss with events, the baseline hazard of each row of coefficients of X."""
        raise NotImplementedError

    def exact_curvatures(self, curvatures: Floats) -> Floats:
        """The rows' weighted second derivatives, from the kernel's, which may be bounds."""
        return curvatures

    def recession(self) -> Floats | None:
        """By output and row, 1 or -1 if the loss falls for ever as eta goes that way, or else 0."""
        return None

    def kernel(self) -> LossKernel:
        """The sums over rows. A loss may have compiled ones, but need not."""
        rows = np.flatnonzero(self.data.weights)
        y, weights = self.data.y[rows], self.data.weights[rows]

        def evaluate(eta: Floats) -> tuple[float, Floats, Floats]:
            (neg_gradient, curvature), eta = np.zeros((2, len(eta))), eta[rows]
            with np.errstate(all="ignore"):  # the line search refuses a point that overflows
                neg_gradient[rows] = weights * self.row_neg_gradients(y, eta)
                curvature[rows] = weights * self.row_curvatures(y, eta)
                return float(weights @ self.row_losses(y, eta)), neg_gradient, curvature

        return InterpretedLoss(evaluate, self.data.weights, self.reach)

    @property
    def reach(self) -> float:
        """A change of eta over which the curvature may change severalfold."""
        return 1.0

    def model(self, design: Design) -> Model:
        """All that the proximal Newton solver needs."""
        zeros = np.zeros(self.n_outputs)
        start = zeros + self.guess_intercept() if design.fit_intercept else zeros
        offset = None if self.data.offset is None else self.data.offset.T.ravel()
        return Model(self.kernel(), offset, design.fit_intercept, start, zeros)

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

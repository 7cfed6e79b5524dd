"""What reading, results and cross-validation may ask of a family."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dataset import Dataset
from sparsepen._data.inputs.vectors import per_row
from sparsepen._losses.baseline import Baseline
from sparsepen._losses.datafit import Datafit
from sparsepen._losses.loss import Loss
from sparsepen._utils.typing import Floats, Indices, Mask

UNEXPLAINED = 0.01  # the share of the null model's deviance that a saturated model leaves


@dataclass(frozen=True)
class Family:
    """A `loss`, with the reading of y and the rules for folds, scores and criteria.

    An instance is an immutable value that holds its options and what it has learnt from the data
    (`read_response`, `learn`). It is what results keep.

    Attributes
    ----------
    is_quadratic : bool
        Whether this is least squares, which moments determine.
    has_intercept : bool
        Whether adding a constant to eta changes the loss. If not, columns are always centred.
    sums_over_rows : bool
        Whether each row has a loss of its own, so that chunks of rows can be evaluated apart.
    weights_are_counts : bool
        Whether a row's weight is its number of trials or its exposure, and so is information.
    weights_are_exposures : bool
        Whether it is an exposure, so that it has units, and counts can vary more than they should.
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
    relative_scores : tuple of str
        Those of these that are the deviance less a number that depends on the models scored.
    deviance_scorer : str or None
        scikit-learn's name for the score that ranks models as this loss does.
    """

    is_quadratic: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    sums_over_rows: ClassVar[bool] = True
    weights_are_counts: ClassVar[bool] = False
    weights_are_exposures: ClassVar[bool] = False
    has_intervals: ClassVar[bool] = False
    predicts_classes: ClassVar[bool] = False
    ignores_common_shift: ClassVar[bool] = False
    needs_nonnegative_y: ClassVar[bool] = False
    usable_share: ClassVar[float] = 1.0
    scores: ClassVar[tuple[str, ...]] = ("deviance", "mse", "mae")
    fold_scores: ClassVar[tuple[str, ...]] = ()
    relative_scores: ClassVar[tuple[str, ...]] = ()
    deviance_scorer: ClassVar[str | None] = None

    if TYPE_CHECKING:  # a subclass has it as an attribute, a property or a field

        @property
        def loss(self) -> Loss: ...

    @property
    def name(self) -> str:
        """What `family=` and results call it."""
        return self.loss.name

    def with_strata(self, strata: Any) -> "Family":
        """A copy whose `read_response` reads these labels of the rows too."""
        raise ValueError(f"strata needs family='cox', got {self.name!r}")

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, "Family"]:
        """Copy the user's y as numbers, in one column or several, for rows labelled by `index`.

        Also return the family that goes on from here: this one, or one that has learnt something
        from y, such as its classes. A family that has learnt already reads y by what it knows.
        """
        return per_row(y, "y", n_rows, index), self

    def number_strata(self, strata: Any, n_rows: int, index: Any, baseline: Baseline) -> Indices:
        """For a family with a baseline, find new rows' strata among those of the fit."""
        raise NotImplementedError

    def learn(self, data: Dataset) -> "Family":
        """Settle any option that depends on the data, once, for every fold and result."""
        return self

    def check_response(self, y: Floats) -> None:
        """Refuse impossible responses. By default any finite number will do."""

    def as_given(self, y: Floats) -> NDArray[Any]:
        """Undo `read_response`."""
        return y

    def as_mean(self, y: Floats) -> Floats:
        """What the loss's mean would be if it were exact."""
        return y

    def row_errors(self, y: Floats, eta: Floats) -> Floats:
        """Each row's part of the family's own score. By default, its share in the wrong class."""
        return np.where(eta > 0, 1 - y, y)

    @property
    def class_labels(self) -> tuple[Any, ...] | None:
        """The sorted labels, if y had any other than 0 and 1."""
        return None

    def decide(self, eta: Floats) -> NDArray[Any]:
        """The most probable class at each linear predictor."""
        raise ValueError(f"predict_class needs a binomial or multinomial model, not {self.name!r}")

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

    def bind(self, data: Dataset) -> Datafit:
        """The loss on some rows. It refuses those that leave the null model no optimum."""
        return Datafit(self.loss, data, self.n_outputs)


class Counts(Family):
    """An exponential family without a dispersion."""

    weights_are_counts = True

    def saturated_loss(self, null_loss: float, least_loss: float) -> float:
        # Mean deviance is near 1 under a sound Poisson model, however much that model explains.
        return least_loss + UNEXPLAINED * min(null_loss - least_loss, np.log(2))


def profile_misfit(excess: Floats, null_excess: float) -> Floats:
    """One row's -2 log-likelihood, if the loss's excess over its least estimates a dispersion."""
    # Exact fits tie, instead of being ranked by their rounding errors.
    return np.log(2 * np.maximum(excess, 1e-14 * max(null_excess, 0) or 1e-300))

"""What the subset searches and the critical path are built on."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sparsepen._solvers.greedy.basis import EXACT, Basis
from sparsepen._solvers.greedy.problem import SubsetProblem
from sparsepen._solvers.greedy.restriction import Restriction
from sparsepen._utils.typing import Floats, Indices

LIMIT_REACHED = "max_support was reached"
EXACT_FIT = "the fit is exact"
NOTHING_TO_ADD = "the other features are constant, collinear or uncorrelated with the residual"


class Step(NamedTuple):
    """A model, and the change of support that follows it."""

    features: Indices
    coef: Floats
    level: float = 0.0  # the largest gradient of an inactive feature, where the search knows it
    mover: int = -1  # the feature that enters or leaves, if a walk goes on
    sign: float = 0.0  # of its gradient
    enters: bool = True


def features_of(steps: list[Step]) -> Indices:
    """The features that any of the steps uses, sorted."""
    return np.unique(np.concatenate([step.features for step in steps]))


def coefficients_of(steps: list[Step], features: Indices) -> Floats:
    """A row for each step, with a column for each of `features_of` them."""
    block = np.zeros((len(steps), len(features)))
    for row, step in zip(block, steps, strict=True):
        row[features.searchsorted(step.features)] = step.coef
    return block


class SubsetSearch(ABC):
    """A sequence of models, found by moving features into and out of one `Basis`.

    Attributes
    ----------
    steps : list of Step
        The models, from the one without features on. `run` fills it.
    stop_reason : str or None
        Why the last of them lacks some features, if it does.
    """

    def __init__(self, problem: SubsetProblem, pool: Indices | None = None) -> None:
        self.problem, self.design, self.max_support = problem, problem.design, problem.max_support
        self.basis = Basis(problem.design, problem.max_rank, pool)
        self.steps: list[Step] = []
        self.stop_reason: str | None = None

    @abstractmethod
    def run(self) -> None:
        """Search to the end."""

    def solve(self) -> tuple[Restriction, Floats]:
        """Run, and return the problem on the features used, with each step's row of a block."""
        self.run()
        features = features_of(self.steps)
        return Restriction(self.design, features), coefficients_of(self.steps, features)

    def _least_squares_step(self) -> Step:
        return Step(self.basis.features, self.basis.coef.copy())

    def _fit(self, subsets: list[Indices]) -> str | None:
        """Record each subset's model, and return the reason to stop."""
        basis = self.basis
        self.steps.append(self._least_squares_step())
        for subset in subsets:
            for position in np.flatnonzero(~np.isin(basis.features, subset))[::-1]:
                basis.remove(position)
            basis.refresh()
            for feature in np.setdiff1d(subset, basis.features):
                if not basis.add(feature):
                    return "the next subset is too nearly collinear to fit"
            self.steps.append(self._least_squares_step())
            if not basis.open_gradients().any():
                break
        return self._reason_to_stop(basis.size == self.max_support and basis.open_gradients().any())

    def _reason_to_stop(self, could_go_on: object) -> str | None:
        """Why the search ends at the active features, given whether another could enter."""
        design, size = self.design, self.basis.size
        if size == design.n_features:
            return None
        if could_go_on:
            return LIMIT_REACHED
        is_saturated = size == design.n_samples - design.fit_intercept
        is_exact = is_saturated or self.basis.unexplained <= EXACT * design.y_norm
        return EXACT_FIT if is_exact else NOTHING_TO_ADD

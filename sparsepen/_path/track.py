"""One penalty's progress down the ladder."""

from typing import NamedTuple

import numpy as np

from sparsepen._path.lane import Lane
from sparsepen._path.solutions import Solutions
from sparsepen._penalties.base import Penalty
from sparsepen._results.rows import SparseRows
from sparsepen._typing import Floats, Indices


class Attempt(NamedTuple):
    """Solutions for a batch of lambdas, which hold if no outside feature wants in.

    `probes` are the solutions to check, `steps` says which lambda of the batch each belongs to,
    and the first ``len(answers.coef)`` of them are the answers.
    """

    answers: Solutions
    probes: Solutions
    steps: Indices


class Track:
    """Solves batches of lambdas by coordinate descent, and keeps those that are accepted."""

    def __init__(self, penalty: Penalty, lane: Lane, rungs: Floats, yardsticks: Floats) -> None:
        self.penalty, self.rungs, self.yardsticks = penalty, rungs, yardsticks
        self.lane, self.lanes = lane, [lane]
        self.rows: list[SparseRows] = []
        self.reports: list[Floats] = []
        self.stop_reason: str | None = None

    def attempt(self, batch: slice) -> Attempt:
        """Solve on the working set alone."""
        self.origin = self.lane.coef.copy()
        answers = self.lane.solve(self.penalty, self.rungs[batch])
        return Attempt(answers, answers, np.arange(len(answers.coef)))

    def rewind(self, attempt: Attempt, accepted: int) -> None:
        """Go back to where the first rejected lambda started."""
        if accepted:
            self.lane.restart(attempt.answers, accepted - 1)
        else:
            self.lane.kernel.restart(self.origin)

    def keep(self, answers: Solutions, max_support: int | None) -> None:
        """Record checked solutions, up to the first that ends the path."""
        if max_support is not None:
            too_large = np.flatnonzero(np.count_nonzero(answers.coef, axis=1) > max_support)
            if len(too_large):
                answers = answers.rows(slice(too_large[0]))
                self.stop_reason = (
                    f"the next model has more than max_support={max_support} features"
                )
        self.rows.append(SparseRows.compress(answers.coef, self.lane.working_set.members))
        self.reports.append(answers.report)

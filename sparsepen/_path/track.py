"""One penalty's progress down the ladder."""

from typing import NamedTuple

import numpy as np

from sparsepen._path.ladder import Rungs
from sparsepen._path.lane import Lane
from sparsepen._path.solutions import COST, LOSS, Solutions
from sparsepen._penalties.base import Penalty
from sparsepen._results.rows import SparseRows
from sparsepen._typing import Floats, Indices


class Attempt(NamedTuple):
    """Solutions for a batch of lambdas, which hold if no outside feature wants in.

    `probes` are all the solutions to check, beginning with the answers. `steps` says which lambda
    of the batch each belongs to.
    """

    answers: Solutions
    probes: Solutions
    steps: Indices


class Limits(NamedTuple):
    """What ends a path early."""

    max_support: int | None
    saturated_loss: float


NO_LIMITS = Limits(None, -np.inf)


class Track:
    """Solves batches of lambdas by coordinate descent, and keeps those that are accepted."""

    def __init__(self, penalty: Penalty, lane: Lane, rungs: Rungs) -> None:
        self.penalty, self.rungs, self.lane, self.lanes = penalty, rungs, lane, [lane]
        self.rows: list[SparseRows] = []
        self.reports: list[Floats] = []
        self.stop_reason: str | None = None
        self.drafts = 0, Solutions.empty(0, 0)

    def attempt(self, batch: slice, neighbour: Solutions | None) -> Attempt:
        """Solve on the working set alone, starting from a less concave penalty's answers if any."""
        rungs = self.rungs.table[batch]
        if neighbour is None:
            answers = self.lane.solve(self.penalty, rungs)
        else:
            answers = self._follow(neighbour, rungs, self._drafts_from(batch.start))
            self.drafts = batch.start, answers
        return Attempt(answers, answers, np.arange(len(rungs)))

    def _drafts_from(self, first: int) -> Solutions:
        """The last attempt's answers from rung `first` on, which some outside feature upset."""
        start, drafts = self.drafts
        coef, report = drafts.rows(slice(first - start, None))
        return Solutions(np.pad(coef, ((0, 0), (0, len(self.lane.factor) - coef.shape[1]))), report)

    def _follow(self, neighbour: Solutions, rungs: Floats, drafts: Solutions) -> Solutions:
        """Descend from each of the neighbour's answers.

        A draft has been down that road already, and needs only the newcomers. It stands unless
        the neighbour has since become the better start.
        """
        cells = []
        for k in range(len(rungs)):
            rung, cell = rungs[k : k + 1], None
            if k < len(drafts.coef):
                self.lane.restart(drafts, k)
                cell = self.lane.solve(self.penalty, rung)
                rival = neighbour.report[k, LOSS] + self.lane.cost(
                    self.penalty, rung, neighbour.coef[k]
                )
            if cell is None or cell.report[0, LOSS] + cell.report[0, COST] > rival:
                self.lane.restart(neighbour, k)
                cell = self.lane.solve(self.penalty, rung)
            cells.append(cell)
        return Solutions.stack(cells)

    def resume(self, attempt: Attempt, step: int) -> None:
        """Return to where the solver stood after one lambda of the batch."""
        self.lane.restart(attempt.answers, step)

    def keep(self, answers: Solutions, first: int, limits: Limits) -> None:
        """Record checked solutions from rung `first` on, up to the one that ends the path."""
        requested = self.rungs.requested[first : first + len(answers.coef)]
        (saturated,) = ((answers.report[:, LOSS] < limits.saturated_loss) & requested).nonzero()
        if len(saturated):
            answers = answers.rows(slice(saturated[0] + 1))
            self.stop_reason = (
                "the model is saturated: it fits the data almost exactly, or separates the classes"
            )
        if limits.max_support is not None:
            sizes = np.count_nonzero(answers.coef, axis=1) * requested[: len(answers.coef)]
            too_large = np.flatnonzero(sizes > limits.max_support)
            if len(too_large):
                answers = answers.rows(slice(too_large[0]))
                self.stop_reason = f"the next model exceeds max_support={limits.max_support}"
        self.rows.append(SparseRows.compress(answers.coef, self.lane.working_set.members))
        self.reports.append(answers.report)

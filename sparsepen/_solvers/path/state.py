"""One penalty's progress down the grid.

A grid point is *open*, then *tried* (it has a solution on the working set), then *recorded*.

    attempt:  open  -> tried      the next batch, each solution starting from the one before
    review:   tried -> recorded   up to the first that fails the KKT check
              tried -> open       that one and the rest, until the working set has grown

The path ends at its last point, or at one whose model meets a limit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsepen._kernels.kkt.products import N_LANES
from sparsepen._kernels.layouts import LOSS
from sparsepen._penalties.base import Penalty
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.inner.base import InnerSolver
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._solvers.path.grid import GridPoints
from sparsepen._utils.typing import Floats, Indices, Mask

BATCH = N_LANES  # lambdas that share a pass over X
SOLVE_COST = 100  # for each entry of the support's Gram rows, where a pass costs 1 for each of X's


class Attempt(NamedTuple):
    """Solutions on the working set, which pass if no outside feature wants in."""

    solutions: Solutions
    points: Indices  # where on the grid each is
    chained: Mask  # whether each rests on the one before it, and so falls with it


class Limits(NamedTuple):
    """What ends a path early."""

    max_support: int | None
    saturated_loss: float
    n_points: int  # of the grid, from its top, that are needed
    is_watched: bool  # whether to record solutions every few lambdas, even if no pass is due


class PathState:
    """Solves batches of lambdas by coordinate descent, and keeps those that pass.

    Attributes
    ----------
    done : int
        The number of grid points recorded.
    front : int
        The first grid point without a checked solution. `base` is the solution before it.
    """

    def __init__(self, penalty: Penalty, solver: InnerSolver, points: GridPoints) -> None:
        self.penalty, self.points, self.solver, self.solvers = penalty, points, solver, [solver]
        self.rows: list[SparseRows] = []
        self.sizes: list[SparseRows] = []  # the norms of the same solutions' blocks
        self.reports: list[Floats] = []
        self.stop_reason: str | None = None
        self.done, self.front, self.base, self.batch_size = 0, 0, solver.position(), BATCH

    def batch(self, horizon: int) -> range:
        """The next grid points to solve at, each from the one before."""
        if self.solver.working_set.is_complete:
            return range(self.front, horizon)
        return range(self.front, min(self.front + self.batch_size, horizon))

    def attempt(self, horizon: int, allowance: int) -> Attempt | None:
        """Solve what comes next before grid point `horizon`, if anything can be.

        Beyond one batch, a path may add `allowance` solutions.
        """
        batch = self.batch(horizon)
        if not batch:
            return None
        rest = self.points.table[batch.start :]
        if (
            solutions := self.solver.solve_ahead(self.base, self.penalty, rest, len(batch))
        ) is None:
            return None
        points = batch.start + np.arange(len(solutions.coef))
        return Attempt(solutions, points, points > batch.start)

    def review(self, attempt: Attempt | None, passes: Mask, limits: Limits) -> None:
        """Take up those of an attempt's solutions that pass."""
        if attempt is not None:
            answers = attempt.solutions.rows(slice(np.count_nonzero(passes)))
            self._move_front(answers)
            self.keep(answers, limits)

    def held(self) -> Iterator[Floats]:
        """Arrays by slot, which are nonzero for features that must stay in the working set."""
        yield self.solver.working_set.sizes(self.base.coef[0])

    def _move_front(self, checked: Solutions) -> None:
        """Move on, and next try as many points again, plus those that a saved pass pays for."""
        count, working_set = len(checked.coef), self.solver.working_set
        if count:
            self.front, self.base = self.front + count, checked.row(count - 1)
        work = SOLVE_COST * len(working_set) * int(np.count_nonzero(self.base.coef))
        pass_work = working_set.design.n_samples * working_set.design.n_features
        self.batch_size = min(count + 2 + pass_work // (work + 1), BATCH)

    def keep(self, answers: Solutions, limits: Limits) -> None:
        """Record checked solutions for the next grid points, up to the one that ends the path."""
        requested = self.points.requested[self.done : self.done + len(answers.coef)]
        (saturated,) = ((answers.report[:, LOSS] < limits.saturated_loss) & requested).nonzero()
        if len(saturated):
            answers = answers.rows(slice(saturated[0] + 1))
            self.stop_reason = (
                "the model is saturated: it fits the data almost exactly, or separates the classes"
            )
        working_set = self.solver.working_set
        working_set.design.check_bounded(working_set.members, answers.coef, answers.report[:, LOSS])
        rows = working_set.blocks.standardised(answers.coef, working_set.members)
        if limits.max_support is not None:
            sizes = (
                rows.count_distinct(working_set.design.n_features) * requested[: len(answers.coef)]
            )
            too_large = np.flatnonzero(sizes > limits.max_support)
            if len(too_large):
                answers = answers.rows(slice(too_large[0]))
                rows = rows.take(np.arange(too_large[0]))
                self.stop_reason = f"the next model exceeds max_support={limits.max_support}"
        self.rows.append(rows)
        if not working_set.blocks.are_scalar:
            rows = SparseRows.compress(working_set.sizes(answers.coef), working_set.members)
        self.sizes.append(rows)
        self.reports.append(answers.report)
        self.done += len(answers.coef)

    def stacked_rows(self) -> SparseRows:
        """All the recorded coefficients. They are joined only once."""
        self.rows = [SparseRows.stack(self.rows)]
        return self.rows[0]

    def replace(self, rows: SparseRows, report: Floats) -> None:
        """Record other solutions, of single coefficients, in place of all those so far."""
        self.rows, self.sizes, self.reports, self.done = [rows], [rows], [report], len(report)

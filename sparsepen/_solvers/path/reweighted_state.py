"""The loop that DC, ALM and CM share: solve a weighted lasso, update the weights, repeat.

Iterate t + 1 minimises L(b) + sum_g w_g |b_g|, with w from iterate t by a rule of rules.py (for
DC, Zou and Li 2008). A grid point goes through these states:

    open     -> running    its first lasso, solved in a batch as by `PathState`, passes the check
    running  -> running    more iterates pass; those from the first failure on are solved again
    running  -> finished   an iterate that passes is a fixed point, or the last one allowed
    finished -> recorded   every point above it is recorded
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsepen._kernels.layouts import CAN_JUMP, LOSS, PENALTY_VALUE, ROUNDS, VIOLATION
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.inner.objective import penalty_value, ridge_value
from sparsepen._solvers.inner.solutions import Solutions, widened
from sparsepen._solvers.path.grid import GridPoints
from sparsepen._solvers.path.state import Attempt, Limits, PathState
from sparsepen._solvers.rules import Rule
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Mask

# Iteration i at one lambda is closer to iteration i at the last than to iteration i - 1 at this
# one. So the first few iterations each have a solver, and with it a factor, of their own.
SOLVERS = 6
# Iterations at one lambda between checks, until it has had as many. A failure wastes the rest.
STRETCH = 48


class Run(NamedTuple):
    """The state at one lambda after its last checked iterate."""

    n_iter: int
    iterate: Solutions
    shifts: Floats  # the next weights, less those of features that were never in the model
    is_finished: bool


class Stretch(NamedTuple):
    """Consecutive iterates at one lambda, which await their check."""

    point: int
    weights: list[Floats]  # those that each leads to
    resting: Floats  # the weights of features that were never in the model
    is_finished: bool


class ReweightedState(PathState):
    """Restarts the weights at each lambda, so that the lambdas are independent runs.

    Every iterate is checked, since the limit depends on all of them. The first ones, which are
    plain lassos, go ahead and bring in most of the features. A run that meets an outside feature
    goes back only to the iterate before.

    Attributes
    ----------
    start_weights : ndarray or None
        For each feature, in place of the penalty's slope at 0.
    weights, history
        The last lambda's final weights by slot and, if `traced`, its objective at each iteration.
    """

    solver: CompiledSolver

    def __init__(
        self,
        penalty: Penalty,
        solver: CompiledSolver,
        points: GridPoints,
        rule: type[Rule],
        tol: float,
        max_iter: int,
    ) -> None:
        super().__init__(penalty, solver, points)
        self.rule, self.tol, self.max_iter = rule, tol, max_iter
        self.start_weights: Floats | None = None
        self.weights, self.history = np.empty(0), list[float]()
        self.runs: dict[int, Run] = {}  # by grid point, from `done` to `front`
        # The last attempt's. The first `n_begun` are the plain lassos that begin new runs.
        self.stretches, self.n_begun = list[Stretch](), 0
        self.traced = points.requested.sum() == 1
        self.branches = [
            solver,
            *(solver.branch() for _ in range(0 if self.traced else SOLVERS - 1)),
        ]
        self.solvers = list(self.branches)

    def attempt(self, horizon: int, allowance: int) -> Attempt | None:
        batch, self.stretches = self.batch(horizon), []
        waiting = [(k, run) for k, run in self.runs.items() if not run.is_finished]
        working_set = self.solver.working_set
        if not batch and not waiting:
            return None
        room = Solutions.empty(
            len(batch) + (allowance if waiting else 0),
            working_set.n_coef,
            working_set.blocks.n_outputs,
        )
        if batch:
            self.solver.restart(self.base)
        count = self.n_begun = len(batch)
        for row, k in enumerate(batch):
            self.stretches.append(self._iterate(k, None, room.row(row)))
        patience = allowance if working_set.is_complete else STRETCH
        for k, run in waiting:
            if count < len(room.coef):
                rows = room.rows(slice(count, count + max(patience, run.n_iter)))
                self.stretches.append(self._iterate(k, run, rows))
                count += len(self.stretches[-1].weights)
        lengths = [len(stretch.weights) for stretch in self.stretches]
        points = np.array([stretch.point for stretch in self.stretches]).repeat(lengths)
        chained = np.diff(points, prepend=-1) == 0
        chained[1 : len(batch)] = True
        return Attempt(room.rows(slice(count)), points, chained)

    def review(self, attempt: Attempt | None, passes: Mask, limits: Limits) -> None:
        if attempt is None:
            return
        if self.n_begun:
            self._move_front(attempt.solutions.rows(slice(passes[: self.n_begun].sum())))
        first = 0
        for k, weights, resting, is_finished in self.stretches:
            if count := int(passes[first : first + len(weights)].sum()):
                self.runs[k] = Run(
                    count + (self.runs[k].n_iter if k in self.runs else 0),
                    attempt.solutions.row(first + count - 1),
                    weights[count - 1] - resting,
                    is_finished and count == len(weights),
                )
            first += len(weights)
        answers, size = list[Solutions](), self.solver.working_set.n_coef
        while (k := self.done + len(answers)) < self.front and self.runs[k].is_finished:
            answers.append(self.runs.pop(k).iterate.widened(size))
        if answers:
            self.keep(Solutions.stack(answers), limits)

    def held(self) -> Iterator[Floats]:
        yield from super().held()
        for run in self.runs.values():
            yield self.solver.working_set.sizes(run.iterate.coef[0])
            if not run.is_finished:
                yield run.shifts

    def _iterate(self, k: int, run: Run | None, room: Solutions) -> Stretch:
        """Go on with the run at grid point k, or begin it, until it ends or has filled `room`."""
        point, working_set = self.points.table[k], self.solver.working_set
        strength, ridge, scale = point.tolist()
        rule = self.rule(self.penalty, strength * working_set.factor)
        unit_point, tolerance = np.array([[1.0, ridge, scale]]), self.tol * scale
        weights = resting = rule.first_weights
        if not self.points.requested[k]:  # only a warm start for the next lasso
            self.solver.solve_lasso(unit_point, weights, *room)
            return Stretch(k, [weights], resting, True)
        if self.start_weights is not None:
            weights = self.start_weights[working_set.members]
            resting = rule.update(weights, np.zeros(len(weights)))
        first = 0
        if run is not None:
            first, solver = run.n_iter, self._solver_for(run.n_iter)
            weights = resting + widened(run.shifts, len(resting))
            if solver is self._solver_for(first - 1):  # a solver of its own is at a better start
                solver.restart(run.iterate)
        del self.history[first:]

        updates = []
        for iteration, (coef, report) in enumerate(zip(*room, strict=True), first):
            solver = self._solver_for(iteration)
            solver.solve_lasso(unit_point, weights, coef, report)
            sizes = working_set.sizes(coef)
            pooled = working_set.pool.sums(sizes)
            if self.traced:
                value = working_set.pool.total(rule.penalty_values(weights, pooled))
                self.history.append(report[LOSS] + value + ridge_value(working_set, point, sizes))
            used, weights = weights, rule.update(weights, pooled)
            updates.append(weights)
            violation = solver.violation_under(weights, rule.frees_support, tolerance)
            if violation <= tolerance or iteration + 1 == self.max_iter:
                break
            if iteration % 8 == 7:
                checkpoint()
                if not np.count_nonzero(weights != used):  # the inner solver has met rounding error
                    break
        else:
            return Stretch(k, updates, resting, False)
        if not violation <= tolerance:
            violation = solver.violation_under(weights, rule.frees_support, np.inf)
        self.weights = weights
        report[PENALTY_VALUE] = penalty_value(working_set, self.penalty, point, coef)
        report[VIOLATION], report[ROUNDS], report[CAN_JUMP] = violation, iteration + 1, False
        return Stretch(k, updates, resting, True)

    def _solver_for(self, iteration: int) -> CompiledSolver:
        return self.branches[min(iteration, len(self.branches) - 1)]

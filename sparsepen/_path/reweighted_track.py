"""The loop that DC, ALM and CM share: solve a weighted lasso, update the weights, repeat."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsepen._interrupt import checkpoint
from sparsepen._path.ladder import Rungs
from sparsepen._path.lane import Lane
from sparsepen._path.rules import Rule
from sparsepen._path.solutions import (
    CAN_JUMP,
    COST,
    LOSS,
    ROUNDS,
    VIOLATION,
    Solutions,
    widened,
)
from sparsepen._path.track import Attempt, Limits, Track
from sparsepen._penalties.base import Penalty
from sparsepen._typing import Floats, Mask

# Iteration i at one lambda is closer to iteration i at the last than to iteration i - 1 at this
# one. So the first few iterations each have a lane, and with it a factor, of their own.
LANES = 6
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

    rung: int
    weights: list[Floats]  # those that each leads to
    resting: Floats  # the weights of features that were never in the model
    is_finished: bool


class ReweightedTrack(Track):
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

    def __init__(
        self,
        penalty: Penalty,
        lane: Lane,
        rungs: Rungs,
        rule: type[Rule],
        tol: float,
        max_iter: int,
    ) -> None:
        super().__init__(penalty, lane, rungs)
        self.rule, self.tol, self.max_iter = rule, tol, max_iter
        self.start_weights: Floats | None = None
        self.weights, self.history = np.empty(0), list[float]()
        self.runs: dict[int, Run] = {}  # by rung, from `done` to `front`
        # The last attempt's. The first `n_begun` are the plain lassos that begin new runs.
        self.stretches, self.n_begun = list[Stretch](), 0
        self.traced = rungs.requested.sum() == 1
        if not self.traced:
            self.lanes += [lane.branch() for _ in range(LANES - 1)]

    def attempt(self, horizon: int, allowance: int) -> Attempt | None:
        """See `Track`."""
        batch, self.stretches = self.batch(horizon), []
        waiting = [(k, run) for k, run in self.runs.items() if not run.is_finished]
        if not batch and not waiting:
            return None
        room = Solutions.empty(len(batch) + (allowance if waiting else 0), len(self.lane.factor))
        if batch:
            self.lane.restart(self.base)
        count = self.n_begun = len(batch)
        for row, k in enumerate(batch):
            self.stretches.append(self._iterate(k, None, room.row(row)))
        patience = allowance if self.lane.working_set.is_complete else STRETCH
        for k, run in waiting:
            if count < len(room.coef):
                rows = room.rows(slice(count, count + max(patience, run.n_iter)))
                self.stretches.append(self._iterate(k, run, rows))
                count += len(self.stretches[-1].weights)
        lengths = [len(stretch.weights) for stretch in self.stretches]
        rungs = np.array([stretch.rung for stretch in self.stretches]).repeat(lengths)
        chained = np.diff(rungs, prepend=-1) == 0
        chained[1 : len(batch)] = True
        return Attempt(room.rows(slice(count)), rungs, chained)

    def review(self, attempt: Attempt | None, holds: Mask, limits: Limits) -> None:
        """See `Track`."""
        if attempt is None:
            return
        if self.n_begun:
            self._move_front(attempt.solutions.rows(slice(holds[: self.n_begun].sum())))
        first = 0
        for k, weights, resting, is_finished in self.stretches:
            if count := int(holds[first : first + len(weights)].sum()):
                self.runs[k] = Run(
                    count + (self.runs[k].n_iter if k in self.runs else 0),
                    attempt.solutions.row(first + count - 1),
                    weights[count - 1] - resting,
                    is_finished and count == len(weights),
                )
            first += len(weights)
        answers, size = list[Solutions](), len(self.lane.factor)
        while (k := self.done + len(answers)) < self.front and self.runs[k].is_finished:
            answers.append(self.runs.pop(k).iterate.widened(size))
        if answers:
            self.keep(Solutions.stack(answers), limits)

    def held(self) -> Iterator[Floats]:
        """See `Track`."""
        yield from super().held()
        for run in self.runs.values():
            yield run.iterate.coef[0]
            if not run.is_finished:
                yield run.shifts

    def _iterate(self, k: int, run: Run | None, room: Solutions) -> Stretch:
        """Go on with the run at rung k, or begin it, until it ends or has filled `room`."""
        rung = self.rungs.table[k : k + 1]
        strength, ridge, scale = rung[0].tolist()
        rule = self.rule(self.penalty, strength * self.lane.factor)
        unit_rung, tolerance = np.array([[1.0, ridge, scale]]), self.tol * scale
        weights = resting = rule.first_weights
        if not self.rungs.requested[k]:  # only a warm start for the next lasso
            self.lane.solve_lasso(unit_rung, weights, *room)
            return Stretch(k, [weights], resting, True)
        if self.start_weights is not None:
            weights = self.start_weights[self.lane.working_set.members]
            resting = rule.update(weights, np.zeros(len(weights)))
        first = 0
        if run is not None:
            first, lane = run.n_iter, self._lane_for(run.n_iter)
            weights = resting + widened(run.shifts, len(resting))
            if lane is self._lane_for(first - 1):  # a lane of its own is at a better start
                lane.restart(run.iterate)
        del self.history[first:]

        updates = []
        for iteration, (coef, report) in enumerate(zip(*room, strict=True), first):
            lane = self._lane_for(iteration)
            lane.solve_lasso(unit_rung, weights, coef, report)
            if self.traced:
                cost = lane.ridge_cost(rung, coef) + rule.cost(weights, coef)
                self.history.append(report[LOSS] + cost)
            used, weights = weights, rule.update(weights, coef)
            updates.append(weights)
            violation = lane.violation_under(weights, rule.frees_support, tolerance)
            if violation <= tolerance or iteration + 1 == self.max_iter:
                break
            if iteration % 8 == 7:
                checkpoint()
                if not np.count_nonzero(weights != used):  # the inner solver has met rounding error
                    break
        else:
            return Stretch(k, updates, resting, False)
        if not violation <= tolerance:
            violation = lane.violation_under(weights, rule.frees_support, np.inf)
        self.weights, report[COST] = weights, lane.cost(self.penalty, rung, coef)
        report[VIOLATION], report[ROUNDS], report[CAN_JUMP] = violation, iteration + 1, False
        return Stretch(k, updates, resting, True)

    def _lane_for(self, iteration: int) -> Lane:
        return self.lanes[min(iteration, len(self.lanes) - 1)]

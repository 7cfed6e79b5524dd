"""The loop that DC, ALM and CM share: solve a weighted lasso, update the weights, repeat."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsepen._interrupt import checkpoint
from sparsepen._path.ladder import RIDGE, SCALE, STRENGTH, Rungs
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
from sparsepen._penalties.piecewise import L1
from sparsepen._typing import Floats, Mask

LASSO = L1()
# Iteration i at one lambda is closer to iteration i at the last than to iteration i - 1 at this
# one. So the first few iterations each have a lane, and with it a factor, of their own.
LANES = 3
# Iterations at one lambda between checks, until it has had as many. A failure wastes the rest.
STRETCH = 32


class Run(NamedTuple):
    """The state at one lambda after its last checked iterate."""

    count: int
    iterate: Solutions
    weights: Floats  # for the next lasso
    touched: Mask  # where they differ from those of a feature that was never in the model
    is_finished: bool


class Stretch(NamedTuple):
    """Consecutive iterates at one lambda, each with the weights that it leads to."""

    rung: int
    iterates: list[Solutions]
    weights: list[Floats]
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
        self.traced = rungs.requested.sum() == 1
        if not self.traced:
            self.lanes += [lane.branch() for _ in range(LANES - 1)]

    def attempt(self, horizon: int, allowance: int) -> Attempt | None:
        """See `Track`."""
        batch, waiting = self.batch(horizon), list(self.runs.items())
        if batch:
            self.lane.restart(self.base)
        self.stretches = [self._iterate(k, None, 1) for k in batch]
        self.n_scouts = len(batch)
        for k, run in waiting:
            if allowance and not run.is_finished:
                patience = allowance if self.lane.working_set.is_complete else STRETCH
                stretch = self._iterate(k, run, min(max(patience, run.count), allowance))
                self.stretches.append(stretch)
                allowance -= len(stretch.iterates)
        if not self.stretches:
            return None
        lengths = [len(stretch.iterates) for stretch in self.stretches]
        rungs = np.array([stretch.rung for stretch in self.stretches]).repeat(lengths)
        chained = np.diff(rungs, prepend=-1) == 0
        chained[1 : len(batch)] = True
        iterates = [iterate for stretch in self.stretches for iterate in stretch.iterates]
        return Attempt(Solutions.stack(iterates), rungs, chained)

    def review(self, attempt: Attempt | None, holds: Mask, limits: Limits) -> None:
        """See `Track`."""
        if attempt is None:
            return
        if self.n_scouts:
            self._move_front(attempt.solutions.rows(slice(holds[: self.n_scouts].sum())))
        first = 0
        for k, iterates, weights, resting, is_finished in self.stretches:
            if count := np.count_nonzero(holds[first : first + len(iterates)]):
                self.runs[k] = Run(
                    count + (self.runs[k].count if k in self.runs else 0),
                    attempt.solutions.row(first + count - 1),
                    weights[count - 1],
                    weights[count - 1] != resting,
                    is_finished and count == len(iterates),
                )
            first += len(iterates)
        answers, size = list[Solutions](), len(self.lane.factor)
        while (k := self.done + len(answers)) < self.front and self.runs[k].is_finished:
            run = self.runs.pop(k)
            answers.append(run.iterate.widened(size))
            self.weights = run.weights
        if answers:
            self.keep(Solutions.stack(answers), limits)

    def held(self) -> Iterator[Floats]:
        """See `Track`."""
        yield from super().held()
        for run in self.runs.values():
            yield run.iterate.coef[0] + 0 if run.is_finished else np.abs(run.iterate.coef[0]) + run.touched

    def _iterate(self, k: int, run: Run | None, limit: int) -> Stretch:
        """Go on with the run at rung k, or begin it, for at most `limit` iterations."""
        rung = self.rungs.table[k : k + 1]
        rule = self.rule(self.penalty, rung[0, STRENGTH] * self.lane.factor)
        weights = rule.first_weights
        unit_rung = np.array([[1.0, rung[0, RIDGE], rung[0, SCALE]]])
        if not self.rungs.requested[k]:  # only a warm start for the next lasso
            return Stretch(k, [self.lane.solve(LASSO, unit_rung, weights)], [weights], weights, True)
        resting = weights
        if self.start_weights is not None:
            weights = self.start_weights[self.lane.working_set.members]
            resting = rule.update(weights, np.zeros(len(weights)))
        first = 0
        if run is not None:
            first, size = run.count, len(weights)
            weights = np.where(widened(run.touched, size), widened(run.weights, size), resting)
            if self._lane_for(first) is self._lane_for(first - 1):
                self._lane_for(first).restart(run.iterate)
        del self.history[first:]

        iterates, updates, tolerance = [], [], self.tol * rung[0, SCALE]
        for iteration in range(first, first + limit):
            lane = self._lane_for(iteration)
            iterates.append(solution := lane.solve(LASSO, unit_rung, weights))
            sizes, report = np.abs(solution.coef[0]), solution.report[0]
            if self.traced:
                ridge = rung[0, RIDGE] * float(lane.factor @ sizes**2) / 2
                self.history.append(report[LOSS] + ridge + rule.cost(weights, sizes))
            used, weights = weights, rule.update(weights, sizes)
            updates.append(weights)
            violation = lane.violation_under(rule.limit(weights, sizes))
            if violation <= tolerance or iteration + 1 == self.max_iter:
                break
            if iteration % 8 == 7:
                checkpoint()
                if np.array_equal(weights, used):  # the inner solver has met rounding error
                    break
        else:
            return Stretch(k, iterates, updates, resting, False)
        report[COST] = lane.cost(self.penalty, rung, solution.coef[0])
        report[VIOLATION], report[ROUNDS], report[CAN_JUMP] = violation, iteration + 1, False
        return Stretch(k, iterates, updates, resting, True)

    def _lane_for(self, iteration: int) -> Lane:
        return self.lanes[min(iteration, len(self.lanes) - 1)]

"""The loop that DC, ALM and CM share: solve a weighted lasso, update the weights, repeat."""

import numpy as np

from sparsepen._interrupt import checkpoint
from sparsepen._path.ladder import RIDGE, SCALE, STRENGTH, Rungs
from sparsepen._path.lane import Lane
from sparsepen._path.rules import Rule
from sparsepen._path.solutions import CAN_JUMP, COST, LOSS, ROUNDS, VIOLATION, Solutions
from sparsepen._path.track import Attempt, Track
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.piecewise import L1
from sparsepen._typing import Floats

LASSO = L1()
# Iteration i at one lambda is closer to iteration i at the last than to iteration i - 1 at this
# one. So the first few iterations each have a lane, and with it a factor, of their own.
LANES = 3


class ReweightedTrack(Track):
    """Restarts the weights at each lambda.

    Every iterate is a probe, since the limit depends on all of them.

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
        self.traced = rungs.requested.sum() == 1
        if not self.traced:
            self.lanes += [lane.branch() for _ in range(LANES - 1)]

    def attempt(self, batch: slice, neighbour: Solutions | None) -> Attempt:
        """See `Track`. Each lambda starts from its lasso, so a neighbour is of no use."""
        runs = [self._iterate(k) for k in range(batch.start, batch.stop)]
        self.lassos = [run[0] for run in runs]
        answers = Solutions.stack([run[-1] for run in runs])
        probes = Solutions.stack([answers, *(iterate for run in runs for iterate in run[:-1])])
        steps = np.arange(len(runs))
        steps = np.concatenate([steps, steps.repeat([len(run) - 1 for run in runs])])
        return Attempt(answers, probes, steps)

    def resume(self, attempt: Attempt, step: int) -> None:
        """See `Track`. Any start is valid for a convex problem, so the other lanes stay put."""
        self.lane.restart(self.lassos[step], 0)

    def _iterate(self, k: int) -> list[Solutions]:
        """Run to convergence at rung k, and return every iterate."""
        rung = self.rungs.table[k : k + 1]
        rule = self.rule(self.penalty, rung[0, STRENGTH] * self.lane.factor)
        weights = rule.first_weights
        unit_rung = np.array([[1.0, rung[0, RIDGE], rung[0, SCALE]]])
        if not self.rungs.requested[k]:  # only a warm start for the next lasso
            return [self.lane.solve(LASSO, unit_rung, weights)]
        if self.start_weights is not None:
            weights = self.start_weights[self.lane.working_set.members]

        iterates, self.history = [], []
        for iteration in range(self.max_iter):
            lane = self.lanes[min(iteration, len(self.lanes) - 1)]
            iterates.append(solution := lane.solve(LASSO, unit_rung, weights))
            sizes, report = np.abs(solution.coef[0]), solution.report[0]
            if self.traced:
                ridge = rung[0, RIDGE] * float(lane.factor @ sizes**2) / 2
                self.history.append(report[LOSS] + ridge + rule.cost(weights, sizes))
            used, weights = weights, rule.update(weights, sizes)
            violation = lane.violation_under(rule.limit(weights, sizes))
            if violation <= self.tol * rung[0, SCALE]:
                break
            if iteration % 8 == 7:
                checkpoint()
                if np.array_equal(weights, used):  # the inner solver has met rounding error
                    break
        self.weights = weights
        report[COST] = lane.cost(self.penalty, rung, solution.coef[0])
        report[VIOLATION], report[ROUNDS], report[CAN_JUMP] = violation, len(iterates), False
        return iterates

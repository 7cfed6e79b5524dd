"""Other losses, by proximal Newton steps: each is a least-squares problem for the same kernel."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._families import Family
from sparsepen._interrupt import checkpoint
from sparsepen._path.features import LOWER, UPPER
from sparsepen._path.ladder import RIDGE, SCALE, STRENGTH
from sparsepen._path.lane import LASSO, Lane
from sparsepen._path.solutions import (
    CAN_JUMP,
    COST,
    INTERCEPT,
    LOSS,
    ROUNDS,
    VIOLATION,
    Solutions,
    widened,
)
from sparsepen._path.working_set import NONE, WorkingSet
from sparsepen._penalties.base import Penalty
from sparsepen._typing import Floats, Indices

INNER_ROUNDS = 30
MAX_STALLS = 5
# Each row keeps this share of the mean curvature, so that fitted rows cannot empty the Hessian.
LEAST_CURVATURE = 1e-5


@dataclass
class Point:
    """Coefficients, with what they imply for each row."""

    coef: Floats
    intercept: float
    eta: Floats
    mean: Floats
    loss: float
    score: Floats | None = None


class NewtonLane(Lane):
    """Minimises a family's loss plus the penalty, never letting that objective rise.

    The scores are always exact, but the Hessian is kept for as long as it gives quick progress.
    """

    jumps = False
    design: RowDesign

    def __init__(
        self, working_set: WorkingSet, tol: float, max_rounds: int, family: Family
    ) -> None:
        super().__init__(working_set, tol, max_rounds)
        data = self.design.data
        self.family, self.y, self.weights = family, data.y, data.weights
        self.offset = np.zeros(len(data.y)) if data.offset is None else data.offset
        self.least_loss = float(self.weights @ family.least_loss(self.y))
        self.debt, self.hessian_is_fresh = np.inf, False

        intercept = 0.0
        if self.design.fit_intercept:
            intercept = family.link(self.design.y_centre) - float(self.weights @ self.offset)
        self.point = self._evaluate(np.empty(0), intercept, self.offset + intercept)
        self._fit_intercept(1e-14 * np.sqrt(self.design.y_norm))
        self.null.report[0, [LOSS, INTERCEPT]] = self.point.loss, self.point.intercept

    def branch(self) -> Self:
        """A Hessian suits one point, so all the problems take turns in this lane."""
        return self

    def follow(self, reused: Indices) -> None:
        """See `Lane`."""
        super().follow(reused)
        self.point.coef, self.point.score = widened(self.point.coef, len(self.factor)), None

    def position(self) -> Solutions:
        """See `Lane`."""
        report = self.null.report.copy()
        report[0, INTERCEPT] = self.point.intercept
        return Solutions(self.point.coef[None], report)

    def restart(self, solution: Solutions) -> None:
        """See `Lane`."""
        solution = solution.widened(len(self.factor))
        eta = self._predictors(solution)[0]
        self.point = self._evaluate(solution.coef[0].copy(), solution.report[0, INTERCEPT], eta)
        self.hessian_is_fresh = False

    def residuals(self, solutions: Solutions) -> Floats:
        """See `Lane`."""
        return self.y - self.family.mean(self._predictors(solutions))

    def null_scores(self) -> Floats:
        """See `Lane`."""
        return self.scores(self.null)

    def scores(self, solution: Solutions) -> Floats:
        """See `Lane`."""
        return self.design.residual_scores(self.residuals(solution)[0])

    def solve(self, penalty: Penalty, rungs: Floats) -> Solutions:
        """See `Lane`."""
        solved, trail = [], list[Point]()
        for k in range(len(rungs)):
            rung = rungs[k : k + 1]
            if k >= 2:
                self._extrapolate(penalty, rungs[k - 2 : k + 1], trail[0])
            solved.append(self._converge(penalty, rung, self.factor))
            trail = [*trail[-1:], self.point]
        return Solutions.stack(solved)

    def solve_from(self, starts: Solutions, penalty: Penalty, rungs: Floats) -> Solutions:
        """See `Lane`."""
        solved = []
        for k in range(len(rungs)):
            self.restart(starts.row(k))
            solved.append(self._converge(penalty, rungs[k : k + 1], self.factor))
        return Solutions.stack(solved)

    def solve_lasso(self, rung: Floats, weights: Floats, coef: Floats, report: Floats) -> None:
        """See `Lane`."""
        coef[:], report[:] = self._converge(LASSO, rung, weights)

    def _extrapolate(self, penalty: Penalty, rungs: Floats, before: Point) -> None:
        """Carry on in the direction of the last two solutions, if that lowers the objective."""
        point, (first, second, third) = self.point, rungs[:, STRENGTH] + rungs[:, RIDGE]
        if not penalty._is_lasso and (np.sign(point.coef) != np.sign(before.coef)).any():
            return  # the path may have jumped, and a guess could land in another valley
        move = (point.coef - before.coef) * (t := min((second - third) / (first - second), 2.0))
        shift = t * (point.intercept - before.intercept)
        eta = point.eta + t * (point.eta - before.eta)
        # No coefficient passes through 0 or a bound on a guess.
        table, coef = self.working_set.table, point.coef + move
        coef = np.where(coef * point.coef > 0, coef.clip(table[:, LOWER], table[:, UPPER]), 0.0)
        eta += self.working_set.columns.combine(coef - (point.coef + move))
        guess, rung = self._evaluate(coef, point.intercept + shift, eta), rungs[2:]
        old = point.loss + self.cost(penalty, rung, point.coef)
        if guess.loss + self.cost(penalty, rung, coef) < old:
            self.point, self.hessian_is_fresh = guess, False

    def _converge(self, penalty: Penalty, rung: Floats, weights: Floats) -> Solutions:
        tolerance = self.tol * rung[0, SCALE]
        steps, stalls, last = 0, 0, np.inf
        while True:
            checkpoint()
            self._fit_intercept(1e-3 * tolerance)
            self._load()
            report = self._descend(penalty, rung, weights, self.tol, 0).report[0]
            violation, objective = report[VIOLATION], self.point.loss + report[COST]
            is_solved = violation <= tolerance and (stalls or not report[CAN_JUMP])
            if is_solved or steps == self.max_rounds or stalls > MAX_STALLS:
                break
            # One step a lambda is unavoidable. Those beyond it are the price of an old Hessian.
            self.debt += (steps >= 1) + 5 * (violation > 0.7 * last)
            if self.debt > self._hessian_price():
                self._renew_hessian()
            reached = self._step(penalty, rung, weights, report[COST])
            is_idle = reached >= objective - 1e-15 * abs(objective) and violation >= last
            steps, stalls, last = steps + 1, stalls + 1 if is_idle else 0, violation
        report[LOSS], report[INTERCEPT] = self.point.loss, self.point.intercept
        report[ROUNDS], report[CAN_JUMP] = max(steps, 1), False
        return Solutions(self.point.coef[None].copy(), report[None])

    def _step(self, penalty: Penalty, rung: Floats, weights: Floats, cost: float) -> float:
        """Move to a point that is no worse, and return its objective."""
        point, tol = self.point, self.tol / 2
        goal = self._descend(penalty, rung, weights, tol, INNER_ROUNDS).coef[0]
        reached = self._search(penalty, rung, weights, cost, goal, 3)
        if reached is None:
            # A nonconvex model's minimum need not lie downhill, but its tangent model's does.
            if not self.hessian_is_fresh:
                self._renew_hessian()
            self._load()
            slopes = np.minimum(penalty.derivative(point.coef, rung[0, STRENGTH] * weights), 1e200)
            unit_rung = np.array([[1.0, rung[0, RIDGE], rung[0, SCALE]]])
            goal = self._descend(LASSO, unit_rung, slopes, tol, INNER_ROUNDS).coef[0]
            reached = self._search(penalty, rung, weights, cost, goal, 50)
        return point.loss + cost if reached is None else reached

    def _search(
        self, penalty: Penalty, rung: Floats, weights: Floats, cost: float, goal: Floats, tries: int
    ) -> float | None:
        """Halve the step to `goal` until the objective falls, and return it if it ever does."""
        point = self.point
        assert point.score is not None
        move = goal - point.coef
        shift = -float(self.working_set.means @ move)
        change = self.working_set.columns.combine(move) + shift
        # A loss is a difference of larger terms, whose rounding must not veto a good step.
        slack = 1e-15 * (float(self.weights @ (np.abs(self.y * point.eta) + point.mean)) + cost)
        for t in 0.5 ** np.arange(tries):
            coef = goal if t == 1 else point.coef + t * move
            new_cost = self.cost(penalty, rung, coef, weights)
            promised = min(new_cost - cost - t * float(point.score @ move), 0.0)
            trial = self._evaluate(coef, point.intercept + t * shift, point.eta + t * change)
            if trial.loss + new_cost <= point.loss + cost + 1e-3 * promised + slack:
                self.point, self.hessian_is_fresh = trial, False
                self.debt += np.inf if t < 1 else 0
                return trial.loss + new_cost
        return None

    def _load(self) -> None:
        """Make the kernel's model agree with the loss, to first order, at the current point."""
        point = self.point
        if point.score is None:
            point.score = self.working_set.columns.correlate(self.weights * (self.y - point.mean))
        self.kernel.restart(point.coef, point.score)

    def _hessian_price(self) -> float:
        """The cost of a new Hessian, in steps."""
        size, work = len(self.factor), len(self.factor) * self.design.data.matrix.entries_per_column
        return 0.0 if self.working_set.gram is None else size / 12 * work / (work + 2e5)

    def _renew_hessian(self) -> None:
        variance = self.family.variance(self.point.mean)
        floor = LEAST_CURVATURE * float(self.weights @ variance) + 1e-30
        working_set = self.working_set
        working_set.reweight(self.weights * np.maximum(variance, floor))
        self.kernel.bind(working_set.hessian, working_set.table, working_set.target, NONE, True)
        self.debt, self.hessian_is_fresh = 0.0, True
        self._load()

    def _fit_intercept(self, tolerance: float) -> None:
        """Newton's method on the intercept alone, which then drops out of the model."""
        for _ in range(200 if self.design.fit_intercept else 0):
            point = self.point
            score = float(self.weights @ (self.y - point.mean))
            if abs(score) <= max(tolerance, 1e-15 * self.design.y_centre):
                return
            # Both losses' curvatures change at most e-fold over a unit step, which is thus safe.
            curvature = float(self.weights @ self.family.variance(point.mean))
            shift = score / max(curvature, abs(score))
            self.point = self._evaluate(point.coef, point.intercept + shift, point.eta + shift)
            if abs(shift) < 1e-14:
                return

    def _evaluate(self, coef: Floats, intercept: float, eta: Floats) -> Point:
        loss = float(self.weights @ self.family.loss(self.y, eta))
        return Point(coef, intercept, eta, self.family.mean(eta), loss)

    def _predictors(self, solutions: Solutions) -> Floats:
        eta = self.offset + solutions.report[:, INTERCEPT, None]
        return (
            eta + self.working_set.columns.combine(solutions.coef) if solutions.coef.size else eta
        )

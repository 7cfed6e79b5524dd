"""Other losses, by proximal Newton steps: each is a least-squares problem for the same kernel."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsepen._data.design import RowDesign
from sparsepen._kernels.layouts import (
    CAN_JUMP,
    INTERCEPT,
    LOSS,
    LOWER,
    PENALTY_VALUE,
    RIDGE,
    ROUNDS,
    SCALE,
    STRENGTH,
    UPPER,
    VIOLATION,
)
from sparsepen._losses.base import Loss
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.quadratic import LASSO, QuadraticSolver
from sparsepen._solvers.inner.solutions import Solutions, widened
from sparsepen._solvers.working_set.members import NONE, WorkingSet
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices

INNER_ROUNDS = 30
MAX_STALLS = 5
# Each row keeps this share of the mean curvature, so that fitted rows cannot empty the Hessian.
LEAST_CURVATURE = 1e-5


@dataclass
class Iterate:
    """Coefficients, with what they imply for each row."""

    coef: Floats
    intercept: float
    eta: Floats
    mean: Floats
    loss: float
    neg_gradient: Floats | None = None


class ProximalNewtonSolver(QuadraticSolver):
    """Minimises a family's loss plus the penalty, never letting that objective rise.

    The gradients are always exact, but the Hessian is kept for as long as it gives quick progress.
    """

    jumps = False
    design: RowDesign

    def __init__(self, working_set: WorkingSet, tol: float, max_rounds: int, family: Loss) -> None:
        super().__init__(working_set, tol, max_rounds)
        data = self.design.data
        self.family, self.y, self.weights = family, data.y, data.weights
        self.offset = np.zeros(len(data.y)) if data.offset is None else data.offset
        self.least_loss = family.least_loss
        self.debt, self.hessian_is_fresh = np.inf, False

        intercept = 0.0
        if self.design.fit_intercept:
            intercept = family.guess_intercept()
        self.iterate = self._evaluate(np.empty(0), intercept, self.offset + intercept)
        self._fit_intercept(1e-14 * np.sqrt(self.design.y_norm))
        self.null.report[0, [LOSS, INTERCEPT]] = self.iterate.loss, self.iterate.intercept

    def branch(self) -> Self:
        """A Hessian suits one iterate, so all the problems take turns in this solver."""
        return self

    def follow(self, reused: Indices) -> None:
        """See `QuadraticSolver`."""
        super().follow(reused)
        self.iterate.coef, self.iterate.neg_gradient = (
            widened(self.iterate.coef, len(self.factor)),
            None,
        )

    def position(self) -> Solutions:
        """See `QuadraticSolver`."""
        report = self.null.report.copy()
        report[0, INTERCEPT] = self.iterate.intercept
        return Solutions(self.iterate.coef[None], report)

    def restart(self, solution: Solutions) -> None:
        """See `QuadraticSolver`."""
        solution = solution.widened(len(self.factor))
        eta = self._predictors(solution)[0]
        self.iterate = self._evaluate(solution.coef[0].copy(), solution.report[0, INTERCEPT], eta)
        self.hessian_is_fresh = False

    def residuals(self, solutions: Solutions) -> Floats:
        """See `QuadraticSolver`."""
        return self.y - self.family.mean(self._predictors(solutions))

    def null_gradients(self) -> Floats:
        """See `QuadraticSolver`."""
        return self.neg_gradients(self.null)

    def neg_gradients(self, solution: Solutions) -> Floats:
        """See `QuadraticSolver`."""
        return self.design.gradients_at(self.residuals(solution)[0])

    def solve(self, penalty: Penalty, points: Floats) -> Solutions:
        """See `QuadraticSolver`."""
        solved, trail = [], list[Iterate]()
        for k in range(len(points)):
            point = points[k : k + 1]
            if k >= 2:
                self._extrapolate(penalty, points[k - 2 : k + 1], trail[0])
            solved.append(self._converge(penalty, point, self.factor))
            trail = [*trail[-1:], self.iterate]
        return Solutions.stack(solved)

    def solve_from(self, starts: Solutions, penalty: Penalty, points: Floats) -> Solutions:
        """See `QuadraticSolver`."""
        solved = []
        for k in range(len(points)):
            self.restart(starts.row(k))
            solved.append(self._converge(penalty, points[k : k + 1], self.factor))
        return Solutions.stack(solved)

    def solve_lasso(self, point: Floats, weights: Floats, coef: Floats, report: Floats) -> None:
        """See `QuadraticSolver`."""
        coef[:], report[:] = self._converge(LASSO, point, weights)

    def _extrapolate(self, penalty: Penalty, points: Floats, before: Iterate) -> None:
        """Carry on in the direction of the last two solutions, if that lowers the objective."""
        iterate, (first, second, third) = self.iterate, points[:, STRENGTH] + points[:, RIDGE]
        if not penalty._is_lasso and (np.sign(iterate.coef) != np.sign(before.coef)).any():
            return  # the path may have jumped, and a guess could land in another valley
        move = (iterate.coef - before.coef) * (t := min((second - third) / (first - second), 2.0))
        shift = t * (iterate.intercept - before.intercept)
        eta = iterate.eta + t * (iterate.eta - before.eta)
        # No coefficient passes through 0 or a bound on a guess.
        table, coef = self.working_set.table, iterate.coef + move
        coef = np.where(coef * iterate.coef > 0, coef.clip(table[:, LOWER], table[:, UPPER]), 0.0)
        eta += self.working_set.columns.combine(coef - (iterate.coef + move))
        guess, point = self._evaluate(coef, iterate.intercept + shift, eta), points[2:]
        old = iterate.loss + self.penalty_value(penalty, point, iterate.coef)
        if guess.loss + self.penalty_value(penalty, point, coef) < old:
            self.iterate, self.hessian_is_fresh = guess, False

    def _converge(self, penalty: Penalty, point: Floats, weights: Floats) -> Solutions:
        tolerance = self.tol * point[0, SCALE]
        steps, stalls, last = 0, 0, np.inf
        while True:
            checkpoint()
            self._fit_intercept(1e-3 * tolerance)
            self._load()
            report = self._descend(penalty, point, weights, self.tol, 0).report[0]
            violation, objective = report[VIOLATION], self.iterate.loss + report[PENALTY_VALUE]
            is_solved = violation <= tolerance and (stalls or not report[CAN_JUMP])
            if is_solved or steps == self.max_rounds or stalls > MAX_STALLS:
                break
            # One step a lambda is unavoidable. Those beyond it are the price of an old Hessian.
            self.debt += (steps >= 1) + 5 * (violation > 0.7 * last)
            if self.debt > self._hessian_price():
                self._renew_hessian()
            reached = self._step(penalty, point, weights, report[PENALTY_VALUE])
            is_idle = reached >= objective - 1e-15 * abs(objective) and violation >= last
            steps, stalls, last = steps + 1, stalls + 1 if is_idle else 0, violation
        report[LOSS], report[INTERCEPT] = self.iterate.loss, self.iterate.intercept
        report[ROUNDS], report[CAN_JUMP] = max(steps, 1), False
        return Solutions(self.iterate.coef[None].copy(), report[None])

    def _step(
        self, penalty: Penalty, point: Floats, weights: Floats, penalty_value: float
    ) -> float:
        """Move to a iterate that is no worse, and return its objective."""
        iterate, tol = self.iterate, self.tol / 2
        goal = self._descend(penalty, point, weights, tol, INNER_ROUNDS).coef[0]
        reached = self._search(penalty, point, weights, penalty_value, goal, 3)
        if reached is None:
            # A nonconvex model's minimum need not lie downhill, but its tangent model's does.
            if not self.hessian_is_fresh:
                self._renew_hessian()
            self._load()
            slopes = np.minimum(
                penalty.derivative(iterate.coef, point[0, STRENGTH] * weights), 1e200
            )
            unit_point = np.array([[1.0, point[0, RIDGE], point[0, SCALE]]])
            goal = self._descend(LASSO, unit_point, slopes, tol, INNER_ROUNDS).coef[0]
            reached = self._search(penalty, point, weights, penalty_value, goal, 50)
        return iterate.loss + penalty_value if reached is None else reached

    def _search(
        self,
        penalty: Penalty,
        point: Floats,
        weights: Floats,
        penalty_value: float,
        goal: Floats,
        tries: int,
    ) -> float | None:
        """Halve the step to `goal` until the objective falls, and return it if it ever does."""
        iterate = self.iterate
        assert iterate.neg_gradient is not None
        move = goal - iterate.coef
        shift = -float(self.working_set.means @ move)
        change = self.working_set.columns.combine(move) + shift
        # A loss is a difference of larger terms, whose rounding must not veto a good step.
        slack = 1e-15 * (
            float(self.weights @ (np.abs(self.y * iterate.eta) + iterate.mean)) + penalty_value
        )
        for t in 0.5 ** np.arange(tries):
            coef = goal if t == 1 else iterate.coef + t * move
            new_value = self.penalty_value(penalty, point, coef, weights)
            promised = min(new_value - penalty_value - t * float(iterate.neg_gradient @ move), 0.0)
            trial = self._evaluate(coef, iterate.intercept + t * shift, iterate.eta + t * change)
            if trial.loss + new_value <= iterate.loss + penalty_value + 1e-3 * promised + slack:
                self.iterate, self.hessian_is_fresh = trial, False
                self.debt += np.inf if t < 1 else 0
                return trial.loss + new_value
        return None

    def _load(self) -> None:
        """Make the kernel's model agree with the loss, to first order, at the current iterate."""
        iterate = self.iterate
        if iterate.neg_gradient is None:
            iterate.neg_gradient = self.working_set.columns.correlate(
                self.weights * (self.y - iterate.mean)
            )
        self.kernel.restart(iterate.coef, iterate.neg_gradient)

    def _hessian_price(self) -> float:
        """The cost of a new Hessian, in steps."""
        size, work = len(self.factor), len(self.factor) * self.design.data.matrix.entries_per_column
        return 0.0 if self.working_set.gram is None else size / 12 * work / (work + 2e5)

    def _renew_hessian(self) -> None:
        variance = self.family.row_curvatures(self.y, self.iterate.eta)
        floor = LEAST_CURVATURE * float(self.weights @ variance) + 1e-30
        working_set = self.working_set
        working_set.reweight(self.weights * np.maximum(variance, floor))
        self.kernel.bind(working_set.hessian, working_set.table, working_set.xty, NONE, True)
        self.debt, self.hessian_is_fresh = 0.0, True
        self._load()

    def _fit_intercept(self, tolerance: float) -> None:
        """Newton's method on the intercept alone, which then drops out of the model."""
        for _ in range(200 if self.design.fit_intercept else 0):
            iterate = self.iterate
            neg_gradient = float(self.weights @ (self.y - iterate.mean))
            if abs(neg_gradient) <= max(tolerance, 1e-15 * self.design.y_centre):
                return
            # Both losses' curvatures change at most e-fold over a unit step, which is thus safe.
            curvature = float(self.weights @ self.family.row_curvatures(self.y, iterate.eta))
            shift = neg_gradient / max(curvature, abs(neg_gradient))
            self.iterate = self._evaluate(
                iterate.coef, iterate.intercept + shift, iterate.eta + shift
            )
            if abs(shift) < 1e-14:
                return

    def _evaluate(self, coef: Floats, intercept: float, eta: Floats) -> Iterate:
        loss = float(self.weights @ self.family.row_losses(self.y, eta))
        return Iterate(coef, intercept, eta, self.family.mean(eta), loss)

    def _predictors(self, solutions: Solutions) -> Floats:
        eta = self.offset + solutions.report[:, INTERCEPT, None]
        return (
            eta + self.working_set.columns.combine(solutions.coef) if solutions.coef.size else eta
        )

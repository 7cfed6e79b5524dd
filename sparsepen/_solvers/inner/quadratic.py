"""A solver of the problem on the working set, which keeps its coefficients and its factor."""

from typing import Self

import numpy as np

from sparsepen._data.design import RowDesign
from sparsepen._kernels.descent.coordinate_descent import Descent
from sparsepen._kernels.layouts import FACTOR, INTERCEPT, LOSS, RIDGE, STRENGTH
from sparsepen._kernels.penalties import maps
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.piecewise import L1
from sparsepen._solvers.inner.solutions import Solutions, widened
from sparsepen._solvers.working_set.members import NONE, WorkingSet
from sparsepen._utils.typing import Floats, Indices

LASSO = L1()


class QuadraticSolver:
    """Least squares, by the compiled kernel. Several solvers can share one working set.

    Attributes
    ----------
    null : Solutions
        The model without features.
    least_loss : float
        The loss of an exact fit.
    """

    jumps = True
    least_loss = 0.0

    def __init__(self, working_set: WorkingSet, tol: float, max_rounds: int) -> None:
        self.working_set, self.tol, self.max_rounds = working_set, tol, max_rounds
        self.design = working_set.design
        self.null = Solutions(np.empty((1, 0)), np.zeros((1, 6)))
        self.null.report[0, LOSS] = loss = self.design.y_norm / 2
        self.null.report[0, INTERCEPT] = intercept = self.design.y_centre
        self.kernel = Descent(self.jumps, loss, intercept)
        if len(working_set):
            self.follow(NONE)

    def branch(self) -> Self:
        """Another solver for a different sequence of problems, so that each keeps its own factor."""
        return type(self)(self.working_set, self.tol, self.max_rounds)

    def follow(self, reused: Indices) -> None:
        """Take up a change of the working set."""
        working_set = self.working_set
        self.factor = working_set.table[:, FACTOR].copy()
        self.kernel.bind(working_set.hessian, working_set.table, working_set.xty, reused)

    def position(self) -> Solutions:
        """A copy of the current point, for `restart`."""
        return Solutions(self.kernel.coef[None].copy(), self.null.report)

    def restart(self, solution: Solutions) -> None:
        """Go on from another solution, whose features have kept their slots."""
        self.kernel.restart(widened(solution.coef[0], len(self.factor)))

    def solve(self, penalty: Penalty, points: Floats) -> Solutions:
        """Solve at each grid point in turn."""
        return self._descend(penalty, points, self.factor, self.tol, self.max_rounds)

    def solve_from(self, starts: Solutions, penalty: Penalty, points: Floats) -> Solutions:
        """Solve at each grid point from its own row of `starts`, which may be overwritten."""
        code, weights = penalty._code, self.factor
        self.kernel.solve(code, points, weights, self.tol, self.max_rounds, *starts, restarts=True)
        return starts

    def solve_lasso(self, point: Floats, weights: Floats, coef: Floats, report: Floats) -> None:
        """Solve into the rows given. `weights` replace the factors, except in the ridge term."""
        self.kernel.solve(LASSO._code, point, weights, self.tol, self.max_rounds, coef, report)

    def violation_under(self, weights: Floats, frees_support: bool, enough: float) -> float:
        """The last lasso's worst violation under other weights, or any that is above `enough`."""
        return self.kernel.violation_under(weights, frees_support, enough)

    def penalty_value(
        self, penalty: Penalty, point: Floats, coef: Floats, weights: Floats | None = None
    ) -> float:
        """The penalty and ridge terms at any coefficients."""
        strengths = point[0, STRENGTH] * (self.factor if weights is None else weights)
        values = np.empty(len(coef))
        maps.value(penalty._code, coef, strengths, values)
        return float(values.sum()) + self.ridge_value(point, coef)

    def ridge_value(self, point: Floats, coef: Floats) -> float:
        """The ridge term alone."""
        ridge = point[0, RIDGE]
        return float(ridge * (self.factor @ (coef * coef)) / 2) if ridge else 0.0

    def _descend(
        self, penalty: Penalty, points: Floats, weights: Floats, tol: float, max_rounds: int
    ) -> Solutions:
        solutions = Solutions.empty(len(points), len(self.factor))
        self.kernel.solve(penalty._code, points, weights, tol, max_rounds, *solutions)
        return solutions

    def residuals(self, solutions: Solutions) -> Floats:
        """Y less each solution's fitted values."""
        assert isinstance(self.design, RowDesign)
        fitted = self.working_set.columns.combine(solutions.coef)
        return np.subtract(self.design.response, fitted, out=fitted)

    def null_gradients(self) -> Floats:
        """Every feature's gradient in the model without features."""
        return self.design.xty

    def neg_gradients(self, solution: Solutions) -> Floats:
        """Every feature's gradient at one solution."""
        return self.design.neg_gradients(self.working_set.members, solution.coef[0])

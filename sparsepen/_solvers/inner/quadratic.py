"""Least squares on single coefficients, by covariance-update coordinate descent."""

from typing import Self

import numpy as np

from sparsepen._kernels.descent.coordinate_descent import Descent
from sparsepen._kernels.layouts import INTERCEPT, LOSS
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.inner.gram import WorkingGram
from sparsepen._solvers.inner.solutions import Solutions, widened
from sparsepen._solvers.working_set.members import Change, WorkingSet
from sparsepen._utils.typing import Floats


class QuadraticSolver(CompiledSolver):
    """An `InnerSolver`. Its branches share a Gram matrix, and each has its own factor."""

    kernel: Descent
    fits_intercept = False  # centring has removed it

    def __init__(
        self, working_set: WorkingSet, tol: float, max_rounds: int, gram: WorkingGram | None = None
    ) -> None:
        super().__init__(working_set, tol, max_rounds)
        design, self.gram = self.design, gram or WorkingGram(working_set)
        self.null = Solutions.null(1)
        self.null.report[0, LOSS], self.null.report[0, INTERCEPT] = (
            design.y_norm / 2,
            design.y_centre,
        )
        self.null_gradients, self.row_gradient = design.xty, float(np.sqrt(design.y_norm))
        self.kernel = Descent(design.y_norm / 2, design.y_centre)
        if len(working_set):
            self.follow(self.gram.last)

    def branch(self) -> Self:
        return type(self)(self.working_set, self.tol, self.max_rounds, self.gram)

    def follow(self, change: Change) -> None:
        self.gram.follow(change)
        self.kernel.bind(self.gram.hessian, self.working_set.table, self.gram.xty, change.reused)

    def position(self) -> Solutions:
        return Solutions(self.kernel.coef[None].copy(), self.null.report)

    def restart(self, solution: Solutions) -> None:
        self.kernel.restart(widened(solution.coef[0], len(self.working_set)))

    def residuals(self, solutions: Solutions) -> Floats:
        fitted = self.working_set.columns.combine(solutions.coef)
        return np.subtract(self.design.response, fitted, out=fitted)

    def curvatures(self, solutions: Solutions) -> Floats:
        return np.tile(self.design.weights, (len(solutions.coef), 1))

    def gradients(self, solution: Solutions) -> Floats:
        return self.design.neg_gradients(self.working_set.members, solution.coef[0])

"""Least squares on single coefficients, by covariance-update coordinate descent.

With G = Z'Z on the working set, it minimises b'Gb / 2 - b'Z'y + sum_j P(b_j) and keeps the gradient
Z'y - Gb up to date (Friedman, Hastie and Tibshirani 2010, section 2.2).
"""

import numpy as np

from sparsepen._kernels.descent.coordinate_descent import Descent
from sparsepen._kernels.layouts import INTERCEPT, LOSS
from sparsepen._solvers.inner.base import Ability
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.inner.gram import WorkingGram
from sparsepen._solvers.inner.solutions import Solutions, widened
from sparsepen._solvers.working_set.members import Change
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._utils.typing import Floats


class QuadraticSolver(CompiledSolver):
    """Its branches share a Gram matrix, and each has its own factor."""

    abilities = Ability.SELECTION | Ability.RESTARTS
    kernel: Descent
    fits_intercept = False  # centring has removed it

    @staticmethod
    def suits(parameters: BlockParameters) -> bool:
        return parameters.blocks.are_scalar and not parameters.blocks.design.has_codes

    def _fit_null(self) -> None:
        design, self.gram, self.null = self.design, WorkingGram(self.working_set), Solutions.null(1)
        self.null.report[0, [LOSS, INTERCEPT]] = design.y_norm / 2, design.y_centre
        self.null_gradients, self.row_gradient = design.xty, float(np.sqrt(design.y_norm))
        self._start_kernel()

    def _start_kernel(self) -> None:
        self.kernel = Descent(self.design.y_norm / 2, self.design.y_centre)
        if len(self.working_set):
            self.follow(self.gram.last)

    @property
    def known_gram(self) -> Floats | None:
        return self.gram.matrix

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

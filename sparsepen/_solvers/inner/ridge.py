"""Ridge regression on more columns than rows, from one eigendecomposition.

With V the columns and M their penalty factors, the solution at every lambda is
``M^-1 V' (V M^-1 V' + lambda I)^-1 y``, and the matrix to invert has only n rows.
"""

import numpy as np

from sparsepen._kernels.layouts import (
    LOSS,
    PENALTY_VALUE,
    RIDGE,
    ROUNDS,
    SCALE,
    STRENGTH,
    VIOLATION,
)
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.base import Ability
from sparsepen._solvers.inner.quadratic import QuadraticSolver
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._solvers.working_set.members import Change
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats

MOST_ROWS = 1600  # whose eigendecomposition, which Ctrl-C has to wait for, takes about a second
LEAST_EIGENVALUE = 1e-14  # as a share of the largest: a smaller one is rounding error


class WideRidgeSolver(QuadraticSolver):
    """Coordinate descent finishes what rounding leaves inexact."""

    abilities = Ability(0)

    @staticmethod
    def suits(parameters: BlockParameters) -> bool:
        design = parameters.blocks.design
        is_wide = design.n_samples <= min(int(parameters.eligible.sum()), MOST_ROWS)
        is_plain = parameters.blocks.are_scalar and parameters.bounds is None
        return is_wide and is_plain and not design.stores_gram

    def follow(self, change: Change) -> None:
        """No Gram matrix of the columns is formed unless it is needed."""

    def restart(self, solution: Solutions) -> None:
        """The start makes no difference."""

    def position(self) -> Solutions:
        return self.null

    def solve(self, penalty: Penalty, points: Floats) -> Solutions:
        if points[0, STRENGTH] > 0:  # which holds the penalised features at 0
            return self._make_descent().solve(penalty, points)
        columns, factor = self.working_set.columns, self.working_set.factor
        weights, ridges = self.design.weights, points[:, RIDGE, None]
        eigenvalues, loadings, directions = self._spectrum
        coef = (loadings / (eigenvalues + ridges)) @ directions[1:] + directions[0]
        solutions = Solutions(coef, self.null.report.repeat(len(points), axis=0))
        residuals, report = self.residuals(solutions), solutions.report
        gaps = columns.correlate(residuals * weights) - ridges * factor * coef
        report[:, VIOLATION], report[:, ROUNDS] = np.abs(gaps).max(axis=1), 1
        report[:, LOSS] = (residuals * residuals) @ weights / 2
        report[:, PENALTY_VALUE] = (coef * coef) @ factor * ridges[:, 0] / 2
        (inexact,) = (~(report[:, VIOLATION] <= self.tol * points[:, SCALE])).nonzero()
        if len(inexact):
            starts = solutions.rows(inexact)
            coef[inexact], report[inexact] = self._descent.solve_from(
                starts, penalty, points[inexact]
            )
        return solutions

    @cached_property
    def _descent(self) -> QuadraticSolver:
        return self._make_descent()

    def _make_descent(self) -> QuadraticSolver:
        return QuadraticSolver(self.working_set, self.datafit, self.tol, self.max_rounds, False)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats, Floats]:
        """Eigenvalues, y's loadings on their vectors, and the coefficients for y and for each."""
        columns, factor = self.working_set.columns, self.working_set.factor
        (rows,), (free,) = self.design.weights.nonzero(), (factor == 0).nonzero()
        roots = np.sqrt(self.design.weights[rows])
        variances = np.divide(1, factor, out=np.zeros(len(factor)), where=factor > 0)
        outer = columns.outer(rows, variances) * roots * roots[:, None]
        y, left = self.design.response[rows] * roots, outer
        # Unpenalised columns are projected out, and then fit what the others leave.
        known = columns.take(free).combine(np.eye(len(free)))[:, rows] * roots
        lengths = np.linalg.norm(known, axis=1)
        fit = np.linalg.pinv(known / lengths[:, None]) / lengths
        if len(free):
            left = outer - (outer @ fit) @ known
            left -= fit @ (known @ left)
        eigenvalues, vectors = np.linalg.eigh(left)
        kept = eigenvalues > LEAST_EIGENVALUE * outer.trace()
        vectors = vectors.T[kept]
        weighted = np.zeros((len(vectors) + 1, len(self.design.weights)))
        weighted[1:, rows] = vectors * roots
        directions = columns.correlate(weighted) * variances
        directions[0, free], directions[1:, free] = y @ fit, -vectors @ (outer @ fit)
        return eigenvalues[kept], vectors @ y, directions

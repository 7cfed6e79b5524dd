"""Any loss and any blocks, by the proximal Newton kernel, which has the equations."""

import numpy as np

from sparsepen._data.matrices.columns import DenseColumns
from sparsepen._kernels.descent.proximal_newton import ProximalNewton
from sparsepen._kernels.layouts import INTERCEPT, POINT_WIDTH, SCALE
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.base import Ability, InnerSolver
from sparsepen._solvers.inner.compiled import LASSO, CompiledSolver
from sparsepen._solvers.inner.solutions import Solutions, widened
from sparsepen._solvers.working_set.members import NONE, Change
from sparsepen._utils.typing import Floats, Indices

# The null model is solved to this share of its rows' gradients, in at most this many rounds.
NULL_TOL, NULL_ROUNDS = 1e-13, 200


class ProximalNewtonSolver(CompiledSolver):
    """Needs only products with the columns, and never their Gram matrix."""

    abilities = Ability.SELECTION | Ability.ANY_LOSS | Ability.RESTARTS
    few_values = 2**18
    kernel: ProximalNewton

    def _fit_null(self) -> None:
        self.model = self.datafit.model(self.design)
        self.fits_intercept = self.model.fits_intercept
        self.null = Solutions.null(self.working_set.blocks.n_outputs)
        self.null.report[0, INTERCEPT:] = self.model.intercept
        self._measure_null()
        self._start(self.row_gradient)
        point = np.ones((1, POINT_WIDTH))
        point[0, SCALE] = self.row_gradient
        self.kernel.solve(LASSO._code, point, np.empty(0), NULL_TOL, NULL_ROUNDS, *self.null)
        self._measure_null()
        self.null_gradients = self.gradients(self.null)
        self._start_kernel()

    def solve_ahead(
        self, base: Solutions, penalty: Penalty, points: Floats, count: int
    ) -> Solutions:
        # A shorter batch may lead to another working set, and so to another local minimum.
        if self.working_set.is_complete or penalty._is_lasso or self.design.has_costly_passes:
            self.kernel.least_loss, self.kernel.most_blocks = self.ends
        solutions = super().solve_ahead(base, penalty, points, count)
        self.kernel.least_loss, self.kernel.most_blocks = InnerSolver.ends
        return solutions.rows(slice(self.kernel.n_solved))

    def follow(self, change: Change) -> None:
        self._bind(change.reused)

    def position(self) -> Solutions:
        report = self.null.report.copy()
        coef, report[0, INTERCEPT:] = self.kernel.position()
        return Solutions(coef[None], report)

    def restart(self, solution: Solutions) -> None:
        coef = widened(solution.coef[0], self.working_set.n_coef)
        self.kernel.restart(coef, solution.report[0, INTERCEPT:])

    def residuals(self, solutions: Solutions) -> Floats:
        weighted = self.model.kernel.at(self._predictors(solutions))[1]
        weights = self.design.weights
        weighted *= np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)
        return weighted.reshape(len(weighted), -1)

    def curvatures(self, solutions: Solutions) -> Floats:
        return self.model.kernel.at(self._predictors(solutions))[2].reshape(len(solutions.coef), -1)

    def gradients(self, solution: Solutions) -> Floats:
        by_output = self.residuals(solution).reshape(-1, len(self.design.weights))
        neg_gradients = np.array([self.design.gradients_at(row) for row in by_output])
        return self.working_set.blocks.gradient_sizes(neg_gradients)

    def _predictors(self, solutions: Solutions) -> Floats:
        """Eta for each solution, output and row."""
        intercepts = solutions.report[:, INTERCEPT:, None] - self.model.origin[:, None]
        eta = intercepts.repeat(len(self.design.weights), axis=2)
        if solutions.coef.size:
            columns, layout = self.working_set.columns, self.working_set.layout
            coef = np.zeros((*eta.shape[:2], len(columns)))
            coef[:, layout.output_of, layout.column_of] = solutions.coef
            eta += columns.combine(coef.reshape(-1, len(columns))).reshape(eta.shape)
        return eta if self.model.offset is None else eta + self.model.offset.reshape(eta.shape[1:])

    def _measure_null(self) -> None:
        kernel, weights = self.model.kernel, self.design.weights
        _, weighted, curvatures = kernel.at(self._predictors(self.null))
        self.curvature = float(curvatures.sum()) / kernel.n_outputs
        squares = np.divide(weighted**2, weights, out=np.zeros(weighted.shape), where=weights > 0)
        # A null model that fits exactly leaves only rounding error, which sets no scale.
        least = 1e-5 * self.curvature * kernel.reach if kernel.reach < np.inf else 0.0
        self.row_gradient = max(float(np.sqrt(squares.sum())), least, 1e-290)

    def _start(self, top_gradient: float) -> None:
        """Make a kernel that is at the null model, and has no blocks."""
        model, working_set = self.model, self.working_set
        self.kernel = ProximalNewton(
            model.kernel, model.offset, model.origin, model.fits_intercept, self.jumps
        )
        self.kernel.calibrate(top_gradient, self.row_gradient, self.curvature)
        nothing = DenseColumns(np.empty((0, model.kernel.n_rows)))
        columns = nothing.kernel(model.kernel.n_outputs, NONE, NONE)
        self.kernel.bind(columns, np.zeros(1, np.intp), working_set.table[:0], NONE)
        self.kernel.restart(np.empty(0), self.null.report[0, INTERCEPT:])

    def _start_kernel(self) -> None:
        eligible = self.working_set.parameters.eligible
        top = float(np.abs(self.null_gradients[eligible]).max(initial=0))
        self._start(top or self.row_gradient)
        if len(self.working_set):
            self._bind(NONE)

    def _bind(self, reused: Indices) -> None:
        working_set = self.working_set
        starts, column_of, output_of = working_set.layout
        columns = working_set.columns.kernel(self.model.kernel.n_outputs, column_of, output_of)
        self.kernel.bind(columns, starts, working_set.table, reused)

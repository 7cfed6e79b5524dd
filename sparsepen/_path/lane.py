"""A solver of the problem on the working set, which keeps its coefficients and its factor."""

from sparsepen._design.design import RowDesign
from sparsepen._kernels.descent import Descent
from sparsepen._path.features import FACTOR
from sparsepen._path.solutions import LOSS, Solutions
from sparsepen._path.working_set import NONE, WorkingSet
from sparsepen._penalties.base import Penalty
from sparsepen._typing import Floats, Indices


class Lane:
    """Least squares, by the compiled kernel. Several lanes can share one working set."""

    def __init__(self, working_set: WorkingSet, tol: float, max_rounds: int) -> None:
        self.working_set, self.tol, self.max_rounds = working_set, tol, max_rounds
        self.kernel = Descent(jumps=True)
        if len(working_set):
            self.follow(NONE)

    def follow(self, reused: Indices) -> None:
        """Take up a change of the working set."""
        working_set = self.working_set
        self.factor = working_set.table[:, FACTOR].copy()
        self.kernel.bind(working_set.hessian, working_set.table, working_set.target, reused)

    @property
    def coef(self) -> Floats:
        """The current coefficients, by slot."""
        return self.kernel.coef

    def restart(self, solutions: Solutions, row: int) -> None:
        """Go on from another solution."""
        self.kernel.restart(solutions.coef[row])

    def solve(self, penalty: Penalty, rungs: Floats, weights: Floats | None = None) -> Solutions:
        """Solve at each rung in turn. `weights` replace the factors, except in the ridge term."""
        solutions = Solutions.empty(len(rungs), len(self.factor))
        weights = self.factor if weights is None else weights
        self.kernel.solve(penalty._code, rungs, weights, self.tol, self.max_rounds, *solutions)
        solutions.report[:, LOSS] += self.working_set.design.y_norm / 2
        return solutions

    def residuals(self, solutions: Solutions) -> Floats:
        """Y less each solution's fitted values."""
        design = self.working_set.design
        assert isinstance(design, RowDesign)
        return design.response - self.working_set.columns.combine(solutions.coef)

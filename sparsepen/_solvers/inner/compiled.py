"""The calls that are the same for both compiled kernels."""

from sparsepen._kernels.descent.coordinate_descent import Descent
from sparsepen._kernels.descent.proximal_newton import ProximalNewton
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.piecewise import L1
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._solvers.working_set.members import WorkingSet
from sparsepen._utils.typing import Floats

LASSO = L1()


class CompiledSolver:
    """Part of an `InnerSolver`, where the methods are described."""

    kernel: Descent | ProximalNewton

    def __init__(self, working_set: WorkingSet, tol: float, max_rounds: int) -> None:
        self.working_set, self.design = working_set, working_set.design
        self.tol, self.max_rounds = tol, max_rounds

    def solve(self, penalty: Penalty, points: Floats) -> Solutions:
        own = self.working_set
        solutions = Solutions.empty(len(points), own.n_coef, own.blocks.n_outputs)
        self.kernel.solve(penalty._code, points, own.factor, self.tol, self.max_rounds, *solutions)
        return solutions

    def solve_from(self, starts: Solutions, penalty: Penalty, points: Floats) -> Solutions:
        code, factors = penalty._code, self.working_set.factor
        self.kernel.solve(code, points, factors, self.tol, self.max_rounds, *starts, restarts=True)
        return starts

    def solve_lasso(self, point: Floats, factors: Floats, coef: Floats, report: Floats) -> None:
        self.kernel.solve(LASSO._code, point, factors, self.tol, self.max_rounds, coef, report)

    def violation_under(self, factors: Floats, frees_support: bool, enough: float) -> float:
        return self.kernel.violation_under(factors, frees_support, enough)

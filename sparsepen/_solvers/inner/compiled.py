"""The solvers whose kernel holds the working set's columns, and so can start from any point."""

from abc import abstractmethod
from copy import copy
from typing import Self

from sparsepen._kernels.descent.coordinate_descent import Descent
from sparsepen._kernels.descent.proximal_newton import ProximalNewton
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.piecewise import L1
from sparsepen._solvers.inner.base import InnerSolver
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._utils.typing import Floats

LASSO = L1()


class CompiledSolver(InnerSolver):
    """`fits_intercept` says whether a start's intercepts are read, and are then solved for."""

    kernel: Descent | ProximalNewton
    fits_intercept: bool

    @abstractmethod
    def _start_kernel(self) -> None:
        """Make a kernel on the working set that is at the null model."""

    @abstractmethod
    def restart(self, solution: Solutions) -> None:
        """Go on from another solution, whose blocks have kept their slots."""

    @abstractmethod
    def residuals(self, solutions: Solutions) -> Floats:
        """Minus the gradient of each row's loss, for each solution: the rows for the KKT check."""

    @abstractmethod
    def curvatures(self, solutions: Solutions) -> Floats:
        """The diagonal of the loss's Hessian in the linear predictor, for each solution."""

    def branch(self) -> Self:
        """Another solver, for a different sequence of problems."""
        other = copy(self)
        other._start_kernel()
        return other

    def solve_ahead(
        self, base: Solutions, penalty: Penalty, points: Floats, count: int
    ) -> Solutions:
        self.restart(base)
        return self.solve(penalty, points[:count])

    def solve(self, penalty: Penalty, points: Floats) -> Solutions:
        own = self.working_set
        solutions = Solutions.empty(len(points), own.n_coef, own.blocks.n_outputs)
        self.kernel.solve(penalty._code, points, own.factor, self.tol, self.max_rounds, *solutions)
        return solutions

    def solve_from(self, starts: Solutions, penalty: Penalty, points: Floats) -> Solutions:
        """Solve at each grid point from its own row of `starts`, which may be overwritten."""
        code, factors = penalty._code, self.working_set.factor
        self.kernel.solve(code, points, factors, self.tol, self.max_rounds, *starts, restarts=True)
        return starts

    def solve_lasso(self, point: Floats, factors: Floats, coef: Floats, report: Floats) -> None:
        """Solve into the rows given. `factors` replace the slots' own, except in the ridge term."""
        self.kernel.solve(LASSO._code, point, factors, self.tol, self.max_rounds, coef, report)

    def violation_under(self, factors: Floats, frees_support: bool, enough: float) -> float:
        """The last lasso's worst violation under other factors, or any that is above `enough`."""
        return self.kernel.violation_under(factors, frees_support, enough)

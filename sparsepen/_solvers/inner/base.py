"""What the path driver asks of a solver of the problem on the working set."""

from typing import Protocol, Self

from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._solvers.working_set.members import Change, WorkingSet
from sparsepen._utils.typing import Floats


class InnerSolver(Protocol):
    """Keeps a current point, and whatever makes the next problem quick to solve from there.

    Several can share one working set. `points` are rows of the grid's table.

    Attributes
    ----------
    null : Solutions
        The model without features.
    null_gradients : ndarray
        Every block's gradient size there. See `Blocks`.
    row_gradient : float
        The root mean square of the rows' gradients there, which bounds that of a unit column.
    fits_intercept : bool
        Whether a start's intercepts are read, and are then solved for.
    """

    working_set: WorkingSet
    tol: float
    null: Solutions
    null_gradients: Floats
    row_gradient: float
    fits_intercept: bool

    def branch(self) -> Self:
        """Another solver, for a different sequence of problems."""

    def follow(self, change: Change) -> None:
        """Take up a change of the working set."""

    def position(self) -> Solutions:
        """A copy of the current point, for `restart`."""

    def restart(self, solution: Solutions) -> None:
        """Go on from another solution, whose blocks have kept their slots."""

    def solve(self, penalty: Penalty, points: Floats) -> Solutions:
        """Solve at each grid point in turn."""

    def solve_from(self, starts: Solutions, penalty: Penalty, points: Floats) -> Solutions:
        """Solve at each grid point from its own row of `starts`, which may be overwritten."""

    def solve_lasso(self, point: Floats, factors: Floats, coef: Floats, report: Floats) -> None:
        """Solve into the rows given. `factors` replace the slots' own, except in the ridge term."""

    def violation_under(self, factors: Floats, frees_support: bool, enough: float) -> float:
        """The last lasso's worst violation under other factors, or any that is above `enough`."""

    def residuals(self, solutions: Solutions) -> Floats:
        """Minus the gradient of each row's loss, for each solution: the rows for the KKT check."""

    def curvatures(self, solutions: Solutions) -> Floats:
        """The diagonal of the loss's Hessian in the linear predictor, for each solution."""

    def gradients(self, solution: Solutions) -> Floats:
        """Every block's gradient size at one solution, in double precision."""

"""When a separable problem leaves its scheme for a faster method, and for which."""

from collections.abc import Iterator

import numpy as np

from sparsepen._inverse.arrays import Array
from sparsepen._inverse.columns import Columns
from sparsepen._inverse.conjugate import conjugate_steps
from sparsepen._inverse.problem import InverseProblem, Point
from sparsepen._inverse.separable import Separable

# The support has settled after this many steps without a change of sign. Fewer would often throw
# away momentum for a support that is still wrong.
SETTLING_STEPS = 10


class Refiner:
    """Proposes iterates by the path solver or by conjugate gradients, when either is due."""

    def __init__(self, problem: InverseProblem, columns: Columns) -> None:
        self.problem, self.columns = problem, columns
        self.first_product = problem.operator.n_products
        self.steps: Iterator[Point] = iter(())
        self.signs: Array | None = None
        self.settled_steps = 0
        self.is_solved = False  # whether the path solver has had this stage

    def reset(self) -> None:
        """Start on a new stage."""
        self.steps, self.settled_steps, self.is_solved = iter(()), 0, False

    def wants_path_solver(self, current: Point) -> bool:
        """Whether the present stage is a lasso that is better solved exactly."""
        penalty, spent = self.problem.penalty, self.problem.operator.n_products - self.first_product
        assert isinstance(penalty, Separable)
        if self.is_solved or not penalty.penalty._is_lasso or not np.any(penalty.lam):
            return False
        return self.columns.are_worthwhile(current.x, spent)

    def propose(self, current: Point, aim: float) -> Point | None:
        """Return a better point, or None if it is the scheme's turn."""
        problem, penalty = self.problem, self.problem.penalty
        assert isinstance(penalty, Separable)
        if trial := next(self.steps, None):
            return trial
        signs = np.sign(current.x)
        is_settled = self.signs is not None and np.array_equal(signs, self.signs)
        self.signs, self.settled_steps = signs, self.settled_steps + 1 if is_settled else 0
        if self.wants_path_solver(current):
            self.is_solved, self.steps = True, self.columns.steps(problem, penalty, current, aim)
        elif self.settled_steps >= SETTLING_STEPS:
            self.settled_steps, self.steps = 0, conjugate_steps(problem, penalty, current, aim)
        return next(self.steps, None)

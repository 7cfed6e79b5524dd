"""What the path driver asks of a solver of the problem on the working set."""

from abc import ABC, abstractmethod
from enum import Flag, auto
from math import inf
from typing import ClassVar

from sparsepen._losses.datafit import Datafit
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._solvers.working_set.members import Change, WorkingSet
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._utils.typing import Floats


class Ability(Flag):
    """What a solver can do, beyond one path of ridge regression on columns that are at hand."""

    SELECTION = auto()  # a penalty with a threshold
    ANY_LOSS = auto()
    RESTARTS = auto()  # the methods of `CompiledSolver`, for surfaces, reweighting and swaps
    REMOTE_ROWS = auto()


class InnerSolver(ABC):
    """Keeps a current point, and whatever makes the next problem quick to solve from there.

    Several can share one working set. `points` are rows of the grid's table. With `jumps`, a block
    must be the global minimiser along its own ray.

    Attributes
    ----------
    null : Solutions
        The model without features.
    null_gradients : ndarray
        Every block's gradient size there. See `Blocks`.
    row_gradient : float
        The root mean square of the rows' gradients there, which bounds that of a unit column.
    few_values : int
        An X of this size is solved on all at once, since that costs less than passes would.
    ends : (float, float)
        A path may end at a lower loss or at more blocks, so `solve_ahead` need go no further.
    """

    abilities: ClassVar[Ability]
    null: Solutions
    null_gradients: Floats
    row_gradient: float
    few_values = 0
    ends = -inf, inf

    def __init__(
        self, working_set: WorkingSet, datafit: Datafit, tol: float, max_rounds: int, jumps: bool
    ) -> None:
        self.working_set, self.design, self.datafit = working_set, working_set.design, datafit
        self.tol, self.max_rounds, self.jumps = tol, max_rounds, jumps
        self._fit_null()

    @staticmethod
    def suits(parameters: BlockParameters) -> bool:
        """Whether it takes these blocks, and is the one to use for them."""
        return True

    @abstractmethod
    def _fit_null(self) -> None:
        """Set the attributes, and start from the null model."""

    @property
    def known_gram(self) -> Floats | None:
        """The working set's Gram matrix, if the solver keeps one."""
        return None

    def follow(self, change: Change) -> None:
        """Take up a change of the working set, if the solver keeps anything by slot."""
        return

    @abstractmethod
    def position(self) -> Solutions:
        """A copy of the current point."""

    @abstractmethod
    def solve(self, penalty: Penalty, points: Floats) -> Solutions:
        """Solve at each grid point in turn."""

    @abstractmethod
    def solve_ahead(
        self, base: Solutions, penalty: Penalty, points: Floats, count: int
    ) -> Solutions | None:
        """From an earlier solution, solve at the leading points: `count`, unless it knows best."""

    @abstractmethod
    def gradients(self, solution: Solutions) -> Floats:
        """Every block's gradient size at the last solution, in double precision."""

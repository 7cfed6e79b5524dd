"""Paths that go down one grid side by side, and all end where one of them does.

The fit to all the data leads: it chooses the lambdas, and may stop early. Its folds follow.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sparsepen._solvers.options import Options
from sparsepen._solvers.path.driver import Driver
from sparsepen._solvers.path.grid import LambdaGrid
from sparsepen._solvers.path.state import Limits, PathState
from sparsepen._solvers.working_set.members import WorkingSet
from sparsepen._utils.typing import Floats


class News(NamedTuple):
    """How far the leader has come."""

    lambdas: Floats | None = None  # all that it may solve at
    floor: float = np.inf  # the least that it has recorded
    is_over: bool = False


@dataclass
class Pace:
    """The leader writes `posted`. Followers read `known`, which changes only while they all wait.

    So no result depends on how the threads were scheduled.
    """

    wait: Callable[[], object]
    posted: News = field(default_factory=News)
    known: News = field(default_factory=News)

    def wait_for(self, is_enough: Callable[[News], bool]) -> News:
        """Sit out passes until the news is enough, or the leader has ended."""
        while not (self.known.is_over or is_enough(self.known)):
            self.wait()
        return self.known


leading: ContextVar[Pace | None] = ContextVar("leading", default=None)
following: ContextVar[Pace | None] = ContextVar("following", default=None)


class PacedDriver(Driver):
    """A driver that leads or follows, if its thread has been told to."""

    def __init__(
        self,
        working_set: WorkingSet,
        states: list[PathState],
        options: Options,
        limits: Limits,
        grid: LambdaGrid,
    ) -> None:
        super().__init__(working_set, states, options, limits)
        self.grid, self.every_state = grid, list(states)
        if (pace := leading.get()) is not None:
            pace.posted = News(grid.requested)

    def _advance(self) -> None:
        if (pace := following.get()) is not None:
            lam = self.grid.lambdas[self.done]
            # Far beyond the leader's end, models could grow without limit.
            news = pace.wait_for(lambda news: news.floor <= lam or self.working_set.is_complete)
            if news.is_over and lam < news.floor:
                self.states = []
                return
        super()._advance()
        if (pace := leading.get()) is not None:
            done = max(state.done for state in self.every_state)
            pace.posted = pace.posted._replace(floor=self.grid.lambdas[:done].min(initial=np.inf))


def end_with_leader(grid: LambdaGrid) -> None:
    """If this thread follows, withdraw the lambdas that its leader did not reach."""
    if (pace := following.get()) is not None:
        floor = pace.wait_for(lambda _: False).floor
        grid.position, grid.is_plain = grid.position[grid.requested >= floor], False

"""The path of a loss whose rows stay on the workers."""

import numpy as np

from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.remote import RemoteSolver
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.state import Attempt, PathState


def check_remote(penalties: tuple[Penalty, ...], options: Options) -> None:
    """Refuse what would take a pass for each of many small steps."""
    subject = f"a tall Dask X with family={options.family.name!r}"
    if options.method != "cd":
        raise ValueError(f"{subject} supports only method='cd', got {options.method!r}")
    if len(penalties) > 1:
        raise ValueError(f"{subject} supports one penalty at a time, and so no surface")


class RemoteState(PathState):
    """Each attempt is one pass, which works on the rest of the grid whatever the horizon."""

    def attempt(self, horizon: int, allowance: int) -> Attempt | None:
        """See `PathState`."""
        solver: object = self.solver
        assert isinstance(solver, RemoteSolver)
        done = solver.advance(self.penalty, self.points.table[self.front :])
        if not done:
            return None
        points = self.front + np.arange(len(done))
        return Attempt(Solutions.stack(done), points, points > self.front)

"""A penalty of a surface, which starts at each lambda from the next milder penalty's solution."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sparsepen._path.ladder import Rungs
from sparsepen._path.lane import Lane
from sparsepen._path.solutions import COST, LOSS, Solutions
from sparsepen._path.track import Attempt, Limits, Track
from sparsepen._penalties.base import Penalty
from sparsepen._typing import Floats, Mask


@dataclass(eq=False)
class Cell:
    """The solution for one penalty at one lambda."""

    solution: Solutions
    start: "Cell | None" = None  # the milder penalty's, which it is known to improve on
    holds: bool = False
    is_final: bool = False


class SurfaceTrack(Track):
    """The mildest live track leads down the ladder, and the others follow where it has held.

    So the working set has met the largest model at a lambda before the others are tried there.
    """

    def __init__(self, penalty: Penalty, lane: Lane, rungs: Rungs) -> None:
        super().__init__(penalty, lane, rungs)
        self.milder: SurfaceTrack | None = None
        self.sharper: SurfaceTrack | None = None
        self.starts: dict[int, Cell] = {}  # by rung, from `done` on
        self.cells: dict[int, Cell] = {}

    @property
    def leads(self) -> bool:
        """Whether nothing is left to follow."""
        return self.milder is None and not self.starts

    def batch(self, horizon: int) -> range:
        """See `Track`."""
        return super().batch(horizon) if self.leads else range(0)

    def attempt(self, horizon: int, allowance: int) -> Attempt | None:
        """See `Track`."""
        if self.leads:
            return super().attempt(horizon, allowance)
        rungs: list[int] = []
        for k, start in self.starts.items():
            if len(rungs) == allowance:
                break
            cell = self.cells[k] = self._descend(k, start)
            self._hand_on(k, cell)
            if not cell.holds:
                rungs.append(k)
        if not rungs:
            return None
        solutions = Solutions.stack([self.cells[k].solution for k in rungs])
        return Attempt(solutions, np.array(rungs), np.zeros(len(rungs), bool))

    def _descend(self, k: int, start: Cell) -> Cell:
        """Solve at rung k.

        A draft has been down the road from an earlier start, and needs only the features that
        have joined since. It stands unless the new start is better.
        """
        rung, draft = self.rungs.table[k : k + 1], self.cells.get(k)
        if draft is not None and not draft.holds:
            self.lane.restart(draft.solution)
            draft = Cell(self.lane.solve(self.penalty, rung), draft.start)
        if draft is not None and draft.start is not start:
            coef, report = start.solution.widened(len(self.lane.factor))
            rival = report[0, LOSS] + self.lane.cost(self.penalty, rung, coef[0])
            if draft.solution.report[0, LOSS] + draft.solution.report[0, COST] <= rival:
                draft.start = start
        if draft is not None and draft.start is start:
            return draft
        self.lane.restart(start.solution)
        return Cell(self.lane.solve(self.penalty, rung), start)

    def review(self, attempt: Attempt | None, holds: Mask, limits: Limits) -> None:
        """See `Track`."""
        first = self.done
        if self.leads:
            super().review(attempt, holds, limits)
            for k in range(first, self.done):
                assert attempt is not None
                self._hand_on(k, Cell(attempt.solutions.row(k - first), is_final=True))
        else:
            for row in np.flatnonzero(holds).tolist():
                assert attempt is not None
                cell = self.cells[int(attempt.rungs[row])]
                cell.solution, cell.holds = attempt.solutions.row(row), True
            self._keep_settled(limits)
            for k in range(first, self.done):
                del self.starts[k]
                cell = self.cells.pop(k)
                cell.start, cell.is_final = None, True
        if self.stop_reason is not None:
            self._leave()

    def _keep_settled(self, limits: Limits) -> None:
        """Record the leading cells that hold, and whose starts will not change again."""
        settled = []
        for k, start in self.starts.items():
            cell = self.cells.get(k)
            if cell is None or not (cell.holds and cell.start is start and start.is_final):
                break
            settled.append(cell.solution.widened(len(self.lane.factor)))
        if settled:
            answers = Solutions.stack(settled)
            self._move_front(answers)
            self.keep(answers, limits)

    def held(self) -> Iterator[Floats]:
        """See `Track`."""
        yield from super().held()
        for cell in (*self.starts.values(), *self.cells.values()):
            yield cell.solution.coef[0]

    def _hand_on(self, k: int, cell: Cell) -> None:
        if self.sharper is not None:
            self.sharper.starts[k] = cell

    def _leave(self) -> None:
        """Let the sharper track follow the milder one from here on."""
        for k, start in self.starts.items():
            self._hand_on(k, start)
        _link(self.milder, self.sharper)


def link_in_order(tracks: list[SurfaceTrack]) -> None:
    """Let each track follow the one before it."""
    for milder, sharper in pairwise(tracks):
        _link(milder, sharper)


def _link(milder: SurfaceTrack | None, sharper: SurfaceTrack | None) -> None:
    if milder is not None:
        milder.sharper = sharper
    if sharper is not None:
        sharper.milder = milder

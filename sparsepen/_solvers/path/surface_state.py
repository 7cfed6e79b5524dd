"""A penalty of a surface, which starts at each lambda from the next milder penalty's solution.

This is SparseNet's order (Mazumder, Friedman and Hastie 2011). The mildest live path moves as a
`PathState`. For each of the others, a cell goes through these states:

    no start -> started    the milder path hands on its solution, which may not be final
    started  -> draft      `attempt` descends from that start
    draft    -> passed     the KKT check finds no violator; otherwise it descends again from itself
    passed   -> started    the start has changed, and is now lower than the cell
    passed   -> recorded   its start is final, and every cell above it is recorded

When a path ends early, the next sharper one follows its milder neighbour, or leads.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sparsepen._kernels.layouts import LOSS, PENALTY_VALUE
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.inner.objective import penalty_value
from sparsepen._solvers.inner.solutions import Solutions, widened
from sparsepen._solvers.path.grid import GridPoints
from sparsepen._solvers.path.state import Attempt, Limits, PathState
from sparsepen._utils.typing import Floats, Mask


@dataclass(eq=False, slots=True)
class Cell:
    """The solution for one penalty at one lambda."""

    coef: Floats
    report: Floats
    start: "Cell | None" = None  # the milder penalty's, which it is known to improve on
    passes: bool = False
    is_final: bool = False

    def rests_on(self, start: "Cell") -> bool:
        """Whether it passes, and improves on that start."""
        return self.passes and self.start is start


class SurfaceState(PathState):
    """The mildest live path leads down the grid, and the others follow where it has passed.

    So the working set has met the largest model at a lambda before the others are tried there.
    """

    solver: CompiledSolver

    def __init__(self, penalty: Penalty, solver: CompiledSolver, points: GridPoints) -> None:
        super().__init__(penalty, solver, points)
        self.milder: SurfaceState | None = None
        self.sharper: SurfaceState | None = None
        self.starts: dict[int, Cell] = {}  # by grid point, from `done` on
        self.cells: dict[int, Cell] = {}

    @property
    def leads(self) -> bool:
        """Whether nothing is left to follow."""
        return self.milder is None and not self.starts

    def batch(self, horizon: int) -> range:
        return super().batch(horizon) if self.leads else range(0)

    def attempt(self, horizon: int, allowance: int) -> Attempt | None:
        if self.leads:
            return super().attempt(horizon, allowance)
        starts, cells = self.starts, self.cells
        due = [k for k in starts if k not in cells or not cells[k].rests_on(starts[k])][:allowance]
        # A draft has descended once, and needs only the features that have joined.
        drafts = {k: cells[k] for k in due if k in cells and not cells[k].passes}
        self._descend(drafts, [draft.start for draft in drafts.values()])
        afresh = {k: starts[k] for k in due if not self._stands(k)}
        self._descend(afresh, list(afresh.values()))
        points = [k for k in due if not cells[k].passes]
        if not points:
            return None
        solutions = self._gather([cells[k] for k in points])
        return Attempt(solutions, np.array(points), np.zeros(len(points), bool))

    def _descend(self, origins: dict[int, Cell], starts: list[Cell | None]) -> None:
        """Solve at some grid points from their `origins`, which are no worse than these starts."""
        if origins:
            points = self.points.table[list(origins)]
            starts_at = self._gather(list(origins.values()))
            solved = self.solver.solve_from(starts_at, self.penalty, points)
            for k, coef, report, start in zip(origins, *solved, starts, strict=True):
                self.cells[k] = Cell(coef, report, start)
                self._hand_on(k, self.cells[k])

    def _stands(self, k: int) -> bool:
        """Whether there is a cell at k that is no worse than its start, which may have changed."""
        cell, start = self.cells.get(k), self.starts[k]
        if cell is None:
            return False
        if cell.start is not start:
            coef = widened(start.coef, self.solver.working_set.n_coef)
            value = penalty_value(self.solver.working_set, self.penalty, self.points.table[k], coef)
            if cell.report[LOSS] + cell.report[PENALTY_VALUE] <= start.report[LOSS] + value:
                cell.start = start
        return cell.start is start

    def review(self, attempt: Attempt | None, passes: Mask, limits: Limits) -> None:
        first, leads = self.done, self.leads
        if leads:
            super().review(attempt, passes, limits)
        if attempt is not None:
            rows = zip(attempt.points.tolist(), *attempt.solutions, passes.tolist(), strict=True)
            for k, coef, report, cell_passes in rows:
                if not leads:
                    self.cells[k].report, self.cells[k].passes = report, cell_passes
                elif k < self.done:
                    self._hand_on(k, Cell(coef, report, is_final=True))
        if not leads:
            self._keep_settled(limits)
            for k in range(first, self.done):
                del self.starts[k]
                cell = self.cells.pop(k)
                cell.start, cell.is_final = None, True
        if self.stop_reason is not None:
            self._leave()

    def _keep_settled(self, limits: Limits) -> None:
        """Record the leading cells that pass, and whose starts will not change again."""
        settled = []
        for k, start in self.starts.items():
            if not (start.is_final and k in self.cells and self.cells[k].rests_on(start)):
                break
            settled.append(self.cells[k])
        if settled:
            answers = self._gather(settled)
            self._move_front(answers)
            self.keep(answers, limits)

    def held(self) -> Iterator[Floats]:
        yield from super().held()
        for cell in (*self.starts.values(), *self.cells.values()):
            yield self.solver.working_set.sizes(cell.coef)

    def _gather(self, cells: list[Cell]) -> Solutions:
        size = self.solver.working_set.n_coef
        coef = np.array([widened(cell.coef, size) for cell in cells])
        return Solutions(coef, np.array([cell.report for cell in cells]))

    def _hand_on(self, k: int, cell: Cell) -> None:
        if self.sharper is not None:
            self.sharper.starts[k] = cell

    def _leave(self) -> None:
        """Let the sharper path follow the milder one from here on."""
        for k, start in self.starts.items():
            self._hand_on(k, start)
        _link(self.milder, self.sharper)


def link_in_order(states: list[SurfaceState]) -> None:
    """Let each path follow the one before it."""
    for milder, sharper in pairwise(states):
        _link(milder, sharper)


def _link(milder: SurfaceState | None, sharper: SurfaceState | None) -> None:
    if milder is not None:
        milder.sharper = sharper
    if sharper is not None:
        sharper.milder = milder

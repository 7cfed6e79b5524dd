"""The inner solver and the KKT check, for models that outlive changes of the working set."""

from typing import NamedTuple

import numpy as np

from sparsepen._kernels.layouts import CAN_JUMP, LOSS, PENALTY_VALUE, SCALE, VIOLATION
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._solvers.working_set.blocks import strongest
from sparsepen._solvers.working_set.kkt import Candidates, check_kkt
from sparsepen._solvers.working_set.update import RESERVE
from sparsepen._utils.typing import Floats, Indices

# Idle members are evicted once there are this many, since every descent pays for each.
MOST_IDLE = 3 * RESERVE


class Point(NamedTuple):
    """Standardised coefficients by feature, and the solver's report. A start's is stale."""

    features: Indices
    coef: Floats
    report: Floats

    @property
    def objective(self) -> float:
        """The loss plus the penalty."""
        return float(self.report[LOSS] + self.report[PENALTY_VALUE])


class Descender:
    """Descends from any points, and brings their features into the working set."""

    def __init__(self, solver: CompiledSolver) -> None:
        self.solver, self.working_set = solver, solver.working_set
        self.slot_of = np.full(self.working_set.design.n_features, -1)
        self.slot_of[self.working_set.members] = np.arange(len(self.working_set))
        self.last_used, self.clock = np.zeros(len(self.slot_of), np.intp), 0

    def descend(self, starts: list[Point], penalty: Penalty, grid_point: Floats) -> list[Point]:
        """A solution on the working set from each start."""
        points = grid_point[None].repeat(len(starts), axis=0)
        solutions = self.solver.solve_from(self.on_working_set(starts), penalty, points)
        order = self.working_set.members.argsort()
        members, found = self.working_set.members[order], []
        for coef, report in zip(solutions.coef.take(order, axis=1), solutions.report, strict=True):
            (support,) = coef.nonzero()
            found.append(Point(members[support], coef[support], report))
        return found

    def certify(self, point: Point, penalty: Penalty, grid_point: Floats) -> Point:
        """Go on descending until no feature outside the working set wants in."""
        working_set, solver = self.working_set, self.solver
        while not working_set.is_complete:
            residuals = solver.residuals(self.on_working_set([point]))
            candidates = Candidates(
                [penalty], np.zeros(1, np.intp), grid_point[None], np.zeros(1, bool), residuals
            )
            verdict = check_kkt(working_set.parameters, working_set.outside, candidates, solver.tol)
            if verdict.passes[0]:
                point.report[VIOLATION] = max(point.report[VIOLATION], verdict.violation[0])
                break
            # Nothing is evicted here, so this ends.
            self._admit(strongest(verdict.violators, verdict.gradient_ratio, RESERVE), False)
            (point,) = self.descend([point], penalty, grid_point)
        return point

    def has_converged(self, point: Point, grid_point: Floats) -> bool:
        """Whether the solver met its tolerance."""
        is_stationary = point.report[VIOLATION] <= self.solver.tol * grid_point[SCALE]
        return bool(is_stationary and not point.report[CAN_JUMP])

    def on_working_set(self, points: list[Point]) -> Solutions:
        """The same points by slot."""
        features = np.concatenate([point.features for point in points])
        self.clock += 1
        self.last_used[features] = self.clock
        missing = features[self.slot_of[features] < 0]
        if len(missing):
            self._admit(np.unique(missing), True)
        coef = np.zeros((len(points), len(self.working_set)))
        for row, point in zip(coef, points, strict=True):
            row[self.slot_of[point.features]] = point.coef
        return Solutions(coef, np.array([point.report for point in points]))

    def _admit(self, newcomers: Indices, may_evict: bool) -> None:
        working_set = self.working_set
        last_used = self.last_used[working_set.members]
        (idle,) = ((last_used < self.clock) & (working_set.factor > 0)).nonzero()
        in_use = len(working_set) - len(idle)
        idle = idle[last_used[idle].argsort(kind="stable")]
        idle = idle[: len(newcomers) if may_evict and len(idle) > MOST_IDLE else 0]
        if len(idle):
            self.solver.restart(self.solver.null)  # its position may hold those that leave
        self.slot_of[working_set.members] = -1
        self.solver.follow(working_set.admit(newcomers, idle, in_use))
        self.slot_of[working_set.members] = np.arange(len(working_set))
        self.last_used[newcomers] = self.clock

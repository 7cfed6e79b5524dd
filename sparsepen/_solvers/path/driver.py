"""One step down the grid: solve a batch on the working set, check it, accept or extend.

A solution b with b_g = 0 outside the working set solves the whole problem if |Z_g'r| is under the
entry threshold for each of those blocks, where r is minus the loss's gradient in eta. This is the
active-set strategy of Friedman, Hastie and Tibshirani (2010), with one check for many lambdas.
"""

from itertools import chain

import numpy as np

from sparsepen._kernels.layouts import STRENGTH, VIOLATION
from sparsepen._solvers.inner.base import InnerSolver
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.state import Attempt, Limits, PathState
from sparsepen._solvers.working_set.kkt import Candidates, Verdict, check_kkt, first_gradient_ratio
from sparsepen._solvers.working_set.members import NONE
from sparsepen._solvers.working_set.update import RESERVE, exchange
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices

LEAD = 32  # the most grid points that any path may be ahead of the last one recorded by all
WATCHED_LEAD = 4  # the same where no pass is needed, but the path may end or shows its progress
ALLOWANCE = 192  # solutions that share a pass, besides the paths' batches
LEAST_SHARE = 4  # of those, for one path
FEW_COLUMNS = 256  # are all copied at once, which costs less than the passes that would avoid it
MOST_REPEATS = 64  # rows for each that counts, beyond which a copy of X would take too much memory
# A feature whose gradient ratio is within these may join before it has to.
NEAREST, FURTHEST = 0.85, 0.5


class Driver:
    """Takes one or more paths down the grid over a shared working set.

    It starts from each block's gradient at the top of the path. `states` are the paths that have
    not ended, and `done` is the number of grid points that all of those have recorded.
    """

    def __init__(
        self, states: list[PathState], options: Options, limits: Limits, neg_gradients: Floats
    ) -> None:
        self.working_set, self.states, self.options = states[0].solver.working_set, states, options
        self.strengths, self.limits, self.done = states[0].points.table[:, STRENGTH], limits, 0
        if not self.working_set.parameters.eligible.any():
            for state in states:
                state.keep(state.solver.null.rows(np.zeros(limits.n_points, np.intp)), limits)
            self.states = []
        elif not self.working_set.is_complete:
            self._seed(neg_gradients)

    @property
    def solvers(self) -> list[InnerSolver]:
        """Each solver that is still in use, once."""
        return list(dict.fromkeys(solver for state in self.states for solver in state.solvers))

    def _seed(self, neg_gradients: Floats) -> None:
        working_set, state = self.working_set, self.states[0]
        is_ridge = self.options.l1_ratio == 0  # which selects everything
        if is_ridge or self._is_small():
            self._admit(np.flatnonzero(working_set.outside))
            return
        point = state.points.table[state.batch(self._horizon())[-1]]
        gradient_ratio = first_gradient_ratio(
            working_set.parameters, neg_gradients, state.penalty, point
        )
        outside = np.flatnonzero(working_set.outside)
        self._admit(working_set.blocks.newcomers(outside, gradient_ratio, RESERVE))

    def _is_small(self) -> bool:
        """Whether to solve on all of X, which may lead to another local minimum.

        So only distinct rows count: weights must give the fit of repeated rows, or of dropped ones.
        """
        design, width = self.working_set.design, self.working_set.most_columns
        if design.has_costly_passes or width <= FEW_COLUMNS:
            return not design.has_costly_passes
        n_rows = self.states[0].solver.few_values // width
        return len(design.weights) <= MOST_REPEATS * n_rows and design.has_at_most(n_rows)

    def _horizon(self) -> int:
        """The first grid point that is out of bounds for now."""
        total = len(self.strengths)
        if self.working_set.is_complete:
            lead = WATCHED_LEAD if self.limits.is_watched else total
            return min(self.done + lead, self.limits.n_points)
        if self.strengths[-1] == 0 and self.done < total - 1:
            total -= 1  # lambda = 0 shares no scale with the others
        return min(self.done + LEAD, total)

    def advance(self, stop: int) -> None:
        """Take one step towards grid point `stop`. Only a pass over remote rows may go further."""
        checkpoint()
        horizon = min(self._horizon(), stop)
        allowance = max(ALLOWANCE // len(self.states), LEAST_SHARE)
        tried = [(state, state.attempt(horizon, allowance)) for state in self.states]
        attempts = {state: attempt for state, attempt in tried if attempt is not None}
        verdict = self._check(attempts) if attempts and not self.working_set.is_complete else None
        first = 0
        for state, attempt in tried:
            count = 0 if attempt is None else len(attempt.points)
            passes = np.ones(count, bool)
            if verdict is not None and attempt is not None:
                own, inside = slice(first, first + count), attempt.solutions.report[:, VIOLATION]
                np.maximum(inside, verdict.violation[own], out=inside)
                passes = verdict.passes[own]
            state.review(attempt, passes, self.limits)
            first += count
        live = [state for state in self.states if state.stop_reason is None]
        furthest = max(state.done for state in self.states)
        self.done = min((state.done for state in live), default=furthest)
        self.states = [state for state in live if state.done < self.limits.n_points]
        if verdict is not None and self.states:
            self._renew(verdict, list(attempts.values()))

    def _check(self, attempts: dict[PathState, Attempt]) -> Verdict:
        """Check the attempts' solutions against the outside features."""
        working_set = self.working_set
        solver = self.states[0].solver
        assert isinstance(solver, CompiledSolver)  # no other has blocks outside its working set
        solutions, points, chained = zip(*attempts.values(), strict=True)
        candidates = Candidates(
            [state.penalty for state in attempts],
            np.arange(len(attempts)).repeat([len(own) for own in points]),
            np.concatenate([state.points.table[own.points] for state, own in attempts.items()]),
            np.concatenate(chained),
            solver.residuals(Solutions.stack(solutions)),
        )
        return check_kkt(working_set.parameters, working_set.outside, candidates, self.options.tol)

    def _renew(self, verdict: Verdict, attempts: list[Attempt]) -> None:
        """Bring in the blocks with the highest gradient ratios, in place of the lowest."""
        working_set, horizon = self.working_set, self._horizon()
        in_use = np.isin(working_set.members, working_set.parameters.unpenalised())
        for attempt in attempts:
            in_use |= working_set.sizes(attempt.solutions.coef).any(axis=0)
        for values in chain(
            (working_set.sizes(solver.position().coef[0]) for solver in self.solvers),
            *(state.held() for state in self.states),
        ):
            in_use[: len(values)] |= values != 0
        # The gradient ratio grows by about as much as lambda falls before the next check.
        last = max(attempt.points.max() for attempt in attempts)
        furthest = max(max(state.batch(horizon), default=0) for state in self.states)
        checked, ahead = self.strengths[[last, furthest]]
        near = min(max(ahead / checked, FURTHEST), NEAREST) if checked else NEAREST
        newcomers, idle = exchange(working_set, verdict, in_use, near)
        if len(newcomers):
            sizes = (np.count_nonzero(attempt.solutions.coef[-1]) for attempt in attempts)
            self._admit(newcomers, idle, int(max(sizes)))

    def _admit(self, newcomers: Indices, idle: Indices = NONE, support: int | None = None) -> None:
        change = self.working_set.admit(newcomers, idle, support)
        for solver in self.solvers:
            solver.follow(change)

"""The swap search along paths that descent has solved.

At one lambda it descends from the best few moves, and takes the lowest result for as long as the
objective falls. It goes down the grid and back up, and at each lambda also starts from the solution
that it has just left. A solution is replaced only by a lower one that passes the KKT check.
"""

import numpy as np

from sparsepen._kernels.layouts import LOSS, ROUNDS, STRENGTH
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.state import Limits, PathState
from sparsepen._solvers.swap.descent import Descender, Point
from sparsepen._solvers.swap.moves import allowed_scans
from sparsepen._solvers.swap.proposals import Proposer
from sparsepen._solvers.swap.sizes import SizeSearch
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.progress import ProgressBar

MOST_SWEEPS = 8  # of the grid, down and up in turn
# A fall counts if it exceeds this share of the objective, and this share of the null model's loss.
LEAST_GAIN, LOSS_ERROR = 1e-7, 1e-13
LARGEST_SEED = 32  # of the least-squares subsets that serve as starts


def improve_by_swaps(
    states: list[PathState], solver: CompiledSolver, options: Options, limits: Limits
) -> None:
    """Lower the recorded solutions of the paths, which go from the mildest penalty on.

    Only the needed grid points take part, so it does not matter how far a fold had run ahead.
    """
    states = [state for state in states if state.done]
    concave = [state for state in states if not state.penalty._is_lasso]
    if not concave:
        return
    # The solver of a path that ended early has not followed the working set since.
    is_exact = solver.datafit.loss._has_constant_curvature
    proposer = Proposer(Descender(solver.branch()), is_exact)
    searches = [SwapSweeps(state, proposer, limits) for state in states]
    reached = max(
        len(point.features) for own in searches if own.state in concave for point in own.best
    )
    seeds = _subsets(proposer, reached) if is_exact else []
    milder: list[Point] = []
    total = sum(state.done for state in concave)
    with ProgressBar("swaps", total * MOST_SWEEPS, options.progress) as bar:
        finished = 0
        for state, search in zip(states, searches, strict=True):
            if state in concave:
                for sweep in range(MOST_SWEEPS):
                    if not search.sweep(sweep, milder, seeds) and sweep:
                        break
                    bar.update(finished + (sweep + 1) * state.done)
                finished += MOST_SWEEPS * state.done
                bar.update(finished)
                search.record()
            milder = search.best


def _subsets(proposer: Proposer, reached: int) -> list[Point]:
    """A good least-squares model of each size. Moves among these meet no penalty."""
    design, report = proposer.design, proposer.descender.solver.null.report[0]
    largest = min(2 * reached, LARGEST_SEED, design.n_samples - 1, proposer.gram.capacity // 2)
    search, seeds = SizeSearch(proposer.gram, proposer.eligible, largest), []
    for subset, scan in zip(search.run(), search.best[1:], strict=True):
        seeds.append(proposer.refit(subset, report.copy()))
        seeds[-1].report[LOSS] = scan.loss
    return seeds


class SwapSweeps:
    """One penalty's search.

    Attributes
    ----------
    best : list of Point
        The lowest checked solution at each grid point.
    """

    def __init__(self, state: PathState, proposer: Proposer, limits: Limits) -> None:
        self.state, self.penalty, self.limits = state, state.penalty, limits
        self.proposer, self.descender = proposer, proposer.descender
        rows = state.stacked_rows()
        cuts = rows.starts[1:-1]
        parts = np.split(rows.features, cuts), np.split(rows.values, cuts)
        self.best = [Point(*own) for own in zip(*parts, np.concatenate(state.reports), strict=True)]
        del self.best[limits.n_points :]
        self.effort = [0.0] * len(self.best)  # as a share of what is allowed
        self.scanned: list[set[bytes]] = [set() for _ in self.best]  # supports
        self.offered: dict[tuple[int, int], Point] = {}  # by the grid points to and from
        self.noise = LOSS_ERROR * abs(float(self.descender.solver.null.report[0, LOSS]))

    def sweep(self, number: int, milder: list[Point], seeds: list[Point]) -> bool:
        """Go down the grid if `number` is even, or else up. Return whether anything improved."""
        improved, step = False, -1 if number % 2 else 1
        for k in range(len(self.best))[::step]:
            if self.state.points.table[k, STRENGTH] == 0:
                continue
            before, starts = self.best[k], []
            if 0 <= k - step < len(self.best):
                neighbour = self.best[k - step]
                if self.offered.get((k, k - step)) is not neighbour:
                    self.offered[k, k - step] = neighbour
                    starts.append(neighbour)
            if number == 0:
                starts += [*milder[k : k + 1], *self._best_seed(k, seeds)]
            found = self._descend(k, starts) + [before] * (number == 0)
            for point in sorted(found, key=lambda point: point.objective):
                self._improve(k, point)
            improved |= self.best[k] is not before
        return improved

    def record(self) -> None:
        """Put the solutions in place of the path's own."""
        features, values, reports = zip(*self.best, strict=True)
        starts = np.cumsum([0, *map(len, features)], dtype=np.intp)
        rows = SparseRows(np.concatenate(values), np.concatenate(features), starts)
        self.state.replace(rows, np.array(reports))

    def _best_seed(self, k: int, seeds: list[Point]) -> list[Point]:
        def objective(seed: Point) -> float:
            value = self.proposer.penalty_values(seed.features, seed.coef, self.penalty, grid_point)
            return float(seed.report[LOSS] + value)

        grid_point = self.state.points.table[k]
        return [min(seeds, key=objective)] if seeds else []

    def _descend(self, k: int, starts: list[Point]) -> list[Point]:
        checkpoint()
        if not starts:
            return []
        found = self.descender.descend(starts, self.penalty, self.state.points.table[k])
        return [point for point in found if self._is_allowed(k, point)]

    def _is_allowed(self, k: int, point: Point) -> bool:
        most = self.limits.max_support
        fits = most is None or len(point.features) <= most
        return fits and self.descender.has_converged(point, self.state.points.table[k])

    def _is_lower(self, point: Point, other: Point) -> bool:
        return point.objective < other.objective - LEAST_GAIN * abs(other.objective) - self.noise

    def _improve(self, k: int, point: Point) -> None:
        """Take the best move while one helps, and keep the result if it is the lowest yet."""
        grid_point = self.state.points.table[k]
        while self.effort[k] < 1 and (support := point.features.tobytes()) not in self.scanned[k]:
            if point.report[LOSS] < self.limits.saturated_loss:
                break  # it has no finite optimum to refit, and each descent from it is very long
            self.scanned[k].add(support)
            self.effort[k] += 1 / allowed_scans(len(point.features))
            found = self._descend(k, self.proposer.propose(point, self.penalty, grid_point))
            lowest = min(found, key=lambda point: point.objective, default=point)
            if self._is_lower(lowest, point):
                point = lowest
        if self._is_lower(point, self.best[k]):
            checked = self.descender.certify(point, self.penalty, grid_point)
            if self._is_allowed(k, checked) and self._is_lower(checked, self.best[k]):
                checked.report[ROUNDS] = max(checked.report[ROUNDS], self.best[k].report[ROUNDS])
                self.best[k] = checked
                if checked is not point:
                    self._improve(k, checked)

"""From checked data and options to finished paths, one batch of lambdas at a time."""

from dataclasses import replace

import numpy as np

from sparsepen._data.reading import Data, family_of, is_tall
from sparsepen._kernels.layouts import LOSS
from sparsepen._penalties.base import Penalty
from sparsepen._results.blocks import Grouping
from sparsepen._results.context import Context
from sparsepen._results.path import Path
from sparsepen._solvers.inner.compiled import CompiledSolver
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.calibration import calibrate
from sparsepen._solvers.path.choice import able_solvers, choose_blocks, choose_design, choose_groups
from sparsepen._solvers.path.convexity import find_locally_convex
from sparsepen._solvers.path.driver import Driver
from sparsepen._solvers.path.finish import described, finish
from sparsepen._solvers.path.grid import GridPoints, LambdaGrid, default_ratio, log_grid
from sparsepen._solvers.path.reweighted_state import ReweightedState
from sparsepen._solvers.path.start import Start
from sparsepen._solvers.path.state import Limits, PathState
from sparsepen._solvers.path.surface_state import SurfaceState, link_in_order
from sparsepen._solvers.path.swapping import improve_by_swaps
from sparsepen._solvers.rules import RULES, check_suits
from sparsepen._solvers.working_set.members import WorkingSet
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.team import team_of
from sparsepen._utils.typing import Floats

# A reweighting method's lassos are solved this much more tightly than the method itself.
INNER_SHARE = 0.2
LASSO_ROUNDS = 1000


class PathRun:
    """Paths for one or more penalties on one grid. The caller warns of non-convergence.

    `solve` does everything. A scheduler calls `fit_null`, `begin`, then `advance` until the run
    `is_over` or has gone far enough, and `finish`. It may pause between any two calls.
    With `keeps_batches`, it goes past a floor rather than let that change its working sets.
    So may a run on remote rows, which keeps whatever a pass has settled.
    """

    keeps_batches = False

    def __init__(self, data: Data, penalties: tuple[Penalty, ...], options: Options) -> None:
        needs_tangents = options.group_norm == 1 or not all(x._is_compiled for x in penalties)
        if needs_tangents and options.method == "cd":
            options = replace(options, method="dc")
        if options.group_norm == 1 and options.method != "dc":
            raise ValueError(f"group_norm=1 is solved by method='dc' alone, got {options.method!r}")
        for penalty in penalties:
            if len(penalties) == 1 or not penalty._is_lasso:  # a surface may start at the lasso
                check_suits(options.method, penalty)
        if (family := family_of(data, options.family)) is not options.family:
            options = replace(options, family=family)
        self.data, self.penalties, self.options = data, penalties, options
        self.solvers = able_solvers(data, len(penalties), options)
        self.datafit = family.bind(data)
        with team_of(options.n_jobs), ProgressBar("reading X", 0, options.progress):
            self.design = choose_design(data, options)
            self.groups, baselines = choose_groups(self.design, options)
            blocks = choose_blocks(data, self.design, self.groups, options)
        # Only least squares by coordinate descent looks beyond first-order optimality, unless
        # the penalty's slope is infinite and nothing would ever enter.
        self.jumps = family.loss._has_constant_curvature and not options.reweights
        judges_jumps = self.jumps or not all(penalty._has_finite_slope for penalty in penalties)
        curvature = self.datafit.typical_curvature if judges_jumps else np.inf
        self.parameters = BlockParameters(blocks, self.groups, options, curvature)
        added = self.design.baselines
        if self.groups is not None:  # within a group, a full set of levels is harmless
            added = added[np.bincount(self.groups.group_of)[self.groups.group_of[added]] == 1]
        baselines = np.append(baselines, added)
        for output in range(family.n_outputs if len(baselines) else 0):
            places = baselines + output * self.design.n_features
            self.parameters.eligible[blocks.block_of(places)] = False

    def solve(self, diagnoses: bool = False) -> list[Path]:
        """Return a path for each penalty, in order. `diagnoses` adds `is_locally_convex`."""
        with team_of(self.options.n_jobs):
            with ProgressBar("reading X", 0, self.options.progress):
                self.fit_null()
                self.begin()
            self.advance_to_end()
            return self.finish(diagnoses)

    def fit_null(self) -> None:
        """Fit the model without penalised features, which needs no lambdas."""
        tol, max_rounds = self.options.tol, self.options.max_iter
        if self.options.reweights:
            tol, max_rounds = INNER_SHARE * tol, LASSO_ROUNDS
        self.working_set = WorkingSet(self.parameters)
        kind = next(solver for solver in self.solvers if solver.suits(self.parameters))
        self.solver = kind(self.working_set, self.datafit, tol, max_rounds, self.jumps)
        self.start, self.context = Start(self.solver), self._context()

    def begin(self, lambdas: Floats | None = None) -> None:
        """Choose the lambdas, unless they are given here, and set up a path for each penalty."""
        options, saturated_loss = self.options, self.context.saturated_loss
        lambdas = options.lambdas if lambdas is None else lambdas
        self.grid = grid = self._grid(lambdas)
        is_watched = options.progress or options.max_support is not None
        is_watched |= not self.design.has_columns  # whose loss may have no lower bound
        if len(self.penalties) == 1 and not options.reweights:
            most = np.inf if options.max_support is None else options.max_support
            self.solver.ends = saturated_loss if lambdas is None else -np.inf, most
        else:
            is_watched |= saturated_loss > -np.inf and (lambdas is None or grid.follows_default)
        limits = Limits(
            options.max_support,
            saturated_loss if lambdas is None else -np.inf,
            int(grid.position.max()) + 1,
            is_watched,
        )
        # A surface is solved from its least concave penalty to its most.
        order = sorted(range(len(self.penalties)), key=lambda k: self.penalties[k]._concavity)
        self.states = [self._state(x, k == order[0]) for k, x in enumerate(self.penalties)]
        self.by_concavity = [self.states[k] for k in order]
        link_in_order([state for state in self.by_concavity if isinstance(state, SurfaceState)])
        self.driver = Driver(self.by_concavity, options, limits, self.start.neg_gradients)

    def advance(self, floor: float = 0.0) -> None:
        """Solve and check one batch of lambdas down to `floor`, by at most one pass over X."""
        if self.keeps_batches and not self.working_set.is_complete:
            floor = 0.0
        self.driver.advance(int(np.count_nonzero(self.grid.lambdas >= floor)))

    def advance_to(self, floor: float) -> None:
        """Advance until the run `has_reached` this lambda."""
        while not self.has_reached(floor):
            self.advance(floor)

    def stop(self, reason: str) -> None:
        """End every path where it stands."""
        for state in self.driver.states:
            state.stop_reason = reason
        self.driver.states = []

    def advance_to_end(self) -> None:
        """Advance until the run is over."""
        total = self.driver.limits.n_points
        with ProgressBar("lambdas", total, self.options.progress) as bar:
            while not self.is_over:
                self.advance()
                bar.update(min(self.driver.done, total))

    @property
    def is_convex(self) -> bool:
        """Whether only convex problems are solved, so that no start or working set matters."""
        all_lasso = all(penalty._is_lasso for penalty in self.penalties)
        return all_lasso or self.options.l1_ratio == 0 or self.options.reweights

    @property
    def is_over(self) -> bool:
        """Whether every path has ended."""
        return not self.driver.states

    @property
    def floor(self) -> float:
        """The least lambda that any path has recorded."""
        return self.grid.lambdas[: max(state.done for state in self.states)].min(initial=np.inf)

    def has_reached(self, lam: float) -> bool:
        """Whether no path has any lambda left that is at least this."""
        return self.is_over or self.grid.lambdas[self.driver.done] < lam

    def finish(
        self, diagnoses: bool = False, grid: LambdaGrid | None = None, is_brief: bool = False
    ) -> list[Path]:
        """The paths so far, on a part of the grid or on all. Only "swap" cannot go on from here."""
        options, grid = self.options, grid or self.grid
        if options.method == "swap" and options.l1_ratio > 0 and self.parameters.eligible.any():
            assert isinstance(self.solver, CompiledSolver)
            limits = self.driver.limits._replace(
                saturated_loss=self.context.saturated_loss, n_points=int(grid.position.max()) + 1
            )
            improve_by_swaps(self.by_concavity, self.solver, options, limits)
        paths = [finish(state, grid, self.context, options) for state in self.states]
        if is_brief:  # enough to predict from
            return paths
        return [
            described(path, state, grid, find_locally_convex(state) if diagnoses else None)
            for path, state in zip(paths, self.states, strict=True)
        ]

    def _grid(self, requested: Floats | None) -> LambdaGrid:
        options = self.options
        all_lasso = all(penalty._is_lasso for penalty in self.penalties)
        first = self.start.first_lambda(self.penalties, options.l1_ratio)

        def ratio() -> float:
            return default_ratio(all_lasso, options, is_tall(self.data))

        # Where the warm start cannot change the answer, longer steps lose nothing.
        convex = self.is_convex
        if is_default := requested is None:
            requested = log_grid(first, options.lambda_min_ratio or ratio(), options.n_lambdas)
        assert requested is not None
        grid = LambdaGrid(requested, first, ratio, stride=4 if convex else 1)
        if not (convex or is_default):
            grid.follow_default(first, ratio)
        return grid

    def _points(self, penalty: Penalty) -> GridPoints:
        options, lambdas = self.options, self.grid.lambdas
        if options.sigma is not None:
            lambdas = calibrate(lambdas, penalty, options.sigma / np.sqrt(self.design.n_samples))
        return self.grid.points(lambdas, penalty, options.l1_ratio, self.start.top_gradient)

    def _state(self, penalty: Penalty, is_mildest: bool) -> PathState:
        options, solver, points = self.options, self.solver, self._points(penalty)
        if len(self.penalties) == 1 and not options.reweights:
            return PathState(penalty, solver, points)
        assert isinstance(solver, CompiledSolver)  # which is what `Ability.RESTARTS` says
        solver = solver if is_mildest else solver.branch()
        if not options.reweights:
            return SurfaceState(penalty, solver, points)
        if not (rule := RULES[options.method]).accepts(penalty):
            return PathState(penalty, solver, points)
        return ReweightedState(penalty, solver, points, rule, options.tol, options.max_iter)

    def _context(self) -> Context:
        blocks = self.parameters.blocks
        norm = 1 if blocks.are_pooled else 2
        return Context.describe(
            self.design,
            null_loss=float(self.solver.null.report[0, LOSS]),
            least_loss=self.datafit.least_loss if self.design.has_columns else -np.inf,
            family=self.options.family,
            fit_intercept=self.design.fit_intercept and self.options.family.has_intercept,
            n_events=self.datafit.n_events,
            method=self.options.method,
            l1_ratio=self.options.l1_ratio,
            penalty_factor=self.parameters.effective_factor(),
            grouping=self.groups and Grouping(*self.groups[:2], blocks.group_ranks, norm),
        )

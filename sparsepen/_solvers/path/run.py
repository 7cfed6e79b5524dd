"""From checked data and options to finished paths."""

from dataclasses import replace
from typing import cast

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design, RemoteDesign, RowDesign, least_squares_design
from sparsepen._data.inputs.groups import check_feature_groups
from sparsepen._data.reading import Data, family_of, has_rows, is_remote, is_tall
from sparsepen._kernels.layouts import LOSS
from sparsepen._penalties.base import Penalty
from sparsepen._results.blocks import Grouping
from sparsepen._results.context import Context
from sparsepen._results.path import Path
from sparsepen._solvers.inner.base import InnerSolver
from sparsepen._solvers.inner.proximal_newton import ProximalNewtonSolver
from sparsepen._solvers.inner.quadratic import QuadraticSolver
from sparsepen._solvers.inner.remote import RemoteSolver
from sparsepen._solvers.inner.ridge import WideRidgeSolver
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.calibration import calibrate
from sparsepen._solvers.path.convexity import find_locally_convex
from sparsepen._solvers.path.finish import finish
from sparsepen._solvers.path.grid import LambdaGrid, default_ratio, log_grid
from sparsepen._solvers.path.pace import PacedDriver, end_with_leader
from sparsepen._solvers.path.remote_state import RemoteState, check_remote
from sparsepen._solvers.path.reweighted_state import ReweightedState
from sparsepen._solvers.path.start import Start
from sparsepen._solvers.path.state import Limits, PathState
from sparsepen._solvers.path.surface_state import SurfaceState, link_in_order
from sparsepen._solvers.path.swapping import improve_by_swaps
from sparsepen._solvers.rules import RULES, check_suits
from sparsepen._solvers.working_set.blocks import Blocks, Singletons
from sparsepen._solvers.working_set.grouped_blocks import GroupedBlocks
from sparsepen._solvers.working_set.members import WorkingSet
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._solvers.working_set.whitening import needs_rows
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.team import team_of
from sparsepen._utils.warnings import warn

# A reweighting method's lassos are solved this much more tightly than the method itself.
INNER_SHARE = 0.2
LASSO_ROUNDS = 1000


class PathRun:
    """Paths for one or more penalties on one grid. The caller warns of non-convergence."""

    def __init__(self, data: Data, penalties: tuple[Penalty, ...], options: Options) -> None:
        for penalty in penalties:
            if len(penalties) == 1 or not penalty._is_lasso:  # a surface may start at the lasso
                check_suits(options.method, penalty)
        if (family := family_of(data, options.family)) is not options.family:
            options = replace(options, family=family)
        if is_remote(data):
            check_remote(penalties, options)
        self.data, self.penalties, self.options = data, penalties, options
        self.family = options.family if options.family.is_quadratic else options.family.bind(data)
        with team_of(options.n_jobs), ProgressBar("reading X", 0, options.progress):
            self.design = self._design()
            self.groups = check_feature_groups(options.feature_groups, self.design)
            blocks = self._blocks()
        if not has_rows(data) and (group := blocks.unresolved_group()) is not None:
            warn(
                f"The columns of group {group!r} are too nearly collinear to tell apart from their "
                "moments, so a direction among them is left out. Centre them before forming powers "
                "or products, or pass the rows in memory.",
                UserWarning,
            )
        if options.sigma is not None and not blocks.are_scalar:
            raise ValueError("sigma calibrates single coefficients, not groups or factors")
        if options.method == "swap" and not blocks.are_scalar:
            raise ValueError(
                "method='swap' moves single coefficients, so it takes neither groups of features "
                "(which a frame's categorical columns are by default) nor several outputs; "
                "use 'cd' or 'dc'"
            )
        self.curvature = self.family.typical_curvature
        # Only least squares by coordinate descent looks beyond first-order optimality, unless
        # the penalty's slope is infinite and nothing would ever enter.
        looks_ahead = self.family.has_constant_curvature and not options.reweights
        looks_ahead |= not all(penalty._has_finite_slope for penalty in penalties)
        jump_curvature = self.curvature if looks_ahead else np.inf
        self.parameters = BlockParameters(blocks, self.groups, options, jump_curvature)

    def _blocks(self) -> Blocks:
        design, groups, loss = self.design, self.groups, self.family
        if loss.n_outputs == 1 and (groups is None or len(groups.labels) == design.n_features):
            return Singletons(design)
        return GroupedBlocks(design, groups, loss.n_outputs, loss.joins_outputs)

    def _design(self) -> Design:
        data, options = self.data, self.options
        if options.family.is_quadratic and isinstance(data, Dataset) and needs_rows(data, options):
            return RowDesign(data.without_offset(), options.fit_intercept, options.standardize)
        if options.family.is_quadratic:
            return least_squares_design(data, options.fit_intercept, options.standardize)
        assert isinstance(data, Dataset)
        centres = options.fit_intercept or not self.family.has_intercept
        kind = RemoteDesign if is_remote(data) else RowDesign
        return kind(data, centres, options.standardize)

    def solve(self, diagnoses: bool = False) -> list[Path]:
        """Return a path for each penalty, in order. `diagnoses` adds `is_locally_convex`."""
        with team_of(self.options.n_jobs):
            with ProgressBar("reading X", 0, self.options.progress):
                self.prepare()
            return self.run(diagnoses)

    def prepare(self) -> None:
        """Choose the lambdas, and set up a path for each penalty."""
        options = self.options
        tol, max_rounds = options.tol, options.max_iter
        if options.reweights:
            tol, max_rounds = INNER_SHARE * tol, LASSO_ROUNDS
        self.working_set = WorkingSet(self.parameters)
        self.solver = self._inner_solver(tol, max_rounds)
        self.start = Start(self.solver)
        self.grid = self._grid()
        # A surface is solved from its least concave penalty to its most.
        self.order = sorted(range(len(self.penalties)), key=lambda k: self.penalties[k]._concavity)
        self.states = [
            self._state(penalty, self.solver if k == self.order[0] else self.solver.branch())
            for k, penalty in enumerate(self.penalties)
        ]

    def _inner_solver(self, tol: float, max_rounds: int) -> InnerSolver:
        if is_remote(self.data):  # `check_remote` has refused whatever needs more of a solver
            solver = RemoteSolver(self.working_set, tol, max_rounds, self.options.family)
            return cast(InnerSolver, solver)
        if self.family.is_quadratic and self.parameters.blocks.are_scalar:
            return QuadraticSolver(self.working_set, tol, max_rounds)
        jumps = self.family.has_constant_curvature and not self.options.reweights
        return ProximalNewtonSolver(self.working_set, tol, max_rounds, self.family, jumps)

    def run(self, diagnoses: bool = False) -> list[Path]:
        """Take the paths down the grid."""
        options, context = self.options, self._context()
        saturated_loss = context.saturated_loss if options.lambdas is None else -np.inf
        is_watched = options.progress or options.max_support is not None
        if options.lambdas is None or self.grid.follows_default:
            is_watched |= context.saturated_loss > -np.inf
        n_points = int(self.grid.position.max()) + 1
        limits = Limits(options.max_support, saturated_loss, n_points, is_watched)
        if np.count_nonzero(self.parameters.eligible):
            states = [self.states[k] for k in self.order]
            link_in_order([state for state in states if isinstance(state, SurfaceState)])
            driver = PacedDriver(self.working_set, states, options, limits, self.grid)
            driver.run(self.start.neg_gradients)
        else:
            for state in self.states:
                state.keep(self.solver.null.rows(np.zeros(len(self.grid.lambdas), np.intp)), limits)
        end_with_leader(self.grid)
        if options.method == "swap" and self.parameters.eligible.any():
            states = [self.states[k] for k in self.order]
            limits = limits._replace(saturated_loss=context.saturated_loss)
            stop = self.grid.position.max(initial=-1) + 1
            improve_by_swaps(states, self.solver, options, limits, stop)
        paths = []
        for state in self.states:
            is_convex = find_locally_convex(state, self.solver, self.family) if diagnoses else None
            paths.append(
                finish(state, self.grid, self.parameters, context, options, self.family, is_convex)
            )
        return paths

    def _grid(self) -> LambdaGrid:
        options = self.options
        all_lasso = all(penalty._is_lasso for penalty in self.penalties)
        first = self.start.first_lambda(self.penalties, options.l1_ratio)

        def ratio() -> float:
            return default_ratio(all_lasso, options, is_tall(self.data))

        requested = options.lambdas
        if requested is None:
            requested = log_grid(first, options.lambda_min_ratio or ratio(), options.n_lambdas)
        # Where the warm start cannot change the answer, longer steps lose nothing.
        convex = all_lasso or options.l1_ratio == 0 or options.reweights
        grid = LambdaGrid(requested, first, ratio, stride=4 if convex else 1)
        if not convex and options.lambdas is not None:
            grid.follow_default(first, ratio)
        return grid

    def _state(self, penalty: Penalty, solver: InnerSolver) -> PathState:
        options, lambdas = self.options, self.grid.lambdas
        if options.sigma is not None:
            lambdas = calibrate(lambdas, penalty, options.sigma / np.sqrt(self.design.n_samples))
        points = self.grid.points(lambdas, penalty, options.l1_ratio, self.start.top_gradient)
        if is_remote(self.data):
            return RemoteState(penalty, solver, points)
        if not options.reweights and len(self.penalties) > 1:
            return SurfaceState(penalty, solver, points)
        is_ridge = options.l1_ratio == 0 and not options.reweights
        if (
            is_ridge
            and isinstance(solver, QuadraticSolver)
            and WideRidgeSolver.suits(self.parameters)
        ):
            solver = WideRidgeSolver(self.working_set, solver.tol, solver.max_rounds, solver.gram)
        if not options.reweights or not RULES[options.method].accepts(penalty):
            return PathState(penalty, solver, points)
        rule = RULES[options.method]
        return ReweightedState(penalty, solver, points, rule, options.tol, options.max_iter)

    def _context(self) -> Context:
        return Context.describe(
            self.design,
            null_loss=float(self.solver.null.report[0, LOSS]),
            least_loss=0.0 if self.family.is_quadratic else self.family.least_loss,
            family=self.options.family,
            fit_intercept=self.design.fit_intercept and self.family.has_intercept,
            n_events=self.family.n_events,
            method=self.options.method,
            l1_ratio=self.options.l1_ratio,
            penalty_factor=self.parameters.effective_factor(),
            grouping=self.groups and Grouping(*self.groups, self.parameters.blocks.group_ranks),
        )

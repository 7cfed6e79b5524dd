"""From checked data and options to finished paths."""

import numpy as np

from sparsepen._design.dataset import Dataset
from sparsepen._design.design import Design, RowDesign, least_squares_design
from sparsepen._design.reading import Data, is_tall
from sparsepen._families import FAMILIES
from sparsepen._path.calibration import calibrate
from sparsepen._path.driver import Driver
from sparsepen._path.features import Features
from sparsepen._path.finish import finish
from sparsepen._path.ladder import Ladder, default_ratio, log_grid
from sparsepen._path.lane import Lane
from sparsepen._path.newton_lane import NewtonLane
from sparsepen._path.options import Options
from sparsepen._path.reweighted_track import ReweightedTrack
from sparsepen._path.rules import RULES, check_suits
from sparsepen._path.solutions import LOSS
from sparsepen._path.start import Start
from sparsepen._path.surface_track import SurfaceTrack, link_in_order
from sparsepen._path.track import Limits, Track
from sparsepen._path.working_set import WorkingSet
from sparsepen._penalties.base import Penalty
from sparsepen._results.context import Context
from sparsepen._results.path import Path

# A reweighting method's lassos are solved this much more tightly than the method itself.
INNER_SHARE = 0.2
LASSO_ROUNDS = 1000


class PathProblem:
    """Paths for one or more penalties on one grid. The caller warns of non-convergence."""

    def __init__(self, data: Data, penalties: tuple[Penalty, ...], options: Options) -> None:
        for penalty in penalties:
            if len(penalties) == 1 or not penalty._is_lasso:  # a surface may start at the lasso
                check_suits(options.method, penalty)
        self.data, self.penalties, self.options = data, penalties, options
        self.family = FAMILIES[options.family]
        self.design = self._design()
        self.curvature = self.family.typical_variance(self.design.y_mean)
        # Only least squares by coordinate descent looks beyond first-order optimality, unless
        # the penalty's slope is infinite and nothing would ever enter.
        looks_ahead = options.family == "gaussian" and options.method == "cd"
        looks_ahead |= not all(penalty._has_finite_slope for penalty in penalties)
        self.features = Features(self.design, options, self.curvature if looks_ahead else np.inf)

    def _design(self) -> Design:
        data, options = self.data, self.options
        if options.family == "gaussian":
            return least_squares_design(data, options.fit_intercept, options.standardize)
        assert isinstance(data, Dataset)
        self.family.check_mean(data.y_mean)
        return RowDesign(data, options.fit_intercept, options.standardize)

    def solve(self) -> list[Path]:
        """Return a path for each penalty, in their order."""
        self.prepare()
        return self.run()

    def prepare(self) -> None:
        """Choose the lambdas, and set up a track for each penalty."""
        options = self.options
        tol, max_rounds = options.tol, options.max_iter
        if options.method != "cd":
            tol, max_rounds = INNER_SHARE * tol, LASSO_ROUNDS
        self.working_set = WorkingSet(self.design, self.features)
        if options.family == "gaussian":
            self.lane = Lane(self.working_set, tol, max_rounds)
        else:
            self.lane = NewtonLane(self.working_set, tol, max_rounds, self.family)
        self.start = Start(self.lane)
        self.ladder = self._ladder()
        # A surface is solved from its least concave penalty to its most.
        self.order = sorted(range(len(self.penalties)), key=lambda k: self.penalties[k]._concavity)
        self.tracks = [
            self._track(penalty, self.lane if k == self.order[0] else self.lane.branch())
            for k, penalty in enumerate(self.penalties)
        ]

    def run(self) -> list[Path]:
        """Take the tracks down the ladder."""
        options, context = self.options, self._context()
        saturated_loss = context.saturated_loss if options.lambdas is None else -np.inf
        limits = Limits(options.max_support, saturated_loss)
        if np.count_nonzero(self.features.eligible):
            tracks = [self.tracks[k] for k in self.order]
            link_in_order([track for track in tracks if isinstance(track, SurfaceTrack)])
            Driver(self.working_set, tracks, options, limits).run(self.start.scores)
        else:
            for track in self.tracks:
                track.keep(self.lane.null.rows(np.zeros(len(self.ladder.lambdas), np.intp)), limits)
        return [
            finish(track, self.ladder, self.design, self.features, context, options)
            for track in self.tracks
        ]

    def _ladder(self) -> Ladder:
        options = self.options
        all_lasso = all(penalty._is_lasso for penalty in self.penalties)
        first = self.start.first_lambda(self.penalties, options.l1_ratio)

        def ratio() -> float:
            return default_ratio(all_lasso, options, is_tall(self.data))

        requested = options.lambdas
        if requested is None:
            requested = log_grid(first, options.lambda_min_ratio or ratio(), options.n_lambdas)
        # Where the warm start cannot change the answer, longer steps lose nothing.
        convex = all_lasso or options.l1_ratio == 0 or options.method != "cd"
        return Ladder(requested, first, ratio, stride=4 if convex else 1)

    def _track(self, penalty: Penalty, lane: Lane) -> Track:
        options, lambdas = self.options, self.ladder.lambdas
        if options.sigma is not None:
            lambdas = calibrate(lambdas, penalty, options.sigma / np.sqrt(self.design.n_samples))
        rungs = self.ladder.rungs(lambdas, penalty, options.l1_ratio, self.start.top_score)
        if options.method == "cd" and len(self.penalties) > 1:
            return SurfaceTrack(penalty, lane, rungs)
        if options.method == "cd" or not RULES[options.method].accepts(penalty):
            return Track(penalty, lane, rungs)
        rule = RULES[options.method]
        return ReweightedTrack(penalty, lane, rungs, rule, options.tol, options.max_iter)

    def _context(self) -> Context:
        return self.design.context(
            null_loss=float(self.lane.null.report[0, LOSS]),
            least_loss=self.lane.least_loss,
            family=self.options.family,
            method=self.options.method,
            l1_ratio=self.options.l1_ratio,
            penalty_factor=self.features.effective_factor(),
        )

"""From checked data and options to finished paths."""

import numpy as np

from sparsepen._design.dataset import Dataset
from sparsepen._design.design import Design, least_squares_design
from sparsepen._path.driver import Driver
from sparsepen._path.features import Features
from sparsepen._path.ladder import Ladder, default_ratio, log_grid
from sparsepen._path.lane import Lane
from sparsepen._path.options import Options
from sparsepen._path.solutions import CAN_JUMP, COST, INTERCEPT, LOSS, ROUNDS, VIOLATION, Solutions
from sparsepen._path.start import Start
from sparsepen._path.track import Track
from sparsepen._path.working_set import WorkingSet
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.piecewise import LASSO
from sparsepen._results.context import Context
from sparsepen._results.path import Path
from sparsepen._results.rows import SparseRows


def solve_paths(data: Dataset, penalties: tuple[Penalty, ...], options: Options) -> list[Path]:
    """Fit a path for each penalty on one grid. The caller warns of non-convergence."""
    design = least_squares_design(data, options.fit_intercept, options.standardize)
    features = Features(design, options, penalties[0], 1.0)
    working_set = WorkingSet(design, features)
    lane = Lane(working_set, options.tol, options.max_iter)
    start = Start(lane)
    ladder = _ladder(data, start, penalties, options)
    tracks = []
    for penalty in penalties:
        yardsticks = ladder.yardsticks(penalty, start.top_score)
        rungs = ladder.rungs(yardsticks, options.l1_ratio, start.top_score)
        tracks.append(Track(penalty, lane, rungs, yardsticks))
    if features.eligible.any():
        Driver(working_set, tracks, options).run(start.scores)
    else:
        for track in tracks:
            nothing = Solutions(np.empty((len(track.rungs), 0)), np.zeros((len(track.rungs), 6)))
            nothing.report[:, LOSS] = design.y_norm / 2
            track.keep(nothing, None)
    context = Context(
        n_samples=design.n_samples,
        n_features=design.n_features,
        feature_names=design.feature_names,
        fit_intercept=options.fit_intercept,
        null_loss=design.y_norm / 2,
        l1_ratio=options.l1_ratio,
        penalty_factor=features.effective_factor(),
    )
    return [_finish(track, ladder, design, features, context, options) for track in tracks]


def _ladder(
    data: Dataset, start: Start, penalties: tuple[Penalty, ...], options: Options
) -> Ladder:
    first = start.first_lambda(penalties, options.l1_ratio)
    ratio = default_ratio(penalties[-1], options, data.is_tall)
    requested = options.lambdas
    if requested is None:
        requested = log_grid(first, options.lambda_min_ratio or ratio, options.n_lambdas)
    # A convex problem has one solution, so longer steps lose nothing.
    convex = options.l1_ratio == 0 or all(penalty._code == LASSO for penalty in penalties)
    return Ladder(requested, first, ratio, stride=4 if convex else 1)


def _finish(
    track: Track,
    ladder: Ladder,
    design: Design,
    features: Features,
    context: Context,
    options: Options,
) -> Path:
    """Put a track's solutions in the order asked for, on the user's scale."""
    rows, report = SparseRows.stack(track.rows), np.concatenate(track.reports)
    reached = ladder.position < len(report)
    if not reached.any():
        raise ValueError(
            f"even the largest lambda, {ladder.requested.max():.4g}, gives a model with more than "
            f"max_support={options.max_support} features; raise one or the other"
        )
    position = ladder.position[reached]
    if not ladder.is_plain:
        rows, report = rows.take(position), report[position]
    values = rows.values * design.scaling.gain[rows.features]
    if features.bounds is not None:  # so that rounding leaves a coefficient exactly on its bound
        for standardised, exact in zip(features.bounds, features.user_bounds, strict=True):
            on_bound = rows.values == standardised[rows.features]
            values[on_bound] = exact[rows.features[on_bound]]
    intercept = report[:, INTERCEPT] + design.y_centre
    if design.fit_intercept:
        intercept -= np.bincount(
            rows.row_of_each, values * design.centre[rows.features], len(report)
        )
    loss, residual = (
        np.maximum(report[:, LOSS], 0),
        report[:, VIOLATION] / track.yardsticks[position],
    )
    return Path(
        lambdas=ladder.requested[reached],
        penalty=track.penalty,
        intercept=intercept,
        loss=loss,
        objective=loss + report[:, COST],
        residual=residual,
        converged=(residual <= options.tol) & (report[:, CAN_JUMP] == 0),
        n_iter=report[:, ROUNDS].astype(np.intp),
        stop_reason=track.stop_reason,
        _rows=SparseRows(values, rows.features, rows.starts),
        _context=context,
    )

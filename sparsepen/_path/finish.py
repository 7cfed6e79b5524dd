"""Putting a track's solutions in the order asked for, on the user's scale."""

import numpy as np

from sparsepen._design.design import Design
from sparsepen._path.features import Features
from sparsepen._path.ladder import Ladder
from sparsepen._path.options import Options
from sparsepen._path.solutions import CAN_JUMP, COST, INTERCEPT, LOSS, ROUNDS, VIOLATION
from sparsepen._path.track import Track
from sparsepen._results.context import Context
from sparsepen._results.path import Path
from sparsepen._results.rows import SparseRows


def finish(
    track: Track,
    ladder: Ladder,
    design: Design,
    features: Features,
    context: Context,
    options: Options,
) -> Path:
    """Build the result."""
    rows, report = SparseRows.stack(track.rows), np.concatenate(track.reports)
    position = ladder.position[ladder.position < len(report)]
    if len(position) == 0:
        raise ValueError(
            f"even the largest lambda, {ladder.requested.max():.4g}, gives a model with more than "
            f"max_support={options.max_support} features; raise one or the other"
        )
    if not ladder.is_plain:
        rows, report = rows.take(position), report[position]

    values = rows.values * design.scaling.gain.take(rows.features)
    if features.bounds is not None:  # so that rounding leaves a coefficient exactly on its bound
        for standardised, exact in zip(features.bounds, features.user_bounds, strict=True):
            on_bound = rows.values == standardised[rows.features]
            values[on_bound] = exact[rows.features[on_bound]]
    intercept = report[:, INTERCEPT].copy()
    if design.fit_intercept:
        intercept -= np.bincount(
            rows.row_of_each, values * design.centre[rows.features], len(report)
        )

    loss = np.maximum(report[:, LOSS], context.least_loss)
    residual = report[:, VIOLATION] / track.rungs.yardsticks[position]
    return Path(
        lambdas=track.rungs.lambdas[position],
        penalty=track.penalty,
        intercept=intercept,
        loss=loss,
        objective=loss + report[:, COST],
        residual=residual,
        converged=(residual <= options.tol) & (report[:, CAN_JUMP] == 0),
        n_iter=report[:, ROUNDS].astype(np.intp),
        stop_reason=track.stop_reason if len(position) < len(ladder.position) else None,
        _rows=SparseRows(values, rows.features, rows.starts),
        _context=context,
    )

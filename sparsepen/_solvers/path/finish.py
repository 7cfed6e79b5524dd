"""Putting a path's solutions in the order asked for, on the user's scale."""

import numpy as np

from sparsepen._data.design import Design
from sparsepen._kernels.layouts import CAN_JUMP, INTERCEPT, LOSS, PENALTY_VALUE, ROUNDS, VIOLATION
from sparsepen._results.context import Context
from sparsepen._results.path import Path
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.grid import LambdaGrid
from sparsepen._solvers.path.state import PathState
from sparsepen._solvers.working_set.features import Features


def finish(
    state: PathState,
    grid: LambdaGrid,
    design: Design,
    features: Features,
    context: Context,
    options: Options,
) -> Path:
    """Build the result."""
    rows, report = SparseRows.stack(state.rows), np.concatenate(state.reports)
    position = grid.position[grid.position < len(report)]
    if len(position) == 0:
        raise ValueError(
            f"even the largest lambda, {grid.requested.max():.4g}, gives a model with more than "
            f"max_support={options.max_support} features; raise one or the other"
        )
    if not grid.is_plain:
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
    residual = report[:, VIOLATION] / state.points.yardsticks[position]
    return Path(
        lambdas=state.points.lambdas[position],
        penalty=state.penalty,
        intercept=intercept,
        loss=loss,
        objective=loss + report[:, PENALTY_VALUE],
        residual=residual,
        converged=(residual <= options.tol) & (report[:, CAN_JUMP] == 0),
        n_iter=report[:, ROUNDS].astype(np.intp),
        stop_reason=state.stop_reason if len(position) < len(grid.position) else None,
        _rows=SparseRows(values, rows.features, rows.starts),
        _context=context,
    )

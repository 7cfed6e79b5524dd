"""Putting a path's solutions in the order asked for, on the user's scale."""

from dataclasses import replace

import numpy as np

from sparsepen._kernels.layouts import CAN_JUMP, INTERCEPT, LOSS, PENALTY_VALUE, ROUNDS, VIOLATION
from sparsepen._results.context import Context
from sparsepen._results.path import Path
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.inner.base import InnerSolver
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.deviations import group_deviations
from sparsepen._solvers.path.grid import LambdaGrid
from sparsepen._solvers.path.separation import find_unbounded
from sparsepen._solvers.path.state import PathState
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._utils.typing import Floats, Mask

# A column's effect on the gradient, over a row's gradient, beyond which others must cancel it.
HUGE = 1e4
CANCELLATION_ERROR = 1e-15  # the share of such an effect that a few updates leave uncertain


def finish(state: PathState, grid: LambdaGrid, context: Context, options: Options) -> Path:
    """Build the models, with their accuracy."""
    parameters = state.solver.working_set.parameters
    rows, report = state.stacked_rows(), np.concatenate(state.reports)
    position = grid.position[grid.position < len(report)]
    if len(position) == 0:
        if (n_free := np.count_nonzero(context.factors == 0)) > (options.max_support or 0):
            raise ValueError(
                f"max_support={options.max_support} counts unpenalised features and covariates "
                f"too, and there are {n_free} of those; raise it"
            )
        raise ValueError(
            f"even the largest lambda, {grid.requested.max():.4g}, gives a model with more than "
            f"max_support={options.max_support} features; raise one or the other"
        )
    if not grid.is_plain:
        rows, report = rows.take(position), report[position]

    values, intercept = _on_data_scale(rows, report[:, INTERCEPT:], parameters)
    if context.family.ignores_common_shift and context.family.joins_outputs:
        values = _centred(values, rows, context.n_features, context.family.n_outputs)
    loss = np.maximum(report[:, LOSS], context.least_loss)
    unseen = _rounding_error(rows, state.solver)
    residual = np.maximum(report[:, VIOLATION], unseen) / state.points.yardsticks[position]
    rows = SparseRows(values, rows.features, rows.starts)
    return Path(
        lambdas=state.points.lambdas[position],
        penalty=state.penalty,
        intercept=context.family.report_intercept(intercept),
        loss=loss,
        objective=loss + report[:, PENALTY_VALUE],
        residual=residual,
        converged=(residual <= options.tol) & (report[:, CAN_JUMP] == 0),
        n_iter=report[:, ROUNDS].astype(np.intp),
        stop_reason=state.stop_reason if len(position) < len(grid.position) else None,
        _rows=rows,
        _context=context,
    )


def described(path: Path, state: PathState, grid: LambdaGrid, is_convex: Mask | None) -> Path:
    """Add what only the user's own paths need, and no fold's."""
    datafit, parameters = state.solver.datafit, state.solver.working_set.parameters
    position, unbounded = grid.position[grid.position < state.done], None
    if (recession := datafit.recession()) is not None:
        rows, points = state.stacked_rows().take(position), state.points.table[position]
        sizes = SparseRows.stack(state.sizes).take(position)
        unbounded = find_unbounded(rows, sizes, points, state.penalty, parameters, recession)
    return replace(
        path,
        is_locally_convex=None if is_convex is None else is_convex[position],
        _baseline=None if datafit.n_events is None else datafit.baseline(*path._rows.compact()),
        _unbounded=unbounded,
        _deviations=group_deviations(state, position, path._rows, path._context),
    )


def _rounding_error(rows: SparseRows, solver: InnerSolver) -> Floats | float:
    """The least violation that can be vouched for, where huge coefficients cancel."""
    lengths = solver.design.lengths.take(rows.features, mode="wrap")
    terms = solver.datafit.typical_curvature * np.abs(rows.values) * lengths
    is_huge = terms > HUGE * solver.row_gradient
    if not is_huge.any():
        return 0.0
    # The terms are in a row's units, and a column's gradient is also in those of X.
    errors = np.bincount(
        rows.row_of_each, CANCELLATION_ERROR * terms * lengths * is_huge, len(rows.counts)
    )
    return errors.astype(float)


def _centred(values: Floats, rows: SparseRows, p: int, n_outputs: int) -> Floats:
    """Make each feature's coefficients sum to 0, which a flat penalty does not do for them."""
    _, cells = np.unique(rows.row_of_each * p + rows.features % p, return_inverse=True)
    counts = np.bincount(cells)
    return values - (np.bincount(cells, values) / n_outputs * (counts == n_outputs))[cells]


def _on_data_scale(
    rows: SparseRows, centred: Floats, parameters: BlockParameters
) -> tuple[Floats, Floats]:
    """The stored coefficients, and each model's intercepts, for the columns of X."""
    design = parameters.blocks.design
    outputs, columns = np.divmod(rows.features, design.n_features)
    values = rows.values * design.scaling.gain.take(columns)
    if parameters.bounds is not None:  # so that rounding leaves a coefficient exactly on its bound
        for standardised, exact in zip(
            parameters.feature_bounds, parameters.user_bounds, strict=True
        ):
            on_bound = rows.values == standardised[columns]
            values[on_bound] = exact[columns[on_bound]]
    if not design.fit_intercept:
        return values, centred.copy()
    cells = rows.row_of_each * centred.shape[1] + outputs
    shifts = np.bincount(cells, values * design.centre[columns], centred.size)
    return values, centred - shifts.reshape(centred.shape)

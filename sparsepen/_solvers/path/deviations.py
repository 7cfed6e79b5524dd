"""The standard deviation of each group's part of the linear predictor."""

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.matrices.tiling import COPIED_VALUES, spans
from sparsepen._results.context import Context
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.path.state import PathState
from sparsepen._utils.typing import Floats, Indices


def group_deviations(
    state: PathState, position: Indices, rows: SparseRows, context: Context
) -> SparseRows | None:
    """A row for each model, with group g of output k at k n_groups + g. `rows` are on X's scale."""
    if context.grouping is None or not context.has_groups:
        return None
    design = state.solver.design
    if design.standardize and context.family.n_outputs == 1 and context.grouping.norm == 2:
        # The blocks' norms are then these.
        sizes = SparseRows.stack(state.sizes).take(position)
        return SparseRows(np.abs(sizes.values), sizes.features, sizes.starts)
    return measure_deviations(design, rows, context)


def measure_deviations(design: Design, rows: SparseRows, context: Context) -> SparseRows:
    """`group_deviations` of any coefficients, from the design's columns."""
    assert context.grouping is not None
    n_models, n_outputs = len(rows.starts) - 1, context.family.n_outputs
    outputs, features = np.divmod(rows.features, design.n_features)
    used, places = np.unique(features, return_inverse=True)
    coef = np.zeros((n_models * n_outputs, len(used)))  # for the design's columns
    coef[rows.row_of_each * n_outputs + outputs, places] = (
        rows.values / design.scaling.gain[features]
    )
    groups, owners = np.unique(context.group_of[used], return_inverse=True)
    members = np.split(owners.argsort(kind="stable"), np.bincount(owners).cumsum())
    variances = np.empty((len(coef), len(groups)))
    for k, own in enumerate(members[:-1]):
        variances[:, k] = _variances(design, used[own], coef[:, own])
    cells = groups + len(context.grouping.labels) * np.arange(n_outputs)[:, None]
    deviations = np.sqrt(np.maximum(variances, 0)).reshape(n_models, cells.size)
    return SparseRows.compress(deviations, cells.ravel())


def _variances(design: Design, features: Indices, coef: Floats) -> Floats:
    """Each row's b'Z'Zb. A wide group's Gram matrix is not formed."""
    if len(features) == 1:
        return coef[:, 0] ** 2 * design.norms[features]
    if design.stores_gram or len(features) <= len(coef):
        return np.asarray(np.einsum("kj,kj->k", coef @ design.gram(features, features), coef))
    columns, weights = design.columns(features), design.weights
    parts = spans(len(coef), max(COPIED_VALUES // len(weights), 1))
    return np.concatenate([columns.combine(coef[part]) ** 2 @ weights for part in parts])

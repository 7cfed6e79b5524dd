"""Coefficients that have no finite optimum.

If a feature separates some rows from the rest, as a dummy does that is 1 only in rows of one class,
the loss falls for ever as its coefficient grows: this is quasi-complete separation. Where the
penalty is flat, nothing stops it. The solver leaves it once its gradient is within tolerance.
"""

import numpy as np

from sparsepen._data.design import Design
from sparsepen._kernels.layouts import RIDGE, STRENGTH
from sparsepen._penalties.base import Penalty
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._utils.typing import Floats, Indices, Mask


def find_unbounded(
    rows: SparseRows,
    sizes: SparseRows,
    points: Floats,
    penalty: Penalty,
    parameters: BlockParameters,
    recession: Floats,
) -> SparseRows | None:
    """Those of the standardised coefficients in `rows` that one feature alone takes to infinity.

    `sizes` has the same models' block norms, and `recession` is `Datafit.recession`.
    """
    blocks, p = parameters.blocks, parameters.blocks.design.n_features
    factor = 1.0 if parameters.factor is None else parameters.factor[sizes.features]
    strength, ridge = (points[sizes.row_of_each, column] * factor for column in (STRENGTH, RIDGE))
    is_flat = (penalty._slopes(sizes.values, strength) == 0) & (ridge == 0)
    if not is_flat.any():
        return None
    flat = (sizes.row_of_each * len(blocks) + sizes.features)[is_flat]
    marked = np.isin(rows.row_of_each * len(blocks) + blocks.block_of(rows.features), flat)
    (outputs, columns), rising = np.divmod(rows.features, p), rows.values > 0
    if parameters.bounds is not None:
        lower, upper = parameters.feature_bounds
        marked &= np.isinf(np.where(rising, upper[columns], lower[columns]))
    for k, signs in enumerate(recession):
        (own,) = (marked & (outputs == k)).nonzero()
        if len(own):
            distinct, places = np.unique(columns[own], return_inverse=True)
            up, down = _separates(blocks.design, distinct, signs)
            marked[own] = np.where(rising[own], up[places], down[places])
    return rows.where(marked) if marked.any() else None


def _separates(design: Design, features: Indices, signs: Floats) -> tuple[Mask, Mask]:
    """Whether raising each coefficient for ever, and whether lowering it, raises no row's loss."""
    cannot_rise_or_fall = signs != np.array([[1], [-1]])
    (rise_low, rise_high), (fall_low, fall_high) = design.ranges(features, cannot_rise_or_fall)
    if design.fit_intercept:  # which moves with it, so that any value can be the pivot
        return rise_high <= fall_low, fall_high <= rise_low
    return (rise_high <= 0) & (fall_low >= 0), (fall_high <= 0) & (rise_low >= 0)

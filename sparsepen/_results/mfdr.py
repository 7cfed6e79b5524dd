"""The marginal false discovery rate along a path."""

import numpy as np

from sparsepen._data.frames.encoding import AS_AMOUNTS
from sparsepen._data.inputs.groups import two_level_factors
from sparsepen._penalties.base import Penalty
from sparsepen._results.context import Context
from sparsepen._results.rows import SparseRows
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats


def marginal_fdr(
    penalty: Penalty,
    lambdas: Floats,
    loss: Floats,
    rows: SparseRows,
    context: Context,
    sigma: float | None,
) -> Floats:
    """See `Path.mfdr`."""
    from scipy.special import ndtr

    # A factor of two levels enters as the indicator of one of them would.
    is_counted = np.ones(context.n_features, bool)
    is_counted[two_level_factors(context.encoding, context.group_of)] = not context.fit_intercept
    has_groups = np.bincount(context.group_of, is_counted).max() > 1
    if has_groups or (context.output_shape and not context.family.predicts_classes):
        raise ValueError(
            "mfdr does not support groups, factors of over two levels or several responses; "
            "stability_selection does" + f". {AS_AMOUNTS}" * (context.encoding is not None)
        )
    if not context.family.is_quadratic:
        raise ValueError(f"mfdr needs family='gaussian', but this path is {context.family.name!r}")
    rows = rows.where(is_counted[rows.features])
    n, every = context.n_samples, np.arange(context.n_features)
    if sigma is None:
        context.require_loss("mfdr without sigma")
        free = n - rows.counts - context.fit_intercept
        noise = np.where(free > 0, np.sqrt(2 * n * loss / np.maximum(free, 1)), np.inf)
    else:
        noise = np.full(len(lambdas), check_number(sigma, "sigma", 0))

    factor = context.factors
    norms = np.ones(len(every)) if context.standardize else context.spreads(every) ** 2
    penalised = (factor > 0) & (factor < np.inf) & is_counted
    kinds, counts = np.unique(factor[penalised] + 1j * norms[penalised], return_counts=True)
    expected = np.empty(len(lambdas))
    for k, lam in enumerate(lambdas):
        # The gradient at which a feature enters. For L1, MCP and SCAD it is m_j lambda.
        strength = context.l1_ratio * lam * kinds.real
        threshold = penalty._slopes(np.zeros(len(strength)), strength)
        if context.method in ("cd", "swap"):
            curvature = kinds.imag + (1 - context.l1_ratio) * lam * kinds.real
            threshold = penalty.dead_zone(strength, 1 / curvature) * curvature
        z = threshold * np.sqrt(n / kinds.imag) / max(noise[k], 1e-150)
        expected[k] = 2 * counts @ ndtr(-z)
    selected = np.bincount(rows.row_of_each, penalised[rows.features], len(lambdas))
    return np.minimum(expected / np.maximum(selected, 1), 1) * (selected > 0)

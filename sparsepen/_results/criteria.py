"""Information criteria."""

import math

import numpy as np

from sparsepen._results.blocks import model_sizes
from sparsepen._results.context import Context
from sparsepen._results.rows import SparseRows
from sparsepen._utils.scalars import check_choice, check_number
from sparsepen._utils.typing import Floats, Indices

CRITERIA = ("aic", "bic", "ebic")


def information(
    name: str, ebic_gamma: float, loss: Floats, rows: SparseRows, context: Context
) -> Floats:
    """-2 log-likelihood, up to a constant, plus a charge for each parameter."""
    name = check_choice(name.lower() if isinstance(name, str) else name, "criterion", CRITERIA)
    ebic_gamma = check_number(ebic_gamma, "ebic_gamma", 0, 1, "[]")
    context.require_loss("an information criterion")
    count = context.n_observations or context.n_samples
    # Exposure has units, in which its total may be tiny. The rows still count as observations.
    n, outputs = context.n_events or max(count, context.n_samples), context.family.n_free_outputs
    sizes = model_sizes(rows, context.n_features, context.grouping, context.family)
    n_parameters = sizes.n_parameters + context.fit_intercept * outputs
    misfit = context.family.misfit(loss, context.null_loss, context.least_loss, count)
    charge = n_parameters * (2.0 if name == "aic" else math.log(n))
    if name == "ebic":
        charge += 2 * ebic_gamma * log_binomial(sizes.n_blocks, sizes.n_selected)
    # A model with a parameter for every observation leaves nothing to estimate the noise from.
    is_usable = n_parameters < context.family.usable_share * n * outputs
    return np.where(is_usable | (rows.counts == 0), misfit + charge, np.inf)


def log_binomial(p: int, sizes: Indices) -> Floats:
    """The log of the number of subsets of p blocks that have each size."""
    return math.lgamma(p + 1) - np.array(
        [math.lgamma(k + 1) + math.lgamma(p - k + 1) for k in sizes]
    )

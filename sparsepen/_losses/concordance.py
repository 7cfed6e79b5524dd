"""Harrell's concordance."""

import numpy as np

from sparsepen._kernels.losses.concordance import concordant_weight
from sparsepen._losses.risk_sets import Spells
from sparsepen._utils.typing import Floats


def concordance(spells: Spells, risks: Floats, weights: Floats) -> Floats:
    """For each column of `risks`, the share of pairs in which the higher risk fails first.

    A pair is an event and a row of its stratum that is at risk then, and has no event at that time.
    It has the product of their weights. Equal risks count half. Without a pair the result is NaN.
    """
    (start, stop), n = spells.clock(), len(weights)
    # Going back through time, each time's rows leave, join if censored, are paired, and join.
    rows, kinds = np.tile(np.arange(n), 3), np.r_[[0] * n, [2] * n, np.where(spells.event, 3, 1)]
    order = np.lexsort([kinds, -np.concatenate([start, stop, stop])])
    rows, kinds = rows[order], kinds[order]
    signs, is_paired = np.array([-1.0, 1, 0, 1])[kinds], (kinds == 2) & spells.event[rows]
    shares = weights[rows] / (weights.max() or 1)
    if not ((signs * (shares > 0)).cumsum() * shares)[is_paired].any():
        return np.full(risks.shape[1], np.nan)
    steps = signs * shares, is_paired * shares
    total = 2 * concordant_weight(np.zeros(len(rows), np.intp), *steps)
    ranks = (np.unique(column, return_inverse=True)[1][rows] for column in risks.T)
    return np.clip([concordant_weight(each, *steps) / total for each in ranks], 0, 1)

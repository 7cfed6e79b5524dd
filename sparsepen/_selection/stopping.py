"""When a cross-validated error is clearly past its minimum.

The folds' errors at two lambdas come from the same rows, so a rise is measured against the
standard error of their difference. A rise alone may be a bump, as when noise enters ahead of two
columns that predict only together. So the path must also have gone well beyond the best lambda,
and have grown since. Small models are cheap, so that patience costs little where bumps are common.
"""

from typing import NamedTuple

import numpy as np

from sparsepen._selection.pooling import Pool
from sparsepen._utils.typing import Floats, Indices

PATIENCE = 0.6  # lambda must have fallen to this share of the best
RECENT = 0.8  # the error must not have fallen while lambda fell to this share
PAIRED_RISE = 1.5  # standard errors of the difference
LEAST_RISE = 0.25  # standard errors of the least error
GROWTH = 20  # blocks that must have entered since the best model,
STEEP_RISE = 3.0  # unless the rise is this many standard errors of the least error
REASON = "the cross-validated error is past its minimum"


class Curve(NamedTuple):
    """One penalty's errors so far, at falling lambdas."""

    lambdas: Floats
    errors: Floats  # by fold and lambda
    within: Floats  # their standard errors over rows
    sizes: Indices  # the nonzero blocks of the fits to all the data

    def next_check(self, pool: Pool) -> float | None:
        """The largest lambda at which it may be past its minimum, or None if it is already."""
        mean, spread = pool(self.errors, self.within)
        best, last = int(np.argmin(np.where(np.isnan(mean), np.inf, mean))), self.lambdas[-1]
        if last > PATIENCE * self.lambdas[best]:
            return min(PATIENCE * self.lambdas[best], RECENT * last)
        with np.errstate(invalid="ignore"):  # a wild prediction may score infinity
            rise, paired = pool(self.errors[:, -1] - self.errors[:, best], self.within[:, best])
        before = max(int((RECENT * self.lambdas >= last).sum()) - 1, 0)
        has_grown = self.sizes[-1] >= self.sizes[best] + GROWTH
        least = np.fmax(
            PAIRED_RISE * paired, (LEAST_RISE if has_grown else STEEP_RISE) * spread[best]
        )
        if np.isnan(least):  # a lone validation set, whose score is no mean over rows
            least = LEAST_RISE * (mean[0] - mean[best]) if has_grown else np.inf
        return None if rise > least and mean[-1] >= mean[before] else RECENT * last

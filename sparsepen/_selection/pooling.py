"""From the folds' errors to their mean and its standard error."""

import numpy as np

from sparsepen._selection.folds import Folds
from sparsepen._utils.typing import Floats


class Pool:
    """Averages folds in proportion to the weight of their scored rows."""

    def __init__(self, folds: Folds, label_weights: Floats) -> None:
        sizes = folds.test @ label_weights
        self.kept = sizes > 0  # a fold may have had no row to score
        folds = Folds(None, folds.train[self.kept], folds.test[self.kept])
        self.sizes = sizes[self.kept]
        self.spare_folds = 0 if folds.has_one_test_set else folds.effective_count(label_weights) - 1

    def __call__(self, errors: Floats, within: Floats) -> tuple[Floats, Floats]:
        """The mean over the first axis, and its standard error, which `within` has over rows."""
        errors = errors[self.kept]
        mean = np.average(errors, axis=0, weights=self.sizes)
        if self.spare_folds <= 0:
            return mean, np.where(np.isnan(mean), np.nan, within[self.kept].mean(axis=0))
        with np.errstate(over="ignore", invalid="ignore"):  # a wild prediction may score infinity
            variance = np.average((errors - mean) ** 2, axis=0, weights=self.sizes)
        return mean, np.sqrt(variance / self.spare_folds)

"""A sparse pilot fit, from which a family estimates its noise or its dispersion.

The spread of y counts the signal as noise. So features are added greedily, each time those with the
largest gradients, and refitted. A criterion says which of these models leaves noise alone. It is
BIC plus 2 log p for each feature, which is about what the best of p noise features gains.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import RowDesign
from sparsepen._data.matrices.columns import Columns
from sparsepen._utils.typing import Floats

# These trade time for accuracy. A model grows by this share of its size at each step, until it
# has doubled and gained PATIENCE features since the best one.
GROWTH, PATIENCE, MOST_FEATURES = 0.2, 12, 500
REFITS = 30  # reweightings of one model, at most


class ForwardSearch(ABC):
    """A model that grows. It starts with the intercept alone."""

    is_exact = False  # whether nothing is left to explain

    def __init__(self, data: Dataset) -> None:
        self.design, self.n = RowDesign(data, True, True), data.count_distinct(data.n_samples)

    @abstractmethod
    def neg_gradient(self) -> Floats:
        """That of each row's loss, in the present model."""

    @abstractmethod
    def refit(self, columns: Columns, k: int) -> tuple[float, float]:
        """Move to the model of these k columns. Return -2 log-likelihood, and the estimate."""

    def estimate(self) -> float:
        """The estimate from the best model."""
        design, n, p = self.design, self.n, self.design.n_features
        most = min(int(np.count_nonzero(design.norms)), (n - 1) // 2, MOST_FEATURES)
        support, best_size = np.empty(0, np.intp), 0
        least, best = self.refit(design.columns(support), 0)
        while len(support) < min(most, 2 * best_size + PATIENCE) and not self.is_exact:
            sizes = np.abs(design.gradients_at(self.neg_gradient()))
            sizes[support] = -1
            count = min(max(int(GROWTH * len(support)), 1), most - len(support))
            support = np.union1d(support, np.argpartition(-sizes, count - 1)[:count])
            misfit, estimate = self.refit(design.columns(support), k := len(support))
            if (criterion := misfit + k * math.log(n * p * p)) < least:
                least, best, best_size = criterion, estimate, k
        return best


def weighted_fit(columns: Columns, weights: Floats, weighted_y: Floats) -> Floats:
    """The fitted values of weighted least squares with an intercept, given weights times y."""
    total = weights.sum()
    weights, centre = weights / total, weighted_y.sum() / total
    if len(means := columns.correlate(weights)) == 0:
        return np.full(len(weights), centre)
    gram = columns.inner(columns, weights) - np.outer(means, means)
    gram[np.diag_indices(len(gram))] += 1e-10  # features may be collinear
    products = columns.correlate(weighted_y / total - centre * weights)
    coef: Floats = np.linalg.solve(gram, products).astype(float)
    return columns.combine(coef) + float(centre - means @ coef)

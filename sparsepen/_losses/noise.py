"""A robust estimate of the noise in a sparse linear model.

The spread of y counts the signal as noise. So features are added greedily, each time those most
correlated with the clipped residuals, and refitted under Huber's loss at the residuals' own scale.
A criterion says which of these models leaves noise alone. It is BIC plus 2 log p for each feature,
which is about what the best of p noise features gains.
"""

import math

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import RowDesign
from sparsepen._utils.typing import Floats, Indices

EFFICIENT = 1.345  # deviations: the threshold that is 95% efficient under Gaussian noise
# Residuals are clipped at CLIP scales, which leaves a standard normal one this mean square. The
# scale withstands a share CLIPPED_SQUARE / CLIP**2, or 35%, of outliers.
CLIP, CLIPPED_SQUARE = 1.5, 0.7784652161744701
# An exact fit has no noise. Below this share of y's spread, a threshold only slows the solver.
LEAST_SHARE = 1e-4
# The rest trade time for accuracy. A model grows by this share of its size at each step, until it
# has doubled and gained PATIENCE features since the best one.
GROWTH, PATIENCE, MOST_FEATURES = 0.2, 12, 500
REFITS, SETTLED = 30, 0.005  # reweightings, and the change of scale that ends them


def robust_scale(residuals: Floats, weights: Floats) -> float:
    """The deviation s at which residuals clipped to CLIP s have a normal sample's mean square."""
    order = np.abs(residuals).argsort()
    sizes, shares = np.abs(residuals[order]), weights[order] / weights.sum()
    # Each count of clipped residuals gives an equation for s, and the right one the least root.
    room = CLIPPED_SQUARE - CLIP**2 * (1 - shares.cumsum())
    unit = sizes[np.argmax(room > 0)] or 1.0
    with np.errstate(over="ignore"):
        squares = (shares * (sizes / unit) ** 2).cumsum()
        return float(unit * np.sqrt((squares[room > 0] / room[room > 0]).min()))


def weighted_median(values: Floats, weights: Floats) -> float:
    """The least value that has half of the weight, which sums to 1, at or below it."""
    order = values.argsort()
    return float(values[order[weights[order].cumsum().searchsorted(0.5 - 1e-9)]])


def estimate_noise(data: Dataset) -> float:
    """The noise's standard deviation, if it is Gaussian but for outliers. It is positive."""
    y, weights = data.without_offset().y, data.weights
    centre = weighted_median(y, weights)
    y = np.where(weights > 0, y - centre, 0)
    spread = _scale(y, weights)
    if spread == 0:  # most of y is one value, which a robust fit would take for the whole truth
        return float(weights @ np.abs(y)) * math.sqrt(math.pi / 2) or abs(centre) or 1.0
    design, n, p = RowDesign(data, True, True), data.count_distinct(data.n_samples), data.n_features
    most = min(int(np.count_nonzero(design.norms)), (n - 1) // 2, MOST_FEATURES)
    support, y = np.empty(0, np.intp), y / spread
    residuals, scale = y, 1.0
    least, noise, best_size = 0.0, 1.0, 0
    while len(support) < min(most, 2 * best_size + PATIENCE) and scale > LEAST_SHARE:
        sizes = np.abs(design.gradients_at(residuals.clip(-EFFICIENT * scale, EFFICIENT * scale)))
        sizes[support] = -1
        count = min(max(int(GROWTH * len(support)), 1), most - len(support))
        support = np.union1d(support, np.argpartition(-sizes, count - 1)[:count])
        residuals, scale = _refit(design, support, residuals, scale)
        k = len(support)
        unbiased = scale * math.sqrt((n - 1) / (n - 1 - k))
        criterion = 2 * n * math.log(unbiased) + k * math.log(n * p * p)
        if criterion < least:
            least, noise, best_size = criterion, unbiased, k
    return noise * spread


def _scale(residuals: Floats, weights: Floats) -> float:
    return robust_scale(residuals[weights > 0], weights[weights > 0])


def _refit(
    design: RowDesign, support: Indices, residuals: Floats, scale: float
) -> tuple[Floats, float]:
    """Iteratively reweighted least squares, with an intercept, and a threshold that follows."""
    columns = design.columns(support)
    for _ in range(REFITS):
        weights = design.weights / np.maximum(np.abs(residuals) / (EFFICIENT * scale), 1)
        weights /= weights.sum()
        means, residuals = columns.correlate(weights), residuals - weights @ residuals
        gram = columns.inner(columns, weights) - np.outer(means, means)
        gram[np.diag_indices(len(gram))] += 1e-10  # features may be collinear
        step: Floats = np.linalg.solve(gram, columns.correlate(weights * residuals)).astype(float)
        residuals = residuals - columns.combine(step) + means @ step
        before, scale = scale, max(_scale(residuals, design.weights), LEAST_SHARE)
        if abs(scale - before) <= SETTLED * scale:
            break
    return residuals, scale

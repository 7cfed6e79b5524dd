"""Scores of all features at many residuals, from a pass with a few vectors that stand for them."""

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._kernels import products
from sparsepen._matrices.sketch import MOST_ROWS
from sparsepen._typing import Floats, Indices, Mask, Singles

SAMPLE = 48  # vectors whose principal axes are taken at a time
# From this many features on, a basis for even a few vectors costs less than it saves.
MANY_FEATURES = 8192
FEW_VECTORS = 4


class RoughScores:
    """Scores of columns of norm 1 for the rows of `vectors`, with an error of about `allowed`.

    Attributes
    ----------
    high, low : ndarray
        Each feature's extreme scores.
    error : ndarray
        A bound on each feature's error in those.
    kept : ndarray
        The rows that are scored. Each stands for the rows after it that are in the same `group`
        and have barely moved.
    """

    def __init__(self, design: RowDesign, vectors: Floats, allowed: float) -> None:
        self.design, self.kept = design, np.ones(len(vectors), bool)
        self.loadings: Singles | None = None
        # Shape alone decides, so that every storage of X leads to the same working sets.
        is_wide = design.n_features >= MANY_FEATURES and len(design.weights) <= MOST_ROWS
        if len(vectors) <= (FEW_VECTORS if is_wide else products.N_LANES):
            self.scores, self.error = design.rough_scores(vectors), design.roughness
            self.high, self.low = self.scores.max(axis=0), self.scores.min(axis=0)
            return
        self.kept, self.drift = _thin(vectors, design.weights, allowed / 4)
        self.vectors = vectors[self.kept]
        loadings, basis, missed = _compress(self.vectors, design.weights, allowed - self.drift)
        self.loadings, self.scores = loadings.astype(np.float32), design.rough_scores(basis)
        self.high, self.low = products.extremes(self.loadings, self.scores)
        # Each basis vector's scores are rough, and so is their sum in single precision.
        rounding = design.roughness + (len(basis) + 2) * float(np.finfo(np.float32).eps)
        self.error = missed + self.drift + np.abs(loadings).sum(axis=1).max() * rounding

    def of(self, features: Indices) -> tuple[Singles, Floats]:
        """A closer look at some features: their scores at the kept rows, and their errors."""
        design = self.design
        if self.loadings is None:
            return self.scores[:, features], self.error[features]
        if design.sketch is None or len(features) == 0:
            return self.loadings @ self.scores[:, features], self.error[features]
        error = self.drift + design.roughness[features]
        return design.sketch.scores(self.vectors, features), error


def _thin(vectors: Floats, weights: Floats, allowed: float) -> tuple[Mask, float]:
    """Keep a row for each `allowed` of distance travelled. Also return the furthest from one."""
    moves = np.diff(vectors, axis=0)
    moves *= moves
    travelled = np.concatenate([[0], np.sqrt(moves @ weights).cumsum()])
    kept = np.concatenate([[True], np.diff(travelled // allowed) > 0])
    return kept, float((travelled - np.maximum.accumulate(travelled * kept)).max())


def _compress(vectors: Floats, weights: Floats, allowed: float) -> tuple[Floats, Floats, float]:
    """Write the rows of `vectors` as ``loadings @ basis``, with errors of about `allowed` at most.

    Norms are weighted, and the basis vectors have norm 1. Also returns the largest error's norm.
    """
    remainder, loadings, basis = vectors.copy(), list[Floats](), list[Floats]()
    errors = (remainder * remainder) @ weights
    while not basis or (errors.max() > allowed**2 and sum(map(len, basis)) < len(vectors)):
        unmet = np.flatnonzero(errors >= min(allowed**2, errors.max()))
        sample = remainder[unmet[:: -(-len(unmet) // SAMPLE)]]
        variances, axes = np.linalg.eigh((sample * weights) @ sample.T)
        if variances[-1] <= 0:
            return np.zeros((len(vectors), 1)), vectors[:1], float(np.sqrt(errors.max()))
        # leftover[r] is the most that a sampled vector has along the r + 1 weakest axes.
        leftover = (axes * axes * np.maximum(variances, 0)).cumsum(axis=1).max(axis=0)
        kept = (leftover > (0.8 * allowed) ** 2) & (variances > 1e-10 * variances[-1])
        kept[-1] = True
        basis.append((axes[:, kept] / np.sqrt(variances[kept])).T @ sample)
        loadings.append(remainder @ (basis[-1] * weights).T)
        remainder -= loadings[-1] @ basis[-1]
        errors = (remainder * remainder) @ weights
    return np.hstack(loadings), np.vstack(basis), float(np.sqrt(errors.max()))

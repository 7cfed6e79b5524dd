"""Scores of all features at many residuals, from a pass with a few vectors that stand for them."""

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._kernels.products import N_LANES
from sparsepen._matrices.base import spans
from sparsepen._typing import Floats, Indices, Mask, Singles

SAMPLE = 48  # vectors whose principal axes are taken at a time


class RoughScores:
    """Scores for the rows of `vectors`, with an error of about `allowed` times a column's norm.

    Attributes
    ----------
    kept : ndarray
        The rows that are scored. Each stands for the rows after it that are in the same `group`
        and have barely moved.
    error : ndarray
        A bound on each feature's error.
    """

    def __init__(self, design: RowDesign, vectors: Floats, group: Indices, allowed: float) -> None:
        self.loadings: Singles | None = None
        self.kept = np.ones(len(vectors), bool)
        if len(vectors) <= N_LANES:
            self.scores, self.error = design.rough_scores(vectors), design.roughness
            return
        self.kept, drift = _thin(vectors, design.weights, group, allowed / 4)
        loadings, basis, missed = _compress(vectors[self.kept], design.weights, allowed - drift)
        self.loadings, self.scores = loadings.astype(np.float32), design.rough_scores(basis)
        rounding = 2 * np.abs(loadings).sum(axis=1).max()
        self.error = (missed + drift) * np.sqrt(design.norms) + rounding * design.roughness

    def of(self, features: Indices | slice) -> Singles:
        """The scores of some features at the kept rows."""
        scores = self.scores[:, features]
        return scores if self.loadings is None else self.loadings @ scores

    def extremes(self) -> tuple[Singles, Singles]:
        """Each feature's highest and lowest score."""
        p = self.scores.shape[1]
        high, low = np.empty((2, p), np.float32)
        for part in spans(p, max(2**17 // int(self.kept.sum()), 64)):
            scores = self.of(part)
            scores.max(axis=0, out=high[part])
            scores.min(axis=0, out=low[part])
        return high, low


def _thin(vectors: Floats, weights: Floats, group: Indices, allowed: float) -> tuple[Mask, float]:
    """Keep a row for each `allowed` of distance travelled. Also return the furthest from one."""
    moves = np.diff(vectors, axis=0)
    moves *= moves
    travelled = np.concatenate([[0], np.sqrt(moves @ weights).cumsum()])
    kept = np.concatenate([[True], (np.diff(travelled // allowed) > 0) | (np.diff(group) != 0)])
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

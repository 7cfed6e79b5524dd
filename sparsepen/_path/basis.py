"""A few vectors that nearly span many."""

import numpy as np

from sparsepen._typing import Floats

SAMPLE = 48  # vectors whose principal axes are taken at a time


def compress(vectors: Floats, weights: Floats, allowed: float) -> tuple[Floats, Floats, float]:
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

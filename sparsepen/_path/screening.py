"""Checking a batch of solutions against every feature, with one pass over X.

The pass may be rough: in single precision, without centring, or on a few vectors that nearly
span the residuals. Each source of error has a bound, and any feature that the bounds cannot
clear is scored again exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._kernels import entry
from sparsepen._matrices.base import spans
from sparsepen._path.basis import compress
from sparsepen._path.features import Features
from sparsepen._path.ladder import RIDGE, SCALE, STRENGTH
from sparsepen._penalties.base import Penalty
from sparsepen._typing import Floats, Indices, Mask

# More residuals than this are replaced by a basis.
MAX_PLAIN = 24
# The error allowed in that basis, as a share of the score that a feature needs to enter.
BASIS_ERROR = 0.08


class Probes(NamedTuple):
    """Residuals of one penalty's solutions, each with its rung."""

    penalty: Penalty
    rungs: Floats
    residuals: Floats


class Verdict(NamedTuple):
    """What the outside features say to each probe, in order."""

    violation: Floats  # the worst of them
    rejected: Mask  # whether one of them must enter
    intruders: Indices  # the features that must
    pressure: Floats  # for every feature, its largest score over the score it needs


def screen(
    design: RowDesign, features: Features, outside: Mask, groups: list[Probes], tol: float
) -> Verdict:
    """Check the probes, of which the last has the least lambda."""
    residuals = np.concatenate([group.residuals for group in groups])
    levels, gains = _entry_scores(features, groups)
    scaled = residuals / levels[:, None]
    norms = np.sqrt((scaled * scaled) @ design.weights)
    # Unit size keeps single precision within its range.
    size = norms.max() or 1.0
    scaled /= size
    scores = None
    if len(scaled) <= MAX_PLAIN:
        scores = design.rough_scores(scaled)
        high, low, error = scores.max(axis=0), scores.min(axis=0), design.roughness
    else:
        typical_gain = np.median((gains * np.sqrt(design.norms))[outside])
        high, low, error = _extremes_by_basis(design, scaled, BASIS_ERROR / (typical_gain * size))
    pressure = _towards_room(features, high, low) * (gains * size)
    doubtful = np.flatnonzero(outside & ~(pressure + error * (gains * size) < 1))

    violation, rejected = np.zeros(len(residuals)), np.zeros(len(residuals), bool)
    if len(doubtful) == 0:
        return Verdict(violation, rejected, doubtful, pressure)
    if scores is not None and (error[doubtful] <= 1e-10 * np.sqrt(design.norms[doubtful])).all():
        exact: Any = scores.take(doubtful, axis=1) * (levels * size)[:, None]
    else:
        exact = np.ascontiguousarray(design.exact_scores(doubtful, residuals))
    wants_in, table, start = np.empty(exact.shape, np.uint8), features.entry_table(doubtful), 0
    for penalty, rungs, _ in groups:
        rows = slice(start, start := start + len(rungs))
        entry.judge(penalty._code, table, rungs, exact[rows], tol, violation[rows], wants_in[rows])
    wants_in.any(axis=1, out=rejected)
    return Verdict(violation, rejected, doubtful[wants_in.any(axis=0)], pressure)


def first_pressure(features: Features, scores: Floats, penalty: Penalty, rung: Floats) -> Floats:
    """`Verdict.pressure` for scores that are already known."""
    levels, gains = _entry_scores(features, [Probes(penalty, rung[None], scores)])
    return _towards_room(features, scores, scores) * gains / levels[0]


def _entry_scores(features: Features, groups: list[Probes]) -> tuple[Floats, Floats | float]:
    """Levels and gains: at probe k, feature j needs a score of at least levels[k] / gains[j]."""
    rungs = np.concatenate([group.rungs for group in groups])
    strength, ridge = rungs[:, STRENGTH].min(), rungs[:, RIDGE].min()
    if strength == 0:
        return 1e-9 * rungs[:, SCALE], 1.0  # any score will do
    levels = (rungs[:, STRENGTH] / strength) ** min(group.penalty._growth for group in groups)
    eligible = np.flatnonzero(features.eligible)
    table = features.entry_table(eligible[:1] if features.is_uniform else eligible)
    heights = np.empty((len(groups), len(table)))
    for group, out in zip(groups, heights, strict=True):
        entry.door_heights(group.penalty._code, table, strength, ridge, out)
    if features.is_uniform:
        return levels, 1 / heights.min()
    gains, least = np.zeros(len(features.eligible)), heights.min(axis=0)
    gains[eligible] = 1 / np.where(least > 0, least, np.inf)  # 0 only within the working set
    return levels, gains


def _towards_room(features: Features, high: Floats, low: Floats) -> Floats:
    """The largest score in a direction that the bounds allow."""
    if features.bounds is None:
        return np.maximum(high, -low)
    return np.maximum(high * (features.bounds[1] > 0), -low * (features.bounds[0] < 0))


def _extremes_by_basis(
    design: RowDesign, vectors: Floats, allowed: float
) -> tuple[Floats, Floats, Floats]:
    """Each feature's highest and lowest score, and a bound on their error."""
    loadings, basis, missed = compress(vectors, design.weights, allowed)
    scores = design.rough_scores(basis)
    spread = np.abs(loadings).sum(axis=1).max()
    loadings = loadings.astype(scores.dtype)
    high, low = np.empty((2, design.n_features))
    for part in spans(design.n_features, max(2**16 // len(vectors), 64)):
        rebuilt = loadings @ scores[:, part]
        high[part], low[part] = rebuilt.max(axis=0), rebuilt.min(axis=0)
    return high, low, missed * np.sqrt(design.norms) + 2 * spread * design.roughness

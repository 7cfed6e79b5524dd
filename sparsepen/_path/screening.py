"""Checking a batch of solutions against every feature, with one pass over X.

The pass may be rough: in single precision, without centring, or on a few vectors that nearly
span the residuals. Each source of error has a bound, and any feature that the bounds cannot
clear is scored again exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._kernels import entry
from sparsepen._kernels.products import N_LANES
from sparsepen._matrices.base import spans
from sparsepen._path.basis import compress
from sparsepen._path.features import Features
from sparsepen._path.ladder import RIDGE, SCALE, STRENGTH
from sparsepen._penalties.base import Penalty
from sparsepen._typing import Floats, Indices, Mask, Singles

# The error allowed in a basis for the residuals, as a share of the score needed to enter.
BASIS_ERROR = 0.08


class Probes(NamedTuple):
    """Residuals of one penalty's solutions, each with its rung and its step in the batch."""

    penalty: Penalty
    rungs: Floats
    steps: Indices
    residuals: Floats


class Verdict(NamedTuple):
    """What the outside features say to a batch."""

    accepted: int  # the number of leading steps at which none of them must enter
    violation: Floats  # the worst of them at each probe of those steps
    intruders: Indices  # features that must enter at some later step
    pressure: Floats  # for every feature, its largest score over the score it needs


class RoughScores:
    """Scores of all features at many residuals, as ``loadings @ scores``, to within `error`."""

    def __init__(self, design: RowDesign, vectors: Floats, allowed: float) -> None:
        self.loadings: Singles | None = None
        if len(vectors) <= N_LANES:
            self.scores, self.error = design.rough_scores(vectors), design.roughness
            return
        loadings, basis, missed = compress(vectors, design.weights, allowed)
        self.loadings, self.scores = loadings.astype(np.float32), design.rough_scores(basis)
        rounding = 2 * np.abs(loadings).sum(axis=1).max()
        self.error = missed * np.sqrt(design.norms) + rounding * design.roughness

    def of(self, features: Indices | slice) -> Singles:
        """The scores of some features."""
        scores = self.scores[:, features]
        return scores if self.loadings is None else self.loadings @ scores

    def extremes(self) -> tuple[Singles, Singles]:
        """Each feature's highest and lowest score."""
        p = self.scores.shape[1]
        high, low = np.empty((2, p), np.float32)
        for part in spans(
            p, max(2**17 // len(self.scores if self.loadings is None else self.loadings), 64)
        ):
            scores = self.of(part)
            scores.max(axis=0, out=high[part])
            scores.min(axis=0, out=low[part])
        return high, low


def screen(
    design: RowDesign, features: Features, outside: Mask, groups: list[Probes], tol: float
) -> Verdict:
    """Check the probes against the features that are `outside`."""
    residuals = np.concatenate([group.residuals for group in groups])
    steps = np.concatenate([group.steps for group in groups])
    levels, gains = _entry_scores(features, groups)
    # Unit size keeps single precision within its range.
    size = (np.sqrt((residuals * residuals) @ design.weights) / levels).max() or 1.0
    levels, gains = size * levels[:, None], size * np.broadcast_to(gains, len(outside))
    sample = slice(None, None, len(outside) // 64 + 1)
    typical_gain = (gains[sample] * np.sqrt(design.norms[sample])).mean() or size
    rough = RoughScores(design, residuals / levels, BASIS_ERROR / typical_gain)
    pressure = _towards_room(features, *rough.extremes()) * gains
    doubtful = np.flatnonzero(outside & ~(pressure + rough.error * gains < 1))

    # Some features must enter whatever the error, and no later step then needs a closer look.
    scores, error = rough.of(doubtful), rough.error[doubtful]
    least = np.copysign(np.maximum(np.abs(scores) - error, 0), scores) * levels
    violation, wants_in = _judge(features, doubtful, groups, least, tol)
    accepted = steps[wants_in.any(axis=1)].min(initial=steps.max() + 1)
    most = np.abs(scores[steps < accepted]).max(axis=0, initial=0) + error
    close = ~(most * gains[doubtful] < 1)
    if accepted and close.any():
        exact = design.exact_scores(doubtful[close], residuals)
        violation, wants_in[:, close] = _judge(features, doubtful[close], groups, exact, tol)
        accepted = steps[wants_in.any(axis=1)].min(initial=steps.max() + 1)
    return Verdict(int(accepted), violation, doubtful[wants_in.any(axis=0)], pressure)


def _judge(
    features: Features, chosen: Indices, groups: list[Probes], scores: Floats, tol: float
) -> tuple[Floats, Mask]:
    """Each probe's worst violation among some features, and which of them must enter there."""
    violation, wants_in = np.zeros(len(scores)), np.zeros(scores.shape, np.uint8)
    scores, table, start = np.ascontiguousarray(scores), features.entry_table(chosen), 0
    for penalty, rungs, _, _ in groups if len(chosen) else ():
        rows = slice(start, start := start + len(rungs))
        entry.judge(penalty._code, table, rungs, scores[rows], tol, violation[rows], wants_in[rows])
    return violation, wants_in.view(bool)


def first_pressure(features: Features, scores: Floats, penalty: Penalty, rung: Floats) -> Floats:
    """`Verdict.pressure` for scores that are already known."""
    levels, gains = _entry_scores(
        features, [Probes(penalty, rung[None], np.zeros(1, np.intp), scores)]
    )
    return _towards_room(features, scores, scores) * gains / levels[0]


def _entry_scores(features: Features, groups: list[Probes]) -> tuple[Floats, Floats | float]:
    """Levels and gains: at probe k, feature j needs a score of at least levels[k] / gains[j]."""
    rungs = np.concatenate([group.rungs for group in groups])
    strength, ridge = rungs[:, STRENGTH].min(), rungs[:, RIDGE].min()
    if strength == 0:
        return 1e-9 * rungs[:, SCALE], 1.0  # any score will do
    levels = (rungs[:, STRENGTH] / strength) ** min(group.penalty._growth for group in groups)
    eligible = (
        features.eligible.argmax(axis=0, keepdims=True)
        if features.is_uniform
        else np.flatnonzero(features.eligible)
    )
    table = features.entry_table(eligible)
    heights = np.empty((len(groups), len(table)))
    for group, out in zip(groups, heights, strict=True):
        entry.door_heights(group.penalty._code, table, strength, ridge, out)
    if features.is_uniform:
        return levels, 1 / heights.min()
    gains, least = np.zeros(len(features.eligible)), heights.min(axis=0)
    gains[eligible] = 1 / np.where(least > 0, least, np.inf)  # 0 only within the working set
    return levels, gains


def _towards_room(features: Features, high: Any, low: Any) -> Floats:
    """The largest score in a direction that the bounds allow."""
    if features.bounds is None:
        return np.maximum(high, -low)
    return np.maximum(high * (features.bounds[1] > 0), -low * (features.bounds[0] < 0))

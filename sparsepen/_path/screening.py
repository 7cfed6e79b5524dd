"""Checking a batch of solutions against every feature, with one pass over X.

The pass may be rough: in single precision or 16 bits, without centring, or on a few vectors that
nearly span the residuals. Each source of error has a bound, and any feature that the bounds
cannot clear is scored again exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsepen._design.design import RowDesign
from sparsepen._kernels import entry
from sparsepen._path.features import Features
from sparsepen._path.ladder import RIDGE, SCALE, STRENGTH
from sparsepen._path.rough_scores import RoughScores
from sparsepen._penalties.base import Penalty
from sparsepen._typing import Floats, Indices, Mask

# The error allowed in a basis for the residuals, as a share of the score needed to enter.
BASIS_ERROR = 0.2


class Probes(NamedTuple):
    """Residuals of solutions, each with its rung and its penalty."""

    penalties: list[Penalty]
    owners: Indices  # into `penalties`, rising
    rungs: Floats
    chained: Mask  # whether each falls with the one before it
    residuals: Floats

    def rows(self, rows: Mask) -> "Probes":
        """Select some."""
        return Probes(
            self.penalties,
            self.owners[rows],
            self.rungs[rows],
            self.chained[rows],
            self.residuals[rows],
        )


class Verdict(NamedTuple):
    """What the outside features say to a batch."""

    holds: Mask  # whether none of them must enter at a probe, or at those that it rests on
    violation: Floats  # the worst of them at each probe that holds
    intruders: Indices  # features that must enter at some other probe
    pressure: Floats  # for every feature, its largest score over the score it needs


def screen(
    design: RowDesign, features: Features, outside: Mask, probes: Probes, tol: float
) -> Verdict:
    """Check the probes against the features that are `outside`."""
    levels, gain = _entry_scores(features, probes.penalties, probes.rungs)
    if design.n_samples < len(design.weights):  # a row without weight may be fitted wildly
        probes.residuals[:, design.weights == 0] = 0
    vectors = probes.residuals / levels[:, None]
    # Unit size keeps single precision within its range.
    size = np.sqrt(((vectors * vectors) @ design.weights).max()) or 1.0
    vectors /= size
    gains = size * gain * design.lengths
    typical_gain = gains[:: len(gains) // 64 + 1].mean() or gains.max()
    rough = RoughScores(design, vectors, BASIS_ERROR / (typical_gain or 1.0))
    pressure = _towards_room(features, rough.high, rough.low) * gains
    doubtful = np.flatnonzero(outside & ~(pressure + rough.error * gains < 1))

    # Some features must enter whatever the error, and those probes then need no closer look.
    (scores, error), fails = rough.of(doubtful), np.zeros(len(vectors), bool)
    least = (scores - scores.clip(-error, error)) * (size * levels[rough.kept, None])
    least *= design.lengths[doubtful]
    _, wants_in = _judge(features, doubtful, probes.rows(rough.kept), least, tol)
    fails[rough.kept] = wants_in.any(axis=1)
    must_enter: Any = wants_in.any(axis=0)

    violation, still_open = np.zeros(len(vectors)), _standing(fails, probes.chained)
    most = np.abs(scores[np.unique(rough.kept.cumsum()[still_open] - 1)]).max(axis=0, initial=0) + error
    close = ~(most * gains[doubtful] < 1)
    if still_open.any() and close.any():
        rest = probes.rows(still_open)
        exact = design.exact_scores(doubtful[close], rest.residuals)
        violation[still_open], wants_in = _judge(features, doubtful[close], rest, exact, tol)
        fails[still_open] = wants_in.any(axis=1)
        must_enter[close] |= wants_in.any(axis=0)
    return Verdict(_standing(fails, probes.chained), violation, doubtful[must_enter], pressure)


def _standing(fails: Mask, chained: Mask) -> Mask:
    """The probes before the first failure in their chain."""
    chain = (~chained).cumsum()
    return np.maximum.accumulate(chain * fails) < chain


def _judge(
    features: Features, chosen: Indices, probes: Probes, scores: Floats, tol: float
) -> tuple[Floats, Mask]:
    """Each probe's worst violation among some features, and which of them must enter there."""
    worst, wants_in = np.zeros(len(scores)), np.zeros(scores.shape, np.uint8)
    scores, table = np.ascontiguousarray(scores), features.entry_table(chosen)
    for k, penalty in enumerate(probes.penalties if len(chosen) else ()):
        own = slice(*probes.owners.searchsorted([k, k + 1]))
        entry.judge(
            penalty._code, table, probes.rungs[own], scores[own], tol, worst[own], wants_in[own]
        )
    return worst, wants_in.view(bool)


def first_pressure(features: Features, scores: Floats, penalty: Penalty, rung: Floats) -> Floats:
    """`Verdict.pressure` for scores that are already known."""
    levels, gains = _entry_scores(features, [penalty], rung[None])
    return _towards_room(features, scores, scores) * gains / levels[0]


def _entry_scores(
    features: Features, penalties: list[Penalty], rungs: Floats
) -> tuple[Floats, Floats | float]:
    """Levels and gains: at rung k, feature j needs a score of at least levels[k] / gains[j]."""
    strength, ridge = rungs[:, STRENGTH].min(), rungs[:, RIDGE].min()
    if strength == 0:
        return 1e-9 * rungs[:, SCALE], 1.0  # any score will do
    levels = (rungs[:, STRENGTH] / strength) ** min(penalty._growth for penalty in penalties)
    table = features.distinct_entry_table
    heights = np.empty((len(penalties), len(table)))
    for penalty, out in zip(penalties, heights, strict=True):
        entry.door_heights(penalty._code, table, strength, ridge, out)
    least = heights.min(axis=0)
    if features.is_uniform:
        return levels, 1 / least[0]
    gains = np.zeros(len(features.eligible))
    gains[features.eligible] = 1 / np.where(least > 0, least, np.inf)  # 0 only in the working set
    return levels, gains


def _towards_room(features: Features, high: Any, low: Any) -> Floats:
    """The largest score in a direction that the bounds allow."""
    if features.bounds is None:
        return np.maximum(high, -low)
    return np.maximum(high * (features.bounds[1] > 0), -low * (features.bounds[0] < 0))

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


class Probes(NamedTuple):
    """Residuals of solutions, each with its rung and its penalty."""

    penalties: list[Penalty]
    owners: Indices  # into `penalties`, rising
    rungs: Floats
    chained: Mask  # whether each falls with the one before it
    residuals: Floats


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
    gains = gain * design.lengths
    typical_gain = gains[:: len(gains) // 64 + 1].mean() or gains.max()
    rough = RoughScores(
        design, np.ascontiguousarray(probes.residuals), 1 / levels, 1 / (typical_gain or 1.0)
    )
    gains *= rough.size
    pressure, doubtful = _narrow(rough, features, outside, gains)
    count = len(levels)
    if len(doubtful) == 0:
        return Verdict(np.ones(count, bool), np.zeros(count), doubtful, pressure)

    scores, error = rough.at_corners(doubtful)
    is_close: Any = ~(np.abs(scores) < 1 / gains[doubtful] - error)
    (close,) = is_close.any(axis=0).nonzero()
    doubtful, scores, error = doubtful[close], scores.take(close, axis=1), error[close]
    is_close = is_close.take(close, axis=1)

    # Some features must enter whatever the error, and those probes then need no closer look.
    least = (scores - scores.clip(-error, error)) * (rough.size * levels[rough.is_corner, None])
    least *= design.lengths[doubtful]
    _, wants_in = _judge(features, doubtful, probes, rough.is_corner, least, tol)
    fails, violation = np.zeros(count, bool), np.zeros(count)
    fails[rough.is_corner] = wants_in.any(axis=1)
    must_enter: Any = wants_in.any(axis=0)

    is_open = _standing(fails, probes.chained) & rough.beside(is_close.any(axis=1))
    if is_open.any():
        (close,) = is_close[rough.around(is_open)].any(axis=0).nonzero()
        exact = design.exact_scores(doubtful[close], probes.residuals[is_open])
        violation[is_open], wants_in = _judge(
            features, doubtful[close], probes, is_open, exact, tol
        )
        fails[is_open] = wants_in.any(axis=1)
        must_enter[close] |= wants_in.any(axis=0)
    return Verdict(_standing(fails, probes.chained), violation, doubtful[must_enter], pressure)


def _narrow(
    rough: RoughScores, features: Features, outside: Mask, gains: Floats
) -> tuple[Floats, Indices]:
    """`Verdict.pressure`, and the outside features that the basis cannot clear."""
    high, low, error = rough.first_look()
    pressure = _towards_room(features, slice(None), high, low) * gains
    (doubtful,) = (outside & ~(pressure + error * gains < 1)).nonzero()
    if len(rough.ranks) > 1 and len(doubtful):
        high, low, error = rough.second_look(doubtful)
        own_gains = gains[doubtful]
        pressure[doubtful] = closer = _towards_room(features, doubtful, high, low) * own_gains
        doubtful = doubtful[~(closer + error * own_gains < 1)]
    return pressure, doubtful


def _standing(fails: Mask, chained: Mask) -> Mask:
    """The probes before the first failure in their chain."""
    chain = (~chained).cumsum()
    return np.maximum.accumulate(chain * fails) < chain


def _judge(
    features: Features, chosen: Indices, probes: Probes, rows: Mask, scores: Floats, tol: float
) -> tuple[Floats, Mask]:
    """Some probes' worst violations among some features, and which of them must enter there."""
    worst, wants_in = np.zeros(len(scores)), np.zeros(scores.shape, np.uint8)
    scores, table = np.ascontiguousarray(scores), features.entry_table(chosen)
    owners, rungs = probes.owners[rows], probes.rungs[rows]
    for k, penalty in enumerate(probes.penalties if len(chosen) else ()):
        own = slice(*owners.searchsorted([k, k + 1]))
        entry.judge(penalty._code, table, rungs[own], scores[own], tol, worst[own], wants_in[own])
    return worst, wants_in.view(bool)


def first_pressure(features: Features, scores: Floats, penalty: Penalty, rung: Floats) -> Floats:
    """`Verdict.pressure` for scores that are already known."""
    levels, gains = _entry_scores(features, [penalty], rung[None])
    return _towards_room(features, slice(None), scores, scores) * gains / levels[0]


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


def _towards_room(features: Features, chosen: Indices | slice, high: Any, low: Any) -> Floats:
    """The largest score in a direction that the bounds allow."""
    if features.bounds is None:
        return np.maximum(high, -low)
    lower, upper = (side[chosen] for side in features.bounds)
    return np.maximum(high * (upper > 0), -low * (lower < 0))

"""The KKT check of a batch of solutions against every block, with one pass over X.

A block at 0 is optimal if the size of its gradient is under its entry threshold. The pass may be
approximate: in single precision or 16 bits, without centring, or on a few vectors that nearly span
the residuals. Each source of error has a bound. A block is cleared if its approximate gradient plus
that bound is under the threshold, and otherwise its gradient is computed again exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsepen._kernels.kkt import entry
from sparsepen._kernels.layouts import RIDGE, SCALE, STRENGTH
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.working_set.approximate_gradients import Approximation
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._utils.typing import Floats, Indices, Mask


class Candidates(NamedTuple):
    """Residuals of solutions, each with its grid point and its penalty."""

    penalties: list[Penalty]
    owners: Indices  # into `penalties`, rising
    points: Floats
    chained: Mask  # whether each falls with the one before it
    residuals: Floats


class Verdict(NamedTuple):
    """What the outside features say to a batch."""

    passes: Mask  # whether none of them must enter at a candidate, or at those that it rests on
    violation: Floats  # the worst of them at each candidate that passes
    violators: Indices  # features that must enter at some other candidate
    gradient_ratio: Floats  # for every feature, its largest gradient over the gradient it needs


def check_kkt(
    parameters: BlockParameters, outside: Mask, candidates: Candidates, tol: float
) -> Verdict:
    """Check the candidates against the features that are `outside`."""
    blocks, design = parameters.blocks, parameters.blocks.design
    levels, gain = _entry_thresholds(parameters, candidates.penalties, candidates.points)
    if design.n_samples < len(design.weights):  # a row without weight may be fitted wildly
        candidates.residuals[:, np.tile(design.weights == 0, blocks.n_outputs)] = 0
    gains = gain * blocks.lengths
    typical_gain = gains[:: len(gains) // 64 + 1].mean() or gains.max()
    approximate = blocks.approximate(
        np.ascontiguousarray(candidates.residuals), 1 / levels, 1 / (typical_gain or 1.0)
    )
    gains *= approximate.size
    gradient_ratio, doubtful = _narrow(approximate, parameters, outside, gains)
    count = len(levels)
    if len(doubtful) == 0:
        return Verdict(np.ones(count, bool), np.zeros(count), doubtful, gradient_ratio)

    neg_gradients, error = approximate.at_nodes(doubtful)
    is_close: Any = ~(np.abs(neg_gradients) < 1 / gains[doubtful] - error)
    (close,) = is_close.any(axis=0).nonzero()
    doubtful = doubtful[close]
    neg_gradients = neg_gradients.take(close, axis=1)
    error = error[close]
    is_close = is_close.take(close, axis=1)

    # Some features must enter whatever the error, and those candidates then need no tighter bound.
    least = (neg_gradients - neg_gradients.clip(-error, error)) * (
        approximate.size * levels[approximate.is_node, None]
    )
    least *= blocks.lengths[doubtful]
    _, wants_in = _judge(parameters, doubtful, candidates, approximate.is_node, least, tol)
    fails, violation = np.zeros(count, bool), np.zeros(count)
    fails[approximate.is_node] = wants_in.any(axis=1)
    must_enter: Any = wants_in.any(axis=0)

    is_open = _standing(fails, candidates.chained) & approximate.beside(is_close.any(axis=1))
    if is_open.any():
        (close,) = is_close[approximate.around(is_open)].any(axis=0).nonzero()
        exact = blocks.exact_gradients(doubtful[close], candidates.residuals[is_open])
        violation[is_open], wants_in = _judge(
            parameters, doubtful[close], candidates, is_open, exact, tol
        )
        fails[is_open] = wants_in.any(axis=1)
        must_enter[close] |= wants_in.any(axis=0)
    return Verdict(
        _standing(fails, candidates.chained), violation, doubtful[must_enter], gradient_ratio
    )


def _narrow(
    approximate: Approximation, parameters: BlockParameters, outside: Mask, gains: Floats
) -> tuple[Floats, Indices]:
    """`Verdict.gradient_ratio`, and the outside features that the basis cannot clear."""
    high, low, error = approximate.screen()
    gradient_ratio = _towards_room(parameters, slice(None), high, low) * gains
    (doubtful,) = (outside & ~(gradient_ratio + error * gains < 1)).nonzero()
    if approximate.has_finer_bound and len(doubtful):
        high, low, error = approximate.screen(doubtful)
        own_gains = gains[doubtful]
        gradient_ratio[doubtful] = closer = (
            _towards_room(parameters, doubtful, high, low) * own_gains
        )
        doubtful = doubtful[~(closer + error * own_gains < 1)]
    return gradient_ratio, doubtful


def _standing(fails: Mask, chained: Mask) -> Mask:
    """The candidates before the first failure in their chain."""
    chain = (~chained).cumsum()
    return np.maximum.accumulate(chain * fails) < chain


def _judge(
    parameters: BlockParameters,
    chosen: Indices,
    candidates: Candidates,
    rows: Mask,
    neg_gradients: Floats,
    tol: float,
) -> tuple[Floats, Mask]:
    """Some candidates' worst violations among some features, and which of them must enter there."""
    worst, wants_in = np.zeros(len(neg_gradients)), np.zeros(neg_gradients.shape, np.uint8)
    neg_gradients, table = np.ascontiguousarray(neg_gradients), parameters.entry_table(chosen)
    owners, points = candidates.owners[rows], candidates.points[rows]
    for k, penalty in enumerate(candidates.penalties if len(chosen) else ()):
        own, (code, multiple) = slice(*owners.searchsorted([k, k + 1])), penalty._entry
        points[own, STRENGTH] *= multiple
        entry.judge(code, table, points[own], neg_gradients[own], tol, worst[own], wants_in[own])
    return worst, wants_in.view(bool)


def first_gradient_ratio(
    parameters: BlockParameters, neg_gradients: Floats, penalty: Penalty, point: Floats
) -> Floats:
    """`Verdict.gradient_ratio` for gradients that are already known."""
    levels, gains = _entry_thresholds(parameters, [penalty], point[None])
    return _towards_room(parameters, slice(None), neg_gradients, neg_gradients) * gains / levels[0]


def _entry_thresholds(
    parameters: BlockParameters, penalties: list[Penalty], points: Floats
) -> tuple[Floats, Floats | float]:
    """Levels and gains: at point k, block j needs a gradient of at least levels[k] / gains[j]."""
    strength, ridge = points[:, STRENGTH].min(), points[:, RIDGE].min()
    if strength == 0:
        return 1e-9 * points[:, SCALE], 1.0  # any gradient will do
    levels = (points[:, STRENGTH] / strength) ** min(penalty._growth for penalty in penalties)
    table = parameters.distinct_entry_table
    thresholds = np.empty((len(penalties), len(table)))
    for penalty, out in zip(penalties, thresholds, strict=True):
        code, multiple = penalty._entry
        entry.entry_thresholds(code, table, multiple * strength, ridge, out)
    least = thresholds.min(axis=0)
    if parameters.is_uniform:
        return levels, 1 / least[0]
    gains = np.zeros(len(parameters.eligible))
    gains[parameters.eligible] = 1 / np.where(least > 0, least, np.inf)  # 0 only in the working set
    return levels, gains


def _towards_room(
    parameters: BlockParameters, chosen: Indices | slice, high: Any, low: Any
) -> Floats:
    """The largest gradient in a direction that the bounds allow."""
    if parameters.bounds is None:
        return np.maximum(high, -low)
    lower, upper = (side[chosen] for side in parameters.bounds)
    return np.maximum(high * (upper > 0), -low * (lower < 0))

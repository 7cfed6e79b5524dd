"""Following one segment by prediction and correction, until lambda returns to 0.

Each step goes along the tangent t of `segment`'s system F(x) = 0, for which F'(x) t = 0, and
returns to the curve by Newton's method. The curve is that of Yukawa and Amari (ISIT 2012).
"""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from sparsepen._solvers.greedy.critical.segment import LostCurveError, Node, Segment
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats

# Step lengths are in the segment's metric, and angles between tangents in radians.
MAX_STEP, MIN_STEP = 0.3, 1e-7
AIMED_ANGLE, MAX_ANGLE = 0.15, 0.3
MAX_ATTEMPTS = 5000
# If steps this short still reverse the orientation, two curves cross.
CROSSING_STEP = 1e-4
# Events are located to a relative tolerance, since next to a breakpoint the root may be minute.
ROOT_TOLERANCES: dict[str, Any] = {"xtol": 1e-280, "rtol": 1e-13, "maxiter": 4000}
CORRECTOR_ERROR = 1e-10  # the relative error of c and lambda at a corrected point
LEVEL = -1  # the axis of lambda


class BranchPointError(LostCurveError):
    """Two curves cross, so that neither continuation is the path."""


class Kind(Enum):
    """What happens at a point."""

    PLAIN = auto()
    FOLD = auto()  # c turns back
    PEAK = auto()  # of lambda
    TROUGH = auto()
    END = auto()


class Stride(NamedTuple):
    """An arc of a segment on which c, lambda and one coordinate of x are monotone."""

    before: Node
    after: Node
    axis: int
    kind: Kind  # of `after`


def trace(segment: Segment) -> Iterator[Stride]:
    """Yield the arcs from the segment's start to its end, or raise LostCurveError on the way."""
    here, step, shortest_reversal = segment.start, MAX_STEP / 2, math.inf
    for _ in range(MAX_ATTEMPTS):
        checkpoint()
        level, weights = here.x[LEVEL], segment.metric(here.x)
        tangent = here.tangent / np.linalg.norm(weights * here.tangent)
        to_zero = -level / tangent[LEVEL] if tangent[LEVEL] < 0 else math.inf
        step, guess = min(step, to_zero), here.x + min(step, to_zero) * tangent
        try:
            if step == to_zero:
                there = segment.land(guess[:-1] > here.x[:-1] / 2)
                axis, kind, angle = LEVEL, Kind.END, 0.0
                _require(there.tangent[LEVEL] < 0 and segment.adjoins(there, here))
            elif level == 0:
                # For small q the tangent turns without bound near an end, so angles say nothing.
                there = segment.correct(guess, LEVEL)
                axis, kind, angle = LEVEL, Kind.PLAIN, 0.0
                _require(there.tangent[LEVEL] > 0 and segment.adjoins(here, there))
            else:
                axis, kind = int(np.abs(weights * tangent).argmax()), Kind.PLAIN
                there = segment.correct(guess, axis)
                weights = np.maximum(weights, segment.metric(there.x))
                angle = _angle(weights * tangent, weights * there.tangent)
                if angle > math.pi / 2:
                    shortest_reversal = min(shortest_reversal, step)
                _require(angle <= MAX_ANGLE and there.tangent[axis] * tangent[axis] > 0)
                _require(np.linalg.norm(weights * (there.x - guess)) <= MAX_ANGLE * step)
                _require(not _hides_turns(segment, here, there, axis))
            strides = _divide(segment, Stride(here, there, axis, kind))
        except LostCurveError:
            step /= 2
            if step < MIN_STEP * min(here.x.min() or MIN_STEP, 1):
                break
            continue
        yield from strides
        if kind is Kind.END:
            return
        here, step = there, min(step * AIMED_ANGLE / max(angle, AIMED_ANGLE / 2), MAX_STEP)
    raise BranchPointError if shortest_reversal < CROSSING_STEP else LostCurveError


def locate(segment: Segment, stride: Stride, function: Callable[[Node], float]) -> Node:
    """The point of an arc at which a function changes sign."""
    from scipy.optimize import brentq

    before, after, axis, _ = stride
    first, last = function(before), function(after)
    if (first < 0) == (last < 0):  # rounding has moved the root past an end
        return before if abs(first) < abs(last) else after

    def on_curve(value: float) -> float:
        return function(segment.between(before, after, axis, value))

    root = brentq(on_curve, before.x[axis], after.x[axis], **ROOT_TOLERANCES)
    return segment.between(before, after, axis, root)


def _divide(segment: Segment, stride: Stride) -> list[Stride]:
    """Cut an arc where c or lambda turns."""
    before, after, axis, kind = stride
    turn = Kind.TROUGH if _level_slope(before) < 0 else Kind.PEAK
    stops = [(after, kind)]
    for slope, label in ((segment.c_slope, Kind.FOLD), (_level_slope, turn)):
        if (slope(before) < 0) != (slope(after) < 0):
            node = locate(segment, stride, slope)
            # A slope that vanishes at a breakpoint is no turn within the segment.
            if node.x[LEVEL] > 0:
                stops.insert(0, (node, label))
    stops.sort(key=lambda stop: abs(stop[0].x[axis] - before.x[axis]))
    starts = [before, *(node for node, _ in stops[:-1])]
    return [Stride(a, b, axis, label) for a, (b, label) in zip(starts, stops, strict=True)]


def _hides_turns(segment: Segment, here: Node, there: Node, axis: int) -> bool:
    """Whether the cubic through the values and slopes of c, or of lambda, turns twice."""
    if len(here.x) == 2:  # with one feature, c only rises and lambda turns once
        return False
    run = there.x[axis] - here.x[axis]
    for value, slope, unit in (
        (segment.c, segment.c_slope, segment.power),
        (segment.lam, _level_slope, segment.lambda_unit),
    ):
        first, last = (unit * slope(node) * run / node.tangent[axis] for node in (here, there))
        if first != 0 and (ratio := last / first) > 0:
            rise, noise = value(there) - value(here), CORRECTOR_ERROR * value(here)
            # The least rise for which the cubic is monotone.
            least = abs(first) * (1 + ratio - math.sqrt(ratio)) / 3
            if math.copysign(1, first) * rise + noise < least:
                return True
    return False


def _level_slope(node: Node) -> float:
    return float(node.tangent[LEVEL])


def _angle(first: Floats, second: Floats) -> float:
    cosine = float(first @ second) / math.sqrt((first @ first) * (second @ second))
    return math.acos(min(max(cosine, -1), 1))


def _require(condition: object) -> None:
    if not condition:
        raise LostCurveError

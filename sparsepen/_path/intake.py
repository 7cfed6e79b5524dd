"""Which features join the working set after a check, and which give up their slots."""

import numpy as np

from sparsepen._path.screening import Verdict
from sparsepen._path.working_set import NONE, WorkingSet
from sparsepen._typing import Floats, Indices, Mask

RESERVE = 64  # idle features that even the smallest working set has room for
IDLE_SHARE = 0.7  # and more of them for each one in use
SENIORITY = 0.03  # the extra pressure that it takes to displace a member


def exchange(
    working_set: WorkingSet, verdict: Verdict, in_use: Mask, near: float
) -> tuple[Indices, Indices]:
    """The newcomers, and the slots that they may take, best first.

    Outside features whose pressure is above `near` compete with the idle members for a bounded
    number of places, since every solve pays for each member.
    """
    pressure, used = verdict.pressure.copy(), int(in_use.sum())
    pressure[verdict.intruders] = np.nan_to_num(pressure[verdict.intruders]) + 1e3
    wanted, urgent = np.flatnonzero(working_set.outside & (pressure > near)), len(verdict.intruders)
    if not verdict.holds.any():
        # An eviction without progress could be undone by the next pass, for ever.
        count = max(RESERVE, used // 4, min(2 * urgent, len(working_set)))
        return strongest(wanted, pressure, count), NONE

    idle = np.flatnonzero(~in_use)
    claims = np.concatenate([pressure[working_set.members[idle]] + SENIORITY, pressure[wanted]])
    places = max(len(idle), RESERVE + int(IDLE_SHARE * used), min(2 * urgent, used))
    wins = np.zeros(len(claims), bool)
    wins[strongest(np.arange(len(claims)), claims, places)] = True
    losers = np.flatnonzero((~wins | (claims < near))[: len(idle)])
    return wanted[wins[len(idle) :]], idle[losers[claims[losers].argsort()]]


def strongest(features: Indices, pressure: Floats, count: int) -> Indices:
    """At most `count` of the features: those under most pressure."""
    if len(features) <= count:
        return features
    return features[np.argpartition(pressure[features], -count)[-count:]]

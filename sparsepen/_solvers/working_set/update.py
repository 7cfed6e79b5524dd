"""Which features join the working set after a check, and which give up their slots."""

import numpy as np

from sparsepen._solvers.working_set.blocks import strongest
from sparsepen._solvers.working_set.kkt import Verdict
from sparsepen._solvers.working_set.members import NONE, WorkingSet
from sparsepen._utils.typing import Indices, Mask

RESERVE = 64  # idle features that even the smallest working set has room for
IDLE_SHARE = 0.7  # and more of them for each one in use
SENIORITY = 0.03  # the extra gradient ratio that it takes to displace a member
# Where passes are costly, the reserve may be this share of the blocks, as reading so many columns
# costs little beside a pass. It is limited by the solver's time, and by the memory of its columns.
COSTLY_SHARE, MOST_RESERVE, RESERVE_VALUES = 0.02, 640, 2**27


def reserve(working_set: WorkingSet) -> int:
    """The number of idle blocks that there is room for, besides a share of those in use."""
    design, count = working_set.design, len(working_set.outside)
    if not design.has_costly_passes:
        return RESERVE
    affordable = RESERVE_VALUES / design.entries_per_column * count / design.n_features
    return max(RESERVE, int(min(COSTLY_SHARE * count, MOST_RESERVE, affordable)))


def exchange(
    working_set: WorkingSet, verdict: Verdict, in_use: Mask, near: float
) -> tuple[Indices, Indices]:
    """The newcomers, and the slots that they may take, best first.

    Outside blocks whose gradient ratio is above `near` compete with the idle members for a bounded
    number of places, since every solve pays for each member.
    """
    gradient_ratio, used = verdict.gradient_ratio.copy(), int(in_use.sum())
    gradient_ratio[verdict.violators] = np.nan_to_num(gradient_ratio[verdict.violators]) + 1e3
    wanted = np.flatnonzero(working_set.outside & (gradient_ratio > near))
    urgent = len(verdict.violators)
    # An eviction without progress could be undone by the next pass, for ever.
    if working_set.blocks.are_pooled or not verdict.passes.any():
        count = max(reserve(working_set), used // 4, min(2 * urgent, len(working_set)))
        return working_set.blocks.newcomers(wanted, gradient_ratio, count), NONE

    idle = np.flatnonzero(~in_use)
    claims = np.concatenate(
        [gradient_ratio[working_set.members[idle]] + SENIORITY, gradient_ratio[wanted]]
    )
    places = max(len(idle), reserve(working_set) + int(IDLE_SHARE * used), min(2 * urgent, used))
    wins = np.zeros(len(claims), bool)
    wins[strongest(np.arange(len(claims)), claims, places)] = True
    losers = np.flatnonzero((~wins | (claims < near))[: len(idle)])
    return wanted[wins[len(idle) :]], idle[losers[claims[losers].argsort()]]

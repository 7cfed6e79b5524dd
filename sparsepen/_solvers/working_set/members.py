"""The blocks that the inner solver may move, and their columns."""

from typing import NamedTuple

import numpy as np

from sparsepen._data.matrices.columns import Columns
from sparsepen._kernels.layouts import FACTOR
from sparsepen._solvers.working_set.parameters import BlockParameters
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices

NONE: Indices = np.empty(0, np.intp)


class Change(NamedTuple):
    """What the inner solvers need to know of one update."""

    slots: Indices  # of the newcomers
    reused: Indices  # those of them that held other blocks before
    support: int  # the size of the largest current model


class WorkingSet:
    """Blocks in numbered slots. A newcomer takes the slot of an idle one as wide, or a new one.

    Coefficients and columns are stored in the order of the slots, and never move. So a solution
    stays valid across updates, once it is padded with zeros, for as long as its support is kept.
    A design that has its whole Gram matrix starts with every block, and never changes.
    """

    def __init__(self, parameters: BlockParameters) -> None:
        self.parameters = parameters
        self.blocks = parameters.blocks
        self.design = parameters.blocks.design
        self.outside = parameters.eligible & (not self.design.stores_gram)
        self._publish(np.flatnonzero(parameters.eligible & ~self.outside))

    def __len__(self) -> int:
        return len(self.members)

    @property
    def is_complete(self) -> bool:
        """Whether every eligible block is a member."""
        return not np.count_nonzero(self.outside)

    @cached_property
    def columns(self) -> Columns:
        """The members' columns."""
        return self.blocks.columns(self.members)

    @cached_property
    def most_columns(self) -> int:
        """The number of columns if every eligible block were a member."""
        return int(self.blocks.widths(np.flatnonzero(self.parameters.eligible)).sum())

    def sizes(self, coef: Floats) -> Floats:
        """The norm of each slot's coefficients, along the last axis, up to its sign."""
        if self.n_coef == len(self):
            return coef
        firsts = self.layout.starts[: self.layout.starts.searchsorted(coef.shape[-1])]
        return np.sqrt(np.add.reduceat(coef * coef, firsts, axis=-1)) if len(firsts) else coef

    def admit(self, newcomers: Indices, idle: Indices = NONE, support: int | None = None) -> Change:
        """Add those of some blocks that are outside, evicting from the `idle` slots in order."""
        newcomers, slots = self._seat(np.sort(newcomers[self.outside[newcomers]]), idle)
        reused = slots[slots < len(self)]
        members = np.concatenate([self.members, newcomers[len(reused) :]])
        self.outside[members[reused]], self.outside[newcomers] = True, False
        members[slots] = newcomers
        if len(self):
            is_new = np.zeros(len(members), bool)
            is_new[slots] = True
            places = np.flatnonzero(is_new.repeat(self.blocks.widths(members)))
            self.columns.put(places, self.blocks.columns(newcomers), self.most_columns)
        else:
            vars(self).pop("columns", None)
        self._publish(members)
        return Change(slots, reused, support or len(members))

    def _seat(self, newcomers: Indices, idle: Indices) -> tuple[Indices, Indices]:
        """The newcomers in the order of their slots, and those slots."""
        widths, free = self.blocks.widths(newcomers), self.blocks.widths(self.members[idle])
        slots = np.full(len(newcomers), -1)
        for width in set(free.tolist()):
            (alike,) = (widths == width).nonzero()
            vacant = np.sort(idle[free == width][: len(alike)])
            slots[alike[: len(vacant)]] = vacant
        slots[slots < 0] = len(self) + np.arange(np.count_nonzero(slots < 0))
        order = slots.argsort()
        return newcomers[order], slots[order]

    def _publish(self, members: Indices) -> None:
        self.members, self.table = members, self.parameters.table(members)
        self.factor, self.layout = self.table[:, FACTOR].copy(), self.blocks.layout(members)
        self.n_coef, self.pool = int(self.layout.starts[-1]), self.blocks.pool(members)

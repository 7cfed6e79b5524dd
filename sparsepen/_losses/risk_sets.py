"""Who is at risk at each event, as a graph along which sums flow.

The distinct times of events are numbered through one stratum after another, so a row is at risk
for a run of them. Without late entry every run begins with its stratum, and one chain from the last
time to the first gives all the sums: two edges for each row at most.

The usual way with late entry is to subtract the rows that have yet to enter, which loses every
digit if their risks are the greater. Instead each run is cut in two at the roundest binary number
within it, and runs that are cut at one place share a chain to either side. So sums only ever add.
The chains hold a few nodes for each time, and at worst the logarithm of the number of times.
"""

from typing import NamedTuple

import numpy as np

from sparsepen._utils.typing import Floats, Indices, Mask


class Spells(NamedTuple):
    """Each row is at risk after `start` and up to `stop`, among the rows of its stratum."""

    start: Floats
    stop: Floats
    event: Mask
    stratum: Indices

    def rows(self, rows: Indices) -> "Spells":
        """The spells of some rows."""
        return Spells(self.start[rows], self.stop[rows], self.event[rows], self.stratum[rows])

    def clock(self) -> tuple[Indices, Indices]:
        """Start and stop as integers in the same order, on which no two strata overlap."""
        distinct, ranks = np.unique(np.concatenate([self.start, self.stop]), return_inverse=True)
        start, stop = ranks.reshape(2, -1) + self.stratum * len(distinct)
        return start, stop


class RiskSets:
    """The risk sets of the rows that have weight. The others are absent, and tie with nothing.

    Attributes
    ----------
    events, starts : ndarray
        The rows of the events at time k are ``events[starts[k]:starts[k + 1]]``.
    masses, fractions : ndarray
        Each event's weight in the likelihood, and the share of its tied events that have left.
    least_loss : float
        The loss when each time's events have all the risk, and share it equally.
    sources, targets : ndarray
        The edges. A node's incoming edges come before its outgoing ones.
    n_nodes : int
        The nodes are the rows, then each time's risk set, and then the chains for late entry.
    """

    def __init__(self, spells: Spells, weights: Floats, efron: bool) -> None:
        start, stop = spells.clock()
        events = np.flatnonzero(spells.event & (weights > 0))
        self.events = events[stop[events].argsort(kind="stable")]
        times, firsts, counts = np.unique(stop[self.events], return_index=True, return_counts=True)
        self.starts = np.append(firsts, len(events))
        self.masses, self.fractions = weights[self.events], np.zeros(len(events))
        tied, n_tied = np.add.reduceat(self.masses, firsts).repeat(counts), counts.repeat(counts)
        if efron:
            self.masses = tied / n_tied
            self.fractions = (np.arange(len(events)) - firsts.repeat(counts)) / n_tied
        self.least_loss = float(self.masses @ np.log(tied * (1 - self.fractions)))

        first, end = times.searchsorted(start, "right"), times.searchsorted(stop, "right")
        rows = np.flatnonzero((first < end) & (weights > 0))
        first, last = first[rows], end[rows] - 1
        strata = spells.stratum[self.events[firsts]]
        is_late = first > strata.searchsorted(spells.stratum[rows])
        self._first_set, self.n_nodes = len(weights), len(weights) + len(times)
        if is_late.any():
            edges = self._cut_runs(rows, first, last, is_late)
        else:
            later = self._first_set + np.flatnonzero(strata[1:] == strata[:-1])[::-1] + 1
            edges = [(rows, self._first_set + last), (later, later - 1)]
        self.sources, self.targets = (np.concatenate(ends) for ends in zip(*edges, strict=True))

    def _cut_runs(
        self, rows: Indices, first: Indices, last: Indices, is_late: Mask
    ) -> list[tuple[Indices, Indices]]:
        level = np.maximum(np.frexp(first ^ last)[1] - 1, 0)  # the highest bit that differs
        cut = np.where(is_late, last >> level << level, first)
        before = first < cut
        return [
            *self._chains(rows, cut, last - cut, 1),
            *self._chains(rows[before], cut[before] - 1, (cut - 1 - first)[before], -1),
        ]

    def _chains(
        self, rows: Indices, anchors: Indices, extents: Indices, direction: int
    ) -> list[tuple[Indices, Indices]]:
        """Edges that put each row in the sets from its anchor to `extent` steps further."""
        anchors, chain_of_row = np.unique(anchors, return_inverse=True)
        lengths = np.zeros(len(anchors), np.intp)
        np.maximum.at(lengths, chain_of_row, extents + 1)
        heads = self.n_nodes + lengths.cumsum() - lengths
        nodes = self.n_nodes + np.arange(lengths.sum())
        self.n_nodes += len(nodes)
        steps = nodes - heads.repeat(lengths)
        outer = nodes[steps > 0][::-1]
        sets = self._first_set + anchors.repeat(lengths) + direction * steps
        return [(rows, heads[chain_of_row] + extents), (outer, outer - 1), (nodes, sets)]

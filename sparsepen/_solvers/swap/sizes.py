"""The swap search for a least-squares subset of each size."""

from collections.abc import Iterable

import numpy as np

from sparsepen._solvers.swap.gram_rows import GramRows
from sparsepen._solvers.swap.moves import Quadratic, allowed_scans, free_terms, score_moves
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Indices, Mask

Subset = tuple[int, ...]  # sorted

BRANCHES = 3  # adds, and drops, by which a size's best subset gives starts to the next sizes
LEAST_GAIN = 1e-13  # as a share of y'y: a smaller fall in the loss is rounding error


class Scan:
    """A subset's loss, and the subsets that its best moves lead to."""

    def __init__(self, subset: Subset, search: "SizeSearch") -> None:
        design, members = search.gram.design, np.array(subset, np.intp)
        model = Quadratic(
            members, np.zeros(len(members)), search.gram[members], design.norms, design.xty
        )
        moves = score_moves(model, search.terms, BRANCHES)
        self.subset, self.loss = subset, design.y_norm / 2 + moves.refit_change
        order = moves.changes.argsort(kind="stable")
        self.by_growth: dict[int, list[Subset]] = {-1: [], 0: [], 1: []}
        for i, j, change in zip(*(part[order].tolist() for part in moves[:3]), strict=True):
            growth = (j >= 0) - (i >= 0)
            found = self.by_growth[growth]
            if len(found) < BRANCHES and (growth < 0 or change < -search.least_gain):
                kept = subset if i < 0 else subset[:i] + subset[i + 1 :]
                found.append(kept if j < 0 else tuple(sorted((*kept, j))))


class SizeSearch:
    """Swaps from forward selection's subsets, and then from the best of the next sizes.

    Attributes
    ----------
    best : list of Scan
        By size. It ends before `largest` if no feature improves the fit.
    """

    def __init__(self, gram: GramRows, eligible: Mask, largest: int) -> None:
        self.gram, self.terms, self.largest = gram, free_terms(eligible), largest
        self.least_gain = LEAST_GAIN * gram.design.y_norm
        self.scans: dict[Subset, Scan] = {}
        self.scans_left = [allowed_scans(size) for size in range(largest + 1)]
        self.best = [self._scan(())]

    def run(self) -> list[Indices]:
        """Search until no size improves, and return the best subsets from size 1 on."""
        forward = self.best[0]
        while len(forward.subset) < self.largest and forward.by_growth[1]:
            forward = self._scan(forward.by_growth[1][0])
            self._try([forward.subset])
        self._go_up()
        while self._go_down() and self._go_up():
            pass
        return [np.array(scan.subset) for scan in self.best[1:]]

    def _go_up(self) -> bool:
        improved, size = False, 0
        while size < min(len(self.best), self.largest):
            improved |= self._try(self.best[size].by_growth[1])
            size += 1
        return improved

    def _go_down(self) -> bool:
        sizes = range(len(self.best) - 1, 1, -1)
        return sum(self._try(self.best[size].by_growth[-1]) for size in sizes) > 0

    def _try(self, starts: Iterable[Subset]) -> bool:
        """Swap from each start while the loss falls. Return whether its size's best improved."""
        improved = False
        for rank, start in enumerate(starts):
            size = len(start)
            # The first start is always scanned, so that the loss falls with the size.
            if rank and self.scans_left[size] <= 0:
                break
            scan = self._scan(start)
            while scan.by_growth[0] and self.scans_left[size] > 0:
                swapped = self._scan(scan.by_growth[0][0])
                if not swapped.loss < scan.loss:
                    break
                scan = swapped
            if size == len(self.best) or scan.loss < self.best[size].loss - self.least_gain:
                self.best[size : size + 1], improved = [scan], True
        return improved

    def _scan(self, subset: Subset) -> Scan:
        if subset not in self.scans:
            checkpoint()
            self.scans[subset] = Scan(subset, self)
            self.scans_left[len(subset)] -= 1
        return self.scans[subset]

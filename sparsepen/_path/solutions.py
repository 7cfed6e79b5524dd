"""Solutions on the working set, before they have been checked against all features."""

from typing import NamedTuple

import numpy as np

from sparsepen._typing import Floats, Indices

# Columns of a report, in the order of `Report` in descent.pyx.
LOSS, COST, VIOLATION, CAN_JUMP, ROUNDS, INTERCEPT = range(6)


class Solutions(NamedTuple):
    """A row of standardised coefficients, by slot, and a row of figures for each solution."""

    coef: Floats
    report: Floats

    @classmethod
    def empty(cls, count: int, size: int) -> "Solutions":
        """Make room for `count` solutions."""
        return cls(np.empty((count, size)), np.empty((count, 6)))

    @classmethod
    def stack(cls, parts: "list[Solutions]") -> "Solutions":
        """Join several, all on the same working set."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def rows(self, rows: slice | Indices) -> "Solutions":
        """Select some."""
        return Solutions(self.coef[rows], self.report[rows])

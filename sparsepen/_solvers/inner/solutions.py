"""Solutions on the working set, before they have been checked against all features."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsepen._kernels.layouts import INTERCEPT
from sparsepen._utils.typing import Floats, Indices


class Solutions(NamedTuple):
    """A row of standardised coefficients, in the order of the slots, and a row of figures for each.

    The figures are a `Report` of layouts.pxd, which ends with an intercept for each output.
    """

    coef: Floats
    report: Floats

    @classmethod
    def empty(cls, count: int, size: int, n_outputs: int) -> "Solutions":
        """Make room for `count` solutions."""
        return cls(np.empty((count, size)), np.empty((count, INTERCEPT + n_outputs)))

    @classmethod
    def null(cls, n_outputs: int) -> "Solutions":
        """One solution without coefficients, whose figures are 0."""
        return cls(np.empty((1, 0)), np.zeros((1, INTERCEPT + n_outputs)))

    @classmethod
    def stack(cls, parts: "Sequence[Solutions]") -> "Solutions":
        """Join several, all on the same working set."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def rows(self, rows: slice | Indices) -> "Solutions":
        """Select some."""
        return Solutions(self.coef[rows], self.report[rows])

    def row(self, row: int) -> "Solutions":
        """Select one."""
        return self.rows(slice(row, row + 1))

    def widened(self, size: int) -> "Solutions":
        """The same solutions, now that the working set has grown to `size`."""
        return Solutions(widened(self.coef, size), self.report)


def widened(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Values by slot, with zeros for the slots added since."""
    if values.shape[-1] == size:
        return values
    out = np.zeros((*values.shape[:-1], size), values.dtype)
    out[..., : values.shape[-1]] = values
    return out

"""The smooth term of one numeric column."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsepen._utils.typing import Floats

KNOT_SHARES = np.array([0.02, 0.275, 0.5, 0.725, 0.98])
LEAST_VALUES = 6  # distinct ones, in a column that gets a spline
# Below 1, since a spline's rank already raises its threshold and most of its directions are idle.
PENALTY_FACTOR = 0.7


@dataclass(frozen=True)
class Spline:
    """A natural cubic spline of a column, which is constant beyond its outer knots.

    It has a feature for each knot but the first, whose coefficient is the spline's height there
    over that at the first. It is 0 at x = 0, so that a sparse column stays sparse.
    """

    column: int
    knots: tuple[float, ...]
    means: tuple[float, ...] = ()  # of the features in training, which stand in for a gap

    @classmethod
    def learn(cls, column: int, x: Floats, weights: Floats) -> Self | None:
        """Put the knots at weighted quantiles. None if the column has too few values."""
        is_seen = (weights > 0) & np.isfinite(x)
        values, places = np.unique(x[is_seen], return_inverse=True)
        if len(values) < LEAST_VALUES:
            return None
        # Where one value has most of the weight, the distinct values count alike.
        seen = np.bincount(places, weights[is_seen])
        for mass in seen, np.ones(len(values)):
            knots = np.unique(values[(mass.cumsum() / mass.sum()).searchsorted(KNOT_SHARES - 1e-9)])
            if len(knots) >= 3:
                break
        spline = cls(column, tuple(knots.tolist()))
        return replace(spline, means=tuple((seen @ spline.basis(values) / seen.sum()).tolist()))

    @property
    def width(self) -> int:
        """The number of features."""
        return len(self.knots) - 1

    def basis(self, x: Floats) -> Floats:
        """The features at some values of the column."""
        first, last, count = self.knots[0], self.knots[-1], len(self.knots)
        knots, at = (
            (np.clip(v, first, last) - first) / (last - first)
            for v in (self.knots, np.append(x, 0))
        )
        # Continuous slopes fix the second derivatives. Importing SciPy's takes longer than a fit.
        steps, heights, bends = np.diff(knots), np.eye(count)[:, 1:], np.zeros((count, count - 1))
        system = (
            np.diag(2 * (steps[:-1] + steps[1:]))
            + np.diag(steps[1:-1], 1)
            + np.diag(steps[1:-1], -1)
        )
        bends[1:-1] = np.linalg.solve(
            system, np.diff(np.diff(heights, axis=0) / steps[:, None], axis=0)
        )
        k = knots[1:-1].searchsorted(at)
        step = steps[k, None]
        right = (at - knots[k])[:, None] / step
        left = 1 - right
        values = left * heights[k] + right * heights[k + 1]
        values -= step * step * left * right * ((1 + left) * bends[k] + (1 + right) * bends[k + 1])
        return values[:-1] - values[-1]

    def typical_values(self) -> Floats:
        """Values that are spread roughly as the training column was."""
        return np.interp(np.linspace(0, self.width, 41), np.arange(len(self.knots)), self.knots)

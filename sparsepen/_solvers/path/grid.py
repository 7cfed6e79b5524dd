"""The lambdas to solve at: those asked for, and unseen ones that keep each step short."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from sparsepen._kernels.layouts import RIDGE, SCALE, STRENGTH
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.options import Options
from sparsepen._utils.typing import Floats, Mask

# At lambda = 0, violations are relative to this share of the largest gradient of the null model.
ZERO_LAMBDA_SHARE = 1e-4
SAME = 1e-9  # lambdas that differ by this share are one


class GridPoints(NamedTuple):
    """One penalty's view of the grid."""

    table: Floats  # for the kernels
    lambdas: Floats
    yardsticks: Floats  # what a violation is divided by to give the residual
    requested: Mask


def default_ratio(all_lasso: bool, options: Options, tall: bool) -> float:
    """The last lambda of a default grid over its first."""
    if options.l1_ratio == 0:
        return 1e-7 if tall else 1e-5
    return 1e-3 if tall else 0.01 if all_lasso else 0.05


def log_grid(first: float, ratio: float, count: int) -> Floats:
    """Log-spaced values from `first` down to ``first * ratio``."""
    return first * ratio ** (np.arange(count) / max(count - 1, 1))


class LambdaGrid:
    """A falling sequence of distinct lambdas that includes all the `requested` ones.

    `first` and `default` give the default grid's start and ratio, which may cost a pass to find.

    Attributes
    ----------
    lambdas : ndarray
        The sequence.
    position : ndarray
        Where in it each requested lambda is.
    follows_default : bool
        See `follow_default`.
    """

    follows_default = False

    def __init__(
        self, requested: Floats, first: float, default: Callable[[], float], stride: int
    ) -> None:
        self.requested = self.lambdas = requested
        self.position = np.arange(len(requested))
        before, after = requested[:-1], requested[1:]
        rough_steps = np.count_nonzero((after >= before) | (after <= before / 2))
        self.is_plain = requested[0] > 0.99 * first and not rough_steps
        if self.is_plain:
            return
        # The default grid supplies the unseen steps.
        ratio = default()
        tail = log_grid(first * ratio, 1e-3, 16)[1:]
        spare = np.concatenate([log_grid(first, ratio, 100)[::stride], tail])
        rising = np.unique(requested)
        edges = np.concatenate([rising, [np.inf]])
        gap = np.searchsorted(rising, spare * (1 - SAME))
        in_wide_gap = (gap > 0) & (edges[gap - 1] < 0.5 * edges[gap])
        unseen = spare[in_wide_gap & (spare * (1 + SAME) < edges[gap])]
        self.lambdas = np.sort(np.concatenate([rising, unseen]))[::-1]
        self.position = np.searchsorted(-self.lambdas, -requested)

    def follow_default(self, first: float, default: Callable[[], float]) -> None:
        """Become the whole default grid, if that has every requested lambda.

        A working set is chosen for a batch of lambdas, and decides which local minimum is found.
        So only the same batches lead to the same models as the default path's.
        """
        if self.is_plain and abs(self.requested[0] - first) > SAME * first:
            return
        lambdas = log_grid(first, default(), Options.n_lambdas)
        position = (-lambdas).searchsorted(-self.requested * (1 + SAME)).clip(max=len(lambdas) - 1)
        if (np.abs(lambdas[position] - self.requested) <= SAME * self.requested).all():
            lambdas[position] = self.requested
            if np.array_equal(lambdas[position], self.requested):  # no two share a place
                self.lambdas, self.position = lambdas, position
                self.is_plain, self.follows_default = False, True

    def between(self, floor: float, ceiling: float) -> "LambdaGrid":
        """The same sequence, of which only the lambdas in [floor, ceiling) count as requested."""
        part, kept = copy(self), (self.requested >= floor) & (self.requested < ceiling)
        part.position, part.is_plain = self.position[kept], False
        return part

    def points(
        self, lambdas: Floats, penalty: Penalty, l1_ratio: float, top_gradient: float
    ) -> GridPoints:
        """Describe `lambdas`, which are this grid's or a calibration of them."""
        floor = ZERO_LAMBDA_SHARE * top_gradient
        size = lambdas if penalty._has_finite_slope else penalty.dead_zone(lambdas)
        table = np.empty((len(lambdas), 3))
        table[:, STRENGTH], table[:, RIDGE] = l1_ratio * lambdas, (1 - l1_ratio) * lambdas
        # Where lambda dwarfs the gradients, as under a heavy ridge, a small residual would be no
        # evidence of accuracy. So the solver aims lower there.
        share = max(l1_ratio, 1e-3) if l1_ratio else min(top_gradient, 1.0)
        table[:, SCALE] = np.minimum(share * size, top_gradient)
        if size[-1] == 0:
            table[size == 0, SCALE], size = floor, np.where(size > 0, size, floor)
        requested = np.zeros(len(lambdas), bool)
        requested[self.position] = True
        return GridPoints(table, lambdas, size, requested)

"""The easier problems that lead from x = 0 to the one that was asked for.

The lasso comes first, with lam falling from where x leaves 0. A nonconvex penalty takes over
while lam is still large: MCP's flat part is brought down from the largest element, so that the
elements are freed from shrinkage in order of size. Then lam falls the rest of the way.

Total variation has only stages in lam.
"""

import math
from collections.abc import Iterator

import numpy as np

from sparsepen._inverse.arrays import Array
from sparsepen._inverse.regularisers import Regulariser, WarmTV, with_strength
from sparsepen._inverse.separable import Separable
from sparsepen._penalties.piecewise import L1, MCP
from sparsepen._utils.typing import Floats

# Each stage's lam is at least this share of the last. The lasso's ratio affects only speed, and
# the rest of these constants also which local minimum is found.
LASSO_RATIO, CONCAVE_RATIO = 0.2, 0.5
GAMMA_RATIO = 0.5
# Concavity comes in at this share of the first lam. Lower, the lasso would be slow and dense.
HANDOVER = 0.01
# For a penalty without a gamma, MCP stops at this multiple of the gamma that makes it jump.
LAST_GAMMA = 1.5
# Below this share of the first lam, stages would only chase rounding errors.
LEAST_SHARE = 1e-8
# Total variation starts below this share of the range of A'y. Its prox is dear at a larger lam.
TV_SHARE = 0.05


class Continuation:
    """The stages before `goal`, given the loss's gradient at 0."""

    def __init__(self, goal: Separable, gradient: Array) -> None:
        self.goal = goal
        # The multiples of the goal's threshold at which the lasso starts and ends.
        pull = goal.changed(L1(), 0.0).violations(np.zeros_like(gradient), gradient)
        self.first = self._largest_ratio(pull)
        self.last = 1.0 if goal.penalty._is_lasso else max(1.0, HANDOVER * self.first)
        self.lassos = [self._lasso(scale) for scale in falling(self.first, self.last, LASSO_RATIO)]
        if goal.penalty._is_lasso:
            del self.lassos[-1:]
        self.concave: Iterator[Separable] | None = None

    def skip_to_last_lasso(self) -> bool:
        """Drop the stages that an exact solver does not need, and tell if the present is one."""
        if self.goal.penalty._is_lasso:
            self.lassos.clear()
            return True
        del self.lassos[:-1]
        return bool(self.lassos)

    def next_stage(self, x: Array) -> Separable:
        """The stage that follows the one that ended at x. The last is `goal` itself."""
        if self.lassos:
            return self.lassos.pop(0)
        if self.goal.penalty._is_lasso or self.first <= 1:
            return self.goal
        self.concave = self.concave or self._concave_stages(x)
        return next(self.concave, self.goal)

    def _concave_stages(self, x: Array) -> Iterator[Separable]:
        goal, own_gamma = self.goal, getattr(self.goal.penalty, "gamma", None)
        gamma = own_gamma or LAST_GAMMA / float(np.mean(goal.operator.column_squares))
        widest = self._largest_ratio(np.abs(x)) / self.last
        for wide in falling(widest / GAMMA_RATIO, gamma, GAMMA_RATIO)[:-1]:
            yield goal.changed(MCP(wide), self.last * goal.threshold)
        scales = falling(self.last / CONCAVE_RATIO, 1.0, CONCAVE_RATIO)
        for scale in scales[:-1] if own_gamma else scales:
            yield goal.changed(goal.penalty if own_gamma else MCP(gamma), scale * goal.threshold)

    def _lasso(self, scale: float) -> Separable:
        return self.goal.changed(L1(), scale * self.goal.threshold)

    def _largest_ratio(self, sizes: Floats) -> float:
        threshold = self.goal.threshold
        with np.errstate(over="ignore"):
            ratios = np.divide(sizes, threshold, out=np.zeros_like(sizes), where=threshold > 0)
        return min(float(ratios.max()), 1e300)


class TVContinuation:
    """The same for total variation."""

    def __init__(self, goal: WarmTV, gradient: Array) -> None:
        self.goal, first = goal, TV_SHARE * float(np.ptp(gradient))
        self.lams = falling(first, goal.lam, LASSO_RATIO)[:-1] if goal.lam else []

    def next_stage(self, x: Array) -> Regulariser:
        """The next stage. The last is `goal` itself."""
        return with_strength(self.goal, self.lams.pop(0)) if self.lams else self.goal


def falling(first: float, last: float, ratio: float) -> list[float]:
    """Values after `first`, down to `last`, in equal steps no steeper than `ratio`."""
    if first <= last:
        return []
    end = max(last, LEAST_SHARE * first)
    count = math.ceil(math.log(end / first) / math.log(ratio) - 1e-9)
    return [first * (end / first) ** (k / count) for k in range(1, count)] + [last]

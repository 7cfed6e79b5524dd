"""A separable penalty, bound to its strength and to the limits on x."""

from typing import Any

import numpy as np

from sparsepen._inverse.arrays import Array, Shrunk
from sparsepen._inverse.bounds import Box
from sparsepen._inverse.operators import Operator
from sparsepen._penalties.base import Penalty
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats

# At lam = 0, violations are relative to this share of max|A'y|, as they are for paths.
ZERO_LAM_SHARE = 1e-4


class Separable:
    """``sum(P(x; lam))`` within a box that includes 0. `lam` broadcasts to x."""

    def __init__(self, penalty: Penalty, lam: Any, box: Box | None, operator: Operator) -> None:
        self.penalty, self.lam, self.box, self.operator = penalty, lam, box, operator

    def changed(self, penalty: Penalty, lam: Any) -> "Separable":
        """Another penalty on the same unknowns."""
        return Separable(penalty, lam, self.box, self.operator)

    def value(self, x: Array) -> float:
        """The penalty at an x within the box."""
        return float(self.penalty.value(x, self.lam).sum())

    def slopes(self, x: Array) -> Floats:
        """The penalty's derivative in each element's magnitude."""
        return self.penalty.derivative(x, self.lam)

    def prox(self, z: Array, step: float, allowance: float) -> Shrunk:
        """The global minimiser within the box."""
        x = self.penalty.prox(z, self.lam, step)
        if self.box is not None:
            room = np.where(z > 0, self.box.upper, -self.box.lower)
            beyond = np.abs(x) > room
            lam = np.broadcast_to(self.lam, z.shape)[beyond]
            size = self._best_below(room[beyond], np.abs(z[beyond]), lam, step)
            x[beyond] = np.copysign(size, z[beyond]) + 0.0
        return Shrunk(x, None, 0.0)

    def _best_below(self, limit: Floats, z: Floats, lam: Floats, step: float) -> Floats:
        """Clipping is not enough where the prox jumps: 0 or the soft threshold may be better."""
        if not limit.any():
            return limit
        soft = np.clip(z - step * self.penalty.derivative(0.0, lam), 0, limit)
        sizes = np.stack([np.zeros_like(z), limit, soft])
        costs = sizes * (sizes / 2 - z) / step + self.penalty.value(sizes, lam)
        return np.choose(costs.argmin(axis=0), sizes)

    def violations(self, x: Array, gradient: Array) -> Floats:
        """Each element's distance from first-order optimality, given the loss's gradient."""
        slopes, is_zero = self.slopes(x), x == 0
        # An element at 0 would leave it against the gradient.
        way = np.where(is_zero, -gradient, x)
        size = np.abs(way)
        way = way / np.where(size > 0, size, 1)
        moving = np.abs(gradient + np.where(is_zero, 0, slopes) * way)
        excess = np.where(is_zero, np.maximum(size - slopes, 0), moving)
        if self.box is not None:
            at_limit = np.abs(x) >= np.where(way > 0, self.box.upper, -self.box.lower)
            excess[at_limit & (-gradient * way >= np.where(is_zero, 0, slopes))] = 0
        return excess

    @cached_property
    def threshold(self) -> Floats:
        """The gradient at which an element leaves 0: the slope there, or else its dead zone."""
        if self.penalty._has_finite_slope:
            return self.penalty.derivative(0.0, self.lam)
        curvature = self.operator.column_squares
        return curvature * self.penalty.dead_zone(self.lam, 1 / curvature)

    def yardstick(self, x: Array, violations: Floats | float = 0.0) -> Any:
        """What the violations at x are divided by to give the residual."""
        lam = np.asarray(self.lam)
        if not lam.any():
            return ZERO_LAM_SHARE * self.operator.top_gradient
        if lam.ndim == 0:
            return self.lam if self.penalty._has_finite_slope else self.threshold
        # Reweighting gives a huge lam to most of the idle elements, so they must set no scale.
        in_play = (lam > 0) & ((x != 0) | (violations > 0))
        lams = np.broadcast_to(lam, x.shape)[in_play] if in_play.any() else lam[lam > 0].min()
        return self.changed(self.penalty, float(np.median(lams))).yardstick(x)

    def residual(self, x: Array, gradient: Array) -> float:
        """The largest relative violation."""
        violations = self.violations(x, gradient)
        return float((violations / self.yardstick(x, violations)).max())

"""The objective ``|Ax - y|^2 / 2 + P(x)``, and its proximal gradient step."""

import math
from typing import NamedTuple

import numpy as np

from sparsepen._inverse.arrays import Array, Shrunk, inner, move, norm
from sparsepen._inverse.operators import TINY, Operator
from sparsepen._inverse.regularisers import Regulariser
from sparsepen._inverse.separable import Separable
from sparsepen._utils.interrupts import checkpoint

MAX_BACKTRACKS = 30
# About the most that one of them multiplies L by, so that all of them cannot overflow it.
MAX_GROWTH = 1e4
# Rounding errors in applying A are taken to be at most this many units of its precision.
ROUNDING_UNITS = 16
# An inexact prox may err by this share of the last change in the objective.
INEXACTNESS = 1.0
# One change that is small by chance must not demand a far more exact prox.
FASTEST_TIGHTENING = 0.5
# On a sparse x the loss curves far less than A'A can. So an adaptive L falls by this factor after
# each step that had room for it, down to this share of the largest L.
RELAXATION, LEAST_CURVATURE = 0.96, 1e-3


class Extrapolated(NamedTuple):
    """A place to step from. Keeping ``Ax - y`` with it saves applying A there."""

    x: Array
    residual: Array


class Point(NamedTuple):
    """An iterate, or a candidate for the next one."""

    x: Array
    residual: Array
    misfit: float  # the residual's norm
    objective: float


class InverseProblem:
    """One problem, with the step length and the accuracy of the prox that suit it so far."""

    def __init__(
        self, operator: Operator, y: Array, penalty: Regulariser, lipschitz: float, eta: float
    ) -> None:
        self.operator, self.y, self.penalty = operator, y, penalty
        self.lipschitz, self.eta = lipschitz, eta  # the largest L so far, and its factor of growth
        self.curvature, self.adapts_step = lipschitz, False  # the present L, and if it may fall
        self.stride = math.inf  # L times the latest move, in the norm that the residual uses
        self._gradient: tuple[Array, Array] | None = None  # the latest Ax - y, and A' of it
        self.y_norm = norm(y)
        if self.y_norm < math.sqrt(TINY) and y.any():
            raise ValueError("|y|^2 underflows double precision; change the units of y")
        self.term_size = self.y_norm  # of what is summed to give Ax, and so of its rounding
        self.allowance = math.inf
        self.slack = 0.0  # of the latest prox

    def evaluate(self, x: Array, cost: float | None = None) -> Point:
        """Apply A once to find the objective. `cost` is the penalty at x, if it is known."""
        if cost is None:  # first, so that its work space is freed before the residual is made
            cost = self.penalty.value(x)
        return self.point(x, self.operator.forward(x) - self.y, cost)

    def point(self, x: Array, residual: Array, cost: float | None = None) -> Point:
        """Find the objective where ``Ax - y`` is known."""
        if cost is None:
            cost = self.penalty.value(x)
        squares = inner(residual, residual)
        if not math.isfinite(squares):
            raise ValueError("|Ax - y|^2 overflows double precision; change the units of A and y")
        return Point(x, residual, math.sqrt(squares), squares / 2 + cost)

    def gradient(self, point: Extrapolated | Point, keep: bool = True) -> Array:
        """The gradient of the loss, which must not be written to. `keep` saves it for reuse."""
        if self._gradient and self._gradient[0] is point.residual:
            return self._gradient[1]
        gradient = self.operator.adjoint(point.residual)
        self._gradient = (point.residual, gradient.copy()) if keep else None
        return self._gradient[1] if self._gradient else gradient

    def shrink(self, start: Extrapolated | Point) -> Shrunk:
        """Take a gradient step and then the prox, with the present step length."""
        step = 1 / self.curvature
        z = move(start.x, -step, self.gradient(start, keep=False))
        shrunk = self.penalty.prox(z, step, self.allowance)
        self.slack = shrunk.slack
        return shrunk

    def descend(self, start: Extrapolated | Point, first: Shrunk | None = None) -> Point:
        """Take a step that obeys the quadratic bound. `first` is `shrink(start)`, if known."""
        for _ in range(MAX_BACKTRACKS):
            checkpoint()
            end = self.evaluate(*(first or self.shrink(start))[:2])
            if not self.backtrack(start, end):
                return end
            first = None
            del end
        raise ValueError(
            f"backtracking found no step length in {MAX_BACKTRACKS} tries. Check that A is linear "
            "and adjoint is its adjoint, or raise eta or lipschitz."
        )

    def backtrack(self, start: Extrapolated | Point, end: Point) -> bool:
        """Raise L if the loss curves more steeply than that between two points, and tell if so."""
        # For a quadratic loss the bound is |A d|^2 <= L |d|^2, which does not cancel.
        change = end.x - start.x
        run = norm(change)
        is_separable = isinstance(self.penalty, Separable)
        size = float(np.abs(change).max()) if is_separable else run / math.sqrt(change.size)
        self.stride = self.curvature * size
        del change
        rise = norm(end.residual - start.residual) - self.residual_noise(end)
        if run == 0 or rise <= math.sqrt(self.curvature) * run:
            relaxed = max(RELAXATION * self.curvature, LEAST_CURVATURE * self.lipschitz)
            if self.adapts_step and 0 < rise <= math.sqrt(relaxed) * run:
                self.curvature = relaxed
            return False
        # Skip the multiples of L that this same direction would refute.
        shortfall = min(2 * math.log(rise / run) - math.log(self.curvature), math.log(MAX_GROWTH))
        raised = self.curvature * self.eta ** max(1, math.ceil(shortfall / math.log(self.eta)))
        # An L that has fallen goes back to one that has served before it goes beyond.
        self.curvature = min(raised, self.lipschitz) if self.curvature < self.lipschitz else raised
        self.lipschitz = max(self.lipschitz, self.curvature)
        return True

    def residual_noise(self, point: Point) -> float:
        """A bound on the rounding error in a residual."""
        return ROUNDING_UNITS * self.operator.precision * (self.term_size + point.misfit)

    def allow_for_cancellation(self, point: Point) -> None:
        """Expect the rounding of an A that shortens x greatly. Few problems need this norm of x."""
        self.term_size = max(self.term_size, math.sqrt(self.lipschitz) * norm(point.x))

    def objective_noise(self, point: Point) -> float:
        """The rounding error to expect in an objective, to which residuals add at random."""
        noise = self.residual_noise(point)
        own = ROUNDING_UNITS * math.ulp(point.objective) if point.objective < math.inf else 0
        return noise * (point.misfit / math.sqrt(self.y.size) + noise) + own

    def leeway(self, point: Point) -> float:
        """A rise in the objective too small to count. In single precision none is."""
        return self.objective_noise(point) if self.operator.precision <= math.ulp(1) else 0.0

    def pace(self, before: Point, after: Point) -> None:
        """Tie the accuracy of the next prox to the progress of the last step."""
        wanted = INEXACTNESS * max(before.objective - after.objective, 0)
        least = FASTEST_TIGHTENING * min(self.allowance, self.slack)
        self.allowance = max(wanted, least, self.objective_noise(after))

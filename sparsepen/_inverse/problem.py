"""The objective ``|Ax - y|^2 / 2 + P(x)``, and its proximal gradient step."""

import math
from typing import NamedTuple

from sparsepen._inverse.arrays import Array, inner, move, norm
from sparsepen._inverse.operators import TINY, Operator
from sparsepen._inverse.regularisers import Exact, Shrunk, WarmTV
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


class Anchor(NamedTuple):
    """A place to step from. Keeping ``Ax - y`` with it saves applying A there."""

    x: Array
    residual: Array


class Point(NamedTuple):
    """An iterate, or a candidate for the next one."""

    x: Array
    residual: Array
    misfit: float  # the residual's norm
    objective: float


class Problem:
    """One problem, with the step length and the accuracy of the prox that suit it so far."""

    def __init__(
        self, operator: Operator, y: Array, penalty: Exact | WarmTV, lipschitz: float, eta: float
    ) -> None:
        self.operator, self.y, self.penalty = operator, y, penalty
        self.lipschitz, self.eta = lipschitz, eta
        self.y_norm = norm(y)
        if self.y_norm < math.sqrt(TINY) and y.any():
            raise ValueError("|y|^2 underflows double precision; change the units of y")
        self.allowance = math.inf
        self.slack = 0.0  # of the latest prox

    def evaluate(self, x: Array, cost: float | None = None) -> Point:
        """Apply A once to find the objective. `cost` is the penalty at x, if it is known."""
        if cost is None:
            cost = self.penalty.value(x)
        residual = self.operator.forward(x) - self.y
        squares = inner(residual, residual)
        if not math.isfinite(squares):
            raise ValueError("|Ax - y|^2 overflows double precision; change the units of A and y")
        return Point(x, residual, math.sqrt(squares), squares / 2 + cost)

    def shrink(self, start: Anchor | Point) -> Shrunk:
        """Take a gradient step and then the prox, with the present step length."""
        step = 1 / self.lipschitz
        z = move(start.x, -step, self.operator.adjoint(start.residual))
        shrunk = self.penalty.prox(z, step, self.allowance)
        self.slack = shrunk.slack
        return shrunk

    def descend(self, start: Anchor | Point, first: Shrunk | None = None) -> Point:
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

    def backtrack(self, start: Anchor | Point, end: Point) -> bool:
        """Raise L if the loss curves more steeply than that between two points, and tell if so."""
        # For a quadratic loss the bound is |A d|^2 <= L |d|^2, which does not cancel.
        run = norm(end.x - start.x)
        rise = norm(end.residual - start.residual) - self.residual_noise(end)
        if run == 0 or rise <= math.sqrt(self.lipschitz) * run:
            return False
        # Skip the multiples of L that this same direction would refute.
        shortfall = min(2 * math.log(rise / run) - math.log(self.lipschitz), math.log(MAX_GROWTH))
        self.lipschitz *= self.eta ** max(1, math.ceil(shortfall / math.log(self.eta)))
        return True

    def residual_noise(self, point: Point) -> float:
        """A bound on the rounding error in a residual."""
        return ROUNDING_UNITS * self.operator.precision * (self.y_norm + point.misfit)

    def objective_noise(self, point: Point) -> float:
        """The rounding error to expect in an objective, to which residuals add at random."""
        noise = self.residual_noise(point)
        own = ROUNDING_UNITS * math.ulp(point.objective) if point.objective < math.inf else 0
        return noise * (point.misfit / math.sqrt(self.y.size) + noise) + own

    def pace(self, before: Point, after: Point) -> None:
        """Tie the accuracy of the next prox to the progress of the last step."""
        wanted = INEXACTNESS * max(before.objective - after.objective, 0)
        least = FASTEST_TIGHTENING * min(self.allowance, self.slack)
        self.allowance = max(wanted, least, self.objective_noise(after))

"""The critical path at q = 1: least angle regression, with drops (Efron and others, 2004).

Between knots the support S has b = G_SS^-1 (Z_S'y - lam sign(b)), which is linear in lam.
"""

import numpy as np

from sparsepen._solvers.greedy.basis import TIE, first_largest
from sparsepen._solvers.greedy.problem import SubsetProblem
from sparsepen._solvers.greedy.restriction import VANISHED
from sparsepen._solvers.greedy.search import Step
from sparsepen._solvers.greedy.walk import Walk
from sparsepen._utils.typing import Floats

# Real paths have a few knots for each feature that can be active. This many means a cycle.
MAX_KNOTS_PER_FEATURE = 100
# Knots this close, relatively, are one. A tie that the walk saw must stay one after rounding.
SAME_KNOT = 10 * TIE
TINY = 1e-300  # turns 0 / 0 into 0


class LeastAngle(Walk):
    """The lasso's knots. A step's level is its lambda.

    Between knots the coefficients are ``basis.coef - lam * direction``, and the negative
    gradients are ``basis.neg_gradients + lam * slopes``. So a feature can enter only with the sign
    of its negative gradient at least squares, and can leave only if its least-squares coefficient
    has the wrong sign.
    """

    def __init__(self, problem: SubsetProblem) -> None:
        super().__init__(problem)
        design = self.design
        self.signs = np.zeros(design.n_features)  # the last that each feature entered with
        self.vanished = VANISHED * np.sqrt(design.y_norm / np.where(design.norms, design.norms, 1))
        self.max_steps = MAX_KNOTS_PER_FEATURE * (self.basis.rank + 1)
        self.gave_up = False
        self.resume()

    def resume(self) -> None:
        basis = self.basis
        rotated = basis.inverse @ self.signs[basis.features]
        self.direction, self.slopes = rotated @ basis.inverse, rotated @ basis.overlaps

    def advance(self) -> Step:
        basis, ceiling = self.basis, self.steps[-1].level if self.steps else np.inf
        features, sizes = basis.features, basis.open_gradients()
        closing = 1 - np.sign(basis.neg_gradients) * self.slopes
        entries = sizes / np.maximum(closing, sizes / ceiling + TINY)
        position, exit_level = self._next_exit(ceiling)
        least_squares = basis.coef.copy()
        self.gave_up = len(self.steps) >= self.max_steps
        while True:
            slot = first_largest(entries)
            level = max(entries[slot], exit_level)
            coef = least_squares - level * self.direction
            if level == 0 or self.gave_up:
                return Step(features, coef, level)
            if level == exit_level:
                coef[position], mover = 0, features[position]
                basis.remove(position)
                basis.refresh()
                self.resume()
                return Step(features, coef, level, mover, self.signs[mover], enters=False)
            if basis.size >= self.max_support:
                return Step(features, coef, level)
            sign = 1.0 if basis.neg_gradients[slot] > 0 else -1.0
            if basis.add(slot):
                self._extend(slot, sign)
                return Step(features, coef, level, basis.pool[slot], sign)
            entries[slot] = 0

    def _next_exit(self, ceiling: float) -> tuple[int, float]:
        """The first coefficient to reach 0 as lambda falls, and that lambda."""
        features = self.basis.features
        signs = self.signs[features]
        overshoot = -signs * self.basis.coef
        (wrong,) = (overshoot > self.vanished[features]).nonzero()
        if len(wrong) == 0:
            return -1, 0.0
        overshoot, speed = overshoot[wrong], -(signs * self.direction)[wrong]
        levels = overshoot / np.maximum(speed, overshoot / ceiling)
        return wrong[levels.argmax()], levels.max()

    def _extend(self, slot: int, sign: float) -> None:
        """Account for the basis's new vector."""
        basis = self.basis
        self.signs[basis.pool[slot]] = sign
        inverse = basis.inverse[-1]
        share = (sign - self.slopes[slot]) * inverse[-1]
        self.slopes += share * basis.overlaps[-1]
        direction = share * inverse
        direction[:-1] += self.direction
        self.direction = direction

    def _undo(self, step: Step) -> None:
        super()._undo(step)
        if not step.enters:
            self.signs[step.mover] = step.sign


def merge_ties(block: Floats, lambdas: Floats) -> tuple[Floats, Floats]:
    """Make one knot of those at which several features enter or leave together."""
    distinct = np.append(True, lambdas[1:] < lambdas[:-1] * (1 - SAME_KNOT))
    if distinct.all():
        return block, lambdas
    firsts = np.flatnonzero(distinct)
    return block[firsts] * np.logical_and.reduceat(block != 0, firsts), lambdas[firsts]

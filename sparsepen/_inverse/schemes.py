"""How ISTA, FISTA and TwIST propose the next iterate, with T(x) = prox(x - A'(Ax - y) / L, 1 / L).

ISTA takes T(x). FISTA takes T(x + m (x - x_previous)) (Beck and Teboulle, 2009). TwIST takes
(1 - alpha) x_previous + (alpha - beta) x + beta T(x) (Bioucas-Dias and Figueiredo, 2007).
"""

import math

import numpy as np

from sparsepen._inverse.arrays import Array, blend, inner
from sparsepen._inverse.problem import Extrapolated, InverseProblem, Point
from sparsepen._utils.scalars import check_flag, check_number


class Ista:
    """Plain proximal gradient steps, on which the other schemes build."""

    name = "ISTA"
    monotone = True
    # Whether the last proposal was a plain step, which in exact arithmetic cannot go uphill.
    was_plain = True
    suits_long_steps = True  # those beyond 1 / |A'A|

    def reset(self) -> None:
        """Forget the earlier iterates."""

    def propose(self, problem: InverseProblem, current: Point) -> Point:
        """Return a candidate for the next iterate."""
        return problem.descend(current)

    def record(self, current: Point, trial: Point, accepted: bool) -> None:
        """Learn what became of the candidate."""


class Fista(Ista):
    """Steps from an extrapolated point (Beck and Teboulle)."""

    name = "FISTA"

    def __init__(self, monotone: bool, restart: bool) -> None:
        self.monotone = check_flag(monotone, "monotone")
        self.restart = check_flag(restart, "restart")
        self.reset()

    def reset(self) -> None:
        """Drop the momentum."""
        self.t = 1.0
        self.ahead: Extrapolated | None = None

    def propose(self, problem: InverseProblem, current: Point) -> Point:
        """Step from the extrapolated point, if there is one."""
        self.was_plain = self.ahead is None
        return problem.descend(self.ahead or current)

    def record(self, current: Point, trial: Point, accepted: bool) -> None:
        """Extrapolate along the last step, or drop the momentum if it has turned uphill."""
        ahead, self.ahead = self.ahead, None
        if self.restart and (not accepted or (ahead and opposes(ahead, current, trial))):
            self.t = 1.0
            return
        del ahead
        t, self.t = self.t, (1 + math.sqrt(1 + 4 * self.t**2)) / 2
        share = 1 + (t - 1) / self.t if accepted else t / self.t
        if share != 1:
            self.ahead = Extrapolated(
                blend(current.x, trial.x, share), blend(current.residual, trial.residual, share)
            )


def opposes(ahead: Extrapolated, current: Point, trial: Point) -> bool:
    """Tell whether the step points against the iterates' motion. This overwrites `ahead`."""
    back = np.subtract(ahead.x, trial.x, out=ahead.x)
    return inner(back, trial.x - current.x) > 0


class Twist(Ista):
    """Mixes a plain step with the last two iterates (Bioucas-Dias and Figueiredo)."""

    name = "TwIST"
    suits_long_steps = False  # alpha and beta take the eigenvalues of A'A / L to be at most 1

    def __init__(
        self, monotone: bool, eig_min: float, alpha: float | None, beta: float | None
    ) -> None:
        self.monotone = check_flag(monotone, "monotone")
        least = check_number(eig_min, "eig_min", 0, 1, "(]")
        if alpha is None:
            rho = (1 - least) / (1 + least)
            self.alpha = 2 / (1 + math.sqrt(1 - rho**2))
        else:
            self.alpha = check_number(alpha, "alpha", 0, 2)
        self.beta = 2 * self.alpha / (1 + least) if beta is None else check_number(beta, "beta", 0)
        self.reset()

    def reset(self) -> None:
        """Start again with a plain step."""
        self.previous: Array | None = None

    def propose(self, problem: InverseProblem, current: Point) -> Point:
        """Try the two-step update, and fall back on the plain step."""
        self.was_plain = True
        if self.previous is None:
            return problem.descend(current)
        shrunk = problem.shrink(current)
        x = blend(current.x, shrunk.x, self.beta)
        x += blend(current.x, self.previous, 1 - self.alpha)
        x -= current.x
        self.previous = None
        # Without this, what the prox removes would only decay, and no iterate would be sparse.
        x[shrunk.x == 0] = 0
        box = problem.penalty.box
        trial = problem.evaluate(x if box is None else box.clip(x))
        too_long = problem.backtrack(current, trial)
        ceiling = current.objective if self.monotone else math.inf
        if not too_long and trial.objective < ceiling:
            self.was_plain = False
            return trial
        del x, trial
        return problem.descend(current, None if too_long else shrunk)

    def record(self, current: Point, trial: Point, accepted: bool) -> None:
        """Remember the iterate that is being left."""
        self.previous = current.x if accepted else None

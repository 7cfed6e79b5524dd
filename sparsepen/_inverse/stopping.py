"""When to stop iterating."""

import math

from sparsepen._inverse.arrays import norm
from sparsepen._inverse.optimality import can_jump, residual
from sparsepen._inverse.problem import InverseProblem, Point
from sparsepen._utils.scalars import check_choice, check_count, check_number

RULES = ("residual", "objective", "iterate", "target", "max_iter")
# An accelerated method pauses whenever it turns round, so one small change proves little.
PATIENCE = 3
RESIDUAL_TOL, CHANGE_TOL = 1e-3, 1e-6
# Refinement aims at this share of the residual, since the plain steps after it may lose a little.
AIM_SHARE = 0.3
# Measuring costs up to an iteration. So the wait between two measurements is this share of the
# iterations so far, up to this many.
WAIT_SHARE, LONGEST_WAIT = 0.1, 16
# Rounding has the last word after this many iterations that lower neither objective nor residual.
STALL = 300


class StoppingRule:
    """The stopping options, and the test that they stand for."""

    def __init__(
        self,
        stop: str | None,
        tol: float | None,
        target: float | None,
        min_iter: int,
        max_iter: int,
    ) -> None:
        self.stop = None if stop is None else check_choice(stop, "stop", RULES)
        if tol is None:
            tol = RESIDUAL_TOL if stop == "residual" else CHANGE_TOL
        self.tol = check_number(tol, "tol", 0, ends="[)")
        self.min_iter = check_count(min_iter, "min_iter", 0)
        self.max_iter = check_count(max_iter, "max_iter")
        if self.min_iter > self.max_iter:
            raise ValueError(f"min_iter={min_iter} must be at most max_iter={max_iter}")
        if (stop == "target") != (target is not None):
            raise ValueError(
                f"stop='target' and target go together, got stop={stop!r} and target={target!r}"
            )
        self.target = -math.inf if target is None else check_number(target, "target")
        self.quiet_steps, self.largest_fall, self.has_started = 0, 0.0, False
        self.needs_residual = stop in (None, "residual")
        self.residual_tol = self.tol if stop == "residual" else RESIDUAL_TOL
        # Near a minimum, the objective's error is the square of the gradient's.
        wanted = self.tol if stop == "residual" else min(RESIDUAL_TOL, math.sqrt(self.tol))
        self.aim = max(AIM_SHARE * wanted, math.ulp(1))
        self.n_iter = self.next_look = self.last_gain = 0
        self.least_residual = self.least_objective = math.inf
        self.measured: float | None = None  # the residual of the latest iterate
        self.fault = ""

    def is_met(self, problem: InverseProblem, point: Point, is_quiet: bool) -> bool:
        """Judge the latest iterate, given what `is_quiet` said of the step to it."""
        self.n_iter, self.measured = self.n_iter + 1, None
        if not (self.needs_residual and is_quiet):
            return is_quiet
        if self.n_iter < min(self.next_look, self.max_iter):
            return False
        self.measured = residual(problem, point)
        if self.measured <= self.residual_tol and not can_jump(problem, point):
            return True
        self.next_look = self.n_iter + min(int(WAIT_SHARE * self.n_iter), LONGEST_WAIT)
        if self.measured < self.least_residual or point.objective < self.least_objective:
            self.last_gain, self.least_objective = self.n_iter, point.objective
            self.least_residual = min(self.least_residual, self.measured)
        elif self.n_iter - self.last_gain >= STALL:
            self.fault = (
                f"rounding error keeps the residual above {self.residual_tol:g}. Apply A in "
                "double precision, raise lam, drop a lipschitz that is far too large, or ask "
                "for less with stop='residual' and tol"
            )
        return False

    def residual_at(self, problem: InverseProblem, last: Point) -> float:
        """The residual of the last iterate."""
        return residual(problem, last) if self.measured is None else self.measured

    def is_quiet(
        self, problem: InverseProblem, current: Point, trial: Point, accepted: bool
    ) -> bool:
        """Judge one more step. A rejected step counts by the change that it would have made."""
        if self.stop == "residual":
            return True
        kept = trial if accepted else current
        if self.stop == "target":
            return kept.objective <= self.target
        noise, fall = problem.objective_noise(kept), current.objective - trial.objective
        small = self.tol * abs(kept.objective)
        # The bound on rounding is generous, so it excuses no step that still goes down.
        is_stuck = -noise <= fall <= 0
        if self.stop == "iterate":
            is_quiet = norm(trial.x - current.x) <= self.tol * norm(kept.x)
            is_quiet |= is_stuck and not accepted  # then a monotone method cannot move on
        else:
            is_quiet = is_stuck or abs(fall) <= small < math.inf
        # A step that was small only because its prox was rough is no sign of convergence.
        is_quiet = is_quiet and problem.slack <= small + noise
        self.quiet_steps = self.quiet_steps + 1 if is_quiet else 0
        # Nor is the largest fall yet: the method is still gathering speed. The first fall is left
        # out, since one step can fit the data.
        is_growing = fall > self.largest_fall
        self.largest_fall = max(self.largest_fall, fall) if self.has_started else 0.0
        self.has_started = True
        return self.quiet_steps >= PATIENCE and not is_growing

    @property
    def goal(self) -> str:
        """What the rule waits for, in words."""
        if self.stop == "target":
            return f"the objective reached target={self.target:g}"
        accurate = f"the residual fell to {self.residual_tol:g}"
        if self.stop == "residual":
            return accurate
        if self.stop is None:
            return f"{accurate} and the objective settled to tol={self.tol:g}"
        subject = "x" if self.stop == "iterate" else "the objective"
        return f"the relative change in {subject} fell to tol={self.tol:g}, or to rounding error"

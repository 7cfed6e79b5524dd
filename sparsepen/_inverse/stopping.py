"""When to stop iterating."""

import math

from sparsepen._inverse.arrays import norm
from sparsepen._inverse.problem import Point, Problem
from sparsepen._utils.scalars import check_choice, check_count, check_number

RULES = ("objective", "iterate", "target", "max_iter")
# An accelerated method pauses whenever it turns round, so one small change proves little.
PATIENCE = 3


class StoppingRule:
    """The stopping options, and the test that they stand for."""

    def __init__(
        self, stop: str, tol: float, target: float | None, min_iter: int, max_iter: int
    ) -> None:
        self.stop = check_choice(stop, "stop", RULES)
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

    def is_met(self, problem: Problem, current: Point, trial: Point, accepted: bool) -> bool:
        """Judge one more step. A rejected step counts by the change that it would have made."""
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
        subject = "x" if self.stop == "iterate" else "the objective"
        return f"the relative change in {subject} fell to tol={self.tol:g}, or to rounding error"

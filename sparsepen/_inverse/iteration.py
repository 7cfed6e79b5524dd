"""One iteration after another: through the stages of continuation, and then on the goal."""

import math

from sparsepen._inverse.columns import Columns
from sparsepen._inverse.continuation import Continuation, TVContinuation
from sparsepen._inverse.problem import InverseProblem, Point
from sparsepen._inverse.refinement import Refiner
from sparsepen._inverse.regularisers import WarmTV
from sparsepen._inverse.schemes import Ista
from sparsepen._inverse.separable import Separable
from sparsepen._inverse.stopping import StoppingRule

# A residual this many times the first is divergence, caught long before it overflows.
DIVERGENCE = 1e12
# A plain step that raises the objective by this share is at fault, whatever the rounding in A.
SUSPICIOUS_RISE = 1e-6
# A stage of continuation ends at about this residual, or after this share of max_iter.
STAGE_RESIDUAL, STAGE_SHARE = 0.1, 0.04


class Iteration:
    """The state of one solve.

    Attributes
    ----------
    current : Point
        The iterate, with the objective of the present stage.
    shown : Point
        What the caller sees, with the objective that was asked for. During continuation it is the
        best iterate so far, and afterwards it is `current`.
    """

    def __init__(
        self,
        problem: InverseProblem,
        scheme: Ista,
        rule: StoppingRule,
        start: Point,
        continuation: bool,
        columns: Columns | None,
    ) -> None:
        self.problem, self.scheme, self.rule = problem, scheme, rule
        self.goal, self.current, self.shown = problem.penalty, start, start
        self.ceiling = DIVERGENCE * (start.misfit + problem.y_norm)
        self.refiner = Refiner(problem, columns) if columns else None
        self.stages: Continuation | TVContinuation | None = None
        self.stage_steps = 0
        problem.allowance = math.inf
        scheme.reset()
        if continuation and isinstance(self.goal, Separable):
            self.stages = Continuation(self.goal, problem.gradient(start))
        elif continuation and isinstance(self.goal, WarmTV):
            self.stages = TVContinuation(self.goal, problem.gradient(start, keep=False))
        if self.stages:
            self._enter_next_stage()

    def advance(self) -> tuple[bool, str]:
        """Iterate once. Tell whether the rule is met, and why it is useless to go on, if it is."""
        problem, scheme = self.problem, self.scheme
        trial = self._refine()
        is_refined, before = trial is not None, self.current
        trial = trial or scheme.propose(problem, before)
        if self.rule.needs_residual and trial.objective > before.objective:
            # The gradient can still fall when rounding hides the fall in the objective.
            is_level = trial.objective <= before.objective + problem.leeway(before)
            trial = trial._replace(objective=before.objective) if is_level else trial
        accepted = is_refined or not scheme.monotone or trial.objective <= before.objective
        fault = "" if is_refined else self._diagnose(before, trial)
        is_quiet = not self.stages and self.rule.is_quiet(problem, before, trial, accepted)
        problem.pace(before, trial)
        if is_refined:
            scheme.reset()
        else:
            scheme.record(before, trial, accepted)
        self.current = trial if accepted else before
        del before, trial

        if self.stages:
            self._follow_stage(is_refined)
        else:
            self.shown = self.current
        is_met = self.rule.is_met(problem, self.shown, is_quiet and not fault)
        return is_met, fault or self.rule.fault

    def finish(self) -> Point:
        """Leave the problem with its own penalty, and return the answer."""
        self.problem.penalty = self.goal
        self.scheme.reset()
        return self.shown

    def _refine(self) -> Point | None:
        if self.refiner is None:
            return None
        stages, current = self.stages, self.current
        if (
            isinstance(stages, Continuation)
            and self.refiner.wants_path_solver(current)
            and stages.skip_to_last_lasso()
        ):
            self._enter_next_stage()
        return self.refiner.propose(self.current, STAGE_RESIDUAL if self.stages else self.rule.aim)

    def _follow_stage(self, is_refined: bool) -> None:
        problem, current = self.problem, self.current
        candidate = problem.point(current.x, current.residual, self.goal.value(current.x))
        if candidate.objective <= self.shown.objective:
            self.shown = candidate
        self.stage_steps += 1
        # The last step's length over the step size is near the violation, and costs no product.
        stage = problem.penalty
        yardstick = stage.yardstick(current.x) if isinstance(stage, Separable) else stage.lam
        is_near = problem.stride <= STAGE_RESIDUAL * yardstick
        if (is_near and not is_refined) or self.stage_steps >= STAGE_SHARE * self.rule.max_iter:
            self._enter_next_stage()

    def _enter_next_stage(self) -> None:
        assert self.stages
        problem, current = self.problem, self.current
        problem.penalty, self.stage_steps = self.stages.next_stage(current.x), 0
        if problem.penalty is self.goal:
            self.stages, self.current = None, self.shown
        else:
            self.current = problem.point(current.x, current.residual)
        self.scheme.reset()
        if self.refiner:
            self.refiner.reset()

    def _diagnose(self, current: Point, trial: Point) -> str:
        problem = self.problem
        if trial.misfit > self.ceiling > 0 and not self.scheme.monotone:
            return "the iterates diverge. Use monotone=True"
        rise = trial.objective - current.objective - problem.slack
        if not (self.scheme.was_plain and rise > problem.objective_noise(current)):
            return ""
        problem.allow_for_cancellation(current)
        if rise > problem.objective_noise(current) + SUSPICIOUS_RISE * abs(current.objective):
            return (
                "a plain step raises the objective, so adjoint is not the adjoint of A, or "
                "penalty.prox does not match penalty.value"
            )
        return ""

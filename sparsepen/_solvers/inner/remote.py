"""Any loss that is a sum over rows, where the rows stay on the workers.

Newton's method would take a few passes for each lambda. Here all the lambdas take their steps at
once. The client follows the whole path on its quadratic expansions of the loss (model_cache.py),

    L(b) ~ L(a) + g(a)'(b - a) + (b - a)'H(b - a) / 2,

each solution starting from the one before and using the nearest a. One pass then expands the loss
at all those solutions, and the leading ones that meet the KKT conditions are done. At one lambda
this is the proximal Newton method of Lee, Sun and Saunders (2014).

Such steps need not descend. So if the first open lambda resists, it alone changes to Levenberg's
method on the true objective.
"""

import numpy as np

from sparsepen._kernels.layouts import (
    INTERCEPT,
    LOSS,
    PENALTY_VALUE,
    ROUNDS,
    SCALE,
    VIOLATION,
)
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.inner.base import Ability, InnerSolver
from sparsepen._solvers.inner.model_cache import Expansion, Factored, ModelCache
from sparsepen._solvers.inner.solutions import Solutions
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats

MOST_ATTEMPTS = 60  # passes for one lambda, after which it is reported as not converged
NULL_TOL = 1e-12  # for the model without features, as a share of its rows' gradients
# The rest affect only the number of passes.
WINDOW = 128  # lambdas that share one
MODEL_SHARE, MODEL_ROUNDS = 0.1, 1000  # of the tolerance, and the rounds, on an expansion
MOST_SWITCHES = 4  # from an expansion to a nearer one, at one lambda
FIRST_RADIUS = 1.5  # of the loss's reach: the trust region of an expansion, until more is known
CARELESS_ATTEMPTS = 4  # at the first open lambda, before its steps must descend
FIRST_DAMPING, DAMPING_RATE = 0.03, 4


class RemoteSolver(InnerSolver):
    """Each call of `solve_ahead` makes at most one pass."""

    abilities = Ability.SELECTION | Ability.ANY_LOSS | Ability.REMOTE_ROWS

    def _fit_null(self) -> None:
        working_set, model = self.working_set, self.datafit.model(self.design)
        self.most_attempts = min(self.max_rounds, MOST_ATTEMPTS)
        self.cache = ModelCache(working_set, self.datafit, model.kernel.reach)
        self.radius, self.n_outputs = FIRST_RADIUS * model.kernel.reach, self.datafit.n_outputs
        start = np.concatenate([model.intercept, np.zeros(working_set.n_coef)])
        (self.base,) = self.cache.expansions = self.cache.expand([start], needs_hessian=True)
        self.highest_loss = self.base.loss + 1e-12 * abs(self.base.loss)
        self.top_gradient = self.row_gradient = max(self.cache.row_gradient, 1e-290)
        self._open(self.base)
        self._fit_intercepts()
        self.null = self.position()
        self.null = self.null._replace(coef=self.null.coef[:, :0])
        self.null_gradients = self.gradients(self.null)
        eligible = self.null_gradients[working_set.parameters.eligible]
        self.top_gradient = float(np.abs(eligible).max(initial=0)) or 1.0

    def _fit_intercepts(self) -> None:
        """Newton's method for the intercepts, with a step that is halved until it descends."""
        cache, K, step = self.cache, self.n_outputs, 1.0
        for _ in range(MOST_ATTEMPTS if cache.design.fit_intercept else 0):
            base = self.base
            if np.abs(base.neg_gradient[:K]).max() <= NULL_TOL * self.row_gradient:
                break
            position = cache.completed(base, base.hessian_point.factored, base.position[K:])
            move = position - base.position
            move *= step * min(self.radius / (np.linalg.norm(move) or 1), 1)
            (expansion,) = cache.expand([base.position + move], needs_hessian=True)
            step = 1.0 if _is_no_higher(expansion.loss, base.loss) else step / 2
            if step == 1:
                cache.expansions = [expansion]
                self._open(expansion)

    def position(self) -> Solutions:
        return self._solution(self.base)

    def gradients(self, solution: Solutions) -> Floats:
        return self.working_set.blocks.gradient_sizes(self.base.by_feature)

    def solve(self, penalty: Penalty, points: Floats) -> Solutions:
        done: list[Solutions] = []
        while len(done) < len(points):
            done += self._advance(penalty, points[len(done) :])
        return Solutions.stack(done)

    def solve_ahead(
        self, base: Solutions, penalty: Penalty, points: Floats, count: int
    ) -> Solutions | None:
        return Solutions.stack(done) if (done := self._advance(penalty, points)) else None

    def _advance(self, penalty: Penalty, points: Floats) -> list[Solutions]:
        """The solutions at the leading points that one pass settles."""
        self.code, cache = penalty._code, self.cache
        positions, source = self._follow_path(points[:WINDOW])
        expansions = cache.expand(positions, needs_hessian=self.attempts >= 2)
        if source is not None:
            self.radius *= 2 if expansions[-1].loss < source.loss else 0.5
        self.attempts += 1
        done = []
        for expansion, point in zip(expansions, points, strict=False):
            if not expansion.loss <= self.highest_loss:
                break
            solution, is_settled = self._judge(expansion, point)
            if not is_settled:
                break
            done.append(solution)
            self._open(expansion)
        if not done:
            self._weigh(expansions[0], points[0])
        if self.attempts >= self.most_attempts:
            done.append(self._judge(self.best, points[0])[0])
            self._open(self.best)
        usable = [own for own in expansions[len(done) :] if own.loss <= self.highest_loss]
        cache.expansions = [self.base, self.best, *usable]
        return done

    def _open(self, base: Expansion) -> None:
        """Start on the next lambda."""
        self.base = self.best = base
        self.attempts, self.damping = 0, 0.0

    def _follow_path(self, points: Floats) -> tuple[list[Floats], Expansion | None]:
        """The expansions' solutions, up to one that leaves a trust region, and that expansion."""
        positions, position = list[Floats](), self.base.position
        for point in points:
            checkpoint()
            if not positions and self.attempts >= CARELESS_ATTEMPTS:
                factored = self.cache.factor(self.best.hessian_point.hessian, self.damping)
                position = self._step(self.best, factored, self.best.position, point)
                positions.append(position)
                continue
            expansion, distance = self.cache.nearest(position)
            for _ in range(MOST_SWITCHES):
                position = self._step(expansion, expansion.hessian_point.factored, position, point)
                last, (expansion, distance) = expansion, self.cache.nearest(position)
                if expansion is last:
                    break
            if distance > self.radius:
                edge = expansion.position + (position - expansion.position) * (
                    self.radius / distance
                )
                return [*positions, edge], expansion
            positions.append(position)
        return positions, None

    def _step(
        self, expansion: Expansion, factored: Factored, start: Floats, point: Floats
    ) -> Floats:
        solution = self._solve(
            expansion, factored, start, point, MODEL_SHARE * self.tol, MODEL_ROUNDS
        )
        return self.cache.completed(expansion, factored, solution.coef[0])

    def _solve(
        self,
        expansion: Expansion,
        factored: Factored,
        start: Floats,
        point: Floats,
        tol: float,
        rounds: int,
    ) -> Solutions:
        working_set = self.working_set
        kernel = self.cache.kernel(expansion, factored, self.jumps)
        kernel.calibrate(self.top_gradient, self.row_gradient, 1.0)
        solution = Solutions(start[None, self.n_outputs :].copy(), Solutions.null(1).report)
        kernel.solve(self.code, point[None], working_set.factor, tol, rounds, *solution, True)
        return solution

    def _judge(self, expansion: Expansion, point: Floats) -> tuple[Solutions, bool]:
        """The solution at an expansion's position, and whether it is good enough."""
        K, factored = self.n_outputs, expansion.hessian_point.factored
        solution = self._solution(expansion)
        own = self._solve(expansion, factored, expansion.position, point, self.tol, 0).report[0]
        # The kernel saw the gradients as they would be once the intercepts were exact.
        slack = expansion.neg_gradient[:K] * self.cache.design.fit_intercept
        slack = slack * (np.abs(slack) > 1e-14 * self.row_gradient)
        violation = max(
            own[VIOLATION] + np.abs(self.working_set.sizes(factored.coupling @ slack)).max(),
            np.abs(slack).max() * max(self.top_gradient / self.row_gradient, 1),
        )
        report = solution.report[0]
        report[VIOLATION], report[PENALTY_VALUE] = violation, own[PENALTY_VALUE]
        report[ROUNDS] = max(self.attempts, 1)
        if not violation <= self.tol * point[SCALE]:
            return solution, False
        # A penalty with a jump may want a move that no first-order condition asks for.
        moved = self._solve(expansion, factored, expansion.position, point, self.tol, 1).coef
        return solution, np.array_equal(moved != 0, solution.coef != 0)

    def _weigh(self, trial: Expansion, point: Floats) -> None:
        """Keep the first open lambda's best position, and damp its steps after a failure."""
        if trial.loss <= self.highest_loss and _is_no_higher(
            self._objective(trial, point), self._objective(self.best, point)
        ):
            self.best, self.damping = trial, self.damping / DAMPING_RATE
        elif self.attempts > CARELESS_ATTEMPTS:
            self.damping = max(self.damping * DAMPING_RATE, FIRST_DAMPING)

    def _objective(self, expansion: Expansion, point: Floats) -> float:
        own = self._solve(
            expansion, expansion.hessian_point.factored, expansion.position, point, self.tol, 0
        )
        return expansion.loss + float(own.report[0, PENALTY_VALUE])

    def _solution(self, expansion: Expansion) -> Solutions:
        K = self.n_outputs
        report = Solutions.null(K).report
        report[0, LOSS], report[0, INTERCEPT:] = expansion.loss, expansion.position[:K]
        return Solutions(expansion.position[None, K:].copy(), report)


def _is_no_higher(new: float, old: float) -> bool:
    return new <= old + 1e-14 * abs(old)

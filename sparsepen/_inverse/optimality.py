"""The residual: how far an iterate is from first-order optimality.

With g the gradient of the loss, x is optimal when -g is a subgradient of the penalty. A separable
penalty's subgradients are known, so the distance is exact. Any other penalty is known through its
prox. With T the proximal gradient step of length 1/L, ``s = L (x - T(x)) - g`` is a subgradient at
T(x), so ``L (x - T(x)) = g + s`` stands in for the violation.

For total variation s is lam times the divergence of a feasible dual field, however inexact the
prox. So two numbers certify x: the size of g + s, and the gap by which s fails to be a subgradient
at x itself. For every u, ``F(x) - F(u) <= gap + |g + s| |x - u|``. If the prox returns a
constant in place of the dual's image, s is off by at most L times the distance between the two,
and both numbers allow for that.
"""

import math

import numpy as np

from sparsepen._inverse.arrays import inner, move, norm
from sparsepen._inverse.problem import InverseProblem, Point
from sparsepen._inverse.regularisers import WarmTV
from sparsepen._inverse.separable import ZERO_LAM_SHARE, Separable


def residual(problem: InverseProblem, point: Point) -> float:
    """Measure a point, for one product with the adjoint and at most one prox."""
    penalty = problem.penalty
    if isinstance(penalty, Separable):
        return penalty.residual(point.x, problem.gradient(point))
    # A lam that dwarfs every gradient would make any point look accurate.
    top = problem.operator.top_gradient
    yardstick = min(penalty.lam, top) or ZERO_LAM_SHARE * top
    shrunk = problem.shrink(point)
    change = np.subtract(point.x, shrunk.x, out=shrunk.x)
    # A step too short to change x proves nothing.
    unseen = math.ulp(1) * norm(point.x) / math.sqrt(change.size)
    if not isinstance(penalty, WarmTV):
        return problem.curvature * max(float(np.abs(change).max()), unseen) / yardstick
    assert shrunk.cost is not None
    length = norm(change)
    violation = problem.curvature * max((length + shrunk.drift) / math.sqrt(change.size), unseen)
    # At most <s, change>, in which <g, change> is found on the side of y to spare a copy of g.
    pairing = problem.curvature * (length - shrunk.drift) * length
    pairing -= inner(point.residual, problem.operator.forward(change))
    gap = point.objective - point.misfit**2 / 2 - shrunk.cost - pairing + shrunk.slack
    gap -= problem.objective_noise(point)
    relative_gap = gap / point.objective if gap > 0 and point.objective > 0 else 0.0
    return max(violation / yardstick, relative_gap)


def can_jump(problem: InverseProblem, point: Point) -> bool:
    """Whether a plain step would change the support by a jump, which no residual foretells."""
    penalty, step = problem.penalty, 1 / problem.lipschitz
    if not isinstance(penalty, Separable):
        return False
    if penalty.penalty.is_continuous(float(np.max(penalty.lam)), step):
        return False
    x = penalty.prox(move(point.x, -step, problem.gradient(point)), step, 0.0).x
    if np.array_equal(x != 0, point.x != 0):
        return False
    return problem.evaluate(x).objective < point.objective - problem.objective_noise(point)

"""Conjugate gradients on the support of a real x.

While no element changes sign or meets a bound, the objective is smooth, and for the lasso it is
quadratic. A concave penalty lies below its tangent, so the step that is exact for the tangent
always descends.
"""

from collections.abc import Iterator

import numpy as np

from sparsepen._inverse.arrays import inner, move, norm
from sparsepen._inverse.problem import InverseProblem, Point
from sparsepen._inverse.separable import Separable
from sparsepen._utils.typing import Floats


def conjugate_steps(
    problem: InverseProblem, penalty: Separable, point: Point, aim: float
) -> Iterator[Point]:
    """Yield better points, until the support's residual is `aim` or most of it lies elsewhere."""
    lower, upper = penalty.box or (-np.inf, np.inf)
    has_kink = np.asarray(penalty.lam) > 0
    floor = np.where(has_kink & (point.x >= 0), 0, lower)
    ceiling = np.where(has_kink & (point.x <= 0), 0, upper)
    yardstick, direction, previous = penalty.yardstick(point.x), None, None
    while True:
        x, gradient = point.x, problem.gradient(point)
        free = (floor < x) & (x < ceiling)
        downhill = np.where(free, -gradient - np.copysign(penalty.slopes(x), x), 0)
        if (np.abs(downhill) <= aim * yardstick).all():
            return
        if norm(penalty.violations(x, gradient)[~free]) > norm(downhill):
            return
        if direction is not None and previous is not None:
            # Polak and Ribiere's rule restarts by itself where the objective is not quadratic.
            share = max(inner(downhill, downhill - previous) / inner(previous, previous), 0)
            direction = move(downhill, share, direction)
        if direction is None or inner(direction, downhill) <= 0:
            direction = downhill
        trial, is_blocked = search_line(problem, point, direction, downhill, floor, ceiling)
        if trial.objective > point.objective + problem.leeway(point) or trial is point:
            return
        point, previous = trial, downhill
        direction = None if is_blocked else direction
        yield point


def search_line(
    problem: InverseProblem,
    point: Point,
    direction: Floats,
    downhill: Floats,
    floor: Floats,
    ceiling: Floats,
) -> tuple[Point, bool]:
    """Minimise along a direction, and tell whether a limit was in the way."""
    unit = direction / np.abs(direction).max()  # keeps the squares within range
    image = problem.operator.forward(unit).copy()
    curvature = inner(image, image)
    if curvature == 0:
        return point, True
    length = inner(downhill, unit) / curvature
    limit = np.where(unit > 0, ceiling, floor)
    room = np.divide(limit - point.x, unit, out=np.full(unit.shape, np.inf), where=unit != 0)
    step = min(length, float(room.min()))
    x = np.where(room <= step, limit, np.clip(move(point.x, step, unit), floor, ceiling))
    straight = problem.point(x, move(point.residual, step, image))
    if step == length:
        return straight, False
    # Projecting the whole step may drop many elements at once.
    bent = problem.evaluate(np.clip(move(point.x, length, unit), floor, ceiling))
    return min(straight, bent, key=lambda candidate: candidate.objective), True

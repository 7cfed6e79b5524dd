"""The penalty's part of the objective, at any coefficients on the working set."""

from sparsepen._kernels.layouts import RIDGE, STRENGTH
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.working_set.members import WorkingSet
from sparsepen._utils.typing import Floats


def penalty_value(working_set: WorkingSet, penalty: Penalty, point: Floats, coef: Floats) -> float:
    """The penalty and ridge terms at one grid point."""
    sizes, pool = working_set.sizes(coef), working_set.pool
    values = penalty._values(pool.sums(sizes), point[STRENGTH] * working_set.factor)
    return pool.total(values) + ridge_value(working_set, point, sizes)


def ridge_value(working_set: WorkingSet, point: Floats, sizes: Floats) -> float:
    """The ridge term alone, from the blocks' norms."""
    return float(point[RIDGE] * (working_set.factor @ (sizes * sizes)) / 2) if point[RIDGE] else 0.0

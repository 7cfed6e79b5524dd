"""Handing a lasso to the path solver, which is exact however badly A is conditioned.

An explicit matrix is handed over whole. An operator gives up one column for one product, so only
a working set is: the support, and the elements that want to join it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsepen._data.reading import read_data
from sparsepen._inverse.operators import Operator
from sparsepen._inverse.problem import InverseProblem, Point
from sparsepen._inverse.separable import Separable
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.run import PathRun
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats

# These affect only speed and memory.
# The path solver factors the support's Gram matrix, at a cost that grows as the cube of this.
MAX_SUPPORT = 2000
MAX_ENTRIES = 2**22  # of an operator's stored columns: 32 MB
# It takes no warm start, so iterations get this many products first to finish an easy problem.
MATRIX_TRIAL, OPERATOR_TRIAL = 40, 200
# Form the support's columns once the iterations have used this share of the products that takes.
TRIAL_SHARE = 0.5
# A round adds at most this share of the working set, or this many columns.
GROWTH, LEAST_GROWTH = 0.25, 50
# An element whose gradient is this near its threshold would probably cost another round.
NEAR_THRESHOLD = 0.9
PATH_POINTS = 8  # of which the last within MAX_SUPPORT is kept


class Columns:
    """The columns of A that are known, for a real x."""

    def __init__(self, operator: Operator, y: Any) -> None:
        self.operator, self.y = operator, y.ravel()
        matrix = operator.matrix
        is_plain = matrix is not None and matrix.shape[0] == y.size and y.dtype == float
        self.matrix = matrix if is_plain else None
        self.known: dict[int, Floats] = {}
        self.capacity = min(MAX_SUPPORT, MAX_ENTRIES * 8 // y.nbytes)

    def are_worthwhile(self, x: Floats, spent: int) -> bool:
        """Whether to call the path solver, after `spent` products on iterations."""
        size = int(np.count_nonzero(x))
        if self.matrix is not None:
            # A large sparse matrix has cheap products, and a support that may outgrow the limit.
            if min(self.matrix.shape) > MAX_SUPPORT and not isinstance(self.matrix, np.ndarray):
                return spent >= OPERATOR_TRIAL and size <= MAX_SUPPORT
            return size == 0 or (spent >= MATRIX_TRIAL and size <= MAX_SUPPORT)
        has_room = size * (1 + GROWTH) <= self.capacity or x.size <= self.capacity
        return has_room and spent >= max(OPERATOR_TRIAL, TRIAL_SHARE * (size - len(self.known)))

    def steps(
        self, problem: InverseProblem, lasso: Separable, point: Point, aim: float
    ) -> Iterator[Point]:
        """Yield the minimiser on each of a growing series of working sets."""
        chosen = np.zeros(0, np.intp)
        while len(wanted := self._widen(chosen, problem, lasso, point, aim)) > len(chosen):
            chosen, x = wanted, np.zeros(point.x.shape)
            design, y = (self.matrix, self.y) if self.matrix is not None else self._gather(chosen)
            yardstick = lasso.yardstick(point.x, lasso.violations(point.x, problem.gradient(point)))
            x.flat[chosen] = solve_lasso(design, y, lasso, chosen, yardstick, aim)
            trial = problem.evaluate(x if lasso.box is None else lasso.box.clip(x))
            if trial.objective < point.objective:
                point = trial
                yield point

    def _widen(
        self, chosen: Any, problem: InverseProblem, lasso: Separable, point: Point, aim: float
    ) -> Any:
        if self.matrix is not None:
            return np.arange(point.x.size)
        gradient = problem.gradient(point)
        if lasso.residual(point.x, gradient) <= aim:
            return chosen
        kept = np.union1d(chosen, np.flatnonzero(point.x))
        violations = lasso.violations(point.x, gradient / NEAR_THRESHOLD).ravel()
        violations[kept] = 0
        count = min(max(int(GROWTH * len(kept)), LEAST_GROWTH), np.count_nonzero(violations))
        wanted = np.union1d(kept, np.argsort(-violations)[:count])
        return wanted if len(wanted) <= self.capacity else chosen

    def _gather(self, chosen: Any) -> tuple[Floats, Floats]:
        """The chosen columns and y, with a row for each part of a complex measurement."""
        self.known = {j: self.known[j] if j in self.known else self._column(j) for j in chosen}
        rows = np.array(list(self.known.values()))
        dtype = np.result_type(rows, self.y)
        return rows.astype(dtype, copy=False).view(float).T, self.y.astype(dtype).view(float)

    def _column(self, j: int) -> Any:
        checkpoint()
        impulse = np.zeros(self.operator.x_shape)
        impulse.flat[j] = 1
        return self.operator.forward(impulse).flatten()


def solve_lasso(
    design: Any, y: Floats, lasso: Separable, chosen: Any, yardstick: float, aim: float
) -> Floats:
    """Minimise over the chosen elements. The caller judges the result, so nothing warns here."""

    def pick(values: Any) -> Floats:
        return np.broadcast_to(values, lasso.operator.x_shape).flat[chosen]

    first = max(lasso.operator.top_gradient / yardstick, 1.0)  # a ratio rounds alike in any units
    options = Options(
        lambdas=np.geomspace(first, 1, PATH_POINTS) * yardstick / len(y),  # its loss is a mean
        penalty_factor=pick(lasso.lam) / yardstick,
        bounds=None if lasso.box is None else tuple(map(pick, lasso.box)),
        fit_intercept=False,
        standardize=False,
        max_support=MAX_SUPPORT,
        tol=aim,
    )
    data = read_data(design, y, None, None, options.family)
    (path,) = PathRun(data, (lasso.penalty,), options).solve()
    return path[-1].coef if len(path) else np.zeros(len(chosen))

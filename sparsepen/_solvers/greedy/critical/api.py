"""`critical_path`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._results.critical import CriticalPath
from sparsepen._solvers.arguments import refuses_feature_groups, takes_moments
from sparsepen._solvers.greedy.critical.curves import Curve, Row
from sparsepen._solvers.greedy.critical.greedy import GreedyPath
from sparsepen._solvers.greedy.critical.lasso import LeastAngle, merge_ties
from sparsepen._solvers.greedy.problem import SubsetProblem
from sparsepen._utils.scalars import check_flag, check_number
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted


@takes_moments
@refuses_feature_groups
def critical_path(
    X: Any,
    y: Any = None,
    q: float = 0.5,
    *,
    max_support: int | None = None,
    strict: bool = False,
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = True,
    standardize: bool = True,
) -> CriticalPath:
    """Trace the greedy critical path of least squares under an lq constraint.

    The path is a curve of critical points of RSS / (2 n) subject to
    ``sum(abs(s * b)**q) / q <= c``, where s holds the column scales. For q < 1 its breakpoints
    are the steps of `omp`, and between them the multiplier lambda rises from 0 and returns. For
    q = 1 it is the exact lasso path.

    Parameters
    ----------
    X : array_like, sparse matrix or data frame of shape (n, p)
        It is never changed, and a sparse X is never made dense.
    y : array_like of shape (n,)
    q : float, default 0.5
        In (0, 1].
    max_support : int, optional
        End the path where one more feature than this would enter. For q < 1, a segment with k
        features takes time of order k**3, so set this for large problems.
    strict : bool, default False
        Whether to stop at the first fold or gap, so that the path is a continuous function of c,
        as Yukawa and Amari define it.
    sample_weight : array_like of shape (n,), optional
        Only their ratios matter. An integer weight acts as that many copies of a row.
    fit_intercept : bool, default True
        Without an intercept, nothing is centred.
    standardize : bool, default True
        Whether s is each column's standard deviation (without an intercept, its root mean
        square), or 1. Coefficients are always returned on the scale of X.

    Returns
    -------
    CriticalPath

    Warns
    -----
    ConvergenceWarning
        If a segment could not be followed, or a point misses its first-order condition.

    References
    ----------
    M. Yukawa and S. Amari, "lp-Constrained Least Squares (0 < p < 1) and Its Critical Path",
    ISIT 2012.

    Examples
    --------
    >>> import numpy as np
    >>> curve = critical_path(np.eye(2), [2, 1], 0.5, fit_intercept=False, standardize=False)
    >>> curve.coef[curve.breakpoints].round(12)
    array([[0., 0.],
           [2., 0.],
           [2., 1.]])
    """
    q, strict = check_number(q, "q", 0, 1, "(]"), check_flag(strict, "strict")
    problem = SubsetProblem.check(
        X, y, sample_weight, max_support, fit_intercept, standardize, is_walk=True
    )
    return _lasso_path(problem) if q == 1 else GreedyPath(problem, q, strict).build()


def _lasso_path(problem: SubsetProblem) -> CriticalPath:
    walk = LeastAngle(problem)
    restriction, block = walk.solve()
    reason = walk.stop_reason
    if walk.gave_up:
        reason = f"it had not finished after {counted(len(block), 'knot')}"
        warn(f"the lasso path ended because {reason}; remove tied or collinear columns from X")
    lambdas = np.array([step.level for step in walk.steps])
    block, lambdas = merge_ties(restriction.clean(block), lambdas)
    rows = [Row(coef, lam) for coef, lam in zip(block, lambdas, strict=True)]
    return Curve(1.0, restriction).result(rows, reason, breakpoints=np.arange(len(rows)))

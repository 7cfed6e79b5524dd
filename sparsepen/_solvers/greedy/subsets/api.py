"""`omp`, `stepwise` and `best_subset`."""

from typing import Any

from numpy.typing import ArrayLike

from sparsepen._results.subsets import Subsets
from sparsepen._solvers.arguments import refuses_feature_groups
from sparsepen._solvers.greedy.problem import SubsetProblem
from sparsepen._solvers.greedy.search import SubsetSearch
from sparsepen._solvers.greedy.subsets.exhaustive import BestSubsets
from sparsepen._solvers.greedy.subsets.stepwise import Backward, Forward
from sparsepen._solvers.greedy.subsets.swapping import SwapSubsets
from sparsepen._solvers.greedy.walk import Pursuit
from sparsepen._utils.scalars import check_choice


@refuses_feature_groups
def omp(
    X: Any,
    y: Any = None,
    *,
    max_support: int | None = None,
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = True,
    standardize: bool = True,
) -> Subsets:
    """Select features by orthogonal matching pursuit.

    At each step the feature with the largest inner product with the residual enters, and all the
    coefficients become those of least squares.

    Parameters
    ----------
    X : array_like, sparse matrix or data frame of shape (n, p)
        It is never changed, and a sparse X is never made dense.
    y : array_like of shape (n,)
    max_support : int, optional
        The size of the last model. By default, go on until no feature improves the fit.
    sample_weight : array_like of shape (n,), optional
        Only their ratios matter. An integer weight acts as that many copies of a row.
    fit_intercept : bool, default True
        Without an intercept, nothing is centred.
    standardize : bool, default True
        Whether each inner product is divided by its column's norm, so that units do not matter.
        Coefficients are always returned on the scale of X.

    Returns
    -------
    Subsets

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).standard_normal((50, 200))
    >>> omp(X, 3 * X[:, 7] - 2 * X[:, 42])[-1].support
    array([ 7, 42])
    """
    problem = SubsetProblem.check(
        X, y, sample_weight, max_support, fit_intercept, standardize, is_walk=True
    )
    return _subsets("omp", Pursuit(problem))


@refuses_feature_groups
def stepwise(
    X: Any,
    y: Any = None,
    *,
    direction: str = "forward",
    max_support: int | None = None,
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = True,
    standardize: bool = True,
) -> Subsets:
    """Select features one move at a time, by the residual sum of squares after refitting.

    Parameters
    ----------
    X, y, max_support, sample_weight, fit_intercept
        As for `omp`.
    direction : {"forward", "backward", "both"}, default "forward"
        "forward" adds the feature that helps most. "backward" starts from the full model, which
        the rows must determine, and removes the one that helps least. "both" goes forward, but
        removes a feature whenever that gives the best model yet seen of the smaller size.
    standardize : bool, default True
        The result does not depend on it, since the columns' units never matter here.

    Returns
    -------
    Subsets
        The best model seen of each size. Choose among them with `Subsets.select`.
    """
    check_choice(direction, "direction", ("forward", "backward", "both"))
    problem = SubsetProblem.check(
        X, y, sample_weight, max_support, fit_intercept, standardize, is_walk=False
    )
    if direction == "backward":
        return _subsets(direction, Backward(problem))
    return _subsets(direction, Forward(problem, floating=direction == "both"))


@refuses_feature_groups
def best_subset(
    X: Any,
    y: Any = None,
    *,
    method: str = "exact",
    max_support: int | None = None,
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = True,
    standardize: bool = True,
) -> Subsets:
    """Find the subset of each size with the least residual sum of squares.

    Parameters
    ----------
    X, y, max_support, sample_weight, fit_intercept, standardize
        As for `stepwise`.
    method : {"exact", "swap"}, default "exact"
        "exact" searches by branch and bound. "swap" takes any number of columns, and improves on
        forward selection by adding, dropping and swapping features, without a proof that it has
        found the best. Without `max_support`, it ends at 100 features.

    Returns
    -------
    Subsets

    Raises
    ------
    ValueError
        If an exact search is too large. It takes up to 50 varying columns if the rows determine
        the full model, and up to 5,000 if at most 2**30 subsets are within `max_support`. The
        message gives the largest `max_support` that is accepted.
    """
    check_choice(method, "method", ("exact", "swap"))
    problem = SubsetProblem.check(
        X, y, sample_weight, max_support, fit_intercept, standardize, is_walk=False
    )
    if method == "swap":
        return _subsets(method, SwapSubsets(problem))
    return _subsets("best_subset", BestSubsets(problem))


def _subsets(method: str, search: SubsetSearch) -> Subsets:
    restriction, block = search.solve()
    return Subsets(method=method, stop_reason=search.stop_reason, **restriction.describe(block))

"""`dc`, `alm` and `cm`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.inputs.arrays import plain_array
from sparsepen._data.inputs.per_feature import nonnegative_per_feature
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalty
from sparsepen._results.reweighted_fit import ReweightedFit
from sparsepen._solvers.arguments import takes_moments
from sparsepen._solvers.options import GRID_OPTIONS, parse_options
from sparsepen._solvers.path.reweighted_state import ReweightedState
from sparsepen._solvers.path.run import PathRun
from sparsepen._solvers.path.warn import warn_unless_converged
from sparsepen._utils.scalars import check_number
from sparsepen._utils.team import team_of
from sparsepen._utils.wording import counted

DEFAULTS = {"tol": 1e-6, "max_iter": 10_000}


@takes_moments
def dc(
    X: Any,
    y: Any,
    penalty: Penalty,
    lam: float,
    *,
    weights: ArrayLike | None = None,
    **options: Any,
) -> ReweightedFit:
    """Fit by the difference-of-convex algorithm, also called local linear approximation.

    It alternates a weighted lasso with setting each weight to the penalty's slope at that
    coefficient, and ends at a stationary point of the penalised objective.

    Parameters
    ----------
    X, y
        As for `fit_path`.
    penalty : Penalty
        Any but `Lq` and `L0`.
    lam : float
        At least 0.
    weights : array_like of shape (p,), optional
        The first lasso's weights, on the standardised scale. By default the slope at 0.
    **options
        Those of `fit`, other than `method`. Here `tol` defaults to 1e-6. `max_iter`, by default
        10,000, counts weighted lassos: 1 gives the lasso, and 2 the one-step estimator.

    Returns
    -------
    ReweightedFit

    Warns
    -----
    ConvergenceWarning
        If the iterations stop short of a fixed point, as they usually do under a small cap.
    """
    return _reweight("dc", X, y, penalty, lam, weights, options)


@takes_moments
def alm(
    X: Any,
    y: Any,
    penalty: Penalty,
    lam: float,
    *,
    weights: ArrayLike | None = None,
    **options: Any,
) -> ReweightedFit:
    """Fit MCP by the augmented Lagrange multiplier method of Zhang et al. (2013).

    It alternates a weighted lasso with ``w <- max(w - abs(b) / gamma, 0)``. Weights only fall, so
    the limit is least squares on the selected features, and depends on the starting weights.

    Parameters
    ----------
    X, y, lam, weights, **options
        As for `dc`.
    penalty : MCP

    Returns
    -------
    ReweightedFit
    """
    return _reweight("alm", X, y, penalty, lam, weights, options)


@takes_moments
def cm(
    X: Any,
    y: Any,
    penalty: Penalty,
    lam: float,
    *,
    weights: ArrayLike | None = None,
    **options: Any,
) -> ReweightedFit:
    """Fit a Bernstein penalty by the conjugate maximisation method of Zhang (2013).

    It alternates a weighted lasso with ``w <- w * Phi'(a * abs(b))``, where a is `alpha` or
    ``1 / (gamma * lam)``. As for `alm`, the limit is least squares on the selected features.

    Parameters
    ----------
    X, y, lam, weights, **options
        As for `dc`.
    penalty : Bernstein

    Returns
    -------
    ReweightedFit
    """
    return _reweight("cm", X, y, penalty, lam, weights, options)


def _reweight(
    method: str, X: Any, y: Any, penalty: Penalty, lam: float, weights: Any, given: dict[str, Any]
) -> ReweightedFit:
    sample_weight, offset = given.pop("sample_weight", None), given.pop("offset", None)
    options = parse_options(method, DEFAULTS | given, (*GRID_OPTIONS, "method", "sigma"))
    options.method, options.lambdas = method, np.array([check_number(lam, "lam", 0, ends="[)")])
    data = options.read(X, y, sample_weight, offset)
    run = PathRun(data, (check_penalty(penalty),), options)

    parameters, blocks = run.parameters, run.parameters.blocks
    factor = (
        np.ones(len(blocks))
        if parameters.factor is None
        else np.where(parameters.eligible, parameters.factor, 0)
    )
    slope = float(penalty._slopes(np.zeros(1), np.array([options.l1_ratio * lam]))[0])
    start = slope * factor
    if weights is not None:
        is_by_output = not run.options.family.joins_outputs and np.ndim(weights) == 2
        if is_by_output and len(weights) != run.options.family.n_outputs:
            raise ValueError(
                f"weights must have one row for each class, got {counted(len(weights), 'row')}"
            )
        rows = plain_array(weights, "weights") if is_by_output else [weights]
        checked = np.array([nonnegative_per_feature(row, "weights", data) for row in rows])
        start = blocks.from_features(checked if is_by_output else checked[0], "weights")
        parameters.eligible &= start < np.inf
        if slope > 0:
            parameters.entry_factor = np.minimum(factor, start / slope)
    with team_of(options.n_jobs):
        run.fit_null()
        run.begin()
        (state,) = run.states
        assert isinstance(state, ReweightedState)
        state.start_weights = start
        run.advance_to_end()
        (path,) = run.finish()
    warn_unless_converged([path], options)

    # DC forgets the starting weights. The others keep them for as long as a coefficient is 0.
    final = np.where(parameters.eligible, slope * factor if method == "dc" else start, np.inf)
    final[run.working_set.members] = state.weights
    history = np.array(state.history or [path.objective[0]])
    return ReweightedFit(**vars(path[0]), weights=blocks.to_features(final), history=history)

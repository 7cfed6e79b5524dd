"""`intervals`.

From a pilot fit b with residual r, and the residual z of column j on the others, the debiased
estimate is ``b_j + z'r / z'x_j``, with standard error ``sigma |z| / z'x_j``. A likelihood is first
replaced by its quadratic model at b, which is weighted least squares with sigma known.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design, GramDesign, RowDesign, least_squares_design
from sparsepen._data.reading import Data, family_of, is_remote, read_data, require_one_response
from sparsepen._inference.nodewise import (
    MAX_GRAM,
    GramLassos,
    LeastSquares,
    Nodewise,
    Projection,
    RowLassos,
)
from sparsepen._inference.pilot import Pilot, universal_level
from sparsepen._inference.quadratic import Quadratic
from sparsepen._inference.rare import Correction, Corrector
from sparsepen._inference.validity import check_fit, count_observations, suits_full_model
from sparsepen._losses.family import Family
from sparsepen._results.context import Context
from sparsepen._results.intervals import ADJUSTMENTS, Intervals
from sparsepen._solvers.arguments import refuses_feature_groups
from sparsepen._solvers.options import Options
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.scalars import check_choice, check_number
from sparsepen._utils.threads import check_workers, run_tasks
from sparsepen._utils.typing import Indices
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

# The nodewise lassos' level, as a share of the pilot's. Less removes more bias, and widens.
NODEWISE_SHARE = 0.7
# These affect speed alone.
COLUMNS_PER_PATH = 200  # a Gram matrix of p columns costs about as much as p / 200 paths
FEATURES_PER_TASK = 32
VALUES_PER_TASK = 2**22  # of the residuals that are held while features are corrected


@refuses_feature_groups
def intervals(
    X: Any,
    y: Any = None,
    *,
    level: float = 0.95,
    features: ArrayLike | None = None,
    adjust: str = "holm",
    family: str | Family = Options.family,
    sigma: float | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    fit_intercept: bool = Options.fit_intercept,
    n_jobs: int | None = None,
    progress: bool = Options.progress,
) -> Intervals:
    """Estimate coefficients with confidence intervals and p-values, even if p exceeds n.

    Each interval is for a feature's coefficient in the model with all the features. With few
    columns for the rows, they are the classical intervals of the unpenalised fit. Otherwise they
    come from debiasing a sparse fit, and hold approximately if few features have an effect.
    Rows must be independent, and the model right. Nothing is random.

    In logistic, Poisson and Cox regression, a feature that rests on few events, such as a rare
    variant, gets its interval and p-value from the likelihood, and not from its standard error.

    Parameters
    ----------
    X, y, offset, strata, fit_intercept, progress
        As for `fit_path`. The levels of a categorical column are compared with its first.
    level : float, default 0.95
        The share of intervals that should cover their coefficient.
    features : array_like, optional
        The positions, names or mask of the features to report, by default all. The others stay
        in the model. Choose them without looking at y.
    adjust : {"holm", "bonferroni", "bh", "by"}, default "holm"
        How `Intervals.adjusted_p_value` allows for testing all of `features`. The first two bound
        the chance of any false discovery. Benjamini and Hochberg's and, under any dependence,
        Benjamini and Yekutieli's bound the expected share of false ones.
    family : {"gaussian", "binomial", "poisson", "cox"} or Cox, default "gaussian"
    sigma : float, optional
        For least squares, the standard deviation of the noise in a row of average weight. By
        default it is estimated.
    sample_weight : array_like of shape (n,), optional
        For least squares, proportional to the inverse of each row's variance. Otherwise each row's
        number of trials, its exposure, or its number of cases. None is a survey or class weight.
    n_jobs : int, optional
        Threads for the regressions of each column on the others, or -1 for all cores.

    Returns
    -------
    Intervals

    Raises
    ------
    ValueError
        If the intervals would not be valid: for another family, too few rows or events, no
        sparse model, no noise, or a coefficient that has no finite estimate.

    Warns
    -----
    UserWarning
        If a column is constant or a combination of others. Its interval is the whole line.
        Also if counts vary more than Poisson's, so that the intervals have been widened.

    References
    ----------
    C.-H. Zhang and S. S. Zhang (2014), on confidence intervals for low-dimensional parameters.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 200))
    >>> intervals(X, X[:, 7] - X[:, 42] + rng.standard_normal(100)).significant
    array([ 7, 42])
    """
    level = check_number(level, "level", 0, 1)
    check_choice(adjust, "adjust", ADJUSTMENTS)
    n_threads = check_workers(n_jobs, None)
    options = Options(family=family, strata=strata, fit_intercept=fit_intercept)
    loss = options.family
    if not loss.has_intervals:
        raise ValueError(
            "intervals are for least squares and for logistic, Poisson and Cox regression, not "
            f"family={loss.name!r}; stability_selection takes any family"
        )
    if sigma is not None:
        sigma = check_number(sigma, "sigma", 0)
        if not loss.is_quadratic:
            raise ValueError(f"sigma is for least squares: family={loss.name!r} fixes the variance")
    data = read_data(X, y, sample_weight, offset, loss)
    options.family = loss = family_of(data, loss)
    if loss.n_outputs > 1:
        require_one_response(data, "intervals")
    if is_remote(data):
        raise ValueError("intervals on a tall Dask X need family='gaussian'; compute X first")
    count, chosen = count_observations(data, loss), _check_features(features, data)
    # Stopping at no features keeps this design from forming a Gram matrix that it will not use.
    unshifted = replace(data, offset=None) if isinstance(data, Dataset) else data
    plain = least_squares_design(unshifted, fit_intercept or not loss.has_intercept, True, 0)
    context, baselines = Context.describe(plain, family=loss), _baselines(plain)
    context.require_loss("intervals")
    columns = np.setdiff1d(np.flatnonzero(plain.norms), baselines)
    if len(columns) == 0:
        raise ValueError("no column of X varies")

    pilot = Pilot(_without_factors(data), columns, count, options)
    is_full = suits_full_model(data, loss, len(columns))
    support = columns if is_full else pilot.select()
    fit = pilot.refit(support)
    quadratic = pilot.quadratic_model(fit)
    check_fit(pilot, fit, quadratic, needs_noise=loss.is_quadratic and sigma is None)
    design = _design(quadratic, len(columns if is_full else np.intersect1d(chosen, columns)))
    columns = columns[design.norms[columns] > 0]  # a column may be constant within each stratum
    if len(columns) == 0:
        raise ValueError("no column of X varies among the rows that are at risk together")
    support, tested = np.intersect1d(support, columns), np.intersect1d(chosen, columns)
    size = data.n_samples if loss.weights_are_exposures else count
    nodewise = LeastSquares(design, columns) if is_full else _lassos(design, columns, support, size)

    degrees, dispersion = np.inf, pilot.dispersion(fit)
    if dispersion > 1:
        degrees = max(data.n_samples - len(support) - fit_intercept, 1)
        warn(
            f"The counts vary {dispersion:.3g} times as much as Poisson's would, so the intervals "
            "are widened, each by its own robust standard error where that is larger.",
            UserWarning,
        )
    if loss.is_quadratic and sigma is None:
        rank = LeastSquares(design, support).rank if len(support) else 0
        degrees = count - rank - fit_intercept
        sigma = float(np.sqrt(2 * fit.loss * count / degrees))
    unit_error = (sigma or 1.0) / np.sqrt(count * quadratic.curvature)

    estimate, error = np.full(data.n_features, np.nan), np.full(data.n_features, np.inf)
    estimate[baselines] = error[baselines] = 0
    coef = fit.coef * design.spread
    neg_gradients = design.neg_gradients(support, coef[support])
    projections = _project(nodewise, tested, n_threads, progress)
    for j, z in projections.items():
        correction = (neg_gradients[j] - z.coef @ neg_gradients[z.features]) / z.overlap
        estimate[j] = (coef[j] + correction) / design.spread[j]
        error[j] = unit_error * np.sqrt(z.variance) / z.overlap / design.spread[j]
    by_likelihood = np.full((data.n_features, 3), np.nan)
    if isinstance(pilot.data, Dataset) and not loss.is_quadratic:
        eta = pilot.linear_predictor(fit)
        corrector = partial(Corrector, pilot.data, fit, eta, design.spread, level)
        # Cox's Hessian depends on the outcomes, so lassos under it understate a score's variance.
        is_robust = dispersion > 1 or not (is_full or loss.sums_over_rows)
        least = dispersion if is_robust else None
        corrected = _correct(corrector, projections, least, len(eta), n_threads, progress)
        for j, (own, found) in corrected.items():
            error[j] *= np.sqrt(own)
            if found is not None:
                estimate[j], error[j], *by_likelihood[j] = found

    if len(lost := chosen[np.isinf(error[chosen])]):
        warn(
            f"{len(lost)} of X's columns are constant or combinations of others, so that the data "
            f"say nothing of their own coefficients: {', '.join(context.labels(lost[:5]))}"
            + ", ..."
            * (len(lost) > 5),
            UserWarning,
        )
    return Intervals(
        features=chosen,
        estimate=estimate[chosen],
        standard_error=error[chosen],
        level=level,
        adjust=adjust,
        method="classical" if is_full else "debiased",
        sigma=sigma,
        dispersion=dispersion if loss.weights_are_exposures else None,
        degrees_of_freedom=float(degrees),
        _context=context,
        _by_likelihood=by_likelihood[chosen],
    )


def _check_features(features: Any, data: Data) -> Indices:
    p = data.n_features
    if features is None:
        return np.arange(p)
    given = np.atleast_1d(features)
    if given.dtype == bool and given.shape == (p,):
        given = np.flatnonzero(given)
    if given.size == 0:
        raise ValueError("features is empty")
    if given.ndim == 1 and all(isinstance(name, str) for name in given):
        given = np.concatenate([_named(str(name), data) for name in given])
    if given.ndim != 1 or given.dtype.kind not in "iu":
        raise TypeError(f"features must be positions, names or a mask of length {p}")
    if given.min() < 0 or given.max() >= p:
        raise ValueError(f"features has a position outside X's {p} columns")
    if len(np.unique(given)) < len(given):
        raise ValueError("features lists a column twice")
    return given.astype(np.intp)


def _named(name: str, data: Data) -> Indices:
    """The feature of this name, or the levels of this factor."""
    if data.feature_names is None:
        raise ValueError("features is given by name, but X has no column names")
    matches = data.feature_names == name
    if data.encoding is not None:
        matches |= data.encoding.feature_groups == name
    if not matches.any():
        raise ValueError(f"features names {name!r}, which is not among X's columns")
    return np.flatnonzero(matches)


def _baselines(design: Design) -> Indices:
    """Each factor's first level that occurs. Without an intercept, the first factor needs none."""
    factors = [] if design.encoding is None else list(design.encoding.factors.values())
    occurs = design.profile.mean > 0
    firsts = [span.start + occurs[span].argmax() for span in factors]
    return np.array(firsts if design.fit_intercept else firsts[1:], np.intp)


def _without_factors(data: Data) -> Data:
    """The same columns, with each level's indicator a feature in its own right."""
    if not isinstance(data, Dataset) or data.encoding is None:
        return data
    matrix = copy(data.matrix)
    matrix.encoding = None
    return replace(data, matrix=matrix)


def _design(quadratic: Quadratic, n_regressions: int) -> Design:
    """With a Gram matrix, if so many regressions repay it."""
    (data, _, fit_intercept), p = quadratic, quadratic.data.n_features
    if isinstance(data, Dataset) and p > min(COLUMNS_PER_PATH * n_regressions, MAX_GRAM):
        return RowDesign(data, fit_intercept, True)
    return GramDesign(data, fit_intercept, True)


def _lassos(design: Design, columns: Indices, support: Indices, count: float) -> Nodewise:
    level = NODEWISE_SHARE * universal_level(count, len(columns))
    if design.stores_gram:
        return GramLassos(design, columns, support, level)
    return RowLassos(cast(RowDesign, design), columns, support, level)


def _project(
    nodewise: Nodewise, features: Indices, n_threads: int, progress: bool
) -> dict[int, Projection]:
    """The regressions of those features that the others do not determine."""
    parts = np.split(features, range(FEATURES_PER_TASK, len(features), FEATURES_PER_TASK))
    with ProgressBar("column blocks", len(parts), progress) as bar:
        done = run_tasks((partial(nodewise.project, part) for part in parts), n_threads, None, bar)
    projections = [projection for part in done for projection in part]
    if failed := sum(not projection.converged for projection in projections):
        warn(
            f"Regression on the other columns did not converge for {counted(failed, 'column')}, "
            "whose intervals may be biased. Remove columns of X that are nearly collinear."
        )
    return {j: z for j, z in zip(features.tolist(), projections, strict=True) if z.variance > 0}


def _correct(
    corrector: Callable[[], Corrector],
    projections: dict[int, Projection],
    dispersion: float | None,
    n_rows: int,
    n_threads: int,
    progress: bool,
) -> dict[int, tuple[float, Correction | None]]:
    items = list(projections.items())
    size = min(max(VALUES_PER_TASK // n_rows, 1), FEATURES_PER_TASK)

    def task(first: int) -> dict[int, tuple[float, Correction | None]]:
        return corrector().correct(dict(items[first : first + size]), dispersion)

    firsts = range(0, len(items), size)
    with ProgressBar("likelihood blocks", len(firsts), progress) as bar:
        done = run_tasks((partial(task, first) for first in firsts), n_threads, None, bar)
    return {j: found for part in done for j, found in part.items()}

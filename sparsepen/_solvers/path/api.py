"""`fit_path` and `fit`."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from sparsepen._losses.family import Family
from sparsepen._losses.loss import Loss
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalty
from sparsepen._penalties.piecewise import MCP
from sparsepen._results.fit import Fit
from sparsepen._results.path import Path
from sparsepen._solvers.arguments import takes_moments
from sparsepen._solvers.options import GRID_OPTIONS, OPTIONS, Options, parse_options
from sparsepen._solvers.path.run import PathRun
from sparsepen._solvers.path.warn import warn_unless_converged
from sparsepen._utils.scalars import check_number

DEFAULT_PENALTY = MCP()


@takes_moments
def fit_path(
    X: Any,
    y: Any = None,
    penalty: Penalty = DEFAULT_PENALTY,
    *,
    lambdas: ArrayLike | None = None,
    n_lambdas: int = Options.n_lambdas,
    lambda_min_ratio: float | None = None,
    family: str | Family | Loss = Options.family,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    method: str = Options.method,
    sample_weight: ArrayLike | None = None,
    penalty_factor: ArrayLike | None = None,
    feature_groups: Any = None,
    group_norm: int = Options.group_norm,
    missing: str = Options.missing,
    smooth: bool | Iterable[str | int] = False,
    l1_ratio: float = Options.l1_ratio,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    fit_intercept: bool = Options.fit_intercept,
    standardize: bool = Options.standardize,
    max_support: int | None = None,
    tol: float = Options.tol,
    max_iter: int = Options.max_iter,
    n_jobs: int | None = None,
    progress: bool = Options.progress,
) -> Path:
    """Fit a penalised regression at each lambda of a grid.

    With weights w that sum to 1, column scales s, penalty factors m and ``r = l1_ratio``, this
    minimises ``sum(w * loss) + sum(P(s * b; r * m * lam) + (1 - r) * m * lam * (s * b)**2 / 2)``.
    Each solution starts from the one at the next larger lambda.

    Parameters
    ----------
    X : array_like, sparse matrix, data frame or Dask collection of shape (n, p), or Moments
        It is never changed, and a sparse X is never made dense. `Moments` stand in for both X and
        y, as do `SummaryStatistics`: ``fit_path(moments, penalty)``. A frame's categorical and text
        columns become one indicator for each level. X may also stay on disk, as a
        ``bed_reader.open_bed``, a list of those with the same people, or an array that can be
        sliced, such as h5py's or zarr's. See also `with_covariates`.
    y : array_like of shape (n,) or (n, K)
        Least squares takes K responses, which share their features. Multinomial y is any labels.
    penalty : Penalty, default MCP()
    lambdas : array_like, optional
        Any values of at least 0, in any order. Results come back in that order. By default, a
        log-spaced grid that starts at the least lambda that selects no penalised feature.
    n_lambdas : int, default 100
        The length of the default grid, at most 10**7.
    lambda_min_ratio : float, optional
        Its last value over its first. By default 1e-3 if there are more distinct rows than
        columns, and otherwise 0.05, or 0.01 for `L1`.
    family : str, a family or a Loss, default "gaussian"
        "gaussian" is half the squared error. The other names are "binomial", "poisson", "gamma",
        "multinomial", "cox", "huber", "tweedie", "negative_binomial" and "quantile". The last six
        are the defaults of `Multinomial`, `Cox`, `Huber`, `Tweedie`, `NegativeBinomial` and
        `Quantile`. A binomial y is in [0, 1], or any two labels, of which the second in sorted
        order is the one whose chance is modelled.
        A default grid ends at the first likelihood model that is `Fit.saturated`.
    offset : array_like of shape (n,), or (n, K) for K responses or classes, optional
        A fixed part of the linear predictor, such as the log of an exposure.
    strata : array_like of shape (n,) or (n, m), optional
        For the Cox family, each row's label or labels. Each stratum has its own baseline hazard.
    method : {"cd", "swap", "dc", "alm", "cm"}, default "cd"
        Coordinate descent, or one of the reweighted-lasso methods `dc`, `alm` and `cm`. "swap"
        follows descent with a search that adds, drops and swaps features, so its objective is
        never higher. It takes neither groups nor several outputs, but factors of two levels.
        Your own `Penalty` is solved by "dc", which then stands in for "cd".
    sample_weight : array_like of shape (n,), optional
        Only their ratios matter. An integer weight acts as that many copies of a row.
    penalty_factor : array_like of shape (p,), optional
        Multiplies each feature's lambda, and is not rescaled. 0 leaves a feature unpenalised and
        infinity excludes it. A Series or a dict is matched to a frame's columns by name.
    feature_groups : array_like of shape (p,), mapping from column names or "terms", optional
        A label for each column. The columns of a group are selected together, by a penalty on
        their norm. By default each categorical column of a frame is a group. "terms" takes the
        groups from a model matrix of formulaic or patsy.
    group_norm : {2, 1}, default 2
        With 1, a group costs ``P(sum(abs(s * b)); m * lam)``, so that a concave penalty selects
        groups and also columns within them. It needs one output, and uses ``method="dc"``.
    missing : {"refuse", "impute"}, default "refuse"
        "impute" fills a numeric column's gaps with its mean and adds a penalised indicator of
        them, and gives missing labels a level. The result remembers this for new rows.
    smooth : bool, or list of names or positions of columns, default False
        Which numeric columns may also enter as a cubic spline, beside their linear term. A column
        needs six distinct values for that. Both options need X in memory.
    l1_ratio : float, default 1.0
        The share of lambda that goes to `penalty`. The rest goes to a ridge term.
    bounds : (lower, upper), optional
        Limits on the coefficients that include 0: numbers, one for each feature, or None. They
        may be given by name, as for `penalty_factor`. A bound on a factor of two levels is on its
        second level against its first, and one number leaves larger factors free.
    fit_intercept : bool, default True
        Without an intercept, nothing is centred.
    standardize : bool, default True
        Whether s is each column's standard deviation (without an intercept, its root mean
        square), or 1. Coefficients are always returned on the scale of X.
    max_support : int, optional
        End the path before the first model with more features than this, penalised or not.
    tol : float, default 1e-3
        The largest acceptable `Path.residual`.
    max_iter : int, default 1000
        The most iterations at each lambda, up to ``sys.maxsize``.
    n_jobs : int, optional
        Threads for the passes over X and the Gram updates, or -1 for all cores. The result does
        not depend on their number. By default only BLAS uses threads, as it has been set to.
    progress : bool, default False
        Whether to show a progress bar on standard error.

    Returns
    -------
    Path

    Warns
    -----
    ConvergenceWarning
        Once, if any lambda did not converge.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).standard_normal((50, 200))
    >>> path = fit_path(X, 3 * X[:, 7] - 2 * X[:, 42], MCP())
    >>> path[-1].support
    array([ 7, 42])
    """
    options = Options(**{name: value for name, value in locals().items() if name in OPTIONS})
    penalties = (check_penalty(penalty),)
    data = options.read(X, y, sample_weight, offset)
    paths = PathRun(data, penalties, options).solve(diagnoses=True)
    warn_unless_converged(paths, options)
    return paths[0]


@takes_moments
def fit(
    X: Any,
    y: Any,
    penalty: Penalty,
    lam: float,
    *,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **options: Any,
) -> Fit:
    """Fit a penalised regression at one lambda.

    The solver follows the default grid down to `lam`, so it reaches the same local minimum as
    `fit_path` does. With ``method="swap"`` a path can find a lower one, on its way back up.

    Parameters
    ----------
    X, y, penalty, sample_weight, offset
        As for `fit_path`.
    lam : float
        At least 0.
    **options
        Those of `fit_path`, other than the three that describe a grid.

    Returns
    -------
    Fit
    """
    parse_options("fit", options, (*GRID_OPTIONS, "sigma"))
    lam = check_number(lam, "lam", 0, ends="[)")
    return fit_path(
        X, y, penalty, lambdas=lam, sample_weight=sample_weight, offset=offset, **options
    )[0]

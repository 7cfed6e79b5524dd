"""`cross_validate`."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.dask.lazy import is_distributed
from sparsepen._data.reading import family_of
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalties, check_penalty, is_several
from sparsepen._results.cross_validation import CrossValidation
from sparsepen._selection.depth import Trial, search_depth, warn_if_cut_short
from sparsepen._selection.folds import draw_seed
from sparsepen._selection.predictions import gather
from sparsepen._selection.scheduler import Scheduler
from sparsepen._selection.scoring import Scorer
from sparsepen._selection.splitting import Split, split_data
from sparsepen._selection.stages import Validation, in_stages
from sparsepen._solvers.arguments import takes_moments
from sparsepen._solvers.options import Options, parse_options
from sparsepen._solvers.path.api import DEFAULT_PENALTY
from sparsepen._solvers.path.warn import warn_unless_converged
from sparsepen._utils.scalars import check_flag
from sparsepen._utils.threads import check_workers


@takes_moments
def cross_validate(
    X: Any,
    y: Any = None,
    penalty: Penalty | Iterable[Penalty] = DEFAULT_PENALTY,
    *,
    cv: Any = 10,
    groups: ArrayLike | None = None,
    scoring: str | Callable[..., float] | None = None,
    stop_early: bool = False,
    keep_predictions: bool = False,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **options: Any,
) -> CrossValidation:
    """Choose lambda, and if several are given the penalty, by cross-validation.

    The grid comes from all the data. Unless `lambdas` or `lambda_min_ratio` is given, it goes
    deeper than that of `fit_path` where smaller lambdas predict better. Each fold is standardised
    from its own training rows.

    Parameters
    ----------
    X, y, sample_weight, offset
        As for `fit_path`. Weights count in fitting and in scoring. A list of `Moments`, one for
        each fold, stands in for X and y.
    penalty : Penalty or sequence of Penalty, default MCP()
        Several are fitted as by `fit_surface`.
    cv : int, array_like of shape (n,), splitter, or (train, test) pairs, default 10
        A number of shuffled folds, stratified by class, event or whether a count is 0; the label
        of each row's fold; an object with scikit-learn's ``split`` method; or pairs of row
        indices. One pair is a validation set.
    groups : array_like of shape (n,), optional
        Rows of one group stay in one fold. By default, so do Cox strata that are matched sets.
    scoring : str or callable, optional
        "mse", "mae", "deviance" (the default), or for the binomial family "error_rate" or "auc",
        which is reported as 1 - AUC. A callable takes ``(y_true, y_pred)``, and `sample_weight`
        if there are weights, and returns an error: lower is better. One that rewards good
        predictions with higher values is maximised, with a warning. The Cox family has "deviance"
        and "concordance", reported as 1 - C. Huber has "robust_deviance", its default, and
        "robust_scale". `Quantile`'s default is "pinball". A test row is not scored if its class is
        absent from the training rows.
    stop_early : bool, default False
        Whether the folds go down the grid together, and stop once the error is clearly past its
        minimum. While it falls they go on below the default grid, by the same steps. Every fold is
        then in memory at once. It has no effect with `executor`, "swap" or over 50 folds.
    keep_predictions : bool, default False
        Whether the result has every model's out-of-fold `predictions`. This needs the rows, so it
        is refused for `Moments`, and for least squares on a tall Dask X.
    random_state : int, Generator or RandomState, optional
        Shuffles the folds when `cv` is a number. None is the same as 0, so results repeat.
    n_jobs : int, optional
        Threads for the folds, or -1 for all cores. BLAS is kept to one thread meanwhile.
    executor : concurrent.futures.Executor, optional
        Runs the folds instead.
    **options
        The other options of `fit_path`, and `sigma` of `fit_surface`.

    Returns
    -------
    CrossValidation

    Warns
    -----
    UserWarning
        If the best lambda is the grid's last, and the error is still falling there.
    """
    settings = parse_options("cross_validate", options)
    several = is_several(penalty)
    penalties = check_penalties(penalty) if is_several(penalty) else (check_penalty(penalty),)
    scorer = Scorer.check(scoring, settings.family, weighted=sample_weight is not None)
    n_threads = check_workers(n_jobs, executor)
    stops = check_flag(stop_early, "stop_early")
    scorer = replace(scorer, keeps_predictions=check_flag(keep_predictions, "keep_predictions"))
    split = split_data(
        X, y, sample_weight, offset, cv, groups, draw_seed(random_state), scorer, settings
    )
    scorer = checked_scorer(scorer, split, is_grouped=groups is not None)
    check_executor(executor, X, split)
    scheduler = Scheduler(split, penalties, scorer, n_threads, executor)
    result, failed_in_folds = validate(scheduler, settings, several, stops)
    warn_unless_converged(list(result.surface), settings, failed_in_folds)
    warn_if_cut_short(result, settings)
    return result if scorer.sign == 1 else result._negated()


def check_executor(executor: Executor | None, X: Any, split: Split) -> None:
    """Refuse one for folds that would themselves use a cluster."""
    if executor is not None and is_distributed(X) and split.groups is None:
        raise ValueError(
            "executor cannot be used with a wide Dask X, or with a tall one except for "
            "least squares, since the fit already uses the cluster"
        )


def checked_scorer(scorer: Scorer, split: Split, is_grouped: bool) -> Scorer:
    """The scorer for the data as they were read, if it can score these folds."""
    if scorer.keeps_predictions and split.rows is None:
        raise ValueError(
            "keep_predictions needs the rows, but Moments have none, and least squares reduces a "
            "tall Dask X to its moments; pass X as an array or a frame"
        )
    scorer = replace(scorer, family=family_of(split.whole, scorer.family))
    split.check(scorer, is_grouped)
    return scorer.oriented(split.rows)


def validate(scheduler: Scheduler, options: Options, several: bool, stops: bool) -> Trial:
    """Cross-validate on a grid that is deep enough, without a warning."""
    with in_stages(scheduler, options) if stops else nullcontext(scheduler.run) as run:
        return search_depth(
            partial(_trial, scheduler, run, several), scheduler.split.whole, options
        )


def _trial(scheduler: Scheduler, run: Validation, several: bool, options: Options) -> Trial:
    """Cross-validate on the one grid that `options` describe."""
    split, (surface, outcomes) = scheduler.split, run(options)
    errors = np.where(surface.reached, outcomes.error, np.nan)
    mean, spread = split.pool()(errors, outcomes.standard_error)
    cells: Any = np.s_[..., :, :] if several else np.s_[..., 0, :]
    predictions = None
    if scheduler.scorer.keeps_predictions and split.rows is not None:
        predictions = gather(outcomes.predictions, len(split.rows.y), surface.reached)
        predictions = predictions if several else predictions[:, 0]
    result = CrossValidation(
        surface=surface,
        mean_error=mean[cells],
        standard_error=spread[cells],
        fold_errors=errors[cells],
        converged=(surface.converged & outcomes.converged.all(axis=0))[cells],
        scoring=scheduler.scorer.description,
        predictions=predictions,
        _folds=split.folds,
    )
    return Trial(result, surface.lambdas[(surface.reached & ~outcomes.converged).any(axis=(0, 1))])

"""`cross_validate`."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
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
from sparsepen._selection.folds import Folds, draw_seed
from sparsepen._selection.predictions import gather
from sparsepen._selection.scheduler import Scheduler
from sparsepen._selection.scoring import Scorer
from sparsepen._selection.splitting import split_data
from sparsepen._solvers.arguments import takes_moments
from sparsepen._solvers.options import Options, parse_options
from sparsepen._solvers.path.api import DEFAULT_PENALTY
from sparsepen._solvers.path.warn import warn_unless_converged
from sparsepen._utils.scalars import check_flag
from sparsepen._utils.threads import check_workers
from sparsepen._utils.typing import Floats


@takes_moments
def cross_validate(
    X: Any,
    y: Any = None,
    penalty: Penalty | Iterable[Penalty] = DEFAULT_PENALTY,
    *,
    cv: Any = 10,
    groups: ArrayLike | None = None,
    scoring: str | Callable[..., float] | None = None,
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
        "robust_scale". A test row is not scored if its class is absent from the training rows.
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
    keeps = check_flag(keep_predictions, "keep_predictions")
    seed = draw_seed(random_state)
    split = split_data(X, y, sample_weight, offset, cv, groups, seed, scorer, settings)
    if keeps and split.rows is None:
        raise ValueError(
            "keep_predictions needs the rows, but Moments have none, and least squares reduces a "
            "tall Dask X to its moments; pass X as an array or a frame"
        )
    scorer = replace(scorer, family=family_of(split.whole, scorer.family), keeps_predictions=keeps)
    split.check(scorer, is_grouped=groups is not None)
    scorer = scorer.oriented(split.rows)
    if executor is not None and is_distributed(X) and split.groups is None:
        raise ValueError(
            "executor cannot be used with a wide Dask X, or with a tall one except for "
            "least squares, since the fit already uses the cluster"
        )

    scheduler = Scheduler(split, penalties, scorer, n_threads, executor)
    validate = partial(_validate, scheduler, several)
    result, failed_in_folds = search_depth(validate, split.whole, settings)
    warn_unless_converged(list(result.surface), settings, failed_in_folds)
    warn_if_cut_short(result, settings)
    return result if scorer.sign == 1 else result._negated()


def _validate(scheduler: Scheduler, several: bool, options: Options) -> Trial:
    """Cross-validate on the one grid that `options` describe."""
    split, (surface, outcomes) = scheduler.split, scheduler.run(options)
    errors = np.where(surface.reached, outcomes.error, np.nan)
    weights = split.label_totals(split.scored)
    mean, spread = _pool(errors, outcomes.standard_error, split.folds, weights)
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


def _pool(
    errors: Floats, within: Floats, folds: Folds, label_weights: Floats
) -> tuple[Floats, Floats]:
    """Average the folds in proportion to their weight, and find the standard error of that."""
    sizes = folds.test @ label_weights
    if not (kept := sizes > 0).all():  # a fold may have had no row to score
        folds = Folds(None, folds.train[kept], folds.test[kept])
        errors, within, sizes = errors[kept], within[kept], sizes[kept]
    mean = np.average(errors, axis=0, weights=sizes)
    spare_folds = folds.effective_count(label_weights) - 1
    if folds.has_one_test_set or spare_folds <= 0:
        return mean, np.where(np.isnan(mean), np.nan, within.mean(axis=0))
    with np.errstate(over="ignore", invalid="ignore"):  # a wild prediction may score infinity
        variance = np.average((errors - mean) ** 2, axis=0, weights=sizes)
    return mean, np.sqrt(variance / spare_folds)

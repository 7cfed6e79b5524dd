"""`tune`."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.inputs.arrays import indexed_like
from sparsepen._data.inputs.vectors import row_weights
from sparsepen._data.matrices.convert import compacted
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalties, check_penalty, is_several
from sparsepen._results.tuning import TunedFit
from sparsepen._selection.cross_validation import check_executor, checked_scorer, validate
from sparsepen._selection.depth import Trial, warn_if_cut_short
from sparsepen._selection.folds import draw_seed
from sparsepen._selection.scheduler import Scheduler
from sparsepen._selection.scoring import Scorer
from sparsepen._selection.splitting import split_data, split_rows
from sparsepen._solvers.options import parse_options
from sparsepen._solvers.path.warn import warn_unless_converged
from sparsepen._tuning.candidates import follow_up, null_curvature, plan
from sparsepen._tuning.choice import choose
from sparsepen._tuning.columns import Columns
from sparsepen._tuning.notes import Notes
from sparsepen._tuning.outcome import read_outcome, take_columns
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.scalars import check_flag
from sparsepen._utils.threads import check_workers

N_LAMBDAS = 40


def tune(
    X: Any,
    y: Any = None,
    *,
    family: Any = None,
    penalty: Penalty | Iterable[Penalty] | None = None,
    smooth: Any = None,
    missing: str = "impute",
    as_is: str | Iterable[str] = (),
    cv: Any = 10,
    groups: ArrayLike | None = None,
    scoring: str | Callable[..., float] | None = None,
    stop_early: bool = True,
    n_lambdas: int = N_LAMBDAS,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **options: Any,
) -> TunedFit:
    """Go from a table, as it comes, to a small model that predicts well.

    A few candidates are cross-validated on the same folds: the lasso, a mildly concave penalty
    under which numeric columns may also enter as splines, and for a strong signal in wide data,
    MCP. The result is the model with the fewest columns that is not measurably worse than the best.

    Parameters
    ----------
    X : array_like, sparse matrix or data frame
        Or anything else that `cross_validate` takes. In a frame, dates become days and levels that
        differ only in spelling are merged. Identifiers, saved row numbers, ambiguous dates and
        amounts as text are left out.
    y : array_like, str or list of str
        The outcome, or the names of its columns in X. Rows that lack it are left out. A survival
        status may be 0 and 1, or 1 and 2.
    family : str or family, optional
        As for `fit_path`. By default labels and any two values are classes, a time beside a status
        is survival, and other numbers are amounts. Poisson is never guessed.
    penalty : Penalty or sequence of Penalty, optional
        Candidates in place of the usual ones. Each is tried without splines, and with any.
    smooth : bool or sequence of str, optional
        The columns that may get splines, as for `fit_path`. By default all do if X is dense and in
        memory, with at most 150 numeric columns and 5 million values in them, unless
        `feature_groups`, "swap" or ``standardize=False`` is given.
    missing : {"impute", "refuse"}, default "impute"
        What to do about gaps in an X that is in memory.
    as_is : str or sequence of str, optional
        Columns of text or numbers to take as they are, whatever they look like.
    cv, groups, scoring, stop_early, random_state, n_jobs, executor
        As for `cross_validate`.
    n_lambdas : int, default 40
        For each candidate, over the span of the default grid.
    sample_weight, offset, **options
        As for `fit_path`. `method` is for the concave candidates.

    Returns
    -------
    TunedFit
        A `Fit` to all the rows, with the evidence as its `cv`.

    Warns
    -----
    UserWarning
        Once, with all the result's `notes`, if anything was left out, changed or in doubt.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> X = rng.standard_normal((300, 10))
    >>> y = X[:, 0] + np.tanh(3 * X[:, 3]) + 0.5 * rng.standard_normal(300)
    >>> tune(X, y).selected_columns
    array([0, 3])
    """
    notes, given = Notes(), None
    if penalty is not None:
        given = check_penalties(penalty) if is_several(penalty) else (check_penalty(penalty),)
    n_threads, stops = check_workers(n_jobs, executor), check_flag(stop_early, "stop_early")
    X, outcome = take_columns(X, y)
    y, family, is_known = read_outcome(outcome, family, notes)
    own = {"family": family, "missing": missing, "n_lambdas": n_lambdas}
    settings = parse_options(
        "tune", options | own | {"smooth": False if smooth is None else smooth}, ("sigma",)
    )
    scorer = Scorer.check(scoring, settings.family, weighted=sample_weight is not None)
    if scorer.is_relative:  # the differences, which are all that count here, are the same
        scorer = replace(scorer, rule="deviance")
    if is_known is not None:
        if isinstance(n := getattr(X, "shape", [None])[0], int) and n != len(is_known):
            raise ValueError(f"y has {len(is_known)} values, but X has {n} rows")
        weights = row_weights(1.0 if sample_weight is None else sample_weight, len(is_known))
        sample_weight = indexed_like(weights * is_known, sample_weight)

    columns = Columns(X, outcome, as_is, settings, sample_weight, notes)
    plain, smoothed = columns.plain(), columns.smoothed(None if smooth is None else settings.smooth)
    settings = replace(settings, missing="refuse", smooth=False)
    seed = draw_seed(random_state)
    splits = [split_data(plain, y, sample_weight, offset, cv, groups, seed, scorer, settings)]
    scorer = checked_scorer(scorer, splits[0], is_grouped=groups is not None)
    check_executor(executor, X, splits[0])
    if smoothed is not None and (rows := splits[0].rows) is not None:
        rows = replace(rows, matrix=compacted(smoothed))
        splits.append(split_rows(rows, splits[0].folds, scorer.family, settings))
    notes.report()

    curvature = null_curvature(splits[0].whole, scorer.family)
    plans = plan(given, settings.method, curvature, len(splits) > 1)
    trials, quiet = list[Trial](), replace(settings, progress=False)
    with ProgressBar("candidates", len(plans), settings.progress, has_parts=True) as bar:
        for candidate, is_smooth, method in plans:  # which may grow
            scheduler = Scheduler(splits[is_smooth], (candidate,), scorer, n_threads, executor)
            trials.append(validate(scheduler, replace(quiet, method=method), False, stops))
            if len(trials) == 2 and given is None and "method" not in options:
                plans += follow_up(splits[0].whole, [trial.result for trial in trials])
            bar.total = len(plans)
            bar.update(len(trials))
    results, failed = zip(*trials, strict=True)
    tuning = choose(results, [x.is_smooth for x in plans], splits[0].pool(), scorer.sign)
    warn_unless_converged([result.path for result in results], settings, np.concatenate(failed))
    warn_if_cut_short(results[tuning.least[0]], settings)
    model = tuning.path[tuning.chosen[1]]
    parts = {field.name: getattr(model, field.name) for field in fields(model)}
    return TunedFit(**parts, cv=tuning, notes=tuple(notes.lines))

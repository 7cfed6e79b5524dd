"""The smallest model that is not measurably worse than the best.

Two models are scored on the same folds, so their difference is known far better than either error.
The usual one-standard-error rule ignores that, and gives up much accuracy for a smaller model.
"""

from collections.abc import Sequence

import numpy as np

from sparsepen._results.cross_validation import CrossValidation
from sparsepen._results.path import Path
from sparsepen._results.tuning import Candidate, Tuning
from sparsepen._selection.pooling import Pool
from sparsepen._utils.typing import Indices, Mask

# A model may exceed the least error by the smallest of three amounts. The second keeps an erratic
# model from passing on its own spread, and the third keeps a weak signal from being given up.
PAIRED_ERRORS, OWN_ERRORS, GAIN_SHARE = 1.0, 0.25, 0.5
TIED = 1e-9  # of the gain over the null model, where a path is flat but for rounding


def choose(
    results: Sequence[CrossValidation], are_smooth: list[bool], pool: Pool, sign: int
) -> Tuning:
    """Compare every model of every candidate."""
    cells = [(k, j) for k, cv in enumerate(results) for j in range(len(cv.lambdas))]
    errors = np.concatenate([cv.mean_error for cv in results])
    by_fold = np.hstack([cv.fold_errors for cv in results])
    sizes = np.concatenate([count_columns(cv.path) for cv in results])
    is_eligible = np.concatenate([_is_sound(cv.path) for cv in results])
    among = np.isfinite(errors) & (is_eligible | ~is_eligible.any())
    least = int(np.where(among, errors, np.inf).argmin())
    with np.errstate(invalid="ignore"):  # a wild prediction may score infinity
        # A lone validation set has no folds to compare, so there the least error wins.
        excess, paired = pool(by_fold - by_fold[:, [least]], np.zeros(by_fold.shape))
    spread = np.concatenate([cv.standard_error for cv in results])[least]
    gain = max(errors[results[0].lambdas.argmax()] - errors[least], 0)
    allowed = np.fmin(PAIRED_ERRORS * paired, np.fmin(OWN_ERRORS * spread, GAIN_SHARE * gain))
    among &= excess <= allowed + TIED * gain
    among[least] = True
    chosen = int(np.lexsort([errors, sizes, ~among])[0])
    ends = np.cumsum([len(cv.lambdas) for cv in results])
    parts = (np.split(x, ends[:-1]) for x in (sizes, paired, is_eligible))
    candidates = tuple(
        Candidate(
            path=cv.path,
            is_smooth=is_smooth,
            n_columns=n_columns,
            mean_error=sign * cv.mean_error,
            standard_error=cv.standard_error,
            paired_error=paired_error,
            converged=cv.converged,
            is_eligible=eligible,
        )
        for cv, is_smooth, n_columns, paired_error, eligible in zip(
            results, are_smooth, *parts, strict=True
        )
    )
    return Tuning(
        candidates=candidates,
        chosen=cells[chosen],
        least=cells[least],
        scoring=results[0].scoring,
        n_folds=len(by_fold),
        _sign=sign,
    )


def count_columns(path: Path) -> Indices:
    """The length of each model's `selected_columns`."""
    context, rows = path._context, path._rows
    sources = context.column_of
    p = sources.max() + 1  # a column that is left out has no feature
    cells = np.unique(rows.row_of_each * p + sources[rows.features % context.n_features])
    return np.bincount(cells // p, minlength=len(path))


def _is_sound(path: Path) -> Mask:
    return path.converged & (True if path._unbounded is None else path._unbounded.counts == 0)

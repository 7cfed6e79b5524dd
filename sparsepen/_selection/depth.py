"""How far down cross-validation's grid must go.

The default grid ends at a fixed share of its first lambda, which the strongest effect sets. That
is too soon when weaker effects lie far below it, or when columns are nearly collinear. It shows in
one of two ways:

- The error is still falling at the last lambda.
- The error is level, because a nonconvex path stands still between one effect and the next. The
  folds cannot tell this from having found everything, so one deeper path on all the data looks.

Only then are the folds fitted again, or with `stop_early` taken further, and the deeper grid is
kept only if it predicts better.
The constants trade time against the chance of missing a better model.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsepen._data.reading import Data, is_tall
from sparsepen._results.criteria import log_binomial
from sparsepen._results.cross_validation import CrossValidation
from sparsepen._results.path import Path
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.surface import solve_surface
from sparsepen._utils.typing import Floats
from sparsepen._utils.warnings import warn

WORTHWHILE = 0.01  # the least share of the error that is worth another grid
NEGLIGIBLE = 1e-12  # as a share of the null model's error, what is left of it in an exact fit
# How much lower the next grid ends. Wide data soon reach exact fits, which are slow and useless.
TALL_STEP, WIDE_STEP = 0.01, 0.1
LEAST_RATIO = 1e-9  # below this share of the first lambda, rounding hides the residual
# The path that looks ahead is coarse, and ends once the model has doubled and gained this many.
LOOK_AHEAD_FEATURES = 20
LOOK_AHEAD_DEPTH, LOOK_AHEAD_LAMBDAS = 1e-4, 40


class Trial(NamedTuple):
    """Cross-validation on one grid."""

    result: CrossValidation
    failed_in_folds: Floats  # lambdas


def search_depth(validate: Callable[[Options], Trial], data: Data, options: Options) -> Trial:
    """Cross-validate on the user's grid, or on the first default one that is deep enough."""
    trial = validate(options)
    is_free = options.lambdas is None and options.lambda_min_ratio is None
    while is_free and (ratio := _deeper_ratio(trial.result, data, options)) is not None:
        deeper = validate(replace(options, lambda_min_ratio=ratio))
        gain = np.nanmin(trial.result.mean_error) - np.nanmin(deeper.result.mean_error)
        if not gain > _margin(trial.result):
            return trial
        trial = deeper
    return trial._replace(result=replace(trial.result, _is_cut_short=_is_falling(trial.result)))


def warn_if_cut_short(cv: CrossValidation, options: Options) -> None:
    """Warn if the grid ended too soon. A path that ended before the grid did has its own reason."""
    if cv._is_cut_short and cv.path.stop_reason is None:
        remedy = "a smaller lambda_min_ratio" if options.lambdas is None else "smaller lambdas"
        warn(
            f"The best lambda, {cv.best.lam:.4g}, is the last of the grid, and the error is still "
            f"falling there. A better model may lie beyond it: give {remedy}.",
            UserWarning,
        )


def _deeper_ratio(cv: CrossValidation, data: Data, options: Options) -> float | None:
    """The `lambda_min_ratio` to try next, if there is reason to try one."""
    lambdas, errors = _curve(cv)
    if cv.path.stop_reason is not None or not lambdas[0] > lambdas[-1] > 0:
        return None
    ratio = lambdas[-1] / lambdas[0]
    if ratio < 2 * LEAST_RATIO:
        return None
    if _is_falling(cv):
        return max(ratio * (TALL_STEP if is_tall(data) else WIDE_STEP), LEAST_RATIO)
    if errors[-1] > errors.min() + cv._cell(cv.standard_error, cv._best):
        return None  # the models already fit noise
    if cv.path.n_nonzero[-1] >= cv.best.n_nonzero + LOOK_AHEAD_FEATURES:
        return None  # the folds have seen as far as looking ahead would
    found = _look_ahead(cv, data, options, ratio)
    return None if found is None else max(found * WIDE_STEP, LEAST_RATIO)


def _curve(cv: CrossValidation) -> tuple[Floats, Floats]:
    """The best penalty's distinct lambdas from the largest down, and their errors."""
    k = cv._best[0]
    reached = cv.surface.reached[k]
    lambdas, firsts = np.unique(cv.lambdas[reached], return_index=True)
    return lambdas[::-1], np.atleast_2d(cv.mean_error)[k, reached][firsts[::-1]]


def _margin(cv: CrossValidation) -> float:
    """The least fall in the error that matters."""
    least, spread = (cv._cell(values, cv._best) for values in (cv.mean_error, cv.standard_error))
    # A score such as -R^2 has no natural 0, and then the standard error is the better measure.
    margin = np.fmin(WORTHWHILE * abs(least), spread)
    return float(np.fmax(margin, NEGLIGIBLE * (_curve(cv)[1][0] - least)))


def _is_falling(cv: CrossValidation) -> bool:
    """Whether the last lambda is the best, and clearly better than twice that lambda."""
    lambdas, errors = _curve(cv)
    if lambdas[-1] == 0 or cv.lambdas[cv._best[1]] != lambdas[-1]:
        return False
    before = max(int((lambdas >= 2 * lambdas[-1]).sum()) - 1, 0)
    return bool(errors[before] > errors[-1] + _margin(cv))


def _look_ahead(cv: CrossValidation, data: Data, options: Options, ratio: float) -> float | None:
    """Where below the grid, as a share of its first lambda, all the data show a better model."""
    n, p, size = data.n_samples, data.n_features, int(cv.path.n_nonzero[-1])
    limit = min(2 * size + LOOK_AHEAD_FEATURES, n // 2)
    if size >= min(limit, p):
        return None
    if options.max_support is not None:
        limit = min(limit, options.max_support)
    ahead = replace(
        options,
        lambda_min_ratio=max(ratio * LOOK_AHEAD_DEPTH, LEAST_RATIO),
        n_lambdas=LOOK_AHEAD_LAMBDAS,
        max_support=limit,
        progress=False,
    )
    surface = solve_surface(data, cv.surface.penalties, ahead)
    to_beat = min(_criterion(path).min() for path in cv.surface)
    scores = surface._cells([_criterion(path) for path in surface])
    scores = np.where(surface.converged & (surface.lambdas < cv.lambdas[-1]), scores, np.inf)
    # The best of p noise features lowers n log(deviance) by about 2 log p.
    scores, margin = scores.min(axis=0), max(2 * np.log(p) + 2, WORTHWHILE * n)
    if scores.min() >= to_beat - margin:
        return None
    return float(surface.lambdas[np.argmax(scores <= scores.min() + margin)] / cv.lambdas[0])


def _criterion(path: Path) -> Floats:
    """A stand-in for n log(held-out deviance) that needs no folds, and suits any loss."""
    context, k = path._context, path.n_nonzero
    n, p = context.n_samples, context.n_features
    exact = NEGLIGIBLE * (context.null_loss - context.least_loss) or 1e-300
    deviance = np.maximum(path.loss - context.least_loss, exact)
    generalised = n * np.log(deviance / (1 - np.minimum(k, n - 1) / n) ** 2)
    # With few rows to spare, the choice of features fits far more noise than their number says.
    return generalised if n > 2 * p else generalised + 2 * log_binomial(p, np.minimum(k, p // 2))

"""`stability_selection`."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.dataset import Dataset
from sparsepen._data.reading import family_of
from sparsepen._inference.halves import Halves
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalty
from sparsepen._results.context import Context
from sparsepen._results.path import Path
from sparsepen._results.stability import StabilitySelection, false_selection_bound
from sparsepen._selection.depth import LEAST_RATIO, NEGLIGIBLE
from sparsepen._selection.folds import draw_seed
from sparsepen._solvers.options import Options, parse_options
from sparsepen._solvers.path.api import DEFAULT_PENALTY
from sparsepen._solvers.path.run import PathRun
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.scalars import check_count, check_number
from sparsepen._utils.threads import check_workers, run_tasks
from sparsepen._utils.typing import Floats, Indices, Mask
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted

MAX_FALSE, THRESHOLD, N_PAIRS = 1.0, 0.75, 50
BOUND_SLACK = 1e-9  # lets a bound that equals max_false meet it


def stability_selection(
    X: Any,
    y: Any,
    penalty: Penalty = DEFAULT_PENALTY,
    *,
    max_false: float = MAX_FALSE,
    threshold: float = THRESHOLD,
    n_pairs: int = N_PAIRS,
    groups: ArrayLike | None = None,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **options: Any,
) -> StabilitySelection:
    """Keep the features that are selected from most halves of the rows.

    Each half follows its own path, and takes the last model with at most q of the p candidates.
    The expected number of false selections is then at most ``q**2 / ((2 * threshold - 1) * p)``,
    and q is the largest that keeps this within `max_false`. The bound assumes independent rows or
    `groups`, that the features without effect are all equally likely to be selected, and that the
    fits are no worse than guessing. A close correlate of a true feature breaks the second.

    Parameters
    ----------
    X, y, penalty, sample_weight, offset
        As for `fit_path`, but the rows must be at hand. A row goes to a half with all its weight.
    max_false : float, default 1.0
        The most false selections to expect. A group of features counts as one.
    threshold : float, default 0.75
        The share of fits that must select a feature, in (0.5, 1].
    n_pairs : int, default 50
        How often to divide the rows. Both halves are fitted, with classes shared out evenly.
    groups : array_like of shape (n,), optional
        Rows of one group stay in one half.
    random_state, n_jobs, executor
        As for `cross_validate`. The result does not depend on the last two.
    **options
        The other options of `fit_path`, except `max_support`. Unless `lambdas` or
        `lambda_min_ratio` is given, a half's grid is extended until it reaches q candidates.

    Returns
    -------
    StabilitySelection

    Warns
    -----
    ConvergenceWarning
        Once, if any of the chosen models did not converge.

    References
    ----------
    Meinshausen and Bühlmann (2010) for the bound, and Shah and Samworth (2013) for the pairs.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 200))
    >>> stability_selection(X, X[:, 7] - X[:, 42] + rng.standard_normal(100)).support
    array([ 7, 42])
    """
    settings = parse_options("stability_selection", options, ("max_support", "sigma"))
    penalty, max_false = check_penalty(penalty), check_number(max_false, "max_false", 0)
    threshold = check_number(threshold, "threshold", 0.5, 1, "(]")
    n_pairs, n_threads = check_count(n_pairs, "n_pairs"), check_workers(n_jobs, executor)
    if settings.l1_ratio == 0:
        raise ValueError("l1_ratio=0 is ridge regression, which selects every feature")
    data = settings.read(X, y, sample_weight, offset)
    if not isinstance(data, Dataset):
        raise TypeError(
            "stability_selection divides the rows, so X cannot be Moments or a tall Dask "
            "collection, or SummaryStatistics; pass the rows in memory"
        )
    halves = Halves(data, groups, family_of(data, settings.family))

    quiet = replace(settings, progress=False)
    # The first model of the whole data checks the options, and tells which features can enter.
    (first,) = PathRun(data, (penalty,), replace(quiet, lambdas=None, n_lambdas=1)).solve()
    candidates = Candidates(first._context)
    q = _max_selected(len(candidates), max_false, threshold)
    selector = Selector(
        data, penalty, replace(quiet, max_support=candidates.room(q)), candidates, q
    )

    rng = np.random.default_rng(draw_seed(random_state))
    tasks = (partial(selector.select_in_each, halves.draw(rng)) for _ in range(n_pairs))
    with ProgressBar("pairs", n_pairs, settings.progress) as bar:
        pairs = run_tasks(tasks, n_threads, executor, bar)
    selections, converged = zip(*(outcome for pair in pairs for outcome in pair), strict=True)
    if failed := converged.count(False):
        warn(
            f"The solver did not converge in {failed} of {len(converged)} half samples. "
            f"Raise max_iter (now {settings.max_iter}) or tol (now {settings.tol:g})."
        )
    return StabilitySelection(
        frequency=candidates.frequency(selections),
        threshold=threshold,
        max_selected=q,
        n_candidates=len(candidates),
        n_selected=np.array([len(selection) for selection in selections]),
        converged=np.array(converged),
        penalty=penalty,
        _context=first._context,
    )


class Candidates:
    """What a fit chooses among: the penalised features that can enter, or their groups."""

    def __init__(self, context: Context) -> None:
        factor, self.group = context.factors, context.group_of
        self.is_unpenalised, self.is_member = factor == 0, (factor > 0) & (factor < np.inf)
        self.sizes = np.bincount(self.group, self.is_member).astype(np.intp)

    def __len__(self) -> int:
        return int(np.count_nonzero(self.sizes))

    def among(self, support: Indices) -> Indices:
        """The candidates that a model uses."""
        return np.unique(self.group[support[self.is_member[support]]])

    def room(self, count: int) -> int:
        """The most features that a model with so many candidates can have."""
        return int(np.sort(self.sizes)[-count:].sum() + self.is_unpenalised.sum())

    def frequency(self, selections: tuple[Indices, ...]) -> Floats:
        """For each feature, the share of the selections that have its candidate."""
        counts = np.bincount(np.concatenate(selections), minlength=len(self.sizes))
        return np.where(self.is_member, counts[self.group] / len(selections), self.is_unpenalised)


@dataclass(frozen=True)
class Selector:
    """Fits some of the rows. It can be pickled, for an executor's processes."""

    data: Dataset
    penalty: Penalty
    options: Options
    candidates: Candidates
    max_selected: int

    def select_in_each(self, masks: Mask) -> list[tuple[Indices, bool]]:
        """For each mask of rows, the candidates that it selects and whether that fit converged."""
        return [self._select(mask) for mask in masks]

    def _select(self, mask: Mask) -> tuple[Indices, bool]:
        half = self.data.reweighted(mask.astype(np.float64))
        path = self._solve(half, self.options)
        chosen, converged = self._last_allowed(path)
        # The strongest effect sets the default grid, so weaker ones may lie below its end.
        while len(chosen) < self.max_selected and (options := self._deeper(path)):
            path = self._solve(half, options)
            more, is_solved = self._last_allowed(path)
            if not is_solved:
                break
            chosen, converged = more, is_solved
        return chosen, converged

    def _solve(self, half: Dataset, options: Options) -> Path:
        try:
            return PathRun(half, (self.penalty,), options).solve()[0]
        except ValueError as error:
            if "max_support" in str(error):  # which is ours, and not the caller's to raise
                raise self._too_many() from None
            raise ValueError(f"in one half of the rows, {error}") from error

    def _last_allowed(self, path: Path) -> tuple[Indices, bool]:
        for k in path.lambdas.argsort():
            fit = path[k]
            if len(chosen := self.candidates.among(fit.support)) <= self.max_selected:
                return chosen, fit.converged
        raise self._too_many()

    def _deeper(self, path: Path) -> Options | None:
        """Options for a default grid that goes on in the same steps, if it could select more."""
        options, last, context = self.options, path[-1], path._context
        if options.lambdas is not None or options.lambda_min_ratio is not None:
            return None
        if path.stop_reason or len(self.candidates.among(last.support)) > self.max_selected:
            return None
        # A fit that is exact, or has few rows to spare, has nothing more to find.
        left, whole = last.loss - context.least_loss, context.null_loss - context.least_loss
        if left <= NEGLIGIBLE * whole or 2 * last.n_nonzero >= context.n_samples:
            return None
        ratio = last.lam / path.lambdas[0]
        if not 2 * LEAST_RATIO < ratio < 1:
            return None
        deeper = max(ratio * ratio, LEAST_RATIO)
        steps = round((len(path) - 1) * math.log(deeper) / math.log(ratio))
        return replace(options, lambda_min_ratio=deeper, n_lambdas=steps + 1)

    def _too_many(self) -> ValueError:
        return ValueError(
            "in one half of the rows, every lambda selects more than the "
            f"{counted(self.max_selected, 'candidate')} that the bound allows; add larger lambdas, "
            "leave lambdas out, or raise max_false"
        )


def _max_selected(n_candidates: int, max_false: float, threshold: float) -> int:
    """The most candidates that a fit may select."""
    if n_candidates < 2:
        raise ValueError(
            "stability_selection needs at least two penalised features or groups that vary, but X "
            f"has {n_candidates} feature(s) of that kind"
        )
    least = false_selection_bound(1, n_candidates, threshold)
    # A fit that may select everything says nothing.
    q = int(min(math.sqrt(max_false / least) + BOUND_SLACK, n_candidates - 1))
    if q == 0:
        raise ValueError(
            f"with {counted(n_candidates, 'candidate')} and threshold={threshold:g}, "
            "the bound is at least "
            f"{least:.3g}, which is above max_false={max_false:g}; raise one or the other"
        )
    return q

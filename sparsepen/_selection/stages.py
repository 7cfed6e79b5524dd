"""Cross-validation whose folds go down the grid together, a few lambdas at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sparsepen._data.reading import is_tall
from sparsepen._results.surface import Surface
from sparsepen._selection.depth import LEAST_RATIO
from sparsepen._selection.evaluation import Outcome
from sparsepen._selection.scheduler import Runs, Scheduler
from sparsepen._selection.stopping import PATIENCE, REASON, Curve
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.grid import SAME, default_ratio
from sparsepen._utils.progress import ProgressBar

MOST_FOLDS = 50  # that are held at once
# With fewer values in X, or from moments, a stage costs more to score than to solve. So each
# takes lambda down to this share at least.
SMALL_X, LONG_STAGE = 2**17, 0.3

Validation = Callable[[Options], tuple[Surface, Outcome]]


@contextmanager
def in_stages(scheduler: Scheduler, options: Options) -> Iterator[Validation]:
    """A stand-in for `Scheduler.run` that stops early. A call for a deeper grid goes on."""
    if scheduler.executor or options.method == "swap" or len(scheduler.split.folds) > MOST_FOLDS:
        yield scheduler.run
        return
    total = options.n_lambdas if options.lambdas is None else len(options.lambdas)
    with ProgressBar("lambdas", total, options.progress) as bar:
        ratio = 0.0
        if options.lambdas is None and options.lambda_min_ratio is None:
            all_lasso = all(penalty._is_lasso for penalty in scheduler.penalties)
            ratio = default_ratio(all_lasso, options, is_tall(scheduler.split.whole))
            spans = int(np.ceil(np.log(LEAST_RATIO) / np.log(ratio) - SAME))
            count = spans * (options.n_lambdas - 1) + 1
            options = replace(options, lambda_min_ratio=ratio**spans, n_lambdas=count)
        with scheduler.together(options) as runs:
            runs.start()
            yield Stages(runs, ratio, bar).run


class Stages:
    """The scores so far. `ratio` is that of the default grid, or 0 if the user gave the grid."""

    def __init__(self, runs: Runs, ratio: float, bar: ProgressBar) -> None:
        self.runs, self.ratio, self.bar = runs, ratio, bar
        self.pool, self.requested = runs.scheduler.split.pool(), runs.leader.grid.requested
        self.scores: list[Outcome] = []
        self.places = np.empty(0, np.intp)  # where among the requested lambdas each score belongs
        self.ceiling = np.inf  # the lambdas from here up have been scored

    def run(self, options: Options) -> tuple[Surface, Outcome]:
        """Go on to the end of the grid that `options` describe, unless the error rises first."""
        leader, whole, first = self.runs.leader, self.runs.whole, self.requested.max()
        end = self.ratio and (options.lambda_min_ratio or self.ratio) * first * (1 - SAME)
        self.bar.total = int(np.count_nonzero(self.requested >= end))
        is_cheap = whole.n_samples * whole.n_features < SMALL_X or leader.design.stores_gram
        share = LONG_STAGE if is_cheap else 1.0
        check = PATIENCE * min(self.ceiling, first)
        while True:
            goal = min(check, share * min(self.ceiling, first))
            self._stage(max(self.requested[self.requested <= goal].max(initial=0), end))
            if leader.has_reached(end):
                break
            if not (checks := self._next_checks()):
                leader.stop(REASON)
                break
            check = min(checks)
        return self.runs.surface(), Outcome.join(self.scores, self.places.argsort())

    def _stage(self, floor: float) -> None:
        self.runs.advance(floor, self.bar)
        floor = self.runs.leader.floor
        if self.runs.scheduler.scorer.is_relative:
            self.scores, self.places, self.ceiling = [], self.places[:0], np.inf
        (new,) = ((self.requested >= floor) & (self.requested < self.ceiling)).nonzero()
        if len(new):
            self.scores.append(Outcome.stack(self.runs.score(self.ceiling)))
            self.places, self.ceiling = np.append(self.places, new), floor

    def _next_checks(self) -> list[float]:
        """`Curve.next_check` of each path that has not ended, and is not past its minimum."""
        leader, checks = self.runs.leader, []
        order = (-self.requested[self.places]).argsort(kind="stable")
        scores, points = Outcome.join(self.scores, order), leader.grid.position[self.places[order]]
        for k, state in enumerate(leader.states):
            if state.stop_reason is None:
                sizes = np.concatenate([rows.counts for rows in state.sizes])
                errors, within = scores.error[:, k], scores.standard_error[:, k]
                curve = Curve(leader.grid.lambdas[points], errors, within, sizes[points])
                checks.append(curve.next_check(self.pool))
        return [check for check in checks if check is not None]

"""Running the fit to all the data and the folds: in what order, on what, and how far.

The fit to all the data leads: it chooses the lambdas, and may end early. Each fold solves the
lambdas that it reached, however large its own models are.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.reading import is_tall
from sparsepen._penalties.base import Penalty
from sparsepen._results.surface import Surface
from sparsepen._selection.evaluation import FoldTask, Outcome
from sparsepen._selection.scoring import Scorer
from sparsepen._selection.splitting import Split
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.run import PathRun
from sparsepen._solvers.path.surface import as_surface
from sparsepen._utils.lockstep import Lockstep
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.team import team_of
from sparsepen._utils.threads import run_tasks

MOST_TOGETHER = 10  # folds that share a pass, each of which holds its own working set
MOST_COPIED = 2**29  # values in those folds' own quantised copies: 1 GB. Beyond it they read X

RunAll = Callable[[Sequence[Callable[[], Any]]], list[Any]]


@dataclass(frozen=True)
class Scheduler:
    """Holds the folds of one cross-validation."""

    split: Split
    penalties: tuple[Penalty, ...]
    scorer: Scorer
    n_threads: int
    executor: Executor | None

    def run(self, options: Options) -> tuple[Surface, Outcome]:
        """Fit all the data and every fold, and score the folds."""
        surface, outcomes = (self._in_step if self.shares_passes else self._one_by_one)(options)
        return surface, Outcome.stack(outcomes)

    @property
    def shares_passes(self) -> bool:
        """Whether one pass over X checks a batch of every fit."""
        whole = self.split.whole
        return isinstance(whole, Dataset) and whole.matrix.is_costly and not self.executor

    @property
    def team(self) -> int | None:
        """The `n_jobs` of work that is not divided by fold."""
        return self.n_threads if self.n_threads > 1 else None

    def tasks(self, split: Split, options: Options) -> Iterator[FoldTask]:
        """The work of each fold."""
        options = replace(options, progress=False, n_jobs=None, max_support=None)
        tall = split.groups is not None and is_tall(split.whole)
        parts = split.parts(self.scorer)
        while some := list(islice(parts, MOST_TOGETHER)):
            rows = [train for train, _ in some if isinstance(train, Dataset)]
            if rows and rows[0].matrix.converts_tiles and not (self.executor or self.shares_passes):
                with team_of(self.team):
                    Dataset.profile_together(rows)
            yield from (FoldTask(*x, self.penalties, options, self.scorer, tall) for x in some)

    @contextmanager
    def together(self, options: Options) -> Iterator["Runs"]:
        """Fits that can be paused, with the threads that run them."""
        split, run_all = self.split, self._run_on(None)
        with ExitStack() as stack:
            stack.enter_context(team_of(self.team))
            if self.shares_passes:
                whole = split.whole
                assert isinstance(whole, Dataset)
                lockstep = Lockstep(self.n_threads, whole.matrix.answer)
                whole = replace(whole, matrix=whole.matrix.through(lockstep.ask))
                split, run_all = replace(split, whole=whole, rows=whole), lockstep.run
            elif self.n_threads > 1:
                run_all = self._run_on(stack.enter_context(ThreadPoolExecutor(self.n_threads)))
            yield Runs(self, split, options, run_all)

    def _run_on(self, pool: Executor | None) -> RunAll:
        def run_all(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
            # A lone task stays in this thread, whose team shares its passes.
            return run_tasks(tasks, 1, pool if len(tasks) > 1 else None, ProgressBar("", 0, False))

        return run_all

    def _one_by_one(self, options: Options) -> tuple[Surface, list[Outcome]]:
        """Each fit goes to its end, so that only those that are running take any memory."""
        split, alone = self.split, replace(options, progress=False, n_jobs=self.team)
        with ProgressBar("folds", len(split.folds), options.progress) as bar:
            leader = PathRun(split.whole, self.penalties, alone)
            surface = as_surface(leader, leader.solve(diagnoses=True))
            design = None if self.executor else leader.design
            del leader  # with its working set
            folds = self.tasks(split, replace(options, lambdas=surface.lambdas))
            tasks = (partial(fold, design) for fold in folds)
            return surface, run_tasks(tasks, self.n_threads, self.executor, bar)

    def _in_step(self, options: Options) -> tuple[Surface, list[Outcome]]:
        total = options.n_lambdas if options.lambdas is None else len(options.lambdas)
        outcomes = list[Outcome]()
        with ProgressBar("lambdas", total, options.progress) as bar, self.together(options) as runs:
            while runs.start(MOST_TOGETHER):
                runs.advance(0.0, bar)
                outcomes += runs.score(np.inf)
            return runs.surface(), outcomes


class Runs:
    """The fit to all the data, and some of the folds, which keep pace with it."""

    leader: PathRun

    def __init__(self, scheduler: Scheduler, split: Split, options: Options, run: RunAll) -> None:
        self.scheduler, self.whole, self.run_all = scheduler, split.whole, run
        self.options = replace(options, progress=False, n_jobs=None)
        self.waiting, self.folds = scheduler.tasks(split, options), list[tuple[FoldTask, PathRun]]()

    def start(self, count: int | None = None) -> bool:
        """Put so many more folds in place of the present ones, if any are left."""
        is_first, self.folds = not self.folds, []
        tasks = list(islice(self.waiting, count))
        runs = self.run_all([self._lead] * is_first + [task.start for task in tasks])
        if is_first:
            self.leader = runs.pop(0)
        self.run_all([partial(run.begin, self.leader.grid.requested) for run in runs])
        for run in runs:
            run.keeps_batches = not run.is_convex  # since the test rows choose where it pauses
            if run.is_convex:
                run.design.whole = self.leader.design
            elif len(runs) * len(run.design.weights) * run.design.n_features > MOST_COPIED:
                run.design.quantised = None
        self.folds = list(zip(tasks, runs, strict=True))
        return bool(tasks)

    def _lead(self) -> PathRun:
        run = PathRun(self.whole, self.scheduler.penalties, self.options)
        run.fit_null()
        run.begin()
        return run

    def advance(self, floor: float, bar: ProgressBar) -> None:
        """Go down to this lambda. Folds wait for the leader, which may end before they saturate."""
        leader, in_step = self.leader, self.scheduler.shares_passes
        step = PathRun.advance if in_step else PathRun.advance_to
        while True:
            due = [] if leader.has_reached(floor) else [partial(step, leader, floor)]
            if in_step or not due:
                # Where the rows are remote, a run's models cost nothing, and its passes are many.
                own = floor if due and leader.working_set.is_complete else leader.floor
                # A shared pass has room for a whole batch, and may take the leader past the floor.
                goal = min(floor, own) if in_step else own
                due += [partial(step, x, goal) for _, x in self.folds if not x.has_reached(own)]
            bar.update(min(int(np.count_nonzero(leader.grid.requested >= leader.floor)), bar.total))
            if not due:
                return
            self.run_all(due)

    def score(self, ceiling: float) -> list[Outcome]:
        """Each fold's figures at the lambdas below this one that the leader has reached."""
        floor = self.leader.floor
        return self.run_all([partial(task.finish, run, floor, ceiling) for task, run in self.folds])

    def surface(self) -> Surface:
        """The leader's paths so far."""
        return as_surface(self.leader, self.run_all([partial(self.leader.finish, True)])[0])

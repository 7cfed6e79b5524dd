"""Running the fit to all the data and the folds: in what order, on what, and how far.

The fit to all the data chooses the lambdas, and may end early. Each fold solves the lambdas that
it reached, however large its own models are.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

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
from sparsepen._solvers.path.surface import as_surface, solve_surface
from sparsepen._utils.lockstep import Lockstep
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.team import team_of
from sparsepen._utils.threads import run_tasks

MOST_TOGETHER = 10  # folds that share a pass, each of which holds its own working set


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
        whole = self.split.whole
        shares_passes = isinstance(whole, Dataset) and whole.matrix.is_costly and not self.executor
        surface, outcomes = (self._in_step if shares_passes else self._one_by_one)(options)
        return surface, Outcome(*map(np.array, zip(*outcomes, strict=True)))

    @property
    def _team(self) -> int | None:
        return self.n_threads if self.n_threads > 1 else None

    def _one_by_one(self, options: Options) -> tuple[Surface, list[Outcome]]:
        """Each fit goes to its end, so that only those that are running take any memory."""
        split, quiet = self.split, replace(options, progress=False)
        with ProgressBar("folds", len(split.folds), options.progress) as bar:
            surface = solve_surface(split.whole, self.penalties, replace(quiet, n_jobs=self._team))
            in_folds = replace(quiet, lambdas=surface.lambdas, max_support=None)
            tasks = self._tasks(split, in_folds, is_tall(split.whole))
            return surface, run_tasks(tasks, self.n_threads, self.executor, bar)

    def _in_step(self, options: Options) -> tuple[Surface, list[Outcome]]:
        """The fits advance by a batch each, and one pass over X checks all those batches."""
        whole, quiet = self.split.whole, replace(options, progress=False, n_jobs=None)
        assert isinstance(whole, Dataset)
        lockstep = Lockstep(self.n_threads, whole.matrix.answer)
        whole = replace(whole, matrix=whole.matrix.through(lockstep.ask))
        in_folds = replace(quiet, max_support=None)
        tasks = self._tasks(replace(self.split, rows=whole), in_folds, False)
        total = options.n_lambdas if options.lambdas is None else len(options.lambdas)
        leader, outcomes = None, list[Outcome]()
        with ProgressBar("lambdas", total, options.progress) as bar, team_of(self._team):
            while folds := list(islice(tasks, MOST_TOGETHER)):
                starts = [fold.start for fold in folds]
                if leader is None:
                    leader, *runs = lockstep.run([partial(self._start, whole, quiet), *starts])
                else:
                    runs = lockstep.run(starts)
                _advance_together(leader, runs, lockstep, bar)
                if not outcomes:
                    surface = as_surface(leader, lockstep.run([partial(leader.finish, True)])[0])
                pairs = zip(folds, runs, strict=True)
                outcomes += lockstep.run([partial(x.finish, run, leader.floor) for x, run in pairs])
        return surface, outcomes

    def _tasks(self, split: Split, options: Options, tall: bool) -> Iterator[FoldTask]:
        for train, test in split.parts(self.scorer):
            yield FoldTask(train, test, self.penalties, options, self.scorer, tall)

    def _start(self, whole: Dataset, options: Options) -> PathRun:
        run = PathRun(whole, self.penalties, options)
        run.fit_null()
        run.begin()
        return run


def _advance_together(
    leader: PathRun, runs: list[PathRun], lockstep: Lockstep, bar: ProgressBar
) -> None:
    """No fold goes beyond the leader, where its models could grow without limit."""
    lambdas = leader.grid.requested
    lockstep.run([partial(run.begin, lambdas) for run in runs])
    while True:
        floor, due = leader.floor, [] if leader.is_over else [leader]
        # Where the rows are remote, a run's models cost nothing, and its passes are many.
        is_free = bool(due) and leader.working_set.is_complete
        due += [run for run in runs if not run.has_reached(0.0 if is_free else floor)]
        bar.update(int(np.count_nonzero(lambdas >= floor)))
        if not due:
            return
        lockstep.run([run.advance for run in due])

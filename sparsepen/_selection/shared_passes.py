"""Cross-validation in which the folds and the fit to all the data share their passes over X."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.matrices.streamed import StreamedMatrix, courier
from sparsepen._penalties.base import Penalty
from sparsepen._results.surface import Surface
from sparsepen._selection.evaluation import FoldTask, Outcome
from sparsepen._selection.scoring import Scorer
from sparsepen._selection.splitting import Split
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.pace import News, Pace, following, leading
from sparsepen._solvers.path.surface import solve_surface
from sparsepen._utils.lockstep import Lockstep
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.team import team_of

MOST_TOGETHER = 10  # folds, each of which holds its own working set


def can_share_passes(split: Split) -> bool:
    """Whether every fit reads the rows, and reading them is costly."""
    return isinstance(split.whole, Dataset) and split.whole.matrix.is_costly


def fit_together(
    split: Split, penalties: tuple[Penalty, ...], options: Options, scorer: Scorer, n_threads: int
) -> tuple[Surface, Outcome]:
    """Fit all the data and every fold, and score the folds."""
    quiet = replace(options, progress=False, n_jobs=None)
    in_folds = replace(quiet, max_support=None)
    tasks = (FoldTask(*part, penalties, in_folds, scorer, False) for part in split.parts(scorer))
    total = options.n_lambdas if options.lambdas is None else len(options.lambdas)
    with (
        ProgressBar("lambdas", total, options.progress) as bar,
        team_of(n_threads if n_threads > 1 else None),
    ):
        company = Company(split.whole, n_threads, bar)
        members = [partial(company.follow, task) for task in islice(tasks, MOST_TOGETHER)]
        surface, *outcomes = company.run([partial(company.lead, penalties, quiet), *members])
        while members := [partial(company.follow, task) for task in islice(tasks, MOST_TOGETHER)]:
            outcomes += company.run(members)
        bar.update(len(surface.lambdas))
    return surface, Outcome(*map(np.array, zip(*outcomes, strict=True)))


class Company:
    """Fits of one matrix under different weights."""

    def __init__(self, whole: Any, n_threads: int, bar: ProgressBar) -> None:
        self.whole, self.n_threads, self.bar = whole, n_threads, bar
        self.matrix: StreamedMatrix = whole.matrix
        self.pace = Pace(lambda: self.lockstep.ask(None))

    def run(self, members: Sequence[Callable[[], Any]]) -> list[Any]:
        """Take some fits to their ends."""
        self.lockstep = Lockstep(self.n_threads)
        return self.lockstep.run(members, self._answer)

    def lead(self, penalties: tuple[Penalty, ...], options: Options) -> Surface:
        """Fit all the data."""
        courier.set((self.matrix, self.lockstep.ask))
        leading.set(self.pace)
        surface = solve_surface(self.whole, penalties, options)
        self.pace.posted = News(surface.lambdas, surface.lambdas.min(), is_over=True)
        return surface

    def follow(self, task: FoldTask) -> Outcome:
        """Fit and score a fold, at the lambdas that the fit to all the data reaches."""
        courier.set((self.matrix, self.lockstep.ask))
        following.set(self.pace)
        train = task.train
        assert isinstance(train, Dataset)
        train = train.without_offset() if task.options.family.is_quadratic else train
        _ = train.profile  # which needs no lambdas, and so can share the leader's first pass
        lambdas = self.pace.wait_for(lambda news: news.lambdas is not None).lambdas
        return replace(task, train=train, options=replace(task.options, lambdas=lambdas))()

    def _answer(self, requests: list[Any]) -> list[Any]:
        """One pass for all, unless they only wait for news."""
        news = self.pace.known = self.pace.posted
        if news.lambdas is not None:
            self.bar.update(int(np.count_nonzero(news.lambdas >= news.floor)))
        real = [request for request in requests if request is not None]
        answers = iter(self.matrix.answer(real) if real else ())
        return [None if request is None else next(answers) for request in requests]

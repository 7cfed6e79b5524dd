"""The threads that share the passes and matrix products of one fit.

Work is cut so that each number is computed in the same way however many threads there are. A team
belongs to the thread that formed it, so a fold of a cross-validation never inherits one.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from sparsepen._utils.threads import check_workers, single_threaded_blas

Part = TypeVar("Part")
Result = TypeVar("Result")

LEAST_SHARED = 2**19  # values read or multiply-adds: less is done before a thread has woken

_team: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("team", default=None)


@contextmanager
def team_of(n_jobs: int | None) -> Iterator[None]:
    """Use this many threads in all, BLAS's included. None changes nothing."""
    if n_jobs is None:
        yield
        return
    size = check_workers(n_jobs, None)
    with single_threaded_blas(), ThreadPoolExecutor(max(size - 1, 1)) as pool:
        token = _team.set((pool, size) if size > 1 else None)
        try:
            yield
        finally:
            _team.reset(token)
            pool.shutdown(cancel_futures=True)


def team_size(work: float) -> int:
    """The number of threads that are worth waking for this much work."""
    team = _team.get()
    return 1 if team is None else max(min(team[1], int(work / LEAST_SHARED)), 1)


def shared(function: Callable[[Part], Result], parts: Sequence[Part]) -> Iterator[Result]:
    """Like `map`, with at most one result for each thread waiting to be taken."""
    team = _team.get()
    if team is None or len(parts) == 1:
        yield from map(function, parts)
        return
    pool, size = team
    for first in range(0, len(parts), size):
        # This thread takes a part too. If it slept, the scheduler might put two on one core.
        others = [pool.submit(_run, function, part) for part in parts[first + 1 : first + size]]
        yield function(parts[first])
        yield from (future.result() for future in others)


def share_out(function: Callable[[Part], object], parts: Sequence[Part]) -> None:
    """Call a function on every part, for its effect."""
    deque(shared(function, parts), maxlen=0)


def _run(function: Callable[[Part], Result], part: Part) -> Result:
    with single_threaded_blas():
        return function(part)

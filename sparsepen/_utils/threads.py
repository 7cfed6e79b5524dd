"""Running independent tasks in turn, on threads, or on the user's executor."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

from sparsepen._utils.blas_threads import single_threaded_blas
from sparsepen._utils.interrupts import cancellation
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.scalars import check_count

Result = TypeVar("Result")


def check_workers(n_jobs: Any, executor: Any) -> int:
    """Return the number of threads. -1 is one for each core, and -2 all but one."""
    if executor is not None:
        if n_jobs is not None:
            raise ValueError("give n_jobs or executor, not both")
        if not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
    if n_jobs is None:
        return 1
    if check_count(n_jobs, "n_jobs", -(2**31)) == 0:
        raise ValueError("n_jobs must be a number of threads, or -1 for all cores; got 0")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return n_jobs if n_jobs > 0 else max((cores or 1) + 1 + n_jobs, 1)


def run_tasks(
    tasks: Iterable[Callable[[], Result]],
    n_threads: int,
    executor: Executor | None,
    bar: ProgressBar,
) -> list[Result]:
    """Return the tasks' results in order. An error or Ctrl-C stops the others."""
    results: list[Result] = []
    stop, futures = threading.Event(), list[Future[Result]]()
    with ExitStack() as stack:
        if executor is None and n_threads == 1:
            pending: Iterable[Result] = (task() for task in tasks)
        else:
            stack.enter_context(single_threaded_blas())
            pool = executor or stack.enter_context(ThreadPoolExecutor(n_threads))
            stack.callback(_abandon, futures, stop)
            shared = stop if isinstance(pool, ThreadPoolExecutor) else None
            futures += (pool.submit(_run, task, shared) for task in tasks)
            pending = map(_wait, futures)
        for result in pending:
            results.append(result)
            bar.update(len(results))
    return results


def _run(task: Callable[[], Result], stop: threading.Event | None) -> Result:
    token = cancellation.set(stop)
    try:
        with single_threaded_blas():
            return task()
    finally:
        cancellation.reset(token)


def _wait(future: Future[Result]) -> Result:
    # On Windows an unlimited wait does not see Ctrl-C.
    while not future.done():
        try:
            future.exception(timeout=0.25)
        except TimeoutError:
            continue
    return future.result()


def _abandon(futures: list[Future[Result]], stop: threading.Event) -> None:
    stop.set()
    for future in futures:
        future.cancel()

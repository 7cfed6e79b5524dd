"""Running independent tasks in turn, on threads, or on the user's executor, and BLAS's threads."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

from sparsepen._utils.interrupts import cancellation, checkpoint
from sparsepen._utils.progress import ProgressBar
from sparsepen._utils.scalars import check_count

Result = TypeVar("Result")
PATIENCE = 0.25  # seconds; on Windows an unlimited wait does not see Ctrl-C


@cache
def _blas_libraries() -> tuple[Any, Any]:
    """Controllers of the libraries whose limit is the process's, and of those with one a thread.

    They are found once, since the search of the loaded libraries takes milliseconds.
    """
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before the search)
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    files: dict[bool, list[str]] = {False: [], True: []}
    for library in blas.info(debugging_info=True):
        files[library["thread_limit_scope"] == "current_thread"].append(library["filepath"])
    return blas.select(filepath=files[False]), blas.select(filepath=files[True])


class _SharedLimit:
    """The limit that is the whole process's: the first holder sets it, and the last lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: set[object] = set()
        self.limiter: Any = None

    def acquire(self, holder: object) -> None:
        with self.lock:
            if self.limiter is None:
                self.limiter = _blas_libraries()[0].limit(limits=1)
                self._cede_control()
            self.holders.add(holder)

    def release(self, holder: object) -> None:
        with self.lock:
            self.holders.discard(holder)
            if self.limiter is not None and not self.holders:
                self.limiter.restore_original_limits()
                self.limiter = None
                self._cede_control()

    def reset_in_child(self) -> None:
        """A forked child inherits the limit, but not the threads that would lift it."""
        self.lock, self.holders = threading.Lock(), set()
        self.release(None)

    @staticmethod
    def _cede_control() -> None:
        # threadpoolctl heeds only the thread that set OpenBLAS's limit, until it gives up that
        # right. The last holder may be another thread.
        for library in _blas_libraries()[0].select(internal_api="openblas").lib_controllers:
            library.clear_controlling_thread()


_shared_limit = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared_limit.reset_in_child)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS to one thread while ours use the cores. Uses may nest, or overlap among threads.

    Enter it in each worker as well as around them all: some libraries, such as MKL, keep a limit
    for each calling thread.
    """
    holder = object()
    try:
        _shared_limit.acquire(holder)
        with _blas_libraries()[1].limit(limits=1):
            yield
    finally:
        _shared_limit.release(holder)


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
            if executor is None or isinstance(executor, ThreadPoolExecutor):  # in this process
                stack.enter_context(single_threaded_blas())
            pool = executor or stack.enter_context(ThreadPoolExecutor(n_threads))
            stack.callback(_abandon, futures, stop)
            shared = stop if isinstance(pool, ThreadPoolExecutor) else None
            futures += (pool.submit(_run, task, shared) for task in tasks)
            pending = map(wait_for, futures)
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


def wait_for(future: Future[Result]) -> Result:
    """The result, or an error as soon as the caller is cancelled."""
    while not future.done():  # `futures.wait` misses a cancelled future, and takes no other class
        checkpoint()
        with suppress(TimeoutError):
            future.exception(PATIENCE)
    return future.result()


def _abandon(futures: list[Future[Result]], stop: threading.Event) -> None:
    stop.set()
    for future in futures:
        future.cancel()

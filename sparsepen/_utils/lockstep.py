"""Tasks that pause at each costly request, so that all their requests can be answered at once.

Each task has a thread, which serves only to keep its place. The calling thread answers, and so it
is the one that sees Ctrl-C.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import nullcontext
from queue import Empty, SimpleQueue
from threading import Event, Semaphore, Thread, local
from typing import Any

from sparsepen._utils.interrupts import cancellation, checkpoint
from sparsepen._utils.threads import PATIENCE, single_threaded_blas, wait_for


class Lockstep:
    """Runs tasks, at most `n_threads` at a time, in rounds that end when all of them have asked."""

    def __init__(self, n_threads: int, answer: Callable[[list[Any]], list[Any]]) -> None:
        self.n_threads, self.answer = n_threads, answer
        self.turns, self.stop, self.own = Semaphore(n_threads), Event(), local()
        # A task's number, and its request with a future for the answer, or its outcome and None.
        self.messages: SimpleQueue[tuple[int, Any, Future[Any] | None]] = SimpleQueue()

    def ask(self, request: Any) -> Any:
        """From within a task, wait for the end of the round, and return the answer."""
        answer: Future[Any] = Future()
        self.messages.put((self.own.number, request, answer))
        self.turns.release()
        try:
            wait_for(answer)
        finally:
            self.turns.acquire()
        checkpoint()
        return answer.result()

    def run(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """Return the tasks' results. `answer` gets each round's requests, in the tasks' order."""
        self.stop.clear()
        threads = [Thread(target=self._work, args=item) for item in enumerate(tasks)]
        results: dict[int, Any] = {}
        waiting: dict[int, tuple[Any, Future[Any]]] = {}
        try:
            for thread in threads:
                thread.start()
            while len(results) < len(tasks):
                number, content, future = self._receive()
                if future is not None:
                    waiting[number] = content, future
                elif isinstance(content, BaseException):
                    raise content
                else:
                    results[number] = content
                if waiting and len(waiting) + len(results) == len(tasks):
                    requests, futures = zip(*map(waiting.pop, sorted(waiting)), strict=True)
                    for own, found in zip(futures, self.answer(list(requests)), strict=True):
                        own.set_result(found)
        finally:
            self.stop.set()
            for thread in filter(Thread.is_alive, threads):
                thread.join()
        return [results[number] for number in range(len(tasks))]

    def _receive(self) -> tuple[int, Any, Future[Any] | None]:
        while True:
            checkpoint()
            try:
                return self.messages.get(timeout=PATIENCE)
            except Empty:
                continue

    def _work(self, number: int, task: Callable[[], Any]) -> None:
        self.own.number = number
        cancellation.set(self.stop)
        try:
            with self.turns, single_threaded_blas() if self.n_threads > 1 else nullcontext():
                checkpoint()
                outcome = task()
        except BaseException as error:  # the calling thread raises it
            outcome = error
        self.messages.put((number, outcome, None))

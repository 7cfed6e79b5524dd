"""A one-line progress bar on standard error."""

import sys
import time
from contextvars import ContextVar
from typing import Self

WIDTH = 30
REDRAW_SECONDS = 0.1

_shown: ContextVar["ProgressBar | None"] = ContextVar("shown", default=None)


def report_passes(count: int) -> None:
    """Say how many passes over X have been made, if this thread is showing a bar."""
    if (bar := _shown.get()) is not None:
        bar.passes = count
        bar.update(bar.done, bar.note)


class ProgressBar:
    """Shows how many of `total` steps are done, or nothing unless `enabled`.

    With a total of 0 it shows only passes, and leaves its line to the next bar. One that
    `has_parts` notes the progress of the hidden bars within it.
    """

    def __init__(self, label: str, total: int, enabled: bool, has_parts: bool = False) -> None:
        self.label, self.total, self.enabled, self.has_parts = label, total, enabled, has_parts
        self.done, self.note, self.passes = 0, "", 0

    def __enter__(self) -> Self:
        self.started = time.perf_counter()
        self.token = _shown.set(self if self.enabled else _shown.get())
        self._draw("")
        return self

    def __exit__(self, *_: object) -> None:
        _shown.reset(self.token)
        self._draw("\n" if self.total else "")

    def update(self, done: int, note: str = "") -> None:
        """Record that `done` steps are finished."""
        self.done, self.note = done, note
        if self.enabled and time.perf_counter() - self.drawn >= REDRAW_SECONDS:
            self._draw("")
        elif not self.enabled and self.total and (outer := _shown.get()) and outer.has_parts:
            outer.update(outer.done, f"{self.label} {done}/{self.total}")

    def _draw(self, end: str) -> None:
        if not self.enabled:
            return
        self.drawn = time.perf_counter()
        if not (self.total or self.passes):
            return
        bar = "#" * (WIDTH * self.done // max(self.total, 1))
        line = (
            f"{self.label} [{bar:<{WIDTH}}] {self.done}/{self.total}" if self.total else self.label
        )
        if self.passes:
            line += f", pass {self.passes},"
        line += f" {self.drawn - self.started:.1f}s {self.note}"
        print(f"\r{line:<79}", end=end, file=sys.stderr, flush=True)

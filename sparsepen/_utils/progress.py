"""A one-line progress bar on standard error."""

import sys
import time
from typing import Self

WIDTH = 30
REDRAW_SECONDS = 0.1


class ProgressBar:
    """Shows how many of `total` steps are done, or nothing unless `enabled`."""

    def __init__(self, label: str, total: int, enabled: bool) -> None:
        self.label, self.total, self.enabled = label, total, enabled
        self.done, self.note = 0, ""

    def __enter__(self) -> Self:
        self.started = time.perf_counter()
        self._draw("")
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("\n")

    def update(self, done: int, note: str = "") -> None:
        """Record that `done` steps are finished."""
        self.done, self.note = done, note
        if self.enabled and time.perf_counter() - self.drawn >= REDRAW_SECONDS:
            self._draw("")

    def _draw(self, end: str) -> None:
        if not self.enabled:
            return
        self.drawn = time.perf_counter()
        bar = "#" * (WIDTH * self.done // max(self.total, 1))
        line = f"{self.label} [{bar:<{WIDTH}}] {self.done}/{self.total}"
        line += f" {self.drawn - self.started:.1f}s {self.note}"
        print(f"\r{line:<79}", end=end, file=sys.stderr, flush=True)

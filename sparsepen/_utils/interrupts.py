"""Stopping long fits: Ctrl-C in the main thread, and cancellation in worker threads."""

from concurrent.futures import CancelledError
from contextvars import ContextVar
from threading import Event

# A worker thread sets this to an event through which its owner can stop it.
cancellation: ContextVar[Event | None] = ContextVar("cancellation", default=None)


def checkpoint() -> None:
    """Raise if this fit should stop. Entering any Python function also delivers a Ctrl-C."""
    event = cancellation.get()
    if event is not None and event.is_set():
        raise CancelledError

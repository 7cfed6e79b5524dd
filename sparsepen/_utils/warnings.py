"""Warnings, attributed to the caller's line however deep they arise."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached its tolerance.

    The result is still returned, and its ``converged`` attribute says which parts to distrust.
    """


_convergence_category = ContextVar("convergence_category", default=ConvergenceWarning)


@contextmanager
def convergence_warnings_as(category: type[ConvergenceWarning]) -> Iterator[None]:
    """Within this block and thread, issue a subclass in place of `ConvergenceWarning`."""
    token = _convergence_category.set(category)
    try:
        yield
    finally:
        _convergence_category.reset(token)


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Issue a warning that points at the first frame outside the package."""
    if category is ConvergenceWarning:
        category = _convergence_category.get()
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "sparsepen":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

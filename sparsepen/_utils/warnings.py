"""Warnings, attributed to the caller's line however deep they arise."""

import sys
import warnings
from types import FrameType


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached its tolerance.

    The result is still returned, and its ``converged`` attribute says which parts to distrust.
    """


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Issue a warning that points at the first frame outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "sparsepen":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

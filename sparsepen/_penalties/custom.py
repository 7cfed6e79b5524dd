"""The checks that reweighted lassos can solve a user's penalty."""

import numpy as np

from sparsepen._penalties.base import SIZES, Penalty
from sparsepen._utils.derivatives import find_mistake

STRENGTHS = (1.0, 0.03, 17.0)
STEP = 1e-4  # of a finite difference, relative to the magnitude
ROUNDING = 1e-9  # of a slope, relative to that at 0


def check_custom(penalty: Penalty) -> None:
    """Raise an error that names the first mistake."""
    for method, arguments in (("value", "b"), ("derivative", "t")):
        if getattr(type(penalty), method) is getattr(Penalty, method):
            raise TypeError(f"{penalty!r} must define {method}(self, {arguments}, lam)")
    for lam in STRENGTHS:
        if mistake := _find_mistake(penalty, lam):
            raise ValueError(f"{penalty!r}{mistake}")


def _find_mistake(penalty: Penalty, lam: float) -> str | None:
    points = np.outer([1 - STEP, 1, 1 + STEP], SIZES)
    strengths = np.full(points.size, lam)
    slopes = penalty._slopes(points.ravel(), strengths).reshape(points.shape)
    values = penalty._values(points.ravel(), strengths).reshape(points.shape)
    first, rises = slopes[1, 0], np.diff(slopes[1])
    if values[1, 0] > ROUNDING * first * lam:
        return f".value must be 0 at 0, got {values[1, 0]:.6g} at lam = {lam:g}"
    place = {"t": SIZES[1:], "lam": strengths[: len(rises)]}
    if mistake := find_mistake(points[:, 1:], values[:, 1:], slopes[:, 1:], place):
        return f".derivative is not the derivative of value: {mistake}"
    if rises.max() > ROUNDING * first:
        k = np.argmax(rises > ROUNDING * first)
        return (
            f" must be concave, but its derivative rises from {slopes[1, k]:.9g} at t = "
            f"{SIZES[k]:.3g} to {slopes[1, k + 1]:.9g} at t = {SIZES[k + 1]:.3g}, at lam = {lam:g}"
        )
    if first == 0 or abs(first - lam * penalty._entry[1]) > ROUNDING * first:
        return (
            f" must have a slope at 0 that is positive and proportional to lam, got {first:.6g} "
            f"at lam = {lam:g}" + f" and {penalty._entry[1]:.6g} at lam = 1" * (lam != 1)
        )
    return None

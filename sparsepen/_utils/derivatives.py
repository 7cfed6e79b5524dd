"""Checking a user's derivative against differences of its function."""

import numpy as np

from sparsepen._utils.typing import Floats

ROUNDING = 1e-13  # of a user's formula, relative to the largest of its values
SLACK = 1e-4  # of a derivative's own size


def find_mistake(
    points: Floats, values: Floats, derivatives: Floats, place: dict[str, Floats]
) -> str | None:
    """Describe where `derivatives` are worst, if they are wrong. Overflows are passed over.

    The first axis holds three close points. A chord's slope lies between the least and the greatest
    derivative on it, also where the derivative jumps. `place` has the arguments, by name.
    """
    is_finite = np.isfinite(values).all(axis=0) & np.isfinite(derivatives).all(axis=0)
    if not is_finite.any():
        return None
    values, given = values[:, is_finite], derivatives[:, is_finite]
    width = (points[2] - points[0])[is_finite]
    chord = (values[2] - values[0]) / width
    terms = np.abs(values).max() + np.abs(given * points[:, is_finite]).max(axis=0)
    allowed = SLACK * np.abs(chord) + ROUNDING * terms / width
    gaps = np.maximum(given.min(axis=0) - chord, chord - given.max(axis=0)) - allowed
    if gaps.max() <= 0:
        return None
    k, is_wrong = gaps.argmax(), gaps > 0
    where = ", ".join(f"{name} = {x[is_finite][k]:.6g}" for name, x in place.items())
    text = f"it is {given[1, k]:.6g} at {where}, where differences give {chord[k]:.6g}"
    factor = given[1, k] / chord[k] if chord[k] else 0
    if factor and np.allclose(
        given[1, is_wrong], factor * chord[is_wrong], 0.01, allowed[is_wrong]
    ):
        is_sign = abs(factor + 1) < 0.01
        text += ". Its sign is wrong" if is_sign else f". It is {factor:.3g} times the right value"
    return text

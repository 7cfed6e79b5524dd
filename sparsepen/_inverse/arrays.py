"""Real or complex arrays of any shape: their checks and their geometry."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.inputs.arrays import plain_array
from sparsepen._data.inputs.vectors import as_table

Array: TypeAlias = NDArray[Any]


class Shrunk(NamedTuple):
    """The result of a prox."""

    x: Array
    cost: float | None  # the penalty at x, if that came for free
    slack: float  # how far an inexact prox may be from its minimum, in the objective's units
    drift: float = 0.0  # how far x may be from the point whose subgradient is known


def as_numbers(values: object, name: str) -> Array:
    """Convert to C-ordered float64 or complex128. The result may be the caller's own array."""
    array = plain_array(values, name)
    if array.dtype == object and array.ndim:  # such as a frame of nullable columns
        array = as_table(values, name)
    if array.dtype.kind not in "biufc":
        found = f"dtype {array.dtype}" if array.ndim else type(values).__name__
        raise TypeError(f"{name} must be an array of numbers, got {found}")
    return np.require(array, complex if array.dtype.kind == "c" else float, ["C", "A"])


def check_finite(array: Array, name: str) -> Array:
    """Return `array`, or name its first NaN or infinity."""
    finite = np.isfinite(array)
    if not finite.all():
        index = [int(i) for i in np.unravel_index(finite.argmin(), array.shape)]
        raise ValueError(f"{name} must be finite, but has {array[tuple(index)]} at {index}")
    return array


def check_array(values: object, name: str) -> Array:
    """Convert as `as_numbers` does, and insist on at least one axis and on finite values."""
    array = as_numbers(values, name)
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"{name} must be a non-empty array, got shape {array.shape}")
    return check_finite(array, name)


def broadcast(values: Array, name: str, like: Array, model: str) -> Array:
    """A read-only view of `values` with the shape of `like`, whose name is `model`."""
    try:
        return np.broadcast_to(values, like.shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape}, which does not broadcast to {model}'s {like.shape}"
        ) from None


def inner(a: Array, b: Array) -> float:
    """The real inner product, under which a real unknown may have complex measurements."""
    return float(np.vdot(a, b).real)


def norm(a: Array) -> float:
    """The Euclidean norm of all the elements."""
    return math.sqrt(inner(a, a))


def move(start: Array, distance: float, direction: Array) -> Array:
    """Return ``start + distance * direction`` in a new array, without a temporary one."""
    moved = np.multiply(direction, distance, dtype=np.result_type(start, direction))
    moved += start
    return moved


def blend(start: Array, end: Array, share: float) -> Array:
    """Return ``start + share * (end - start)`` in a new array, without a temporary one."""
    blended = end - start
    blended *= share
    blended += start
    return blended

"""Checking and broadcasting the arguments of a penalty's array maps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.inputs.arrays import plain_array
from sparsepen._utils.typing import Floats


def elementwise(kernel: Callable[..., None], data: Floats, *parameters: Floats) -> Floats:
    """Broadcast the arguments and run a flat kernel, leaving single parameters unexpanded."""
    shape = np.broadcast(data, *parameters).shape
    # Keeping a Fortran-ordered array's order saves two transposing copies.
    order: Any = "F" if data.flags.f_contiguous and not data.flags.c_contiguous else "C"

    def flat(array: Floats) -> Floats:
        return (array if array.shape == shape else np.broadcast_to(array, shape)).ravel(order)

    out = np.empty(shape, order=order)
    if out.size:
        kernel(flat(data), *(x.ravel() if x.size == 1 else flat(x) for x in parameters), flat(out))
    return out[()]


def real_array(values: ArrayLike, name: str) -> Floats:
    """Convert to aligned float64, refusing what is not a real number."""
    array = plain_array(values, name)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got dtype {array.dtype}")
    return array.astype(np.float64, copy=not array.flags.aligned)


def magnitudes(values: ArrayLike, name: str) -> Floats:
    """Real values as they are, and complex ones by their modulus."""
    return real_array(np.abs(values) if np.iscomplexobj(values) else values, name)


def strengths(lam: ArrayLike, name: str = "lam") -> Floats:
    """Check strengths, which are finite and at least 0."""
    array = real_array(lam, name)
    return _refuse_unless((array >= 0) & (array < np.inf), array, f"{name} must be in [0, inf)")


def steps(step: ArrayLike) -> Floats:
    """Check steps, which are finite and positive."""
    array = real_array(step, "step")
    return _refuse_unless((array > 0) & (array < np.inf), array, "step must be in (0, inf)")


def _refuse_unless(valid: Any, array: Floats, rule: str) -> Floats:
    if not valid.all():
        raise ValueError(f"{rule}, got {array[~valid].flat[0]}")
    return array

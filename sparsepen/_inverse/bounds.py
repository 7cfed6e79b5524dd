"""Limits on the elements of x."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._inverse.arrays import Array, broadcast
from sparsepen._penalties.arguments import real_array
from sparsepen._utils.typing import Floats

Limits: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]


class Box(NamedTuple):
    """Lower and upper limits: both of shape (), or both of x's shape."""

    lower: Floats
    upper: Floats

    @property
    def is_uniform(self) -> bool:
        """Whether all elements have the same limits."""
        return self.lower.ndim == 0

    def clip(self, x: Floats) -> Floats:
        """Move x into the box, in place."""
        return np.clip(x, self.lower, self.upper, out=x)


def check_box(bounds: Any, x: Array) -> Box | None:
    """Check ``(lower, upper)``, in which None means no bound, for unknowns like `x`."""
    if bounds is None:
        return None
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (lower, upper), got {bounds!r:.60}") from None
    if np.iscomplexobj(x):
        raise TypeError(
            "bounds need a real x, and x is complex. For a real x with complex measurements, give "
            "A as a function whose adjoint returns the real part."
        )
    lower = real_array(-np.inf if lower is None else lower, "bounds[0]")
    upper = real_array(np.inf if upper is None else upper, "bounds[1]")
    if lower.ndim or upper.ndim:
        lower, upper = broadcast(lower, "bounds[0]", x, "x"), broadcast(upper, "bounds[1]", x, "x")
    box = Box(lower, upper)
    require(box, (lower <= upper) & (lower < np.inf) & (upper > -np.inf), "include a finite value")
    return box


def require(box: Box, holds: Any, rule: str) -> None:
    """Name the first element whose limits break a rule."""
    if not np.all(holds):
        index = np.unravel_index(np.argmin(holds), box.lower.shape)
        where = "" if box.is_uniform else f" at {[int(i) for i in index]}"
        limits = f"[{box.lower[index]:g}, {box.upper[index]:g}]"
        raise ValueError(f"bounds must {rule}, got {limits}{where}")

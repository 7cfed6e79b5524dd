"""Each kind of penalty, bound to its strength, behind the one interface that the solvers use."""

import copy
import math
from typing import Any, TypeAlias

import numpy as np

from sparsepen._data.inputs.arrays import plain_array
from sparsepen._inverse.arrays import Array, Shrunk, as_numbers, broadcast, check_finite
from sparsepen._inverse.bounds import Box, check_box, require
from sparsepen._inverse.denoiser import Denoiser, variation
from sparsepen._inverse.operators import Operator
from sparsepen._inverse.separable import Separable
from sparsepen._inverse.tv import TV
from sparsepen._penalties.arguments import strengths
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalty
from sparsepen._utils.scalars import check_number

# A prox that is cut short carries on from its dual in the next iteration, but without momentum.
# So each cut doubles the limit on its steps, from the first of these to the second.
FIRST_STEP_LIMIT, LAST_STEP_LIMIT = 200, 3200


class Custom:
    """The user's own object."""

    box = None

    def __init__(self, penalty: Any, lam: Any) -> None:
        self.penalty, self.lam = penalty, lam

    def value(self, x: Array) -> float:
        """The penalty at x, which is infinite if x breaks a constraint."""
        values = as_numbers(self.penalty.value(x, self.lam), "the output of penalty.value")
        total = values.sum()
        if values.dtype == complex or not total > -math.inf:
            raise ValueError(f"penalty.value must be real and not NaN or -inf, got {total}")
        return float(total)

    def prox(self, z: Array, step: float, allowance: float) -> Shrunk:
        """Shrink z, which may be overwritten."""
        label = "the output of penalty.prox"
        x = as_numbers(self.penalty.prox(z, self.lam, step), label)
        if x.shape != z.shape:
            raise ValueError(f"{label} has shape {x.shape}, but x has shape {z.shape}")
        if x.dtype == complex and z.dtype != complex:
            raise TypeError(f"{label} is complex, but x is real")
        # The copy guards against an object that reuses its output.
        return Shrunk(check_finite(x, label).astype(z.dtype), None, 0.0)


class WarmTV:
    """Total variation, whose prox starts from the last one's dual."""

    def __init__(self, penalty: TV, lam: float, box: Box | None, x: Array) -> None:
        if np.iscomplexobj(x):
            raise TypeError(
                "TV does not support complex data, and x is complex. For a real image with complex "
                "measurements, give A as a function whose adjoint returns the real part."
            )
        self.penalty, self.lam, self.step_limit = penalty, lam, FIRST_STEP_LIMIT
        self.box = box
        self.denoisers = [
            Denoiser(channel.shape, penalty.isotropic, limits)
            for channel, limits in penalty._bounded_channels(x, "x", box)
        ]

    def value(self, x: Array) -> float:
        """The penalty at x."""
        channels = self.penalty._channels(x, "x")
        return self.lam * sum(variation(channel, self.penalty.isotropic) for channel in channels)

    def prox(self, z: Array, step: float, allowance: float) -> Shrunk:
        """Denoise z in place, aiming at a slack of at most `allowance`."""
        gap = allowance * step / len(self.denoisers)
        results = [
            denoiser.denoise(channel, self.lam * step, self.step_limit, gap=gap)
            for denoiser, channel in zip(
                self.denoisers, self.penalty._channels(z, "x"), strict=True
            )
        ]
        if any(result.gap > gap for result in results):
            self.step_limit = min(2 * self.step_limit, LAST_STEP_LIMIT)
        cost = self.lam * sum(result.variation for result in results)
        # A flattened channel is not its dual's image, but by strong convexity it is this near.
        drift = math.sqrt(2 * sum(result.gap for result in results if result.variation == 0))
        return Shrunk(z, cost, sum(result.gap for result in results) / step, drift)


Regulariser: TypeAlias = Separable | WarmTV | Custom


def with_strength(regulariser: Regulariser, lam: float) -> Regulariser:
    """The same penalty at another lam. The two share any warm state."""
    if isinstance(regulariser, Separable):
        return regulariser.changed(regulariser.penalty, lam)
    changed = copy.copy(regulariser)
    changed.lam = lam
    return changed


def bind(penalty: Any, lam: Any, bounds: Any, operator: Operator, x: Array) -> Regulariser:
    """Check a penalty, its strength and the bounds for unknowns like `x`."""
    box = check_box(bounds, x)
    if box is not None and isinstance(penalty, Penalty):
        require(box, (box.lower <= 0) & (box.upper >= 0), "include 0 under a separable penalty")
    if penalty is TV or (isinstance(penalty, str) and penalty.lower() == "tv"):
        raise TypeError(f"penalty must be a penalty object such as sparsepen.TV(), got {penalty!r}")
    if isinstance(penalty, str | type):
        check_penalty(penalty)
    if not all(callable(getattr(penalty, name, None)) for name in ("value", "prox")):
        raise TypeError(
            "penalty must be one of sparsepen's, such as L1() or TV(), or an object with "
            f"value(x, lam) and prox(z, lam, step), got {penalty!r}"
        )
    is_compiled = isinstance(penalty, Penalty) and penalty._is_compiled
    if shape := plain_array(lam, "lam").shape:
        if not is_compiled:
            raise TypeError(
                f"lam must be a real number, got shape {shape}: only sparsepen's separable "
                "penalties take an array"
            )
        lam = strengths(lam).copy()
        broadcast(lam, "lam", x, "x")
    else:
        lam = check_number(lam, "lam", 0, ends="[)")
    # A subclass's own maps are called where a penalty of the user's own would be taken.
    if is_compiled and (not penalty._overrides or box or shape):
        return Separable(penalty, lam, box, operator)
    if type(penalty) is TV:
        return WarmTV(penalty, lam, box, x)
    if box is not None:
        raise TypeError("bounds do not go with a penalty of your own; put them in its prox")
    return Custom(penalty, lam)

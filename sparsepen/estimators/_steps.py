"""Curves as scikit-survival's scorers take them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsepen._utils.typing import Floats


@dataclass(frozen=True, eq=False)
class StepFunction:
    """It is `start` before ``x[0]``, and ``y[k]`` from ``x[k]`` on."""

    x: Floats
    y: Floats
    start: float

    def __call__(self, times: ArrayLike) -> Any:
        """The values at a time, or at an array of them."""
        return np.append(self.start, self.y)[self.x.searchsorted(np.asarray(times), "right")]


def step_functions(times: Floats, values: Floats, start: float) -> NDArray[np.object_]:
    """One function for each row of values."""
    return np.fromiter((StepFunction(times, row, start) for row in values), object, len(values))

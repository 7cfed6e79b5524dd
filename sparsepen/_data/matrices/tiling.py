"""Cutting work into pieces that suit BLAS, the kernels and Ctrl-C."""

import math
import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._kernels.kkt.products import N_LANES
from sparsepen._utils.team import team_size
from sparsepen._utils.typing import Floats, Singles

# Multiply-adds in one call of BLAS, which Ctrl-C cannot interrupt.
MAX_CALL_WORK = 4e9
COPIED_VALUES = 2**21  # of X, at a time, where columns or rows are gathered: 16 MB


def spans(length: int, step: int) -> list[slice]:
    """Cut a range into nearly equal slices of at most `step`."""
    count = max(-(-length // max(step, 1)), 1)
    return [slice(length * k // count, length * (k + 1) // count) for k in range(count)]


def cuts(length: int, step: int) -> list[slice]:
    """Cut a range at the multiples of `step`."""
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def shares(length: int, work_each: float) -> list[slice]:
    """Cut a range of independent items among the team, and so that Ctrl-C is seen in time."""
    step = -(-length // team_size(length * work_each))
    return spans(length, min(step, int(MAX_CALL_WORK / max(work_each, 1))))


def sum_in_order(terms: Iterable[Floats]) -> Floats:
    """Add arrays into the first."""
    return reduce(operator.iadd, terms)


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector load straddles two."""
    spare = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -spare.ctypes.data % 64
    return spare[start : start - 64].view(dtype).reshape(shape)


def lane_groups(vectors: Floats) -> list[tuple[slice, Singles]]:
    """Cut rows into the groups that the product kernels take, each transposed and padded."""
    groups = spans(len(vectors), N_LANES)
    blocks = aligned_zeros((len(groups), vectors.shape[1], N_LANES), np.float32)
    for group, lanes in zip(groups, blocks, strict=True):
        lanes[:, : group.stop - group.start] = vectors[group].T
    return list(zip(groups, blocks, strict=True))

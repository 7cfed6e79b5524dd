"""A 16-bit copy of a dense X's standardised columns, for approximate passes three times as fast."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.matrices.statistics import Scaling
from sparsepen._data.matrices.tiling import MAX_CALL_WORK, aligned_zeros, spans
from sparsepen._kernels.kkt import quantised
from sparsepen._utils.typing import Floats, Indices, Singles

# The norm that a unit vector is given before rounding. The rest of 2**15 is room for error.
NORM = 32000.0
# The error grows as the root of the rows, and gradients shrink as fast. Beyond this it is too large.
MOST_ROWS = 8192


class QuantisedCopy:
    """The columns that `scaling` gives, whose norms under `weights` are 1 or 0.

    Attributes
    ----------
    precision : float
        Bounds the error of `neg_gradients`.
    """

    def __init__(
        self, tiles: Iterable[tuple[slice, slice, NDArray[Any]]], weights: Floats, scaling: Scaling
    ) -> None:
        n, p = len(weights), len(scaling.gain)
        self.roots, gain = np.sqrt(weights), NORM * scaling.gain
        self.rows = aligned_zeros((p, _round_up(n, quantised.ROW_STEP)), np.int16)
        for rows, columns, tile in tiles:
            shifts = scaling.origin[columns], scaling.remainder[columns]
            quantised.fill(tile, *shifts, gain[columns], self.roots[rows], self.rows[columns, rows])
        # Each side's rounding error has a norm of at most half the root of n.
        self.precision = 1.01 * np.sqrt(n) / NORM

    def neg_gradients(self, vectors: Floats, features: Indices | None = None) -> Singles:
        """The weighted inner products with each row of `vectors`, whose norms are at most 1."""
        rows, (count, n) = self.rows, vectors.shape
        rounded = aligned_zeros((_round_up(count, quantised.VECTOR_GROUP), rows.shape[1]), np.int16)
        np.rint(vectors * (NORM * self.roots), out=rounded[:count, :n], casting="unsafe")
        out = np.empty((len(rounded), len(rows if features is None else features)), np.float32)
        for part in spans(out.shape[1], int(MAX_CALL_WORK / rounded.size)):
            source, chosen = (rows[part], None) if features is None else (rows, features[part])
            quantised.multiply(source, chosen, NORM**-2, rounded, out[:, part])
        return out[:count]


def _round_up(count: int, step: int) -> int:
    return -(-count // step) * step

"""A 16-bit copy of a dense X's standardised columns, for approximate passes three times as fast."""

from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.matrices.statistics import Scaling
from sparsepen._data.matrices.tiling import aligned_zeros, shares
from sparsepen._kernels.kkt import quantised
from sparsepen._utils.team import share_out
from sparsepen._utils.typing import Floats, Indices, Singles

# The norm that a unit vector is given before rounding. The rest of 2**15 is room for error.
NORM = 32000.0
# The error grows as the root of the rows, and gradients shrink as fast. Beyond this it is too much.
MOST_ROWS = 8192
MOST_GAIN = 100  # by which a fold may magnify a column's error, which then costs exact products
INTEGER_SPEED = 4  # of these products, over those in double precision


class QuantisedCopy:
    """The columns that `scaling` gives, whose norms under `weights` are 1 or 0.

    Attributes
    ----------
    precision : ndarray
        Bounds each column's error in `neg_gradients`.
    """

    def __init__(self, weights: Floats, scaling: Scaling) -> None:
        n, p = len(weights), len(scaling.gain)
        self.roots, self.scaling = np.sqrt(weights), scaling
        self.rows = aligned_zeros((p, _round_up(n, quantised.ROW_STEP)), np.int16)
        # Each side's rounding error has a norm of at most half the root of n.
        self.precision = np.full(p, 1.01 * np.sqrt(n) / NORM)
        self.gains: Singles | None = None  # from the stored columns to those that it stands for

    def reweighted(self, weights: Floats, scaling: Scaling) -> Self | None:
        """The same storage for some of the rows, unless their columns are far smaller.

        If the columns are centred, the vectors must be too, since the centres differ.
        """
        whole, other = self.scaling.gain, copy(self)
        ratios = np.divide(weights, self.roots**2, out=np.zeros(len(weights)), where=weights > 0)
        gains = np.divide(scaling.gain, whole, out=np.zeros(len(whole)), where=whole > 0)
        gains *= np.sqrt(ratios.max())
        if not gains.max() <= MOST_GAIN or scaling.gain[whole == 0].any():
            return None
        other.roots = self.roots * ratios / np.sqrt(ratios.max())
        other.precision, other.gains = self.precision * gains, gains.astype(np.float32)
        return other

    def fill(self, rows: slice, columns: slice, tile: NDArray[Any]) -> None:
        """Round one tile of X into its place."""
        own, out = self.scaling[columns], self.rows[columns, rows]
        quantised.fill(tile, own.origin, own.remainder, NORM * own.gain, self.roots[rows], out)

    def neg_gradients(self, vectors: Floats, features: Indices | None = None) -> Singles:
        """The weighted inner products with each row of `vectors`, whose norms are at most 1."""
        rows, (count, n) = self.rows, vectors.shape
        rounded = aligned_zeros((_round_up(count, quantised.VECTOR_GROUP), rows.shape[1]), np.int16)
        np.rint(vectors * (NORM * self.roots), out=rounded[:count, :n], casting="unsafe")
        out = np.empty((len(rounded), len(rows if features is None else features)), np.float32)

        def multiply(part: slice) -> None:
            source, chosen = (rows[part], None) if features is None else (rows, features[part])
            quantised.multiply(source, chosen, NORM**-2, rounded, out[:, part])

        share_out(multiply, shares(out.shape[1], rounded.size / INTEGER_SPEED))
        if self.gains is not None:
            out[:count] *= self.gains if features is None else self.gains[features]
        return out[:count]


def _round_up(count: int, step: int) -> int:
    return -(-count // step) * step

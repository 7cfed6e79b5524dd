"""What matrices in files have in common: all but their passes come from reading some columns."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sparsepen._data.matrices.columns import DenseColumns
from sparsepen._data.matrices.dense import DenseMatrix, centred_products, standardised
from sparsepen._data.matrices.statistics import Profile, Scaling
from sparsepen._data.matrices.streamed import StreamedMatrix
from sparsepen._data.matrices.tiling import cuts, spans, sum_in_order
from sparsepen._kernels.linalg import sums
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices

SLAB = 2**22  # values that are read at a time, unless the file's own chunks are larger
MOST_MULTIPLIED = 2048  # columns that are read together, so that their bands are not too thin


class FileMatrix(StreamedMatrix):
    """A matrix that is never in memory whole.

    Attributes
    ----------
    source : str
        How an error message refers to the file.
    row_step : int
        Reading is quickest between multiples of this many rows.
    """

    source: str
    row_step: int

    @abstractmethod
    def _gather(self, features: Indices, rows: slice) -> Floats:
        """Read a band of some rising columns into the rows of a new array."""

    @contextmanager
    def _reading(self, part: object = None) -> Iterator[None]:
        checkpoint()
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # each library has its own, and few of them name the file
            raise OSError(f"cannot read X from {part or self.source}: {error}") from error

    def bands(self, width: int | None = None) -> list[slice]:
        height = SLAB // max(self.shape[1] if width is None else width, 1)
        return cuts(self.shape[0], max(height // self.row_step, 1) * self.row_step)

    def columns(self, features: Indices, scaling: Scaling) -> DenseColumns:
        distinct, places = np.unique(features, return_inverse=True)
        values = self._gather(distinct, slice(0, self.shape[0]))
        return standardised(
            values if np.array_equal(distinct, features) else values[places], scaling
        )

    def times(self, features: Indices, coef: Floats, rows: Indices | None = None) -> Floats:
        rows = np.arange(self.shape[0]) if rows is None else rows
        out = np.zeros((len(rows), coef.shape[1]))
        for part in spans(len(features), min(SLAB // self.row_step, MOST_MULTIPLIED)):
            for places, values in self._in_rows(features[part], rows):
                out[places] += values.T @ coef[part]
        return out

    def _in_rows(self, features: Indices, rows: Indices) -> Iterator[tuple[Indices, Floats]]:
        """For each band that has some of the rows: their places, and their values by column."""
        for band in self.bands(len(features)):
            (places,) = ((rows >= band.start) & (rows < band.stop)).nonzero()
            if len(places):
                yield places, self._gather(features, band).take(rows[places] - band.start, axis=1)

    def covariance(self, weights: Floats, profile: Profile, gain: Floats) -> Floats:
        everything = np.arange(self.shape[1])
        total = sum_in_order(
            centred_products(self._gather(everything, band).T, weights[band], profile.origin)
            for band in self.bands()
        )
        sums.adjust_products(total, 1.0, -1, profile.remainder, gain, total)
        return total

    def rows(self, rows: Indices) -> DenseMatrix:
        values = np.empty((self.shape[1], len(rows)))
        for places, own in self._in_rows(np.arange(self.shape[1]), rows):
            values[:, places] = own
        return DenseMatrix(values.T, self.names)

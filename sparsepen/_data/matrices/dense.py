"""Dense X, in memory or mapped from a file. It is read in tiles and never copied whole."""

from collections.abc import Callable, Iterator, Sequence
from mmap import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.matrices.coded import CodedColumns, pack
from sparsepen._data.matrices.columns import DenseColumns
from sparsepen._data.matrices.quantised import MOST_ROWS, QuantisedCopy
from sparsepen._data.matrices.requests import Products, Request, Sums
from sparsepen._data.matrices.statistics import Profile, Scaling
from sparsepen._data.matrices.streamed import StreamedMatrix
from sparsepen._data.matrices.tiling import MAX_CALL_WORK, lane_groups, shares, spans, sum_in_order
from sparsepen._kernels.kkt import products
from sparsepen._kernels.linalg import sums
from sparsepen._utils.caching import cached_property
from sparsepen._utils.team import share_out, shared
from sparsepen._utils.typing import Floats, Indices, Names, Singles

Tile = tuple[slice, slice, NDArray[Any]]  # rows, columns and values
Visit = Callable[[slice, slice, NDArray[Any]], None]

SHARED_BLOCKS = 2  # of rows, at least, for the threads that form a very tall X's covariance
CONVERTED_TILE = 2**17  # values in a tile that must be copied: small enough to stay in cache
DIRECT_TILE = 2**24  # values in a tile that is used in place
# X'X - n mean mean' loses this factor of accuracy at most. Beyond it, tiles are centred first.
MAX_CANCELLATION = 1e3
SMALL_COPY = 2**26  # bytes; a larger one must be at most half the size of X
# A matrix of this many values, of which at most this share is nonzero, is quicker as a sparse one.
LEAST_COMPACTED, MOST_NONZERO = 2**20, 0.08
SAMPLED = 97  # rows and columns from which that share is first estimated


def dense_precision(n_rows: int) -> float:
    """`Matrix.precision`, from the number of additions on the way to one product."""
    additions = min(n_rows, products.LONGEST_SUM) + 2 * n_rows / products.SHORTEST_SUM
    return (additions + 6) * float(np.finfo(np.float32).eps) / 2


def is_mapped(array: Any) -> bool:
    """Whether it is a view of a memory map."""
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array.obj if isinstance(array, memoryview) else array, mmap)


def standardised(values: Floats, scaling: Scaling) -> DenseColumns:
    """Scale in place the columns that have been copied into the rows of `values`."""
    if scaling.origin.any() or scaling.remainder.any():
        values -= scaling.origin[:, None]
        values -= scaling.remainder[:, None]
    values *= scaling.gain[:, None]
    return DenseColumns(values)


def centred_products(block: NDArray[Any], weights: Floats | None, origin: Floats) -> Floats:
    """The sums of products of some rows' columns about their origins."""
    block = np.subtract(block, origin, dtype=np.float64)
    if weights is not None:
        block *= np.sqrt(weights)[:, None]
    return block.T @ block


class DenseMatrix(StreamedMatrix):
    """A two-dimensional NumPy array of real numbers."""

    def __init__(self, array: NDArray[Any], names: Names | None = None) -> None:
        self.array, self.names, self.shape = array, names, (array.shape[0], array.shape[1])
        self.values = array
        self.by_column = abs(array.strides[0]) <= abs(array.strides[1])
        self.precision, self.is_costly = dense_precision(len(array)), is_mapped(array)

    @property
    def _lossless_float(self) -> type:
        return np.float32 if np.can_cast(self.array.dtype, np.float32) else np.float64

    @property
    def converts_tiles(self) -> bool:  # type: ignore[override]
        return not self._is_ready(np.float64)

    def _is_ready(self, dtype: Any) -> bool:
        """Whether BLAS and the kernels can read the array as it is."""
        near, far = self.array.strides if self.by_column else self.array.strides[::-1]
        run = self.shape[0 if self.by_column else 1]
        packed = near == self.array.itemsize and far >= run * near
        return self.array.dtype == dtype and self.array.flags.aligned and packed

    def _tiles(self, dtype: Any, strip: slice) -> Iterator[Tile]:
        """The tiles of a strip of columns, in memory order. Their heights ignore the strip."""
        (n, p), ready = self.shape, self._is_ready(dtype)
        size = DIRECT_TILE if ready else CONVERTED_TILE
        if ready and n * p <= size:
            yield slice(0, n), strip, self.array[:, strip]
            return
        # Long runs of memory, but both sides large enough for a matrix product to be efficient.
        run = min(n if self.by_column else p, size // (512 if ready else 64))
        height, width = (run, size // run) if self.by_column else (size // run, run)
        within = spans(strip.stop - strip.start, width)
        parts = [slice(strip.start + part.start, strip.start + part.stop) for part in within]
        tiles = [(rows, columns) for rows in spans(n, height) for columns in parts]
        if self.by_column:
            tiles.sort(key=lambda tile: tile[1].start)
        for rows, columns in tiles:
            tile = self.array[rows, columns]
            order: Any = "F" if self.by_column else "C"
            yield rows, columns, tile if ready else tile.astype(dtype, order)

    def _pass(self, dtype: Any, *visits: Visit) -> None:
        """Visit every tile. Each thread takes whole columns."""

        def visit_strip(strip: slice) -> None:
            for tile in self._tiles(dtype, strip):
                for visit in visits:
                    visit(*tile)

        share_out(visit_strip, shares(self.shape[1], self.shape[0]))

    def _answer(self, requests: Sequence[Request]) -> list[Any]:
        answers, visits, dtype = list[Any](), list[Visit](), self._lossless_float
        for request in requests:
            if isinstance(request, Sums):
                answers.append(np.zeros((4, self.shape[1])))
                visits.append(self._summing(request, answers[-1]))
                dtype = np.float64
            elif isinstance(request, Products):
                answers.append(np.zeros((len(request.vectors), self.shape[1]), np.float32))
                visits.append(self._multiplying(request, answers[-1]))
            else:
                answers.append(request.on_strip(self, slice(0, self.shape[1])))
        if visits:
            self._pass(dtype, *visits)
        return answers

    def _summing(self, request: Sums, out: Floats) -> Visit:
        weights, y, origin, totals = request.weights, request.y, out[0], out[1:]
        origin[:] = self.array[weights.argmax()]

        def add(rows: slice, columns: slice, tile: NDArray[Any]) -> None:
            sums.add_dense(tile, origin[columns], weights[rows], y[rows], totals, columns.start)

        return add

    def _multiplying(self, request: Products, out: Singles) -> Visit:
        groups, scaling = lane_groups(request.vectors), request.scaling

        def add(rows: slice, columns: slice, tile: NDArray[Any]) -> None:
            origin, gain = scaling.origin[columns], scaling.gain[columns]
            for group, lanes in groups:
                products.add_dense(tile, origin, gain, lanes[rows], out[group, columns])

        return add

    def _first_nonfinite(self) -> tuple[int, int, float] | None:
        if self.array.dtype.kind != "f":
            return None
        places = []
        for rows, columns, tile in self._tiles(self._lossless_float, slice(0, self.shape[1])):
            finite = np.isfinite(tile)
            if not finite.all():
                i, j = np.unravel_index(finite.argmin(), finite.shape)
                places.append((rows.start + int(i), columns.start + int(j), float(tile[i, j])))
        return min(places, default=None)

    def covariance(self, weights: Floats, profile: Profile, gain: Floats) -> Floats:
        (n, p), mean = self.shape, profile.mean
        uniform = not np.count_nonzero(weights - weights[0])
        mild = not np.count_nonzero(gain[mean * mean > MAX_CANCELLATION * profile.variance])
        in_place = uniform and mild and self._is_ready(np.float64)
        height = 2 * MAX_CALL_WORK / p**2 if in_place else min(2**20 / p, MAX_CALL_WORK / p**2)
        height = min(height, max(n / SHARED_BLOCKS, 8 * p) + 1)

        def products_of(rows: slice) -> Floats:
            block = self.array[rows]
            if in_place:
                return block.T @ block
            return centred_products(block, None if uniform else weights[rows], profile.origin)

        total = sum_in_order(shared(products_of, spans(n, max(int(height), 256))))
        factor, shift = weights[0] if uniform else 1.0, mean if in_place else profile.remainder
        sums.adjust_products(total, factor, -1, shift, gain, total)
        return total

    def sparse_copy(self) -> Any:
        """A map stays on disk."""
        (n, p), array = self.shape, self.array
        if n * p < LEAST_COMPACTED or self.is_costly:
            return None
        sample = array[:: n // SAMPLED + 1, :: p // SAMPLED + 1]
        if np.count_nonzero(sample) > MOST_NONZERO * sample.size:
            return None
        from scipy.sparse import csr_array

        runs, parts, room = array.T if self.by_column else array, [], 1.5 * MOST_NONZERO * n * p
        for part in spans(len(runs), CONVERTED_TILE // runs.shape[1]):
            parts.append(np.flatnonzero(runs[part] != 0) + part.start * runs.shape[1])
            if (room := room - len(parts[-1])) < 0:
                return None
        major, minor = np.divmod(np.concatenate(parts), runs.shape[1])
        starts = major.searchsorted(np.arange(len(runs) + 1))
        stored = csr_array((runs[major, minor].astype(np.float64), minor, starts), runs.shape)
        return stored.T if self.by_column else stored

    def quantised(self, weights: Floats, scaling: Scaling) -> QuantisedCopy | None:
        affordable = 2 * self.array.size <= max(self.array.nbytes / 2, SMALL_COPY)
        if len(weights) > MOST_ROWS or not affordable or self.is_costly:
            return None
        copy = QuantisedCopy(weights, scaling)
        self._pass(self._lossless_float, copy.fill)
        return copy

    def columns(self, features: Indices, scaling: Scaling) -> DenseColumns:
        return standardised(self._gather(features), scaling)

    @cached_property
    def has_codes(self) -> bool:  # type: ignore[override]
        """Integers or booleans from 0 to 3. A map would have to be read to find out."""
        array = self.array
        return (
            array.dtype.kind in "biu"
            and not self.is_costly
            and 0 <= array.min() <= array.max() <= 3
        )

    def coded_columns(self, features: Indices, scaling: Scaling) -> CodedColumns:
        levels = np.tile(np.arange(4.0), (len(features), 1))
        return CodedColumns.standardised(
            pack(self.array.T[features]), levels, self.shape[0], scaling
        )

    def _gather(self, features: Indices) -> Floats:
        """Copy columns into the rows of a new array."""
        if self.by_column:
            return np.ascontiguousarray(self.array.T[features], dtype=np.float64)
        values = np.empty((len(features), self.shape[0]))
        for rows in spans(self.shape[0], max(2**15 // max(len(features), 1), 8)):
            block = self.array[rows]
            # `take` is the faster, but copies a block that is not contiguous.
            picked = block.take(features, axis=1) if block.flags.carray else block[:, features]
            values[:, rows] = picked.T
        return values

    def times(self, features: Indices, coef: Floats, rows: Indices | None = None) -> Floats:
        out = np.empty((self.shape[0] if rows is None else len(rows), coef.shape[1]))
        columns = slice(None) if len(features) == self.shape[1] else features
        for part in spans(len(out), max(2**18 // max(len(features), 1), 16)):
            if rows is None:
                block = self.array[part, columns]
            else:
                block = self.array[np.ix_(rows[part], features)]
            np.matmul(block.astype(np.float64, copy=False), coef, out=out[part])
        return out

    def rows(self, rows: Indices) -> "DenseMatrix":
        if len(rows) and (np.diff(rows) == 1).all():
            return DenseMatrix(self.array[rows[0] : rows[-1] + 1], self.names)
        picked = (
            self.array.T.take(rows, axis=1).T if self.array.T.flags.carray else self.array[rows]
        )
        return DenseMatrix(picked, self.names)

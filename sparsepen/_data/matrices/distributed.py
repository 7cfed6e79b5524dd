"""A wide Dask X. It stays on the workers, which treat each block as a dense matrix."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from sparsepen._data.arrays import check_shape, column_names, real_values
from sparsepen._data.chunks import as_array, known_shape
from sparsepen._data.frames import check_no_factors
from sparsepen._data.lazy import refuse_unordered, shuffles
from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.columns import DenseColumns
from sparsepen._data.matrices.dense import DenseMatrix, dense_precision
from sparsepen._data.matrices.statistics import Profile, Scaling
from sparsepen._utils.extras import require
from sparsepen._utils.typing import Floats, Indices, Singles


class DistributedMatrix(Matrix):
    """Any chunking of a dense Dask array or data frame, on the active scheduler."""

    def __init__(self, X: Any) -> None:
        self.dask = require("dask", "A Dask X")
        known_shape(X)
        if shuffles(X):
            refuse_unordered("X", "it cannot be read in the several passes that a wide fit takes")
        self.names = column_names(X)
        if self.names is not None:
            check_no_factors(X._meta, self.names, "a Dask frame")
        self.array = as_array(X)
        self.shape = self.array.shape
        check_shape(self.shape)
        if not isinstance(self.array._meta, np.ndarray):
            raise TypeError(
                "a wide Dask X must have dense NumPy chunks; compute a sparse one first"
            )
        self.precision = dense_precision(self.shape[0] + 64 * len(self.array.chunks[0]))
        self.row_spans, self.column_spans = (
            [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
            for sizes in self.array.chunks
        )
        self.blocks = self.array.to_delayed()

    def _strips(
        self,
        task: Callable[..., Any],
        join: Callable[[list[Any]], Any],
        by_row: Callable[[slice], Any],
        by_strip: dict[int, Any],
    ) -> tuple[Any, ...]:
        """Run ``task(block, row argument, strip argument)``, and join down each chosen strip."""
        delayed = self.dask.delayed
        rows = {
            i: delayed(by_row(span), traverse=False)
            for i, span in enumerate(self.row_spans)
            if span.stop > span.start
        }
        return self.dask.compute(
            *(
                delayed(join)([delayed(task)(self.blocks[i, j], rows[i], given) for i in rows])
                for j, given in by_strip.items()
            )
        )

    def _every_strip(self, argument: Callable[[int], Any]) -> dict[int, Any]:
        return {
            j: argument(j) for j, span in enumerate(self.column_spans) if span.stop > span.start
        }

    def _split(self, features: Indices) -> dict[int, tuple[Indices, Indices]]:
        """For each strip that has some of them: their places in `features`, and in the strip."""
        starts = np.array([span.start for span in self.column_spans])
        strips = np.searchsorted(starts, features, "right") - 1
        places = {int(j): np.flatnonzero(strips == j) for j in np.unique(strips)}
        return {j: (at, features[at] - starts[j]) for j, at in places.items()}

    def _sums(self, weights: Floats, y: Floats) -> tuple[Floats, Floats]:
        strips = self._strips(
            _block_sums,
            _join_sums,
            lambda rows: np.stack([weights[rows], y[rows]]),
            self._every_strip(lambda _: None),
        )
        joined = np.hstack(strips)
        return joined[0], joined[1:]

    def _first_nonfinite(self) -> tuple[int, int, float] | None:
        firsts = self._every_strip(lambda j: self.column_spans[j].start)
        return _earliest(list(self._strips(_find_nonfinite, _earliest, lambda s: s.start, firsts)))

    def covariance(self, weights: Floats, profile: Profile, gain: Floats) -> Floats:
        """See `Matrix`. Only a small X comes here: a tall one is reduced on the workers."""
        return _dense(self.array.compute()).covariance(weights, profile, gain)

    def products(self, vectors: Floats, scaling: Scaling) -> Singles:
        """See `Matrix`."""
        strips = self._every_strip(lambda j: scaling[self.column_spans[j]])
        return np.hstack(self._strips(_products, sum, lambda rows: vectors[:, rows], strips))

    def exact_products(self, features: Indices, vectors: Floats, scaling: Scaling) -> Floats:
        """See `Matrix`."""
        split, out = self._split(features), np.empty((len(vectors), len(features)))
        wanted = {j: (local, scaling[features[at]]) for j, (at, local) in split.items()}
        strips = self._strips(_exact_products, sum, lambda rows: vectors[:, rows], wanted)
        for (at, _), strip in zip(split.values(), strips, strict=True):
            out[:, at] = strip
        return out

    def columns(self, features: Indices, scaling: Scaling) -> DenseColumns:
        """See `Matrix`."""
        split, values = self._split(features), np.empty((len(features), self.shape[0]))
        wanted = {j: (local, scaling[at]) for j, (at, local) in split.items()}
        strips = self._strips(_columns, np.hstack, lambda _: 0, wanted)
        for (at, _), strip in zip(split.values(), strips, strict=True):
            values[at] = strip
        return DenseColumns(values)

    def times(self, features: Indices, coef: Floats, rows: Indices | None = None) -> Floats:
        """See `Matrix`."""
        wanted = {j: (local, coef[at]) for j, (at, local) in self._split(features).items()}
        out = sum(
            self._strips(_times, np.vstack, lambda _: 0, wanted), np.zeros((self.shape[0], 1))
        )
        return np.broadcast_to(out, (len(out), coef.shape[1]))[
            slice(None) if rows is None else rows
        ]

    def rows(self, rows: Indices) -> DenseMatrix:
        """See `Matrix`."""
        return DenseMatrix(_dense(self.array[rows].compute()).array, self.names)


# What follows runs on the workers.


def _dense(block: Any) -> DenseMatrix:
    return DenseMatrix(real_values(block, "X"))


def _block_sums(block: Any, rows: Floats, _: None) -> tuple[Floats, Floats, Floats]:
    weights, y = rows
    return *_dense(block)._sums(weights, y), np.array([weights.max(), weights.sum(), weights @ y])


def _join_sums(parts: list[tuple[Floats, Floats, Floats]]) -> Floats:
    """Move each block's sums to the origin of the heaviest row, and add them up."""
    origin = max(parts, key=lambda part: part[2][0])[0]
    total = np.zeros((3, len(origin)))
    with np.errstate(invalid="ignore", over="ignore"):  # the client names what is not finite
        for own, (first, second, cross), (_, weight, y_sum) in parts:
            d = own - origin
            total += [first + weight * d, second + d * (2 * first + weight * d), cross + d * y_sum]
    return np.vstack([origin, total])


def _find_nonfinite(block: Any, row: int, column: int) -> tuple[int, int, float] | None:
    found = _dense(block)._first_nonfinite()
    return found and (row + found[0], column + found[1], found[2])


def _earliest(places: list[Any]) -> tuple[int, int, float] | None:
    return min(filter(None, places), default=None)


def _products(block: Any, vectors: Floats, scaling: Scaling) -> Singles:
    return _dense(block).products(vectors, scaling)


def _columns(block: Any, _: int, wanted: tuple[Indices, Scaling]) -> Floats:
    return _dense(block).columns(*wanted).values


def _exact_products(block: Any, vectors: Floats, wanted: tuple[Indices, Scaling]) -> Floats:
    return _dense(block).columns(*wanted).correlate(vectors)


def _times(block: Any, _: int, wanted: tuple[Indices, Floats]) -> Floats:
    return _dense(block).times(*wanted)

"""A Dask X. It stays on the workers, which treat each block as a dense matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sparsepen._data.dask.chunks import array_and_index, known_shape
from sparsepen._data.dask.lazy import check_order, is_lazy_frame
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import check_shape, column_names, real_values
from sparsepen._data.matrices.columns import DenseColumns
from sparsepen._data.matrices.dense import DenseMatrix, centred_products, dense_precision
from sparsepen._data.matrices.requests import Request
from sparsepen._data.matrices.statistics import Profile, Scaling
from sparsepen._data.matrices.streamed import StreamedMatrix
from sparsepen._data.matrices.tiling import spans
from sparsepen._kernels.linalg import sums
from sparsepen._utils.extras import require
from sparsepen._utils.typing import Floats, Indices, Mask

FAN_IN = 8  # results that one task merges


@dataclass(frozen=True)
class CentredProducts(Request):
    """The columns' weighted sums of products about their origins, for blocks of whole rows."""

    weights: Floats
    origin: Floats

    def for_rows(self, rows: slice) -> Floats:
        return self.weights[rows]

    def for_columns(self, columns: slice) -> Floats:
        return self.origin

    @staticmethod
    def on_block(block: DenseMatrix, by_row: Floats, by_column: Floats) -> Floats:
        return centred_products(block.array, by_row, by_column)


class DistributedMatrix(StreamedMatrix):
    """Any chunking of a dense Dask array or data frame, on the active scheduler."""

    def __init__(self, X: Any) -> None:
        self.dask = require("dask", "A Dask X")
        known_shape(X)
        check_order(X, "X", "it cannot be read in the several passes that this fit takes")
        self.names = column_names(X)
        if self.names is not None:
            Table(X._meta, self.names).check_no_factors("a Dask frame")
        self.array, self.index = array_and_index(X)
        self.shape = self.array.shape
        check_shape(self.shape)
        if not isinstance(self.array._meta, np.ndarray):
            raise TypeError(
                "a Dask X must have dense NumPy chunks, except for tall least squares; "
                "compute a sparse one first"
            )
        self.precision = dense_precision(self.shape[0] + 64 * len(self.array.chunks[0]))
        self.row_spans, self.column_spans = (
            [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
            for sizes in self.array.chunks
        )
        # Dask's optimiser for arrays loses tasks of some frames, such as those of a `loc`.
        self.may_optimise = not is_lazy_frame(X)
        self.blocks = self.array.to_delayed(optimize_graph=self.may_optimise)

    def _delay(
        self,
        task: Callable[..., Any],
        join: Callable[[list[Any]], Any],
        by_row: Callable[[slice], Any],
        by_strip: dict[int, Any],
    ) -> list[Any]:
        """Delay ``task(block, row argument, strip argument)``, and join down each chosen strip."""
        delayed = self.dask.delayed
        rows = {
            i: delayed(by_row(span), traverse=False)
            for i, span in enumerate(self.row_spans)
            if span.stop > span.start
        }
        strips = []
        for j, given in by_strip.items():
            parts = [delayed(_on_block)(task, self.blocks[i, j], rows[i], given) for i in rows]
            while join is Request.join and len(parts) > FAN_IN:  # a sum need not wait for all
                parts = [delayed(join)(parts[some]) for some in spans(len(parts), FAN_IN)]
            strips.append(delayed(join)(parts))
        return strips

    def _strips(self, *job: Any) -> tuple[Any, ...]:
        """Compute what `_delay` describes."""
        return self.dask.compute(*self._delay(*job))

    def _split(self, features: Indices) -> dict[int, tuple[Indices, Indices]]:
        """For each strip that has some of them: their places in `features`, and in the strip."""
        starts = np.array([span.start for span in self.column_spans])
        strips = np.searchsorted(starts, features, "right") - 1
        places = {int(j): np.flatnonzero(strips == j) for j in np.unique(strips)}
        return {j: (at, features[at] - starts[j]) for j, at in places.items()}

    def _answer(self, requests: Sequence[Request]) -> list[Any]:
        strips = {j: span for j, span in enumerate(self.column_spans) if span.stop > span.start}
        jobs = [
            self._delay(
                request.on_block,
                request.join,
                request.for_rows,
                {j: request.for_columns(span) for j, span in strips.items()},
            )
            for request in requests
        ]
        # In one graph, each block is computed once for all the requests.
        found = self.dask.compute(*jobs)
        return [request.assemble(own) for request, own in zip(requests, found, strict=True)]

    def covariance(self, weights: Floats, profile: Profile, gain: Floats) -> Floats:
        if len(self.column_spans) > 1:
            return DistributedMatrix(self.array.rechunk({1: -1})).covariance(weights, profile, gain)
        total = np.array(self.ask(CentredProducts(weights, profile.origin)))
        sums.adjust_products(total, 1.0, -1, profile.remainder, gain, total)
        return total

    def exact_products(self, features: Indices, vectors: Floats, scaling: Scaling) -> Floats:
        split, out = self._split(features), np.empty((len(vectors), len(features)))
        wanted = {j: (local, scaling[features[at]]) for j, (at, local) in split.items()}
        strips = self._strips(_exact_products, sum, lambda rows: vectors[:, rows], wanted)
        for (at, _), strip in zip(split.values(), strips, strict=True):
            out[:, at] = strip
        return out

    def columns(self, features: Indices, scaling: Scaling) -> DenseColumns:
        split, values = self._split(features), np.empty((len(features), self.shape[0]))
        wanted = {j: (local, scaling[at]) for j, (at, local) in split.items()}
        strips = self._strips(_columns, np.hstack, lambda _: 0, wanted)
        for (at, _), strip in zip(split.values(), strips, strict=True):
            values[at] = strip
        return DenseColumns(values)

    def times(self, features: Indices, coef: Floats, rows: Indices | None = None) -> Floats:
        wanted = {j: (local, coef[at]) for j, (at, local) in self._split(features).items()}
        kept = np.arange(self.shape[0]) if rows is None else np.unique(rows)

        def by_row(span: slice) -> Indices:
            return kept[slice(*kept.searchsorted([span.start, span.stop]))] - span.start

        out = np.zeros((len(kept), coef.shape[1]))
        self.n_passes += len(wanted) == len(self.column_spans)
        for strip in self._strips(_times, np.vstack, by_row, wanted):
            out += strip
        return out if rows is None or np.array_equal(rows, kept) else out[kept.searchsorted(rows)]

    def rows(self, rows: Indices) -> DenseMatrix:
        values = self.array[rows].compute(optimize_graph=self.may_optimise)
        return DenseMatrix(real_values(values, "X"), self.names)


class TallMatrix(DistributedMatrix):
    """A Dask X in blocks of whole rows, which only sums may leave."""

    is_remote = True

    def __init__(self, X: Any) -> None:
        super().__init__(X)
        if len(self.column_spans) > 1:
            names = self.names
            super().__init__(self.array.rechunk({0: "auto", 1: -1}))
            self.names = names


@dataclass(frozen=True)
class Ranges(Request):
    """Each column's least value, and minus its greatest, in the rows of each mask."""

    masks: Mask

    def for_rows(self, rows: slice) -> Mask:
        return self.masks[:, rows]

    @staticmethod
    def on_block(block: DenseMatrix, by_row: Mask, by_column: None) -> Floats:
        out = np.full((len(by_row), 2, block.shape[1]), np.inf)
        for mask, own in zip(by_row, out, strict=True):
            if len(values := block.array[mask]):
                own[:] = values.min(axis=0), -values.max(axis=0).astype(float)
        return out

    @staticmethod
    def join(parts: list[Floats]) -> Floats:
        return np.min(parts, axis=0)


# What follows runs on the workers.


def _on_block(task: Callable[..., Any], block: Any, *shares: Any) -> Any:
    return task(DenseMatrix(real_values(block, "X")), *shares)


def _columns(block: DenseMatrix, _: int, wanted: tuple[Indices, Scaling]) -> Floats:
    return block.columns(*wanted).values


def _exact_products(block: DenseMatrix, vectors: Floats, wanted: tuple[Indices, Scaling]) -> Floats:
    return block.columns(*wanted).correlate(vectors)


def _times(block: DenseMatrix, rows: Indices, wanted: tuple[Indices, Floats]) -> Floats:
    return block.times(*wanted, rows)

"""Cutting a Dask X, and the vectors that go with its rows, into chunks that match.

Left to itself, Dask optimises each collection apart. It would then compute their common ancestors
twice, merge partitions differently for each, and shuffle each into another order. So frames are
joined before they are simplified, their partitions are never merged, and arrays are not optimised.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.dask.lazy import (
    check_order,
    is_cut_by_size,
    is_distributed,
    is_lazy_frame,
    shuffles,
)
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import check_shape, frame_columns, real_values, row_index
from sparsepen._data.inputs.vectors import as_vector, compare_labels
from sparsepen._utils.extras import require
from sparsepen._utils.wording import counted


class Chunk(NamedTuple):
    """Some consecutive rows, in memory."""

    number: int
    start: int | None  # its first row, if that is known
    X: Any
    vectors: dict[str, Any]


def known_shape(X: Any) -> tuple[int | None, int]:
    """The shape, with None for a number of rows that only a pass could tell."""
    if hasattr(type(X), "columns"):
        check_shape((1, len(X.columns)))
        return None, len(X.columns)
    check_shape(X.shape if hasattr(X, "chunks") else (0,))
    if np.isnan(X.shape[1]):
        raise ValueError("X's number of columns is unknown; call X.compute_chunk_sizes() first")
    return None if np.isnan(X.shape[0]) else X.shape[0], X.shape[1]


def own_lengths(collection: Any) -> tuple[int, ...]:
    """The number of rows in each chunk, at the cost of a pass if they are unknown."""
    if is_lazy_frame(collection):
        return _of_each_index(len, collection)
    return _sized(collection).chunks[0]


def own_index(X: Any) -> Any:
    """`row_index`, also of a Dask frame, for which it takes a pass."""
    return _lengths_and_index(X)[1] if is_lazy_frame(X) else row_index(X)


def _sized(array: Any) -> Any:
    """A Dask array with known chunk sizes, leaving the caller's object as it was."""
    return copy(array).compute_chunk_sizes() if np.isnan(array.size) else array


def array_and_index(collection: Any, name: str = "X") -> tuple[Any, Any]:
    """A Dask array with known chunk sizes, and the row labels if it was a frame."""
    if not is_lazy_frame(collection):
        return _sized(collection), None
    dask, da = require("dask", "A Dask X"), require("dask.array", "A Dask X")
    width = (len(collection.columns),) if collection.ndim == 2 else ()
    meta = np.empty((0,) * collection.ndim)
    lengths, index = _lengths_and_index(collection)
    array = da.concatenate(
        [
            da.from_delayed(dask.delayed(_dense_values)(block, name), (n, *width), meta=meta)
            for block, n in zip(_blocks(collection), lengths, strict=True)
        ]
    )
    return array, index


def map_chunks(
    task: Callable[[Chunk], Any],
    X: Any,
    vectors: dict[str, Any],
    gather: Callable[[list[Any]], Any] = list,
) -> Any:
    """Run a task on each chunk of whole rows, and compute what `gather` makes of the delayed runs.

    A vector may be None or a scalar.
    """
    dask = require("dask", "A Dask X")
    n, _ = known_shape(X)
    if not is_lazy_frame(X) and X.numblocks[1] > 1:
        X = X.rechunk({1: -1} if n is None else {0: "auto", 1: -1})
    constant = {name: v for name, v in vectors.items() if v is None or np.isscalar(v)}
    alike = {name: v for name, v in vectors.items() if _is_cut_alike(v, X)}
    others = {name: v for name, v in vectors.items() if name not in constant | alike}
    _check_pairing(X, vectors)

    together = _together(X, *alike.values())
    lengths, index = (None, None) if n is None and not others else _measure(X, others)
    starts = [None] * len(together) if lengths is None else np.cumsum([0, *lengths]).tolist()
    cut = [_cut(vector, name, lengths or (), index) for name, vector in others.items()]
    run = partial(_on_worker, task, [*alike, *others], constant)
    runs = [
        dask.delayed(run)((k, starts[k]), blocks, *(pieces[k] for pieces in cut))
        for k, blocks in enumerate(together)
    ]
    # Labels are compared in the same pass, and come to the client only where they differ.
    compared = together if alike and is_lazy_frame(X) else []
    checks = [dask.delayed(_unequal_labels)(list(alike), blocks) for blocks in compared]
    result, unequal = dask.compute(gather(runs), checks)
    for name in alike:
        if pairs := [found[name] for found in unequal if name in found]:
            own, of_X = map(_end_to_end, zip(*pairs, strict=True))
            compare_labels(own, name, of_X)
    return result


def _unequal_labels(names: list[str], blocks: Any) -> dict[str, tuple[Any, Any]]:
    X, *alike = blocks
    pairs = zip(names, alike, strict=True)
    return {name: (v.index, X.index) for name, v in pairs if not v.index.equals(X.index)}


def in_memory(X: Any, **vectors: Any) -> tuple[Any, ...]:
    """X and its vectors, with any Dask collections among them computed so that their rows agree."""
    if not any(map(is_distributed, (X, *vectors.values()))):
        return X, *vectors.values()
    dask = require("dask", "A Dask X")
    _check_pairing(X, vectors)
    lazy = {name: v for name, v in vectors.items() if is_distributed(v)}
    if not (is_lazy_frame(X) and shuffles(X) and all(_is_in_step(v, X) for v in lazy.values())):
        values: tuple[Any, ...] = (X, *vectors.values())
        for kind in is_lazy_frame, is_distributed:  # Dask warns if frames and arrays go together
            chosen = {k: v for k, v in enumerate(values) if kind(v)}
            (done,) = dask.compute(chosen, optimize_graph=not shuffles(X))
            values = tuple(done.get(k, v) for k, v in enumerate(values))
        return values
    concat = require("dask.dataframe.dispatch", "A Dask X").concat
    by_chunk = dask.compute(*_together(X, *lazy.values()))
    frame, *whole = (concat(list(blocks)) for blocks in zip(*by_chunk, strict=True))
    return frame, *(vectors | dict(zip(lazy, whole, strict=True))).values()


def _check_pairing(X: Any, vectors: dict[str, Any]) -> None:
    """Check the order of X and of each vector that is not computed with it."""
    apart = {name: v for name, v in vectors.items() if not (_is_constant(v) or _is_in_step(v, X))}
    if apart:
        check_order(X, "X", f"{next(iter(apart))} cannot be paired with X")
    for name, vector in apart.items():
        check_order(vector, name, f"{name} cannot be paired with X")


def _is_constant(vector: Any) -> bool:
    """Whether a vector suits any order of the rows."""
    if isinstance(vector, np.ndarray) and vector.ndim and vector.dtype.kind in "biuf":
        return bool((vector == vector[:1]).all())
    return vector is None or np.isscalar(vector)


def _is_in_step(vector: Any, X: Any) -> bool:
    """Whether a vector has X's partitions, and passes through the very shuffles that X does."""
    return is_distributed(X) and _is_cut_alike(vector, X) and shuffles(vector) == shuffles(X)


def _on_worker(task: Any, names: list[str], constant: Any, at: Any, blocks: Any, *cut: Any) -> Any:
    """Gather a chunk's pieces. `at` is its number and its first row."""
    X, *alike = blocks
    if (index := row_index(X)) is not None:  # the client warns of their order, and only once
        alike = [v.set_axis(index) if len(v) == len(index) else v for v in alike]
    return task(Chunk(at[0], at[1], X, constant | dict(zip(names, [*alike, *cut], strict=True))))


def _is_cut_alike(vector: Any, X: Any) -> bool:
    """Whether a vector is partitioned as X is. Each task checks lengths that are unknown."""
    if not is_distributed(vector) or is_lazy_frame(vector) != is_lazy_frame(X):
        return False
    if is_lazy_frame(X):
        return vector.npartitions == X.npartitions and vector.divisions == X.divisions
    same_rows = np.array_equal(vector.chunks[0], X.chunks[0], equal_nan=True)
    return same_rows and vector.npartitions == X.npartitions


def _together(X: Any, *vectors: Any) -> list[Any]:
    """For each chunk, the blocks of X and of vectors that are cut alike."""
    if is_lazy_frame(X):
        joined = X.map_partitions(
            _pack,
            *vectors,
            meta=(None, object),
            align_dataframes=False,
            enforce_metadata=False,
            transform_divisions=False,
        )
        return _blocks(joined)
    return list(zip(*map(_blocks, (X, *vectors)), strict=True))


def _pack(*blocks: Any) -> tuple[Any, ...]:
    return blocks


def _blocks(collection: Any) -> list[Any]:
    if not is_lazy_frame(collection):
        return list(collection.to_delayed(optimize_graph=False).ravel())
    if is_cut_by_size(collection):  # simplifying would cut each choice of columns at other rows
        return collection.to_delayed(optimize_graph=False)
    # Simplifying reads only the columns in use, but it must not give each of them its own shuffle.
    simple = collection.simplify()
    is_safe = len(shuffles(simple)) <= len(shuffles(collection))
    return (simple if is_safe else collection).to_delayed(optimize_graph=False)


def _of_each_index(function: Callable[[Any], Any], frame: Any) -> tuple[Any, ...]:
    dask = require("dask", "A Dask X")
    narrow = frame[list(frame.columns[:1])] if frame.ndim == 2 else frame
    return dask.compute(*(dask.delayed(function)(block.index) for block in _blocks(narrow)))


def _lengths_and_index(frame: Any) -> tuple[tuple[int, ...], Any]:
    indexes = [index for (index,) in _of_each_index(_pack, frame)]
    return tuple(map(len, indexes)), _end_to_end(indexes)


def _end_to_end(indexes: Sequence[Any]) -> Any:
    # An empty partition's index may be of another type, about which pandas would warn.
    first, *rest = [index for index in indexes if len(index)] or indexes[:1]
    return first.append(rest)


def _measure(X: Any, vectors: dict[str, Any]) -> tuple[tuple[int, ...], Any]:
    """`own_lengths`, and from the same pass X's index, if a vector has one to compare with it."""
    has_labels = any(is_lazy_frame(v) or row_index(v) is not None for v in vectors.values())
    return _lengths_and_index(X) if has_labels and is_lazy_frame(X) else (own_lengths(X), None)


def _cut(vector: Any, name: str, lengths: tuple[int, ...], index: Any) -> list[Any]:
    da = require("dask.array", "A Dask X")
    if is_distributed(vector):
        vector, own = array_and_index(vector, name)
    else:
        own = row_index(vector)
        vector = da.from_array(np.atleast_1d(as_vector(vector, name)), chunks=-1, name=False)
    if len(vector) != sum(lengths):
        raise ValueError(
            f"{name} has {counted(len(vector), 'value')}, but X has {counted(sum(lengths), 'row')}"
        )
    compare_labels(own, name, index)
    return _blocks(vector.rechunk((lengths, *[-1] * (vector.ndim - 1))))


def _dense_values(block: Any, name: str) -> Any:
    names = frame_columns(block)
    values = real_values(block, name) if names is None else Table(block, names, name).numbers()
    return values.toarray() if hasattr(values, "toarray") else values.astype(np.float64, copy=False)

"""Reducing a tall Dask collection to summaries that merge: one pass, and a tree of merges."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from sparsepen._data.dask.chunks import Chunk, map_chunks
from sparsepen._data.dataset import Dataset
from sparsepen._data.frames.table import Table
from sparsepen._data.inputs.arrays import RowError, column_names
from sparsepen._data.matrices.convert import as_matrix
from sparsepen._data.matrices.distributed import FAN_IN
from sparsepen._utils.extras import require

Summarise: TypeAlias = Callable[[Dataset, Chunk], list[Any]]


class Partial(NamedTuple):
    """What is known of some consecutive rows."""

    n_rows: int
    summaries: list[Any]
    error: RowError | None = None


def reduce_rows(summarise: Summarise, X: Any, vectors: dict[str, Any]) -> list[Any]:
    """Summarise each chunk in a list, and join the lists' items by their `merge` methods.

    `vectors` has y, sample_weight and offset, and whatever else `summarise` reads from its chunk.
    """
    if vectors["y"] is None:
        raise TypeError("y is required, unless X is a Moments")
    if (names := column_names(X)) is not None:
        Table(X._meta, names).check_no_factors("a Dask frame")
    total: Partial = map_chunks(partial(_summarise, summarise), X, vectors, _merge_in_tree)
    if total.error is not None:
        raise total.error
    if total.n_rows == 0:
        raise ValueError("X has no rows")
    return total.summaries


def _merge_in_tree(tasks: list[Any]) -> Any:
    combine = require("dask", "A Dask X").delayed(_combine)
    while len(tasks) > 1:
        tasks = [combine(*tasks[k : k + FAN_IN]) for k in range(0, len(tasks), FAN_IN)]
    return tasks[0]


def _summarise(summarise: Summarise, chunk: Chunk) -> Partial:
    n = chunk.X.shape[0]
    y, sample_weight, offset = (chunk.vectors[name] for name in ("y", "sample_weight", "offset"))
    if n == 0 == len(y):
        return Partial(0, [])
    try:
        data = Dataset.check(as_matrix(chunk.X, encode=False), y, sample_weight, offset)
        return Partial(n, summarise(data, chunk))
    except RowError as error:  # it travels as a value, so that its row can be counted from the top
        return Partial(n, [], error)


def _combine(*parts: Partial) -> Partial:
    n_rows, above = sum(part.n_rows for part in parts), 0
    for part in parts:
        if part.error is not None:
            return Partial(n_rows, [], part.error.shifted(above))
        above += part.n_rows
    by_item = zip(*(part.summaries for part in parts if part.n_rows), strict=True)
    return Partial(n_rows, [first.merge(*rest) for first, *rest in by_item])

"""Reducing a tall Dask collection to moments: one pass, and a tree of merges."""

from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.arrays import RowError, is_distributed, real_values
from sparsepen._data.dataset import Dataset
from sparsepen._data.grouped import moments_by_label
from sparsepen._data.matrices.distributed import as_array, known_shape, own_lengths
from sparsepen._data.moments import Moments
from sparsepen._utils.extras import require

FAN_IN = 8


class Partial(NamedTuple):
    """What is known of some consecutive rows."""

    n_rows: int
    groups: list[Moments]
    error: RowError | None = None


def reduce_rows(
    X: Any,
    y: Any,
    sample_weight: Any,
    offset: Any,
    labels: Any = None,
    n_labels: int = 1,
) -> list[Moments]:
    """Compute the moments of each label's rows.

    `labels` is None, a vector, or a function that labels the rows of a chunk, given its number, its
    first row or None, and its length.
    """
    dask = require("dask", "A Dask X")
    if y is None:
        raise TypeError("y is required, unless X is a Moments")
    vectors = {"y": y, "sample_weight": sample_weight, "offset": offset, "labels": labels}
    blocks, starts, cut = _aligned_chunks(X, vectors)
    tasks = [
        dask.delayed(_summarise)(block, *(v[k] for v in cut), n_labels, k, starts[k])
        for k, block in enumerate(blocks)
    ]
    while len(tasks) > 1:
        tasks = [
            dask.delayed(_combine)(*tasks[k : k + FAN_IN]) for k in range(0, len(tasks), FAN_IN)
        ]
    total: Partial = tasks[0].compute()
    if total.error is not None:
        raise total.error
    if total.n_rows == 0:
        raise ValueError("X has no rows")
    return total.groups


def _aligned_chunks(
    X: Any, vectors: dict[str, Any]
) -> tuple[list[Any], list[Any], list[list[Any]]]:
    """Cut X into blocks of whole rows, and each vector in the same places."""
    import dask.array as da

    n, _ = known_shape(X)
    is_array = hasattr(X, "chunks")
    if is_array and X.numblocks[1] > 1:
        X = X.rechunk({1: -1} if n is None else {0: "auto", 1: -1})
    blocks = _delayed(X)
    lengths = None if n is None else X.chunks[0]
    cut = []
    for name, vector in vectors.items():
        if vector is None or callable(vector) or np.isscalar(vector):
            cut.append([vector] * len(blocks))
        elif n is None and is_distributed(vector) and _has_same_partitions(vector, X):
            cut.append(_delayed(vector))
        else:
            lengths = lengths or own_lengths(X)
            if is_distributed(vector):
                vector = as_array(vector)
            else:
                vector = da.from_array(real_values(vector, name), chunks=-1, name=False)
            if len(vector) != sum(lengths):
                raise ValueError(f"{name} has {len(vector)} values, but X has {sum(lengths)} rows")
            cut.append(_delayed(vector.rechunk((lengths, *[-1] * (vector.ndim - 1)))))
    starts = [None] * len(blocks) if lengths is None else np.cumsum([0, *lengths]).tolist()
    return blocks, starts, cut


def _has_same_partitions(vector: Any, X: Any) -> bool:
    """Whether a vector of unknown length is cut as X is. Each task checks its own lengths."""
    if hasattr(vector, "chunks") and not np.isnan(vector.shape[0]):
        return False
    divisions = {c.divisions for c in (vector, X) if hasattr(c, "divisions")}
    return vector.npartitions == X.npartitions and len(divisions) <= 1


def _delayed(collection: Any) -> list[Any]:
    # Optimising X and y apart would make each compute their common ancestors again.
    blocks = collection.to_delayed(optimize_graph=False)
    return list(blocks.ravel() if isinstance(blocks, np.ndarray) else blocks)


def _summarise(
    X: Any,
    y: Any,
    sample_weight: Any,
    offset: Any,
    labels: Any,
    n_labels: int,
    number: int,
    start: int | None,
) -> Partial:
    n = X.shape[0]
    if n == 0 == len(y):
        return Partial(0, [Moments()] * n_labels)
    try:
        data = Dataset.check(X, y, sample_weight, offset)
        if labels is None:
            return Partial(n, [Moments._of(data)])
        labels = labels(number, start, n) if callable(labels) else labels
        return Partial(n, moments_by_label(data, labels, n_labels))
    except RowError as error:  # it travels as a value, so that its row can be counted from the top
        return Partial(n, [], error)


def _combine(*parts: Partial) -> Partial:
    n_rows, above = sum(part.n_rows for part in parts), 0
    for part in parts:
        if part.error is not None:
            return Partial(n_rows, [], part.error.shifted(above))
        above += part.n_rows
    by_label = zip(*(part.groups for part in parts), strict=True)
    return Partial(n_rows, [Moments().merge(*group) for group in by_label])

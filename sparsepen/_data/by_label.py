"""The moments of each group of rows, for about the cost of one pass."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sparsepen._data.dask.chunks import Chunk
from sparsepen._data.dask.reduction import reduce_rows
from sparsepen._data.dataset import Dataset
from sparsepen._data.inputs.arrays import RowError
from sparsepen._data.matrices.tiling import COPIED_VALUES, spans
from sparsepen._data.moments import Moments
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Indices


def moments_by_label(data: Dataset, labels: Indices, n_labels: int) -> list[Moments]:
    """Return one Moments for each label, empty where no row with weight has it."""
    try:
        groups = [Moments() for _ in range(n_labels)]
        for band in [*data.matrix.bands()] or [slice(None)]:
            own = (data, labels) if band.stop is None else (data.rows(np.r_[band]), labels[band])
            groups = [group + _of_label(*own, label) for label, group in enumerate(groups)]
    except RowError:
        data.matrix.check_finite()  # names the row by its place in the whole of X
        raise
    return groups


def _of_label(data: Dataset, labels: Indices, label: int) -> Moments:
    height = COPIED_VALUES / max(data.matrix.entries_per_column, 1) / data.n_features * len(labels)
    rows, moments = np.flatnonzero(labels == label), Moments()
    for piece in spans(len(rows), max(int(height), 256)) if len(rows) else ():
        checkpoint()
        moments += Moments._of(data.rows(rows[piece]))
    return moments


def distributed_moments_by_label(
    X: Any, vectors: dict[str, Any], label: Callable[[Chunk], Indices], n_labels: int
) -> list[Moments]:
    """The same for a Dask X, whose rows are labelled chunk by chunk. See `reduce_rows`."""
    return reduce_rows(partial(_of_chunk, label, n_labels), X, vectors)


def _of_chunk(
    label: Callable[[Chunk], Indices], n_labels: int, data: Dataset, chunk: Chunk
) -> list[Moments]:
    return moments_by_label(data, label(chunk), n_labels)

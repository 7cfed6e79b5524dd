"""Folds for a tall Dask X, whose chunks must find their own rows' labels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dask.chunks import Chunk, known_shape, own_lengths
from sparsepen._data.dask.lazy import (
    check_order,
    computed,
    has_fixed_order,
    is_distributed,
    refuse_unordered,
)
from sparsepen._data.inputs.arrays import indexed_like
from sparsepen._data.inputs.vectors import row_labels
from sparsepen._selection.folds import FoldAssignment, Folds, is_count, make_folds
from sparsepen._utils.typing import Indices


@dataclass(frozen=True)
class Labelling:
    """Folds, and a function that labels a chunk's rows, for which it needs these vectors."""

    folds: Folds
    label: Callable[[Chunk], Indices]
    vectors: dict[str, Any]


def label_chunks(X: Any, cv: Any, groups: Any, seed: int) -> Labelling:
    """Draw the folds. Rows whose order is not fixed are never labelled by an earlier position."""
    if is_count(cv) and groups is None:
        dealer = FoldAssignment(cv, seed, known_shape(X)[0])
        return Labelling(Folds.partition(None, cv), partial(_deal, dealer), {})
    # Pairs of row numbers, and a PredefinedSplit, refer to an order that must recur.
    lists_rows = not (is_count(cv) or hasattr(cv, "split")) or hasattr(cv, "test_fold")
    by_position = lists_rows or not (groups is None or is_distributed(groups))
    if by_position:
        consequence = "cv cannot list its rows" if lists_rows else "groups cannot be paired with X"
        check_order(X, "X", consequence)
    if by_position or has_fixed_order(X):
        groups = computed(groups, "groups")
        folds = _draw(cv, groups, seed, sum(own_lengths(X)))
        assert folds.labels is not None
        return Labelling(folds, _given, {"groups": indexed_like(folds.labels, groups)})

    if groups is None:
        lengths = own_lengths(X)
        folds = _draw(cv, None, seed, sum(lengths))
        assert folds.labels is not None
        label = partial(_by_position, np.split(folds.labels, np.cumsum(lengths)))
        return Labelling(replace(folds, labels=None), label, {})
    # Which fold a group is in does not depend on the order of the rows.
    values = np.sort(row_labels(groups.compute(), "groups"))
    folds = _draw(cv, values, seed, len(values))
    assert folds.labels is not None
    names, firsts, group_of_row = np.unique(values, return_index=True, return_inverse=True)
    labels = folds.labels[firsts]
    if (labels[group_of_row] != folds.labels).any():
        refuse_unordered("X", "cv must keep each group together")
    label = partial(_by_group, names, labels)
    return Labelling(replace(folds, labels=None), label, {"groups": groups})


def _draw(cv: Any, groups: Any, seed: int, n_rows: int) -> Folds:
    return make_folds(cv, groups, seed, n_rows, None, None, np.empty((n_rows, 0)))


# What follows runs on the workers.


def _deal(dealer: FoldAssignment, chunk: Chunk) -> Indices:
    return dealer(chunk.number, chunk.start, chunk.X.shape[0])


def _given(chunk: Chunk) -> Indices:
    return chunk.vectors["groups"].astype(np.intp)


def _by_position(labels: list[Indices], chunk: Chunk) -> Indices:
    if len(labels[chunk.number]) != chunk.X.shape[0]:
        refuse_unordered("X", "its partitions changed between two passes")
    return labels[chunk.number]


def _by_group(names: NDArray[Any], labels: Indices, chunk: Chunk) -> Indices:
    values = np.asarray(chunk.vectors["groups"])
    found = names.searchsorted(values).clip(max=len(names) - 1)
    if (names[found] != values).any():
        refuse_unordered("groups", "its values changed between two passes")
    return labels[found]

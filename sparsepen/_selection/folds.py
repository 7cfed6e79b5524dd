"""Who trains and who tests in each fold."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dask.lazy import is_distributed
from sparsepen._data.dataset import Dataset
from sparsepen._data.inputs.arrays import library_of
from sparsepen._data.inputs.survival import in_either_form
from sparsepen._data.inputs.vectors import row_groups, row_labels
from sparsepen._losses.family import Family
from sparsepen._utils.scalars import check_count
from sparsepen._utils.typing import Floats, Indices


@dataclass(frozen=True)
class Folds:
    """Rows that every fold treats alike share a label.

    `train` and `test` say how often each fold uses a row of each label. `labels` is None where
    the rows are not at hand.
    """

    labels: Indices | None
    train: NDArray[np.integer[Any]]
    test: NDArray[np.integer[Any]]

    @classmethod
    def partition(cls, labels: Indices | None, count: int) -> "Folds":
        """Fold k tests on label k and trains on the rest."""
        test = np.eye(count, dtype=np.uint8)
        return cls(labels, 1 - test, test)

    @classmethod
    def from_labels(cls, values: Any, n_rows: int, index: Any) -> "Folds":
        """Read the label of each row's fold. Folds are in the labels' sorted order."""
        labels = row_labels(values, "cv", index)
        if labels.shape != (n_rows,):
            raise ValueError(
                f"cv must give (train, test) pairs, or a fold's label for each of X's {n_rows} "
                f"rows, got shape {labels.shape}"
            )
        try:
            names, labels = np.unique(labels, return_inverse=True)
        except TypeError:
            raise TypeError("cv's labels must be all numbers or all text") from None
        if len(names) < 2:
            raise ValueError("cv has the same label for every row, and needs at least 2 folds")
        return cls.partition(labels, len(names))

    @classmethod
    def from_pairs(cls, pairs: Iterable[Any], n_rows: int) -> "Folds":
        """Read (train, test) pairs of row indices or masks."""
        uses = [
            _row_counts(rows, n_rows, f"fold {k}'s {role} set")
            for k, pair in enumerate(pairs)
            for rows, role in zip(_as_pair(pair), ("training", "test"), strict=True)
        ]
        if not uses:
            raise ValueError("cv gave no folds; an iterator may have been used up already")
        labels = np.zeros(n_rows, np.intp)
        for counts in uses:
            keys = labels * (int(counts.max()) + 1) + counts
            _, firsts, labels = np.unique(keys, return_index=True, return_inverse=True)
        table = np.array([counts[firsts] for counts in uses])
        return cls(labels, table[0::2], table[1::2])

    def __len__(self) -> int:
        return len(self.train)

    @property
    def n_labels(self) -> int:
        """The number of kinds of row."""
        return self.train.shape[1]

    def effective_count(self, label_weights: Floats) -> float:
        """The number of folds, over the mean number of them that share a test row.

        This is the number of folds if their test sets are disjoint, however often the list is
        repeated. For random splits it gives the corrected resampled variance.
        """
        tested = self.test.sum(axis=0) * label_weights
        return len(self) / float(np.average(np.count_nonzero(self.test, axis=0), weights=tested))

    @property
    def has_one_test_set(self) -> bool:
        """Whether every fold tests the same rows, so that folds say nothing of the spread."""
        return bool(((self.test > 0) == (self.test[0] > 0)).all())

    def pairs(self) -> list[tuple[Indices, Indices]] | None:
        """The row indices of each fold's training and test sets."""
        if self.labels is None:
            return None
        rows = np.arange(len(self.labels))
        return [
            (rows.repeat(train[self.labels]), rows.repeat(test[self.labels]))
            for train, test in zip(self.train, self.test, strict=True)
        ]


@dataclass(frozen=True)
class FoldAssignment:
    """Deals rows to `count` folds at random, in a way that each chunk can repeat for itself."""

    count: int
    seed: int
    n_rows: int | None

    def __call__(self, number: int, start: int | None, length: int) -> Indices:
        """Label `length` rows from `start` on, or if that is unknown, chunk `number`."""
        if start is None or self.n_rows is None:
            return (self._shuffle(number, length) + number) % self.count
        size = self.count * -(-(2**16) // self.count)
        first, last = start // size, (start + length - 1) // size
        decks = [
            self._shuffle(k, min(size, self.n_rows - k * size)) for k in range(first, last + 1)
        ]
        return np.concatenate(decks)[start - first * size :][:length] % self.count

    def _shuffle(self, deck: int, length: int) -> Indices:
        return np.random.default_rng([self.seed, deck]).permutation(length)


def is_count(cv: Any) -> bool:
    """Whether `cv` is a number of folds, which is then checked."""
    return isinstance(cv, Integral | float) and bool(check_count(cv, "cv", 2))


def is_splitter(cv: Any) -> bool:
    """Whether `cv` has scikit-learn's ``split`` method."""
    return hasattr(cv, "split") and not isinstance(cv, str)


def draw_seed(random_state: Any) -> int:
    """One integer from any of NumPy's sources of randomness. None is 0."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8))
    return 0 if random_state is None else check_count(random_state, "random_state", 0)


def fold_units(family: Family, data: Dataset, least: int) -> Indices | None:
    """The labels of rows that the loss keeps together, if at least so many have weight."""
    units = family.fold_units(data.y)
    if units is None or len(np.unique(units[data.sample_weight > 0])) < least:
        return None
    return units


def make_folds(
    cv: Any,
    groups: Any,
    seed: int,
    n_rows: int,
    data: Dataset | None,
    strata: Floats | None,
    X: Any,
) -> Folds:
    """Turn `cv` into folds. `data` is None if the rows are on other machines."""
    if groups is not None:
        index = None if data is None else data.matrix.index
        # A splitter has its own view of missing labels, and may not look at them.
        groups = row_groups(groups, n_rows, index, may_be_missing=is_splitter(cv))
    y = None if data is None else data.y
    if is_count(cv):
        rows = np.arange(n_rows) if data is None else np.flatnonzero(data.sample_weight)
        classes = None if strata is None else strata[rows]
        labels = np.zeros(n_rows, np.intp)
        if groups is None:
            labels[rows] = _deal_rows(cv, seed, len(rows), classes)
        else:
            labels[rows] = _deal_groups(cv, seed, groups[rows], classes)
        return Folds.partition(labels, cv)
    if is_splitter(cv):
        if data is not None and data.y.ndim > 1 and strata is not None:
            # scikit-learn's splitters can stratify by one column, but not by times and events.
            given = data.y if data.learnt is None else data.learnt.as_given(data.y)
            y = strata if library_of(cv) == "sklearn" else given
        named = {} if groups is None else {"groups": groups}
        return in_either_form(lambda y: Folds.from_pairs(cv.split(X, y, **named), n_rows), y)
    if isinstance(cv, str) or not isinstance(cv, Iterable):
        raise TypeError(
            f"cv must be a number, fold labels, a splitter or (train, test) pairs, got {cv!r}"
        )
    if groups is not None:
        raise ValueError("groups would be ignored, since cv already lists the rows of each fold")
    if _is_labels(cv):
        return Folds.from_labels(cv, n_rows, None if data is None else data.matrix.index)
    if isinstance(cv, list | tuple) and len(cv) == 2 and all(map(_is_rows, cv)):
        cv = [cv]
    return Folds.from_pairs(cv, n_rows)


def _deal_rows(count: int, seed: int, n_rows: int, classes: Floats | None) -> Indices:
    if count > n_rows:
        raise ValueError(f"cv={count} needs at least {count} rows with weight, got {n_rows}")
    if classes is None:
        return FoldAssignment(count, seed, n_rows)(0, 0, n_rows)
    labels = np.empty(n_rows, np.intp)
    order = np.lexsort([np.random.default_rng(seed).random(n_rows), classes])
    labels[order] = np.arange(n_rows) % count
    return labels


def _deal_groups(count: int, seed: int, groups: NDArray[Any], classes: Floats | None) -> Indices:
    """Give each group, largest first, to the fold that has least of what it holds."""
    names, group_of_row = np.unique(groups, return_inverse=True)
    if count > len(names):
        raise ValueError(f"cv={count} needs at least {count} groups, got {len(names)}")
    classes = np.zeros(len(groups)) if classes is None else classes
    kinds = [np.maximum(1 - abs(classes - k), 0) for k in range(int(np.ceil(classes.max())) + 1)]
    shares = np.array([np.bincount(group_of_row, kind) / (kind.sum() or 1) for kind in kinds]).T
    shuffled = np.random.default_rng(seed).permutation(len(names))
    load, fold_of_group = np.zeros((count, len(kinds))), np.empty(len(names), np.intp)
    for group in shuffled[np.argsort(-shares[shuffled].sum(axis=1), kind="stable")]:
        fold = fold_of_group[group] = (load @ shares[group] + 1e-9 * load.sum(axis=1)).argmin()
        load[fold] += shares[group]
    return fold_of_group[group_of_row]


def _is_labels(cv: Any) -> bool:
    """Whether `cv` holds single values, and not pairs."""
    if is_distributed(cv):
        return True
    first = next(iter(cv), ()) if hasattr(cv, "__len__") else ()
    return isinstance(first, str | bytes) or not np.iterable(first)


def _is_rows(value: Any) -> bool:
    return hasattr(value, "__len__") and (len(value) == 0 or np.ndim(next(iter(value))) == 0)


def _as_pair(pair: Any) -> Any:
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError(f"cv must give (train, test) pairs of row indices, got {pair!r:.60}")
    return pair


def _row_counts(rows: Any, n_rows: int, name: str) -> NDArray[np.integer[Any]]:
    rows = np.asarray(rows)
    if rows.dtype == bool and rows.shape == (n_rows,):
        rows = np.flatnonzero(rows)
    if rows.size == 0:
        raise ValueError(f"cv: {name} is empty")
    if rows.ndim != 1 or rows.dtype.kind not in "iu":
        raise TypeError(f"cv: {name} must be row indices, or a mask of length {n_rows}")
    if rows.min() < 0 or rows.max() >= n_rows:
        raise ValueError(f"cv: {name} has an index outside X's {n_rows} rows")
    counts = np.bincount(rows.astype(np.intp), minlength=n_rows)
    return counts.astype(np.min_scalar_type(counts.max()))

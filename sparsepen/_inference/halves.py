"""Random divisions of the rows into two halves."""

from typing import Any

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.inputs.vectors import row_groups
from sparsepen._losses.family import Family
from sparsepen._selection.folds import fold_units
from sparsepen._utils.typing import Mask

MIN_UNITS = 4  # so that each half has two, and its columns can vary


class Halves:
    """Divides units, which are the rows that have weight or the groups of those rows.

    Units that are neighbours in their mean stratum go to opposite halves, so that both halves
    have their share of a rare class. Of an odd number, one sits out.
    """

    def __init__(self, data: Dataset, groups: Any, family: Family) -> None:
        groups = fold_units(family, data, MIN_UNITS) if groups is None else groups
        self.n_rows, self.rows = len(data.sample_weight), np.flatnonzero(data.sample_weight)
        self.unit_of_row = np.arange(len(self.rows))
        if groups is not None:  # whose labels need not be comparable
            labels, known = row_groups(groups, self.n_rows, data.matrix.index), dict[Any, int]()
            self.unit_of_row[:] = [known.setdefault(x, len(known)) for x in labels[self.rows]]
        sizes = np.bincount(self.unit_of_row)
        if len(sizes) < MIN_UNITS:
            kind = "rows with weight" if groups is None else "groups"
            raise ValueError(
                f"stability_selection needs at least {MIN_UNITS} {kind}, got {len(sizes)}"
            )
        strata = family.fold_strata(data.y)
        strata = np.zeros(self.n_rows) if strata is None else strata
        self.strata = np.bincount(self.unit_of_row, strata[self.rows]) / sizes

    def draw(self, rng: np.random.Generator) -> Mask:
        """Two masks of rows, which share none."""
        count = len(self.strata)
        units = rng.permutation(count)[count % 2 :]
        pairs = units[self.strata[units].argsort(kind="stable")].reshape(-1, 2)
        masks = np.zeros((2, self.n_rows), bool)
        for mask, half in zip(masks, rng.permuted(pairs, axis=1).T, strict=True):
            mask[self.rows] = np.isin(self.unit_of_row, half)
        return masks

"""The groups that a result was fitted with, and how many parameters its models have."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsepen._losses.family import Family
from sparsepen._results.rows import SparseRows
from sparsepen._utils.typing import Floats, Indices, Names


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups' labels, each feature's place among them, and the rank of each group's columns."""

    labels: Names
    group_of: Indices
    ranks: Indices
    norm: int = 2  # under 1, a group's columns are selected one by one

    @property
    def is_trivial(self) -> bool:
        """Whether every group is one column."""
        return len(self.labels) == len(self.group_of)

    def fits(self, n_features: int) -> bool:
        """Whether these are groups of so many features."""
        return (
            self.group_of.shape == (n_features,)
            and self.ranks.shape == self.labels.shape
            and 0 <= self.group_of.min() <= self.group_of.max() < len(self.labels)
        )


class ModelSizes(NamedTuple):
    """Each model's free coefficients and selected blocks, and the blocks to choose from."""

    n_parameters: Floats | Indices
    n_selected: Indices
    n_blocks: int


def model_sizes(rows: SparseRows, p: int, grouping: Grouping | None, family: Family) -> ModelSizes:
    """A group counts as its rank, for each output that uses it and is free to vary."""
    if (grouping is None or grouping.norm == 1) and family.n_outputs == 1:
        return ModelSizes(rows.counts, rows.counts, p)
    ranks = np.ones(p) if grouping is None else grouping.ranks
    outputs, features = np.divmod(rows.features, p)
    groups = features if grouping is None else grouping.group_of[features]
    used = np.unique((rows.row_of_each * len(ranks) + groups) * family.n_outputs + outputs)
    cells, n_using = np.unique(used // family.n_outputs, return_counts=True)
    (models, groups), count = np.divmod(cells, len(ranks)), len(rows.counts)
    free = ranks[groups] * np.minimum(n_using, family.n_free_outputs)
    copies = 1 if family.joins_outputs else family.n_free_outputs + family.ignores_common_shift
    n_selected = np.bincount(models.repeat(np.minimum(n_using, copies)), minlength=count)
    return ModelSizes(np.bincount(models, free, count), n_selected, len(ranks) * copies)

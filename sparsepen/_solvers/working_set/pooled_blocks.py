"""Single coefficients, with the penalty on each group's sum of magnitudes: `group_norm=1`.

The tangent of P(sum |b_j|) is a lasso in which every member has the weight P'(that sum), so DC
solves it. A member's weight falls once another is in the model. So a group joins the working set
whole and never leaves, and the KKT check can judge every outside feature at the slope at 0.
"""

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.inputs.groups import FeatureGroups
from sparsepen._solvers.working_set.blocks import Pool, Singletons
from sparsepen._utils.typing import Floats, Indices


class GroupSums(Pool):
    """Each block has the sum of its group's magnitudes."""

    def __init__(self, group_of: Indices) -> None:
        _, self.firsts, self.places = np.unique(group_of, return_index=True, return_inverse=True)

    def sums(self, sizes: Floats) -> Floats:
        return np.bincount(self.places, np.abs(sizes)).astype(float)[self.places]

    def total(self, values: Floats) -> float:
        return float(values[self.firsts].sum())


class PooledSingletons(Singletons):
    """Features that are selected one by one, more readily beside others of their group."""

    are_pooled = True

    def __init__(self, design: Design, groups: FeatureGroups) -> None:
        super().__init__(design)
        self.groups = groups

    @property
    def group_ranks(self) -> Indices:
        return np.bincount(self.groups.group_of)

    def from_features(self, values: Floats, name: str) -> Floats:
        if name != "bounds":  # which are each coefficient's own
            self.groups.by_group(values, name)
        return values

    def pool(self, blocks: Indices) -> Pool:
        return GroupSums(self.groups.group_of[blocks])

    def newcomers(self, blocks: Indices, gradient_ratio: Floats, count: int) -> Indices:
        ranked = self.groups.group_of[blocks[np.argsort(-gradient_ratio[blocks])]]
        ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
        sizes = self.group_ranks[ranked]
        return np.flatnonzero(np.isin(self.groups.group_of, ranked[sizes.cumsum() - sizes < count]))

"""The best subset of each size."""

import math

import numpy as np

from sparsepen._data.design import Design
from sparsepen._kernels.subsets import branching
from sparsepen._solvers.greedy.basis import COLLINEAR, EXACT
from sparsepen._solvers.greedy.search import SubsetSearch
from sparsepen._solvers.greedy.subsets.stepwise import Forward
from sparsepen._utils.typing import Indices
from sparsepen._utils.wording import counted

# Bounds prune well only with more rows than columns. Otherwise every subset may need a visit.
MAX_BOUNDED = 50
MAX_SUBSETS = 2**30
MAX_FEATURES = 5000  # the search holds a few p x p matrices
# The search is stricter about collinearity than the basis, which must be able to fit its winners,
# and it tells apart fits that the basis would both call exact.
SEARCH_COLLINEAR, SEARCH_EXACT = 10 * COLLINEAR, EXACT / 100


class BestSubsets(SubsetSearch):
    """Searches by branch and bound, then fits the winners."""

    def run(self) -> None:
        varying, rank = np.flatnonzero(self.design.norms), self.problem.max_rank
        forward, is_greedy_exact = Forward(self.problem), min(self.max_support, rank) <= 1
        if not is_greedy_exact:
            _check_size(len(varying), rank, self.max_support)
        forward.run()
        # No subset need be larger than one that already reaches the least-squares fit.
        largest = len(forward.steps) - 1
        if is_greedy_exact or largest == 0:
            self.steps, self.stop_reason = forward.steps, forward.stop_reason
        else:
            self.stop_reason = self._fit(_winners(self.design, varying, largest, rank))


def _winners(design: Design, features: Indices, largest: int, rank: int) -> list[Indices]:
    """The winners of sizes 1, 2, ..., for as long as each improves on the last."""
    moments = np.empty((len(features) + 1,) * 2)
    moments[1:, 1:] = design.gram(features, features)
    moments[0] = moments[:, 0] = np.append(design.y_norm, design.xty[features])
    lengths = np.sqrt(moments.diagonal())
    moments /= lengths
    moments /= lengths[:, None]
    search = branching.Search(moments, largest, rank, SEARCH_COLLINEAR, SEARCH_EXACT)
    misfits, members = search.run()
    count = int(np.append(misfits[1:] < misfits[:-1], False).argmin())
    return [features[members[k, :k]] for k in range(1, count + 1)]


def _check_size(p: int, rank: int, max_support: float) -> None:
    if p <= min(MAX_BOUNDED, rank):
        return
    feasible, total = 1, 1 + p
    while feasible < rank and p <= MAX_FEATURES:
        total += math.comb(p, feasible + 1)
        if total > MAX_SUBSETS:
            break
        feasible += 1
    if min(max_support, rank) > feasible:
        raise ValueError(
            f"X has {counted(p, 'varying column')}, "
            "too many for best_subset to search at every size: the "
            f"limit is {MAX_BOUNDED}, and fewer than the rows. Pass max_support={feasible} or "
            "less, or use method='swap' or stepwise"
        )

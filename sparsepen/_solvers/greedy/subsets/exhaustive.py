"""The best subset of each size."""

import math

import numpy as np

from sparsepen._data.design import Design
from sparsepen._kernels.subsets.branching import Search
from sparsepen._solvers.greedy.basis import COLLINEAR, EXACT, Basis
from sparsepen._solvers.greedy.problem import largest_rank
from sparsepen._solvers.greedy.subsets.stepwise import forward, snapshot
from sparsepen._solvers.greedy.walk import Step
from sparsepen._utils.typing import Indices

# Bounds prune well only with more rows than columns. Otherwise every subset may need a visit.
MAX_BOUNDED = 50
MAX_SUBSETS = 2**30
MAX_FEATURES = 5000  # the search holds a few p x p matrices


def best_subsets(design: Design, max_support: float) -> tuple[list[Step], str | None]:
    """Search by branch and bound, then fit the winners."""
    if min(max_support, largest_rank(design)) <= 1:
        return forward(design, max_support, floating=False)
    varying = np.flatnonzero(design.norms)
    _check_size(len(varying), largest_rank(design), max_support)
    # No subset need be larger than one that already reaches the least-squares fit.
    largest = len(forward(design, max_support, floating=False)[0]) - 1
    basis = Basis(design)
    models = [snapshot(basis)]
    for subset in _search(design, varying, largest) if largest else []:
        for position in np.flatnonzero(~np.isin(basis.features, subset))[::-1]:
            basis.remove(position)
        basis.refresh()
        for feature in np.setdiff1d(subset, basis.features):
            if not basis.add(feature):
                return models, "the next subset is too nearly collinear to fit"
        models.append(snapshot(basis))
        if not basis.open_scores().any():
            break
    return models, basis.stop_reason(basis.size == max_support and basis.open_scores().any())


def _search(design: Design, features: Indices, largest: int) -> list[Indices]:
    """The winners of sizes 1, 2, ..., for as long as each improves on the last."""
    moments = np.empty((len(features) + 1,) * 2)
    moments[1:, 1:] = design.gram(features, features)
    moments[0] = moments[:, 0] = np.append(design.y_norm, design.xty[features])
    lengths = np.sqrt(moments.diagonal())
    moments /= lengths
    moments /= lengths[:, None]
    search = Search(moments, largest, largest_rank(design), 10 * COLLINEAR, EXACT / 100)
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
            f"X has {p} varying columns, too many for best_subset to search at every size: the "
            f"limit is {MAX_BOUNDED}, and fewer than the rows. Pass max_support={feasible} or "
            "less, or use stepwise"
        )

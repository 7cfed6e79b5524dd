"""Harrell's pairs, counted in O(n log n) with a Fenwick tree over the ranks of the risks."""

import numpy as np


cdef inline double weight_below(const double[::1] tree, Py_ssize_t rank) noexcept nogil:
    cdef double weight = 0
    while rank:
        weight += tree[rank]
        rank &= rank - 1
    return weight


def concordant_weight(
    const Py_ssize_t[::1] ranks, const double[::1] changes, const double[::1] queries
):
    """The weight of the pairs whose event has the higher rank. Equal ranks count half.

    Step k pairs an event of weight `queries[k]` and rank `ranks[k]` with all that is at risk, and
    then adds `changes[k]` to the weight at risk at that rank.
    """
    cdef Py_ssize_t k, node, size = np.max(ranks, initial=0) + 2
    cdef double[::1] tree = np.zeros(size)
    cdef double twice = 0
    with nogil:
        for k in range(ranks.shape[0]):
            node = ranks[k] + 1
            if queries[k]:
                twice += queries[k] * (weight_below(tree, node - 1) + weight_below(tree, node))
            while changes[k] and node < size:
                tree[node] += changes[k]
                node += node & -node
    return twice / 2

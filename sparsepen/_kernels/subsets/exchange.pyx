"""The search over all pairs of a leaving and an entering feature. See _solvers/swap/moves.py."""

import numpy as np

from libc.math cimport INFINITY

from ..linalg.simd cimport vectorised


cdef struct Outsiders:
    Py_ssize_t count
    const double* neg_gradient
    const double* distance
    const double* least_distance
    const double* price
    const double* lower
    const double* upper


cdef vectorised weigh(
    const Outsiders* outsiders, const double* loadings, double gradient, double slack,
    double* coef, double* merit,
) noexcept nogil:
    """Each outsider's coefficient, and its fall in the loss less its price, once a member left."""
    cdef Outsiders o = outsiders[0]
    cdef Py_ssize_t j
    cdef double g, d, t
    for j in range(o.count):
        g = o.neg_gradient[j] + loadings[j] * gradient
        d = o.distance[j] + loadings[j] * loadings[j] * slack
        t = g / d
        t = o.lower[j] if t < o.lower[j] else t
        t = o.upper[j] if t > o.upper[j] else t
        coef[j] = t
    for j in range(o.count):
        g = o.neg_gradient[j] + loadings[j] * gradient
        d = o.distance[j] + loadings[j] * loadings[j] * slack
        t = coef[j] * (g - d * coef[j] / 2) - o.price[j]
        merit[j] = t if (d > o.least_distance[j]) & (coef[j] != 0) else -INFINITY


cdef Py_ssize_t best_of(Py_ssize_t count, const double* merit) noexcept nogil:
    cdef Py_ssize_t j, best = -1
    cdef double most = -INFINITY
    for j in range(count):
        if merit[j] > most:
            best, most = j, merit[j]
    return best


def list_moves(
    const double[:, ::1] inverse, const double[:, ::1] loadings, const double[::1] refit,
    const double[::1] neg_gradient, const double[::1] distance, const double[::1] least_distance,
    const double[:, ::1] terms, Py_ssize_t n_adds,
):
    """Each member's drop and best swap, and the best adds.

    `terms` has rows of prices, lower and upper bounds. Returns, by move, the member that leaves and
    the feature that enters (or -1), the loss's change, and the coefficients with the entrant last.
    """
    cdef Py_ssize_t size = refit.shape[0], p = distance.shape[0], room = 2 * size + n_adds
    cdef Py_ssize_t a, i, j, m, _, count = 0
    cdef double slack, left
    cdef Outsiders outsiders = Outsiders(
        p, &neg_gradient[0], &distance[0], &least_distance[0],
        &terms[0, 0], &terms[1, 0], &terms[2, 0],
    )
    pairs_, changes_ = np.full((2, room), -1, np.intp), np.zeros(room)
    starts_ = np.zeros((room, size + 1))
    cdef Py_ssize_t[:, ::1] pairs = pairs_
    cdef double[::1] changes = changes_
    cdef double[:, ::1] starts = starts_, work = np.empty((2, p))
    cdef double* coef = &work[0, 0]
    cdef double* merit = &work[1, 0]
    with nogil:
        for i in range(size):
            slack = 1 / inverse[i, i]
            pairs[0, count], changes[count] = i, refit[i] * refit[i] * slack / 2
            count += 1
            weigh(&outsiders, &loadings[i, 0], refit[i] * slack, slack, coef, merit)
            j = best_of(p, merit)
            if j >= 0:
                pairs[0, count], pairs[1, count], starts[count, size] = i, j, coef[j]
                changes[count] = changes[count - 1] - merit[j] - terms[0, j]
                count += 1
        weigh(&outsiders, &distance[0], 0, 0, coef, merit)  # any finite loadings will do
        for _ in range(n_adds):
            j = best_of(p, merit)
            if j < 0:
                break
            pairs[1, count], starts[count, size] = j, coef[j]
            changes[count], merit[j] = -merit[j] - terms[0, j], -INFINITY
            count += 1
        for m in range(count):
            i, j = pairs[0, m], pairs[1, m]
            for a in range(size):
                starts[m, a] = refit[a] - (loadings[a, j] * starts[m, size] if j >= 0 else 0)
            if i >= 0:
                left = starts[m, i] / inverse[i, i]
                for a in range(size):
                    starts[m, a] -= inverse[i, a] * left
                starts[m, i] = 0
    return pairs_[0, :count], pairs_[1, :count], changes_[:count], starts_[:count]

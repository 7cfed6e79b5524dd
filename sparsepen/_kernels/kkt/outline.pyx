"""Two approximations of many vectors by a few: interpolation nodes, and a low rank."""

import numpy as np

from libc.math cimport sqrt

from ..linalg.rounding cimport PIVOT_ERROR, VALUE_ERROR
from ..linalg.simd cimport dot, vectorised

cdef enum:
    LONGEST_CHORD = 16  # in rows


cdef struct Rows:
    const double* values
    const double* scales  # by row
    const double* roots  # by column
    Py_ssize_t count
    Py_ssize_t n


cdef inline void load(const Rows* rows, Py_ssize_t k, double* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef double scale = rows.scales[k]
    for i in range(rows.n):
        out[i] = rows.values[k * rows.n + i] * rows.roots[i] * scale


cdef inline double load_offset(
    const Rows* rows, Py_ssize_t k, const double* node, double* out
) noexcept nogil:
    """Write row k less `node`, and return its squared length."""
    cdef Py_ssize_t i
    cdef double scale = rows.scales[k]
    for i in range(rows.n):
        out[i] = rows.values[k * rows.n + i] * rows.roots[i] * scale - node[i]
    return dot(rows.n, out, out)


cdef inline double furthest_from_chord(
    const double* offsets, const double* squares, Py_ssize_t last, Py_ssize_t n, double limit
) noexcept nogil:
    """The largest squared distance of an earlier offset from the last, or any above `limit`."""
    cdef double worst = 0, overlap, t, square
    cdef Py_ssize_t k
    for k in range(last - 1, -1, -1):
        overlap = dot(n, offsets + k * n, offsets + last * n)
        t = min(overlap / squares[last], 1) if overlap > 0 else 0
        # The last term covers the cancellation between the others.
        square = squares[k] - t * (2 * overlap - t * squares[last]) + VALUE_ERROR * n * squares[k]
        if not square <= limit:
            return square
        worst = max(worst, square)
    return worst


cdef vectorised trace_chords(
    const Rows* rows, double limit, double* offsets, double* node, unsigned char* is_node,
    double* worst,
) noexcept nogil:
    cdef double squares[LONGEST_CHORD + 1]
    cdef double square, so_far = 0
    cdef Py_ssize_t k, n = rows.n, inside = 0
    load(rows, 0, node)
    for k in range(1, rows.count):
        squares[inside] = load_offset(rows, k, node, offsets + inside * n)
        square = furthest_from_chord(offsets, squares, inside, n, limit)
        if inside and not (square <= limit and inside < LONGEST_CHORD):
            is_node[k - 1], worst[0] = True, max(worst[0], so_far)
            node += n
            load(rows, k - 1, node)
            squares[0], inside, square = load_offset(rows, k, node, offsets), 0, 0
        inside, so_far = inside + 1, square
    is_node[0] = is_node[rows.count - 1] = True
    worst[0] = max(worst[0], so_far)
    if rows.count > 1:
        load(rows, rows.count - 1, node + n)


def interpolation_nodes(
    const double[:, ::1] vectors, const double[::1] scales, const double[::1] roots, double allowed
):
    """Choose rows so that every other lies within `allowed` of the chord between its neighbours.

    Rows are first multiplied by `scales`, and columns by `roots`. Returns the chosen rows, a mask
    of them, and the largest distance.
    """
    cdef Rows rows = Rows(&vectors[0, 0], &scales[0], &roots[0], vectors.shape[0], vectors.shape[1])
    cdef double worst = 0
    chosen, mask = np.empty((rows.count, rows.n)), np.zeros(rows.count, np.uint8)
    cdef double[:, ::1] out = chosen
    cdef double[:, ::1] offsets = np.empty((min(rows.count, LONGEST_CHORD + 1), rows.n))
    cdef unsigned char[::1] is_node = mask
    with nogil:
        trace_chords(&rows, allowed * allowed, &offsets[0, 0], &out[0, 0], &is_node[0], &worst)
    return chosen[:np.count_nonzero(mask)], mask.view(bool), sqrt(worst)


cdef vectorised eliminate(
    const double* gram, Py_ssize_t size, double limit, Py_ssize_t least, double* factor,
    double* left, Py_ssize_t* rank,
) noexcept nogil:
    cdef Py_ssize_t i, k, pivot
    cdef double root, noise = 0
    for k in range(size):
        pivot = 0
        for i in range(size):
            pivot = i if left[i] > left[pivot] else pivot
        noise = max(noise, PIVOT_ERROR * left[pivot])
        if not left[pivot] > (noise if k < least else max(limit, noise)):
            return
        root, rank[0] = sqrt(left[pivot]), k + 1
        for i in range(size):
            factor[i * size + k] = (
                gram[pivot * size + i] - dot(k, factor + i * size, factor + pivot * size)
            ) / root
            left[i] -= factor[i * size + k] * factor[i * size + k]


def low_rank(const double[:, ::1] gram, double allowed, Py_ssize_t least):
    """Pivoted Cholesky: some vectors' coordinates in the span of the few that it picks.

    It picks at least `least` if it can, and stops when none is further than `allowed` from their
    span. Also returns each one's squared distance.
    """
    cdef Py_ssize_t size = gram.shape[0], rank = 0
    coordinates, squares = np.empty((size, size)), np.asarray(gram).diagonal().copy()
    cdef double[:, ::1] factor = coordinates
    cdef double[::1] left = squares
    with nogil:
        eliminate(&gram[0, 0], size, allowed * allowed, least, &factor[0, 0], &left[0], &rank)
    return coordinates[:, :rank], squares

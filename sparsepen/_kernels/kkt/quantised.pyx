"""Columns of X rounded to 16-bit integers, and their products with vectors rounded alike.

Each is a row of the copy, and has a Euclidean norm below 2**15. So no value overflows 16 bits,
and by Cauchy and Schwarz no partial sum of a product overflows 32.
"""

from cython cimport floating
from libc.stdint cimport int16_t, int32_t
from libc.string cimport memcpy

from ..linalg.simd cimport prefetch, vectorised


cdef extern from "kkt/quantised.h" nogil:
    enum:
        STEP "SP_STEP"
        GROUP "SP_GROUP"

    int16_t round16 "sp_round16"(double value) noexcept
    void dot_pair "sp_dot_pair"(
        Py_ssize_t n, const int16_t* x, const int16_t* y, const int16_t* vectors, int32_t* out
    ) noexcept

cdef enum:
    BLOCK = 16  # rows of a quantised copy that stay in cache while all the vectors go by
    WIDTH = 256  # columns of a row-ordered X that are transposed at a time
    FOURS = 8  # and its rows, in fours: one cache line of the quantised copy

ROW_STEP, VECTOR_GROUP = STEP, GROUP


cdef struct Job:
    Py_ssize_t n
    Py_ssize_t p
    const double* origin
    const double* offset
    const double* gain
    const double* roots
    int16_t* out
    Py_ssize_t stride


cdef inline int16_t rounded(double x, const Job* job, double root, Py_ssize_t j) noexcept nogil:
    # The root comes first, since a row without weight may hold any finite value.
    return round16((x - job.origin[j] - job.offset[j]) * root * job.gain[j])


cdef vectorised fill_by_column(const floating* x, Py_ssize_t gap, Job job) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(job.p):
        for i in range(job.n):
            job.out[j * job.stride + i] = rounded(x[j * gap + i], &job, job.roots[i], j)


cdef vectorised fill_by_row(const floating* x, Py_ssize_t gap, Job job) noexcept nogil:
    # Four rows are interleaved while rounding, which leaves a quarter as many pieces to move.
    cdef int16_t block[FOURS][WIDTH][4]
    cdef Py_ssize_t left = 0, top, width, fours, a, i, j, r
    while left < job.p:
        top, width = 0, min(job.p - left, <Py_ssize_t> WIDTH)
        while top + 4 <= job.n:
            fours = min((job.n - top) // 4, <Py_ssize_t> FOURS)
            for a in range(fours):
                i = top + 4 * a
                for j in range(width):
                    for r in range(4):
                        block[a][j][r] = rounded(
                            x[(i + r) * gap + left + j], &job, job.roots[i + r], left + j
                        )
            for j in range(width):
                for a in range(fours):
                    memcpy(job.out + (left + j) * job.stride + top + 4 * a, block[a][j], 8)
            top += 4 * fours
        for j in range(left, left + width):
            for i in range(top, job.n):
                job.out[j * job.stride + i] = rounded(x[i * gap + j], &job, job.roots[i], j)
        left += width


def fill(
    const floating[:, :] x, const double[::1] origin, const double[::1] offset,
    const double[::1] gain, const double[::1] roots, int16_t[:, :] out,
):
    """out[j, i] = (x[i, j] - origin[j] - offset[j]) gain[j] roots[i], rounded.

    One axis of x is contiguous, as are the rows of `out`.
    """
    cdef Py_ssize_t size = sizeof(floating)
    cdef Job job = Job(
        x.shape[0], x.shape[1], &origin[0], &offset[0], &gain[0], &roots[0], &out[0, 0],
        out.strides[0] // sizeof(int16_t),
    )
    with nogil:
        if x.strides[0] == size or x.shape[0] == 1:
            fill_by_column(&x[0, 0], x.strides[1] // size, job)
        else:
            fill_by_row(&x[0, 0], x.strides[0] // size, job)


cdef inline const int16_t* row_at(
    const int16_t* rows, const Py_ssize_t* chosen, Py_ssize_t n, Py_ssize_t j
) noexcept nogil:
    return rows + n * (j if chosen == NULL else chosen[j])


cdef vectorised multiply_rows(
    Py_ssize_t n, Py_ssize_t p, const int16_t* rows, const Py_ssize_t* chosen, float unit,
    Py_ssize_t count, const int16_t* vectors, float* out, Py_ssize_t stride,
) noexcept nogil:
    cdef int32_t sums[2 * GROUP]
    cdef Py_ssize_t first = 0, group, pair, j, other, k, line, lines = (n + 31) // 32
    cdef Py_ssize_t groups = count // GROUP, share = (lines + groups - 1) // groups
    cdef const int16_t* ahead
    cdef float* neg_gradients
    while first < p:
        for group in range(groups):
            for pair in range((min(p - first, <Py_ssize_t> BLOCK) + 1) // 2):
                j = first + 2 * pair
                other = min(j + 1, p - 1)
                # A later block arrives bit by bit during this one's arithmetic.
                for k in range(j + 2 * BLOCK, min(j + 2 * BLOCK + 2, p)):
                    ahead = row_at(rows, chosen, n, k)
                    for line in range(group * share, min(group * share + share, lines)):
                        prefetch(ahead + 32 * line)
                dot_pair(
                    n, row_at(rows, chosen, n, j), row_at(rows, chosen, n, other),
                    vectors + group * GROUP * n, sums,
                )
                for k in range(GROUP):
                    neg_gradients = out + (group * GROUP + k) * stride
                    neg_gradients[j] = unit * <float> sums[k]
                    neg_gradients[other] = unit * <float> sums[GROUP + k]
        first += BLOCK


def multiply(
    const int16_t[:, ::1] rows, const Py_ssize_t[::1] chosen, float unit,
    const int16_t[:, ::1] vectors, float[:, :] out,
):
    """out[k, j] = unit rows[chosen[j]] . vectors[k], for a multiple of VECTOR_GROUP vectors.

    With None for `chosen`, the rows are taken in order.
    """
    cdef const Py_ssize_t* indices = NULL
    if chosen is not None:
        indices = &chosen[0]
    with nogil:
        multiply_rows(
            rows.shape[1], out.shape[1], &rows[0, 0], indices, unit, vectors.shape[0],
            &vectors[0, 0], &out[0, 0], out.strides[0] // sizeof(float),
        )

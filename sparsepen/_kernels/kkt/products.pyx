"""Thin products in single precision: chiefly, every column of X against N_LANES vectors.

BLAS is slow at this shape, because it copies X without computing meanwhile. Here each value is
centred, scaled and rounded to single precision in cache, so units and offsets cost no accuracy.
"""

import numpy as np

from cython cimport floating
from libc.float cimport FLT_MAX
from libc.string cimport memcpy, memset

from ..linalg.simd cimport prefetch, vectorised
from .lanes cimport LANES, PANEL, Ahead, add_lanes, add_panel, widen_range


# A block is contiguous runs of X: a few long columns, or pieces of a few rows.
cdef enum:
    COLUMN_RUN = 1024
    ROW_RUN = 40 * PANEL
    ROWS = 64

N_LANES = LANES
LONGEST_SUM, SHORTEST_SUM = COLUMN_RUN, ROWS


cdef struct Job:
    Py_ssize_t n
    Py_ssize_t p
    const double* origin
    const double* gain
    const float* vectors  # n x LANES
    float* out  # count x p, with rows `stride` apart
    Py_ssize_t count
    Py_ssize_t stride


cdef inline void pack(
    const floating* x, Py_ssize_t gap, bint by_column, Py_ssize_t height, Py_ssize_t width,
    const double* origin, const double* gain, float* block,
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double shift, scale
    if by_column:
        for j in range(width):
            shift, scale = origin[j], gain[j]
            for i in range(height):
                block[j * (COLUMN_RUN + 16) + i] = <float> ((x[j * gap + i] - shift) * scale)
    else:
        for i in range(height):
            for j in range(width):
                block[i * ROW_RUN + j] = <float> ((x[i * gap + j] - origin[j]) * gain[j])


cdef inline Ahead block_at(
    const floating* x, Py_ssize_t gap, bint by_column, const Job* job, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """The block that starts at row i and column j, or the first of the next strip."""
    cdef Py_ssize_t size = sizeof(floating)
    if i >= job.n:
        i, j = 0, j + (PANEL if by_column else ROW_RUN)
    if j >= job.p:
        return Ahead(NULL, 0, 0, 0, 0)
    if by_column:
        return Ahead(
            <const char*> (x + j * gap + i), size * min(job.n - i, <Py_ssize_t> COLUMN_RUN),
            size * gap, min(job.p - j, <Py_ssize_t> PANEL), 0,
        )
    return Ahead(
        <const char*> (x + i * gap + j), size * min(job.p - j, <Py_ssize_t> ROW_RUN) + 63,
        size * gap, min(job.n - i, <Py_ssize_t> ROWS), 0,
    )


cdef vectorised multiply_dense(
    const floating* x, Py_ssize_t gap, bint by_column, const Job* job, float* block
) noexcept nogil:
    cdef float sums[ROW_RUN * LANES]
    cdef Py_ssize_t i, j = 0, c, k, height, width
    cdef Ahead ahead
    while j < job.p:
        i, width = 0, min(job.p - j, <Py_ssize_t> (PANEL if by_column else ROW_RUN))
        memset(sums, 0, (width + PANEL - 1) // PANEL * PANEL * LANES * sizeof(float))
        while i < job.n:
            height = min(job.n - i, <Py_ssize_t> (COLUMN_RUN if by_column else ROWS))
            pack(
                x + (j * gap + i if by_column else i * gap + j), gap, by_column, height, width,
                job.origin + j, job.gain + j, block,
            )
            ahead = block_at(x, gap, by_column, job, i + height, j)
            if by_column:
                add_panel(height, block, 1, COLUMN_RUN + 16, job.vectors + i * LANES, sums, &ahead)
            else:
                for c in range((width + PANEL - 1) // PANEL):
                    add_panel(
                        height, block + c * PANEL, ROW_RUN, 1, job.vectors + i * LANES,
                        sums + c * PANEL * LANES, &ahead,
                    )
            i += height
        for k in range(job.count):
            for c in range(width):
                job.out[k * job.stride + j + c] += sums[c * LANES + k]
        j += width


def add_dense(
    const floating[:, :] x, const double[::1] origin, const double[::1] gain,
    const float[:, ::1] vectors, float[:, :] out,
):
    """out[k, j] += gain[j] (x[:, j] - origin[j]) . vectors[:, k]. One axis of x is contiguous."""
    cdef Py_ssize_t size = sizeof(floating)
    cdef bint by_column = x.strides[0] == size or x.shape[0] == 1
    cdef Py_ssize_t gap = x.strides[1 if by_column else 0] // size
    cdef float[::1] block = np.zeros(ROWS * ROW_RUN, np.float32)
    cdef Job job = Job(
        x.shape[0], x.shape[1], &origin[0], &gain[0], &vectors[0, 0], &out[0, 0], out.shape[0],
        out.strides[0] // sizeof(float),
    )
    with nogil:
        multiply_dense(&x[0, 0], gap, by_column, &job, &block[0])


cdef vectorised multiply_sparse(
    const double* values, const int* rows, const Py_ssize_t* starts, const Job* job
) noexcept nogil:
    cdef float sums[LANES * LANES]
    cdef float column[LANES]
    cdef Py_ssize_t i, j, c, k, first = 0, width
    while first < job.p:
        width = min(job.p - first, <Py_ssize_t> LANES)
        for c in range(width):
            j = first + c
            for k in range(LANES):
                column[k] = 0
            for i in range(starts[j], starts[j + 1]):
                add_lanes(
                    <float> ((values[i] - job.origin[j]) * job.gain[j]),
                    job.vectors + LANES * <Py_ssize_t> rows[i], column,
                )
            for k in range(LANES):
                sums[c * LANES + k] = column[k]
        for k in range(job.count):
            for c in range(width):
                job.out[k * job.stride + first + c] = sums[c * LANES + k]
        first += width


def set_sparse(
    const double[::1] values, const int[::1] rows, const Py_ssize_t[::1] starts,
    const double[::1] origin, const double[::1] gain, const float[:, ::1] vectors,
    float[:, :] out,
):
    """The same products for compressed columns, of which only stored values are shifted."""
    cdef Job job = Job(
        vectors.shape[0], out.shape[1], &origin[0], &gain[0], &vectors[0, 0], &out[0, 0],
        out.shape[0], out.strides[0] // sizeof(float),
    )
    with nogil:
        multiply_sparse(&values[0], &rows[0], &starts[0], &job)


cdef vectorised bound_products(
    const float* loadings, Py_ssize_t count, const float* scores, Py_ssize_t rank, Py_ssize_t p,
    float* block, float* out,
) noexcept nogil:
    cdef float found[2][LANES]
    cdef Py_ssize_t j = 0, b, c, k, panel, width
    while j < p:
        width = min(p - j, <Py_ssize_t> LANES)
        for k in range(LANES):
            found[0][k], found[1][k] = -FLT_MAX, FLT_MAX
        for b in range(rank):
            prefetch(scores + b * p + min(j + 2 * LANES, p - 1))
            if width == LANES:  # a copy of fixed length needs no call
                memcpy(block + b * LANES, scores + b * p + j, LANES * sizeof(float))
            else:
                memcpy(block + b * LANES, scores + b * p + j, width * sizeof(float))
        for panel in range(count // PANEL):
            widen_range(rank, loadings + panel * PANEL * rank, block, found[0], found[1])
        for c in range(2):
            for k in range(width):
                out[c * p + j + k] = found[c][k]
        j += width


def extremes(const float[:, ::1] loadings, const float[:, ::1] scores):
    """The maximum and the minimum of each column of loadings @ scores, which is never stored."""
    cdef Py_ssize_t count = (loadings.shape[0] + PANEL - 1) // PANEL * PANEL
    cdef Py_ssize_t rank = scores.shape[0], p = scores.shape[1]
    cdef const float[:, ::1] padded = np.asarray(loadings).take(np.arange(count), 0, mode="clip")
    cdef float[::1] block = np.zeros(rank * LANES, np.float32)
    cdef float[:, ::1] out = np.empty((2, p), np.float32)
    with nogil:
        bound_products(&padded[0, 0], count, &scores[0, 0], rank, p, &block[0], &out[0, 0])
    return np.asarray(out)

"""Columns of two-bit codes, lowest bits first, which are decoded only within the cache.

A row of `packed` is one column. `pairs[j, h]` has the values of the two codes in half a byte h of
column j, so any centring, scaling and imputation cost nothing.
"""

import numpy as np

from cython cimport floating
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from ..kkt.lanes cimport LANES, PANEL, Ahead, add_panel
from ..linalg.simd cimport prefetch, vectorised
from ..linalg.sums cimport sum_feature

# Rows that are decoded at a time. They and their vectors fit in the first cache.
cdef enum:
    RUN = 256

RUN_LENGTH = RUN

cdef uint64_t LOW_BITS = 0x5555555555555555


cdef struct Strip:
    const uint8_t* codes
    Py_ssize_t n_rows
    Py_ssize_t n_columns
    Py_ssize_t gap  # bytes from one column to the next


cdef Strip strip_of(const uint8_t[:, ::1] packed, Py_ssize_t n_rows) except *:
    if not 0 < n_rows <= 4 * packed.shape[1]:
        raise ValueError("the columns do not have that many rows")
    return Strip(&packed[0, 0], n_rows, packed.shape[0], packed.shape[1])


cdef inline void unpack(
    const uint8_t* codes, Py_ssize_t n, const floating* pairs, floating* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef size_t byte
    for i in range(n // 4):
        byte = codes[i]
        memcpy(out + 4 * i, pairs + 2 * (byte & 15), 2 * sizeof(floating))
        memcpy(out + 4 * i + 2, pairs + 2 * (byte >> 4), 2 * sizeof(floating))
    for i in range(n - n % 4, n):
        out[i] = pairs[2 * (codes[i // 4] >> 2 * (i % 4) & 3)]


cdef inline Py_ssize_t count_low_bits(uint64_t bits) noexcept nogil:
    """The number of bits that are set, all of them at even places."""
    bits = (bits + (bits >> 2)) & 0x3333333333333333ULL
    bits = (bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FULL
    return <Py_ssize_t> (bits * 0x0101010101010101ULL >> 56)


def count_codes(const uint8_t[:, ::1] packed, Py_ssize_t n_rows):
    """How often each column has each of the four codes."""
    cdef Strip strip = strip_of(packed, n_rows)
    cdef Py_ssize_t[:, ::1] counts = np.zeros((strip.n_columns, 4), np.intp)
    cdef Py_ssize_t i, j, low, high, both
    cdef uint64_t word = 0
    with nogil:
        for j in range(strip.n_columns):
            low = high = both = 0
            for i in range(n_rows // 32):
                memcpy(&word, &packed[j, 8 * i], 8)
                low += count_low_bits(word & LOW_BITS)
                high += count_low_bits(word >> 1 & LOW_BITS)
                both += count_low_bits(word & word >> 1 & LOW_BITS)
            counts[j, 0] = n_rows - n_rows % 32 - (low + high - both)
            counts[j, 1], counts[j, 2], counts[j, 3] = low - both, high - both, both
            for i in range(n_rows - n_rows % 32, n_rows):
                counts[j, packed[j, i // 4] >> 2 * (i % 4) & 3] += 1
    return np.asarray(counts)


def decode(const uint8_t[:, ::1] packed, Py_ssize_t n_rows, const double[:, :, ::1] pairs):
    """The columns' values, as the rows of a new array."""
    cdef Strip strip = strip_of(packed, n_rows)
    cdef double[:, ::1] out = np.empty((strip.n_columns, n_rows))
    cdef Py_ssize_t j
    with nogil:
        for j in range(strip.n_columns):
            unpack(&packed[j, 0], n_rows, &pairs[j, 0, 0], &out[j, 0])
    return np.asarray(out)


cdef vectorised sum_strip(
    const Strip* strip, const double* pairs, const double* w, const double* y, double* sums
) noexcept nogil:
    cdef double values[4 * RUN]
    cdef Py_ssize_t i = 0, j, height
    while i < strip.n_rows:
        height = min(strip.n_rows - i, <Py_ssize_t> (4 * RUN))
        for j in range(strip.n_columns):
            unpack(strip.codes + j * strip.gap + i // 4, height, pairs + 32 * j, values)
            sum_feature(height, values, 0, w + i, y + i, sums + j, strip.n_columns)
        i += height


def sums(
    const uint8_t[:, ::1] packed, const double[:, :, ::1] pairs, const double[::1] w,
    const double[::1] y,
):
    """The sums of w x, w x x and w x y down each column x."""
    cdef Strip strip = strip_of(packed, w.shape[0])
    cdef double[:, ::1] out = np.zeros((3, strip.n_columns))
    with nogil:
        sum_strip(&strip, &pairs[0, 0, 0], &w[0], &y[0], &out[0, 0])
    return np.asarray(out)


cdef vectorised multiply_strip(
    const Strip* strip, const float* pairs, const float* vectors, float* block, float* out
) noexcept nogil:
    cdef Py_ssize_t i = 0, j, c, height
    cdef const uint8_t* codes
    cdef Ahead nothing
    nothing.runs = 0
    while i < strip.n_rows:
        j, height = 0, min(strip.n_rows - i, <Py_ssize_t> RUN)
        while j < strip.n_columns:
            for c in range(min(strip.n_columns - j, <Py_ssize_t> PANEL)):
                codes = strip.codes + (j + c) * strip.gap + i // 4
                prefetch(codes + height // 2 - 1)
                unpack(codes, height, pairs + 32 * (j + c), block + c * RUN)
            add_panel(height, block, 1, RUN, vectors + i * LANES, out + j * LANES, &nothing)
            j += PANEL
        i += height


def products(
    const uint8_t[:, ::1] packed, const float[:, :, ::1] pairs, const float[:, ::1] vectors
):
    """vectors.T @ X in single precision, for N_LANES vectors."""
    cdef Strip strip = strip_of(packed, vectors.shape[0])
    cdef float[::1] block = np.zeros(PANEL * RUN, np.float32)
    cdef float[:, ::1] out = np.zeros((strip.n_columns + PANEL, LANES), np.float32)
    with nogil:
        multiply_strip(&strip, &pairs[0, 0, 0], &vectors[0, 0], &block[0], &out[0, 0])
    return np.asarray(out)[:strip.n_columns].T

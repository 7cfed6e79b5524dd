"""The working set's products, for columns that stay as two-bit codes. See linalg/columns.pyx.

Products with doubles wait for memory. These read a 32nd as much, and are just as exact.
"""

import numpy as np

cimport cython
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from ..linalg.columns cimport ColumnKernel, Entries
from ..linalg.simd cimport add_multiple, dot, vectorised
from ..linalg.weighted cimport add_dense_weighted, dense_moments


cdef extern from "genotypes/coded.h" nogil:
    void fill_table "sp_fill_table"(const double* levels, double scale, double* table) noexcept
    void coded_dots "sp_coded_dots"(
        Py_ssize_t n, const uint8_t* x, const uint8_t* y, const double* tables, const double* v,
        double* out,
    ) noexcept
    void coded_add "sp_coded_add"(
        Py_ssize_t n, const uint8_t* x, const uint8_t* y, const double* tables, double* out
    ) noexcept

cdef enum:
    TABLE = 1024  # values in one table

cdef double RELATIVE_COST = 0.4  # of a value in a product, over that of a double in cache
cdef double DECODING_COST = 3  # of a Gram matrix, in the same units


cdef struct Pair:
    Py_ssize_t n
    const uint8_t* codes[2]
    const double* levels[2]
    double* tables


cdef vectorised add_pair(Pair pair, double first, double second, double* out) noexcept nogil:
    fill_table(pair.levels[0], first, pair.tables)
    fill_table(pair.levels[1], second, pair.tables + TABLE)
    coded_add(pair.n, pair.codes[0], pair.codes[1], pair.tables, out)


cdef vectorised multiply_pair(Pair pair, const double* vector, double* out) noexcept nogil:
    fill_table(pair.levels[0], 1, pair.tables)
    fill_table(pair.levels[1], 1, pair.tables + TABLE)
    coded_dots(pair.n, pair.codes[0], pair.codes[1], pair.tables, vector, out)


cdef vectorised decode(Pair pair, double* out) noexcept nogil:
    """The first of the pair. `out` has room for a whole last byte."""
    cdef Py_ssize_t k
    fill_table(pair.levels[0], 1, pair.tables)
    for k in range((pair.n + 3) // 4):
        memcpy(out + 4 * k, pair.tables + 4 * pair.codes[0][k], 4 * sizeof(double))


cdef vectorised multiply_plain(
    Py_ssize_t n, const double* x, const double* vector, double* out
) noexcept nogil:
    out[0] = dot(n, x, vector)


@cython.final
cdef class CodedKernel(ColumnKernel):
    """For one output. The arrays are those of `CodedColumns`."""

    cdef const uint8_t[:, ::1] codes
    cdef const double[:, ::1] levels, plain
    cdef const Py_ssize_t[::1] plain_of
    cdef double[::1] tables, decoded

    def __init__(self, source, codes, levels, plain, plain_of, column_of, output_of):
        super().__init__(source, np.zeros(len(codes)), plain.shape[1], 1, column_of, output_of)
        self.codes, self.levels, self.plain, self.plain_of = codes, levels, plain, plain_of
        spare = np.empty(2 * TABLE + 8)  # a table's rows must not straddle cache lines
        self.tables = spare[-spare.ctypes.data % 64 // 8:]
        self.decoded, self.entry_cost = np.empty(self.n_rows + 3), RELATIVE_COST * self.n_rows
        self.gram_cost = DECODING_COST * self.n_rows

    cdef inline Pair pair(self, Py_ssize_t e, Py_ssize_t other) noexcept nogil:
        cdef Pair pair
        pair.n, pair.tables = self.n_rows, &self.tables[0]
        e, other = self.column_of[e], self.column_of[other]
        pair.codes[0], pair.codes[1] = &self.codes[e, 0], &self.codes[other, 0]
        pair.levels[0], pair.levels[1] = &self.levels[e, 0], &self.levels[other, 0]
        return pair

    cdef inline bint is_plain(self, Py_ssize_t e) noexcept nogil:
        return self.plain_of[self.column_of[e]] >= 0

    cdef const double* column(self, Py_ssize_t e) noexcept nogil:
        """An entry's column as doubles, until the next call."""
        if self.is_plain(e):
            return &self.plain[self.plain_of[self.column_of[e]], 0]
        decode(self.pair(e, e), &self.decoded[0])
        return &self.decoded[0]

    cdef void add(self, Entries entries, const double* coef, double* out) noexcept nogil:
        cdef Py_ssize_t e, held = 0
        for e in entries.index[:entries.count]:
            if coef[e] == 0:
                continue
            if self.is_plain(e):
                add_multiple(self.n_rows, coef[e], self.column(e), out)
            elif held:
                add_pair(self.pair(held, e), coef[held], coef[e], out)
                held = 0
            else:
                held = e
        if held:
            add_pair(self.pair(held, held), coef[held], 0, out)

    cdef void multiply(self, Entries entries, const double* vectors, double* out) noexcept nogil:
        cdef Py_ssize_t e, held = 0
        cdef double sums[2]
        for e in entries.index[:entries.count]:
            if self.is_plain(e):
                multiply_plain(self.n_rows, self.column(e), vectors, out + e)
            elif held:
                multiply_pair(self.pair(held, e), vectors, sums)
                out[held], out[e], held = sums[0], sums[1], 0
            else:
                held = e
        if held:
            multiply_pair(self.pair(held, held), vectors, sums)
            out[held] = sums[0]

    cdef void add_weighted(
        self, Py_ssize_t e, double coef, const double* weights, double* out
    ) noexcept nogil:
        add_dense_weighted(self.n_rows, coef, self.column(e), weights, out)

    cdef void moments(self, Py_ssize_t e, const double* weights, double* out) noexcept nogil:
        dense_moments(self.n_rows, self.column(e), weights, out)

"""Products with the working set's columns, for the proximal Newton solver.

An entry is one coefficient: a column, and the output that it acts on. With K outputs, the first K
entries are the intercepts. A vector by row holds K runs of `n_rows` values. Columns are used as
they are stored, since the intercepts can absorb the `shift` that would centre them.
"""

import numpy as np

cimport cython

from .simd cimport axpy, axpy4, dot, dot4, total, vectorised
from .weighted cimport add_dense_weighted, dense_moments

# An indexed access costs about as much as this many contiguous ones.
cdef double INDEXED_COST = 2.5


cdef inline Entries without_intercepts(Entries entries, Py_ssize_t n_outputs) noexcept nogil:
    while entries.count and entries.index[0] < n_outputs:
        entries = Entries(entries.count - 1, entries.index + 1)
    return entries


cdef vectorised fill(Py_ssize_t n, double value, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = value


cdef vectorised add_up(Py_ssize_t n, const double* x, double* out) noexcept nogil:
    out[0] = total(n, x)


cdef class ColumnKernel:
    """`source` is the `Columns` that it reads, which forms large Gram blocks by BLAS."""

    def __init__(self, source, shift, n_rows, n_outputs, column_of, output_of):
        self.source, self.shift, self.n_rows, self.n_outputs = source, shift, n_rows, n_outputs
        self.column_of = np.concatenate([np.full(n_outputs, -1), column_of])
        self.output_of = np.concatenate([np.arange(n_outputs), output_of])

    cdef void combine(self, Entries entries, const double* coef, double* out) noexcept nogil:
        """out = V coef. Any intercepts are listed first, and all together."""
        cdef Entries rest = without_intercepts(entries, self.n_outputs)
        cdef Py_ssize_t k
        for k in range(self.n_outputs):
            fill(self.n_rows, coef[k] if rest.count < entries.count else 0, out + k * self.n_rows)
        self.add(rest, coef, out)

    cdef void correlate(self, Entries entries, const double* vectors, double* out) noexcept nogil:
        """out = V' vectors, at these entries."""
        cdef Entries rest = without_intercepts(entries, self.n_outputs)
        cdef Py_ssize_t k
        for k in range(entries.count - rest.count):
            add_up(self.n_rows, vectors + k * self.n_rows, out + k)
        self.multiply(rest, vectors, out)

    # None of the rest takes an intercept.

    cdef void add(self, Entries entries, const double* coef, double* out) noexcept nogil:
        """out += V coef."""

    cdef void multiply(self, Entries entries, const double* vectors, double* out) noexcept nogil:
        """out = V' vectors."""

    cdef void add_weighted(
        self, Py_ssize_t e, double coef, const double* weights, double* out
    ) noexcept nogil:
        """out += coef weights v, for entry e's column v."""

    cdef void moments(self, Py_ssize_t e, const double* weights, double* out) noexcept nogil:
        """out = (sum of weights v, sum of weights v v)."""


cdef struct Dense:
    const double* values
    Py_ssize_t n
    Py_ssize_t n_outputs
    const Py_ssize_t* column_of
    const Py_ssize_t* output_of
    # For each output, the number of entries that wait to make up four, and then those entries.
    Py_ssize_t* waiting


cdef inline const double* column(const Dense* v, Py_ssize_t e) noexcept nogil:
    return v.values + v.column_of[e] * v.n


cdef inline Py_ssize_t* enqueue(const Dense* v, Py_ssize_t e) noexcept nogil:
    """Return four entries of e's output if it completes them, and otherwise NULL."""
    cdef Py_ssize_t* queue = v.waiting + 5 * v.output_of[e]
    queue[1 + queue[0]] = e
    queue[0] = (queue[0] + 1) % 4
    return queue + 1 if queue[0] == 0 else NULL


cdef vectorised add_dense(
    const Dense* v, Entries entries, const double* coef, double* out
) noexcept nogil:
    cdef Py_ssize_t a, e, k
    cdef Py_ssize_t* four
    cdef double multiples[4]
    for e in entries.index[:entries.count]:
        four = enqueue(v, e) if coef[e] != 0 else NULL
        if four != NULL:
            for a in range(4):
                multiples[a] = coef[four[a]]
            axpy4(
                v.n, multiples, column(v, four[0]), column(v, four[1]), column(v, four[2]),
                column(v, four[3]), out + v.output_of[e] * v.n,
            )
    for k in range(v.n_outputs):
        for a in range(v.waiting[5 * k]):
            e = v.waiting[5 * k + 1 + a]
            axpy(v.n, coef[e], column(v, e), out + k * v.n)
        v.waiting[5 * k] = 0


cdef vectorised multiply_dense(
    const Dense* v, Entries entries, const double* vectors, double* out
) noexcept nogil:
    cdef Py_ssize_t a, e, k
    cdef Py_ssize_t* four
    cdef double sums[4]
    # Backwards, since `add_dense` has just left the last columns in cache, and will want the first.
    for k in range(entries.count - 1, -1, -1):
        e = entries.index[k]
        four = enqueue(v, e)
        if four != NULL:
            dot4(
                v.n, column(v, four[0]), column(v, four[1]), column(v, four[2]),
                column(v, four[3]), vectors + v.output_of[e] * v.n, sums,
            )
            for a in range(4):
                out[four[a]] = sums[a]
    for k in range(v.n_outputs):
        for a in range(v.waiting[5 * k]):
            e = v.waiting[5 * k + 1 + a]
            out[e] = dot(v.n, column(v, e), vectors + k * v.n)
        v.waiting[5 * k] = 0


@cython.final
cdef class DenseKernel(ColumnKernel):
    cdef Dense v
    cdef object keep_alive

    def __init__(self, source, const double[:, ::1] values, n_outputs, column_of, output_of):
        n = values.shape[1]
        super().__init__(source, np.zeros(len(values)), n, n_outputs, column_of, output_of)
        cdef Py_ssize_t[::1] waiting = np.zeros(5 * n_outputs, np.intp)
        self.keep_alive, self.entry_cost, self.gram_cost = (values, waiting), n, n
        self.v = Dense(NULL, n, n_outputs, &self.column_of[0], &self.output_of[0], &waiting[0])
        if len(values):
            self.v.values = &values[0, 0]

    cdef void add(self, Entries entries, const double* coef, double* out) noexcept nogil:
        add_dense(&self.v, entries, coef, out)

    cdef void multiply(self, Entries entries, const double* vectors, double* out) noexcept nogil:
        multiply_dense(&self.v, entries, vectors, out)

    cdef void add_weighted(
        self, Py_ssize_t e, double coef, const double* weights, double* out
    ) noexcept nogil:
        cdef Py_ssize_t run = self.output_of[e] * self.n_rows
        add_dense_weighted(self.n_rows, coef, column(&self.v, e), weights + run, out + run)

    cdef void moments(self, Py_ssize_t e, const double* weights, double* out) noexcept nogil:
        cdef Py_ssize_t run = self.output_of[e] * self.n_rows
        dense_moments(self.n_rows, column(&self.v, e), weights + run, out)


cdef struct Stored:
    Py_ssize_t count
    const double* values
    const int* rows
    Py_ssize_t run  # where its output starts in a vector by row


@cython.final
cdef class SparseKernel(ColumnKernel):
    cdef const double[::1] values
    cdef const int[::1] rows
    cdef const Py_ssize_t[::1] starts

    def __init__(
        self, source, values, rows, starts, shift, n_rows, n_outputs, column_of, output_of
    ):
        super().__init__(source, shift, n_rows, n_outputs, column_of, output_of)
        self.values, self.rows, self.starts = values, rows, starts
        self.entry_cost = INDEXED_COST * (len(values) / len(shift) + 8)
        self.gram_cost = self.entry_cost * min(self.entry_cost / n_rows, 1)  # few share a row

    cdef inline Stored stored(self, Py_ssize_t e) noexcept nogil:
        cdef Py_ssize_t j = self.column_of[e], start = self.starts[j]
        return Stored(
            self.starts[j + 1] - start, &self.values[0] + start, &self.rows[0] + start,
            self.output_of[e] * self.n_rows,
        )

    cdef void add(self, Entries entries, const double* coef, double* out) noexcept nogil:
        cdef Py_ssize_t e, i
        cdef Stored v
        cdef double multiple
        for e in entries.index[:entries.count]:
            v, multiple = self.stored(e), coef[e]
            for i in range(v.count if multiple != 0 else 0):
                out[v.run + v.rows[i]] += multiple * v.values[i]

    cdef void multiply(self, Entries entries, const double* vectors, double* out) noexcept nogil:
        cdef Py_ssize_t e, i
        cdef Stored v
        cdef const double* vector
        cdef double even, odd
        for e in entries.index[:entries.count]:
            v = self.stored(e)
            vector = vectors + v.run
            even, odd = 0, 0
            for i in range(0, v.count - 1, 2):
                even += v.values[i] * vector[v.rows[i]]
                odd += v.values[i + 1] * vector[v.rows[i + 1]]
            if v.count % 2:
                even += v.values[v.count - 1] * vector[v.rows[v.count - 1]]
            out[e] = even + odd

    cdef void add_weighted(
        self, Py_ssize_t e, double coef, const double* weights, double* out
    ) noexcept nogil:
        cdef Stored v = self.stored(e)
        cdef Py_ssize_t i
        for i in range(v.count):
            out[v.run + v.rows[i]] += coef * weights[v.run + v.rows[i]] * v.values[i]

    cdef void moments(self, Py_ssize_t e, const double* weights, double* out) noexcept nogil:
        cdef Stored v = self.stored(e)
        cdef Py_ssize_t i
        cdef double first = 0, second = 0, term
        for i in range(v.count):
            term = weights[v.run + v.rows[i]] * v.values[i]
            first += term
            second += term * v.values[i]
        out[0], out[1] = first, second

"""The loss's curvature G on the working set, as a dense or sparse matrix, or as columns.

The solver follows the gradients, xty - G coef, through these methods alone.
"""

import numpy as np

from libc.string cimport memcpy, memset

from ..linalg.buffers cimport to_read, to_write
from ..linalg.rows cimport add_rows
from ..linalg.simd cimport add_multiple, dot, vectorised


cdef class Hessian:
    cdef void refresh(
        self, const double* xty, const double* coef, double* neg_gradient
    ) noexcept nogil:
        """Compute every gradient afresh."""

    cdef void move(self, Py_ssize_t j, double change, double* neg_gradient) noexcept nogil:
        """Account for a change in one coefficient. Until `settle`, use `neg_gradient_of`."""

    cdef double neg_gradient_of(
        self, Py_ssize_t j, const double* xty, const double* neg_gradient
    ) noexcept nogil:
        return neg_gradient[j]

    cdef void settle(self, const double* xty, double* neg_gradient) noexcept nogil:
        """Bring `neg_gradient` up to date after some moves."""

    cdef const double* row(
        self, Py_ssize_t j, const Py_ssize_t* slots, Py_ssize_t count
    ) noexcept nogil:
        """Row j, indexed by slot and valid at least at `slots`, until the next call."""
        return NULL

    cdef void multiply(
        self, const Py_ssize_t* slots, Py_ssize_t count, const double* x, double* out
    ) noexcept nogil:
        """out = G[slots, slots] x."""


cdef class GramHessian(Hessian):
    """Covariance updates: a move is one contiguous axpy, and nothing depends on n."""

    cdef const double[:, ::1] gram

    def __init__(self, const double[:, ::1] gram, Py_ssize_t size):
        self.gram, self.size, self.stored = gram, size, True
        self.diagonal = np.asarray(gram).diagonal()[:size].copy()
        self.move_cost, self.entry_cost = size, 1

    cdef void refresh(
        self, const double* xty, const double* coef, double* neg_gradient
    ) noexcept nogil:
        memcpy(neg_gradient, xty, self.size * sizeof(double))
        add_rows(self.size, -1, coef, self.size, &self.gram[0, 0], self.gram.shape[1], neg_gradient)

    cdef void move(self, Py_ssize_t j, double change, double* neg_gradient) noexcept nogil:
        add_multiple(self.size, -change, &self.gram[j, 0], neg_gradient)

    cdef const double* row(
        self, Py_ssize_t j, const Py_ssize_t* slots, Py_ssize_t count
    ) noexcept nogil:
        return &self.gram[j, 0]

    cdef void multiply(
        self, const Py_ssize_t* slots, Py_ssize_t count, const double* x, double* out
    ) noexcept nogil:
        cdef Py_ssize_t a, b
        for a in range(count):
            out[a] = 0
            for b in range(count):
                out[a] += self.gram[slots[a], slots[b]] * x[b]


cdef struct Columns:
    const double* values
    const int* rows  # NULL for dense columns
    const Py_ssize_t* starts
    const double* weights
    const double* means


# diag(weights) V x and means'x, for some vector x.
cdef struct Image:
    double* values
    double mean


cdef vectorised add_column(const Columns* v, Py_ssize_t j, double a, Image* image) noexcept nogil:
    cdef Py_ssize_t i, start = v.starts[j], count = v.starts[j + 1] - start
    cdef const double* values = v.values + start
    cdef const double* weights = v.weights
    cdef double* out = image.values
    cdef int row
    image.mean += a * v.means[j]
    if v.rows == NULL:
        for i in range(count):
            out[i] += a * weights[i] * values[i]
    else:
        for i in range(count):
            row = v.rows[start + i]
            out[row] += a * weights[row] * values[i]


cdef vectorised column_product(
    const Columns* v, Py_ssize_t j, const Image* image, double* out
) noexcept nogil:
    cdef Py_ssize_t i, start = v.starts[j], stop = v.starts[j + 1]
    cdef double total = 0
    if v.rows == NULL:
        total = dot(stop - start, v.values + start, image.values)
    else:
        for i in range(start, stop):
            total += v.values[i] * image.values[v.rows[i]]
    out[0] = total - v.means[j] * image.mean


cdef class ColumnHessian(Hessian):
    """Residual updates, for G = V' diag(weights) V - means means'.

    V is in compressed-column form, with `rows` None when its columns are dense.
    """

    cdef Columns columns
    cdef Image fitted, scratch
    cdef Py_ssize_t n
    cdef double[::1] buffer
    cdef object keep_alive

    def __init__(
        self, const double[::1] values, const int[::1] rows, const Py_ssize_t[::1] starts,
        const double[::1] weights, const double[::1] means, const double[::1] diagonal,
    ):
        cdef double[:, ::1] images = np.zeros((2, weights.shape[0]))
        self.n, self.size, self.diagonal = weights.shape[0], diagonal.shape[0], diagonal
        self.keep_alive = values, rows, starts, weights, means, images
        self.columns = Columns(&values[0], NULL, &starts[0], &weights[0], &means[0])
        if rows is not None:
            self.columns.rows = &rows[0]
        self.fitted, self.scratch = Image(&images[0, 0], 0), Image(&images[1, 0], 0)
        self.buffer = np.empty(self.size)
        self.stored = False
        # An indexed access costs about four contiguous ones.
        self.move_cost = starts[self.size] * (1.0 if rows is None else 4.0) / self.size
        self.entry_cost = self.move_cost

    cdef void clear(self, Image* image) noexcept nogil:
        memset(image.values, 0, self.n * sizeof(double))
        image.mean = 0

    cdef void refresh(
        self, const double* xty, const double* coef, double* neg_gradient
    ) noexcept nogil:
        cdef Py_ssize_t j
        self.clear(&self.fitted)
        for j in range(self.size):
            if coef[j] != 0:
                add_column(&self.columns, j, coef[j], &self.fitted)
        self.settle(xty, neg_gradient)

    cdef void move(self, Py_ssize_t j, double change, double* neg_gradient) noexcept nogil:
        add_column(&self.columns, j, change, &self.fitted)

    cdef double neg_gradient_of(
        self, Py_ssize_t j, const double* xty, const double* neg_gradient
    ) noexcept nogil:
        cdef double product
        column_product(&self.columns, j, &self.fitted, &product)
        return xty[j] - product

    cdef void settle(self, const double* xty, double* neg_gradient) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            neg_gradient[j] = self.neg_gradient_of(j, xty, neg_gradient)

    cdef const double* row(
        self, Py_ssize_t j, const Py_ssize_t* slots, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t a
        self.clear(&self.scratch)
        add_column(&self.columns, j, 1, &self.scratch)
        for a in range(count):
            column_product(&self.columns, slots[a], &self.scratch, &self.buffer[slots[a]])
        return &self.buffer[0]

    cdef void multiply(
        self, const Py_ssize_t* slots, Py_ssize_t count, const double* x, double* out
    ) noexcept nogil:
        cdef Py_ssize_t a
        self.clear(&self.scratch)
        for a in range(count):
            add_column(&self.columns, slots[a], x[a], &self.scratch)
        for a in range(count):
            column_product(&self.columns, slots[a], &self.scratch, &out[a])


cdef vectorised add_singles(Py_ssize_t n, double a, const float* x, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += a * x[i]


cdef class SparseHessian(Hessian):
    """Covariance updates for G = (1 - shrinkage) R + shrinkage I, with R in compressed rows.

    R's values are floats or doubles. Its diagonal, which is near 1, is taken to be exactly that.
    """

    cdef const float[::1] singles
    cdef const double[::1] doubles
    cdef const int[::1] columns
    cdef const Py_ssize_t[::1] starts
    cdef double[::1] extra, buffer  # G's diagonal less (1 - shrinkage) R's, and a row of G
    cdef unsigned char[::1] is_run  # by row: whether its columns follow on, as in a band or a block
    cdef Py_ssize_t buffered  # which row that is
    cdef double scale
    cdef bint is_single

    def __init__(self, values, columns, starts, diagonal, double shrinkage):
        self.is_single = values.dtype == np.float32
        if self.is_single:
            self.singles = values
        else:
            self.doubles = values
        self.columns, self.starts, self.scale = columns, starts, 1 - shrinkage
        self.size, self.stored, self.is_sparse = len(diagonal), False, True
        self.diagonal, self.buffer = np.ones(self.size), np.zeros(self.size)
        self.extra = 1 - self.scale * diagonal.astype(float)
        self.move_cost, self.entry_cost = 2.0 * len(values) / self.size, 1
        self.is_run = np.ones(self.size, np.uint8)
        cdef Py_ssize_t i, j
        with nogil:
            for j in range(self.size):
                for i in range(self.starts[j] + 1, self.starts[j + 1]):
                    if self.columns[i] != self.columns[i - 1] + 1:
                        self.is_run[j] = False
                        break

    def times(self, x):
        """G x."""
        out = np.zeros(self.size)
        cdef const double* given = to_read(x, self.size)
        cdef double* product = to_write(out, self.size)
        with nogil:
            self.add_product(1, given, product)
        return out

    cdef inline void add_row(self, Py_ssize_t j, double multiple, double* out) noexcept nogil:
        cdef Py_ssize_t i, start = self.starts[j], stop = self.starts[j + 1]
        cdef const int* columns = &self.columns[0]
        cdef const float* singles
        cdef const double* doubles
        cdef double scaled = multiple * self.scale
        out[j] += multiple * self.extra[j]
        if self.is_run[j] and self.is_single:
            add_singles(stop - start, scaled, &self.singles[start], out + columns[start])
        elif self.is_run[j]:
            add_multiple(stop - start, scaled, &self.doubles[start], out + columns[start])
        elif self.is_single:
            singles = &self.singles[0]
            for i in range(start, stop):
                out[columns[i]] += scaled * singles[i]
        else:
            doubles = &self.doubles[0]
            for i in range(start, stop):
                out[columns[i]] += scaled * doubles[i]

    cdef void add_product(self, double sign, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            if x[j] != 0:
                self.add_row(j, sign * x[j], out)

    cdef void refresh(
        self, const double* xty, const double* coef, double* neg_gradient
    ) noexcept nogil:
        memcpy(neg_gradient, xty, self.size * sizeof(double))
        self.add_product(-1, coef, neg_gradient)

    cdef void move(self, Py_ssize_t j, double change, double* neg_gradient) noexcept nogil:
        self.add_row(j, -change, neg_gradient)

    cdef const double* row(
        self, Py_ssize_t j, const Py_ssize_t* slots, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.starts[self.buffered], self.starts[self.buffered + 1]):
            self.buffer[self.columns[i]] = 0
        self.add_row(j, 1, &self.buffer[0])
        self.buffered = j
        return &self.buffer[0]

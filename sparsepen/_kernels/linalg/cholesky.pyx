"""A Cholesky factor R'R that gains and loses columns.

R is upper triangular and stored by rows, so both solves and the Givens rotations run along
contiguous memory.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memmove

from .simd cimport axpy4, dot, dot4, rotate, vectorised


cdef vectorised solve_lower(
    const double* upper, Py_ssize_t stride, const double* inverse, Py_ssize_t size, double* x
) noexcept nogil:
    cdef Py_ssize_t i = 0, a, b, width
    cdef const double* row
    cdef double weights[4]
    while i < size:
        width = min(4, size - i)
        for a in range(width):
            x[i + a] *= inverse[i + a]
            weights[a] = -x[i + a]
            for b in range(a + 1, width):
                x[i + b] += weights[a] * upper[(i + a) * stride + i + b]
        row = upper + i * stride + i + 4
        i += 4
        if i < size:
            axpy4(size - i, weights, row, row + stride, row + 2 * stride, row + 3 * stride, x + i)


cdef vectorised solve_upper(
    const double* upper, Py_ssize_t stride, const double* inverse, Py_ssize_t size, double* x
) noexcept nogil:
    cdef Py_ssize_t stop = size, start, a, b
    cdef double sums[4]
    while stop > 0:
        start = (stop - 1) // 4 * 4
        if stop < size:
            dot4(size - stop, upper + start * stride + stop, stride, x + stop, sums)
            for a in range(4):
                x[start + a] -= sums[a]
        for a in range(stop - 1, start - 1, -1):
            x[a] *= inverse[a]
            for b in range(start, a):
                x[b] -= upper[b * stride + a] * x[a]
        stop = start


cdef vectorised close_gap(
    double* upper, Py_ssize_t stride, double* inverse, Py_ssize_t size, Py_ssize_t gap,
    double* spill,
) noexcept nogil:
    """Rotate row `gap`, held in `spill`, into the rows below it as they move up and left."""
    cdef Py_ssize_t i
    cdef double* row
    cdef double radius, scale
    for i in range(gap + 1, size):
        row = upper + i * stride + i
        radius = sqrt(row[0] * row[0] + spill[i] * spill[i])
        scale = 1 / radius
        rotate(size - i - 1, row[0] * scale, spill[i] * scale, row + 1, spill + i + 1, row - stride)
        row[-stride - 1], inverse[i - 1] = radius, scale


cdef vectorised squared_norm(Py_ssize_t size, const double* x, double* out) noexcept nogil:
    out[0] = dot(size, x, x)


@cython.final
cdef class Cholesky:
    def __init__(self):
        self.upper, self.inverse = np.empty((24, 24)), np.empty(24)

    cdef int reserve(self, Py_ssize_t size) except -1 nogil:
        """Make room for `size` columns."""
        if size <= self.inverse.shape[0]:
            return 0
        with gil:
            # An odd number of cache lines a row keeps a column's entries in different sets.
            capacity = ((size + size // 2) // 8 | 1) * 8 + 16
            upper, inverse = np.empty((capacity, capacity)), np.empty(capacity)
            upper[:self.size, :self.size] = self.upper[:self.size, :self.size]
            inverse[:self.size] = self.inverse[:self.size]
            self.upper, self.inverse = upper, inverse
        return 0

    cdef void forward(self, double* x) noexcept nogil:
        """Solve R'y = x in place."""
        solve_lower(&self.upper[0, 0], self.upper.shape[1], &self.inverse[0], self.size, x)

    cdef void backward(self, double* x) noexcept nogil:
        """Solve R y = x in place."""
        solve_upper(&self.upper[0, 0], self.upper.shape[1], &self.inverse[0], self.size, x)

    cdef double eliminate(self, double* column, double diagonal) noexcept nogil:
        """Turn a new column of the matrix into one of R, and return its Schur complement."""
        cdef double explained
        self.forward(column)
        squared_norm(self.size, column, &explained)
        return diagonal - explained

    cdef void append(self, const double* column, double pivot) noexcept nogil:
        """Add what `eliminate` produced. The pivot is positive, and room has been reserved."""
        cdef Py_ssize_t i, last = self.size
        for i in range(last):
            self.upper[i, last] = column[i]
        self.upper[last, last] = sqrt(pivot)
        self.inverse[last] = 1 / sqrt(pivot)
        self.size += 1

    cdef void delete(self, Py_ssize_t position, double* work) noexcept nogil:
        """Remove one row and column of the matrix. `work` has room for `size` values."""
        cdef Py_ssize_t i, stride = self.upper.shape[1]
        cdef size_t tail = (self.size - position - 1) * sizeof(double)
        cdef double* column = &self.upper[0, position]
        if tail:
            memcpy(work + position + 1, column + position * stride + 1, tail)
            for i in range(position):
                memmove(column + i * stride, column + i * stride + 1, tail)
            close_gap(&self.upper[0, 0], stride, &self.inverse[0], self.size, position, work)
        self.size -= 1

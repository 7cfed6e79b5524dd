"""A Cholesky factor R'R that gains and loses columns.

R is upper triangular and stored by rows, so both solves and the Givens rotations run along
contiguous memory.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memmove, memset

from .simd cimport axpy, axpy4, dot, dot4, rotate, vectorised

from sparsepen._utils.interrupts import checkpoint

cdef enum:
    PANEL = 48  # rows of new columns that are brought up to date by one matrix product
# The multiply-adds that make such a product worth a call through Python.
cdef double WORTH_A_CALL = 1.5e5


cdef vectorised solve_lower(
    const double* upper, Py_ssize_t stride, const double* inverse, Py_ssize_t size, double* x
) noexcept nogil:
    cdef Py_ssize_t i = 0, a, b, width
    cdef const double* row
    cdef double multiples[4]
    while i < size:
        width = min(4, size - i)
        for a in range(width):
            x[i + a] *= inverse[i + a]
            multiples[a] = -x[i + a]
            for b in range(a + 1, width):
                x[i + b] += multiples[a] * upper[(i + a) * stride + i + b]
        row = upper + i * stride + i + 4
        i += 4
        if i < size:
            axpy4(size - i, multiples, row, row + stride, row + 2 * stride, row + 3 * stride, x + i)


cdef vectorised solve_upper(
    const double* upper, Py_ssize_t stride, const double* inverse, Py_ssize_t size, double* x
) noexcept nogil:
    cdef Py_ssize_t stop = size, start, a, b
    cdef const double* row
    cdef double sums[4]
    while stop > 0:
        start = (stop - 1) // 4 * 4
        if stop < size:
            row = upper + start * stride + stop
            dot4(size - stop, row, row + stride, row + 2 * stride, row + 3 * stride, x + stop, sums)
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


cdef vectorised subtract_rows(
    const double* upper, Py_ssize_t stride, Py_ssize_t first, Py_ssize_t i, Py_ssize_t left,
    Py_ssize_t width, double* out,
) noexcept nogil:
    """out -= R[first:i, i]' R[first:i, left:left + width]."""
    cdef Py_ssize_t a, h = first
    cdef const double* row
    cdef double multiples[4]
    while h + 4 <= i:
        for a in range(4):
            multiples[a] = -upper[(h + a) * stride + i]
        row = upper + h * stride + left
        axpy4(width, multiples, row, row + stride, row + 2 * stride, row + 3 * stride, out)
        h += 4
    for a in range(h, i):
        axpy(width, -upper[a * stride + i], upper + a * stride + left, out)


cdef vectorised squared_norm(Py_ssize_t size, const double* x, double* out) noexcept nogil:
    out[0] = dot(size, x, x)


@cython.final
cdef class Cholesky:
    def __init__(self):
        self.upper, self.inverse = np.empty((24, 24)), np.empty(24)

    def add_columns(self, const double[:, :] matrix, double least):
        """Follow the matrix to its full size. Return whether each pivot was above `least`."""
        cdef Py_ssize_t size = self.size, end = len(matrix)
        cdef double[::1] floors = np.full(end - size, least), column = np.array(matrix[:, size])
        cdef double pivot = self.eliminate(&column[0], matrix[size, size])
        self.reserve(end)
        if end == size + 1 and pivot > least:
            self.append(&column[0], pivot)
        else:
            self.upper[:end, size:end] = matrix[:, size:]
            self.extend(end - size, &floors[0])
        return np.asarray(floors) > 0

    def remove_column(self, Py_ssize_t position):
        cdef double[::1] work = np.empty(self.size)
        self.delete(position, &work[0])

    def solve(self, vector):
        cdef double[::1] x = np.array(vector, float)
        self.forward(&x[0])
        self.backward(&x[0])
        return np.asarray(x)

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

    cdef int extend(self, Py_ssize_t count, double* least) except -1 nogil:
        """Add the matrix's next `count` columns, which wait in `upper` on and above its diagonal.

        A pivot that is not above its value in `least` is replaced by that, its row is cleared so
        that later columns ignore it, and that value is negated to say so.
        """
        cdef Py_ssize_t i, j, left, done = 0, size = self.size, end = self.size + count
        cdef Py_ssize_t stride = self.upper.shape[1]
        cdef double* row
        cdef double scale
        for i in range(end):
            left = max(i, size)
            if i % PANEL == 0:
                done = i if <double> i * min(end - i, PANEL) * (end - left) > WORTH_A_CALL else 0
                if done:
                    with gil:
                        self.update_panel(i, min(i + PANEL, end), left, end)
            row = &self.upper[i, left]
            subtract_rows(&self.upper[0, 0], stride, done, i, left, end - left, row)
            if i >= size:
                if not row[0] > least[i - size]:
                    memset(row, 0, (end - i) * sizeof(double))
                    row[0], least[i - size] = least[i - size], -least[i - size]
                self.inverse[i] = 1 / sqrt(row[0])
            scale = self.inverse[i]
            for j in range(end - left):
                row[j] *= scale
        self.size = end
        return 0

    cdef int update_panel(
        self, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left, Py_ssize_t right
    ) except -1:
        checkpoint()
        upper = np.asarray(self.upper)
        with np.errstate(all="ignore"):  # below the diagonal there may be anything
            upper[top:bottom, left:right] -= upper[:top, top:bottom].T @ upper[:top, left:right]
        return 0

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

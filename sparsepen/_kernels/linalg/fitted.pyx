"""Fitted values for sparse rows of coefficients, where neighbouring rows have similar supports.

BLAS would multiply all the zeros, or need a copy of the columns in use.
"""

from .rows cimport add_rows
from .simd cimport axpy, axpy3x4, vectorised

cdef Py_ssize_t RUN = 768  # values of four fitted vectors that stay in the first cache


cdef vectorised add_four(
    Py_ssize_t height, const double* coef, Py_ssize_t size, const double* columns, Py_ssize_t n,
    double* out,
) noexcept nogil:
    """`add` for four rows of `coef`, and `height` values of columns and outputs of length n."""
    cdef const double* held[3]
    cdef double multiples[12]
    cdef Py_ssize_t j, k, count = 0
    cdef bint used
    for j in range(size):
        used = False
        for k in range(4):
            multiples[4 * count + k] = coef[k * size + j]
            used |= coef[k * size + j] != 0
        held[count] = columns + j * n
        count += used
        if count == 3:
            axpy3x4(height, multiples, held[0], held[1], held[2], out, n)
            count = 0
    for j in range(count):
        for k in range(4):
            axpy(height, multiples[4 * j + k], held[j], out + k * n)


def add(const double[:, ::1] coef, const double[:, ::1] columns, double[:, ::1] out):
    """out += coef @ columns."""
    cdef Py_ssize_t k, top = 0, count = coef.shape[0], size = coef.shape[1], n = columns.shape[1]
    if count == 0 or size == 0:
        return
    with nogil:
        while top < n:
            for k in range(0, count - 3, 4):
                add_four(min(n - top, RUN), &coef[k, 0], size, &columns[0, top], n, &out[k, top])
            top += RUN
        for k in range(count - count % 4, count):
            add_rows(n, 1, &coef[k, 0], size, &columns[0, 0], n, &out[k, 0])

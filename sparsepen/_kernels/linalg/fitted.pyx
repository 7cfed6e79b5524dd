"""Fitted values for sparse rows of coefficients, where neighbouring rows have similar supports.

BLAS would multiply all the zeros, or need a copy of the columns in use.
"""

from .simd cimport axpy, axpy3x4, axpy4, vectorised

cdef enum:
    RUN = 768  # values of four fitted vectors that stay in the first cache


cdef struct Job:
    const double* columns
    Py_ssize_t size
    Py_ssize_t n


cdef inline void add_four(
    const Job* job, const double* coef, Py_ssize_t top, Py_ssize_t height, double* out
) noexcept nogil:
    cdef const double* held[3]
    cdef double multiples[12]
    cdef Py_ssize_t j, k, count = 0
    cdef bint used
    for j in range(job.size):
        used = False
        for k in range(4):
            multiples[4 * count + k] = coef[k * job.size + j]
            used |= coef[k * job.size + j] != 0
        held[count] = job.columns + j * job.n + top
        count += used
        if count == 3:
            axpy3x4(height, multiples, held[0], held[1], held[2], out + top, job.n)
            count = 0
    for j in range(count):
        for k in range(4):
            axpy(height, multiples[4 * j + k], held[j], out + k * job.n + top)


cdef inline void add_one(const Job* job, const double* coef, double* out) noexcept nogil:
    cdef const double* held[4]
    cdef double multiples[4]
    cdef Py_ssize_t j, count = 0
    for j in range(job.size):
        held[count], multiples[count] = job.columns + j * job.n, coef[j]
        count += coef[j] != 0
        if count == 4:
            axpy4(job.n, multiples, held[0], held[1], held[2], held[3], out)
            count = 0
    for j in range(count):
        axpy(job.n, multiples[j], held[j], out)


cdef vectorised add_rows(
    const Job* job, const double* coef, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t k, top = 0
    while top < job.n:
        for k in range(count // 4):
            add_four(
                job, coef + 4 * k * job.size, top, min(job.n - top, <Py_ssize_t> RUN),
                out + 4 * k * job.n,
            )
        top += RUN
    for k in range(count // 4 * 4, count):
        add_one(job, coef + k * job.size, out + k * job.n)


def add(const double[:, ::1] coef, const double[:, ::1] columns, double[:, ::1] out):
    """out += coef @ columns."""
    if coef.shape[0] == 0 or coef.shape[1] == 0:
        return
    cdef Job job = Job(&columns[0, 0], columns.shape[0], columns.shape[1])
    with nogil:
        add_rows(&job, &coef[0, 0], coef.shape[0], &out[0, 0])

cimport cython


@cython.final
cdef class Cholesky:
    cdef Py_ssize_t size
    cdef double[:, ::1] upper
    cdef double[::1] inverse  # of the diagonal, so that a solve never divides

    cdef int reserve(self, Py_ssize_t size) except -1 nogil
    cdef void forward(self, double* x) noexcept nogil
    cdef void backward(self, double* x) noexcept nogil
    cdef double eliminate(self, double* column, double diagonal) noexcept nogil
    cdef void append(self, const double* column, double pivot) noexcept nogil
    cdef void delete(self, Py_ssize_t position, double* work) noexcept nogil

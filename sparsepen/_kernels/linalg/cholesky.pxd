cimport cython

cdef enum:
    LARGEST_FACTOR = 4096  # columns, which take 128 MB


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
    cdef int extend(self, Py_ssize_t count, double* least) except -1 nogil
    cdef int update_panel(
        self, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left, Py_ssize_t right
    ) except -1
    cdef void delete(self, Py_ssize_t position, double* work) noexcept nogil

cdef class LossKernel:
    cdef readonly Py_ssize_t n_rows, n_outputs
    cdef const double[::1] weights
    cdef readonly double reach
    cdef double magnitude
    cdef bint ignores_common_shift

    cdef int evaluate(
        self, const double* eta, double* value, double* neg_gradient, double* curvature
    ) except -1 nogil
    cdef void curve(self, const double* curvature, const double* change, double* out) noexcept nogil

from .simd cimport vectorised, weighted_moments


cdef inline vectorised add_dense_weighted(
    Py_ssize_t n, double coef, const double* x, const double* weights, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += coef * weights[i] * x[i]


cdef inline vectorised dense_moments(
    Py_ssize_t n, const double* x, const double* weights, double* out
) noexcept nogil:
    weighted_moments(n, x, weights, out)

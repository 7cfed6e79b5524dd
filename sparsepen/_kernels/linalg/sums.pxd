cdef extern from "linalg/sums.h" nogil:
    void sum_feature "sp_sum_feature"(
        Py_ssize_t n, const double* x, double origin, const double* w, const double* y,
        double* sums, Py_ssize_t stride,
    ) noexcept
    void sum_samples "sp_sum_samples"(
        int count, Py_ssize_t p, const double* x, Py_ssize_t gap, const double* origin,
        const double* w, const double* y, double* sums, Py_ssize_t stride,
    ) noexcept

cdef extern from "linalg/simd.h" nogil:
    # As a return type, this compiles the function once for each instruction set.
    ctypedef void vectorised "VECTORISED void"

    void prefetch "SP_PREFETCH"(const void* address) noexcept
    double dot "sp_dot"(Py_ssize_t n, const double* x, const double* y) noexcept
    double total "sp_total"(Py_ssize_t n, const double* x) noexcept
    void weighted_moments "sp_weighted_moments"(
        Py_ssize_t n, const double* x, const double* w, double* out
    ) noexcept
    void dot4 "sp_dot4"(
        Py_ssize_t n, const double* x0, const double* x1, const double* x2, const double* x3,
        const double* y, double* out,
    ) noexcept
    void axpy "sp_axpy"(Py_ssize_t n, double a, const double* x, double* y) noexcept
    void axpy4 "sp_axpy4"(
        Py_ssize_t n, const double* a,
        const double* x0, const double* x1, const double* x2, const double* x3, double* y,
    ) noexcept
    void axpy3x4 "sp_axpy3x4"(
        Py_ssize_t n, const double* a, const double* x0, const double* x1, const double* x2,
        double* y, Py_ssize_t stride,
    ) noexcept
    void rotate "sp_rotate"(
        Py_ssize_t n, double c, double s, const double* x, double* y, double* out
    ) noexcept


cdef inline vectorised add_multiple(
    Py_ssize_t n, double a, const double* x, double* y
) noexcept nogil:
    """`axpy` with the best instructions, for a caller that is not itself vectorised."""
    axpy(n, a, x, y)

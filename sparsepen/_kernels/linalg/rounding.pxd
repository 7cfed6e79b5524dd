# Allowances for rounding error, each relative to the size of the terms that it is compared with.

cdef extern from *:
    const double VALUE_ERROR "1e-15"  # in one computed value, such as a penalty
    const double SUM_ERROR "1e-14"  # in a sum over rows or coefficients
    const double DIFFERENCE_ERROR "1e-13"  # in a difference of such sums
    const double PIVOT_ERROR "1e-12"  # in a Cholesky pivot, relative to the diagonal


cdef inline double centred_square(double square, double explained) noexcept nogil:
    """A sum of squares less the part that the mean explains, kept above its rounding error."""
    return max(square - explained, DIFFERENCE_ERROR * square)

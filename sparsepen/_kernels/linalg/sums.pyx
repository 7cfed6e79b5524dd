"""Columns' means, variances and covariances, without temporary arrays."""

from .simd cimport vectorised


cdef vectorised sum_tile(
    const double* x, Py_ssize_t n, Py_ssize_t p, Py_ssize_t row_gap, Py_ssize_t column_gap,
    const double* origin, const double* w, const double* y, double* sums, Py_ssize_t stride,
) noexcept nogil:
    cdef Py_ssize_t i, j
    if row_gap == 1:
        for j in range(p):
            sum_feature(n, x + j * column_gap, origin[j], w, y, sums + j, stride)
        return
    for i in range(0, n - 3, 4):
        sum_samples(4, p, x + i * row_gap, row_gap, origin, w + i, y + i, sums, stride)
    for i in range(n - n % 4, n):
        sum_samples(1, p, x + i * row_gap, row_gap, origin, w + i, y + i, sums, stride)


def add_dense(
    const double[:, :] x, const double[::1] origin, const double[::1] w, const double[::1] y,
    double[:, ::1] sums, Py_ssize_t first,
):
    """With d = x - origin, add the column sums of w d, w d d and w d y to sums[:, first:].

    One axis of x is contiguous.
    """
    cdef Py_ssize_t size = sizeof(double)
    cdef Py_ssize_t row_gap = x.strides[0] // size if x.shape[0] > 1 else 1
    with nogil:
        sum_tile(
            &x[0, 0], x.shape[0], x.shape[1], row_gap, x.strides[1] // size,
            &origin[0], &w[0], &y[0], &sums[0, first], sums.shape[1],
        )


def set_sparse(
    const double[::1] values, const int[::1] rows, const Py_ssize_t[::1] starts,
    const double[::1] w, const double[::1] y, Py_ssize_t n_weighted,
    double[::1] origin, double[:, ::1] sums,
):
    """The same sums for compressed columns, choosing each column's origin.

    It is 0 unless the column has an entry in all the `n_weighted` rows that have weight. Only
    then can the mean dwarf the spread, and only then does a shift keep the column as sparse.
    """
    cdef Py_ssize_t i, j, count
    cdef double first, second, cross, d, wd, heaviest, shift
    with nogil:
        for j in range(origin.shape[0]):
            shift = 0
            if starts[j + 1] - starts[j] >= n_weighted:
                count, heaviest = 0, 0
                for i in range(starts[j], starts[j + 1]):
                    count += w[rows[i]] > 0
                    if w[rows[i]] > heaviest:
                        heaviest, shift = w[rows[i]], values[i]
                shift = shift if count == n_weighted else 0
            first = second = cross = 0
            for i in range(starts[j], starts[j + 1]):
                d = values[i] - shift
                wd = w[rows[i]] * d
                first += wd
                second += wd * d
                cross += wd * y[rows[i]]
            origin[j], sums[0, j], sums[1, j], sums[2, j] = shift, first, second, cross


cdef vectorised adjust_row(
    Py_ssize_t p, const double* row, double factor, double weight, const double* shift,
    double own_gain, const double* gain, double* out,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(p):
        out[j] = (factor * row[j] + weight * shift[j]) * (own_gain * gain[j])


def adjust_products(
    const double[:, :] matrix, double factor, double sign, const double[::1] shift,
    const double[::1] gain, double[:, ::1] out,
):
    """out = (factor matrix + sign shift shift') * gain gain'. It may be `matrix` itself."""
    cdef Py_ssize_t i, p = out.shape[0]
    with nogil:
        for i in range(p):
            adjust_row(
                p, &matrix[i, 0], factor, sign * shift[i], &shift[0], gain[i], &gain[0], &out[i, 0]
            )

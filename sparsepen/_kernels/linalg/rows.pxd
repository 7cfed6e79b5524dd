from .simd cimport axpy, axpy4, vectorised


cdef inline vectorised add_rows(
    Py_ssize_t n, double sign, const double* coef, Py_ssize_t count, const double* rows,
    Py_ssize_t stride, double* out,
) noexcept nogil:
    """out += sign coef' rows, four rows at a time, and skipping those whose coefficient is 0."""
    cdef const double* held[4]
    cdef double multiples[4]
    cdef Py_ssize_t j, n_held = 0
    for j in range(count):
        if coef[j] != 0:
            held[n_held], multiples[n_held] = rows + j * stride, sign * coef[j]
            n_held += 1
            if n_held == 4:
                axpy4(n, multiples, held[0], held[1], held[2], held[3], out)
                n_held = 0
    for j in range(n_held):
        axpy(n, multiples[j], held[j], out)

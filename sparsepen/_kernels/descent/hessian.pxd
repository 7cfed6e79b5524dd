cdef class Hessian:
    cdef readonly Py_ssize_t size
    cdef const double[::1] diagonal
    cdef bint stored  # whether the matrix itself is in memory
    cdef bint is_sparse  # whether a move changes few gradients, and leaves none to settle
    cdef double move_cost  # multiply-adds in one call of `move`
    cdef double entry_cost  # the same, for one entry of `row`

    cdef void refresh(
        self, const double* xty, const double* coef, double* neg_gradient
    ) noexcept nogil
    cdef void move(self, Py_ssize_t j, double change, double* neg_gradient) noexcept nogil
    cdef double neg_gradient_of(
        self, Py_ssize_t j, const double* xty, const double* neg_gradient
    ) noexcept nogil
    cdef void settle(self, const double* xty, double* neg_gradient) noexcept nogil
    cdef const double* row(
        self, Py_ssize_t j, const Py_ssize_t* slots, Py_ssize_t count
    ) noexcept nogil
    cdef void multiply(
        self, const Py_ssize_t* slots, Py_ssize_t count, const double* x, double* out
    ) noexcept nogil

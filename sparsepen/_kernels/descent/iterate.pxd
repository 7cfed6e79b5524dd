cimport cython
from libc.math cimport sqrt

from ..linalg.columns cimport ColumnKernel, Entries
from ..losses.base cimport LossKernel
from .subproblem cimport Subproblem


# A change of some blocks and of the intercepts.
cdef struct Move:
    Entries blocks
    Entries entries  # the intercepts, if there are any, and then those of the blocks
    double* direction  # by entry
    double* change  # of eta
    double descent  # the objective's rate of fall at the start
    bint is_short  # whether the model's minimum lies beyond it


# How often each safeguard has acted, so that tests can tell that they reach it.
cdef struct Safeguards:
    Py_ssize_t singular_steps, failed_steps, stalls, cleared_starts


cdef inline double inner(
    const double* x, const double* y, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t e
    cdef double result = 0
    for e in range(start, stop):
        result += x[e] * y[e]
    return result


cdef inline double size_of(const double* x, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """A block's norm, which for a single entry keeps its sign."""
    return x[start] if stop == start + 1 else sqrt(inner(x, x, start, stop))


@cython.final
cdef class Iterate:
    cdef Subproblem p
    cdef LossKernel loss
    cdef ColumnKernel columns
    cdef Py_ssize_t n_entries, n_outputs, n_intercepts, n_values
    cdef const Py_ssize_t* starts
    cdef Entries everything
    cdef Move move
    cdef Safeguards safeguards
    cdef double loss_value, travel, intercept_unit
    cdef double* eta
    cdef double* residual
    cdef double* curvature
    cdef double* trial_eta
    cdef double* trial_coef
    cdef double* overshoot
    cdef double* limits
    cdef Py_ssize_t* clipped
    cdef const double[::1] offset
    cdef double[:, ::1] by_entry
    cdef object by_row, keep_alive

    cdef int bind(
        self, ColumnKernel columns, const Py_ssize_t[::1] starts, const double[:, ::1] features
    ) except -1
    cdef int locate(self) except -1 nogil
    cdef int differentiate(self, Entries entries) except -1 nogil
    cdef double total_penalty(self) noexcept nogil
    cdef double mean_curvature(self) noexcept nogil
    cdef void weigh(self, double damping, double least, double* out, double* totals) noexcept nogil
    cdef void start_move(self) noexcept nogil
    cdef void enlist(self, Py_ssize_t b) noexcept nogil
    cdef double search(self, Py_ssize_t tries) except -1 nogil
    cdef bint is_steep(self) noexcept nogil
    cdef int fit_intercepts(self, double tolerance) except -1 nogil
    cdef int take_if_better(self) except -1 nogil
    cdef void accept(self, double step) noexcept nogil
    cdef double length(self, const double* x) noexcept nogil
    cdef bint is_singular(self, double step) noexcept nogil
    cdef double find_limits(self) noexcept nogil
    cdef double try_step(self, double step) except? -1 nogil


cdef inline double block_size(Iterate point, Py_ssize_t b) noexcept nogil:
    return size_of(point.p.coef, point.starts[b], point.starts[b + 1])


cdef inline double centred_at(Iterate point, const double* gradient, Py_ssize_t e) noexcept nogil:
    """A gradient's entry for centred columns, which does not depend on how they are stored."""
    cdef double shift = point.columns.shift[point.columns.column_of[e]]
    return gradient[e] - shift * gradient[point.columns.output_of[e]]

cimport cython

from .iterate cimport Iterate
from .preconditioner cimport PenaltyHessian, Preconditioner


@cython.final
cdef class NewtonSystem:
    cdef Iterate point
    cdef Preconditioner preconditioner
    cdef double damping, contraction
    cdef double[:, ::1] by_entry, by_row, table
    cdef PenaltyHessian* hessians
    cdef bint is_linear
    cdef Py_ssize_t[::1] stopped
    cdef Py_ssize_t n_stopped

    cdef int bind(self, const Py_ssize_t[::1] replaced) except -1
    cdef void list_support(self, bint tangent) noexcept nogil
    cdef int solve(self) except -1 nogil
    cdef void reduce_gradient(self, double* out) noexcept nogil
    cdef double worst(self, const double* residual) noexcept nogil
    cdef double curve(self, int along, int change, double* concave) except? -1 nogil
    cdef void multiply(self, int along, int image) noexcept nogil
    cdef double negligible_step(self) noexcept nogil
    cdef inline double limit(self, Py_ssize_t b, Py_ssize_t e) noexcept nogil
    cdef inline double to_limit(self, Py_ssize_t b, Py_ssize_t e) noexcept nogil
    cdef double step_to_zero(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef int finish_groups(self, double step) except -1 nogil
    cdef double first_breakpoint(self) noexcept nogil
    cdef void advance(self, double step, int along, int image, int change) noexcept nogil
    cdef int project(self, double step, double gain, double least_gain) except -1 nogil
    cdef int narrow(self, double step) except -1 nogil

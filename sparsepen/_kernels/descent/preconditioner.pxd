cimport cython

from ..linalg.cholesky cimport Cholesky
from ..linalg.columns cimport Entries
from .iterate cimport Iterate


# For a block of direction u: ridge I + tangential (I - uu') - concavity uu'.
cdef struct PenaltyHessian:
    double ridge
    double tangential
    double concavity
    double inverse_square  # of the block's norm


@cython.final
cdef class Preconditioner:
    cdef Iterate point
    cdef const PenaltyHessian* hessians
    cdef bint is_factored
    cdef Cholesky factor
    cdef double debt, regret, patience, upkeep, plain_iterations, last_size
    cdef double[:, ::1] by_row
    cdef double[::1] totals
    cdef double[:, ::1] by_entry
    cdef Py_ssize_t[:, ::1] lists

    cdef int bind(self, const Py_ssize_t[::1] replaced) except -1
    cdef int prepare(self, const PenaltyHessian* hessians, double damping) except -1 nogil
    cdef void apply(self, const double* residual, double* out) noexcept nogil
    cdef bint wants_factor(self) noexcept nogil
    cdef void charge(self, Py_ssize_t iterations, Py_ssize_t restarts) noexcept nogil
    cdef double product_cost(self) noexcept nogil
    cdef double price(self) noexcept nogil
    cdef double gram_cost(self, double size, double count) noexcept nogil
    cdef double blas_cost(self, double size, double count) noexcept nogil
    cdef void describe(self, Py_ssize_t e) noexcept nogil
    cdef void drop_unwanted(self) noexcept nogil
    cdef int follow(self) except -1 nogil
    cdef int fill_by_products(self, Py_ssize_t count) except -1 nogil
    cdef int fill_by_blas(self, Py_ssize_t count) except -1
    cdef void divide(self, const double* residual, double* out) noexcept nogil
    cdef bint joins_outputs(self) noexcept nogil
    cdef double common_part(self, const double* residual, Py_ssize_t first) noexcept nogil
    cdef void divide_blocks(self, double* x) noexcept nogil

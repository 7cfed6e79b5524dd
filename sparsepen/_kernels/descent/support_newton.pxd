cimport cython

from ..linalg.cholesky cimport Cholesky
from .face cimport Line, Local
from .hessian cimport Hessian
from .subproblem cimport Subproblem


@cython.final
cdef class Newton:
    cdef Cholesky factor
    cdef Hessian hessian
    cdef Py_ssize_t[::1] members  # the slot at each position of the factor
    cdef double[::1] shifts  # the diagonal shift that each was factored with
    cdef unsigned char[::1] is_member
    cdef Py_ssize_t[::1] free, chosen
    cdef Py_ssize_t n_free
    cdef bint moved
    cdef double[:, ::1] vectors
    cdef unsigned char[::1] local_bytes
    cdef Local* local

    cdef int bind(self, Hessian hessian, const Py_ssize_t[::1] replaced) except -1
    cdef Py_ssize_t unfactored(self, const Subproblem* p) noexcept nogil
    cdef double factoring_cost(self, const Subproblem* p) noexcept nogil
    cdef int improve(self, Subproblem* p, bint factored) except -1 nogil

    cdef double violation_of(self, const Subproblem* p, Py_ssize_t j) noexcept nogil
    cdef void truncate(self, Py_ssize_t size) noexcept nogil
    cdef void remove(self, Py_ssize_t position) noexcept nogil
    cdef bint is_stale(self, const Subproblem* p, Py_ssize_t position) noexcept nogil
    cdef int drop_stale(self, Subproblem* p) except -1 nogil
    cdef int admit(self, Subproblem* p, Py_ssize_t j) except -1 nogil
    cdef double factored_shift(self, const Subproblem* p, Py_ssize_t j) noexcept nogil
    cdef void catch_up(self, Subproblem* p, Py_ssize_t j, const double* row) noexcept nogil
    cdef int admit_together(self, Subproblem* p) except -1 nogil
    cdef int synchronise(self, Subproblem* p) except -1 nogil
    cdef double next_direction(
        self, const Subproblem* p, Line* line, bint factored, double last
    ) noexcept nogil
    cdef void conclude(self, Subproblem* p) noexcept nogil

cimport cython

from ..linalg.columns cimport Entries
from .iterate cimport Iterate
from .violators cimport Violator


@cython.final
cdef class BlockSweep:
    cdef Iterate point
    cdef bint has_jumped, is_slow
    cdef unsigned long long seed
    cdef double[:, ::1] by_entry, by_row, by_output

    cdef int bind(self) except -1
    cdef int run(self, const Violator* violators, Py_ssize_t count) except -1 nogil
    cdef Py_ssize_t minimise(
        self, const Violator* violators, Py_ssize_t count, double worst, double damping
    ) except -1 nogil
    cdef void differentiate(self, Py_ssize_t b, bint describes) noexcept nogil
    cdef void shift(self, Py_ssize_t e, double change) noexcept nogil
    cdef double refine(self, Py_ssize_t b, bint is_first) noexcept nogil
    cdef Entries entries_of(self, Py_ssize_t b) noexcept nogil
    cdef void start_model(self, double largest_residual, double damping) noexcept nogil
    cdef double curvature_along(self, Py_ssize_t b) noexcept nogil
    cdef void visit(self, Py_ssize_t b) noexcept nogil

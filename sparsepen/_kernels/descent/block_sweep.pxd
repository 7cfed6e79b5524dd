cimport cython

from .iterate cimport Iterate
from .violators cimport Violator


@cython.final
cdef class BlockSweep:
    cdef Iterate point
    cdef bint has_jumped
    cdef double[:, ::1] by_entry, by_row, by_output

    cdef int bind(self) except -1
    cdef int run(self, const Violator* violators, Py_ssize_t count) except -1 nogil
    cdef void start_model(self) noexcept nogil
    cdef double curvature_along(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void visit(self, Py_ssize_t b) noexcept nogil

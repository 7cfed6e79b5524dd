cimport cython

from .iterate cimport Iterate


@cython.final
cdef class Screening:
    cdef Iterate point
    cdef bint has_anchor
    cdef double moved
    cdef double[:, ::1] by_row
    cdef double[::1] sizes
    cdef unsigned char[::1] is_cleared
    cdef Py_ssize_t[::1] listed

    cdef int bind(self) except -1
    cdef int differentiate(self, double tol, double margin) except -1 nogil
    cdef double bound(self, Py_ssize_t b) noexcept nogil
    cdef int anchor(self) except -1 nogil

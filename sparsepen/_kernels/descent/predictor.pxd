cimport cython

from .iterate cimport Iterate


@cython.final
cdef class Predictor:
    cdef Iterate point
    cdef double[:, ::1] coefs, etas
    cdef double lambdas[2]

    cdef int bind(self) except -1
    cdef void restart(self) noexcept nogil
    cdef void remember(self) noexcept nogil
    cdef void hold(self, Py_ssize_t e) noexcept nogil
    cdef bint is_diverging(self, Py_ssize_t b, Py_ssize_t e, double mass) noexcept nogil
    cdef int extrapolate(self, bint may_have_jumped, bint afresh) except -1 nogil

# The coordinates or blocks that a sweep will visit, worst first.

from libc.stdlib cimport qsort


cdef struct Violator:
    double violation
    Py_ssize_t slot


cdef inline int worst_first(const void* left, const void* right) noexcept nogil:
    cdef const Violator* a = <const Violator*> left
    cdef const Violator* b = <const Violator*> right
    if a.violation != b.violation:
        return 1 if a.violation < b.violation else -1
    return 1 if a.slot > b.slot else -1


cdef inline void sort_violators(Violator* violators, Py_ssize_t count) noexcept nogil:
    qsort(violators, count, sizeof(Violator), worst_first)


cdef inline double worse(double worst, double excess) noexcept nogil:
    """The larger, or NaN if either is."""
    return excess if excess > worst or excess != excess else worst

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


cdef inline Py_ssize_t random_below(Py_ssize_t count, unsigned long long* seed) noexcept nogil:
    seed[0] = seed[0] * 6364136223846793005ULL + 1442695040888963407ULL  # Knuth's generator
    return (seed[0] >> 33) % count


cdef inline void shuffle_nearby(
    Violator* violators, Py_ssize_t count, unsigned long long* seed
) noexcept nogil:
    """Within runs of 512, which stay in cache. In a fixed order, descent on real LD is slow."""
    cdef Py_ssize_t a, b
    for a in range(count):
        b = a - random_below(a % 512 + 1, seed)
        violators[a], violators[b] = violators[b], violators[a]


cdef inline double worse(double worst, double excess) noexcept nogil:
    """The larger, or NaN if either is."""
    return excess if excess > worst or excess != excess else worst

# The penalised quadratic problem on the working set, at one lambda. Its arrays are by slot.

from .coordinate cimport Coordinate, Feature, Rung
from .penalty cimport Shape


cdef struct Problem:
    Shape shape
    Rung rung
    double tolerance  # tol times the rung's scale
    Py_ssize_t size
    const Feature* features
    const double* weights  # each slot's strength over the rung's
    const double* diagonal
    const double* target  # the scores at coef = 0
    double* coef
    double* score
    double work  # multiply-adds since the last checkpoint


cdef inline Coordinate coordinate(const Problem* p, Py_ssize_t j) noexcept nogil:
    cdef const Feature* feature = p.features + j
    return Coordinate(
        &p.shape, feature, p.rung.strength * p.weights[j], p.rung.ridge * feature.factor
    )


cdef inline Py_ssize_t support_size(const Problem* p) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    for j in range(p.size):
        count += p.coef[j] != 0
    return count


cdef inline int spend(Problem* p, double work) except -1 nogil:
    """Count work, and every few hundredths of a second let Python raise a KeyboardInterrupt."""
    p.work += work
    if p.work > 1e8:
        p.work = 0
        with gil:
            from sparsepen._interrupt import checkpoint
            checkpoint()
    return 0

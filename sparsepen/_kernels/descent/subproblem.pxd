# The penalised problem on the working set, at one lambda. Its arrays are by slot.

from ..layouts cimport Feature, GridPoint
from ..linalg.buffers cimport to_read
from ..penalties.coordinate cimport Coordinate
from ..penalties.penalty cimport Shape


cdef struct Subproblem:
    Shape shape
    GridPoint point
    double tolerance  # tol times the grid point's scale
    Py_ssize_t size
    const Feature* features
    const double* factors  # each slot's strength over the grid point's
    const double* diagonal
    const double* xty  # the gradients at coef = 0
    double* coef
    double* neg_gradient
    double work  # multiply-adds since the last checkpoint


cdef inline const GridPoint* read_points(object points) except NULL:
    return <const GridPoint*> to_read(points, len(points) * sizeof(GridPoint) // sizeof(double))


cdef inline Coordinate coordinate(const Subproblem* p, Py_ssize_t j) noexcept nogil:
    cdef const Feature* feature = p.features + j
    return Coordinate(
        &p.shape, feature, p.point.strength * p.factors[j], p.point.ridge * feature.factor
    )


cdef inline Py_ssize_t support_size(const Subproblem* p) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    for j in range(p.size):
        count += p.coef[j] != 0
    return count


cdef inline int spend(Subproblem* p, double work) except -1 nogil:
    """Count work, and every few hundredths of a second let Python raise a KeyboardInterrupt."""
    p.work += work
    if p.work > 1e8:
        p.work = 0
        with gil:
            from sparsepen._utils.interrupts import checkpoint
            checkpoint()
    return 0

# The KKT conditions on the working set, for blocks. proximal_newton.pyx states them.

from libc.math cimport fabs, sqrt

from ..penalties.coordinate cimport (
    Coordinate, EntryThreshold, room, same_threshold, threshold_of, unit_of, violation,
)
from ..penalties.penalty cimport slope
from .iterate cimport Iterate, block_size, centred_at, size_of
from .subproblem cimport Subproblem, coordinate
from .violators cimport Violator, sort_violators, worse


cdef struct Scan:
    double* centred  # minus the gradient, for centred columns
    unsigned char* is_barred  # by block: whether the true loss has refused its jump
    const unsigned char* is_cleared  # by block: see screening.pyx
    Violator* violators  # the blocks at 0 that are above their thresholds, worst first
    Py_ssize_t n_violators
    bint must_enter  # whether any is above by more than the tolerance
    double support, zeros, intercepts  # the worst violation of each


cdef inline double worst_of(const Scan* scan) noexcept nogil:
    return worse(worse(scan.support, scan.zeros), scan.intercepts)


cdef inline double block_violation(
    Iterate point, const Scan* scan, Py_ssize_t b, const Coordinate* c, double size
) noexcept nogil:
    cdef Py_ssize_t e, start = point.starts[b], stop = point.starts[b + 1]
    cdef double rate, square = 0
    if size == 0 or stop == start + 1:
        return violation(c, size, size_of(scan.centred, start, stop))
    rate = slope(c.shape, size, c.strength) / size + c.ridge
    for e in range(start, stop):
        square += (scan.centred[e] - rate * point.p.coef[e]) ** 2
    return sqrt(square) / unit_of(c.shape, c.feature)


cdef inline void scan_blocks(Iterate point, Scan* scan, double tol, double margin) noexcept nogil:
    """Measure the violations, and list the zeros that are above `margin` times their thresholds."""
    cdef Subproblem* p = &point.p
    cdef Py_ssize_t b, e
    cdef double size, gradient, excess
    cdef EntryThreshold threshold = EntryThreshold(0, 0, 0)
    cdef Coordinate c
    scan.support = scan.zeros = scan.intercepts = 0
    scan.n_violators, scan.must_enter = 0, False
    for e in range(point.n_intercepts):
        scan.intercepts = worse(scan.intercepts, fabs(p.neg_gradient[e]) / point.intercept_unit)
    for b in range(p.size):
        c = coordinate(p, b)
        if not (same_threshold(p.features, b) and p.factors[b] == p.factors[b - 1]):
            threshold = threshold_of(&c, tol, p.point.scale)
        for e in range(point.starts[b], point.starts[b + 1]):
            scan.centred[e] = 0 if scan.is_cleared[b] else centred_at(point, p.neg_gradient, e)
        if scan.is_cleared[b]:
            continue
        size = block_size(point, b)
        if size != 0:
            scan.support = worse(scan.support, block_violation(point, scan, b, &c, size))
            continue
        gradient = size_of(scan.centred, point.starts[b], point.starts[b + 1])
        if fabs(gradient) <= threshold.height * margin or not room(c.feature, gradient) > 0:
            continue
        scan.zeros = worse(scan.zeros, violation(&c, 0, gradient))
        if fabs(gradient) > threshold.strict * margin and not scan.is_barred[b]:
            excess = (fabs(gradient) - threshold.height * margin) / unit_of(c.shape, c.feature)
            scan.violators[scan.n_violators] = Violator(excess, b)
            scan.n_violators += 1
            scan.must_enter |= fabs(gradient) > threshold.lenient
    sort_violators(scan.violators, scan.n_violators)

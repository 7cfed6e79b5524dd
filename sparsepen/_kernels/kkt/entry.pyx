"""Whether a feature leaves 0: the tests for features outside the working set."""

from libc.math cimport INFINITY, fabs

from ..layouts cimport Feature, GridPoint
from ..penalties cimport penalty
from ..penalties.coordinate cimport (
    Coordinate, EntryThreshold, entry_threshold, minimiser, room, same_threshold, threshold_of,
    violation,
)
from ..penalties.penalty cimport Shape


cdef inline Coordinate at_point(
    const Shape* shape, const Feature* feature, double strength, double ridge
) noexcept nogil:
    return Coordinate(shape, feature, strength * feature.factor, ridge * feature.factor)


cdef inline bint enters(const Coordinate* c, double neg_gradient, double threshold) noexcept nogil:
    if not (fabs(neg_gradient) > threshold and room(c.feature, neg_gradient) > 0):
        return False
    # A bound can cut off the minimum that a jump would reach.
    cdef double curvature = c.feature.jump_curvature
    return curvature == INFINITY or minimiser(c, 0, neg_gradient, curvature) != 0


def entry_thresholds(
    tuple code, const double[:, ::1] table, double strength, double ridge, double[::1] out
):
    """The gradient that each feature needs in order to leave 0."""
    cdef Shape shape = penalty.make_shape(code)
    cdef const Feature* features = <const Feature*> &table[0, 0]
    cdef Coordinate c
    cdef Py_ssize_t j
    with nogil:
        for j in range(table.shape[0]):
            c = at_point(&shape, features + j, strength, ridge)
            out[j] = out[j - 1] if same_threshold(features, j) else entry_threshold(&c)


def judge(
    tuple code, const double[:, ::1] table, const double[:, ::1] points,
    const double[:, ::1] neg_gradients, double tol, double[::1] worst,
    unsigned char[:, ::1] wants_in,
):
    """Mark the features that must enter at each grid point, and find its worst violation."""
    cdef Shape shape = penalty.make_shape(code)
    cdef const Feature* features = <const Feature*> &table[0, 0]
    cdef const GridPoint* point
    cdef Coordinate c
    cdef EntryThreshold threshold = EntryThreshold(0, 0, 0)
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(points.shape[0]):
            point, worst[k] = <const GridPoint*> &points[k, 0], 0
            for j in range(table.shape[0]):
                c = at_point(&shape, features + j, point.strength, point.ridge)
                if not same_threshold(features, j):
                    threshold = threshold_of(&c, tol, point.scale)
                wants_in[k, j] = enters(&c, neg_gradients[k, j], threshold.lenient)
                if fabs(neg_gradients[k, j]) > threshold.height:
                    worst[k] = max(worst[k], violation(&c, 0, neg_gradients[k, j]))


cdef inline bint enters_at(
    const Shape* shape, const Feature* feature, double neg_gradient, double lam, double l1_ratio
) noexcept nogil:
    cdef Coordinate c = at_point(shape, feature, l1_ratio * lam, (1 - l1_ratio) * lam)
    if room(feature, neg_gradient) < INFINITY:
        neg_gradient *= 1 + 1e-10  # a tie between 0 and a bound must not be left to rounding
    return enters(&c, neg_gradient, entry_threshold(&c))


def first_lambda(
    tuple code, const double[:, ::1] table, const double[::1] neg_gradients, double l1_ratio
):
    """The least lambda at which none of these penalised features leaves 0, by bisection."""
    cdef Shape shape = penalty.make_shape(code)
    cdef const Feature* features = <const Feature*> &table[0, 0]
    cdef double low, middle, high = 0, passed = -1
    cdef Py_ssize_t j
    with nogil:
        for j in range(table.shape[0]):
            # `passed` is a gradient that is known to stay out at `high`, under this same threshold.
            if not same_threshold(features, j):
                passed = -1
            if fabs(neg_gradients[j]) <= passed:
                continue
            if enters_at(&shape, features + j, neg_gradients[j], high, l1_ratio):
                low, high = high, max(high, fabs(neg_gradients[j]))
                while high < 1e300 and enters_at(
                    &shape, features + j, neg_gradients[j], high, l1_ratio
                ):
                    low, high = high, 2 * high
                while low < (low + high) / 2 < high:
                    middle = (low + high) / 2
                    if enters_at(&shape, features + j, neg_gradients[j], middle, l1_ratio):
                        low = middle
                    else:
                        high = middle
            if room(features + j, neg_gradients[j]) == INFINITY:
                passed = fabs(neg_gradients[j])
    return high

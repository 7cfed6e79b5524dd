"""When a feature at 0 wants to move: the tests for features outside the working set."""

from libc.math cimport INFINITY, fabs

from . cimport penalty
from .coordinate cimport (
    Coordinate, Door, Feature, Rung, door_height, door_of, minimiser, room, same_door, violation,
)
from .penalty cimport Shape


cdef inline Coordinate at_rung(
    const Shape* shape, const Feature* feature, double strength, double ridge
) noexcept nogil:
    return Coordinate(shape, feature, strength * feature.factor, ridge * feature.factor)


cdef inline bint enters(const Coordinate* c, double score, double door) noexcept nogil:
    if not (fabs(score) > door and room(c.feature, score) > 0):
        return False
    # A bound can cut off the minimum that a jump would reach.
    return c.feature.gate == INFINITY or minimiser(c, 0, score, c.feature.gate) != 0


def door_heights(
    tuple code, const double[:, ::1] table, double strength, double ridge, double[::1] out
):
    """The score that each feature needs in order to leave 0."""
    cdef Shape shape = penalty.make_shape(code)
    cdef const Feature* features = <const Feature*> &table[0, 0]
    cdef Coordinate c
    cdef Py_ssize_t j
    with nogil:
        for j in range(table.shape[0]):
            c = at_rung(&shape, features + j, strength, ridge)
            out[j] = out[j - 1] if same_door(features, j) else door_height(&c)


def judge(
    tuple code, const double[:, ::1] table, const double[:, ::1] rungs,
    const double[:, ::1] scores, double tol, double[::1] worst, unsigned char[:, ::1] wants_in,
):
    """Mark the features that must enter at each rung, and find each rung's worst violation."""
    cdef Shape shape = penalty.make_shape(code)
    cdef const Feature* features = <const Feature*> &table[0, 0]
    cdef const Rung* rung
    cdef Coordinate c
    cdef Door door = Door(0, 0, 0)
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(rungs.shape[0]):
            rung, worst[k] = <const Rung*> &rungs[k, 0], 0
            for j in range(table.shape[0]):
                c = at_rung(&shape, features + j, rung.strength, rung.ridge)
                if not same_door(features, j):
                    door = door_of(&c, tol, rung.scale)
                wants_in[k, j] = enters(&c, scores[k, j], door.lenient)
                if fabs(scores[k, j]) > door.height:
                    worst[k] = max(worst[k], violation(&c, 0, scores[k, j]))


cdef inline bint enters_at(
    const Shape* shape, const Feature* feature, double score, double lam, double l1_ratio
) noexcept nogil:
    cdef Coordinate c = at_rung(shape, feature, l1_ratio * lam, (1 - l1_ratio) * lam)
    if room(feature, score) < INFINITY:
        score *= 1 + 1e-10  # a tie between 0 and a bound must not be left to rounding
    return enters(&c, score, door_height(&c))


def first_lambda(
    tuple code, const double[:, ::1] table, const double[::1] scores, double l1_ratio
):
    """The least lambda at which none of these penalised features leaves 0, by bisection."""
    cdef Shape shape = penalty.make_shape(code)
    cdef const Feature* features = <const Feature*> &table[0, 0]
    cdef double low, middle, high = 0, passed = -1
    cdef Py_ssize_t j
    with nogil:
        for j in range(table.shape[0]):
            # `passed` is a score that is known to stay out at `high`, behind this same door.
            if not same_door(features, j):
                passed = -1
            if fabs(scores[j]) <= passed:
                continue
            if enters_at(&shape, features + j, scores[j], high, l1_ratio):
                low, high = high, max(high, fabs(scores[j]))
                while high < 1e300 and enters_at(&shape, features + j, scores[j], high, l1_ratio):
                    low, high = high, 2 * high
                while low < (low + high) / 2 < high:
                    middle = (low + high) / 2
                    if enters_at(&shape, features + j, scores[j], middle, l1_ratio):
                        low = middle
                    else:
                        high = middle
            if room(features + j, scores[j]) == INFINITY:
                passed = fabs(scores[j])
    return high

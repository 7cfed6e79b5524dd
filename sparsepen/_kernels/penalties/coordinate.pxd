# One coordinate of the penalised problem: its optimality conditions and its exact minimiser.
# `neg_gradient` is minus the loss's derivative.

from libc.math cimport INFINITY, fabs, pow

from ..layouts cimport Feature, GridPoint
from . cimport penalty
from .penalty cimport Shape


cdef struct Coordinate:
    const Shape* shape
    const Feature* feature
    double strength
    double ridge


cdef struct EntryThreshold:
    double height  # the gradient above which 0 is not the coordinate's minimiser
    double strict  # the same, with room for rounding
    double lenient  # the same, with room for the tolerance too unless the threshold jumps


cdef inline double unit_of(const Shape* shape, const Feature* feature) noexcept nogil:
    """Without a finite slope, a violation is measured against the feature's own dead zone."""
    if feature.norm == 1 or not (shape.kind == penalty.L0 or shape.kind == penalty.LQ):
        return feature.unit
    return feature.unit * pow(feature.norm, (1 - shape.power) / (2 - shape.power))


cdef inline bint same_threshold(const Feature* features, Py_ssize_t j) noexcept nogil:
    """Whether feature j enters under the same conditions as the one before it."""
    return j and features[j].factor == features[j - 1].factor and (
        features[j].norm == features[j - 1].norm and features[j].unit == features[j - 1].unit
    )


cdef inline double room(const Feature* feature, double direction) noexcept nogil:
    return feature.upper if direction > 0 else -feature.lower


cdef inline double entry_threshold(const Coordinate* c) noexcept nogil:
    cdef double curvature = c.feature.jump_curvature + c.ridge
    cdef double height = penalty.slope(c.shape, 0, c.strength)
    if curvature < INFINITY and not penalty.is_continuous(c.shape, c.strength, 1 / curvature):
        return min(height, penalty.prepare(c.shape, c.strength, 1 / curvature).dead * curvature)
    return height


cdef inline EntryThreshold threshold_of(
    const Coordinate* c, double tol, double scale
) noexcept nogil:
    cdef EntryThreshold threshold
    cdef double curvature = c.feature.jump_curvature + c.ridge
    scale *= unit_of(c.shape, c.feature)
    threshold.height = entry_threshold(c)
    cdef double size = threshold.height if 0 < threshold.height < scale else scale
    threshold.strict = threshold.height + min(tol, 1e-9) * size
    threshold.lenient = threshold.strict
    if curvature == INFINITY or penalty.is_continuous(c.shape, c.strength, 1 / curvature):
        threshold.lenient = threshold.height + tol * scale
    return threshold


cdef inline double violation(const Coordinate* c, double coef, double neg_gradient) noexcept nogil:
    """The distance from 0 to the coordinate's subdifferential."""
    cdef double t = fabs(coef), slope = penalty.slope(c.shape, t, c.strength) + c.ridge * t, excess
    if coef == 0:
        excess = fabs(neg_gradient) - slope if room(c.feature, neg_gradient) > 0 else 0
    else:
        excess = (neg_gradient if coef > 0 else -neg_gradient) - slope
        excess = -excess if t >= room(c.feature, coef) else fabs(excess)
    return max(excess, 0) / unit_of(c.shape, c.feature)


cdef inline double penalty_value(const Coordinate* c, double coef) noexcept nogil:
    return penalty.value(c.shape, fabs(coef), c.strength) + c.ridge * coef * coef / 2


cdef inline double minimiser(
    const Coordinate* c, double coef, double neg_gradient, double diagonal
) noexcept nogil:
    """The global minimiser along this coordinate, within its bounds."""
    cdef double step = 1 / (diagonal + c.ridge), z = (neg_gradient + diagonal * coef) * step
    cdef double t = penalty.prox_within(c.shape, fabs(z), c.strength, step, room(c.feature, z))
    return t if z > 0 else 0 - t

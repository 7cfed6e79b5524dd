# A face is a set of nonzero coefficients, each held to one piece of its penalty. The objective
# is smooth there, and for piecewise-quadratic penalties exactly quadratic.

from libc.math cimport INFINITY, fabs

from ..linalg.rounding cimport SUM_ERROR, VALUE_ERROR
from ..penalties cimport penalty
from ..penalties.coordinate cimport Coordinate, penalty_value
from .subproblem cimport Subproblem, coordinate


# What is known about one slot during a Newton phase.
cdef struct Local:
    bint free  # nonzero and off its bounds
    int failures  # to enter the factor
    double reduced_gradient  # minus the objective's derivative
    double shift  # what the penalty and the ridge add to the Hessian's diagonal
    double low  # between low and high, the local model does not understate the penalty
    double high
    double first_coef  # at the start of the phase
    double first_neg_gradient


cdef enum Step:
    NO_STEP
    FULL_STEP
    NEW_FACE  # the step ended at a zero, a bound or a knot, or it passed a knot


cdef inline void describe_slot(const Subproblem* p, Py_ssize_t j, Local* local) noexcept nogil:
    """Describe the objective around slot j's current value."""
    cdef Coordinate c = coordinate(p, j)
    cdef double coef = p.coef[j]
    cdef penalty.Piece piece
    local.free = coef != 0 and c.feature.lower < coef < c.feature.upper
    if not local.free:
        return
    piece = penalty.piece_at(c.shape, fabs(coef), c.strength)
    local.shift = c.ridge - piece.concavity
    local.reduced_gradient = p.neg_gradient[j] - c.ridge * coef
    local.reduced_gradient -= (piece.slope if coef > 0 else -piece.slope)
    local.low = max(piece.start if coef > 0 else -piece.end, c.feature.lower)
    local.high = min(piece.end if coef > 0 else -piece.start, c.feature.upper)


cdef struct Line:
    Py_ssize_t count
    const Py_ssize_t* slots
    double* direction  # by position in `slots`
    double* image  # the loss's Hessian times the direction


cdef inline double change_along(const Subproblem* p, const Line* line, double t) noexcept nogil:
    """The objective's change for a step of t, less its rounding error."""
    cdef double total = 0, before, move
    cdef Coordinate c
    cdef Py_ssize_t a, j
    for a in range(line.count):
        j, move = line.slots[a], t * line.direction[a]
        c = coordinate(p, j)
        before = penalty_value(&c, p.coef[j])
        total += penalty_value(&c, p.coef[j] + move) - before * (1 + VALUE_ERROR)
        total += move * (t * line.image[a] / 2 - p.neg_gradient[j])
    return total


cdef inline Step advance(Subproblem* p, const Line* line, Local* local) noexcept nogil:
    """Go down a line as far as the local model can be trusted."""
    cdef double descent = 0, convex = 0, concavity = 0, size = 0, max_step = INFINITY
    cdef double d, t, safe, ridge, gap, shift
    cdef Py_ssize_t a, j, blocker = -1
    cdef bint curved = penalty.is_curved(&p.shape)
    cdef Step step = FULL_STEP
    for a in range(line.count):
        j, d = line.slots[a], line.direction[a]
        ridge = p.point.ridge * p.features[j].factor
        descent += local[j].reduced_gradient * d
        convex += d * (line.image[a] + ridge * d)
        concavity += (ridge - local[j].shift) * d * d
        size += p.diagonal[j] * d * d
        gap = fabs((local[j].high if d > 0 else local[j].low) - p.coef[j])
        if gap < max_step * fabs(d):
            max_step, blocker = gap / fabs(d), a
    if not descent > 0:
        return NO_STEP

    # A concave penalty lies below its tangent, so a step of `safe` always goes down.
    safe = descent / convex if convex > SUM_ERROR * size else INFINITY
    t = descent / (convex - concavity) if convex - concavity > SUM_ERROR * size else INFINITY
    t = min(t, max_step, 64 * safe if curved else INFINITY)
    if t == INFINITY:
        return NO_STEP
    while curved and t > 1.5 * safe and change_along(p, line, t) > 0:
        t = max(t / 3, safe)

    for a in range(line.count):
        j, d = line.slots[a], line.direction[a]
        if a == blocker and t == max_step:
            p.coef[j] = (local[j].high if d > 0 else local[j].low) + 0.0
        else:
            p.coef[j] = min(max(p.coef[j] + t * d, local[j].low), local[j].high)
        p.neg_gradient[j] -= t * line.image[a]
        shift = local[j].shift
        describe_slot(p, j, local + j)
        if not local[j].free or (not curved and local[j].shift != shift):
            step = NEW_FACE
    return step

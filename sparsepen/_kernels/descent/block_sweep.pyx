"""Block coordinate descent on a quadratic model of the loss.

With r minus the loss's gradient in eta and W its curvature, a move d is chosen to lower
-r'V d + d'V'WV d / 2 + P(b + d) (Tseng and Yun 2009, Math. Programming 117).

A *visit* is the scalar threshold along one ray: a block's gradient if it is 0, and otherwise its
own direction. It is how blocks enter the support, and how they jump out of it. To *refine* a block
is to minimise over all its entries, with a diagonal Hessian and the penalty's tangent, which is
exact for least squares and the group lasso. The intercepts follow every move, which centres the
columns under the model's weights.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..linalg.rounding cimport DIFFERENCE_ERROR, centred_square
from ..penalties.coordinate cimport Coordinate, minimiser, penalty_value, unit_of
from ..penalties.penalty cimport is_continuous, slope
from .iterate cimport Move, block_size, inner, size_of
from .subproblem cimport coordinate, spend
from .violators cimport random_below

# Rows of `by_entry`, `by_row` and `by_output`.
cdef enum:
    NEG_GRADIENT, SUM, SQUARE, RAY, IMAGE, CURRENT, DIAGONAL, N_BY_ENTRY
cdef enum:
    WEIGHTS, RESIDUAL, WEIGHTED_RAY
cdef enum:
    TOTAL, OVERLAP

# A row that is badly fitted may have almost no curvature. The model gives it enough that its
# working residual r / W is at most this many times the loss's reach. At 4, no logistic row exceeds
# its curvature's bound, which a jump relies on. Near a solution the model should be more exact.
cdef double ENTRY_RESIDUAL = 4, SWEEP_RESIDUAL = 50
# These affect only speed. Sweeps are slow if each leaves this share of the violation.
cdef double SLOW = 0.9
cdef double NEARLY = 3  # times the goal, from where they do better than a Newton step all the same
cdef Py_ssize_t MAX_SWEEPS = 20
cdef double FORCING = 0.1, FINAL_SHARE = 0.9  # as in newton_system.pyx


@cython.final
cdef class BlockSweep:
    """Fills in the point's move.

    Attributes
    ----------
    has_jumped : bool
        Whether a block's threshold was discontinuous, the last time that any was visited.
    is_slow : bool
        Whether `minimise` last stopped well short of its goal.
    """

    def __init__(self, Iterate point):
        self.point = point
        self.by_row, self.by_output = np.zeros((3, point.n_values)), np.empty((2, point.n_outputs))

    cdef int bind(self) except -1:
        self.by_entry = np.zeros((N_BY_ENTRY, self.point.n_entries))
        return 0

    cdef int run(self, const Violator* violators, Py_ssize_t count) except -1 nogil:
        """Visit some blocks in turn."""
        cdef Py_ssize_t a
        cdef Move* move = &self.point.move
        self.start_model(ENTRY_RESIDUAL, 0)
        self.has_jumped = False
        for a in range(count):
            self.visit(violators[a].slot)
            spend(&self.point.p, 4 * self.point.columns.entry_cost)
        self.point.columns.combine(move.entries, move.direction, move.change)
        return 0

    cdef Py_ssize_t minimise(
        self, const Violator* violators, Py_ssize_t count, double worst, double damping
    ) except -1 nogil:
        """Sweep the support and some violators, given the worst violation. Return how often."""
        cdef Move* move = &self.point.move
        cdef const Py_ssize_t* starts = self.point.starts
        cdef Py_ssize_t a, b, e, sweeps = 0
        cdef double rate, last, removed, squares = INFINITY
        cdef double goal = self.point.p.tolerance * FINAL_SHARE
        if self.point.loss.reach < INFINITY:
            goal = max(goal, FORCING * worst)
        self.start_model(SWEEP_RESIDUAL, damping)
        for b in range(self.point.p.size):
            if block_size(self.point, b) != 0:
                self.point.enlist(b)
                for e in range(starts[b], starts[b + 1]):
                    move.direction[e] = 0
        self.has_jumped &= count == 0
        while True:
            last, worst, squares = squares, 0, 0
            shuffle(move.blocks, &self.seed)
            for a in range(move.blocks.count):
                removed = self.refine(move.blocks.index[a], sweeps == 0)
                worst, squares = max(worst, removed), squares + removed * removed
            for a in range(count if sweeps == 0 else 0):
                self.visit(violators[a].slot)
                removed = violators[a].violation
                worst, squares = max(worst, removed), squares + removed * removed
            spend(&self.point.p, 2 * move.entries.count * self.point.columns.entry_cost)
            # A sweep removes the violations that the last one left, so `rate` predicts the next.
            sweeps, rate = sweeps + 1, sqrt(squares / last) if sweeps else SLOW
            worst *= min(rate, 1)
            if worst <= goal or sweeps == MAX_SWEEPS or (sweeps > 5 and rate > SLOW):
                break
        self.is_slow = not worst <= NEARLY * goal
        self.point.columns.combine(move.entries, move.direction, move.change)
        # A quadratic's initial slope is twice its fall, which only rounding can make negative.
        move.descent = max(2 * move.descent, 0)
        return sweeps

    cdef void start_model(self, double largest_residual, double damping) noexcept nogil:
        cdef double least = 1 / (largest_residual * self.point.loss.reach)
        cdef Py_ssize_t k
        self.point.start_move()
        self.point.move.descent = 0
        memcpy(&self.by_row[RESIDUAL, 0], self.point.residual, self.point.n_values * sizeof(double))
        self.point.weigh(damping, least, &self.by_row[WEIGHTS, 0], &self.by_output[TOTAL, 0])
        for k in range(self.point.n_intercepts):
            self.point.move.direction[k] = self.point.p.neg_gradient[k] / self.by_output[TOTAL, k]

    cdef Entries entries_of(self, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t start = self.point.starts[b]
        cdef Py_ssize_t* numbers = self.point.everything.index - self.point.everything.index[0]
        return Entries(self.point.starts[b + 1] - start, numbers + start)

    cdef void differentiate(self, Py_ssize_t b, bint describes) noexcept nogil:
        """Find the model's gradient for a block, and if `describes` its columns' weighted sums."""
        cdef double* neg_gradient = &self.by_entry[NEG_GRADIENT, 0]
        cdef bint is_constant = self.point.loss.reach == INFINITY
        cdef double sums[2]
        cdef Py_ssize_t e
        # The model's residual leaves out the intercepts' move, which would touch every row.
        self.point.columns.multiply(self.entries_of(b), &self.by_row[RESIDUAL, 0], neg_gradient)
        for e in range(self.point.starts[b], self.point.starts[b + 1]):
            if describes and not (is_constant and self.by_entry[SQUARE, e]):
                self.point.columns.moments(e, &self.by_row[WEIGHTS, 0], sums)
                self.by_entry[SUM, e] = sums[0] if self.point.n_intercepts else 0
                self.by_entry[SQUARE, e] = sums[1]
            neg_gradient[e] -= (
                self.by_entry[SUM, e] * self.point.move.direction[self.point.columns.output_of[e]]
            )

    cdef void shift(self, Py_ssize_t e, double change) noexcept nogil:
        """Take up a change of one entry in the model's residual and the intercepts."""
        cdef Py_ssize_t k = self.point.columns.output_of[e]
        cdef double* direction = self.point.move.direction
        if change != 0:
            self.point.columns.add_weighted(
                e, -change, &self.by_row[WEIGHTS, 0], &self.by_row[RESIDUAL, 0]
            )
            direction[k] -= change * self.by_entry[SUM, e] / self.by_output[TOTAL, k]

    cdef double curvature_along(self, Py_ssize_t b) noexcept nogil:
        """The model's curvature along a block's ray, before centring."""
        cdef double* weighted = &self.by_row[WEIGHTED_RAY, 0]
        cdef Py_ssize_t e, start = self.point.starts[b], stop = self.point.starts[b + 1]
        if stop == start + 1:
            return self.by_entry[SQUARE, start]
        for e in range(start, stop):
            self.point.columns.add_weighted(
                e, self.by_entry[RAY, e], &self.by_row[WEIGHTS, 0], weighted
            )
        self.point.columns.multiply(self.entries_of(b), weighted, &self.by_entry[IMAGE, 0])
        memset(weighted, 0, self.point.n_values * sizeof(double))
        return inner(&self.by_entry[RAY, 0], &self.by_entry[IMAGE, 0], start, stop)

    cdef void visit(self, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t e, k, start = self.point.starts[b], stop = self.point.starts[b + 1]
        cdef const double* neg_gradient = &self.by_entry[NEG_GRADIENT, 0]
        cdef double* ray = &self.by_entry[RAY, 0]
        cdef double* overlap = &self.by_output[OVERLAP, 0]
        cdef Move* move = &self.point.move
        cdef Coordinate c = coordinate(&self.point.p, b)
        cdef double size = size_of(self.point.p.coef, start, stop), along, curvature, least, step
        self.differentiate(b, True)
        along = size_of(neg_gradient, start, stop)
        if size == 0 and along == 0:
            return
        memset(overlap, 0, self.point.n_outputs * sizeof(double))
        for e in range(start, stop):
            ray[e] = self.point.p.coef[e] / size if size else neg_gradient[e] / along
            overlap[self.point.columns.output_of[e]] += ray[e] * self.by_entry[SUM, e]
        along, curvature = inner(ray, neg_gradient, start, stop), self.curvature_along(b)
        least = DIFFERENCE_ERROR * curvature
        for k in range(self.point.n_outputs):
            curvature -= overlap[k] * overlap[k] / self.by_output[TOTAL, k]
        curvature = max(curvature, least)

        step = minimiser(&c, size, along, curvature) - size
        if step == 0 or not curvature > 0:
            return
        self.point.enlist(b)
        self.has_jumped |= not is_continuous(c.shape, c.strength, 1 / (curvature + c.ridge))
        move.descent += step * (along - curvature * step / 2)
        move.descent -= penalty_value(&c, size + step) - penalty_value(&c, size)
        for e in range(start, stop):
            move.direction[e] = step * ray[e] if size + step else -self.point.p.coef[e]
            self.shift(e, move.direction[e])

    cdef double refine(self, Py_ssize_t b, bint is_first) noexcept nogil:
        """Return the violation that the block's move has removed."""
        cdef Py_ssize_t e, start = self.point.starts[b], stop = self.point.starts[b + 1]
        cdef const double* neg_gradient = &self.by_entry[NEG_GRADIENT, 0]
        cdef const double* square = &self.by_entry[SQUARE, 0]
        cdef double* current = &self.by_entry[CURRENT, 0]
        cdef double* diagonal = &self.by_entry[DIAGONAL, 0]
        cdef double* linear = &self.by_entry[RAY, 0]
        cdef Move* move = &self.point.move
        cdef Coordinate c = coordinate(&self.point.p, b)
        cdef double size, tangent, new, change, mass, removed = 0
        self.differentiate(b, is_first)
        for e in range(start, stop):
            mass = self.by_output[TOTAL, self.point.columns.output_of[e]]
            diagonal[e] = centred_square(square[e], self.by_entry[SUM, e] ** 2 / mass)
            current[e] = self.point.p.coef[e] + move.direction[e]
            linear[e] = neg_gradient[e] + diagonal[e] * current[e]
        size = fabs(size_of(current, start, stop))
        move.descent += penalty_value(&c, size)
        tangent = slope(c.shape, size, c.strength)
        size = shrunk_size(linear + start, diagonal + start, stop - start, c.ridge, tangent)
        for e in range(start, stop):
            new = linear[e] / (diagonal[e] + c.ridge + tangent / size) if size else 0
            new = min(max(new, c.feature.lower), c.feature.upper)
            change, current[e] = new - current[e], new
            move.direction[e] = new - self.point.p.coef[e]
            move.descent += change * (neg_gradient[e] - diagonal[e] * change / 2)
            removed += (diagonal[e] * change) ** 2
            self.shift(e, change)
        move.descent -= penalty_value(&c, size_of(current, start, stop))
        return sqrt(removed) / unit_of(c.shape, c.feature)


cdef inline void shuffle(Entries blocks, unsigned long long* seed) noexcept nogil:
    """In a fixed order, descent is slow if the columns share a common factor."""
    cdef Py_ssize_t a, b
    for a in range(blocks.count - 1, 0, -1):
        b = random_below(a + 1, seed)
        blocks.index[a], blocks.index[b] = blocks.index[b], blocks.index[a]


cdef inline double shrunk_size(
    const double* linear, const double* diagonal, Py_ssize_t count, double ridge, double tangent
) noexcept nogil:
    """The norm t of the x that minimises x'(diagonal + ridge)x / 2 - linear'x + tangent |x|.

    It is 0, or solves |v(t)| = 1 with v = linear / ((diagonal + ridge) t + tangent). Newton's
    method on 1 / |v| rises to it, in one step if the diagonal is constant.
    """
    cdef double t = sqrt(inner(linear, linear, 0, count)) - tangent, highest = 0
    cdef double square, rate, scale, step
    cdef Py_ssize_t e, _
    if not t > 0:
        return 0
    for e in range(count):
        highest = max(highest, diagonal[e] + ridge)
    t /= highest
    for _ in range(50):
        square = rate = 0
        for e in range(count):
            scale = 1 / ((diagonal[e] + ridge) * t + tangent)
            square += (linear[e] * scale) ** 2
            rate += (linear[e] * scale) ** 2 * scale * (diagonal[e] + ridge)
        step = (sqrt(square) - 1) * square / rate
        t += step
        if not step > 1e-8 * t:
            break
    return t

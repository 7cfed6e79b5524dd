"""The Newton direction on the support, by preconditioned conjugate gradients.

Away from 0 and the bounds the objective is smooth. For a block b of norm t and direction u,

    gradient = V'(dL/d eta) + P'(t) u + ridge b
    Hessian  = V'(d2L/d eta2) V + P'(t) / t (I - uu') + P''(t) uu' + ridge I

The Hessian is never formed. The iterations stop early, or at a direction of negative curvature
(Nocedal and Wright, Numerical Optimization, 2006, section 7.1). A *breakpoint* is a step at which
a coefficient meets 0 or a bound, or a group has nothing left along u and is set to 0. It stays
there, and the iterations restart on the others.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..linalg.columns cimport Entries
from ..linalg.rounding cimport DIFFERENCE_ERROR, SUM_ERROR
from ..linalg.simd cimport add_multiple, dot, total, vectorised
from ..penalties cimport penalty
from ..penalties.coordinate cimport Coordinate, room, unit_of
from .iterate cimport Move, centred_at, inner, size_of
from .subproblem cimport Subproblem, coordinate, spend

# Rows of `by_entry` and of `by_row`.
cdef enum:
    REDUCED, RESIDUAL, SOLVED, SEARCH, IMAGE, CLIP, CLIP_IMAGE, STEPS, LOW, HIGH, N_BY_ENTRY
cdef enum:
    CHANGE, CLIP_CHANGE, CURVED, N_BY_ROW

# These affect only speed.
cdef Py_ssize_t MAX_ITERATIONS = 60
# A solve aims for this share of the violation, but not for less than this share of the tolerance.
cdef double FORCING = 0.03, FINAL_SHARE = 0.4
# A projected step costs one more product. It is tried if the first breakpoint comes before this
# share of the step, and the step passes at least this many.
cdef double PROJECTING_SHARE = 0.7
cdef Py_ssize_t FEW_BREAKPOINTS = 2
cdef double NEAR_ZERO = 0.5  # of a group's norm: the most that it may have left at its breakpoint
# A step this short only undoes tiny starts, unless the system is singular and its direction huge.
cdef double NEGLIGIBLE_STEP = 1e-33
# A solve that ends without measuring its residual multiplies `contraction` by this.
cdef double UNMEASURED_GROWTH = 1.2


cdef inline double inner_at(Entries entries, const double* x, const double* y) noexcept nogil:
    cdef double result = 0
    cdef Py_ssize_t e
    for e in entries.index[:entries.count]:
        result += x[e] * y[e]
    return result


@cython.final
cdef class NewtonSystem:
    """Fills in the point's move.

    Attributes
    ----------
    damping : double
        Curvature that is added to every row, in proportion to its weight.
    contraction : double
        The share of the violation that an iteration is expected to leave.
    is_linear : bool
        Whether the penalty adds nothing to the Hessian, as for the lasso.
    """

    def __init__(self, Iterate point):
        self.point, self.preconditioner = point, Preconditioner(point)
        self.contraction = 1
        self.by_row = np.empty((N_BY_ROW, point.n_values))

    cdef int bind(self, const Py_ssize_t[::1] replaced) except -1:
        self.by_entry = np.zeros((N_BY_ENTRY, self.point.n_entries))
        self.table = np.empty((self.point.p.size + 1, sizeof(PenaltyHessian) // sizeof(double)))
        self.hessians = <PenaltyHessian*> &self.table[0, 0]
        self.stopped = np.empty(self.point.p.size + 1, np.intp)
        return self.preconditioner.bind(replaced)

    cdef void list_support(self, bint tangent) noexcept nogil:
        """Start a move of the nonzero blocks, other than those pressed against a bound.

        With `tangent`, the penalty is replaced by its tangent, which makes the model convex.
        """
        cdef Py_ssize_t b, start, stop
        cdef double size, t, ridge
        cdef double least = total(self.point.n_values, self.point.curvature) * DIFFERENCE_ERROR
        cdef Coordinate c
        cdef penalty.Piece piece
        self.point.start_move()
        self.is_linear = True
        for b in range(self.point.p.size):
            start, stop = self.point.starts[b], self.point.starts[b + 1]
            size = size_of(self.point.p.coef, start, stop)
            if size == 0:
                continue
            c, t = coordinate(&self.point.p, b), fabs(size)
            piece = penalty.piece_at(c.shape, t, c.strength)
            piece.concavity *= not tangent
            if t >= room(c.feature, size) and (
                self.point.p.neg_gradient[start] * size >= t * (piece.slope + c.ridge * t)
            ):
                continue
            # Without this floor, unpenalised collinear columns would fit their rounding errors.
            ridge = max(c.ridge, least * c.feature.norm if piece.slope == 0 else 0)
            self.hessians[b] = PenaltyHessian(
                ridge, piece.slope / t if stop > start + 1 else 0, piece.concavity, 1 / (t * t)
            )
            self.is_linear &= not (ridge or piece.concavity or self.hessians[b].tangential)
            self.by_entry[LOW, start] = 0 if size > 0 and piece.slope > 0 else c.feature.lower
            self.by_entry[HIGH, start] = 0 if size < 0 and piece.slope > 0 else c.feature.upper
            self.point.enlist(b)

    cdef void reduce_gradient(self, double* out) noexcept nogil:
        """Minus the objective's gradient."""
        cdef Move* move = &self.point.move
        cdef const double* coef = self.point.p.coef
        cdef Py_ssize_t b, e, start, stop
        cdef double t, slope
        cdef Coordinate c
        for e in move.entries.index[:move.entries.count]:
            out[e] = self.point.p.neg_gradient[e]
        for b in move.blocks.index[:move.blocks.count]:
            start, stop = self.point.starts[b], self.point.starts[b + 1]
            c, t = coordinate(&self.point.p, b), fabs(size_of(coef, start, stop))
            slope = penalty.slope(c.shape, t, c.strength) + c.ridge * t
            for e in range(start, stop):
                out[e] -= slope * (coef[e] / t)

    cdef double worst(self, const double* residual) noexcept nogil:
        """The largest violation that the quadratic model predicts."""
        cdef const Subproblem* p = &self.point.p
        cdef Move* move = &self.point.move
        cdef Py_ssize_t b, e
        cdef double result = 0, square
        for b in range(self.point.n_intercepts):
            result = max(result, fabs(residual[b]) / self.point.intercept_unit)
        for b in move.blocks.index[:move.blocks.count]:
            square = 0
            for e in range(self.point.starts[b], self.point.starts[b + 1]):
                square += centred_at(self.point, residual, e) ** 2
            result = max(result, sqrt(square) / unit_of(&p.shape, p.features + b))
        return result

    cdef double curve(self, int along, int change, double* concave) except? -1 nogil:
        """x' Hessian x for a row x of `by_entry`, which leaves V x in a row of `by_row`.

        `concave` is set to what the penalty's concavity has taken from it.
        """
        cdef Move* move = &self.point.move
        cdef const double* x = &self.by_entry[along, 0]
        cdef double* changed = &self.by_row[change, 0]
        cdef double* curved = &self.by_row[CURVED, 0]
        cdef Py_ssize_t b, k, start, stop, n = self.point.loss.n_rows
        cdef double radial, result = 0
        cdef const PenaltyHessian* own
        self.point.columns.combine(move.entries, x, changed)
        self.point.loss.curve(self.point.curvature, changed, curved)
        for k in range(self.point.n_outputs):
            add_damping(
                n, self.damping, &self.point.loss.weights[0], changed + k * n, curved + k * n,
                &result,
            )
        concave[0] = 0
        for b in move.blocks.index[:0 if self.is_linear else move.blocks.count]:
            start, stop, own = self.point.starts[b], self.point.starts[b + 1], self.hessians + b
            radial = inner(self.point.p.coef, x, start, stop) ** 2 * own.inverse_square
            result += (own.ridge + own.tangential) * inner(x, x, start, stop)
            result -= own.tangential * radial
            concave[0] += own.concavity * radial
        spend(&self.point.p, self.preconditioner.product_cost())
        return result - concave[0]

    cdef void multiply(self, int along, int image) noexcept nogil:
        """Finish the product Hessian x that `curve` began."""
        cdef Move* move = &self.point.move
        cdef const double* x = &self.by_entry[along, 0]
        cdef const double* coef = self.point.p.coef
        cdef double* out = &self.by_entry[image, 0]
        cdef Py_ssize_t b, e, start, stop
        cdef double radial
        cdef const PenaltyHessian* own
        self.point.columns.correlate(move.entries, &self.by_row[CURVED, 0], out)
        for b in move.blocks.index[:0 if self.is_linear else move.blocks.count]:
            start, stop, own = self.point.starts[b], self.point.starts[b + 1], self.hessians + b
            radial = inner(coef, x, start, stop) * own.inverse_square
            radial *= own.tangential + own.concavity
            for e in range(start, stop):
                out[e] += (own.ridge + own.tangential) * x[e] - radial * coef[e]

    cdef int solve(self) except -1 nogil:
        """Find a direction that would leave about FORCING of the worst violation."""
        cdef Move* move = &self.point.move
        cdef double* reduced = &self.by_entry[REDUCED, 0]
        cdef double* residual = &self.by_entry[RESIDUAL, 0]
        cdef double* solved = &self.by_entry[SOLVED, 0]
        cdef double* search = &self.by_entry[SEARCH, 0]
        cdef double energy, last = 0, concave, curvature, step, goal, first, worst, before
        cdef Py_ssize_t e, i, iterations = 0
        self.reduce_gradient(reduced)
        self.preconditioner.prepare(self.hessians, self.damping)
        for e in move.entries.index[:move.entries.count]:
            residual[e], move.direction[e], search[e] = reduced[e], 0, 0
        memset(move.change, 0, self.point.n_values * sizeof(double))
        self.n_stopped, worst = 0, self.worst(reduced)
        goal = max(FORCING * worst, FINAL_SHARE * self.point.p.tolerance)
        while iterations < MAX_ITERATIONS:
            self.preconditioner.apply(residual, solved)
            energy = inner_at(move.entries, residual, solved)
            if not energy > 0:
                break
            for e in move.entries.index[:move.entries.count]:
                search[e] = solved[e] + (energy / last * search[e] if last else 0)
            first, last = self.first_breakpoint(), energy
            step = self.negligible_step() if first <= NEGLIGIBLE_STEP else 0
            if first <= step:
                self.finish_groups(step)
                self.narrow(step)
                last = 0
                continue
            curvature = self.curve(SEARCH, CHANGE, &concave)
            iterations += 1
            # A concave penalty lies below its tangent, whose model still gives a safe step.
            move.is_short = not curvature > 1e-3 * concave + SUM_ERROR * energy
            if move.is_short:
                curvature = max(curvature + concave, SUM_ERROR * energy)
            step = energy / curvature
            if first >= step and (move.is_short or self.contraction * worst <= goal):
                self.advance(step, SEARCH, IMAGE, CHANGE)  # the last step needs no residual
                self.contraction *= UNMEASURED_GROWTH
                break
            self.multiply(SEARCH, IMAGE)
            if first < step:
                if first < PROJECTING_SHARE * step and not move.is_short and self.project(
                    step, step * energy / 2, first * (energy - first * curvature / 2)
                ):
                    first = step
                else:
                    self.advance(first, SEARCH, IMAGE, CHANGE)
                    self.finish_groups(first)
                self.narrow(first)
                last, move.is_short, worst = 0, False, self.worst(residual)
            else:
                self.advance(step, SEARCH, IMAGE, CHANGE)
                before, worst = worst, self.worst(residual)
                self.contraction = (min(self.contraction, 1) + min(worst / before, 1)) / 2
            if worst <= goal:
                break
        self.preconditioner.charge(iterations, self.n_stopped)
        for i in range(self.n_stopped):
            self.point.enlist(self.stopped[i])
        move.descent = inner_at(move.entries, reduced, move.direction)
        return 0

    cdef double negligible_step(self) noexcept nogil:
        """A step along the search direction that changes eta by less than its rounding error."""
        cdef double noise = SUM_ERROR * self.point.length(self.point.p.coef)
        cdef double length = self.point.length(&self.by_entry[SEARCH, 0])
        return NEGLIGIBLE_STEP if NEGLIGIBLE_STEP * length <= noise else noise / length

    cdef inline double limit(self, Py_ssize_t b, Py_ssize_t e) noexcept nogil:
        """Where a block's entry must stop along the search direction: at 0 or at a bound."""
        if self.point.starts[b + 1] > self.point.starts[b] + 1:
            return 0
        return self.by_entry[HIGH if self.by_entry[SEARCH, e] > 0 else LOW, e]

    cdef inline double to_limit(self, Py_ssize_t b, Py_ssize_t e) noexcept nogil:
        return self.limit(b, e) - self.point.p.coef[e] - self.point.move.direction[e]

    cdef double first_breakpoint(self) noexcept nogil:
        """Find the step along the search direction that takes each block to its limit."""
        cdef Move* move = &self.point.move
        cdef Py_ssize_t b, e, stop
        cdef double first = INFINITY, step, heading
        for b in move.blocks.index[:move.blocks.count]:
            e, stop, step = self.point.starts[b], self.point.starts[b + 1], INFINITY
            heading = self.by_entry[SEARCH, e]
            if stop == e + 1 and heading != 0:
                step = self.to_limit(b, e) / heading
            elif self.hessians[b].tangential:
                step = self.step_to_zero(e, stop)
            self.by_entry[STEPS, e], first = step, min(first, step)
        return max(first, 0)

    cdef double step_to_zero(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """A group's breakpoint. One that passes 0 at a distance is only turning, and has none."""
        cdef const double* coef = self.point.p.coef
        cdef const double* search = &self.by_entry[SEARCH, 0]
        cdef const double* direction = self.point.move.direction
        cdef double square = inner(coef, coef, start, stop), left = 0
        cdef double heading = inner(coef, search, start, stop), step
        cdef Py_ssize_t e
        if not heading < 0:
            return INFINITY
        step = (square + inner(coef, direction, start, stop)) / -heading
        for e in range(start, stop):
            left += (coef[e] + direction[e] + step * search[e]) ** 2
        return step if left <= NEAR_ZERO * NEAR_ZERO * square else INFINITY

    cdef void advance(self, double step, int along, int image, int change) noexcept nogil:
        """Add a multiple of one row of `by_entry` to the move, given the rows of its products."""
        cdef Move* move = &self.point.move
        cdef Py_ssize_t e
        for e in move.entries.index[:move.entries.count]:
            move.direction[e] += step * self.by_entry[along, e]
            self.by_entry[RESIDUAL, e] -= step * self.by_entry[image, e]
        add_multiple(self.point.n_values, step, &self.by_row[change, 0], move.change)

    cdef int project(self, double step, double gain, double least_gain) except -1 nogil:
        """Take the whole step, clipped at the limits, if the model falls by over `least_gain`.

        Unclipped, it would fall by `gain`. Return whether the step was taken.
        """
        cdef Move* move = &self.point.move
        cdef double* clip = &self.by_entry[CLIP, 0]
        cdef double concave
        cdef Py_ssize_t b, e, count = 0
        for e in move.entries.index[:move.entries.count]:
            clip[e] = 0
        for b in move.blocks.index[:move.blocks.count]:
            if self.by_entry[STEPS, self.point.starts[b]] <= step:
                for e in range(self.point.starts[b], self.point.starts[b + 1]):
                    clip[e] = self.to_limit(b, e) - step * self.by_entry[SEARCH, e]
                    gain += clip[e] * (self.by_entry[RESIDUAL, e] - step * self.by_entry[IMAGE, e])
                count += 1
        if count < FEW_BREAKPOINTS:
            return False
        if not gain - self.curve(CLIP, CLIP_CHANGE, &concave) / 2 > least_gain:
            return False
        self.multiply(CLIP, CLIP_IMAGE)
        self.advance(step, SEARCH, IMAGE, CHANGE)
        self.advance(1, CLIP, CLIP_IMAGE, CLIP_CHANGE)
        return True

    cdef int finish_groups(self, double step) except -1 nogil:
        """Take to 0 what is left of the groups whose breakpoints this step has reached."""
        cdef Move* move = &self.point.move
        cdef Py_ssize_t b, e, start, stop, count = 0
        cdef double concave
        for e in move.entries.index[:move.entries.count]:
            self.by_entry[CLIP, e] = 0
        for b in move.blocks.index[:move.blocks.count]:
            start, stop = self.point.starts[b], self.point.starts[b + 1]
            if stop > start + 1 and self.by_entry[STEPS, start] <= step:
                for e in range(start, stop):
                    self.by_entry[CLIP, e] = self.to_limit(b, e)
                count += 1
        if count:
            self.curve(CLIP, CLIP_CHANGE, &concave)
            self.multiply(CLIP, CLIP_IMAGE)
            self.advance(1, CLIP, CLIP_IMAGE, CLIP_CHANGE)
        return 0

    cdef int narrow(self, double step) except -1 nogil:
        """Set aside the blocks that this step has brought to their limits."""
        cdef Move* move = &self.point.move
        cdef Entries blocks = move.blocks
        cdef Py_ssize_t a, b, e
        move.blocks.count = 0
        move.entries.count = self.point.n_intercepts
        for a in range(blocks.count):
            b = blocks.index[a]
            if self.by_entry[STEPS, self.point.starts[b]] <= step:
                for e in range(self.point.starts[b], self.point.starts[b + 1]):
                    move.direction[e] = self.limit(b, e) - self.point.p.coef[e]
                self.stopped[self.n_stopped] = b
                self.n_stopped += 1
            else:
                self.point.enlist(b)
        return self.preconditioner.follow() if self.preconditioner.is_factored else 0


cdef vectorised add_damping(
    Py_ssize_t n, double damping, const double* weights, const double* change, double* out,
    double* curvature,
) noexcept nogil:
    """Add the damping's part to `out`, and then change'out to `curvature`."""
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += damping * weights[i] * change[i]
    curvature[0] += dot(n, change, out)

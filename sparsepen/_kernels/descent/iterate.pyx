"""The proximal Newton solver's current point, and the line search that moves it.

A step t along d must satisfy F(clip(b + t d)) <= F(b) + SUFFICIENT t F'(b; d), up to rounding:
Armijo's rule on the projected path (Bertsekas 1982, SIAM J. Control Optim. 20(2)). A block that
would pass 0 or a bound stops there, so one step can drop many features.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ..layouts cimport Feature
from ..linalg.rounding cimport SUM_ERROR, VALUE_ERROR
from ..linalg.simd cimport add_multiple, total
from ..penalties cimport penalty
from ..penalties.coordinate cimport Coordinate, penalty_value
from .subproblem cimport coordinate, spend

cdef double SUFFICIENT = 0.01
# Where columns cancel to this share of their terms, what is left of a move is largely rounding
# error, which a search would fit. Such a step may be only this many times the coefficients' size.
cdef double CANCELLATION = 1e-10, SINGULAR_GROWTH = 1e3
# A step is not doubled along a slope below this share of the tolerance, as it could go on for ever.
cdef double LEVEL = 0.05
# The rest affect only speed. A quadratic falls by half of t F'. Beyond this share, t is doubled.
cdef double FLATTENING = 0.6
cdef double WORTH_DOUBLING = 0.05
# After so many halvings, the search goes straight to the first zero or bound.
cdef Py_ssize_t PROJECTED_TRIES = 4
cdef Py_ssize_t INTERCEPT_STEPS = 3  # between two checks of the KKT conditions
cdef double ROW_COST = 50  # of evaluating a loss, in multiply-adds. It paces the checks for Ctrl-C


@cython.final
cdef class Iterate:
    """Coefficients, and what they imply for each row.

    Block b is the entries from starts[b] to starts[b + 1]. `p` describes the blocks, and its
    `coef` and `neg_gradient` are by entry. Between calls, `eta` belongs to `coef`, and
    `loss_value`, `residual` (minus the loss's gradient in eta) and `curvature` belong to `eta`.
    `travel` is the total length of the steps that have been added to `eta` since `locate`.
    An intercept's gradient is divided by `intercept_unit`, to compare it with a block's violation.
    """

    def __init__(self, LossKernel loss, const double[::1] offset, bint has_intercept):
        self.loss, self.offset, self.n_intercepts = loss, offset, loss.n_outputs * has_intercept
        self.n_outputs, self.n_values = loss.n_outputs, loss.n_outputs * loss.n_rows
        cdef double[:, ::1] by_row = np.empty((5, self.n_values))
        self.eta, self.residual, self.curvature = &by_row[0, 0], &by_row[1, 0], &by_row[2, 0]
        self.trial_eta, self.move.change, self.by_row = &by_row[3, 0], &by_row[4, 0], by_row
        self.by_entry = np.zeros((1, 1))

    cdef int bind(
        self, ColumnKernel columns, const Py_ssize_t[::1] starts, const double[:, ::1] features
    ) except -1:
        """Follow the working set. New entries start at 0."""
        cdef Py_ssize_t size = starts[starts.shape[0] - 1]
        cdef Py_ssize_t first = self.n_outputs - self.n_intercepts
        cdef double[:, ::1] by_entry = np.zeros((6, size))
        cdef Py_ssize_t[:, ::1] lists = np.arange(size + 1)[None].repeat(4, axis=0)
        by_entry[0, :self.n_entries] = self.by_entry[0, :self.n_entries]
        self.columns, self.by_entry, self.keep_alive = columns, by_entry, (starts, features, lists)
        self.n_entries, self.starts, self.p.size = size, &starts[0], features.shape[0]
        self.p.features = <const Feature*> &features[0, 0] if self.p.size else NULL
        self.p.coef, self.p.neg_gradient = &by_entry[0, 0], &by_entry[1, 0]
        self.move.direction, self.trial_coef = &by_entry[2, 0], &by_entry[3, 0]
        self.overshoot, self.limits = &by_entry[4, 0], &by_entry[5, 0]
        self.everything, self.clipped = Entries(size - first, &lists[0, first]), &lists[1, 0]
        self.move.blocks.index, self.move.entries.index = &lists[2, 0], &lists[3, 0]
        return 0

    cdef int locate(self) except -1 nogil:
        """Compute everything by row afresh from the coefficients."""
        self.travel = 0
        self.columns.combine(self.everything, self.p.coef, self.eta)
        if self.offset is not None:
            add_multiple(self.n_values, 1, &self.offset[0], self.eta)
        return self.loss.evaluate(self.eta, &self.loss_value, self.residual, self.curvature)

    cdef int differentiate(self, Entries entries) except -1 nogil:
        self.columns.correlate(entries, self.residual, self.p.neg_gradient)
        return spend(&self.p, entries.count * self.columns.entry_cost + ROW_COST * self.n_values)

    cdef double total_penalty(self) noexcept nogil:
        cdef double value = 0, size
        cdef Py_ssize_t b
        cdef Coordinate c
        for b in range(self.p.size):
            size = block_size(self, b)
            if size != 0:
                c = coordinate(&self.p, b)
                value += penalty_value(&c, size)
        return value

    cdef double mean_curvature(self) noexcept nogil:
        return total(self.n_values, self.curvature) / self.n_outputs

    cdef void weigh(self, double damping, double least, double* out, double* totals) noexcept nogil:
        """Each row's damped curvature, at least `least` |residual|, and each output's total."""
        cdef Py_ssize_t i, k, n = self.loss.n_rows
        cdef const double* shares = &self.loss.weights[0]
        for k in range(self.n_outputs):
            for i in range(k * n, (k + 1) * n):
                out[i] = self.curvature[i] + damping * shares[i - k * n]
                if least:
                    out[i] = max(out[i], least * fabs(self.residual[i]))
            totals[k] = total(n, out + k * n)

    cdef void start_move(self) noexcept nogil:
        """Begin a move with the intercepts alone."""
        cdef Py_ssize_t k
        self.move.blocks.count, self.move.is_short = 0, False
        self.move.entries.count = self.n_intercepts
        for k in range(self.move.entries.count):
            self.move.entries.index[k], self.move.direction[k] = k, 0

    cdef void enlist(self, Py_ssize_t b) noexcept nogil:
        """Add a block to the move."""
        cdef Py_ssize_t e
        self.move.blocks.index[self.move.blocks.count] = b
        self.move.blocks.count += 1
        for e in range(self.starts[b], self.starts[b + 1]):
            self.move.entries.index[self.move.entries.count] = e
            self.move.entries.count += 1

    cdef double search(self, Py_ssize_t tries) except -1 nogil:
        """Go along the move, and return the share of it taken: 0 if no step leads down."""
        cdef double first = self.find_limits(), step = 1, rise, further
        cdef double noise = SUM_ERROR * self.loss.magnitude, loss_value = self.loss_value
        cdef Py_ssize_t attempt
        if self.is_singular(step):
            self.safeguards.singular_steps += 1
            if first >= 1 or tries == 1 or self.is_singular(first):
                return 0
            step = first
        for attempt in range(tries):
            rise = self.try_step(step) - loss_value
            if rise <= noise - SUFFICIENT * step * self.move.descent:
                break
            if step > first > 0 and (attempt >= PROJECTED_TRIES or step < 2 * first):
                step = first
            else:
                step *= 0.5 if attempt < 2 * PROJECTED_TRIES else 0.1
        else:
            self.loss.evaluate(self.eta, &self.loss_value, self.residual, self.curvature)
            return 0
        cdef bint flattens = self.move.is_short or rise < -FLATTENING * self.move.descent - noise
        if step == 1 and flattens and self.is_steep():
            while step < 1e12 and not self.is_singular(2 * step):
                further = self.try_step(2 * step) - loss_value
                if not further < rise * (1 + WORTH_DOUBLING) - noise:
                    self.try_step(step)
                    break
                step, rise = 2 * step, further
        self.accept(step)
        return step

    cdef bint is_steep(self) noexcept nogil:
        """Whether the move's slope matters. Along collinear columns it is only rounding error."""
        cdef Py_ssize_t e
        cdef double length = 0
        for e in self.move.entries.index[:self.move.entries.count]:
            if e >= self.n_outputs:
                length = max(length, fabs(self.move.direction[e]))
        return self.move.descent > LEVEL * self.p.tolerance * length

    cdef int fit_intercepts(self, double tolerance) except -1 nogil:
        """Newton's method on the intercepts alone, which costs no product with the columns."""
        cdef Py_ssize_t k, _, n = self.loss.n_rows
        cdef double worst, gradient, curvature
        for _ in range(INTERCEPT_STEPS if self.n_intercepts else 0):
            self.start_move()
            self.columns.correlate(self.move.entries, self.residual, self.p.neg_gradient)
            worst = self.move.descent = 0
            for k in range(self.n_outputs):
                gradient = self.p.neg_gradient[k]
                curvature = max(total(n, self.curvature + k * n), fabs(gradient) / self.loss.reach)
                # A class without rows has no optimum, and would otherwise fall at every step.
                gradient *= fabs(gradient) > tolerance / self.n_outputs
                self.move.direction[k] = gradient / curvature if gradient else 0
                self.move.descent += gradient * self.move.direction[k]
                worst = max(worst, fabs(gradient))
            if not worst > tolerance:
                break
            self.columns.combine(self.move.entries, self.move.direction, self.move.change)
            if not self.search(PROJECTED_TRIES):
                break
        return 0

    cdef int take_if_better(self) except -1 nogil:
        """Take the whole move, or none of it."""
        cdef double before = self.loss_value
        self.find_limits()
        if not self.try_step(1) < before:
            return self.loss.evaluate(self.eta, &self.loss_value, self.residual, self.curvature)
        self.accept(1)
        return 0

    cdef void accept(self, double step) noexcept nogil:
        cdef Py_ssize_t e
        self.travel += step * self.length(self.move.direction)
        for e in self.move.entries.index[:self.move.entries.count]:
            self.p.coef[e] = self.trial_coef[e]
        self.eta, self.trial_eta = self.trial_eta, self.eta

    cdef double length(self, const double* x) noexcept nogil:
        """The size of V x for the move's blocks, if their columns were orthogonal."""
        cdef double square = 0
        cdef Py_ssize_t b
        for b in self.move.blocks.index[:self.move.blocks.count]:
            square += self.p.features[b].norm * inner(x, x, self.starts[b], self.starts[b + 1])
        return sqrt(square)

    cdef bint is_singular(self, double step) noexcept nogil:
        """Whether a step goes far along a direction in which the columns are dependent."""
        cdef double length = self.length(self.move.direction), square = 0
        cdef const double* change
        cdef Py_ssize_t i, k, n = self.loss.n_rows
        if not step * length > SINGULAR_GROWTH * self.length(self.p.coef):
            return False
        for k in range(self.n_outputs):
            change = self.move.change + k * n
            for i in range(n):
                square += self.loss.weights[i] * change[i] * change[i]
        return sqrt(square) < CANCELLATION * length

    cdef double find_limits(self) noexcept nogil:
        """Find the step at which each block meets 0 or a bound. Return the least positive one."""
        cdef Py_ssize_t b, start, stop
        cdef double first = INFINITY, limit, size, outward
        cdef const double* direction = self.move.direction
        cdef Coordinate c
        for b in self.move.blocks.index[:self.move.blocks.count]:
            start, stop, c = self.starts[b], self.starts[b + 1], coordinate(&self.p, b)
            size, limit = size_of(self.p.coef, start, stop), INFINITY
            outward = inner(self.p.coef, direction, start, stop)
            # Where the penalty is flat it is at its maximum, so the block may pass through 0.
            if outward < 0 and penalty.slope(c.shape, fabs(size), c.strength) > 0:
                limit = -size * size / outward
            elif stop == start + 1 and direction[start] != 0:
                limit = c.feature.upper if direction[start] > 0 else c.feature.lower
                limit = (limit - size) / direction[start]
                # The sign marks a bound.
                self.limits[b], first = -limit - 0.0, min(first, limit if limit > 0 else first)
                continue
            self.limits[b], first = limit, min(first, limit)
        return first

    cdef double try_step(self, double step) except? -1 nogil:
        """Evaluate the loss at a trial point. Return it plus the change in the penalty."""
        cdef Py_ssize_t b, e, start, stop
        cdef Entries clipped = Entries(0, self.clipped)
        cdef double change = 0, end, before
        cdef double* trial = self.trial_coef
        cdef Coordinate c
        for e in self.move.entries.index[:self.move.entries.count]:
            trial[e] = self.p.coef[e] + step * self.move.direction[e]
        for b in self.move.blocks.index[:self.move.blocks.count]:
            start, stop, c = self.starts[b], self.starts[b + 1], coordinate(&self.p, b)
            if step >= fabs(self.limits[b]):
                end = 0
                if self.limits[b] <= 0:
                    end = c.feature.upper if self.move.direction[start] > 0 else c.feature.lower
                for e in range(start, stop):
                    self.overshoot[e], trial[e] = end - trial[e], end
                    clipped.index[clipped.count] = e
                    clipped.count += 1
            elif stop == start + 1:  # rounding must not pass a bound
                trial[start] = min(max(trial[start], c.feature.lower), c.feature.upper)
            before = penalty_value(&c, size_of(self.p.coef, start, stop))
            change += penalty_value(&c, size_of(trial, start, stop)) - before * (1 + VALUE_ERROR)
        memcpy(self.trial_eta, self.eta, self.n_values * sizeof(double))
        add_multiple(self.n_values, step, self.move.change, self.trial_eta)
        self.columns.add(clipped, self.overshoot, self.trial_eta)
        spend(&self.p, ROW_COST * self.n_values)
        self.loss.evaluate(self.trial_eta, &self.loss_value, self.residual, self.curvature)
        return self.loss_value + change

"""A start for the next lambda, on the line through the last two solutions.

    b = b1 + s (b1 - b0),    s = (lam1 - lam) / (lam0 - lam1), or the same in log lambda
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcmp, memcpy

from ..linalg.columns cimport Entries
from ..linalg.simd cimport total
from ..penalties.coordinate cimport Coordinate
from ..penalties.penalty cimport slope
from .iterate cimport Move, block_size, size_of
from .subproblem cimport coordinate

cdef enum:
    LAST, EARLIER

cdef double FURTHEST = 2  # the longest guess, in lengths of the last step
cdef double SEPARATING = 0.02  # a separating coefficient's curvature over a typical one's
cdef double VANISHED = 1e-6  # the same for the intercept of a class without rows
cdef double LEAST_DRIFT = 2e-3  # of the loss's reach: less change per lambda is harmless


@cython.final
cdef class Predictor:
    """`lambdas` are those of the solutions in `coefs` and `etas`, or 0 where there is none."""

    def __init__(self, Iterate point):
        self.point, self.coefs, self.etas = point, np.empty((2, 0)), np.empty((2, point.n_values))

    cdef int bind(self) except -1:
        """Follow the working set. The next guess must be made afresh."""
        coefs = np.zeros((2, self.point.n_entries))
        coefs[:, :self.coefs.shape[1]] = self.coefs
        self.coefs = coefs
        return 0

    cdef void restart(self) noexcept nogil:
        """Take up a change of the point's coefficients, unless they are the last solution's."""
        cdef Py_ssize_t first = self.point.n_outputs
        cdef size_t size = (self.point.n_entries - first) * sizeof(double)
        if memcmp(self.point.p.coef + first, &self.coefs[LAST, 0] + first, size):
            self.lambdas[LAST] = self.lambdas[EARLIER] = 0

    cdef void remember(self) noexcept nogil:
        """Record the point as a solution."""
        push(self.coefs, self.point.p.coef)
        push(self.etas, self.point.eta)
        self.lambdas[EARLIER] = self.lambdas[LAST]
        self.lambdas[LAST] = self.point.p.point.strength + self.point.p.point.ridge

    cdef void hold(self, Py_ssize_t e) noexcept nogil:
        """Keep one coefficient out of the guess, by setting its earlier value to its last."""
        cdef Py_ssize_t i, n = self.point.loss.n_rows
        self.point.overshoot[e] = self.point.p.coef[e] - self.coefs[EARLIER, e]
        if e < self.point.n_outputs:
            for i in range(e * n, (e + 1) * n):
                self.etas[EARLIER, i] += self.point.overshoot[e]
        else:
            self.point.columns.add(Entries(1, &e), self.point.overshoot, &self.etas[EARLIER, 0])
        self.coefs[EARLIER, e] = self.point.p.coef[e]

    cdef bint is_diverging(self, Py_ssize_t b, Py_ssize_t e, double mass) noexcept nogil:
        """Whether neither penalty nor loss would stop a coefficient that guesses kept moving."""
        cdef Coordinate c = coordinate(&self.point.p, b)
        cdef double size = block_size(self.point, b)
        cdef double sums[2]
        if self.point.loss.reach == INFINITY or c.ridge or slope(c.shape, fabs(size), c.strength):
            return False
        if fabs(self.point.p.coef[e] - self.coefs[EARLIER, e]) * sqrt(c.feature.norm) < (
            LEAST_DRIFT * self.point.loss.reach
        ):
            return False
        self.point.columns.moments(e, self.point.curvature, sums)
        if self.point.n_intercepts:
            sums[1] -= sums[0] * sums[0] / mass
        return sums[1] < SEPARATING * mass * c.feature.norm

    cdef int extrapolate(self, bint may_have_jumped, bint afresh) except -1 nogil:
        """Move the point on from the last solution, if that lowers the objective.

        Rounding errors in eta grow from one guess to the next, unless it is computed `afresh`.
        """
        cdef Move* move = &self.point.move
        cdef const double* coef = self.point.p.coef
        cdef const double* earlier = &self.coefs[EARLIER, 0]
        cdef double lam = self.point.p.point.strength + self.point.p.point.ridge, share
        cdef Py_ssize_t b, e, start, stop, n = self.point.loss.n_rows
        cdef bint is_zero
        if afresh:
            self.point.locate()
            memcpy(&self.etas[LAST, 0], self.point.eta, self.point.n_values * sizeof(double))
        if not self.lambdas[EARLIER] > self.lambdas[LAST] > lam > 0:
            return 0
        self.point.start_move()
        cdef double mass = self.point.mean_curvature()
        for e in range(self.point.n_intercepts):
            if total(n, self.point.curvature + e * n) < VANISHED * mass:
                self.hold(e)
        for b in range(self.point.p.size):
            start, stop = self.point.starts[b], self.point.starts[b + 1]
            is_zero = size_of(coef, start, stop) == 0
            if may_have_jumped and is_zero != (size_of(earlier, start, stop) == 0):
                return 0  # a guess could lead to another local minimum
            for e in range(start, stop):
                if coef[e] != earlier[e] and (is_zero or self.is_diverging(b, e, mass)):
                    self.hold(e)
            if not is_zero:
                self.point.enlist(b)
        # Least squares is piecewise linear in lambda. Near a separation, the others follow its log.
        if self.point.loss.reach == INFINITY:
            share = (self.lambdas[LAST] - lam) / (self.lambdas[EARLIER] - self.lambdas[LAST])
        else:
            share = log(self.lambdas[LAST] / lam) / log(self.lambdas[EARLIER] / self.lambdas[LAST])
        share = min(share, FURTHEST)
        for e in move.entries.index[:move.entries.count]:
            move.direction[e] = share * (coef[e] - earlier[e])
        if afresh:
            self.point.columns.combine(move.entries, move.direction, move.change)
            return self.point.take_if_better()
        for e in range(self.point.n_values):
            move.change[e] = share * (self.point.eta[e] - self.etas[EARLIER, e])
        return self.point.take_if_better()


cdef inline void push(double[:, ::1] rows, const double* values) noexcept nogil:
    memcpy(&rows[EARLIER, 0], &rows[LAST, 0], rows.shape[1] * sizeof(double))
    memcpy(&rows[LAST, 0], values, rows.shape[1] * sizeof(double))

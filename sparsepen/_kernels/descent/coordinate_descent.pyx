"""Least squares by covariance-update coordinate descent (Friedman, Hastie and Tibshirani 2010).

With G the working set's Gram matrix, minus the loss's gradient is g = X'y - G b, and a move of one
coefficient changes it by one row of G. The KKT conditions are |g_j| <= P'(0) where b_j = 0, and
g_j = sign(b_j) P'(|b_j|) + ridge b_j elsewhere.

One round is a Newton phase on the support (support_newton.pyx), a scan for coordinates that
violate those conditions, and an exact minimisation along each of them, worst first.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ..layouts cimport Feature, GridPoint, Report
from ..linalg.buffers cimport to_read, to_write
from ..linalg.cholesky cimport LARGEST_FACTOR
from ..linalg.rounding cimport DIFFERENCE_ERROR, VALUE_ERROR
from ..linalg.simd cimport vectorised
from ..penalties cimport penalty
from ..penalties.coordinate cimport (
    Coordinate, EntryThreshold, entry_threshold, minimiser, penalty_value, room, same_threshold,
    threshold_of, unit_of, violation,
)
from .hessian cimport Hessian
from .subproblem cimport Subproblem, coordinate, read_points, spend, support_size
from .support_newton cimport Newton
from .violators cimport Violator, shuffle_nearby, sort_violators, worse

# Factoring this cheap is always worth it, in multiply-adds.
cdef double TRIVIAL_COST = 1e5
# Nearly orthogonal columns need no more rounds than this, and no Newton step.
cdef Py_ssize_t PLAIN_ROUNDS = 6
# A start with this many features that the factor lacks is first swept, for as long as a sweep
# of its support drops this many.
cdef Py_ssize_t MANY_UNFACTORED = 6, MANY_DROPPED = 3
# A sparse G's support may be far too large to factor. After this many rounds its sweeps are in a
# random order, with steps this much longer (successive over-relaxation).
cdef Py_ssize_t SORTED_ROUNDS = 2
cdef double RELAXATION = 1.5


cdef vectorised find_active(
    Py_ssize_t size, const double* coef, const double* neg_gradient, const double* thresholds,
    Py_ssize_t* active, Py_ssize_t* n_active,
) noexcept nogil:
    cdef Py_ssize_t j, flag, count = 0
    for j in range(size):
        active[j] = (coef[j] != 0) | (not fabs(neg_gradient[j]) <= thresholds[j])
    for j in range(size):  # without a branch, which would be mispredicted
        flag = active[j]
        active[count] = j
        count += flag
    n_active[0] = count


@cython.final
cdef class Descent:
    """Minimises  coef'G coef / 2 - xty'coef + penalty  for a sequence of lambdas.

    A nonzero coefficient must also be the global minimiser along its coordinate.
    """

    cdef Subproblem p
    cdef Hessian hessian
    cdef Newton newton
    cdef bint gradients_known
    cdef double debt  # the work of the solves that had no factor
    cdef double tol
    cdef unsigned long long seed
    cdef double null_loss, intercept  # for the reports
    cdef double* thresholds  # at which each slot enters
    cdef Py_ssize_t* run_ends  # a run is a stretch of slots that share a threshold
    cdef Py_ssize_t* active  # the slots that are nonzero or above their entry threshold
    cdef Py_ssize_t n_active
    cdef Violator* violators
    cdef Py_ssize_t n_violators
    cdef double[:, ::1] state  # coef, gradient and X'y
    cdef object keep_alive

    def __init__(self, double null_loss, double intercept):
        self.newton = Newton()
        self.null_loss, self.intercept = null_loss, intercept
        self.state = np.zeros((3, 1))

    @property
    def coef(self):
        return np.asarray(self.state[0, :self.p.size])

    @property
    def neg_gradient(self):
        return np.asarray(self.state[1, :self.p.size])

    def bind(
        self, Hessian hessian, const double[:, ::1] features, const double[::1] xty,
        const Py_ssize_t[::1] replaced,
    ):
        """Follow a change in the working set. New and `replaced` slots start at 0."""
        cdef Py_ssize_t size = hessian.size
        cdef double[:, ::1] state = np.zeros((3, size)), scratch = np.empty((5, size))
        state[0, :self.p.size] = self.state[0, :self.p.size]
        state[2, :] = xty
        self.newton.bind(hessian, replaced)
        self.hessian, self.state, self.keep_alive = hessian, state, (features, scratch)
        self.p.size, self.p.features = size, <const Feature*> &features[0, 0]
        self.p.coef, self.p.neg_gradient, self.p.xty = &state[0, 0], &state[1, 0], &state[2, 0]
        self.p.diagonal = &hessian.diagonal[0]
        self.thresholds, self.violators = &scratch[0, 0], <Violator*> &scratch[1, 0]
        self.run_ends, self.active = <Py_ssize_t*> &scratch[3, 0], <Py_ssize_t*> &scratch[4, 0]
        self.gradients_known = False

    def restart(self, const double[::1] coef):
        memcpy(self.p.coef, &coef[0], self.p.size * sizeof(double))
        self.gradients_known = False

    def solve(
        self, tuple code, points, factors, double tol, Py_ssize_t max_rounds, coef, report,
        bint restarts=False,
    ):
        """Solve at each grid point in turn, filling one row of `coef` and of `report` for each.

        Each starts from the last solution or, with `restarts`, from what its row holds.
        """
        cdef Py_ssize_t k, count = len(points), size = self.p.size
        cdef const GridPoint* grid = read_points(points)
        cdef Report* reports = <Report*> to_write(report, count * sizeof(Report) // sizeof(double))
        cdef double* solutions = to_write(coef, count * size)
        self.p.shape, self.tol = penalty.make_shape(code), tol
        self.p.factors = to_read(factors, size)
        with nogil:
            self.find_runs()
            self.gradients_known &= self.hessian.stored
            for k in range(count):
                if restarts:
                    memcpy(self.p.coef, solutions + k * size, size * sizeof(double))
                if restarts or not self.gradients_known:
                    self.hessian.refresh(self.p.xty, self.p.coef, self.p.neg_gradient)
                self.gradients_known = True
                self.p.point, self.p.tolerance = grid[k], tol * grid[k].scale
                self.place_thresholds()
                self.converge(max_rounds, reports + k)
                memcpy(solutions + k * size, self.p.coef, size * sizeof(double))

    def violation_under(self, factors, bint frees_support, double enough):
        """The worst violation at the last lasso's solution, had it been for these factors.

        With `frees_support`, those of nonzero coefficients count as 0. The search ends at any
        violation above `enough`.
        """
        cdef Py_ssize_t a, j, size = self.p.size
        cdef double worst = 0, excess
        cdef Coordinate c
        self.p.factors = to_read(factors, size)
        for a in range(self.n_active + size):  # the likeliest first
            j = self.active[a] if a < self.n_active else a - self.n_active
            c = coordinate(&self.p, j)
            if frees_support and self.p.coef[j] != 0:
                c.strength = 0
            excess = violation(&c, self.p.coef[j], self.p.neg_gradient[j])
            if not excess <= enough:
                return excess
            worst = max(worst, excess)
        return worst

    cdef void find_runs(self) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        if self.p.shape.kind == penalty.L1:
            return
        for j in range(1, self.p.size):
            if self.p.factors[j] != self.p.factors[j - 1] or not same_threshold(self.p.features, j):
                self.run_ends[count] = j
                count += 1
        self.run_ends[count] = self.p.size

    cdef void place_thresholds(self) noexcept nogil:
        cdef Py_ssize_t j, start = 0
        cdef const Py_ssize_t* end = self.run_ends
        cdef double* thresholds = self.thresholds
        cdef double height
        cdef Coordinate c
        if self.p.shape.kind == penalty.L1:  # whose factors often all differ
            height = self.p.point.strength
            for j in range(self.p.size):
                thresholds[j] = height * self.p.factors[j]
            return
        while start < self.p.size:
            c = coordinate(&self.p, start)
            height = entry_threshold(&c)
            for j in range(start, end[0]):
                thresholds[j] = height
            start = end[0]
            end += 1

    cdef int converge(self, Py_ssize_t max_rounds, Report* report) except -1 nogil:
        cdef Py_ssize_t rounds = 0, stalls = 0, j
        cdef Subproblem* p = &self.p
        cdef Coordinate c
        if max_rounds and self.hessian.stored:
            self.sweep_new_support()
        while True:
            if rounds < max_rounds:
                self.accelerate(rounds)
            # The first scan lets in whatever has crossed its threshold, by however little.
            if not self.scan(rounds == 0, report):
                report.can_jump = self.scan_jumps()
                if not report.can_jump:
                    break
            if rounds == max_rounds or stalls == 3:
                self.scan(False, report)
                report.can_jump = report.can_jump or self.scan_jumps()
                break
            stalls += not self.sweep(self.hessian.is_sparse and rounds >= SORTED_ROUNDS)
            rounds += 1
        report.rounds = min(rounds + 1, max_rounds)
        report.loss = report.penalty_value = 0
        for j in self.active[:self.n_active]:
            if p.coef[j] != 0:
                c = coordinate(p, j)
                report.loss -= p.coef[j] * (p.xty[j] + p.neg_gradient[j]) / 2
                report.penalty_value += penalty_value(&c, p.coef[j])
        report.loss, report.intercept = report.loss + self.null_loss, self.intercept
        return 0

    cdef int sweep_new_support(self) except -1 nogil:
        """Sweep a support that is new to the factor, as a milder penalty's is.

        Newton steps would factor all of it, and then drop one feature at a time.
        """
        cdef Subproblem* p = &self.p
        cdef Py_ssize_t j, dropped = MANY_DROPPED
        if self.newton.unfactored(p) < MANY_UNFACTORED:
            return 0
        while dropped >= MANY_DROPPED:
            dropped = 0
            for j in range(p.size):
                if p.coef[j] != 0:
                    self.visit(j, p.neg_gradient[j], False)
                    dropped += p.coef[j] == 0
        return 0

    cdef int accelerate(self, Py_ssize_t rounds) except -1 nogil:
        """Take Newton steps, unless plain sweeps have so far been cheaper than a factor."""
        cdef double price, sweep = self.p.size * self.hessian.move_cost
        cdef Py_ssize_t support
        spend(&self.p, sweep)
        if self.hessian.stored:
            return self.newton.improve(&self.p, True)
        support = support_size(&self.p)
        price = self.newton.factoring_cost(&self.p) if support <= LARGEST_FACTOR else INFINITY
        if self.hessian.is_sparse:  # conjugate gradients would cost far more than these sweeps
            self.debt += self.n_violators * self.hessian.move_cost + self.p.size
            if price > TRIVIAL_COST + self.debt:
                return 0
            self.debt = max(self.debt - price, 0)
            return self.newton.improve(&self.p, True)
        if price <= TRIVIAL_COST + self.debt:
            self.debt = min(self.debt, max(self.debt - price, 0) + 20 * sweep)
            return self.newton.improve(&self.p, True)
        if rounds >= PLAIN_ROUNDS:
            self.debt += 20 * sweep
            return self.newton.improve(&self.p, False)
        return 0

    cdef void enlist(self, Py_ssize_t j, double excess) noexcept nogil:
        self.violators[self.n_violators] = Violator(excess / sqrt(self.p.diagonal[j]), j)
        self.n_violators += 1

    cdef bint scan(self, bint eager, Report* report) noexcept nogil:
        """List the coordinates worth a visit, and return whether any needs one."""
        cdef Subproblem* p = &self.p
        cdef Py_ssize_t j
        cdef double worst = 0, size, excess
        cdef bint needed = False
        cdef EntryThreshold threshold
        cdef Coordinate c
        self.n_violators, report.can_jump = 0, False
        find_active(p.size, p.coef, p.neg_gradient, self.thresholds, self.active, &self.n_active)
        for j in self.active[:self.n_active]:
            c, size = coordinate(p, j), fabs(p.neg_gradient[j])
            excess = violation(&c, p.coef[j], p.neg_gradient[j])
            worst = worse(worst, excess)
            if p.coef[j] != 0:
                needed |= excess > p.tolerance
                if excess > 0.3 * p.tolerance:
                    self.enlist(j, excess * unit_of(c.shape, c.feature))
                continue
            threshold = threshold_of(&c, self.tol, p.point.scale)
            if size > threshold.strict and room(c.feature, p.neg_gradient[j]) > 0 and (
                minimiser(&c, 0, p.neg_gradient[j], p.diagonal[j]) != 0
            ):
                self.enlist(j, size - threshold.height)
                needed |= eager or size > threshold.lenient
                if threshold.strict == threshold.lenient:
                    report.can_jump = True
        report.violation = worst
        return needed

    cdef bint scan_jumps(self) noexcept nogil:
        """List the nonzero coefficients that have a better minimum along their coordinate."""
        cdef Subproblem* p = &self.p
        cdef Py_ssize_t j
        cdef double curvature, change, before, gain, noise
        cdef Coordinate c
        self.n_violators = 0
        if p.shape.kind == penalty.L1:
            return False
        for j in self.active[:self.n_active]:
            if p.coef[j] == 0:
                continue
            c = coordinate(p, j)
            curvature = p.diagonal[j] + c.ridge
            if penalty.is_continuous(c.shape, c.strength, 1 / curvature):
                continue
            change = minimiser(&c, p.coef[j], p.neg_gradient[j], p.diagonal[j]) - p.coef[j]
            before = penalty_value(&c, p.coef[j])
            gain = before - penalty_value(&c, p.coef[j] + change)
            gain += change * (p.neg_gradient[j] - p.diagonal[j] * change / 2)
            noise = p.tolerance * unit_of(c.shape, c.feature)
            if gain > noise * noise / curvature + DIFFERENCE_ERROR * before:
                self.enlist(j, sqrt(gain * curvature))
        return self.n_violators > 0

    cdef int sweep(self, bint overshoots) except -1 nogil:
        """Minimise along each listed coordinate. Return whether any moved beyond rounding."""
        cdef Subproblem* p = &self.p
        cdef Py_ssize_t a, j
        cdef double neg_gradient, old
        cdef bint moved = False
        cdef Coordinate c
        if overshoots:
            shuffle_nearby(self.violators, self.n_violators, &self.seed)
        else:
            sort_violators(self.violators, self.n_violators)
        for a in range(self.n_violators):
            j = self.violators[a].slot
            neg_gradient, old = self.hessian.neg_gradient_of(j, p.xty, p.neg_gradient), p.coef[j]
            c = coordinate(p, j)
            if old == 0 and fabs(neg_gradient) <= threshold_of(&c, self.tol, p.point.scale).strict:
                continue
            self.visit(j, neg_gradient, overshoots)
            moved |= fabs(p.coef[j] - old) > VALUE_ERROR * (
                fabs(p.coef[j]) + fabs(p.xty[j]) / p.diagonal[j]
            )
        self.hessian.settle(p.xty, p.neg_gradient)
        return moved

    cdef int visit(self, Py_ssize_t j, double neg_gradient, bint overshoots) except -1 nogil:
        """Minimise along one coordinate, or go further if the objective still falls."""
        cdef Subproblem* p = &self.p
        cdef Coordinate c = coordinate(p, j)
        cdef double new = minimiser(&c, p.coef[j], neg_gradient, p.diagonal[j])
        cdef double step = RELAXATION * (new - p.coef[j]), further = p.coef[j] + step
        if overshoots and new * p.coef[j] > 0 < new * further and (
            c.feature.lower <= further <= c.feature.upper
        ) and step * (neg_gradient - p.diagonal[j] * step / 2) > (
            penalty_value(&c, further) - penalty_value(&c, p.coef[j])
        ):
            new = further
        if new != p.coef[j]:
            self.hessian.move(j, new - p.coef[j], p.neg_gradient)
            p.coef[j] = new
            spend(p, 2 * self.hessian.move_cost)
        return 0

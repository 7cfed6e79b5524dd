"""Minimises any convex loss plus a penalty on the norms of blocks, over the working set.

With g minus the loss's gradient for a block b of norm t, a solution has

    |g| <= P'(0)                          if b = 0
    g = (P'(t) + ridge t) b / t           otherwise

Each round checks these KKT conditions, lets the violators in by one sweep of coordinate descent
on a quadratic model (block_sweep.pyx), and takes one inexact Newton step on the support
(newton_system.pyx). A line search on the true objective (iterate.pyx) follows each, so that the
objective never rises. Where groups are many and a factor of the Hessian does not pay, a few sweeps
of the whole support take the place of both, for as long as they converge quickly. Only products
with the columns are needed, and never their Gram matrix.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..layouts cimport GridPoint, Report
from ..linalg.buffers cimport to_read, to_write
from ..linalg.columns cimport ColumnKernel
from ..linalg.simd cimport total
from ..losses.base cimport LossKernel
from ..penalties cimport penalty
from ..penalties.coordinate cimport (
    Coordinate, EntryThreshold, room, same_threshold, threshold_of, unit_of, violation,
)
from .block_sweep cimport BlockSweep
from .iterate cimport Iterate, Move, size_of
from .newton_system cimport NewtonSystem
from .predictor cimport Predictor
from .subproblem cimport Subproblem, coordinate, read_points
from .violators cimport Violator, sort_violators, worse

# Rounds without progress, after which rounding error is taken to be the obstacle.
cdef Py_ssize_t MAX_STALLS = 6
cdef Py_ssize_t MAX_HALVINGS = 30
# Fewer for a jump, a tiny part of which would pass for rounding error and enter in every round.
cdef Py_ssize_t JUMP_HALVINGS = 12
# Eta's rounding errors add up, so it is recomputed after this many lambdas, or after steps of
# this many times a typical residual.
cdef Py_ssize_t FRESH_ETA = 8
cdef double MOST_TRAVEL = 1e3
# Each row gets this much more curvature, times the null model's and the tolerance's share of the
# null gradient. Once a separating coefficient's gradient is within tolerance, it then stays put.
cdef double LEAST_DAMPING = 0.1
# The intercepts are cheap to fit, so they next_direction for this share of the tolerance.
cdef double INTERCEPT_SHARE = 1e-3
# Near a separation, where this share of the null model's curvature is left, one jump into the
# support sets off others. Blocks at this share of their thresholds then join at once, if that
# lowers the objective. Anywhere else it would skip models that predict well.
cdef double NEAR_SEPARATION = 0.4, JOINING_MARGIN = 0.7
# The share of its own step at which a coefficient is put, where that is too little to change eta.
cdef double TINY_START = 1e-45

# What a row's added curvature starts at, as a share of the mean, once a step has had to be cut, and
# the factor by which it then rises or falls with each step (Levenberg's method).
cdef double FIRST_DAMPING = 1e-3, DAMPING_RATE = 4
cdef double FORCING = 0.03  # the share of the violation that a Newton step aims to leave
cdef double SWEEP_FORCING = 0.1, SWEEP_SHARE = 0.9  # the same for sweeps, and of the tolerance
cdef Py_ssize_t PATIENCE = 5  # rounds of sweeps, after which Newton's method gets its turn
# A violator waits until its excess is this many times the support's worst violation. A single
# coefficient's copy has exactly that excess. A group, or a jump, costs more to wait for.
cdef double SINGLE_LEAD = 1.05, OTHER_LEAD = 0.3


# These three last for one grid point.
cdef struct Progress:
    Py_ssize_t rounds
    Py_ssize_t stalls  # rounds in a row in which neither the violation nor the objective fell
    double least_violation
    double last_objective


cdef struct Damping:
    double share  # what LEAST_DAMPING and the null model's curvature are multiplied by
    double extra  # what cut steps have added


cdef struct Tactics:
    bint may_relax  # whether to sweep, unless a factor pays
    bint must_relax  # whether to sweep even if it does
    bint newton_failed  # as on a singular system, which is no obstacle to a sweep
    Py_ssize_t n_relaxed
    double last_step  # the share of the last move that was taken


@cython.final
cdef class ProximalNewton:
    """Solves a sequence of problems, each from the last solution.

    With `jumps`, which needs a quadratic loss, a nonzero block must also be the global minimiser
    along its own ray.
    """

    cdef Iterate point
    cdef NewtonSystem system
    cdef BlockSweep sweep
    cdef Predictor predictor
    cdef bint jumps
    cdef const double[::1] origin  # what has been taken from the response, and so the intercepts
    cdef double tol, top_gradient, row_gradient, null_curvature, intercept_tolerance
    cdef double[::1] centred  # minus the gradient, for centred columns
    cdef double[:, ::1] listed
    cdef Violator* violators
    cdef Py_ssize_t n_violators
    cdef unsigned char[::1] is_barred  # blocks whose jump the true loss has refused
    cdef double worst_inside, worst_outside, worst_intercept
    cdef bint must_enter, may_join
    cdef double margin  # the share of its threshold at which a block is tried
    cdef double largest_start  # the largest at this grid point

    def __init__(self, LossKernel loss, offset, origin, bint has_intercept, bint jumps):
        self.origin = origin
        self.point, self.jumps = Iterate(loss, offset, has_intercept), jumps
        self.system, self.sweep = NewtonSystem(self.point), BlockSweep(self.point)
        self.predictor = Predictor(self.point)

    def calibrate(self, double top_gradient, double row_gradient, double curvature):
        """Give the null model's largest gradient for a feature, and its typical ones by row."""
        self.top_gradient, self.row_gradient = top_gradient, row_gradient
        self.null_curvature = curvature

    def bind(self, ColumnKernel columns, starts, features, const Py_ssize_t[::1] replaced):
        """Follow a change in the working set. Block b has the coefficients from starts[b] on."""
        self.point.bind(columns, starts + self.point.n_outputs, features)
        self.system.bind(replaced)
        self.sweep.bind()
        self.predictor.bind()
        self.centred, self.listed = np.empty(self.point.n_entries), np.empty((len(features) + 1, 2))
        self.violators = <Violator*> &self.listed[0, 0]
        self.is_barred = np.zeros(len(features) + 1, np.uint8)

    def position(self):
        """The coefficients, and the intercepts for centred columns."""
        cdef Py_ssize_t n_outputs = self.point.n_outputs
        coef, intercept = np.empty(self.point.n_entries - n_outputs), np.empty(n_outputs)
        self.store(to_write(coef, len(coef)), to_write(intercept, n_outputs))
        return coef, intercept

    def restart(self, coef, intercept):
        cdef Py_ssize_t n_outputs = self.point.n_outputs
        self.load(to_read(coef, self.point.n_entries - n_outputs), to_read(intercept, n_outputs))

    def solve(
        self, tuple code, points, factors, double tol, Py_ssize_t max_rounds, coef, report,
        bint restarts=False,
    ):
        """Solve at each grid point in turn, filling one row of `coef` and of `report` for each.

        Each starts from the last solution or, with `restarts`, from what its rows hold.
        """
        cdef Subproblem* p = &self.point.p
        cdef Py_ssize_t k, count = len(points), size = self.point.n_entries - self.point.n_outputs
        cdef Py_ssize_t width = sizeof(Report) // sizeof(double) - 1 + self.point.n_outputs
        cdef const GridPoint* grid = read_points(points)
        cdef double* reports = to_write(report, width * count)
        cdef double* solutions = to_write(coef, count * size)
        cdef Report* own
        p.shape, p.factors = penalty.make_shape(code), to_read(factors, p.size)
        self.tol = tol
        with nogil:
            for k in range(count):
                own = <Report*> (reports + k * width)
                p.point, p.tolerance = grid[k], tol * grid[k].scale
                if restarts:
                    self.load(solutions + k * size, &own.intercept)
                self.predictor.extrapolate(self.sweep.has_jumped, restarts or k % FRESH_ETA == 0)
                self.converge(max_rounds, own)
                self.predictor.remember()
                self.store(solutions + k * size, &own.intercept)

    def violation_under(self, factors, bint frees_support, double enough):
        """The worst violation at the last lasso's solution, had it been for these factors.

        With `frees_support`, those of nonzero blocks count as 0. The search ends at any violation
        above `enough`.
        """
        cdef Subproblem* p = &self.point.p
        cdef Py_ssize_t b
        cdef double worst = 0, size
        cdef Coordinate c
        p.factors = to_read(factors, p.size)
        for b in range(p.size):
            c, size = coordinate(p, b), self.size(b)
            if frees_support and size != 0:
                c.strength = 0
            size = self.violation_of(b, &c, size)
            if not size <= enough:
                return size
            worst = max(worst, size)
        return worst

    cdef void load(self, const double* coef, const double* intercept) noexcept nogil:
        cdef Py_ssize_t n_outputs = self.point.n_outputs, size = self.point.n_entries - n_outputs
        memcpy(self.point.p.coef + n_outputs, coef, size * sizeof(double))
        memcpy(self.point.p.coef, intercept, n_outputs * sizeof(double))
        self.shift_intercepts(-1, self.point.p.coef)
        self.predictor.restart()

    cdef void store(self, double* coef, double* intercept) noexcept nogil:
        cdef Py_ssize_t n_outputs = self.point.n_outputs, size = self.point.n_entries - n_outputs
        memcpy(coef, self.point.p.coef + n_outputs, size * sizeof(double))
        memcpy(intercept, self.point.p.coef, n_outputs * sizeof(double))
        self.shift_intercepts(1, intercept)

    cdef void shift_intercepts(self, double sign, double* intercept) noexcept nogil:
        """Convert intercepts between stored columns and centred ones."""
        cdef Py_ssize_t e, k
        for e in range(self.point.n_outputs):
            intercept[e] += sign * self.origin[e]
        for e in range(self.point.n_outputs, self.point.n_entries):
            k = self.point.columns.output_of[e]
            intercept[k] += sign * self.point.p.coef[e] * self.shift(e)

    cdef inline double shift(self, Py_ssize_t e) noexcept nogil:
        return self.point.columns.shift[self.point.columns.column_of[e]]

    cdef inline double size(self, Py_ssize_t b) noexcept nogil:
        return size_of(self.point.p.coef, self.point.starts[b], self.point.starts[b + 1])

    cdef int converge(self, Py_ssize_t max_rounds, Report* report) except -1 nogil:
        """Take rounds at the current grid point until the KKT conditions hold, or none helps."""
        cdef Progress progress = Progress(0, 0, INFINITY, INFINITY)
        cdef Damping damping = Damping(self.point.p.tolerance / self.top_gradient, 0)
        cdef Tactics tactics = Tactics(self.has_groups(), False, False, 0, 1)
        self.begin_grid_point()
        while True:
            if self.point.travel * self.null_curvature > MOST_TRAVEL * self.row_gradient:
                self.point.locate()
            self.point.fit_intercepts(self.intercept_tolerance)
            self.point.differentiate(self.point.everything)
            self.scan()
            if self.is_stationary() and not (progress.rounds < max_rounds and self.jump()):
                break
            record(&progress, self.worst(), self.point.loss_value + self.point.total_penalty())
            if progress.rounds == max_rounds or progress.stalls > MAX_STALLS:
                break
            progress.rounds += 1
            self.system.damping = self.added_curvature(&damping)
            self.take_step(&tactics, progress.stalls > 0)
            self.adapt_damping(&damping, tactics.last_step)
        self.clear_tiny_starts()
        report.violation = self.worst()
        report.can_jump = self.jumps and self.must_enter and self.worst() <= self.point.p.tolerance
        report.loss, report.penalty_value = self.point.loss_value, self.point.total_penalty()
        report.rounds = max(progress.rounds, 1)
        return 0

    cdef void begin_grid_point(self) noexcept nogil:
        """Scale the intercepts' tolerance, and give every block a new chance to enter."""
        cdef double tolerance = self.point.p.tolerance, row_gradient = self.row_gradient
        # An intercept's gradient is in the units of y, whatever those of X and lambda.
        self.system.intercept_unit = max(
            min(row_gradient / self.top_gradient, 1), 1e-13 * row_gradient / tolerance
        )
        self.intercept_tolerance = max(
            INTERCEPT_SHARE * tolerance * self.system.intercept_unit, 1e-14 * row_gradient
        )
        memset(&self.is_barred[0], 0, self.point.p.size)
        self.margin, self.may_join, self.largest_start = 1, True, 0

    cdef void clear_tiny_starts(self) noexcept nogil:
        """Return to 0 the coefficients that were let in, and that no step then moved."""
        cdef Py_ssize_t e
        for e in range(self.point.n_outputs, self.point.n_entries if self.largest_start else 0):
            if fabs(self.point.p.coef[e]) <= self.largest_start:
                self.point.p.coef[e] = 0

    cdef double worst(self) noexcept nogil:
        """The worst violation that the last scan found."""
        return worse(worse(self.worst_inside, self.worst_outside), self.worst_intercept)

    cdef bint is_settled(self) noexcept nogil:
        """Whether the support and the intercepts are within tolerance."""
        return worse(self.worst_inside, self.worst_intercept) <= self.point.p.tolerance

    cdef bint is_stationary(self) noexcept nogil:
        return self.is_settled() and not self.must_enter

    cdef bint has_groups(self) noexcept nogil:
        return self.point.n_entries - self.point.n_outputs > self.point.p.size

    cdef double added_curvature(self, const Damping* damping) noexcept nogil:
        if self.point.loss.reach == INFINITY:
            return 0
        return damping.extra + LEAST_DAMPING * self.null_curvature * damping.share

    cdef void adapt_damping(self, Damping* damping, double step) noexcept nogil:
        """Damp more after a step that had to be cut, and otherwise less."""
        if step > 1:  # the damping is holding back a coefficient that has to move
            damping.share /= DAMPING_RATE
        if step < 1:
            damping.extra = max(damping.extra * DAMPING_RATE, FIRST_DAMPING * self.mean_curvature())
        else:
            damping.extra /= DAMPING_RATE

    cdef int take_step(self, Tactics* tactics, bint is_stalled) except -1 nogil:
        """Find a move by sweeps or by Newton's method, and search along it."""
        cdef bint was_cut = tactics.last_step < 1
        cdef bint relaxes = tactics.newton_failed or not is_stalled and (
            tactics.must_relax or tactics.may_relax and not self.wants_factor()
        )
        if relaxes:
            tactics.n_relaxed += 1
            tactics.may_relax = self.relax() and tactics.n_relaxed % PATIENCE != 0
            tactics.may_relax &= self.has_groups()
        else:
            self.hold_back(0 if self.is_settled() else INFINITY if was_cut else self.worst_inside)
            self.take_newton_direction(is_stalled)
        if relaxes or self.point.move.descent > 0:
            tactics.last_step = self.point.search(MAX_HALVINGS)
        else:  # there is nothing to move, or the direction is no good
            tactics.last_step = 1 if self.point.move.descent == 0 else 0
        tactics.newton_failed = tactics.last_step == 0 and not relaxes
        # A Newton step is cut when blocks leave, which sweeps foresee and its model cannot.
        tactics.must_relax = tactics.last_step < 1 and self.has_groups() and not relaxes
        if tactics.last_step < 1:
            tactics.may_relax = tactics.must_relax
        return 0

    cdef bint wants_factor(self) noexcept nogil:
        self.system.list_support(False)
        return self.system.preconditioner.wants_factor()

    cdef int relax(self) except -1 nogil:
        """Find a move by sweeps alone. Return whether they converged quickly."""
        cdef double goal = self.point.p.tolerance * SWEEP_SHARE
        if self.point.loss.reach < INFINITY:
            goal = max(goal, SWEEP_FORCING * self.worst())
        cdef Py_ssize_t sweeps = self.sweep.minimise(
            self.violators, self.n_violators, goal, self.system.damping
        )
        self.system.preconditioner.charge(sweeps // 2, 0)  # each reads the columns only once
        # Sweeps lead downhill, even where rounding hides their gain.
        self.point.move.descent = max(self.point.move.descent, 0)
        return not self.sweep.is_slow

    cdef int take_newton_direction(self, bint is_stalled) except -1 nogil:
        """Let the violators in, and find a move by Newton's method."""
        cdef bint has_moved = self.n_violators and self.let_in(is_stalled)
        self.system.list_support(is_stalled)
        if is_stalled:  # perhaps because solves have ended too soon, on trust
            self.system.contraction = 1
        if has_moved:
            self.point.differentiate(self.point.move.entries)
        self.system.solve(FORCING)
        if self.point.move.descent < 0:
            # A nonconvex model's minimum need not lie downhill, but its tangent model's does.
            self.system.list_support(True)
            self.system.solve(FORCING)
        return 0

    cdef double mean_curvature(self) noexcept nogil:
        return total(self.point.n_values, self.point.curvature) / self.point.n_outputs

    cdef bint enters_smoothly(self) noexcept nogil:
        """Whether blocks are single coefficients, of which the last sweep made none jump."""
        return not (self.has_groups() or self.sweep.has_jumped)

    cdef void hold_back(self, double unsettled) noexcept nogil:
        """Strike off the violators whose excess may be due to the support's own violation.

        They would soon leave again or, under a concave penalty, wrongly stay.
        """
        cdef double least = unsettled * (SINGLE_LEAD if self.enters_smoothly() else OTHER_LEAD)
        while self.n_violators and self.violators[self.n_violators - 1].violation < least:
            self.n_violators -= 1

    cdef double violation_of(self, Py_ssize_t b, const Coordinate* c, double size) noexcept nogil:
        cdef Py_ssize_t e, start = self.point.starts[b], stop = self.point.starts[b + 1]
        cdef const double* centred = &self.centred[0]
        cdef double pull, square = 0
        if size == 0 or stop == start + 1:
            return violation(c, size, size_of(centred, start, stop))
        pull = penalty.slope(c.shape, size, c.strength) / size + c.ridge
        for e in range(start, stop):
            square += (centred[e] - pull * self.point.p.coef[e]) ** 2
        return sqrt(square) / unit_of(c.shape, c.feature)

    cdef void scan(self) noexcept nogil:
        """Measure the violations, and list the blocks at 0 that want to enter."""
        cdef Subproblem* p = &self.point.p
        cdef double* centred = &self.centred[0]
        cdef Py_ssize_t b, e
        cdef double size, pull, excess
        cdef EntryThreshold threshold = EntryThreshold(0, 0, 0)
        cdef Coordinate c
        self.worst_inside = self.worst_outside = self.worst_intercept = 0
        self.n_violators, self.must_enter = 0, False
        for e in range(self.point.n_outputs if self.point.has_intercept else 0):
            excess = fabs(p.neg_gradient[e]) / self.system.intercept_unit
            self.worst_intercept = worse(self.worst_intercept, excess)
        for e in range(self.point.n_outputs, self.point.n_entries):
            centred[e] = p.neg_gradient[e]
            centred[e] -= self.shift(e) * p.neg_gradient[self.point.columns.output_of[e]]
        for b in range(p.size):
            c, size = coordinate(p, b), self.size(b)
            if not (same_threshold(p.features, b) and p.factors[b] == p.factors[b - 1]):
                threshold = threshold_of(&c, self.tol, p.point.scale)
            if size != 0:
                self.worst_inside = worse(self.worst_inside, self.violation_of(b, &c, size))
                continue
            pull = size_of(centred, self.point.starts[b], self.point.starts[b + 1])
            if fabs(pull) <= threshold.height * self.margin or not room(c.feature, pull) > 0:
                continue
            self.worst_outside = worse(self.worst_outside, violation(&c, 0, pull))
            if fabs(pull) > threshold.strict * self.margin and not self.is_barred[b]:
                excess = (fabs(pull) - threshold.height * self.margin) / unit_of(c.shape, c.feature)
                self.violators[self.n_violators] = Violator(excess, b)
                self.n_violators += 1
                self.must_enter |= fabs(pull) > threshold.lenient
        sort_violators(self.violators, self.n_violators)

    cdef int let_in(self, bint is_stalled) except -1 nogil:
        """Sweep the violators. Return whether that has changed the gradient."""
        cdef Move* move = &self.point.move
        cdef Py_ssize_t e, count = self.n_violators
        self.sweep.run(self.violators, count)
        if move.blocks.count and self.margin == 1 and self.enters_smoothly() and not is_stalled:
            # The sweep has only to choose the signs. The Newton step does the rest, unless it has
            # just failed to, as it may where the penalty is concave.
            for e in move.entries.index[move.entries.count - move.blocks.count:move.entries.count]:
                self.point.p.coef[e] = TINY_START * move.direction[e]
                self.largest_start = max(self.largest_start, fabs(self.point.p.coef[e]))
            return False
        if self.margin < 1:  # a part of a jump from under the threshold would lead uphill
            if move.blocks.count and self.point.search(1):
                return True
            self.margin, self.may_join = 1, False
            return False
        cdef bint may_bar = self.point.p.features[0].jump_curvature < INFINITY
        cdef Py_ssize_t tries = JUMP_HALVINGS if may_bar else MAX_HALVINGS
        while not (move.blocks.count and self.point.search(tries)):
            if count == 1 or move.blocks.count == 0:
                # A jump was judged at a typical curvature, and these blocks' own is greater.
                for e in range(count if may_bar else 0):
                    self.is_barred[self.violators[e].slot] = True
                return False
            count = 1
            self.sweep.run(self.violators, count)
        if self.sweep.has_jumped and self.may_join and (
            self.mean_curvature() < NEAR_SEPARATION * self.null_curvature
        ):
            self.margin = JOINING_MARGIN
        return True

    cdef int jump(self) except -1 nogil:
        """Move nonzero blocks to better minima along their rays. Return whether any had one."""
        cdef Subproblem* p = &self.point.p
        cdef Py_ssize_t b, count = 0
        cdef Coordinate c
        for b in range(p.size if self.jumps else 0):
            c = coordinate(p, b)
            if self.size(b) != 0 and not penalty.is_continuous(
                c.shape, c.strength, 1 / (c.feature.jump_curvature + c.ridge)
            ):
                self.violators[count] = Violator(0, b)
                count += 1
        self.n_violators = 0
        if count == 0:
            return False
        self.sweep.run(self.violators, count)
        if not self.point.move.descent > 1e-4 * self.tol * self.point.total_penalty() / count:
            return False
        if not self.point.search(1):
            return False
        self.point.differentiate(self.point.everything)
        return True


cdef inline void record(Progress* progress, double worst, double objective) noexcept nogil:
    """Count a stall unless the violation is the least yet, or the objective has fallen."""
    cdef bint has_fallen = objective < progress.last_objective - 1e-14 * fabs(objective)
    progress.stalls += 1
    if has_fallen or worst < progress.least_violation:
        progress.stalls = 0
    progress.least_violation = min(progress.least_violation, worst)
    progress.last_objective = objective

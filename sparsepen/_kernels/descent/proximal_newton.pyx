"""Minimises any convex loss plus a penalty on the norms of blocks, over the working set.

With g minus the loss's gradient for a block b of norm t, a solution has

    |g| <= P'(0)                          if b = 0
    g = (P'(t) + ridge t) b / t           otherwise

Each round checks these KKT conditions (kkt_scan.pxd), finds a move on a quadratic model of the loss
as its `Phase` says, and searches along it (iterate.pyx), so that the objective never rises. Only
products with the columns are needed. See Lee, Sun and Saunders, "Proximal Newton-type methods for
minimizing composite functions", SIAM J. Optim. 24(3), 2014.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from ..layouts cimport GridPoint, Report
from ..linalg.buffers cimport to_read, to_write
from ..linalg.columns cimport ColumnKernel
from ..linalg.rounding cimport DIFFERENCE_ERROR, SUM_ERROR
from ..losses.base cimport LossKernel
from ..penalties cimport penalty
from ..penalties.coordinate cimport Coordinate
from .block_sweep cimport BlockSweep
from .iterate cimport Iterate, Move, block_size
from .kkt_scan cimport Scan, block_violation, scan_blocks, worst_of
from .newton_system cimport NewtonSystem
from .predictor cimport Predictor
from .screening cimport Screening
from .subproblem cimport Subproblem, coordinate, read_points
from .violators cimport Violator, worse

# Rounds without progress, after which rounding error is taken to be the cause.
cdef Py_ssize_t MAX_STALLS = 6
# A jump gets fewer halvings: a tiny part of it would pass for rounding error in every round.
cdef Py_ssize_t MAX_HALVINGS = 30, JUMP_HALVINGS = 12
# Eta's rounding errors add up, so it is recomputed after this many lambdas, or after steps of
# this many times a typical residual.
cdef Py_ssize_t FRESH_ETA = 8
cdef double MOST_TRAVEL = 1e3
# Each row gets this much more curvature, times the null model's and the tolerance's share of the
# null gradient. So a separating coefficient stops growing once its gradient is within tolerance.
cdef double LEAST_DAMPING = 0.1
# After a step is cut, each row also gets this share of the mean curvature, which then rises or
# falls by this factor with each step (Levenberg's method).
cdef double FIRST_DAMPING = 1e-3, DAMPING_RATE = 4
cdef double INTERCEPT_SHARE = 1e-3  # of the tolerance, since intercepts are cheap to fit
# Near a separation, where this share of the null model's curvature is left, one jump into the
# support causes others. Blocks at this share of their thresholds then join at once, if that
# lowers the objective. Anywhere else it would skip models that predict well.
cdef double NEAR_SEPARATION = 0.4, JOINING_MARGIN = 0.7
cdef double TINY_START = 1e-45  # of a coefficient's step: it sets the sign, and leaves eta as it is
cdef Py_ssize_t PATIENCE = 5  # rounds of sweeps before each Newton step
# A zero enters only if its violation is this many times the support's worst. A copy of a single
# coefficient's column has exactly that violation. A group, or a jump, costs more to wait for.
cdef double SINGLE_LEAD = 1.05, OTHER_LEAD = 0.3


# How a round finds its move. Groups start in SWEEPS_IF_CHEAPER, and single coefficients in NEWTON.
cdef enum Phase:
    NEWTON  # one sweep of the violators (block_sweep.pyx), then a Newton step (newton_system.pyx)
    SWEEPS_IF_CHEAPER  # sweeps of the whole support, unless a factor pays or the last round stalled
    SWEEPS_AFTER_CUT  # unless it stalled: a Newton step is cut when groups leave, and a sweep isn't
    SWEEPS_AFTER_FAILURE  # always: no Newton step led down, as when the system is singular


# Whether blocks under their thresholds may enter. Each grid point starts in AT_THRESHOLD.
cdef enum Entry:
    AT_THRESHOLD  # not until there is a jump near a separation
    EARLY  # from JOINING_MARGIN on, until that fails to lower the objective
    NEVER_EARLY


cdef struct Progress:  # at one grid point
    Phase phase
    Py_ssize_t rounds, sweep_rounds
    Py_ssize_t stalls  # rounds in a row in which neither the violation nor the objective fell
    double least_violation, last_objective
    double step  # the share of the last move that was taken
    double damping_share, extra_damping  # see LEAST_DAMPING and FIRST_DAMPING


@cython.final
cdef class ProximalNewton:
    """Solves a sequence of problems, each from the last solution.

    With `jumps`, which needs a quadratic loss, a nonzero block must also be the global minimiser
    along its own ray. `solve` stops after a solution whose loss is under `least_loss`, or
    that has over `most_blocks`, and leaves the number of its solutions in `n_solved`.
    """

    cdef public double least_loss, most_blocks
    cdef readonly Py_ssize_t n_solved
    cdef Iterate point
    cdef NewtonSystem system
    cdef BlockSweep sweep
    cdef Predictor predictor
    cdef Screening screening
    cdef bint jumps
    cdef const double[::1] origin  # what has been taken from the response, and so the intercepts
    cdef double tol, top_gradient, row_gradient, null_curvature, intercept_tolerance
    cdef Scan scan
    cdef object keep_alive
    cdef Entry entry
    cdef double largest_start  # of the tiny ones at this grid point

    def __init__(self, LossKernel loss, offset, origin, bint has_intercept, bint jumps):
        self.origin, self.least_loss, self.most_blocks = origin, -INFINITY, INFINITY
        self.point, self.jumps = Iterate(loss, offset, has_intercept), jumps
        self.system, self.sweep = NewtonSystem(self.point), BlockSweep(self.point)
        self.predictor, self.screening = Predictor(self.point), Screening(self.point)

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
        self.screening.bind()
        self.scan.is_cleared = &self.screening.is_cleared[0]
        cdef double[:, ::1] scratch = np.zeros((4, self.point.n_entries))
        self.scan.centred, self.scan.is_barred = &scratch[0, 0], <unsigned char*> &scratch[1, 0]
        self.scan.violators, self.keep_alive = <Violator*> &scratch[2, 0], scratch

    @property
    def safeguards(self):
        return self.point.safeguards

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
        """As `Descent.solve`. A restart takes its intercepts from `report`."""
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
                self.n_solved = k + 1
                if own.loss < self.least_loss or self.count_blocks() > self.most_blocks:
                    break

    def violation_under(self, factors, bint frees_support, double enough):
        """As `Descent.violation_under`, for blocks."""
        cdef Subproblem* p = &self.point.p
        cdef Py_ssize_t b
        cdef double worst = 0, size
        cdef Coordinate c
        p.factors = to_read(factors, p.size)
        for b in range(p.size):
            c, size = coordinate(p, b), block_size(self.point, b)
            if frees_support and size != 0:
                c.strength = 0
            if self.scan.is_cleared[b] and self.screening.bound(b) > c.strength:
                self.screening.anchor()  # it was cleared under a larger factor
                scan_blocks(self.point, &self.scan, self.tol, 1)
            size = block_violation(self.point, &self.scan, b, &c, size)
            if not size <= enough:
                return size
            worst = max(worst, size)
        return worst

    cdef Py_ssize_t count_blocks(self) noexcept nogil:
        cdef Py_ssize_t b, count = 0
        for b in range(self.point.p.size):
            count += block_size(self.point, b) != 0
        return count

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
        cdef Py_ssize_t e
        cdef double shift
        for e in range(self.point.n_outputs):
            intercept[e] += sign * self.origin[e]
        for e in range(self.point.n_outputs, self.point.n_entries):
            shift = self.point.columns.shift[self.point.columns.column_of[e]]
            intercept[self.point.columns.output_of[e]] += sign * self.point.p.coef[e] * shift

    cdef int converge(self, Py_ssize_t max_rounds, Report* report) except -1 nogil:
        """Take rounds at the current grid point until the KKT conditions hold, or none helps."""
        cdef Scan* scan = &self.scan
        cdef double margin, tolerance = self.point.p.tolerance
        cdef Progress progress = self.begin_grid_point()
        while True:
            if self.point.travel * self.null_curvature > MOST_TRAVEL * self.row_gradient:
                self.point.locate()
            self.point.fit_intercepts(self.intercept_tolerance)
            margin = JOINING_MARGIN if self.entry == EARLY else 1
            self.screening.differentiate(self.tol, margin)
            scan_blocks(self.point, scan, self.tol, margin)
            if self.is_settled() and not scan.must_enter:
                if not (progress.rounds < max_rounds and self.jump()):
                    break
            record(&progress, worst_of(scan), self.point.loss_value + self.point.total_penalty())
            if progress.rounds == max_rounds or progress.stalls > MAX_STALLS:
                break
            progress.rounds += 1
            if self.point.loss.reach < INFINITY:
                self.system.damping = progress.extra_damping + (
                    LEAST_DAMPING * self.null_curvature * progress.damping_share
                )
            if self.chooses_sweeps(&progress):
                self.take_sweeps(&progress)
            else:
                self.take_newton_step(&progress)
            self.adapt_damping(&progress)
        self.clear_tiny_starts()
        report.violation, report.rounds = worst_of(scan), max(progress.rounds, 1)
        report.can_jump = self.jumps and scan.must_enter and report.violation <= tolerance
        report.loss, report.penalty_value = self.point.loss_value, self.point.total_penalty()
        return 0

    cdef Progress begin_grid_point(self) noexcept nogil:
        """Scale the intercepts' tolerance, and let every block try to enter again."""
        cdef double tolerance = self.point.p.tolerance, row_gradient = self.row_gradient
        # An intercept's gradient is in the units of y, whatever those of X and lambda.
        self.point.intercept_unit = max(
            min(row_gradient / self.top_gradient, 1), DIFFERENCE_ERROR * row_gradient / tolerance
        )
        self.intercept_tolerance = max(
            INTERCEPT_SHARE * tolerance * self.point.intercept_unit, SUM_ERROR * row_gradient
        )
        memset(self.scan.is_barred, 0, self.point.p.size)
        self.entry, self.largest_start = AT_THRESHOLD, 0
        return Progress(
            phase=SWEEPS_IF_CHEAPER if self.has_groups() else NEWTON, rounds=0, sweep_rounds=0,
            stalls=0, least_violation=INFINITY, last_objective=INFINITY, step=1,
            damping_share=tolerance / self.top_gradient, extra_damping=0,
        )

    cdef void clear_tiny_starts(self) noexcept nogil:
        """Return to 0 the coefficients that were let in, and that no step then moved."""
        cdef Py_ssize_t e
        for e in range(self.point.n_outputs, self.point.n_entries if self.largest_start else 0):
            if fabs(self.point.p.coef[e]) <= self.largest_start:
                self.point.safeguards.cleared_starts += self.point.p.coef[e] != 0
                self.point.p.coef[e] = 0

    cdef bint is_settled(self) noexcept nogil:
        """Whether the support and the intercepts are within tolerance."""
        return worse(self.scan.support, self.scan.intercepts) <= self.point.p.tolerance

    cdef bint has_groups(self) noexcept nogil:
        return self.point.n_entries - self.point.n_outputs > self.point.p.size

    cdef bint enters_smoothly(self) noexcept nogil:
        """Whether blocks are single coefficients, of which the last sweep made none jump."""
        return not (self.has_groups() or self.sweep.has_jumped)

    cdef void adapt_damping(self, Progress* progress) noexcept nogil:
        """Damp more after a step that had to be cut, and otherwise less."""
        if progress.step > 1:  # the damping has shortened a step that was needed
            progress.damping_share /= DAMPING_RATE
        if progress.step < 1:
            progress.extra_damping = max(
                progress.extra_damping * DAMPING_RATE, FIRST_DAMPING * self.point.mean_curvature()
            )
        else:
            progress.extra_damping /= DAMPING_RATE

    cdef bint chooses_sweeps(self, const Progress* progress) noexcept nogil:
        if progress.phase == NEWTON or progress.stalls:
            return progress.phase == SWEEPS_AFTER_FAILURE
        if progress.phase != SWEEPS_IF_CHEAPER:
            return True
        self.system.list_support(False)
        return not self.system.preconditioner.wants_factor()

    cdef int take_sweeps(self, Progress* progress) except -1 nogil:
        """Groups go on with sweeps while those converge quickly and their steps are not cut."""
        cdef Py_ssize_t sweeps = self.sweep.minimise(
            self.scan.violators, self.scan.n_violators, worst_of(&self.scan), self.system.damping
        )
        self.system.preconditioner.charge(sweeps // 2, 0)  # each reads the columns only once
        progress.step = self.point.search(MAX_HALVINGS)
        progress.sweep_rounds += 1
        if self.sweep.is_slow or progress.step < 1 or progress.sweep_rounds % PATIENCE == 0:
            progress.phase = NEWTON
        else:
            progress.phase = SWEEPS_IF_CHEAPER if self.has_groups() else NEWTON
        return 0

    cdef int take_newton_step(self, Progress* progress) except -1 nogil:
        cdef bint is_stalled = progress.stalls > 0
        self.hold_back(progress.step < 1)
        cdef bint has_moved = self.scan.n_violators and self.let_in(is_stalled)
        self.system.list_support(is_stalled)
        if is_stalled:  # perhaps because solves have ended without measuring their residuals
            self.system.contraction = 1
            self.point.safeguards.stalls += 1
        if has_moved:
            self.point.differentiate(self.point.move.entries)
        self.system.solve()
        if self.point.move.descent < 0:
            # A nonconvex model's direction need not lead down, but its tangent model's does.
            self.system.list_support(True)
            self.system.solve()
        if self.point.move.descent > 0:
            progress.step = self.point.search(MAX_HALVINGS)
        else:  # there is nothing to move, or the direction leads up
            progress.step = 1 if self.point.move.descent == 0 else 0
        if progress.step == 0:
            progress.phase = SWEEPS_AFTER_FAILURE
            self.point.safeguards.failed_steps += 1
        elif progress.step < 1:
            progress.phase = SWEEPS_AFTER_CUT if self.has_groups() else NEWTON
        elif progress.phase == SWEEPS_AFTER_CUT:
            progress.phase = SWEEPS_IF_CHEAPER
        return 0

    cdef void hold_back(self, bint was_cut) noexcept nogil:
        """Drop the violators whose violation may be due to the support's own.

        They would soon leave again or, under a concave penalty, wrongly stay.
        """
        cdef Scan* scan = &self.scan
        cdef double least = 0 if self.is_settled() else INFINITY if was_cut else scan.support
        least *= SINGLE_LEAD if self.enters_smoothly() else OTHER_LEAD
        while scan.n_violators and scan.violators[scan.n_violators - 1].violation < least:
            scan.n_violators -= 1

    cdef int let_in(self, bint is_stalled) except -1 nogil:
        """Sweep the violators. Return whether that has changed the gradient."""
        cdef Move* move = &self.point.move
        cdef Py_ssize_t e, count = self.scan.n_violators
        self.sweep.run(self.scan.violators, count)
        if self.entry == EARLY:  # a part of a jump from under the threshold would lead up
            if move.blocks.count and self.point.search(1):
                return True
            self.entry = NEVER_EARLY
            return False
        if move.blocks.count and self.enters_smoothly() and not is_stalled:
            # The sweep has only to choose the signs. The Newton step does the rest, unless it has
            # just failed to, as it may where the penalty is concave.
            for e in move.entries.index[self.point.n_intercepts:move.entries.count]:
                self.point.p.coef[e] = TINY_START * move.direction[e]
                self.largest_start = max(self.largest_start, fabs(self.point.p.coef[e]))
            return False
        cdef bint may_bar = self.point.p.features[0].jump_curvature < INFINITY
        cdef Py_ssize_t tries = JUMP_HALVINGS if may_bar else MAX_HALVINGS
        while not (move.blocks.count and self.point.search(tries)):
            if count == 1 or move.blocks.count == 0:
                # A jump was judged at a typical curvature, and these blocks' own is greater.
                for e in range(count if may_bar else 0):
                    self.scan.is_barred[self.scan.violators[e].slot] = True
                return False
            count = 1
            self.sweep.run(self.scan.violators, count)
        if self.sweep.has_jumped and self.entry == AT_THRESHOLD and (
            self.point.mean_curvature() < NEAR_SEPARATION * self.null_curvature
        ):
            self.entry = EARLY
        return True

    cdef int jump(self) except -1 nogil:
        """Move nonzero blocks to better minima along their rays. Return whether any had one."""
        cdef Subproblem* p = &self.point.p
        cdef Py_ssize_t b, count = 0
        cdef Coordinate c
        for b in range(p.size if self.jumps else 0):
            c = coordinate(p, b)
            if block_size(self.point, b) != 0 and not penalty.is_continuous(
                c.shape, c.strength, 1 / (c.feature.jump_curvature + c.ridge)
            ):
                self.scan.violators[count] = Violator(0, b)
                count += 1
        self.scan.n_violators = 0
        if count == 0:
            return False
        self.sweep.run(self.scan.violators, count)
        cdef double least_gain = 1e-4 * self.tol * self.point.total_penalty() / count
        if not (self.point.move.descent > least_gain and self.point.search(1)):
            return False
        self.point.differentiate(self.point.everything)
        return True


cdef inline void record(Progress* progress, double worst, double objective) noexcept nogil:
    """Count a stall unless the violation is the least yet, or the objective has fallen."""
    cdef bint has_fallen = objective < progress.last_objective - SUM_ERROR * fabs(objective)
    progress.stalls = 0 if has_fallen or worst < progress.least_violation else progress.stalls + 1
    progress.least_violation = min(progress.least_violation, worst)
    progress.last_objective = objective

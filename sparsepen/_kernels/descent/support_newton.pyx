"""Newton's method on the support, from a Cholesky factor that follows it.

    (G + diag(shifts)) d = g - sign(b) P'(|b|) - ridge b,    shifts = P''(|b|) + ridge

Where the factor has the true shifts, as for L1, MCP and SCAD without a ridge, one solve gives the
face's minimum. Otherwise it preconditions conjugate gradients (Nocedal and Wright, Numerical
Optimization, 2006, chapter 5). A support too large to factor gets a diagonal preconditioner.
"""

import numpy as np

cimport cython
from libc.math cimport fabs

from ..linalg.rounding cimport DIFFERENCE_ERROR
from ..penalties.coordinate cimport Coordinate, penalty_value, unit_of
from .face cimport FULL_STEP, NEW_FACE, NO_STEP, Step, advance, describe_slot
from ..penalties.penalty cimport is_curved
from .projected_step cimport projected_step
from .subproblem cimport coordinate, spend, support_size

# Rows of `vectors`.
cdef enum:
    DIRECTION, IMAGE, SOLVED, OLD_REDUCED, N_VECTORS

cdef enum:
    MAX_FAILURES = 2

# A factor of this size no longer stays in cache, so this many columns are better added at once,
# and its steps are worth projecting.
cdef Py_ssize_t LEAST_BLOCKED = 200, LEAST_BLOCK = 4

# A smaller pivot, relative to the diagonal, would leave the factor too few correct digits.
cdef double ACCURATE_PIVOT = 1e-10
# A member is factored again when its shift has changed by this share.
cdef double STALE_SHARE = 0.3


@cython.final
cdef class Newton:
    def __init__(self):
        self.factor = Cholesky()

    cdef int bind(self, Hessian hessian, const Py_ssize_t[::1] replaced) except -1:
        """Follow the working set, in which the `replaced` slots now hold other features."""
        cdef Py_ssize_t a, size = hessian.size, capacity = size + size // 2 + 1
        if self.hessian is not None:
            for a in range(replaced.shape[0]):
                self.is_member[replaced[a]] = False
            for a in range(self.factor.size - 1, -1, -1):
                if not self.is_member[self.members[a]]:
                    self.remove(a)
        if self.hessian is None or size >= self.free.shape[0]:
            indices, numbers = np.empty((3, capacity), np.intp), np.empty((N_VECTORS + 1, capacity))
            if self.factor.size:
                indices[0, :self.factor.size] = self.members[:self.factor.size]
                numbers[0, :self.factor.size] = self.shifts[:self.factor.size]
            self.members, self.free, self.chosen = indices
            self.shifts, self.vectors = numbers[0], numbers[1:]
            self.is_member = np.zeros(capacity, np.uint8)
            for a in range(self.factor.size):
                self.is_member[self.members[a]] = True
            self.local_bytes = np.zeros(capacity * sizeof(Local), np.uint8)
            self.local, self.n_free = <Local*> &self.local_bytes[0], 0
        self.hessian = hessian
        return 0

    cdef double violation_of(self, const Subproblem* p, Py_ssize_t j) noexcept nogil:
        """A free slot's violation."""
        return fabs(self.local[j].reduced_gradient) / unit_of(&p.shape, p.features + j)

    cdef void truncate(self, Py_ssize_t size) noexcept nogil:
        while self.factor.size > size:
            self.factor.size -= 1
            self.is_member[self.members[self.factor.size]] = False

    cdef void remove(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t a
        self.is_member[self.members[position]] = False
        self.factor.delete(position, &self.vectors[SOLVED, 0])
        for a in range(position, self.factor.size):
            self.members[a], self.shifts[a] = self.members[a + 1], self.shifts[a + 1]

    cdef Py_ssize_t unfactored(self, const Subproblem* p) noexcept nogil:
        """The number of nonzero coefficients that the factor lacks."""
        cdef Py_ssize_t a, count = support_size(p)
        for a in range(self.factor.size):
            count -= p.coef[self.members[a]] != 0
        return count

    cdef double factoring_cost(self, const Subproblem* p) noexcept nogil:
        """Multiply-adds to bring the factor up to the current support and solve with it."""
        cdef double support = support_size(p), missing = self.unfactored(p)
        return support * (support + missing * (support / 3 + self.hessian.entry_cost))

    cdef bint is_stale(self, const Subproblem* p, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t j = self.members[position]
        cdef double old = self.shifts[position], new = self.factored_shift(p, j)
        return not self.local[j].free or fabs(new - old) > STALE_SHARE * max(fabs(old), fabs(new))

    cdef int drop_stale(self, Subproblem* p) except -1 nogil:
        """Take out the members that have left the face or changed piece. Return their number."""
        cdef Py_ssize_t a, count = 0, size = self.factor.size, keep = size, first = 0
        cdef double rotating = 0, saving, best = 0, below
        # Past some position it may be cheaper to append everything again than to rotate.
        for a in range(size - 1, -1, -1):
            if self.is_stale(p, a):
                self.chosen[count], below = a, size - a
                count += 1
                rotating += below * (below + 0.5 * a)
                if self.local[self.members[a]].free:
                    rotating += 0.5 * size * size
                saving = rotating - below * ((<double> size * (size + a) + <double> a * a) / 6
                                             + size * self.hessian.entry_cost)
                if saving > best:
                    best, keep, first = saving, a, count
        self.truncate(keep)
        for a in range(first, count):
            self.remove(self.chosen[a])
            spend(p, <double> size * size)
        return count

    cdef double factored_shift(self, const Subproblem* p, Py_ssize_t j) noexcept nogil:
        """What the factor adds to slot j's diagonal.

        A curved penalty's concavity changes with every step. A factor that held an old one could
        be nearly singular where the Hessian is not, and useless as a preconditioner.
        """
        return p.point.ridge * p.features[j].factor if is_curved(&p.shape) else self.local[j].shift

    cdef void catch_up(self, Subproblem* p, Py_ssize_t j, const double* row) noexcept nogil:
        """Bring slot j's gradient up to date from its row. Only members' follow the steps."""
        cdef Py_ssize_t a, i
        cdef double neg_gradient = self.local[j].first_neg_gradient
        if self.moved:
            for a in range(self.n_free):
                i = self.free[a]
                neg_gradient -= row[i] * (p.coef[i] - self.local[i].first_coef)
            p.neg_gradient[j] = neg_gradient
            describe_slot(p, j, self.local + j)

    cdef int admit_together(self, Subproblem* p) except -1 nogil:
        """Append the missing slots as one block, if they are many. Return whether they were.

        Those that would make the factor indefinite are left out.
        """
        cdef Py_ssize_t a, c, j, size = self.factor.size, count = 0
        cdef double* least = &self.vectors[DIRECTION, 0]
        cdef const double* row
        if self.n_free < LEAST_BLOCKED:
            return False
        for a in range(self.n_free):
            j = self.free[a]
            if self.local[j].free and not (self.is_member[j] or self.local[j].failures):
                self.members[size + count] = j
                count += 1
        if count < LEAST_BLOCK or size + count < LEAST_BLOCKED:
            return False
        self.factor.reserve(size + count)
        for c in range(size, size + count):
            j = self.members[c]
            row = self.hessian.row(j, &self.free[0], self.n_free)
            self.catch_up(p, j, row)
            self.shifts[c] = self.factored_shift(p, j)
            self.is_member[j], least[c - size] = True, ACCURATE_PIVOT * p.diagonal[j]
            for a in range(size):
                self.factor.upper[a, c] = row[self.members[a]]
            for a in range(c, size + count):
                self.factor.upper[c, a] = row[self.members[a]]
            self.factor.upper[c, c] = p.diagonal[j] + self.shifts[c]
            spend(p, (size + count) * self.hessian.entry_cost)
        self.factor.extend(count, least)
        for c in range(count - 1, -1, -1):
            if least[c] < 0:
                self.remove(size + c)
        return True

    cdef int admit(self, Subproblem* p, Py_ssize_t j) except -1 nogil:
        """Append slot j to the factor. If that is not positive definite, move instead.

        Returns the Step taken.
        """
        cdef Py_ssize_t a, size = self.factor.size
        cdef double* column = &self.vectors[DIRECTION, 0]
        cdef double* image = &self.vectors[IMAGE, 0]
        cdef const double* row = self.hessian.row(j, &self.free[0], self.n_free)
        cdef Local* local = self.local + j
        cdef double pivot, reduced_gradient, sign, shift, diagonal = p.diagonal[j]
        cdef Line line = Line(size + 1, &self.members[0], column, image)
        cdef Step step
        cdef bint level
        spend(p, 0.5 * size * size + self.n_free * self.hessian.entry_cost)
        self.catch_up(p, j, row)
        for a in range(size):
            column[a] = row[self.members[a]]
        shift = self.factored_shift(p, j)
        pivot = self.factor.eliminate(column, diagonal + shift)
        self.members[size], self.shifts[size] = j, shift
        if pivot > ACCURATE_PIVOT * diagonal:
            self.factor.reserve(size + 1)
            self.factor.append(column, pivot)
            self.is_member[j] = True
            return NO_STEP

        # Moving j, with the members compensating, has no positive curvature. Follow that direction
        # to the first zero, bound or knot, where the face changes.
        self.factor.backward(column)
        reduced_gradient = local.reduced_gradient
        for a in range(size):
            reduced_gradient -= column[a] * self.local[self.members[a]].reduced_gradient
        level = fabs(reduced_gradient) <= 0.1 * p.tolerance * unit_of(&p.shape, p.features + j)
        if level and pivot > -1e-6 * diagonal:
            local.failures = MAX_FAILURES  # the objective is constant, as for duplicate columns
            return NO_STEP
        sign = 1 if reduced_gradient >= 0 else -1
        for a in range(size):
            column[a] *= -sign
            image[a] = -self.shifts[a] * column[a]
        column[size], image[size] = sign, sign * (pivot - shift)
        step = advance(p, &line, self.local)
        if step == NO_STEP:
            local.failures = MAX_FAILURES
        elif step == FULL_STEP:
            local.failures += 1
        self.moved |= step != NO_STEP
        return step

    cdef int synchronise(self, Subproblem* p) except -1 nogil:
        """Make the factor match the face. Return whether anything changed."""
        cdef Py_ssize_t a = 0, j, budget = 20 + 2 * self.n_free
        cdef bint changed = self.drop_stale(p) > 0
        changed |= self.admit_together(p)
        while a < self.n_free:
            j = self.free[a]
            a += 1
            if self.local[j].free and not self.is_member[j] and (
                self.local[j].failures < MAX_FAILURES
            ):
                changed = True
                if self.admit(p, j) != NO_STEP:
                    self.drop_stale(p)
                    budget -= 1
                    a = 0 if budget > 0 else a
        return changed

    cdef double next_direction(
        self, const Subproblem* p, Line* line, bint factored, double last
    ) noexcept nogil:
        """Set the next conjugate direction, or with last = 0 a fresh one. Return the next last."""
        cdef double* solved = &self.vectors[SOLVED, 0]
        cdef double* old_reduced = &self.vectors[OLD_REDUCED, 0]
        cdef double energy = 0, overlap = 0, reduced_gradient, carry = 0
        cdef Py_ssize_t a, j
        for a in range(line.count):
            j = line.slots[a]
            solved[a] = self.local[j].reduced_gradient
            if not factored:
                solved[a] /= p.diagonal[j] + max(self.local[j].shift, 0)
        if factored:
            self.factor.forward(solved)
            self.factor.backward(solved)
        for a in range(line.count):
            reduced_gradient = self.local[line.slots[a]].reduced_gradient
            energy += solved[a] * reduced_gradient
            if last > 0:
                overlap += solved[a] * old_reduced[a]
            else:
                line.direction[a] = line.image[a] = 0
            old_reduced[a] = reduced_gradient
        if last > 0:
            carry = max((energy - overlap) / last, 0)  # Polak and Ribiere's rule
        for a in range(line.count):
            line.direction[a] = solved[a] + carry * line.direction[a]
        if factored:
            # (G + shifts) solved = reduced gradient, so the image needs no product with G.
            for a in range(line.count):
                line.image[a] = old_reduced[a] - self.shifts[a] * solved[a] + carry * line.image[a]
        else:
            self.hessian.multiply(line.slots, line.count, line.direction, line.image)
        return energy

    cdef int improve(self, Subproblem* p, bint factored) except -1 nogil:
        """Lower the objective by moving the free coefficients together."""
        cdef Py_ssize_t a, j, _
        cdef double worst = 0, last = 0
        cdef Step step = NEW_FACE
        cdef Line line = Line(0, NULL, &self.vectors[DIRECTION, 0], &self.vectors[IMAGE, 0])
        for a in range(self.n_free):
            self.local[self.free[a]].free = False
        self.n_free, self.moved = 0, False
        for j in range(p.size):
            if p.coef[j] == 0:
                continue
            describe_slot(p, j, self.local + j)
            if self.local[j].free:
                self.local[j].first_coef = p.coef[j]
                self.local[j].first_neg_gradient = p.neg_gradient[j]
                self.local[j].failures = 0
                self.free[self.n_free] = j
                self.n_free += 1
                worst = max(worst, self.violation_of(p, j))
        if worst <= 1e-6 * p.tolerance:
            return 0

        for _ in range(50 + 2 * self.n_free if factored else 100):
            if factored:
                if self.synchronise(p):
                    step = NEW_FACE
                line.count, line.slots = self.factor.size, &self.members[0]
            elif step == NEW_FACE:
                line.count, line.slots = 0, &self.chosen[0]
                for a in range(self.n_free):
                    self.chosen[line.count] = self.free[a]
                    line.count += self.local[self.free[a]].free
            last = self.next_direction(p, &line, factored, last if step == FULL_STEP else 0)
            if factored and line.count >= LEAST_BLOCKED and step != FULL_STEP and projected_step(
                p, &line, self.local, self.hessian, &self.vectors[SOLVED, 0], &self.chosen[0]
            ):
                step = NEW_FACE
            else:
                step = advance(p, &line, self.local)
            if step == NO_STEP:
                break
            self.moved, worst = True, 0
            for a in range(line.count):
                j = line.slots[a]
                if self.local[j].free:
                    worst = max(worst, self.violation_of(p, j))
            if worst <= (0.25 if step == FULL_STEP else 1e-6) * p.tolerance:
                break
            spend(p, line.count * (line.count if factored else 2 * self.hessian.move_cost))
        self.conclude(p)
        return 0

    cdef void conclude(self, Subproblem* p) noexcept nogil:
        """Recompute the gradients. If the factor has drifted and the objective rose, undo both."""
        cdef double rise = 0, before, change
        cdef Py_ssize_t a, j
        cdef Coordinate c
        if not self.moved:
            return
        self.hessian.refresh(p.xty, p.coef, p.neg_gradient)
        for a in range(self.n_free):
            j = self.free[a]
            c, change = coordinate(p, j), p.coef[j] - self.local[j].first_coef
            before = penalty_value(&c, self.local[j].first_coef)
            rise += penalty_value(&c, p.coef[j]) - before
            rise -= change * (p.neg_gradient[j] + self.local[j].first_neg_gradient) / 2
            rise -= DIFFERENCE_ERROR * (before + fabs(change) * (
                fabs(p.xty[j]) + p.diagonal[j] * fabs(self.local[j].first_coef)
            ))
        if not rise <= 0:
            for a in range(self.n_free):
                p.coef[self.free[a]] = self.local[self.free[a]].first_coef
            self.hessian.refresh(p.xty, p.coef, p.neg_gradient)
            self.truncate(0)

"""Branch and bound for the best subset of each size.

A node has some chosen features and some free ones, and two symmetric matrices over y (place 0)
and the free features. `partial` has their moments once the chosen ones are regressed out. `swept`
is the regression on all of them: its residual sum of squares, coefficients and negated inverse
Gram matrix. Choosing a feature eliminates it from the first, and discarding it eliminates it
from the second, so either costs one rank-one update (Furnival and Wilson, Technometrics 1974).
"""

import numpy as np

cimport cython
from libc.string cimport memcpy

from ..linalg.simd cimport axpy

from sparsepen._utils.interrupts import checkpoint

# With more free features than this, a bound costs more than it saves.
cdef enum:
    MAX_SWEPT = 96
# An inverse with a larger diagonal would lose too many digits in its updates.
cdef double MAX_INFLATION = 1e5


cdef enum Bound:
    NONE
    WHOLE  # only the residual of the regression on all the free features is known
    EACH  # so is the cost of discarding each


cdef void copy_block(const double* source, double* out, Py_ssize_t step, Py_ssize_t out_step,
                     Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        memcpy(out + i * out_step, source + i * step, size * sizeof(double))


cdef void eliminate_last(const double* a, double* out, Py_ssize_t step,
                         Py_ssize_t last) noexcept nogil:
    """The Schur complement of place `last`. It may overwrite its input."""
    cdef const double* row = a + last * step
    cdef double scale = -1 / row[last]
    cdef Py_ssize_t i
    if out != a:
        copy_block(a, out, step, step, last)
    for i in range(last):
        axpy(last, row[i] * scale, row, out + i * step)


cdef void exchange(double* a, Py_ssize_t step, Py_ssize_t j, Py_ssize_t last) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(last + 1):
        a[j * step + i], a[last * step + i] = a[last * step + i], a[j * step + i]
    for i in range(last + 1):
        a[i * step + j], a[i * step + last] = a[i * step + last], a[i * step + j]


cdef Bound sweep(double* a, Py_ssize_t step, Py_ssize_t free, double collinear) noexcept nogil:
    """Regress y on the free features in place, passing over the collinear ones."""
    cdef Bound bound = EACH
    cdef Py_ssize_t i, j
    cdef double scale, weight
    for j in range(1, free + 1):
        if a[j * step + j] <= collinear:
            bound = WHOLE
            continue
        scale = 1 / a[j * step + j]
        for i in range(free + 1):
            if i != j:
                weight = a[i * step + j] * scale
                axpy(free + 1, -weight, a + j * step, a + i * step)
                a[i * step + j] = weight
        for i in range(free + 1):
            a[j * step + i] *= scale
        a[j * step + j] = -scale
    for j in range(1, free + 1):
        if -a[j * step + j] > MAX_INFLATION:
            bound = WHOLE
    return bound


@cython.final
cdef class Search:
    """Takes the correlations of y and the features, y first.

    A feature whose squared distance from the chosen ones is at most `collinear` never joins
    them, and a branch that cannot gain more than `slack` is not searched.
    """

    cdef double[:, :, ::1] partial, swept  # by the number of chosen features
    cdef Py_ssize_t[:, ::1] names, members
    cdef Py_ssize_t[::1] chosen
    cdef double[::1] misfits, bars  # the least residual at each size, and at that size or less
    cdef Py_ssize_t largest, rank, step, swept_step
    cdef double collinear, slack, work
    cdef readonly long long n_nodes

    def __init__(self, moments, largest, rank, collinear, slack):
        self.largest, self.rank, self.collinear, self.slack = largest, rank, collinear, slack
        self.step, levels = len(moments), max(largest - 1, 1)
        self.swept_step = min(self.step, MAX_SWEPT + 1)
        partial = np.empty((levels, self.step, self.step))
        partial[0] = moments
        self.partial, self.swept = partial, np.empty((levels, self.swept_step, self.swept_step))
        self.names = np.tile(np.arange(-1, self.step - 1, dtype=np.intp), (levels, 1))
        self.members = np.zeros((largest + 1, largest), np.intp)
        self.chosen = np.zeros(largest, np.intp)
        self.misfits, self.bars = np.full((2, largest + 1), np.inf)
        self.misfits[0] = 1

    def run(self):
        """Return each size's least residual, and a row that starts with its features."""
        with nogil:
            self.visit(0, self.step - 1, self.largest, NONE)
        return np.asarray(self.misfits), np.asarray(self.members)

    cdef int visit(self, Py_ssize_t depth, Py_ssize_t free, Py_ssize_t top,
                   Bound bound) except -1 nogil:
        """Search the subsets of at most `top` features that extend the `depth` chosen ones."""
        cdef double* partial = &self.partial[depth, 0, 0]
        cdef double* swept = &self.swept[depth, 0, 0]
        cdef Py_ssize_t* names = &self.names[depth, 0]
        cdef Py_ssize_t j, step = self.step, swept_step = self.swept_step
        self.try_singles(depth, free)
        while free >= 2 and top >= depth + 2:
            self.spend(free * free * (1 if bound == EACH else min(free, MAX_SWEPT)))
            if bound != EACH:
                bound = NONE
                if top > depth + 2 and free <= MAX_SWEPT and depth + free <= self.rank + 8:
                    copy_block(partial, swept, step, swept_step, free + 1)
                    bound = sweep(swept, swept_step, free, self.collinear)
            top, j = self.assess(depth, free, top, bound)
            if top <= depth + 2:
                return self.try_pairs(depth, free) if top == depth + 2 else 0
            exchange(partial, step, j, free)
            names[j], names[free] = names[free], names[j]
            if bound == EACH:
                exchange(swept, swept_step, j, free)
            if partial[free * step + free] > self.collinear:
                self.chosen[depth] = names[free]
                eliminate_last(partial, &self.partial[depth + 1, 0, 0], step, free)
                memcpy(&self.names[depth + 1, 0], names, free * sizeof(Py_ssize_t))
                if bound == EACH:
                    copy_block(swept, &self.swept[depth + 1, 0, 0], swept_step, swept_step, free)
                self.visit(depth + 1, free - 1, top, bound)
            if bound == EACH:
                eliminate_last(swept, swept, swept_step, free)
            free -= 1
        return 0

    cdef (Py_ssize_t, Py_ssize_t) assess(
        self, Py_ssize_t depth, Py_ssize_t free, Py_ssize_t top, Bound bound
    ) noexcept nogil:
        """Find the largest size that may still improve, and the feature to branch on."""
        cdef double costs[MAX_SWEPT + 1]  # rising: discarding t features costs at least costs[t]
        cdef double floor = 0 if bound == NONE else max(self.swept[depth, 0, 0], 0)
        cdef double merit, greatest = -1
        cdef Py_ssize_t i, j, pick = 1
        costs[0] = 0
        for j in range(1, free + 1):
            if bound == EACH:
                merit = -self.swept[depth, 0, j] * self.swept[depth, 0, j] / self.swept[depth, j, j]
                i = j
                while i > 1 and costs[i - 1] > merit:
                    costs[i] = costs[i - 1]
                    i -= 1
                costs[i] = merit
            elif self.partial[depth, j, j] > self.collinear:
                merit = self.gain(depth, j)
            else:
                merit = 2  # it can never be chosen, so discard it at once
            if merit > greatest:
                greatest, pick = merit, j
        top = min(top, depth + free)
        while top >= depth + 2:
            merit = costs[depth + free - top] if bound == EACH else 0
            if floor + merit < self.bars[top] - self.slack:
                break
            top -= 1
        return top, pick

    cdef inline double gain(self, Py_ssize_t depth, Py_ssize_t j) noexcept nogil:
        return self.partial[depth, 0, j] * self.partial[depth, 0, j] / self.partial[depth, j, j]

    cdef void try_singles(self, Py_ssize_t depth, Py_ssize_t free) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(1, free + 1):
            if self.partial[depth, j, j] > self.collinear:
                self.chosen[depth] = self.names[depth, j]
                self.offer(depth + 1, self.partial[depth, 0, 0] - self.gain(depth, j))

    cdef int try_pairs(self, Py_ssize_t depth, Py_ssize_t free) noexcept nogil:
        cdef const double* y = &self.partial[depth, 0, 0]
        cdef const double* row
        cdef double scale, rest, weight, pivot, score
        cdef Py_ssize_t i, j
        for i in range(2, free + 1):
            row = y + i * self.step
            if row[i] <= self.collinear:
                continue
            scale, rest = 1 / row[i], y[0] - self.gain(depth, i)
            for j in range(1, i):
                weight = row[j] * scale
                pivot, score = y[j * self.step + j] - weight * row[j], y[j] - weight * y[i]
                if score * score > (rest - self.misfits[depth + 2]) * pivot:
                    if pivot > self.collinear:
                        self.chosen[depth] = self.names[depth, i]
                        self.chosen[depth + 1] = self.names[depth, j]
                        self.offer(depth + 2, rest - score * score / pivot)
        return 0

    cdef inline void offer(self, Py_ssize_t size, double misfit) noexcept nogil:
        """Keep the first `size` chosen features if they are the best so far."""
        cdef Py_ssize_t k
        misfit = max(misfit, 0)
        if misfit < self.misfits[size] - self.slack:
            self.misfits[size] = misfit
            memcpy(&self.members[size, 0], &self.chosen[0], size * sizeof(Py_ssize_t))
            for k in range(size, self.largest + 1):
                self.bars[k] = min(self.bars[k], misfit)

    cdef inline int spend(self, double work) except -1 nogil:
        """Count a node, and every few hundredths of a second let Python raise."""
        self.n_nodes += 1
        self.work += work + 100
        if self.work > 3e7:
            self.work = 0
            with gil:
                checkpoint()
        return 0

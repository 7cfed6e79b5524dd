"""An approximate inverse of the Newton system's matrix, for conjugate gradients.

With W the rows' curvature at some earlier point, and V centred under W to uncouple the intercepts,
M = V'WV + the penalty's Hessian without its concavity. It is held as its diagonal, or as a Cholesky
factor that follows the support. A factor is made afresh once `debt`, the work that a fresh one
would have saved, exceeds its cost. It is given up once `regret`, its work beyond the diagonal's,
is too large. None of this affects the solution.
"""

import numpy as np

cimport cython
from libc.string cimport memcpy, memset

from ..linalg.cholesky cimport LARGEST_FACTOR
from ..linalg.rounding cimport PIVOT_ERROR, centred_square
from ..linalg.simd cimport total
from .iterate cimport centred_at, inner
from .subproblem cimport spend

# Rows of `by_entry`, `by_row` and `lists`.
cdef enum:
    MEAN, DIAGONAL, WORK, LEAST, CONTRASTS, N_BY_ENTRY
cdef enum:
    WEIGHTS, IMAGES
# Newcomers whose products with a run of members are taken while that run is in cache.
cdef enum:
    TOGETHER = 6
cdef enum:
    MEMBERS, STATE
cdef enum:
    ABSENT, MEMBER, WANTED

cdef double FRESH_ITERATIONS = 1.5  # that a solve takes even with a fresh factor
cdef double PLAIN_ITERATIONS = 5  # assumed for the diagonal, until it has been tried
# The factor is given up when `regret` is this share of its cost, and may save up CREDIT costs.
cdef double REGRET = 0.3, CREDIT = 3
cdef double BLAS_SPEED = 6  # of a matrix product, over that of a product with one vector
cdef double CACHED = 3e4, CACHE_SPEED = 2.5  # values in such a run, and what they gain by it
cdef double CALL_COST = 3e5  # of going through Python, in multiply-adds
# A factor this cheap is made for every step. Those are then Newton's own, and so are the same for
# dense and sparse columns, and for weighted and repeated rows.
cdef double TRIVIAL_COST = 5e4
cdef double SHIFT_CURVATURE = 1e-4  # of a column's own, for a shift that no penalty resists


@cython.final
cdef class Preconditioner:
    def __init__(self, Iterate point):
        self.point, self.factor = point, Cholesky()
        self.patience, self.plain_iterations = 1, PLAIN_ITERATIONS
        self.by_row = np.zeros((IMAGES + TOGETHER, point.n_values))
        self.totals = np.empty(point.n_outputs)
        self.by_entry, self.lists = np.empty((N_BY_ENTRY, 0)), np.empty((2, 0), np.intp)

    cdef int bind(self, const Py_ssize_t[::1] replaced) except -1:
        """Follow the working set, in which the `replaced` blocks now hold other features."""
        cdef Py_ssize_t a, e, old = self.lists.shape[1], size = self.point.n_entries
        by_entry, lists = np.zeros((N_BY_ENTRY, size)), np.zeros((2, size), np.intp)
        by_entry[:, :old], lists[:, :old] = self.by_entry, self.lists
        self.by_entry, self.lists = by_entry, lists
        for a in range(self.factor.size):
            self.lists[STATE, self.lists[MEMBERS, a]] = WANTED
        for a in range(replaced.shape[0]):
            for e in range(self.point.starts[replaced[a]], self.point.starts[replaced[a] + 1]):
                self.lists[STATE, e] = ABSENT
        self.drop_unwanted()
        return 0

    cdef int prepare(self, const PenaltyHessian* hessians, double damping) except -1 nogil:
        """Get ready for the entries of the point's move."""
        cdef Entries entries = self.point.move.entries
        cdef Py_ssize_t a, e
        self.hessians = hessians
        cdef double price = self.price()
        cdef bint is_tiny = price < TRIVIAL_COST
        cdef bint gives_up = entries.count > LARGEST_FACTOR or self.regret > REGRET * price
        if is_tiny or gives_up or self.debt > price * (1 if self.is_factored else self.patience):
            for a in range(self.factor.size):
                self.lists[STATE, self.lists[MEMBERS, a]] = ABSENT
            self.factor.size, self.debt = 0, 0
            if gives_up and self.is_factored:
                self.patience, self.regret = 2 * self.patience, 0
            self.is_factored = is_tiny or not gives_up
            self.upkeep = 0  # `debt` has paid for this one
        if not self.is_factored or self.factor.size == 0:
            self.point.weigh(damping, 0, &self.by_row[WEIGHTS, 0], &self.totals[0])
        if self.is_factored:
            return self.follow()
        for e in entries.index[:entries.count]:
            if e >= self.point.n_outputs:
                self.describe(e)
        return 0

    cdef bint wants_factor(self) noexcept nogil:
        """Whether a solve like the last would use a factor."""
        cdef double price = self.price()
        if self.point.move.entries.count > LARGEST_FACTOR:
            return False
        return self.is_factored or price < TRIVIAL_COST or self.debt > price * self.patience

    cdef void charge(self, Py_ssize_t iterations, Py_ssize_t restarts) noexcept nogil:
        """Record the work of a solve."""
        cdef double size = self.point.move.entries.count, product = self.product_cost()
        cdef double work = iterations * (product + self.is_factored * size * size)
        cdef double ideal = FRESH_ITERATIONS + min(restarts, iterations / 2.0)
        ideal *= product + size * size
        if not self.is_factored:  # a factor would have had to take in the newcomers
            ideal += self.gram_cost(size, max(size - self.last_size, 0))
        self.debt, self.last_size = max(self.debt + work - ideal, 0), size
        if not self.is_factored:
            self.plain_iterations += (iterations - self.plain_iterations) / 3
        elif self.price() > TRIVIAL_COST:
            self.regret += work + self.upkeep - self.plain_iterations * product
            self.regret = max(self.regret, -CREDIT * self.price())
        self.upkeep = 0

    cdef double product_cost(self) noexcept nogil:
        cdef double size = self.point.move.entries.count
        return 2 * size * self.point.columns.entry_cost + 4.0 * self.point.n_values

    cdef double price(self) noexcept nogil:
        """The work of a fresh factor."""
        cdef double size = self.point.move.entries.count
        return self.gram_cost(size, size) + size * size * (10 + size / (6 * BLAS_SPEED))

    cdef double gram_cost(self, double size, double count) noexcept nogil:
        """The work of the last `count` columns of a Gram matrix, by the cheaper way."""
        cdef double entry = self.point.columns.entry_cost
        if self.point.columns.gram_cost <= entry:  # coded columns gain nothing from the cache
            entry /= CACHE_SPEED
        return min(count * (size - count / 2) * entry, self.blas_cost(size, count))

    cdef double blas_cost(self, double size, double count) noexcept nogil:
        """The work of `fill_by_blas`, with its copies."""
        cdef double entry = self.point.columns.entry_cost, gram = self.point.columns.gram_cost
        cdef double calls = CALL_COST * (1 if gram >= entry else 10)
        return calls + size * (6 * max(entry, gram) + count * (20 + gram / (2 * BLAS_SPEED)))

    cdef void describe(self, Py_ssize_t e) noexcept nogil:
        """Find an entry's weighted mean, and its curvature about that."""
        cdef double sums[2]
        cdef double mean = 0
        self.point.columns.moments(e, &self.by_row[WEIGHTS, 0], sums)
        if self.point.n_intercepts:
            mean = sums[0] / self.totals[self.point.columns.output_of[e]]
        self.by_entry[MEAN, e] = mean
        self.by_entry[DIAGONAL, e] = centred_square(sums[1], mean * sums[0])

    cdef void drop_unwanted(self) noexcept nogil:
        """Take out of the factor the members that are not marked, and unmark the rest."""
        cdef Py_ssize_t* members = &self.lists[MEMBERS, 0]
        cdef Py_ssize_t* state = &self.lists[STATE, 0]
        cdef Py_ssize_t a, b
        for a in range(self.factor.size - 1, -1, -1):
            if state[members[a]] == WANTED:
                state[members[a]] = MEMBER
                continue
            state[members[a]] = ABSENT
            self.factor.delete(a, &self.by_entry[WORK, 0])
            self.upkeep += 0.7 * self.factor.size * (self.factor.size - a)
            for b in range(a, self.factor.size):
                members[b] = members[b + 1]

    cdef int follow(self) except -1 nogil:
        """Make the factor's members the entries of the move."""
        cdef Py_ssize_t* members = &self.lists[MEMBERS, 0]
        cdef Py_ssize_t* state = &self.lists[STATE, 0]
        cdef const Py_ssize_t* starts = self.point.starts
        cdef const double* coef = self.point.p.coef
        cdef Entries blocks = self.point.move.blocks
        cdef Py_ssize_t a, b, e, f, row, size, count = 0
        cdef const PenaltyHessian* own
        cdef double work
        for b in blocks.index[:blocks.count]:
            for e in range(starts[b], starts[b + 1]):
                state[e] = WANTED if state[e] == MEMBER else ABSENT
        self.drop_unwanted()
        size = self.factor.size
        for b in blocks.index[:blocks.count]:
            for e in range(starts[b], starts[b + 1]):
                if state[e] == ABSENT:
                    self.describe(e)
                    members[size + count] = e
                    count += 1
        if count == 0:
            return 0
        self.factor.reserve(size + count)
        work = self.gram_cost(size + count, count)
        if size:
            self.upkeep += (0.5 + count / BLAS_SPEED) * size * size + work
        if work < self.blas_cost(size + count, count):
            self.fill_by_products(count)
        else:
            with gil:
                self.fill_by_blas(count)

        row = size
        for b in blocks.index[:blocks.count]:
            own = self.hessians + b
            for e in range(starts[b], starts[b + 1] if state[starts[b]] == ABSENT else 0):
                self.factor.upper[row, row] = self.by_entry[DIAGONAL, e] + own.ridge
                self.by_entry[LEAST, row - size] = PIVOT_ERROR * self.factor.upper[row, row]
                for f in range(e, starts[b + 1] if own.tangential else 0):
                    self.factor.upper[row, row + f - e] += own.tangential * (
                        (f == e) - coef[e] * coef[f] * own.inverse_square
                    )
                row += 1
        for a in range(size, size + count):
            state[members[a]] = MEMBER
        self.factor.extend(count, &self.by_entry[LEAST, 0])
        return 0

    cdef int fill_by_products(self, Py_ssize_t count) except -1 nogil:
        """Write the newcomers' columns of the Gram matrix into the factor's spare room."""
        cdef Py_ssize_t* members = &self.lists[MEMBERS, 0]
        cdef Py_ssize_t a, c, e, k, top, bottom, left = self.factor.size, right, end = left + count
        cdef Py_ssize_t n = self.point.columns.n_rows
        cdef Py_ssize_t run = 4 * <Py_ssize_t> (1 + CACHED / (4 * self.point.columns.entry_cost))
        cdef const Py_ssize_t* output_of = &self.point.columns.output_of[0]
        cdef double* products = &self.by_entry[WORK, 0]
        cdef const double* means = &self.by_entry[MEAN, 0]
        while left < end:
            top, right = 0, min(left + TOGETHER, end)
            for c in range(left, right):
                self.point.columns.add_weighted(
                    members[c], 1, &self.by_row[WEIGHTS, 0], &self.by_row[IMAGES + c - left, 0]
                )
            while top < right:
                for c in range(left, right):
                    e, bottom = members[c], max(min(top + run, c), top)
                    self.point.columns.multiply(
                        Entries(bottom - top, members + top), &self.by_row[IMAGES + c - left, 0],
                        products,
                    )
                    for a in range(top, bottom):
                        k = output_of[members[a]]
                        if k == output_of[e]:
                            products[members[a]] -= self.totals[k] * means[e] * means[members[a]]
                        self.factor.upper[a, c] = products[members[a]]
                top += run
            for c in range(left, right):
                k = output_of[members[c]]
                memset(&self.by_row[IMAGES + c - left, k * n], 0, n * sizeof(double))
            left = right
        return spend(&self.point.p, count * self.product_cost())

    cdef int fill_by_blas(self, Py_ssize_t count) except -1:
        """The same, for many at once."""
        cdef Py_ssize_t size = self.factor.size
        source, members = self.point.columns.source, np.asarray(self.lists[MEMBERS, :size + count])
        columns = np.asarray(self.point.columns.column_of)[members]
        outputs = np.asarray(self.point.columns.output_of)[members]
        means = np.asarray(self.by_entry[MEAN])[members]
        weights = np.asarray(self.by_row[WEIGHTS]).reshape(self.point.n_outputs, -1)
        room = np.asarray(self.factor.upper)[:size + count, size:size + count]
        if len(weights) > 1:
            room[:] = 0
        for k in range(len(weights)):
            (rows,), (new,) = (outputs == k).nonzero(), (outputs[size:] == k).nonzero()
            if len(new):
                block = source.stored_products(columns[rows], columns[size + new], weights[k])
                block -= np.multiply.outer(means[rows], self.totals[k] * means[size + new])
                room[np.ix_(rows, new) if len(weights) > 1 else ...] = block
        return 0

    cdef void apply(self, const double* residual, double* out) noexcept nogil:
        """out = M^-1 residual, at the entries of the move.

        M leaves out how outputs interact, so it would see curvature in a shift of all the classes,
        which only the penalty resists. Those shifts are therefore solved for apart.
        """
        cdef double* contrasts = &self.by_entry[CONTRASTS, 0]
        cdef Entries blocks = self.point.move.blocks
        cdef Py_ssize_t a, b, e, k, count = self.point.n_outputs
        cdef double shift, curvature
        if not (self.point.loss.ignores_common_shift and self.joins_outputs()):
            self.divide(residual, out)
            return
        memcpy(contrasts, residual, self.point.n_entries * sizeof(double))
        for b in blocks.index[:blocks.count]:
            for a in range(self.point.starts[b] // count, self.point.starts[b + 1] // count):
                shift = self.common_part(residual, a * count)
                for e in range(a * count, a * count + count):
                    contrasts[e] -= shift
        self.divide(contrasts, out)
        for b in blocks.index[:blocks.count]:
            for a in range(self.point.starts[b] // count, self.point.starts[b + 1] // count):
                e, curvature = a * count, self.hessians[b].ridge + self.hessians[b].tangential
                curvature += SHIFT_CURVATURE * total(count, &self.by_entry[DIAGONAL, e])
                shift = self.common_part(residual, e) / curvature - total(count, out + e) / count
                for k in range(count):
                    out[e + k] += shift
                    out[k] -= shift * self.point.columns.shift[self.point.columns.column_of[e]]

    cdef bint joins_outputs(self) noexcept nogil:
        """Whether each column's entries for all the outputs are together, in one block."""
        return self.point.p.size and self.point.starts[1] > self.point.n_outputs + 1 and (
            self.point.columns.output_of[self.point.n_outputs + 1] == 1
            and self.point.columns.column_of[self.point.n_outputs + 1] == 0
        )

    cdef double common_part(self, const double* residual, Py_ssize_t first) noexcept nogil:
        """The mean over the outputs of one centred column's entries."""
        cdef Py_ssize_t e
        cdef double result = 0
        for e in range(first, first + self.point.n_outputs):
            result += centred_at(self.point, residual, e)
        return result / self.point.n_outputs

    cdef void divide(self, const double* residual, double* out) noexcept nogil:
        cdef Entries entries = self.point.move.entries
        cdef const Py_ssize_t* output_of = &self.point.columns.output_of[0]
        cdef const Py_ssize_t* members = &self.lists[MEMBERS, 0]
        cdef const double* means = &self.by_entry[MEAN, 0]
        cdef double* work = &self.by_entry[WORK, 0]
        cdef Py_ssize_t a, e, first = self.point.n_intercepts
        for e in entries.index[first:entries.count]:
            out[e] = residual[e] - (means[e] * residual[output_of[e]] if first else 0)
        if self.is_factored:
            for a in range(self.factor.size):
                work[a] = out[members[a]]
            self.factor.forward(work)
            self.factor.backward(work)
            for a in range(self.factor.size):
                out[members[a]] = work[a]
        else:
            self.divide_blocks(out)
        if first:
            for a in range(first):
                out[a] = residual[a] / self.totals[a]
            for e in entries.index[first:entries.count]:
                out[output_of[e]] -= means[e] * out[e]

    cdef void divide_blocks(self, double* x) noexcept nogil:
        """Solve with each block's diagonal less tangential uu', by Sherman and Morrison."""
        cdef Entries blocks = self.point.move.blocks
        cdef const double* diagonal = &self.by_entry[DIAGONAL, 0]
        cdef const double* coef = self.point.p.coef
        cdef double* scaled = &self.by_entry[WORK, 0]
        cdef Py_ssize_t b, e, start, stop
        cdef double inverse, radial
        cdef const PenaltyHessian* own
        for b in blocks.index[:blocks.count]:
            start, stop, own = self.point.starts[b], self.point.starts[b + 1], self.hessians + b
            radial = 0
            for e in range(start, stop):
                inverse = 1 / (diagonal[e] + own.ridge + own.tangential)
                x[e], scaled[e] = x[e] * inverse, coef[e] * inverse
                radial += coef[e] * scaled[e] * (diagonal[e] + own.ridge)
            if own.tangential:
                radial = own.tangential * inner(coef, x, start, stop) / radial
                for e in range(start, stop):
                    x[e] += radial * scaled[e]

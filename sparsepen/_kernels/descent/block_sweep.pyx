"""One sweep of block coordinate descent on a quadratic model of the loss.

It is how blocks enter the support, and how they jump out of it. Each visit is the scalar
threshold along one ray: the block's gradient if it is 0, and otherwise its own direction. The
intercepts follow every visit, which centres the columns under the model's weights.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ..linalg.columns cimport Entries
from ..linalg.simd cimport total
from ..penalties.coordinate cimport Coordinate, minimiser, penalty_value
from ..penalties.penalty cimport is_continuous
from .iterate cimport Move, inner, size_of
from .problem cimport coordinate, spend

# Rows of `by_entry`, `by_row` and `by_output`.
cdef enum:
    NEG_GRADIENT, RAY, SUM, IMAGE, N_BY_ENTRY
cdef enum:
    WEIGHTS, RESIDUAL, WEIGHTED_RAY
cdef enum:
    TOTAL, OVERLAP

# A row that is badly fitted may have almost no curvature. The model gives it enough that it asks
# for no more than this many times the loss's reach. At 4, no logistic row gets more than its bound.
cdef double LONGEST_PULL = 4


@cython.final
cdef class BlockSweep:
    def __init__(self, Iterate point):
        self.point = point
        self.by_row, self.by_output = np.zeros((3, point.n_values)), np.empty((2, point.n_outputs))

    cdef int bind(self) except -1:
        self.by_entry = np.empty((N_BY_ENTRY, self.point.n_entries))
        return 0

    cdef int run(self, const Violator* violators, Py_ssize_t count) except -1 nogil:
        """Visit some blocks in turn, and leave what they did as the point's move."""
        cdef Py_ssize_t a
        cdef Move* move = &self.point.move
        self.point.start_move()
        self.start_model()
        move.descent, self.has_jumped = 0, False
        for a in range(count):
            self.visit(violators[a].slot)
            spend(&self.point.p, 4 * self.point.columns.entry_cost)
        self.point.columns.combine(move.entries, move.direction, move.change)
        return 0

    cdef void start_model(self) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.point.loss.n_rows
        cdef double* weights = &self.by_row[WEIGHTS, 0]
        cdef const double* residual = self.point.residual
        cdef const double* curvature = self.point.curvature
        cdef double mass, least = 1 / (LONGEST_PULL * self.point.loss.reach)
        for i in range(self.point.n_values):
            weights[i] = max(curvature[i], least * fabs(residual[i]))
        memcpy(&self.by_row[RESIDUAL, 0], residual, self.point.n_values * sizeof(double))
        for k in range(self.point.n_outputs):
            self.by_output[TOTAL, k] = mass = total(n, weights + k * n)
            if self.point.has_intercept:
                self.point.move.direction[k] = self.point.p.neg_gradient[k] / mass

    cdef double curvature_along(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """The model's curvature along a block's ray, before centring, for several entries."""
        cdef double* weighted = &self.by_row[WEIGHTED_RAY, 0]
        cdef Py_ssize_t e
        cdef Entries own = Entries(stop - start, self.point.everything.index)
        own.index += start - own.index[0]
        for e in range(start, stop):
            self.point.columns.add_weighted(
                e, self.by_entry[RAY, e], &self.by_row[WEIGHTS, 0], weighted
            )
        self.point.columns.multiply(own, weighted, &self.by_entry[IMAGE, 0])
        memset(weighted, 0, self.point.n_values * sizeof(double))
        return inner(&self.by_entry[RAY, 0], &self.by_entry[IMAGE, 0], start, stop)

    cdef void visit(self, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t e, k, start = self.point.starts[b], stop = self.point.starts[b + 1]
        cdef const Py_ssize_t* output_of = &self.point.columns.output_of[0]
        cdef double* neg_gradient = &self.by_entry[NEG_GRADIENT, 0]
        cdef double* ray = &self.by_entry[RAY, 0]
        cdef double* overlap = &self.by_output[OVERLAP, 0]
        cdef Move* move = &self.point.move
        cdef Coordinate c = coordinate(&self.point.p, b)
        cdef double size = size_of(self.point.p.coef, start, stop), pull, curvature, least, step
        cdef double sums[2]
        cdef Entries own = Entries(stop - start, self.point.everything.index)
        own.index += start - own.index[0]

        # The model's residual leaves out the intercepts' move, which would touch every row.
        self.point.columns.multiply(own, &self.by_row[RESIDUAL, 0], neg_gradient)
        for e in range(start, stop):
            self.point.columns.moments(e, &self.by_row[WEIGHTS, 0], sums)
            self.by_entry[SUM, e] = sums[0] if self.point.has_intercept else 0
            neg_gradient[e] -= self.by_entry[SUM, e] * move.direction[output_of[e]]
        pull = size_of(neg_gradient, start, stop)
        if size == 0 and pull == 0:
            return
        memset(overlap, 0, self.point.n_outputs * sizeof(double))
        for e in range(start, stop):
            ray[e] = self.point.p.coef[e] / size if size else neg_gradient[e] / pull
            overlap[output_of[e]] += ray[e] * self.by_entry[SUM, e]
        pull = inner(ray, neg_gradient, start, stop)
        curvature = sums[1] if stop == start + 1 else self.curvature_along(start, stop)
        least = 1e-13 * curvature
        for k in range(self.point.n_outputs):
            curvature -= overlap[k] * overlap[k] / self.by_output[TOTAL, k]
        curvature = max(curvature, least)

        step = minimiser(&c, size, pull, curvature) - size
        if step == 0 or not curvature > 0:
            return
        self.point.enlist(b)
        self.has_jumped |= not is_continuous(c.shape, c.strength, 1 / (curvature + c.ridge))
        move.descent += step * (pull - curvature * step / 2)
        move.descent -= penalty_value(&c, size + step) - penalty_value(&c, size)
        for e in range(start, stop):
            move.direction[e] = step * ray[e] if size + step else -self.point.p.coef[e]
            self.point.columns.add_weighted(
                e, -move.direction[e], &self.by_row[WEIGHTS, 0], &self.by_row[RESIDUAL, 0]
            )
        for k in range(self.point.n_outputs):
            move.direction[k] -= step * overlap[k] / self.by_output[TOTAL, k]

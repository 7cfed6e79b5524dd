"""Zero blocks whose gradients need not be computed, since they cannot be near their thresholds.

Since the residual was r0, a block's gradient has moved by at most |Z_g| |r - r0|, under the rows'
weights. That is little between the rounds at one lambda. The bound is safe, so no result changes.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from ..linalg.columns cimport Entries
from ..linalg.simd cimport dot, vectorised
from ..penalties.coordinate cimport Coordinate, EntryThreshold, same_threshold, threshold_of
from .iterate cimport block_size, centred_at
from .subproblem cimport Subproblem, coordinate

# Rows of `by_row`.
cdef enum:
    ANCHOR, SCALES, CHANGE

cdef double LEAST_CLEARED = 0.5  # of the zeros' entries. With fewer, r0 is renewed


@cython.final
cdef class Screening:
    """`sizes` are the blocks' gradient norms at r0. A block that `is_cleared` has a stale one."""

    def __init__(self, Iterate point):
        self.point = point
        roots = np.sqrt(np.tile(point.loss.weights, point.n_outputs))
        by_row = np.zeros((3, point.n_values))
        np.divide(1, roots, out=by_row[SCALES], where=roots > 0)
        self.by_row = by_row

    cdef int bind(self) except -1:
        self.sizes, self.has_anchor = np.empty(self.point.p.size + 1), False
        self.is_cleared = np.zeros(self.point.p.size + 1, np.uint8)
        cdef Py_ssize_t first = self.point.n_outputs - self.point.n_intercepts
        self.listed = np.arange(first, self.point.n_entries + 1)
        return 0

    cdef int differentiate(self, double tol, double margin) except -1 nogil:
        """Find the gradient, but for zeros that are surely under `margin` thresholds."""
        cdef Subproblem* p = &self.point.p
        cdef Entries entries = Entries(self.point.n_intercepts, &self.listed[0])
        cdef Py_ssize_t b, e, n_zeros = 0
        cdef EntryThreshold threshold = EntryThreshold(0, 0, 0)
        cdef Coordinate c
        cdef bint is_zero
        if not self.has_anchor:
            return self.anchor()
        distance(
            self.point.n_values, self.point.residual, &self.by_row[ANCHOR, 0],
            &self.by_row[SCALES, 0], &self.by_row[CHANGE, 0], &self.moved,
        )
        for b in range(p.size):
            if not (same_threshold(p.features, b) and p.factors[b] == p.factors[b - 1]):
                c = coordinate(p, b)
                threshold = threshold_of(&c, tol, p.point.scale)
            is_zero = block_size(self.point, b) == 0
            n_zeros += is_zero * (self.point.starts[b + 1] - self.point.starts[b])
            self.is_cleared[b] = is_zero and self.bound(b) < threshold.height * margin
            if self.is_cleared[b]:
                continue
            for e in range(self.point.starts[b], self.point.starts[b + 1]):
                entries.index[entries.count] = e
                entries.count += 1
        if self.point.everything.count - entries.count < LEAST_CLEARED * n_zeros:
            return self.anchor()
        return self.point.differentiate(entries)

    cdef double bound(self, Py_ssize_t b) noexcept nogil:
        """The most that a cleared block's gradient can be."""
        return self.sizes[b] + self.moved * sqrt(self.point.p.features[b].norm)

    cdef int anchor(self) except -1 nogil:
        """Find the whole gradient, and take the present residual as r0."""
        cdef Py_ssize_t b, e
        cdef double square
        self.point.differentiate(self.point.everything)
        memcpy(&self.by_row[ANCHOR, 0], self.point.residual, self.point.n_values * sizeof(double))
        memset(&self.is_cleared[0], 0, self.point.p.size)
        for b in range(self.point.p.size):
            square = 0
            for e in range(self.point.starts[b], self.point.starts[b + 1]):
                square += centred_at(self.point, self.point.p.neg_gradient, e) ** 2
            self.sizes[b] = sqrt(square)
        self.has_anchor = True
        return 0


cdef vectorised distance(
    Py_ssize_t n, const double* x, const double* y, const double* scales, double* change,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        change[i] = (x[i] - y[i]) * scales[i]
    out[0] = sqrt(dot(n, change, change))

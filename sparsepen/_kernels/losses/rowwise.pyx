"""The losses that are weighted sums of one function of each row's y and eta."""

import numpy as np

from libc.math cimport INFINITY, fabs

from ..linalg.simd cimport total, vectorised
from .base cimport LossKernel
from .elementary cimport exp, log1p_unit

# Beyond its threshold Huber's loss is linear, so a Newton step would overshoot a row's return to
# it. So such a row's curvature is that of the parabola that bounds its loss, and Newton steps use
# this share of it. It affects only speed: less is quicker on easy problems, but may stall.
cdef double TAIL_SHARE = 0.4


cdef struct Rows:
    Py_ssize_t count
    const double* y
    const double* weights
    const double* eta
    double threshold  # Huber's
    double* losses  # these three are written, and include the weights
    double* neg_gradient
    double* curvature


cdef class RowwiseLoss(LossKernel):
    """y has a row for each output."""

    cdef const double[:, ::1] y
    cdef double[::1] losses
    cdef double threshold
    cdef vectorised (*terms)(Rows rows) noexcept nogil

    def __init__(self, const double[:, ::1] y, weights, double reach):
        super().__init__(weights, y.shape[0], reach)
        self.y, self.losses = y, np.empty(y.shape[1])

    cdef int evaluate(
        self, const double* eta, double* value, double* neg_gradient, double* curvature
    ) except -1 nogil:
        cdef Py_ssize_t k, n = self.n_rows
        cdef Rows rows
        value[0] = self.magnitude = 0
        for k in range(self.n_outputs):
            rows = Rows(
                n, &self.y[k, 0], &self.weights[0], eta + k * n, self.threshold, &self.losses[0],
                neg_gradient + k * n, curvature + k * n,
            )
            self.terms(rows)
            add_up(rows, value, &self.magnitude)
        return 0


cdef vectorised add_up(Rows rows, double* value, double* magnitude) noexcept nogil:
    cdef Py_ssize_t i
    value[0] += total(rows.count, rows.losses)
    for i in range(rows.count):  # eta is itself rounded
        rows.losses[i] = fabs(rows.losses[i]) + fabs(rows.neg_gradient[i] * rows.eta[i])
    magnitude[0] += total(rows.count, rows.losses)


cdef vectorised squared_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef double residual
    for i in range(rows.count):
        residual = rows.y[i] - rows.eta[i]
        rows.neg_gradient[i] = rows.weights[i] * residual
        rows.losses[i] = rows.neg_gradient[i] * residual / 2
    for i in range(rows.count):
        rows.curvature[i] = rows.weights[i]


cdef class SquaredLoss(RowwiseLoss):
    def __init__(self, y, weights):
        super().__init__(y, weights, INFINITY)
        self.terms = squared_terms


cdef vectorised logistic_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef double odds, rare, other
    for i in range(rows.count):
        rows.losses[i] = exp(-fabs(rows.eta[i]))
    # In terms of the less likely outcome, so that a row that is fitted well keeps its digits.
    for i in range(rows.count):
        rare = rows.losses[i] / (1 + rows.losses[i])
        other = 1 - rows.y[i] if rows.eta[i] > 0 else rows.y[i]
        rows.curvature[i] = rare
        rows.neg_gradient[i] = other
    for i in range(rows.count):
        odds, other = rows.losses[i], rows.neg_gradient[i]
        rows.losses[i] = rows.weights[i] * (other * fabs(rows.eta[i]) + log1p_unit(odds))
    for i in range(rows.count):
        rare, other = rows.curvature[i], rows.neg_gradient[i]
        rows.neg_gradient[i] = rows.weights[i] * (rare - other if rows.eta[i] > 0 else other - rare)
        rows.curvature[i] = rows.weights[i] * rare * (1 - rare)


cdef class LogisticLoss(RowwiseLoss):
    def __init__(self, y, weights):
        super().__init__(y, weights, 1)
        self.terms = logistic_terms


cdef vectorised poisson_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows.count):
        rows.curvature[i] = rows.weights[i] * exp(rows.eta[i])
    for i in range(rows.count):
        rows.neg_gradient[i] = rows.weights[i] * rows.y[i] - rows.curvature[i]
    for i in range(rows.count):
        rows.losses[i] = rows.curvature[i] - rows.weights[i] * rows.y[i] * rows.eta[i]


cdef class PoissonLoss(RowwiseLoss):
    def __init__(self, y, weights):
        super().__init__(y, weights, 1)
        self.terms = poisson_terms


cdef vectorised huber_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef double residual, clipped, size, threshold = rows.threshold
    for i in range(rows.count):
        residual = rows.y[i] - rows.eta[i]
        clipped = min(max(residual, -threshold), threshold)
        rows.neg_gradient[i] = rows.weights[i] * clipped
        rows.losses[i] = rows.neg_gradient[i] * (residual - clipped / 2)
    for i in range(rows.count):
        size = fabs(rows.y[i] - rows.eta[i])
        rows.curvature[i] = rows.weights[i] * (1 if size <= threshold else threshold / size)


cdef class HuberLoss(RowwiseLoss):
    def __init__(self, y, weights, double threshold, double reach):
        super().__init__(y, weights, reach)
        self.terms, self.threshold = huber_terms, threshold

    cdef void curve(
        self, const double* curvature, const double* change, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_rows):
            out[i] = curvature[i] * change[i]
            out[i] *= TAIL_SHARE if curvature[i] < self.weights[i] else 1

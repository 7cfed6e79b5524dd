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


cdef class RowwiseLoss(LossKernel):
    """y has a row for each output."""

    cdef const double[:, ::1] y
    cdef double[::1] losses

    def __init__(self, const double[:, ::1] y, weights, double reach):
        super().__init__(weights, y.shape[0], reach)
        self.y, self.losses = y, np.empty(y.shape[1])

    cdef void terms(
        self, Rows rows, double* losses, double* neg_gradient, double* curvature
    ) noexcept nogil:
        """Each row's weighted loss and derivatives."""

    cdef int evaluate(
        self, const double* eta, double* value, double* neg_gradient, double* curvature
    ) except -1 nogil:
        cdef Py_ssize_t k, n = self.n_rows
        cdef double sums[2]
        sums[0] = sums[1] = 0
        for k in range(self.n_outputs):
            self.terms(
                Rows(n, &self.y[k, 0], &self.weights[0], eta + k * n),
                &self.losses[0], neg_gradient + k * n, curvature + k * n,
            )
            add_up(n, &self.losses[0], neg_gradient + k * n, eta + k * n, sums)
        value[0], self.magnitude = sums[0], sums[1]
        return 0


cdef vectorised add_up(
    Py_ssize_t n, double* losses, const double* neg_gradient, const double* eta, double* sums
) noexcept nogil:
    cdef Py_ssize_t i
    sums[0] += total(n, losses)
    for i in range(n):  # eta is itself rounded
        losses[i] = fabs(losses[i]) + fabs(neg_gradient[i] * eta[i])
    sums[1] += total(n, losses)


cdef vectorised squared_terms(
    Rows rows, double* losses, double* neg_gradient, double* curvature
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double residual
    for i in range(rows.count):
        residual = rows.y[i] - rows.eta[i]
        neg_gradient[i] = rows.weights[i] * residual
        losses[i] = neg_gradient[i] * residual / 2
    for i in range(rows.count):
        curvature[i] = rows.weights[i]


cdef class SquaredLoss(RowwiseLoss):
    def __init__(self, y, weights):
        super().__init__(y, weights, INFINITY)

    cdef void terms(
        self, Rows rows, double* losses, double* neg_gradient, double* curvature
    ) noexcept nogil:
        squared_terms(rows, losses, neg_gradient, curvature)


cdef vectorised logistic_terms(
    Rows rows, double* losses, double* neg_gradient, double* curvature
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double odds, rare, other
    for i in range(rows.count):
        losses[i] = exp(-fabs(rows.eta[i]))
    # In terms of the less likely outcome, so that a row that is fitted well keeps its digits.
    for i in range(rows.count):
        rare = losses[i] / (1 + losses[i])
        other = 1 - rows.y[i] if rows.eta[i] > 0 else rows.y[i]
        curvature[i] = rare
        neg_gradient[i] = other
    for i in range(rows.count):
        odds, other = losses[i], neg_gradient[i]
        losses[i] = rows.weights[i] * (other * fabs(rows.eta[i]) + log1p_unit(odds))
    for i in range(rows.count):
        rare, other = curvature[i], neg_gradient[i]
        neg_gradient[i] = rows.weights[i] * (rare - other if rows.eta[i] > 0 else other - rare)
        curvature[i] = rows.weights[i] * rare * (1 - rare)


cdef class LogisticLoss(RowwiseLoss):
    def __init__(self, y, weights):
        super().__init__(y, weights, 1)

    cdef void terms(
        self, Rows rows, double* losses, double* neg_gradient, double* curvature
    ) noexcept nogil:
        logistic_terms(rows, losses, neg_gradient, curvature)


cdef vectorised poisson_terms(
    Rows rows, double* losses, double* neg_gradient, double* curvature
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows.count):
        curvature[i] = rows.weights[i] * exp(rows.eta[i])
    for i in range(rows.count):
        neg_gradient[i] = rows.weights[i] * rows.y[i] - curvature[i]
    for i in range(rows.count):
        losses[i] = curvature[i] - rows.weights[i] * rows.y[i] * rows.eta[i]


cdef class PoissonLoss(RowwiseLoss):
    def __init__(self, y, weights):
        super().__init__(y, weights, 1)

    cdef void terms(
        self, Rows rows, double* losses, double* neg_gradient, double* curvature
    ) noexcept nogil:
        poisson_terms(rows, losses, neg_gradient, curvature)


cdef vectorised huber_terms(
    Rows rows, double threshold, double* losses, double* neg_gradient, double* curvature
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double residual, clipped, size
    for i in range(rows.count):
        residual = rows.y[i] - rows.eta[i]
        clipped = min(max(residual, -threshold), threshold)
        neg_gradient[i] = rows.weights[i] * clipped
        losses[i] = neg_gradient[i] * (residual - clipped / 2)
    for i in range(rows.count):
        size = fabs(rows.y[i] - rows.eta[i])
        curvature[i] = rows.weights[i] * (1 if size <= threshold else threshold / size)


cdef class HuberLoss(RowwiseLoss):
    cdef double threshold

    def __init__(self, y, weights, double threshold, double reach):
        super().__init__(y, weights, reach)
        self.threshold = threshold

    cdef void terms(
        self, Rows rows, double* losses, double* neg_gradient, double* curvature
    ) noexcept nogil:
        huber_terms(rows, self.threshold, losses, neg_gradient, curvature)

    cdef void curve(
        self, const double* curvature, const double* change, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_rows):
            out[i] = curvature[i] * change[i]
            out[i] *= TAIL_SHARE if curvature[i] < self.weights[i] else 1

"""The losses that are weighted sums of one function of each row's y and eta."""

import numpy as np

from libc.math cimport INFINITY, M_SQRT1_2, erfc, fabs

from ..linalg.simd cimport total, vectorised
from .base cimport LossKernel
from .elementary cimport exp, log1p, log1p_unit

# Beyond its threshold Huber's loss is linear, so a Newton step would overshoot a row's return to
# it. So such a row's curvature is that of the parabola that bounds its loss, and Newton steps use
# this share of it. It affects only speed: less is quicker on easy problems, but may stall.
cdef double TAIL_SHARE = 0.4
cdef double STRAIGHT = 8.5  # bandwidths, beyond which the normal tail is below rounding
cdef double NORMAL_PEAK = 0.3989422804014327  # 1 / sqrt(2 pi)


cdef struct Rows:
    Py_ssize_t count
    const double* y
    const double* weights
    const double* eta
    double scale, shape  # the loss's own parameters, if it has any
    double* losses  # these three are written, and include the weights
    double* neg_gradient
    double* curvature


cdef class RowwiseLoss(LossKernel):
    """y has a row for each output."""

    cdef const double[:, ::1] y
    cdef double[::1] losses
    cdef double scale, shape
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
                n, &self.y[k, 0], &self.weights[0], eta + k * n, self.scale, self.shape,
                &self.losses[0], neg_gradient + k * n, curvature + k * n,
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


cdef vectorised gamma_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows.count):
        rows.curvature[i] = rows.weights[i] * rows.y[i] * exp(-rows.eta[i])
    for i in range(rows.count):
        rows.neg_gradient[i] = rows.curvature[i] - rows.weights[i]
    for i in range(rows.count):
        rows.losses[i] = rows.curvature[i] + rows.weights[i] * rows.eta[i]


cdef class GammaLoss(RowwiseLoss):
    def __init__(self, y, weights):
        super().__init__(y, weights, 1)
        self.terms = gamma_terms


cdef vectorised tweedie_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef double up = 2 - rows.shape, down = rows.shape - 1, rising, falling
    cdef double over_up = 1 / up, over_down = 1 / down
    for i in range(rows.count):
        rows.losses[i] = rows.weights[i] * exp(up * rows.eta[i])
    for i in range(rows.count):
        rows.curvature[i] = rows.weights[i] * rows.y[i] * exp(-down * rows.eta[i])
    for i in range(rows.count):
        rising, falling = rows.losses[i], rows.curvature[i]
        rows.neg_gradient[i] = falling - rising
        rows.losses[i] = rising * over_up + falling * over_down
        rows.curvature[i] = rising * up + falling * down


cdef class TweedieLoss(RowwiseLoss):
    def __init__(self, y, weights, double power):
        super().__init__(y, weights, 1)
        self.terms, self.shape = tweedie_terms, power


cdef vectorised negative_binomial_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef double mean, share, dispersion = rows.scale, size = 1 / rows.scale
    for i in range(rows.count):
        rows.curvature[i] = exp(rows.eta[i])
    for i in range(rows.count):
        rows.losses[i] = (rows.y[i] + size) * log1p(dispersion * rows.curvature[i])
    for i in range(rows.count):
        rows.losses[i] = rows.weights[i] * (rows.losses[i] - rows.y[i] * rows.eta[i])
    for i in range(rows.count):
        mean = rows.curvature[i]
        share = 1 / (1 + dispersion * mean)
        rows.neg_gradient[i] = rows.weights[i] * share * (rows.y[i] - mean)
        rows.curvature[i] = rows.weights[i] * share * mean * share * (1 + dispersion * rows.y[i])


cdef class NegativeBinomialLoss(RowwiseLoss):
    def __init__(self, y, weights, double dispersion):
        super().__init__(y, weights, 1)
        self.terms, self.scale = negative_binomial_terms, dispersion


cdef vectorised check_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef double z, slope, density, bandwidth = rows.scale, level = rows.shape
    for i in range(rows.count):
        rows.losses[i] = (rows.y[i] - rows.eta[i]) / bandwidth
    for i in range(rows.count):
        rows.curvature[i] = NORMAL_PEAK * exp(-rows.losses[i] * rows.losses[i] / 2)
    for i in range(rows.count):  # apart, since erfc is a call
        z = rows.losses[i]
        if fabs(z) < STRAIGHT:
            rows.neg_gradient[i] = level - erfc(z * M_SQRT1_2) / 2
        else:
            rows.neg_gradient[i], rows.curvature[i] = level - (z < 0), 0
    for i in range(rows.count):
        z, slope, density = rows.losses[i], rows.neg_gradient[i], rows.curvature[i]
        rows.neg_gradient[i] = rows.weights[i] * slope
        rows.losses[i] = rows.weights[i] * bandwidth * (density + z * slope)
        rows.curvature[i] = rows.weights[i] * density / bandwidth


cdef class SmoothCheckLoss(RowwiseLoss):
    def __init__(self, y, weights, double level, double bandwidth):
        super().__init__(y, weights, bandwidth)
        self.terms, self.shape, self.scale = check_terms, level, bandwidth


cdef vectorised huber_terms(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef double residual, clipped, size, threshold = rows.scale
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
        self.terms, self.scale = huber_terms, threshold

    cdef void curve(
        self, const double* curvature, const double* change, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_rows):
            out[i] = curvature[i] * change[i]
            out[i] *= TAIL_SHARE if curvature[i] < self.weights[i] else 1

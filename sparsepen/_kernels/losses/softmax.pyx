"""The multinomial loss, log(sum exp(eta)) - y'eta in each row.

With probabilities p, a row's Hessian is diag(p) - p p'. Every loop runs along the rows of one
class, so that it vectorises.
"""

import numpy as np

from libc.math cimport fabs

from ..linalg.simd cimport dot, vectorised
from .base cimport LossKernel
from .elementary cimport exp, log1p


cdef struct Rows:
    Py_ssize_t count
    const double* weights
    double* top  # the largest eta
    double* rest  # the sum of exp(eta - top) over all classes but one that is at the top
    double* scale  # 1 / (1 + rest)
    double* losses
    double* sizes  # of the terms of each loss


cdef class SoftmaxLoss(LossKernel):
    """y has a row of indicators for each class."""

    cdef const double[:, ::1] y
    cdef double[:, ::1] probability, work

    def __init__(self, const double[:, ::1] y, weights):
        super().__init__(weights, y.shape[0], 1)
        self.y, self.work, self.ignores_common_shift = y, np.empty((5, y.shape[1])), True
        self.probability = np.zeros((y.shape[0], y.shape[1]))

    cdef int evaluate(
        self, const double* eta, double* value, double* neg_gradient, double* curvature
    ) except -1 nogil:
        cdef Py_ssize_t k, n = self.n_rows
        cdef Rows rows = Rows(
            n, &self.weights[0], &self.work[0, 0], &self.work[1, 0], &self.work[2, 0],
            &self.work[3, 0], &self.work[4, 0],
        )
        find_tops(rows, self.n_outputs, eta)
        for k in range(self.n_outputs):
            exponentiate(rows, eta + k * n, &self.probability[k, 0])
        normalise(rows)
        for k in range(self.n_outputs):
            differentiate(
                rows, &self.y[k, 0], eta + k * n,
                &self.probability[k, 0], neg_gradient + k * n, curvature + k * n,
            )
        value[0] = dot(n, rows.weights, rows.losses)
        self.magnitude = value[0] + dot(n, rows.weights, rows.sizes)
        return 0

    cdef void curve(
        self, const double* curvature, const double* change, double* out
    ) noexcept nogil:
        centre_changes(
            self.n_rows, self.n_outputs, &self.weights[0], &self.probability[0, 0], change,
            &self.work[0, 0], out,
        )


cdef vectorised find_tops(Rows rows, Py_ssize_t n_classes, const double* eta) noexcept nogil:
    cdef Py_ssize_t i, k, n = rows.count
    for i in range(n):
        rows.top[i], rows.rest[i], rows.scale[i] = eta[i], 0, -1
    for k in range(1, n_classes):
        for i in range(n):
            rows.top[i] = eta[k * n + i] if eta[k * n + i] > rows.top[i] else rows.top[i]


cdef vectorised exponentiate(Rows rows, const double* eta, double* odds) noexcept nogil:
    """The classes at the top are counted apart, in `scale`, so that `rest` keeps its digits."""
    cdef Py_ssize_t i
    cdef double is_top
    for i in range(rows.count):
        odds[i] = exp(eta[i] - rows.top[i])
    for i in range(rows.count):
        is_top = 1.0 if eta[i] == rows.top[i] else 0.0
        rows.rest[i] += (1 - is_top) * odds[i]
        rows.scale[i] += is_top


cdef vectorised normalise(Rows rows) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows.count):
        rows.rest[i] += rows.scale[i]
        rows.scale[i] = 1 / (1 + rows.rest[i])
    for i in range(rows.count):
        rows.losses[i] = rows.sizes[i] = log1p(rows.rest[i])


cdef vectorised differentiate(
    Rows rows, const double* y, const double* eta,
    double* p, double* neg_gradient, double* curvature,
) noexcept nogil:
    """Turn one class's odds into probabilities, and add its part of each loss."""
    cdef Py_ssize_t i
    cdef double* complement = curvature  # 1 - p
    for i in range(rows.count):
        complement[i] = (1 - p[i] + rows.rest[i]) * rows.scale[i]
    for i in range(rows.count):
        p[i] *= rows.scale[i]
    for i in range(rows.count):
        neg_gradient[i] = y[i] * complement[i] - (1 - y[i]) * p[i]
    for i in range(rows.count):
        rows.losses[i] += y[i] * (rows.top[i] - eta[i])
    for i in range(rows.count):  # eta is itself rounded
        rows.sizes[i] += fabs(neg_gradient[i] * eta[i])
    for i in range(rows.count):
        neg_gradient[i] *= rows.weights[i]
        curvature[i] = rows.weights[i] * p[i] * complement[i]


cdef vectorised centre_changes(
    Py_ssize_t n, Py_ssize_t n_classes, const double* weights, const double* p,
    const double* change, double* mean, double* out,
) noexcept nogil:
    """out = w p (change - p'change), row by row."""
    cdef Py_ssize_t i, k
    for i in range(n):
        mean[i] = 0
    for k in range(n_classes):
        for i in range(n):
            mean[i] += p[k * n + i] * change[k * n + i]
    for k in range(n_classes):
        for i in range(n):
            out[k * n + i] = weights[i] * p[k * n + i] * (change[k * n + i] - mean[i])

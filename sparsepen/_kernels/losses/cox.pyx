"""The negative log partial likelihood, with its gradient and its products with the Hessian.

Each event j has a risk set, a mass m_j, and a fraction f_j of the tied events that Efron's rule
takes to have left that set already. With r = w exp(eta), and T and D its sums over the risk set
and over the tied events,

    loss    = sum_j m_j log(T - f_j D) - w_j eta_j
    p_ji    = r_i (1 - f_j [i is tied with j]) / (T - f_j D)      for i at risk
    Hessian = diag(sum_j m_j p_j) - sum_j m_j p_j p_j'

Sums over risk sets flow along the edges of a graph (_losses/risk_sets.py), and sums over the events
at which a row is at risk flow back. Each node keeps its sum relative to the largest exp(eta) in
it, so nothing overflows or vanishes, however far apart the risks are.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, log

from ..linalg.simd cimport vectorised
from .base cimport LossKernel
from .elementary cimport exp


cdef struct Moments:
    # Over the events at one time, the sums of m f^k / (T - f D)^2 for k = 0, 1 and 2.
    double plain, linear, square


cdef vectorised exponentiate(Py_ssize_t n, double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = exp(x[i])


@cython.final
cdef class CoxLoss(LossKernel):
    """The arrays are those of `RiskSets`. `constant` is added to the value."""

    cdef const Py_ssize_t[::1] sources, targets, events, starts
    cdef const double[::1] masses, fractions
    cdef Py_ssize_t n_nodes, n_times
    cdef double constant
    # What follows belongs to the last point evaluated.
    cdef double[::1] top  # by node, the largest eta
    cdef double[::1] factors  # by edge, exp of its source's top less its target's
    cdef double[::1] relative  # by event, exp of its eta less its risk set's top
    cdef double[::1] expected  # by row, sum_j m_j p_j
    cdef double[::1] hazards  # by time, relative to exp(-top)
    cdef double[:, ::1] moments
    cdef double[::1] sums, squares  # by node, for the work in hand

    def __init__(self, sets, weights, double constant=0):
        super().__init__(weights, 1, 1)
        self.constant = constant
        self.sources, self.targets, self.n_nodes = sets.sources, sets.targets, sets.n_nodes
        self.events, self.starts = sets.events, sets.starts
        self.masses, self.fractions = sets.masses, sets.fractions
        self.n_times = len(sets.starts) - 1
        self.top, self.sums, self.squares = np.empty((3, self.n_nodes))
        self.factors, self.relative = np.empty(len(sets.sources)), np.empty(len(sets.events))
        self.expected, self.hazards = np.empty(self.n_rows), np.empty(self.n_times)
        self.moments = np.empty((self.n_times, 3))

    cdef void rescale(self, const double* eta) noexcept nogil:
        cdef Py_ssize_t e, j, k, n_edges = self.sources.shape[0]
        cdef double* top = &self.top[0]
        for j in range(self.n_nodes):
            top[j] = eta[j] if j < self.n_rows else -INFINITY
        for e in range(n_edges):
            top[self.targets[e]] = max(top[self.targets[e]], top[self.sources[e]])
        for e in range(n_edges):
            self.factors[e] = top[self.sources[e]] - top[self.targets[e]]
        for k in range(self.n_times):
            for j in range(self.starts[k], self.starts[k + 1]):
                self.relative[j] = eta[self.events[j]] - top[self.n_rows + k]
        exponentiate(n_edges, &self.factors[0])
        exponentiate(self.events.shape[0], &self.relative[0])

    cdef void gather(self) noexcept nogil:
        """Turn the rows' values in `sums` into each set's sum of value times exp(eta)."""
        cdef Py_ssize_t e
        cdef double* sums = &self.sums[0]
        for e in range(self.n_rows, self.n_nodes):
            sums[e] = 0
        for e in range(self.sources.shape[0]):
            sums[self.targets[e]] += self.factors[e] * sums[self.sources[e]]

    cdef void scatter(self, double* sums, bint squared) noexcept nogil:
        """The transpose of `gather`. The rows' places must hold what is to be added to."""
        cdef Py_ssize_t e
        cdef double factor
        for e in range(self.n_rows + self.n_times, self.n_nodes):
            sums[e] = 0
        for e in range(self.sources.shape[0] - 1, -1, -1):
            factor = self.factors[e] * self.factors[e] if squared else self.factors[e]
            sums[self.sources[e]] += factor * sums[self.targets[e]]

    cdef inline double tied_sum(self, Py_ssize_t k) noexcept nogil:
        """What `gather` would find for the events at one time."""
        cdef Py_ssize_t j
        cdef double tied = 0
        for j in range(self.starts[k], self.starts[k + 1]):
            tied += self.relative[j] * self.sums[self.events[j]]
        return tied

    cdef int evaluate(
        self, const double* eta, double* value, double* neg_gradient, double* curvature
    ) except -1 nogil:
        cdef Py_ssize_t i, j, k, node
        cdef double tied, at_risk, share, hazard, spared, term, loss = 0, magnitude = 0
        cdef const double* weights = &self.weights[0]
        cdef double* sums = &self.sums[0]
        cdef double* squares = &self.squares[0]
        cdef Moments* own
        self.rescale(eta)
        for i in range(self.n_rows):
            sums[i] = weights[i]
        self.gather()
        # Until the rows' places in `sums` are free, `curvature` holds what ties take from them.
        for i in range(self.n_rows):
            neg_gradient[i] = curvature[i] = squares[i] = 0
        for k in range(self.n_times):
            node, tied, own = self.n_rows + k, self.tied_sum(k), <Moments*> &self.moments[k, 0]
            hazard = spared = own.plain = own.linear = own.square = 0
            for j in range(self.starts[k], self.starts[k + 1]):
                i, at_risk = self.events[j], sums[node] - self.fractions[j] * tied
                term = self.masses[j] * log(at_risk)
                loss += term + weights[i] * (self.top[node] - eta[i])
                magnitude += fabs(term) + weights[i] * (1 + fabs(self.top[node]) + fabs(eta[i]))
                share = self.masses[j] / at_risk
                hazard += share
                spared += share * self.fractions[j]
                share /= at_risk
                own.plain += share
                own.linear += share * self.fractions[j]
                own.square += share * self.fractions[j] * self.fractions[j]
            for j in range(self.starts[k], self.starts[k + 1]):
                i, share = self.events[j], self.relative[j]
                neg_gradient[i], curvature[i] = weights[i], -share * spared
                squares[i] = share * share * (own.square - 2 * own.linear)
            sums[node], squares[node], self.hazards[k] = hazard, own.plain, hazard
        for i in range(self.n_rows):
            sums[i] = curvature[i]
        self.scatter(sums, False)
        self.scatter(squares, True)
        for i in range(self.n_rows):
            self.expected[i] = weights[i] * sums[i]
            neg_gradient[i] -= self.expected[i]
            curvature[i] = max(self.expected[i] - weights[i] * weights[i] * squares[i], 0)
        value[0], self.magnitude = loss + self.constant, magnitude + fabs(self.constant)
        return 0

    cdef void curve(
        self, const double* curvature, const double* change, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double tied, whole
        cdef double* back = &self.squares[0]
        cdef const Moments* own
        for i in range(self.n_rows):
            self.sums[i], back[i] = self.weights[i] * change[i], 0
        self.gather()
        for k in range(self.n_times):
            whole, tied = self.sums[self.n_rows + k], self.tied_sum(k)
            own = <Moments*> &self.moments[k, 0]
            back[self.n_rows + k] = own.plain * whole - own.linear * tied
            for j in range(self.starts[k], self.starts[k + 1]):
                back[self.events[j]] = self.relative[j] * (own.square * tied - own.linear * whole)
        self.scatter(back, False)
        for i in range(self.n_rows):
            out[i] = self.expected[i] * change[i] - self.weights[i] * back[i]

    def log_hazards(self, eta):
        """At each time of an event, the log of the step in the cumulative hazard of eta = 0."""
        self.at(eta[None])
        return np.log(self.hazards) - self.top[self.n_rows:self.n_rows + self.n_times]

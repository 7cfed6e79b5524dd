"""A loss as the proximal Newton solver sees it.

Vectors hold `n_outputs` runs of `n_rows` values, and already include the rows' weights.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memcpy

from ..linalg.buffers cimport to_read, to_write


cdef class LossKernel:
    """A convex function of the linear predictor eta.

    Attributes
    ----------
    reach : double
        A change of eta over which the curvature may change severalfold. Infinite if it never does.
    magnitude : double
        The size of the terms in the last value, which sets its rounding error.
    ignores_common_shift : bool
        Whether adding one number to all of a row's outputs changes nothing.
    """

    def __init__(self, const double[::1] weights, Py_ssize_t n_outputs, double reach):
        self.weights, self.n_rows = weights, weights.shape[0]
        self.n_outputs, self.reach = n_outputs, reach

    cdef int evaluate(
        self, const double* eta, double* value, double* neg_gradient, double* curvature
    ) except -1 nogil:
        """Find the value, minus the gradient, and the diagonal of the Hessian or a bound on it."""
        with gil:
            raise NotImplementedError

    cdef void curve(
        self, const double* curvature, const double* change, double* out
    ) noexcept nogil:
        """Multiply by the Hessian at the last point evaluated, which by default is diagonal."""
        cdef Py_ssize_t i
        for i in range(self.n_rows * self.n_outputs):
            out[i] = curvature[i] * change[i]

    def at(self, eta):
        """The values, negative gradients and curvatures at each of some linear predictors."""
        cdef Py_ssize_t k, count = len(eta), size = self.n_rows * self.n_outputs
        results = np.empty(count), np.empty(eta.shape), np.empty(eta.shape)
        cdef const double* points = to_read(eta, count * size)
        cdef double* values = to_write(results[0], count)
        cdef double* neg_gradients = to_write(results[1], count * size)
        cdef double* curvatures = to_write(results[2], count * size)
        with nogil:
            for k in range(count):
                self.evaluate(
                    points + k * size, values + k, neg_gradients + k * size, curvatures + k * size
                )
        return results

    def expand(self, eta, changes):
        """What `at` finds for one linear predictor, and the Hessian there times each change."""
        cdef Py_ssize_t k, count = len(changes), size = self.n_rows * self.n_outputs
        (value,), (neg_gradient,), (curvature,) = self.at(eta[None])
        products = np.empty((count, size))
        cdef const double* diagonal = to_read(curvature, size)
        cdef const double* given = to_read(changes, count * size)
        cdef double* out = to_write(products, count * size)
        with nogil:
            for k in range(count):
                self.curve(diagonal, given + k * size, out + k * size)
        return value, neg_gradient, curvature, products


cdef class InterpretedLoss(LossKernel):
    """A loss without compiled sums. `function` maps eta to what `evaluate` finds."""

    cdef object function

    def __init__(self, function, weights, double reach):
        super().__init__(weights, 1, reach)
        self.function = function

    cdef int evaluate(
        self, const double* eta, double* value, double* neg_gradient, double* curvature
    ) except -1 nogil:
        cdef size_t size = self.n_rows * sizeof(double)
        with gil:
            point = np.empty(self.n_rows)
            memcpy(to_write(point, self.n_rows), eta, size)
            value[0], first, second = self.function(point)
            memcpy(neg_gradient, to_read(first, self.n_rows), size)
            memcpy(curvature, to_read(second, self.n_rows), size)
        self.magnitude = fabs(value[0])
        return 0

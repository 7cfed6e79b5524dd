"""The mathematics of a loss."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsepen._kernels.losses.base import InterpretedLoss, LossKernel
from sparsepen._utils.typing import Floats


class Loss:
    """A smooth convex function of each row's linear predictor eta, which includes any offset.

    A subclass defines `value`, `gradient` and `curvature`. The rest have general defaults.
    """

    name = "custom"
    _greatest_curvature = np.inf  # a bound on `curvature`
    _has_constant_curvature = False  # so that a jump can be judged exactly
    _is_of_residual = False  # whether it depends on y - eta alone, and is 0 at 0

    def value(self, y: Floats, eta: Floats) -> Floats:
        """Each row's loss, which may omit terms that depend on y alone."""
        raise NotImplementedError

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        """The derivative of `value` in eta."""
        raise NotImplementedError

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """The second derivative."""
        raise NotImplementedError

    def mean(self, eta: Floats) -> Floats:
        """The prediction on the scale of y."""
        return eta

    def least_value(self, y: Floats) -> Floats:
        """Each row's loss when it is fitted exactly."""
        if self._is_of_residual:
            return np.zeros_like(y)
        return self.value(y, _root(lambda eta: self.gradient(y, eta), y.shape))

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> Any:
        """The intercept of the model without features, or a start for it. Weights sum to 1."""
        (rows,) = weights.nonzero()
        y, weights, shift = y[rows], weights[rows], 0 * y[rows] if offset is None else offset[rows]
        return _root(lambda intercept: weights @ self.gradient(y, intercept + shift), ())

    def _kernel(self, y: Floats, weights: Floats) -> LossKernel:
        """The weighted sums over these rows, which a subclass may compile."""
        (rows,) = weights.nonzero()
        y, shares = y[rows], weights[rows]

        def evaluate(eta: Floats) -> tuple[float, Floats, Floats]:
            (neg_gradient, curvature), eta = np.zeros((2, len(eta))), eta[rows]
            with np.errstate(all="ignore"):  # the line search refuses a point that overflows
                neg_gradient[rows] = -shares * self.gradient(y, eta)
                curvature[rows] = shares * self.curvature(y, eta)
                return float(shares @ self.value(y, eta)), neg_gradient, curvature

        return InterpretedLoss(evaluate, weights, 1.0)

    def _exact_curvatures(self, curvatures: Floats, weights: Floats) -> Floats:
        """The rows' weighted second derivatives, from the kernel's, which may be bounds."""
        return curvatures

    def _recession(self, y: Floats) -> Floats | None:
        """By output and row, 1 or -1 if the loss falls for ever as eta goes that way, or else 0."""
        return None


def _root(rising: Callable[[Floats], Any], shape: tuple[int, ...]) -> Floats:
    """Where each of some rising functions crosses 0, by bisection on the scale of arcsinh."""
    middle = np.zeros(shape)
    with np.errstate(all="ignore"):
        for step in 20 * 0.5 ** np.arange(60):
            slope = rising(np.sinh(middle))
            # A slope that is NaN has overflowed, which it does far from 0.
            middle = middle - step * np.sign(np.where(np.isnan(slope), middle, slope))
    return np.sinh(middle)


def x_log_x(x: Floats) -> Floats:
    """With its limit at 0."""
    return x * np.log(np.where(x > 0, x, 1.0))

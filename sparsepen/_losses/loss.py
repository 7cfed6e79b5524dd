"""The mathematics of a loss."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsepen._kernels.losses.base import InterpretedLoss, LossKernel
from sparsepen._utils.typing import Floats

SAMPLED_ROWS = 200  # enough to find a loss's scale, or a mistake in it
# Times a row's gradient over the reach, since a loss may be straight at every row.
LEAST_CURVATURE = 1e-4


class Loss:
    """A smooth convex loss of each row. Subclass it, and pass an instance as ``family=``.

    A subclass defines `value`, `gradient` and `curvature`, and `mean` if predictions are not the
    linear predictor itself. Each takes NumPy vectors of one length, works on each element
    alone, and must not change them. ``eta`` is the linear predictor, with any offset. Weights are
    applied for you. Each fit first checks the derivatives numerically.

    Information criteria take `value` for a negative log-likelihood, with no scale left to estimate.
    If it is not one, as squared error in the units of y is not, choose lambda by cross-validation.

    Attributes
    ----------
    name : str
        What results call the family. By default, the class's name.

    Examples
    --------
    >>> import numpy as np
    >>> class LogCosh(Loss):
    ...     def value(self, y, eta):
    ...         return np.logaddexp(y - eta, eta - y)
    ...
    ...     def gradient(self, y, eta):
    ...         return np.tanh(eta - y)
    ...
    ...     def curvature(self, y, eta):
    ...         return 1 - np.tanh(eta - y) ** 2
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 20))
    >>> y = 2 * X[:, 3] + rng.standard_cauchy(100)
    >>> fit(X, y, MCP(), 0.2, family=LogCosh()).support
    array([3])
    """

    name = ""
    _greatest_curvature = np.inf  # a bound on `curvature`
    _has_constant_curvature = False  # so that a jump can be judged exactly
    _is_of_residual = False  # whether it depends on y - eta alone, and is never below 0

    def value(self, y: Floats, eta: Floats) -> Floats:
        """Each row's loss, which may omit terms that depend on y alone."""
        raise NotImplementedError

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        """The derivative of `value` in eta."""
        raise NotImplementedError

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """The second derivative of `value` in eta."""
        raise NotImplementedError

    def mean(self, eta: Floats) -> Floats:
        """The prediction on the scale of y."""
        return eta

    def _least_value(self, y: Floats) -> Floats:
        """Each row's loss when it is fitted exactly."""
        if self._is_of_residual:
            return np.zeros_like(y)
        least = np.full(y.shape, np.inf)

        def slope(eta: Floats) -> Floats:
            # The least may lie at infinity, and a formula may overflow on the way there.
            is_finite = np.isfinite(value := self.value(y, eta))
            np.minimum(least, value, out=least, where=is_finite)
            return np.where(is_finite, self.gradient(y, eta), np.nan)

        find_root(slope, y.shape)
        return least

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> Any:
        """The intercept of the model without features, or a start for it. Weights sum to 1."""
        (rows,) = weights.nonzero()
        y, weights, shift = y[rows], weights[rows], 0 * y[rows] if offset is None else offset[rows]
        return find_root(lambda intercept: weights @ self.gradient(y, intercept + shift), ())

    def _kernel(self, y: Floats, weights: Floats) -> LossKernel:
        """The weighted sums over these rows, which a subclass may compile."""
        (rows,) = weights.nonzero()
        y, shares = y[rows], weights[rows]
        reach = 4 * self._scale(y, shares)

        def evaluate(eta: Floats) -> tuple[float, Floats, Floats]:
            (neg_gradient, curvature), eta = np.zeros((2, len(eta))), eta[rows]
            with np.errstate(all="ignore"):  # the line search refuses a point that overflows
                neg_gradient[rows] = -shares * self.gradient(y, eta)
                curvature[rows] = shares * self.curvature(y, eta)
                np.maximum(curvature, LEAST_CURVATURE / reach * np.abs(neg_gradient), out=curvature)
                return float(shares @ self.value(y, eta)), neg_gradient, curvature

        return InterpretedLoss(evaluate, weights, reach)

    def _scale(self, y: Floats, weights: Floats) -> float:
        """A change of eta that alters the null model's gradients by about their own size."""
        every = max(len(y) // SAMPLED_ROWS, 1)
        rows = np.unique([*range(0, len(y), every), y.argmin(), y.argmax()])
        y, weights = y[rows], weights[rows] / weights[rows].sum()
        eta = np.full_like(y, self._null_intercept(y, weights, None))
        with np.errstate(all="ignore"):
            size = weights @ np.abs(self.gradient(y, eta))

            def excess(exponent: Floats) -> Any:
                step = 2.0 ** np.clip(exponent, -200, 200)
                up, down = eta + step, eta - step
                if not np.isfinite(self.value(y, up) + self.value(y, down)).all():
                    return np.inf  # the step leaves the loss's domain
                return weights @ (self.gradient(y, up) - self.gradient(y, down)) - size

            # A constant y is fitted exactly, and has no scale.
            return float(2.0 ** find_root(excess, (), 12).clip(-200, 200)) if np.ptp(y) else 1.0

    def _exact_curvatures(self, curvatures: Floats, weights: Floats) -> Floats:
        """The rows' weighted second derivatives, from the kernel's, which may be bounds."""
        return curvatures

    def _cumulant_ratios(self, eta: Floats) -> tuple[Floats | float, Floats | float]:
        """A count's third and fourth cumulants over its variance. By default, Poisson's."""
        return 1.0, 1.0

    def _recession(self, y: Floats) -> Floats | None:
        """By output and row, 1 or -1 if the loss falls for ever as eta goes that way, or else 0."""
        return None


def find_root(rising: Callable[[Floats], Any], shape: tuple[int, ...], steps: int = 60) -> Floats:
    """Where each of some rising functions crosses 0, by bisection on the scale of arcsinh."""
    middle = np.zeros(shape)
    with np.errstate(all="ignore"):
        for step in 20 * 0.5 ** np.arange(steps):
            slope = rising(np.sinh(middle))
            # A slope that is NaN has overflowed far from 0, or needs an argument above 0.
            middle = middle - step * np.sign(np.where(np.isnan(slope), middle - 1e-300, slope))
    return np.sinh(middle)


def x_log_x(x: Floats) -> Floats:
    """With its limit at 0."""
    return x * np.log(np.where(x > 0, x, 1.0))

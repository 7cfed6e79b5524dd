"""SparseNet's calibration of MCP's lambda (Mazumder, Friedman and Hastie, 2011)."""

import numpy as np

from sparsepen._kernels.layouts import Kind
from sparsepen._penalties.base import Penalty
from sparsepen._utils.typing import Floats


def calibrate(lambdas: Floats, penalty: Penalty, standard_error: float) -> Floats:
    """The lambdas at which MCP spends as many degrees of freedom on noise as the lasso does.

    In units of the standard error, s solves gamma Q(s) - Q(gamma s) = (gamma - 1) Q(lambda),
    where Q is the normal upper tail.
    """
    from scipy.special import log_ndtr

    kind, gamma, _ = penalty._entry[0]
    if penalty._is_lasso:
        return lambdas
    if kind != Kind.MCP or gamma <= 1:
        raise ValueError(f"sigma calibrates L1 and MCP with gamma > 1 only, got {penalty!r}")
    low = np.minimum(lambdas / standard_error, 1e8)  # beyond that, s is lambda to rounding
    start, xty = low, np.log(gamma - 1) + log_ndtr(-low)
    high = np.sqrt(low**2 + 2 * np.log(gamma / (gamma - 1)))
    for _ in range(60):
        middle = (low + high) / 2
        tail = log_ndtr(-middle)
        spent = tail + np.log(gamma - 1 - np.expm1(log_ndtr(-gamma * middle) - tail))
        low, high = np.where(spent > xty, middle, low), np.where(spent > xty, high, middle)
    return np.where(lambdas > 0, lambdas + (low - start) * standard_error, 0.0)

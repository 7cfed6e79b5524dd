"""The piecewise-quadratic penalties."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._kernels.layouts import Kind
from sparsepen._penalties.arguments import strengths
from sparsepen._penalties.base import LASSO
from sparsepen._penalties.compiled import CompiledPenalty
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Code, Floats


def gamma_code(kind: Kind, gamma: float, power: float = 0.0) -> Code:
    """Describe a penalty that is the lasso at infinite gamma."""
    return LASSO if gamma == math.inf else (kind, gamma, power)


def lasso_divergence(w: Floats, lam: Floats) -> Floats:
    """The limit of each divergence as its penalty becomes linear."""
    return np.where(w == lam, 0.0, np.inf)[()]


class L1(CompiledPenalty):
    """The lasso penalty, ``lam * abs(b)``.

    Examples
    --------
    >>> L1().prox([-3.0, 0.5, 2.0], lam=1.0)
    array([-2.,  0.,  1.])
    """

    @property
    def _code(self) -> Code:
        return LASSO


class MCP(CompiledPenalty):
    """The minimax concave penalty.

    Its slope falls linearly from `lam` at 0 to nothing at ``gamma * lam``, so larger coefficients
    are not shrunk at all.

    Parameters
    ----------
    gamma : float, default 3
        In (0, inf]. Smaller is more concave, and infinity is the lasso. The prox is continuous
        for ``step < gamma``, and a hard threshold otherwise.

    Examples
    --------
    >>> MCP(gamma=3).prox([0.5, 2.0, 4.0], lam=1.0)
    array([0. , 1.5, 4. ])
    """

    _parameters = ("gamma",)
    gamma: float

    def __init__(self, gamma: float = 3.0) -> None:
        self._set(gamma=check_number(gamma, "gamma", 0, ends="(]"))

    @property
    def _code(self) -> Code:
        return gamma_code(Kind.MCP, self.gamma)

    def divergence(self, w: ArrayLike, lam: ArrayLike) -> Floats:
        """Evaluate the conjugate divergence, ``gamma * (w - lam)**2 / 2``.

        The penalty is the minimum over ``w >= 0`` of ``w * abs(b) + divergence(w, lam)``.

        Parameters
        ----------
        w : array_like
            Lasso weights, at least 0.
        lam : array_like
            Strength, at least 0.

        Returns
        -------
        ndarray
        """
        weights, strength = strengths(w, "w"), strengths(lam)
        if self.gamma == math.inf:
            return lasso_divergence(weights, strength)
        return self.gamma * (weights - strength) ** 2 / 2


class SCAD(CompiledPenalty):
    """The smoothly clipped absolute deviation penalty.

    Its slope is `lam` up to ``abs(b) = lam``, then falls linearly to nothing at ``gamma * lam``.

    Parameters
    ----------
    gamma : float, default 3.7
        In (1, inf]. The prox is continuous for ``step < gamma - 1``.
    """

    _parameters = ("gamma",)
    gamma: float

    def __init__(self, gamma: float = 3.7) -> None:
        self._set(gamma=check_number(gamma, "gamma", 1, ends="(]"))

    @property
    def _code(self) -> Code:
        return gamma_code(Kind.SCAD, self.gamma)


class CappedL1(CompiledPenalty):
    """The lasso penalty up to a cap, ``lam * min(abs(b), gamma * lam)``.

    Parameters
    ----------
    gamma : float, default 3
        In (0, inf]. The prox jumps for every finite gamma.
    """

    _parameters = ("gamma",)
    gamma: float

    def __init__(self, gamma: float = 3.0) -> None:
        self._set(gamma=check_number(gamma, "gamma", 0, ends="(]"))

    @property
    def _code(self) -> Code:
        return gamma_code(Kind.CAPPED_L1, self.gamma)

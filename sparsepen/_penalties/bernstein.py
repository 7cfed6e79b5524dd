"""The Bernstein family of penalties."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._kernels.layouts import Kind
from sparsepen._penalties.arguments import strengths
from sparsepen._penalties.compiled import CompiledPenalty
from sparsepen._penalties.piecewise import gamma_code, lasso_divergence
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Code, Floats


class Bernstein(CompiledPenalty):
    """A smooth concave penalty built on the Bernstein function of order `rho`.

    The function is ``Phi(s) = (1 - (1 + (1 - rho) s)**(-rho / (1 - rho))) / rho``. Give either
    `gamma` or `alpha`. With neither, gamma is 3.

    Parameters
    ----------
    rho : float
        At most 2. -1 is `KEP`, 0 is `Log`, 1/2 is `LFR`, 1 is `Exp` and 2 is `MCP`.
    gamma : float, optional
        In (0, inf]. Selects ``gamma lam**2 Phi(abs(b) / (gamma lam))``, whose slope at 0 is `lam`
        and whose greatest concavity is ``1 / gamma`` for every rho.
    alpha : float, optional
        In (0, inf). Selects ``lam Phi(alpha abs(b)) / Phi(alpha)``, the form of Zhang (2013),
        which depends on the units of b.

    Examples
    --------
    >>> Bernstein(2, gamma=3).prox([0.5, 2.0, 4.0], lam=1.0)
    array([0. , 1.5, 4. ])
    """

    _parameters: tuple[str, ...] = ("rho", "gamma", "alpha")
    rho: float
    gamma: float | None
    alpha: float | None

    def __init__(self, rho: float, gamma: float | None = None, alpha: float | None = None) -> None:
        if gamma is not None and alpha is not None:
            raise ValueError("give gamma or alpha, not both: they select two different forms")
        if alpha is None:
            gamma = check_number(3.0 if gamma is None else gamma, "gamma", 0, ends="(]")
        else:
            alpha = check_number(alpha, "alpha", 0)
        self._set(rho=check_number(rho, "rho", high=2, ends="(]"), gamma=gamma, alpha=alpha)

    @property
    def _code(self) -> Code:
        if self.alpha is not None:
            return (Kind.BERNSTEIN_ALPHA, self.alpha, self.rho)
        assert self.gamma is not None
        return gamma_code(Kind.MCP if self.rho == 2 else Kind.BERNSTEIN_GAMMA, self.gamma, self.rho)

    @property
    def _growth(self) -> float:
        return 1.0 if self.alpha is None else 0.5

    def replace(self, **changes: float | None) -> Self:
        """Make a changed copy. Giving gamma or alpha selects that form.

        Parameters
        ----------
        **changes
            New values for the constructor's arguments.

        Returns
        -------
        Bernstein
        """
        if changes.get("gamma") is not None or changes.get("alpha") is not None:
            changes = {"gamma": None, "alpha": None, **changes}
        return super().replace(**changes)

    def stationary_threshold(self, z: ArrayLike, lam: ArrayLike, step: ArrayLike = 1.0) -> Floats:
        """Apply the thresholding rule of Zhang (2013), Theorem 4.

        It returns the largest stationary point whenever there is one. That equals `prox` where
        the prox is continuous. Elsewhere it may be only a local minimiser, and 0 the global one.

        Parameters
        ----------
        z, lam, step : array_like
            As for `prox`.

        Returns
        -------
        ndarray
        """
        if self._code[0] != Kind.MCP:
            return self._threshold(z, lam, step, stationary=True)
        # At rho = 2 a stationary point appears at gamma lam, however long the step.
        return self.prox(z, lam, np.minimum(step, self._code[1]))

    def divergence(self, w: ArrayLike, lam: ArrayLike) -> Floats:
        """Evaluate the conjugate divergence.

        The penalty is the minimum over ``w >= 0`` of ``w * abs(b) + divergence(w, lam)``, which
        is reached at ``w = derivative(abs(b), lam)``.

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
        slope = self.derivative(0.0, strength)
        height = slope / self.alpha if self.alpha else self._code[1] * strength**2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            result = height * _conjugate(self.rho, weights / slope)
        return np.where(slope > 0, result, lasso_divergence(weights, slope))[()]


def _conjugate(rho: float, w: Floats) -> Floats:
    """(w^rho - rho w + rho - 1) / (rho (rho - 1)), in forms that pass through rho = 0 and 1."""

    def box_cox(power: float) -> Floats:
        return np.expm1(power * np.log(w)) / power if power else np.log(w)

    if rho < 0.5:
        return (box_cox(rho) - (w - 1)) / (rho - 1)
    return (np.where(w > 0, w * box_cox(rho - 1), 0.0) - (w - 1)) / rho


class _Named(Bernstein):
    """A member of the family whose rho is fixed by its class."""

    _parameters = ("gamma", "alpha")

    def __init__(self, gamma: float | None = None, alpha: float | None = None) -> None:
        super().__init__(type(self).rho, gamma, alpha)


class KEP(_Named):
    """The kinetic energy plus penalty: `Bernstein` with ``Phi(s) = sqrt(1 + 2 s) - 1``.

    Parameters
    ----------
    gamma, alpha : float, optional
        As for `Bernstein`.
    """

    rho = -1.0


class Log(_Named):
    """The logarithmic penalty: `Bernstein` with ``Phi(s) = log(1 + s)``.

    Parameters
    ----------
    gamma, alpha : float, optional
        As for `Bernstein`.
    """

    rho = 0.0


class LFR(_Named):
    """The linear-fractional penalty: `Bernstein` with ``Phi(s) = 2 s / (2 + s)``.

    Parameters
    ----------
    gamma, alpha : float, optional
        As for `Bernstein`.
    """

    rho = 0.5


class Exp(_Named):
    """The exponential penalty: `Bernstein` with ``Phi(s) = 1 - exp(-s)``.

    Parameters
    ----------
    gamma, alpha : float, optional
        As for `Bernstein`.
    """

    rho = 1.0

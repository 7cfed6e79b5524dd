"""Costs and other amounts, whose variance is a power of their mean."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._kernels.losses.rowwise import GammaLoss, TweedieLoss
from sparsepen._losses.family import profile_misfit
from sparsepen._losses.log_link import LogLink, NonNegative
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats


class RelativeError(LogLink):
    """The gamma distribution's negative log-likelihood, times its dispersion."""

    name = "gamma"
    _variance_power = 2.0

    def value(self, y: Floats, eta: Floats) -> Floats:
        return self.curvature(y, eta) + eta

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return 1 - self.curvature(y, eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return y * self.mean(-eta)

    def _least_value(self, y: Floats) -> Floats:
        return 1 + np.log(y)

    def _kernel(self, y: Floats, weights: Floats) -> GammaLoss:
        return GammaLoss(y[None], weights)


class Gamma(NonNegative):
    """Positive amounts, whose standard deviation is proportional to their mean."""

    loss = RelativeError()
    noun = "amount"
    deviance_scorer = "neg_mean_gamma_deviance"

    def check_response(self, y: Floats) -> None:
        if (y <= 0).any():
            remedy = "; sparsepen.Tweedie() takes zeros" if y.min() == 0 else ""
            raise ValueError(
                f"y must be positive for family='gamma', got {y.min():g} at row "
                f"{y.argmin()}{remedy}"
            )

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        return count * profile_misfit(loss - least_loss, null_loss - least_loss)


@dataclass(frozen=True)
class PowerVariance(LogLink):
    """The compound Poisson distribution's negative log-likelihood, times its dispersion."""

    _variance_power: float

    name = "tweedie"

    def _derivative(self, order: int, y: Floats, eta: Floats) -> Floats:
        up, down = 2 - self._variance_power, 1 - self._variance_power
        rising, falling = self.mean(up * eta), y * self.mean(down * eta)
        return float(up ** (order - 1)) * rising - float(down ** (order - 1)) * falling

    def value(self, y: Floats, eta: Floats) -> Floats:
        return self._derivative(0, y, eta)

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return self._derivative(1, y, eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self._derivative(2, y, eta)

    def _least_value(self, y: Floats) -> Floats:
        up = 2 - self._variance_power
        return np.power(y, up) / (up * (1 - up))

    def _kernel(self, y: Floats, weights: Floats) -> TweedieLoss:
        return TweedieLoss(y[None], weights, self._variance_power)


@dataclass(frozen=True)
class Tweedie(NonNegative):
    """Amounts that are often exactly 0, such as claims or rainfall, for ``family=``.

    The mean is ``m = exp(eta)``, and the variance is proportional to ``m ** power``.

    Parameters
    ----------
    power : float, default 1.5
        Between 1, which is ``family="poisson"``, and 2, which is ``family="gamma"``.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((2000, 20))
    >>> cost = rng.gamma(2 * rng.poisson(np.exp(X[:, 4] / 2 - 1)), 500)
    >>> fit_path(X, cost, L1(), family=Tweedie(1.3)).select("ebic").support
    array([4])
    """

    power: float = 1.5
    _zero_share: float | None = field(default=None, repr=False, kw_only=True)

    noun = "amount"

    def __post_init__(self) -> None:
        object.__setattr__(self, "power", check_number(self.power, "power", 1, 2))

    def learn(self, data: Dataset) -> Self:
        if self._zero_share is not None:
            return self
        return replace(self, _zero_share=float(np.mean(data.y[data.sample_weight > 0] == 0)))

    @property
    def loss(self) -> PowerVariance:
        return PowerVariance(self.power)

    def misfit(self, loss: Floats, null_loss: float, least_loss: float, count: float) -> Floats:
        """It falls as deviance over dispersion does at first, and then as positive rows allow.

        A zero's likelihood is at most 1, so only the other rows gain from a dispersion near 0.
        """
        excess, null_excess = loss - least_loss, null_loss - least_loss
        positive = 1 - (self._zero_share or 0)
        rest = max(self._deviance_over_dispersion() - positive, 0) / max(null_excess, 1e-300)
        return count * (positive * profile_misfit(excess, null_excess) + rest * excess)

    def _deviance_over_dispersion(self) -> float:
        """Its mean for one row. It is near 1 without zeros, and far less with many.

        y is a sum of N gamma amounts, for a Poisson N whose rate the share of zeros gives. The
        mean is 2 rate (1 - E (y / m)^(2 - power)) / (power - 1).
        """
        if not self._zero_share:
            return 1.0
        rate, up = -math.log(self._zero_share), 2 - self.power
        shape, lgamma = up / (1 - up), math.lgamma
        moment = sum(
            math.exp(
                k * math.log(rate)
                - rate
                - lgamma(k + 1)
                + lgamma(k * shape + up)
                - lgamma(k * shape)
            )
            for k in range(1, 100)
        )
        return float(2 * rate * (1 - moment / (rate * shape) ** up) / (1 - up))

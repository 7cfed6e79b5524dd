"""Counts that vary more than Poisson's do."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.matrices.columns import Columns
from sparsepen._kernels.losses.rowwise import NegativeBinomialLoss
from sparsepen._losses.family import Counts
from sparsepen._losses.forward_search import REFITS, ForwardSearch, weighted_fit
from sparsepen._losses.log_link import LogLink, NonNegative
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats

# The least estimate adds this share to Poisson's variance at the mean count.
LEAST_EXCESS, MOST_DISPERSION = 1e-4, 1e4
SETTLED = 0.1  # the fall in deviance that ends a pilot's Newton steps


@dataclass(frozen=True)
class Overdispersed(LogLink):
    """The negative log-likelihood of counts with variance m + dispersion m^2."""

    dispersion: float

    name = "negative_binomial"

    def value(self, y: Floats, eta: Floats) -> Floats:
        return (y + 1 / self.dispersion) * np.log1p(self.dispersion * self.mean(eta)) - y * eta

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        mean = self.mean(eta)
        return (mean - y) / (1 + self.dispersion * mean)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        mean = self.mean(eta)
        return mean * (1 + self.dispersion * y) / np.square(1 + self.dispersion * mean)

    def _least_value(self, y: Floats) -> Floats:
        return np.where(y > 0, self.value(y, np.log(np.where(y > 0, y, 1.0))), 0)

    def _kernel(self, y: Floats, weights: Floats) -> NegativeBinomialLoss:
        return NegativeBinomialLoss(y[None], weights, self.dispersion)


@dataclass(frozen=True)
class NegativeBinomial(Counts, NonNegative):
    """Counts with mean ``m = exp(eta)`` and variance ``m + dispersion * m**2``, for ``family=``.

    Parameters
    ----------
    dispersion : float, optional
        Positive. It is 1 / theta in R's ``glm.nb``. By default it is estimated once, by maximum
        likelihood in a sparse pilot fit. `Fit.dispersion` reports it.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((5000, 20))
    >>> y = rng.poisson(np.exp(1 + X[:, 2]) * rng.gamma(2, 0.5, 5000))
    >>> model = fit_path(X, y, family=NegativeBinomial()).select("ebic")
    >>> model.support, round(model.dispersion, 1)
    (array([2]), 0.5)
    """

    dispersion: float | None = None

    def __post_init__(self) -> None:
        if self.dispersion is not None:
            object.__setattr__(self, "dispersion", check_number(self.dispersion, "dispersion", 0))

    def learn(self, data: Dataset) -> Self:
        if self.dispersion is not None:
            return self
        rows = self.bind(data.at_hand()).data
        return replace(self, dispersion=DispersionSearch(rows).estimate())

    @property
    def loss(self) -> Overdispersed:
        return Overdispersed(self.dispersion or 1.0)


class DispersionSearch(ForwardSearch):
    """Newton steps in the coefficients, in turn with the most likely dispersion."""

    def __init__(self, data: Dataset) -> None:
        super().__init__(data)
        self.y, self.weights, self.loss = data.y, data.weights, Overdispersed(1.0)
        self.counts, places = np.unique(data.y, return_inverse=True)
        self.shares = np.bincount(places, data.weights)
        offset = np.zeros(len(self.y)) if data.offset is None else data.offset
        self.eta = offset + self.loss._null_intercept(self.y, self.weights, data.offset)

    def neg_gradient(self) -> Floats:
        return -self.loss.gradient(self.y, self.eta)

    def refit(self, columns: Columns, k: int) -> tuple[float, float]:
        misfit = np.inf
        for _ in range(REFITS):
            self._step(columns)
            before, (misfit, dispersion) = misfit, self._most_likely(0)
            self.loss = Overdispersed(dispersion)
            if self.n * (before - misfit) < SETTLED:
                break
        return self.n * misfit, self._most_likely((k + 1) / self.n)[1]

    def _step(self, columns: Columns) -> None:
        y, eta, loss, weights = self.y, self.eta, self.loss, self.weights
        curvature = weights * loss.curvature(y, eta)
        change = weighted_fit(columns, curvature, weights * self.neg_gradient())
        before = weights @ loss.value(y, eta)
        for size in 0.5 ** np.arange(30):
            if weights @ loss.value(y, eta + size * change) <= before:
                self.eta = eta + size * change
                return

    def _most_likely(self, parameters_per_row: float) -> tuple[float, float]:
        """The least mean -2 log-likelihood, and its dispersion.

        Cox and Reid's adjustment allows for the fitted parameters.
        """
        from scipy.optimize import minimize_scalar
        from scipy.special import gammaln

        mean, linear = self.loss.mean(self.eta), self.weights @ (self.y * self.eta)

        def misfit(log_dispersion: float) -> float:
            size = math.exp(-log_dispersion)
            constant = gammaln(self.counts + size) - gammaln(size) + self.counts * log_dispersion
            multiples = self.weights * (self.y + size - parameters_per_row / 2)
            return float(2 * (multiples @ np.log1p(mean / size) - linear - self.shares @ constant))

        least = LEAST_EXCESS / max(float(self.weights @ self.y), 1)
        bounds = math.log(least), math.log(MOST_DISPERSION)
        best = minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-3})
        return float(best.fun), math.exp(best.x)

"""Losses: the negative log-likelihood of each family, under its canonical link."""

from abc import ABC, abstractmethod

import numpy as np

from sparsepen._typing import Floats


class Family(ABC):
    """A loss of the linear predictor eta, whose derivative is ``mean(eta) - y``."""

    name: str

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """The inverse link."""

    @abstractmethod
    def loss(self, y: Floats, eta: Floats) -> Floats:
        """Each row's loss, without the terms that depend on y alone."""

    @abstractmethod
    def least_loss(self, y: Floats) -> Floats:
        """Each row's loss when it is fitted exactly."""

    @abstractmethod
    def check_values(self, y: Floats) -> None:
        """Refuse impossible responses."""

    @abstractmethod
    def check_mean(self, mean: float) -> None:
        """Refuse a response whose mean has no finite intercept."""

    @abstractmethod
    def link(self, mean: float) -> float:
        """The eta that gives this mean."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The loss's second derivative, from the mean."""

    @abstractmethod
    def typical_variance(self, mean: float) -> float:
        """One curvature to stand for all rows, given the mean of y. A bound, if there is one."""


class Gaussian(Family):
    """Least squares."""

    name = "gaussian"

    def mean(self, eta: Floats) -> Floats:
        return eta

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) ** 2 / 2

    def least_loss(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def check_values(self, y: Floats) -> None:
        """Any finite number will do."""

    def check_mean(self, mean: float) -> None:
        """Any finite number will do."""

    def link(self, mean: float) -> float:
        return mean

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def typical_variance(self, mean: float) -> float:
        return 1.0


class Binomial(Family):
    """Logistic regression, on outcomes or proportions."""

    name = "binomial"

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + np.exp(np.minimum(-eta, 700)))

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.maximum(eta, 0) - y * eta + np.log1p(np.exp(-np.abs(eta)))

    def least_loss(self, y: Floats) -> Floats:
        return -_x_log_x(y) - _x_log_x(1 - y)

    def check_values(self, y: Floats) -> None:
        outside = (y < 0) | (y > 1)
        if outside.any():
            raise ValueError(
                f"y must be in [0, 1] for family='binomial', got {y[outside][0]:g} at row "
                f"{outside.argmax()}. SparseClassifier takes any two labels."
            )

    def check_mean(self, mean: float) -> None:
        if not 0 < mean < 1:
            raise ValueError(f"y has only one class ({mean:g}), and family='binomial' needs both")

    def link(self, mean: float) -> float:
        return float(np.log(mean / (1 - mean)))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def typical_variance(self, mean: float) -> float:
        return 0.25


class Poisson(Family):
    """Log-linear regression, on counts or rates."""

    name = "poisson"

    def mean(self, eta: Floats) -> Floats:
        # Far beyond any real count, yet small enough to square and sum.
        return np.exp(np.minimum(eta, 300))

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y * eta

    def least_loss(self, y: Floats) -> Floats:
        return y - _x_log_x(y)

    def check_values(self, y: Floats) -> None:
        if (y < 0).any():
            raise ValueError(
                f"y must not be negative for family='poisson', got {y[y < 0][0]:g} at row "
                f"{(y < 0).argmax()}"
            )

    def check_mean(self, mean: float) -> None:
        if mean <= 0:
            raise ValueError("y is 0 in every row, and family='poisson' needs a positive count")

    def link(self, mean: float) -> float:
        return float(np.log(mean))

    def variance(self, mean: Floats) -> Floats:
        return mean

    def typical_variance(self, mean: float) -> float:
        return mean


def _x_log_x(x: Floats) -> Floats:
    return x * np.log(np.where(x > 0, x, 1.0))


FAMILIES: dict[str, Family] = {
    family.name: family for family in (Gaussian(), Binomial(), Poisson())
}

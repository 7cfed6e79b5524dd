"""Errors on held-out rows. Lower is always better."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepen._losses.base import Loss
from sparsepen._utils.scalars import check_choice
from sparsepen._utils.typing import Floats

DESCRIPTIONS = {
    "mse": "mean squared error",
    "mae": "mean absolute error",
    "deviance": "mean deviance",
    "error_rate": "error rate",
    "auc": "1 - AUC",
}
# scikit-learn's names for the same rankings.
ALIASES = {
    "neg_mean_squared_error": "mse",
    "neg_mean_absolute_error": "mae",
    "neg_log_loss": "deviance",
    "neg_mean_poisson_deviance": "deviance",
    "accuracy": "error_rate",
    "roc_auc": "auc",
}
BINOMIAL_ONLY = ("error_rate", "auc")


@dataclass(frozen=True)
class Scorer:
    """A named error or the user's function, for one family."""

    rule: str | Callable[..., float]
    family: Loss
    weights_go: str | None = None  # how a function takes weights: "by name" or "by position"

    @classmethod
    def check(cls, scoring: Any, family: Loss, weighted: bool) -> "Scorer":
        """Check the `scoring` option."""
        if callable(scoring):
            return cls(scoring, family, _how_weights_go(scoring, weighted))
        name = "deviance" if scoring is None else scoring
        name = ALIASES.get(name, name) if isinstance(name, str) else name
        check_choice(name, "scoring", DESCRIPTIONS)
        if name in BINOMIAL_ONLY and name not in family.scores:
            raise ValueError(f"scoring={scoring!r} needs family='binomial'")
        return cls("mse" if name == "deviance" and family.is_quadratic else name, family)

    @property
    def description(self) -> str:
        """What the error is, for a label."""
        if isinstance(self.rule, str):
            return DESCRIPTIONS[self.rule]
        return getattr(self.rule, "__name__", "error")

    def __call__(self, y: Floats, eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Score each column of linear predictors, with its standard error over rows or NaN."""
        unknown = np.full(eta.shape[1], np.nan)
        if self.rule == "auc":
            return np.array([1 - _auc(y, column, weights) for column in eta.T]), unknown
        if not isinstance(self.rule, str):
            return np.array(
                [self._call(y, mean, weights) for mean in self.family.mean(eta).T]
            ), unknown
        losses, shares = self._losses(y[:, None], eta), weights / weights.sum()
        error = shares @ losses
        if len(y) == 1:
            return error, unknown
        with np.errstate(over="ignore"):
            return error, np.sqrt(shares**2 @ (losses - error) ** 2 * len(y) / (len(y) - 1))

    def _losses(self, y: Floats, eta: Floats) -> Floats:
        if self.rule == "deviance":
            return 2 * (self.family.row_losses(y, eta) - self.family.least_row_losses(y))
        if self.rule == "error_rate":
            return np.where(eta > 0, 1 - y, y)
        gap = y - self.family.mean(eta)
        return gap * gap if self.rule == "mse" else np.abs(gap)

    def _call(self, y: Floats, predicted: Floats, weights: Floats) -> float:
        assert callable(self.rule)
        positional = (weights.copy(),) if self.weights_go == "by position" else ()
        named = {"sample_weight": weights.copy()} if self.weights_go == "by name" else {}
        error = np.asarray(self.rule(y.copy(), predicted, *positional, **named))
        if error.ndim or error.dtype.kind not in "biuf" or np.isnan(error):
            raise ValueError(f"scoring must return one number that is not NaN, got {error!r:.60}")
        return float(error)


def _how_weights_go(function: Callable[..., float], weighted: bool) -> str | None:
    if hasattr(function, "_score_func"):
        raise TypeError(
            "scoring must be a function of (y_true, y_pred) for which lower is better, "
            "not a scikit-learn scorer"
        )
    try:
        signature = inspect.signature(function)
    except ValueError:  # some compiled functions have none
        return "by name" if weighted else None

    def takes(*args: int, **kwargs: int) -> bool:
        try:
            signature.bind(*args, **kwargs)
        except TypeError:
            return False
        return True

    if takes(0, 0) and not weighted:
        return None
    if takes(0, 0, sample_weight=0):
        return "by name"
    third = [*signature.parameters, "", "", ""][2]
    if takes(0, 0, 0) and (not takes(0, 0) or third in ("w", "weight", "weights")):
        return "by position"
    raise TypeError(f"scoring must accept (y_true, y_pred{', sample_weight' * weighted})")


def _auc(y: Floats, eta: Floats, weights: Floats) -> float:
    """The chance that a positive row outranks a negative one, with ties counting half."""
    _, rank = np.unique(eta, return_inverse=True)
    positive, negative = np.bincount(rank, weights * y), np.bincount(rank, weights * (1 - y))
    beaten = negative.cumsum() - negative / 2
    return float(positive @ beaten / (positive.sum() * negative.sum()))

"""Errors on held-out rows. Lower is always better."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.inputs.survival import in_either_form
from sparsepen._losses.catalogue import FAMILIES
from sparsepen._losses.family import Family
from sparsepen._results.path import Path
from sparsepen._utils.scalars import check_choice
from sparsepen._utils.typing import Floats, Indices
from sparsepen._utils.warnings import warn

DESCRIPTIONS = {
    "mse": "mean squared error",
    "mae": "mean absolute error",
    "deviance": "mean deviance",
    "error_rate": "error rate",
    "pinball": "mean pinball loss",
    "auc": "1 - AUC",
    "concordance": "1 - concordance",
    "robust_deviance": "mean deviance without outliers' excess",
    "robust_scale": "robust scale of the errors",
}
# scikit-learn's names for the same rankings. Each loss knows the name of its own deviance.
ALIASES = {
    "neg_mean_squared_error": "mse",
    "neg_mean_absolute_error": "mae",
    "accuracy": "error_rate",
    "roc_auc": "auc",
}
WEIGHT_NAMES = ("w", "weight", "weights", "sample_weight")  # for a function's third parameter


class ModelError(ABC):
    """An error that needs a fold's models, and not their predictions alone."""

    __name__: str

    @abstractmethod
    def __call__(self, path: Path, test: Dataset, rows: Indices, eta: Floats) -> Floats:
        """Score each model on these rows, for which `eta` has its linear predictors."""


def named_scores(family: Family) -> dict[str, str]:
    """Each name that `scoring` may have for this loss, with the error that it stands for."""
    names = {name: name for name in family.scores}
    names |= {alias: name for alias, name in ALIASES.items() if name in names}
    names["deviance"] = names.get("deviance", "mse")
    if family.deviance_scorer is not None:
        names[family.deviance_scorer] = names["deviance"]
    return names


@dataclass(frozen=True)
class Scorer:
    """A named error or the user's function, for one family."""

    rule: str | ModelError | Callable[..., float]
    family: Family
    weights_go: str | None = None  # how a function takes weights: "by name" or "by position"
    sign: int = 1  # -1 for a function that is higher for better predictions
    keeps_predictions: bool = False  # whether each fold returns those that it scored

    @classmethod
    def check(cls, scoring: Any, family: Family, weighted: bool) -> "Scorer":
        """Check the `scoring` option."""
        if isinstance(scoring, ModelError):
            return cls(scoring, family)
        if callable(scoring):
            return cls(scoring, family, _how_weights_go(scoring, weighted))
        name, known = family.scores[0] if scoring is None else scoring, named_scores(family)
        if isinstance(name, str) and name not in known:
            suited = [repr(key) for key, loss in FAMILIES.items() if name in named_scores(loss())]
            if "deviance" in known and any(name == x.deviance_scorer for x in FAMILIES.values()):
                warn(
                    f"scoring={name!r} is the deviance of family={' or '.join(suited)}, so that "
                    f"of {family.name!r} is used in its place; pass scoring='deviance'.",
                    UserWarning,
                )
                name = "deviance"
            elif suited:
                raise ValueError(
                    f"scoring={name!r} needs family={' or '.join(suited)}, got {family.name!r}"
                )
        return cls(known[check_choice(name, "scoring", known)], family)

    def oriented(self, data: Dataset | None) -> "Scorer":
        """The same scorer, negated if it turns out to be no error but a score."""
        if data is None or not self._rewards_good_predictions(data):
            return self
        warn(
            f"scoring should be an error, but {self.description} is higher for better predictions, "
            "so the highest value is taken as the best. Pass a function that returns its negative.",
            UserWarning,
        )
        return replace(self, sign=-1)

    def _rewards_good_predictions(self, data: Dataset) -> bool:
        if isinstance(self.rule, str | ModelError):
            return False
        rows = np.flatnonzero(data.sample_weight)
        y, weights = data.y[rows], data.sample_weight[rows]
        given, y = y, self.family.as_mean(y)
        if not np.ptp(y, axis=0).any():
            return False
        # Short of y itself, which may lie on the edge of what can be predicted.
        close = 0.9 * y + 0.1 * y.mean(axis=0)
        # The bad ones err to either side, so that a measure of bias does not tie by rounding.
        if y.ndim == 1:
            backwards, constant = np.empty_like(y), np.full_like(y, (y.mean() + y.min()) / 2)
            order = np.argsort(y)
            backwards[order] = (close[order[::-1]] + y.max()) / 2
        else:  # rows of probabilities must remain so
            backwards, constant = np.roll(close, 1, axis=1), np.tile(y.mean(axis=0), (len(y), 1))
        try:
            with warnings.catch_warnings(action="ignore"):
                good, *bad = (self._call(given, p, weights) for p in (close, backwards, constant))
        except Exception:  # it need not accept made-up predictions, and the folds will try it
            return False
        return good > max(bad) and not np.isclose(good, max(bad), atol=0)

    @property
    def is_relative(self) -> bool:
        """Whether errors can be compared only if they were found together."""
        return self.rule in self.family.relative_scores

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
                [self._call(y, mean, weights) for mean in self.family.loss.mean(eta).swapaxes(0, 1)]
            ), unknown
        losses, shares = self._losses(y[:, None], eta), weights / weights.sum()
        error = shares @ losses
        if len(y) == 1:
            return error, unknown
        with np.errstate(over="ignore", invalid="ignore"):  # a user's loss may be infinite
            return error, np.sqrt(shares**2 @ (losses - error) ** 2 * len(y) / (len(y) - 1))

    def _losses(self, y: Floats, eta: Floats) -> Floats:
        if self.rule == "deviance":
            return 2 * (self.family.loss.value(y, eta) - self.family.loss._least_value(y))
        if self.rule in ("error_rate", "pinball"):
            return self.family.row_errors(y, eta)
        gap = self.family.as_mean(y) - self.family.loss.mean(eta)
        errors = gap * gap if self.rule == "mse" else np.abs(gap)
        return errors if errors.ndim == 2 else errors.sum(axis=2)

    def _call(self, y: Floats, predicted: Floats, weights: Floats) -> float:
        assert not isinstance(self.rule, str | ModelError)
        positional = (weights.copy(),) if self.weights_go == "by position" else ()
        named = {"sample_weight": weights.copy()} if self.weights_go == "by name" else {}
        rule, y = self.rule, self.family.as_given(y).copy()
        error = np.asarray(in_either_form(lambda y: rule(y, predicted, *positional, **named), y))
        if error.ndim or error.dtype.kind not in "biuf" or np.isnan(error):
            raise ValueError(f"scoring must return one number that is not NaN, got {error!r:.60}")
        return self.sign * float(error)


def _how_weights_go(function: Callable[..., float], weighted: bool) -> str | None:
    if hasattr(function, "_score_func"):
        raise TypeError(
            "scoring must be a function of (y_true, y_pred) for which lower is better, "
            "not a scikit-learn scorer, which only SparseRegressorCV and SparseClassifierCV take"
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
    if takes(0, 0, 0) and (not takes(0, 0) or third in WEIGHT_NAMES):
        return "by position"
    raise TypeError(f"scoring must accept (y_true, y_pred{', sample_weight' * weighted})")


def _auc(y: Floats, eta: Floats, weights: Floats) -> float:
    """The chance that a positive row outranks a negative one, with ties counting half."""
    _, rank = np.unique(eta, return_inverse=True)
    positive, negative = np.bincount(rank, weights * y), np.bincount(rank, weights * (1 - y))
    beaten = negative.cumsum() - negative / 2
    return float(positive @ beaten / (positive.sum() * negative.sum()))

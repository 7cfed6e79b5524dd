"""scikit-learn's scorers, as errors for `cross_validate`."""

import inspect
from copy import copy
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.utils import _safe_indexing

from sparsepen._data.dataset import Dataset
from sparsepen._losses.base import Loss
from sparsepen._losses.catalogue import LOSSES
from sparsepen._results.path import Path
from sparsepen._selection.scoring import DESCRIPTIONS, WEIGHT_NAMES, ModelError, named_scores
from sparsepen._utils.typing import Floats, Indices


class NegatedScorer(ModelError):
    """Minus what ``scorer(estimator, X, y)`` gives for each of a fold's models."""

    def __init__(self, scoring: Any, estimator: Any, X: Any) -> None:
        self.scorer, self.estimator = get_scorer(scoring), estimator
        self.X = X.tocsr() if hasattr(type(X), "tocsr") else X
        function = getattr(scoring, "_score_func", scoring)
        name = scoring if isinstance(scoring, str) else getattr(function, "__name__", "score")
        self.__name__ = f"minus {name}"

    def __call__(self, path: Path, test: Dataset, rows: Indices, eta: Floats) -> Floats:
        """See `ModelError`."""
        X = _safe_indexing(self.X, rows)
        y, weights = self.estimator._decode(test.y[rows], test.sample_weight[rows])
        weighted = {} if np.allclose(weights, weights[0], 1e-12, 0) else {"sample_weight": weights}
        if weighted and not _takes_weights(self.scorer):
            raise TypeError("the rows have weights, so scoring must accept sample_weight")
        model, errors = copy(self.estimator), np.empty(len(path))
        for k, fit in enumerate(path):
            model._adopt(fit)._held_out = X, eta[:, k]
            errors[k] = -self.scorer(model, X, y, **weighted)
        if np.isnan(errors).any():
            raise ValueError(
                f"scoring gave NaN on a fold of {len(rows)} test rows; use larger or stratified "
                "folds, or another score"
            )
        return errors


def as_error(scoring: Any, estimator: Any, X: Any, family: Loss) -> Any:
    """Turn an estimator's `scoring` into that of `cross_validate`."""
    if isinstance(scoring, str):
        if scoring not in {*named_scores(family), *DESCRIPTIONS, *get_scorer_names()}:
            raise ValueError(
                f"scoring must be one of {', '.join(map(repr, family.scores))}, or of "
                f"sklearn.metrics.get_scorer_names(), got {scoring!r}"
            )
        # The package's own errors are far quicker, but would count class weights.
        is_own = (
            scoring in named_scores(family) and getattr(estimator, "class_weight", None) is None
        )
        # A deviance of the other kind of estimator stands for this one's own.
        is_own |= any(
            scoring == loss.deviance_scorer and loss.predicts_classes != family.predicts_classes
            for loss in LOSSES.values()
        )
        is_scorer = not is_own and scoring in get_scorer_names()
    else:
        is_scorer = hasattr(scoring, "_score_func") or _takes_estimator(scoring)
    return NegatedScorer(scoring, estimator, X) if is_scorer else scoring


def _takes_weights(scorer: Any) -> bool:
    parameters = inspect.signature(getattr(scorer, "_score_func", scorer)).parameters.values()
    return any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters)


def _takes_estimator(function: Any) -> bool:
    """Tell ``(estimator, X, y)`` from ``(y_true, y_pred, weights)``, which only names can do."""
    try:
        first, second, third = [x.lower() for x in inspect.signature(function).parameters][:3]
    except (TypeError, ValueError):
        return False
    if third in WEIGHT_NAMES:
        return False
    return first in ("estimator", "est", "model", "clf") or second.startswith("x")

"""scikit-learn's scorers, as errors for `cross_validate`."""

import inspect
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer, get_scorer_names, roc_auc_score
from sklearn.utils import _safe_indexing

from sparsepen._data.dataset import Dataset
from sparsepen._data.inputs.survival import in_either_form
from sparsepen._data.matrices.convert import stays_in_place
from sparsepen._data.matrices.stored import is_stored
from sparsepen._losses.catalogue import FAMILIES
from sparsepen._losses.family import Family
from sparsepen._results.path import Path
from sparsepen._selection.scoring import DESCRIPTIONS, WEIGHT_NAMES, ModelError, named_scores
from sparsepen._utils.typing import Floats, Indices


class NegatedScorer(ModelError):
    """Minus what ``scorer(estimator, X, y)`` gives for each of a fold's models."""

    def __init__(self, scoring: Any, estimator: Any, X: Any) -> None:
        self.scorer, self.estimator = get_scorer(scoring), estimator
        # scikit-learn's scorers only pass X to the model, but the user's own may read it.
        is_read = is_stored(X) and not hasattr(self.scorer, "_score_func")
        is_spared = stays_in_place(X) and not is_read
        self.X = None if is_spared else X.tocsr() if hasattr(type(X), "tocsr") else X
        function = getattr(scoring, "_score_func", scoring)
        name = scoring if isinstance(scoring, str) else getattr(function, "__name__", "score")
        self.__name__ = f"minus {name}"

    def __call__(self, path: Path, test: Dataset, rows: Indices, eta: Floats) -> Floats:
        if self.X is None:  # the model knows this stand-in, so a file is not read again
            X = np.broadcast_to(np.nan, (len(rows), test.n_features))
        else:
            X = self.X[rows] if stays_in_place(self.X) else _safe_indexing(self.X, rows)
        family = path._context.family
        y, weights = self.estimator._decode(test.y[rows], test.sample_weight[rows], family)
        weighted = {} if np.allclose(weights, weights[0], 1e-12, 0) else {"sample_weight": weights}
        if weighted and not _takes_weights(self.scorer):
            raise TypeError("the rows have weights, so scoring must accept sample_weight")
        model, errors = copy(self.estimator), np.empty(len(path))
        scorer = self.scorer
        if eta.ndim == 3 and path.classes is not None and _reads_every_class(scorer):
            if "labels" in _parameters(scorer) and scorer._score_func is not roc_auc_score:
                scorer = copy(scorer)
                scorer._kwargs = {"labels": model.classes_} | scorer._kwargs
            elif (is_present := np.isin(model.classes_, y)).sum() > 1:
                # A class that no test row has cannot be ranked against the others.
                model.classes_, eta = model.classes_[is_present], eta[..., is_present]
                eta = eta[..., 1] - eta[..., 0] if is_present.sum() == 2 else eta
        for k, fit in enumerate(path):
            model._adopt(fit)._held_out = X, eta[:, k]
            errors[k] = -in_either_form(lambda y: scorer(model, X, y, **weighted), y)
        if np.isnan(errors).any():
            raise ValueError(
                f"scoring gave NaN on a fold of {len(rows)} test rows; use larger or stratified "
                "folds, or another score"
            )
        return errors


def as_error(scoring: Any, estimator: Any, X: Any, family: Family) -> Any:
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
            for loss in FAMILIES.values()
        )
        is_scorer = not is_own and scoring in get_scorer_names()
    else:
        is_scorer = hasattr(scoring, "_score_func") or _takes_estimator(scoring)
    return NegatedScorer(scoring, estimator, X) if is_scorer else scoring


def _parameters(scorer: Any) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(getattr(scorer, "_score_func", scorer)).parameters


def _reads_every_class(scorer: Any) -> bool:
    """Whether a scorer takes a column for each class, and expects each among the test rows."""
    return getattr(scorer, "_response_method", "predict") != "predict"


def _takes_weights(scorer: Any) -> bool:
    parameters = _parameters(scorer).values()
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

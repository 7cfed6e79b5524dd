"""Logistic and multinomial classifiers."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from sparsepen._data.inputs.arrays import indexed_like
from sparsepen._data.inputs.labels import as_items
from sparsepen._data.inputs.vectors import row_weights
from sparsepen._losses.binomial import Binomial
from sparsepen._losses.family import Family
from sparsepen._losses.multinomial import Multinomial
from sparsepen._penalties.base import Penalty
from sparsepen._results.fit import Fit
from sparsepen._solvers.options import Options
from sparsepen._utils.typing import Floats
from sparsepen.estimators._base import (
    N_FOLDS,
    AtOneLambda,
    CrossValidated,
    Predictor,
    ScoredByMetric,
)
from sparsepen.estimators._inputs import read_labels


class Classifier(ScoredByMetric, ClassifierMixin, Predictor):
    """Models the log odds of the second of two sorted labels, or the softmax of more."""

    _metric = staticmethod(accuracy_score)
    # For models that were pickled before these were parameters.
    class_weight: Any = None
    joint: bool = Multinomial.joint

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict the log odds of ``classes_[1]``, or each of K > 2 classes' linear predictor.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n,) or (n, K)
        """
        return self.linear_predictor(X, offset)

    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n, K)
        """
        return np.exp(self.predict_log_proba(X, offset))

    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict the log of each class's probability, even where that rounds to 0 or 1.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n, K)
        """
        eta = self.decision_function(X, offset)
        if eta.ndim == 2:
            return log_softmax(eta, axis=1)
        return -np.logaddexp(0, np.column_stack([eta, -eta]))

    def predict(self, X: Any, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Predict the more probable label.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n,)
        """
        eta = self.decision_function(X, offset)
        return self.classes_[eta.argmax(axis=1) if eta.ndim == 2 else (eta > 0).astype(np.intp)]

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, Any, Family]:
        labels = read_labels(y)
        try:
            self.classes_, encoded = np.unique(labels, return_inverse=True)
        except TypeError as error:
            raise TypeError(f"y mixes labels of types that cannot be sorted: {error}") from None
        if len(self.classes_) != 2:  # any two values are labels, even fractions
            check_classification_targets(labels)
        if len(self.classes_) < 2:
            found = f"only one class ({self.classes_[0]})" if len(labels) else "no labels"
            raise ValueError(f"y has {found}, and two are needed")
        self._class_weights = np.ones(len(self.classes_))
        if self.class_weight is not None:
            weights = row_weights(1.0 if sample_weight is None else sample_weight, len(labels))
            self._class_weights = self._weigh_classes(labels, np.bincount(encoded, weights))
            sample_weight = indexed_like(weights * self._class_weights[encoded], sample_weight)
        several = Multinomial(self.joint)
        if len(self.classes_) > 2:
            return indexed_like(labels, y), sample_weight, several
        classes = as_items(self.classes_)
        # `fit_` keeps only labels that a saved file can hold.
        if classes == (0, 1) or not all(isinstance(x, str | int | float) for x in classes):
            return indexed_like(encoded, y), sample_weight, Binomial()
        return indexed_like(labels, y), sample_weight, Binomial(classes)

    def _weigh_classes(self, labels: NDArray[Any], totals: NDArray[Any]) -> Floats:
        if self.class_weight == "balanced":
            return totals.mean() / np.where(totals > 0, totals, 1)
        weights = compute_class_weight(self.class_weight, classes=self.classes_, y=labels)
        if not (np.isfinite(weights) & (weights > 0)).all():
            raise ValueError(f"class_weight must be positive and finite, got {self.class_weight}")
        return weights

    def _decode(self, y: Floats, weights: Floats, family: Family) -> tuple[Any, Floats]:
        encoded = y.astype(np.intp)
        return self.classes_[encoded], weights / self._class_weights[encoded]

    def _adopt(self, model: Fit) -> Self:
        super()._adopt(model)
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(model.intercept)
        return self


class SparseClassifier(Classifier, AtOneLambda):
    """Penalised logistic regression at one lambda, which for over two labels is multinomial.

    Parameters
    ----------
    penalty : Penalty, optional
        By default ``MCP()``. The logistic loss curves at most a quarter as much as least squares,
        so it takes ``MCP(12)`` to be as mild as ``MCP(3)`` is there.
    lam : float, default 0.05
        The strength. `SparseClassifierCV` chooses it.
    method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `sparsepen.fit_path`.
    feature_groups, group_norm, missing, smooth, n_jobs
        As for `sparsepen.fit_path`.
    joint : bool, default True
        With over two classes, whether they share their features. See `sparsepen.Multinomial`.
    class_weight : dict or "balanced", optional
        Multiplies each row's weight by that of its label. "balanced" gives every class the
        same total weight.

    Attributes
    ----------
    classes_ : ndarray of shape (K,)
    coef_ : ndarray of shape (1, p) for two classes, and otherwise (K, p)
        See `SparseRegressor` for a frame's factors.
    intercept_ : ndarray of shape (1,) or (K,)
    fit_, n_iter_, n_features_in_, feature_names_in_
        As for `SparseRegressor`.
    """

    def __init__(
        self,
        penalty: Penalty | None = None,
        lam: float = 0.05,
        *,
        method: str = Options.method,
        penalty_factor: ArrayLike | None = None,
        feature_groups: Any = None,
        group_norm: int = Options.group_norm,
        missing: str = Options.missing,
        smooth: Any = False,
        l1_ratio: float = Options.l1_ratio,
        bounds: Any = None,
        fit_intercept: bool = Options.fit_intercept,
        standardize: bool = Options.standardize,
        tol: float = Options.tol,
        max_iter: int = Options.max_iter,
        n_jobs: int | None = None,
        class_weight: dict[Any, float] | str | None = None,
        joint: bool = Multinomial.joint,
    ) -> None:
        self._store(locals())


class SparseClassifierCV(Classifier, CrossValidated):
    """Penalised logistic or multinomial regression, tuned by stratified cross-validation.

    Parameters
    ----------
    penalty, cv, rule, scoring, stop_early, random_state, n_jobs
        As for `SparseRegressorCV`.
    lambdas, n_lambdas, lambda_min_ratio, max_support
        As for `sparsepen.fit_path`.
    method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `sparsepen.fit_path`.
    feature_groups, group_norm, missing, smooth, joint
        As for `SparseClassifier`.
    class_weight : dict or "balanced", optional
        As for `SparseClassifier`. It counts in the package's own errors, and as is usual in
        scikit-learn, not in that library's scorers.

    Attributes
    ----------
    lam_, penalty_, cv_
        As for `SparseRegressorCV`.
    classes_, coef_, intercept_, fit_, n_iter_, n_features_in_, feature_names_in_
        As for `SparseClassifier`.
    """

    def __init__(
        self,
        penalty: Penalty | Sequence[Penalty] | None = None,
        *,
        cv: Any = N_FOLDS,
        rule: str = "best",
        scoring: Any = None,
        stop_early: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        lambdas: ArrayLike | None = None,
        n_lambdas: int = Options.n_lambdas,
        lambda_min_ratio: float | None = None,
        max_support: int | None = None,
        method: str = Options.method,
        penalty_factor: ArrayLike | None = None,
        feature_groups: Any = None,
        group_norm: int = Options.group_norm,
        missing: str = Options.missing,
        smooth: Any = False,
        l1_ratio: float = Options.l1_ratio,
        bounds: Any = None,
        fit_intercept: bool = Options.fit_intercept,
        standardize: bool = Options.standardize,
        tol: float = Options.tol,
        max_iter: int = Options.max_iter,
        class_weight: dict[Any, float] | str | None = None,
        joint: bool = Multinomial.joint,
    ) -> None:
        self._store(locals())

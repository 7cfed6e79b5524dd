"""Logistic classifiers for two classes."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from sparsepen._penalties.base import Penalty
from sparsepen._results.fit import Fit
from sparsepen._utils.typing import Floats
from sparsepen.estimators._base import AtOneLambda, CrossValidated, SparseEstimator


class Classifier(ClassifierMixin, SparseEstimator):
    """Models the log odds of the second of two sorted labels."""

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict the log odds of ``classes_[1]``.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._linear_predictor(X, offset)

    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n, 2)
        """
        eta = self.decision_function(X, offset)
        return self.fit_._context.response(np.column_stack([-eta, eta]))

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
        second = self.decision_function(X, offset) > 0
        return self.classes_[second.astype(np.intp)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, str]:
        if len(np.unique(y)) != 2:  # any two values are labels, even fractions
            check_classification_targets(y)
        self.classes_, encoded = np.unique(y, return_inverse=True)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(self.classes_)} classes: "
                "wrap this estimator in sklearn.multiclass.OneVsRestClassifier."
            )
        if len(self.classes_) < 2:
            raise ValueError(f"y has only one class ({self.classes_[0]}), and two are needed")
        return encoded, "binomial"

    def _adopt(self, model: Fit) -> Self:
        super()._adopt(model)
        self.coef_, self.intercept_ = model.coef[None], np.array([model.intercept])
        return self


class SparseClassifier(Classifier, AtOneLambda):
    """Penalised logistic regression at one lambda, for any two labels.

    Parameters
    ----------
    penalty : Penalty, optional
        By default ``MCP()``. The logistic loss curves at most a quarter as much as least squares,
        so it takes ``MCP(12)`` to be as mild as ``MCP(3)`` is there.
    lam : float, default 0.05
        The strength. `SparseClassifierCV` chooses it.
    method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `sparsepen.fit_path`.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
    coef_ : ndarray of shape (1, p)
    intercept_ : ndarray of shape (1,)
    fit_, n_iter_, n_features_in_, feature_names_in_
        As for `SparseRegressor`.
    """

    def __init__(
        self,
        penalty: Penalty | None = None,
        lam: float = 0.05,
        *,
        method: str = "cd",
        penalty_factor: ArrayLike | None = None,
        l1_ratio: float = 1.0,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-3,
        max_iter: int = 1000,
    ) -> None:
        self._store(locals())


class SparseClassifierCV(Classifier, CrossValidated):
    """Penalised logistic regression, tuned by stratified cross-validation.

    Parameters
    ----------
    penalty, cv, rule, scoring, random_state, n_jobs
        As for `SparseRegressorCV`.
    lambdas, n_lambdas, lambda_min_ratio, max_support
        As for `sparsepen.fit_path`.
    method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `sparsepen.fit_path`.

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
        cv: Any = 5,
        rule: str = "best",
        scoring: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        lambdas: ArrayLike | None = None,
        n_lambdas: int = 100,
        lambda_min_ratio: float | None = None,
        max_support: int | None = None,
        method: str = "cd",
        penalty_factor: ArrayLike | None = None,
        l1_ratio: float = 1.0,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-3,
        max_iter: int = 1000,
    ) -> None:
        self._store(locals())

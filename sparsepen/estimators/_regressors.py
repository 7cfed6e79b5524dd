"""Least-squares and Poisson regressors."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from sparsepen._penalties.base import Penalty
from sparsepen._utils.scalars import check_choice
from sparsepen._utils.typing import Floats
from sparsepen.estimators._base import AtOneLambda, CrossValidated, SparseEstimator


class Regressor(RegressorMixin, SparseEstimator):
    """Predicts a mean."""

    family: str

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict the mean response.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n,)
        """
        eta = self._linear_predictor(X, offset)
        return self.fit_._context.response(eta)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family == "poisson"
        return tags

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, str]:
        return y, check_choice(self.family, "family", ("gaussian", "poisson"))


class SparseRegressor(Regressor, AtOneLambda):
    """Penalised regression at one lambda.

    Parameters
    ----------
    penalty : Penalty, optional
        By default ``MCP()``. Its parameters can be searched as ``penalty__gamma`` and so on.
    lam : float, default 0.1
        The strength, in the units of y. `SparseRegressorCV` chooses it.
    family : {"gaussian", "poisson"}, default "gaussian"
    method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `sparsepen.fit_path`.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
    intercept_ : float
    fit_ : sparsepen.Fit
        The model, with its residual and summary.
    n_iter_, n_features_in_, feature_names_in_
        As usual in scikit-learn.
    """

    def __init__(
        self,
        penalty: Penalty | None = None,
        lam: float = 0.1,
        *,
        family: str = "gaussian",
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


class SparseRegressorCV(Regressor, CrossValidated):
    """Penalised regression, with lambda and optionally the penalty chosen by cross-validation.

    Parameters
    ----------
    penalty : Penalty or sequence of Penalty, optional
        By default ``MCP()``.
    cv : int, splitter or (train, test) pairs, default 5
    rule : {"best", "one_se"}, default "best"
        Which of the two chosen models to keep.
    scoring, random_state, n_jobs
        As for `sparsepen.cross_validate`.
    lambdas, n_lambdas, lambda_min_ratio, max_support
        As for `sparsepen.fit_path`.
    family, method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `SparseRegressor`.

    Attributes
    ----------
    lam_, penalty_
        What was chosen.
    cv_ : sparsepen.CrossValidation
    coef_, intercept_, fit_, n_iter_, n_features_in_, feature_names_in_
        As for `SparseRegressor`.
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
        family: str = "gaussian",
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

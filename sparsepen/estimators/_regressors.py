"""Least-squares, Poisson and Huber regressors."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from sparsepen._losses.catalogue import FAMILIES, check_family
from sparsepen._losses.family import Family
from sparsepen._losses.loss import Loss
from sparsepen._penalties.base import Penalty
from sparsepen._solvers.options import Options
from sparsepen._utils.typing import Floats
from sparsepen.estimators._base import (
    N_FOLDS,
    AtOneLambda,
    CrossValidated,
    Predictor,
    ScoredByMetric,
)


class Regressor(ScoredByMetric, RegressorMixin, Predictor):
    """Predicts a mean."""

    family: Any
    _metric = staticmethod(r2_score)

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict the mean response.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n,), or (n, K) for K responses
        """
        eta = self.linear_predictor(X, offset)
        return self.fit_._context.response(eta)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        loss = FAMILIES.get(self.family) if isinstance(self.family, str) else self.family
        tags.target_tags.positive_only = getattr(loss, "needs_nonnegative_y", False)
        tags.target_tags.multi_output = getattr(loss, "is_quadratic", False)
        return tags

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, Any, Family]:
        family = check_family(self.family)
        if family.predicts_classes:
            raise ValueError(f"family={self.family!r} models classes; use SparseClassifier")
        if not family.has_intercept:
            raise ValueError(f"family={self.family!r} models survival times; use SparseCox")
        return y, sample_weight, family


class SparseRegressor(Regressor, AtOneLambda):
    """Penalised regression at one lambda.

    Parameters
    ----------
    penalty : Penalty, optional
        By default ``MCP()``. Its parameters can be searched as ``penalty__gamma`` and so on.
    lam : float, default 0.1
        The strength, in the units of y. `SparseRegressorCV` chooses it.
    family : str, a family or a sparsepen.Loss, default "gaussian"
        Any of `sparsepen.fit_path`'s for amounts or counts.
    method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `sparsepen.fit_path`.
    feature_groups, group_norm, missing, smooth, n_jobs
        As for `sparsepen.fit_path`.

    Attributes
    ----------
    coef_ : ndarray of shape (p,), or (K, p) for K responses
        One entry for each column of X. A factor's is the standard deviation of its effect over
        the training rows, which has no sign. So is that of a column whose spline is in use, or
        whose gaps alone are. ``fit_.coef`` has every feature's coefficient.
    intercept_ : float, or ndarray of shape (K,)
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
        family: str | Family | Loss = Options.family,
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
    ) -> None:
        self._store(locals())


class SparseRegressorCV(Regressor, CrossValidated):
    """Penalised regression, with lambda and optionally the penalty chosen by cross-validation.

    Parameters
    ----------
    penalty : Penalty or sequence of Penalty, optional
        By default ``MCP()``.
    cv : int, splitter, (train, test) pairs or None, default 5
        As for `sparsepen.cross_validate`. None is scikit-learn's default, five unshuffled folds.
    rule : {"best", "one_se"}, default "best"
        Which of the two chosen models to keep.
    scoring : str or callable, optional
        Any of scikit-learn's scorers or their names, or as for `sparsepen.cross_validate`. In
        `cv_` lower is always better, so a scorer's values are negated there.
    stop_early, random_state, n_jobs
        As for `sparsepen.cross_validate`.
    lambdas, n_lambdas, lambda_min_ratio, max_support
        As for `sparsepen.fit_path`.
    family, method, penalty_factor, l1_ratio, bounds, fit_intercept, standardize, tol, max_iter
        As for `SparseRegressor`.
    feature_groups, group_norm, missing, smooth
        As for `sparsepen.fit_path`.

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
        family: str | Family | Loss = Options.family,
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
    ) -> None:
        self._store(locals())

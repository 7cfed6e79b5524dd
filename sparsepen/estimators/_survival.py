"""Cox regression."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from sparsepen._data.inputs.vectors import row_weights
from sparsepen._data.new_rows import index_of
from sparsepen._losses.concordance import concordance
from sparsepen._losses.cox import Cox
from sparsepen._losses.family import Family
from sparsepen._penalties.base import Penalty
from sparsepen._results.survival import Curves
from sparsepen._solvers.options import Options
from sparsepen._utils.typing import Floats
from sparsepen.estimators._base import N_FOLDS, AtOneLambda, CrossValidated, Predictor
from sparsepen.estimators._steps import step_functions


class SurvivalModel(Predictor):
    """Predicts a relative risk."""

    ties: str
    _family: Family  # while fitting: the loss, with the rows' strata

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict the risk relative to a row at the training means. Higher risks fail sooner.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n,)
        """
        eta = self.linear_predictor(X, offset)
        return self.fit_._context.response(eta - self._model._reference)

    decision_function = Predictor.linear_predictor  # the name that a Pipeline passes on

    @property
    def unique_times_(self) -> Floats:
        """The distinct times of the training events, rising."""
        check_is_fitted(self)
        return np.asarray(self.fit_.event_times)

    def predict_survival(
        self,
        X: Any,
        times: ArrayLike | None = None,
        strata: Any = None,
        offset: ArrayLike | None = None,
    ) -> Floats:
        """Predict each row's chance of outliving each time, by default each of `unique_times_`.

        Parameters
        ----------
        X, times, strata, offset
            As for `sparsepen.Fit.survival`.

        Returns
        -------
        ndarray of shape (n, T)
        """
        return self._curves(X, strata, offset).at(times)

    def predict_median(self, X: Any, strata: Any = None, offset: ArrayLike | None = None) -> Floats:
        """Predict each row's median survival time.

        Parameters
        ----------
        X, strata, offset
            As for `sparsepen.Fit.median_survival`.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._curves(X, strata, offset).median()

    def predict_survival_function(
        self, X: Any, return_array: bool = False, *, strata: Any = None, offset: Any = None
    ) -> NDArray[Any]:
        """Predict each row's survival curve, in the form that scikit-survival expects.

        Parameters
        ----------
        X, strata, offset
            As for `sparsepen.Fit.survival`.
        return_array : bool, default False
            Whether to give the values at `unique_times_` in place of functions.

        Returns
        -------
        ndarray of shape (n,) or (n, T)
            Functions of time, which have their steps as the attributes ``x`` and ``y``.
        """
        values = self._curves(X, strata, offset).at(None)
        return values if return_array else step_functions(self.unique_times_, values, 1.0)

    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False, *, strata: Any = None, offset: Any = None
    ) -> NDArray[Any]:
        """Predict minus the log of each row's survival curve.

        Parameters
        ----------
        X, return_array, strata, offset
            As for `predict_survival_function`.

        Returns
        -------
        ndarray of shape (n,) or (n, T)
        """
        values = self._curves(X, strata, offset).hazard(None)
        return values if return_array else step_functions(self.unique_times_, values, 0.0)

    def _curves(self, X: Any, strata: Any, offset: Any) -> Curves:
        eta = self.linear_predictor(X, offset)
        return Curves.of(self.fit_._baseline, self.fit_._context, X, eta, strata)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> float:
        """Return Harrell's concordance: 1 if risks order the events, and 0.5 by chance.

        Parameters
        ----------
        X, y, sample_weight, offset
            As for `fit`.
        strata : array_like of shape (n,), optional
            Only rows of one stratum are compared. By default all are.

        Returns
        -------
        float
        """
        eta, index = self.linear_predictor(X, offset), index_of(X)
        y, family = Cox().with_strata(strata).read_response(self._mended(y), len(eta), index)
        weights = row_weights(1.0 if sample_weight is None else sample_weight, len(eta), index)
        (score,) = concordance(family.spells(y), eta[:, None], weights)
        if np.isnan(score):
            raise ValueError("y has no event that another row outlives, and so no concordance")
        return float(score)

    def _mended(self, y: Any) -> Any:
        return y

    @contextmanager
    def _stratified(self, strata: Any) -> Iterator[None]:
        self._family = Cox(self.ties).with_strata(strata)
        try:
            yield
        finally:
            del self._family

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, Any, Family]:
        return y, sample_weight, self._family


class SparseCox(SurvivalModel, AtOneLambda):
    """Penalised Cox regression at one lambda. Its `score` is the concordance.

    Parameters
    ----------
    penalty : Penalty, optional
        By default ``MCP()``. Its parameters can be searched as ``penalty__gamma`` and so on.
    lam : float, default 0.1
        The strength. `SparseCoxCV` chooses it.
    ties : {"efron", "breslow"}, default "efron"
        As for `sparsepen.Cox`.
    method, penalty_factor, feature_groups, l1_ratio, bounds, standardize, tol, max_iter
        As for `sparsepen.fit_path`.
    group_norm, missing, smooth
        As for `sparsepen.fit_path`.

    Attributes
    ----------
    coef_, intercept_, fit_, n_iter_, n_features_in_, feature_names_in_
        As for `SparseRegressor`. The intercept is 0.
    """

    def __init__(
        self,
        penalty: Penalty | None = None,
        lam: float = 0.1,
        *,
        ties: str = Cox.ties,
        method: str = Options.method,
        penalty_factor: ArrayLike | None = None,
        feature_groups: Any = None,
        group_norm: int = Options.group_norm,
        missing: str = Options.missing,
        smooth: Any = False,
        l1_ratio: float = Options.l1_ratio,
        bounds: Any = None,
        standardize: bool = Options.standardize,
        tol: float = Options.tol,
        max_iter: int = Options.max_iter,
    ) -> None:
        self._store(locals())

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X, y, sample_weight, offset, strata
            As for `sparsepen.fit_path` with the family `sparsepen.Cox`.

        Returns
        -------
        self
        """
        with self._stratified(strata):
            return super().fit(X, y, sample_weight, offset)


class CrossValidatedCox(SurvivalModel, CrossValidated):
    """Takes strata."""

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Cross-validate, and keep the chosen model as fitted to all the data.

        Parameters
        ----------
        X, y, sample_weight, groups, offset, strata
            As for `sparsepen.cross_validate` with the family `sparsepen.Cox`.
        **params
            Metadata that the splitter requests, if scikit-learn's routing is enabled.

        Returns
        -------
        self
        """
        with self._stratified(strata):
            return super().fit(X, y, sample_weight, groups, offset, **params)


class SparseCoxCV(CrossValidatedCox):
    """Penalised Cox regression, with lambda and optionally the penalty chosen by cross-validation.

    Parameters
    ----------
    penalty, cv, rule, stop_early, random_state, n_jobs
        As for `SparseRegressorCV`. A number of folds, or `StratifiedKFold`, stratifies by event.
    lambdas, n_lambdas, lambda_min_ratio, max_support
        As for `sparsepen.fit_path`.
    scoring : str or callable, optional
        "deviance" (the default), "concordance", a function ``(estimator, X, y)`` for which higher
        is better, or a function as for `sparsepen.cross_validate`.
    ties, method, penalty_factor, feature_groups, l1_ratio, bounds, standardize, tol, max_iter
        As for `SparseCox`.
    group_norm, missing, smooth
        As for `sparsepen.fit_path`.

    Attributes
    ----------
    lam_, penalty_, cv_, coef_, intercept_, fit_, n_iter_, n_features_in_, feature_names_in_
        As for `SparseRegressorCV`.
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
        ties: str = Cox.ties,
        method: str = Options.method,
        penalty_factor: ArrayLike | None = None,
        feature_groups: Any = None,
        group_norm: int = Options.group_norm,
        missing: str = Options.missing,
        smooth: Any = False,
        l1_ratio: float = Options.l1_ratio,
        bounds: Any = None,
        standardize: bool = Options.standardize,
        tol: float = Options.tol,
        max_iter: int = Options.max_iter,
    ) -> None:
        self._store(locals())

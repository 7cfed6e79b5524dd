"""What the estimators share: parameters, input, and the two ways of fitting."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import exceptions, get_config
from sklearn.base import BaseEstimator, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from sparsepen._data.dask.chunks import in_memory
from sparsepen._data.inputs.arrays import frame_columns
from sparsepen._data.new_rows import require_every_column
from sparsepen._losses.family import Family
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalty
from sparsepen._results.fit import Fit
from sparsepen._selection.cross_validation import cross_validate
from sparsepen._selection.folds import is_splitter
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.api import DEFAULT_PENALTY, fit
from sparsepen._tuning.columns import check_as_is
from sparsepen._utils import warnings
from sparsepen._utils.scalars import check_choice
from sparsepen._utils.typing import Floats
from sparsepen.estimators._coefficients import by_column, by_feature
from sparsepen.estimators._inputs import (
    check_new_data,
    check_training_data,
    parse_numerals,
    ready_for_columns,
    record_columns,
    rows_to_score,
)
from sparsepen.estimators._scoring import as_error

PREFIX = "penalty__"
IN_ENCODING = ("class_weight", "joint", "ties")  # parameters that become weights or the loss
N_FOLDS = 5  # scikit-learn's default


class ConvergenceWarning(warnings.ConvergenceWarning, exceptions.ConvergenceWarning):
    """The estimators' warning, which a filter for either package's catches."""


class SparseEstimator(BaseEstimator):
    """A linear model whose parameters are the options of `fit` or `cross_validate`."""

    penalty: Any
    fit_: Fit
    # For models that were pickled before these were parameters.
    feature_groups: Any = None
    group_norm: int = Options.group_norm
    n_jobs: int | None = None
    missing: str = Options.missing
    smooth: Any = False
    # While a scorer judges a fold's model: its test rows, and their linear predictor. That
    # includes the offset, which a scorer cannot pass to `predict`.
    _held_out: tuple[Any, Floats] | None = None

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters, with the penalty's as ``penalty__gamma`` and so on if `deep`."""
        params = super().get_params(deep)
        if deep and isinstance(penalty := self._penalty, Penalty):
            params |= {PREFIX + name: getattr(penalty, name) for name in penalty._parameters}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Setting one of the penalty's replaces the penalty by a changed copy."""
        nested = {
            k.removeprefix(PREFIX): params.pop(k) for k in list(params) if k.startswith(PREFIX)
        }
        super().set_params(**params)
        if nested:
            changed = check_penalty(self._penalty).replace(**nested)
            self.penalty = self.penalty if changed == self._penalty else changed
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.input_tags.allow_nan = self.missing == "impute"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    @property
    def _penalty(self) -> Any:
        return DEFAULT_PENALTY if self.penalty is None else self.penalty

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep the constructor's arguments unchanged, as scikit-learn requires."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, Any, Family]:
        """Return y and the weights as the functions take them, and the loss."""
        raise NotImplementedError

    def _decode(self, y: Floats, weights: Floats, family: Family) -> tuple[Any, Floats]:
        """Undo `_encode`, and the reading of y by this loss."""
        return family.as_given(y), weights

    def _adopt(self, model: Fit) -> Self:
        self.fit_, self.n_iter_ = model, model.n_iter
        self.coef_: Any = by_column(model)
        self.intercept_: Any = model.intercept
        return self

    def _problem(self, X: Any, y: Any, sample_weight: Any, min_rows: int) -> dict[str, Any]:
        """The arguments for `fit` or `cross_validate`."""
        check_training_data(self, X, y, min_rows)
        y, sample_weight, family = self._encode(y, sample_weight)
        options = self.get_params(deep=False)
        for name in IN_ENCODING:
            options.pop(name, None)
        X = parse_numerals(X, as_is=check_as_is(options.get("as_is", ())))
        given = {"X": X, "y": y, "sample_weight": sample_weight, "family": family}
        return options | given | {"penalty": self._penalty}


class Predictor(SparseEstimator):
    """Predicts from a linear model."""

    def linear_predictor(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """Predict on the scale of the link: log odds, or the log of a mean count or of a hazard.

        Parameters
        ----------
        X, offset
            As for `sparsepen.Fit.predict`.

        Returns
        -------
        ndarray of shape (n,), or (n, K) for K responses or over two classes
        """
        check_is_fitted(self)
        if self._held_out is not None and X is self._held_out[0] and offset is None:
            return self._held_out[1].copy()
        X, offset = in_memory(X, offset=offset)
        check_new_data(self, X)
        model = ready_for_columns(self._model, X, hasattr(self, "feature_names_in_"))
        if (names := frame_columns(X)) is not None:
            require_every_column(names, model._context)
        return model.linear_predictor(parse_numerals(X, model), offset=offset)

    @property
    def _model(self) -> Fit:
        """`fit_` with `coef_` and `intercept_`, which scikit-learn's users may have edited."""
        shape = self.fit_._context.output_shape
        coef = by_feature(np.reshape(self.coef_, (*shape, -1)), self.fit_)
        return replace(self.fit_, coef=coef, intercept=np.reshape(self.intercept_, shape))


class ScoredByMetric:
    """Scores predictions by one of scikit-learn's metrics."""

    predict: Any
    _metric: Any

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Return a regressor's R squared, or a classifier's accuracy.

        Parameters
        ----------
        X, y, sample_weight, offset
            As for `fit`.

        Returns
        -------
        float
        """
        X, y, sample_weight, offset = rows_to_score(X, y, sample_weight, offset)
        return float(self._metric(y, self.predict(X, offset), sample_weight=sample_weight))


class AtOneLambda(SparseEstimator):
    """Fits at the given lambda."""

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X, y, sample_weight, offset
            As for `sparsepen.fit_path`.

        Returns
        -------
        self
        """
        X, y, sample_weight, offset = in_memory(X, y=y, sample_weight=sample_weight, offset=offset)
        with warnings.convergence_warnings_as(ConvergenceWarning):
            model = fit(**self._problem(X, y, sample_weight, min_rows=1), offset=offset)
        record_columns(self, X)
        return self._adopt(model)


class CrossValidated(SparseEstimator):
    """Chooses lambda by cross-validation."""

    cv: Any
    stop_early = False  # for models that were pickled before this was a parameter

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Cross-validate, and keep the chosen model as fitted to all the data.

        Parameters
        ----------
        X, y, sample_weight, groups, offset
            As for `sparsepen.cross_validate`.
        **params
            Metadata that the splitter requests, if scikit-learn's routing is enabled.

        Returns
        -------
        self
        """
        X, y, sample_weight, groups, offset = in_memory(
            X, y=y, sample_weight=sample_weight, groups=groups, offset=offset
        )
        problem = self._problem(X, y, sample_weight, min_rows=2)
        record_columns(self, X)
        problem["scoring"] = as_error(problem["scoring"], self, X, problem["family"])
        problem["cv"], groups = self._folds(X, problem["y"], groups, params)
        with warnings.convergence_warnings_as(ConvergenceWarning):
            model = self._choose(problem | {"groups": groups, "offset": offset})
        self.lam_, self.penalty_ = model.lam, model.penalty
        return self._adopt(model)

    def _choose(self, problem: dict[str, Any]) -> Fit:
        """The model to keep. Its evidence becomes `cv_`."""
        rule = check_choice(problem.pop("rule"), "rule", ("best", "one_se"))
        self.cv_: Any = cross_validate(**problem)
        return getattr(self.cv_, rule)

    def get_metadata_routing(self) -> Any:
        """Say where metadata goes: a splitter gets what it requests, such as `groups`.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRouter
        """
        own = self._get_metadata_request()
        router = MetadataRouter(owner=type(self).__name__)
        if not is_splitter(self.cv):
            return router.add_self_request(own)
        if own.fit.requests.get("groups") is None:  # then it is the splitter's to ask for
            own.fit.requests.pop("groups", None)
        mapping = MethodMapping().add(caller="fit", callee="split")
        return router.add_self_request(own).add(splitter=self.cv, method_mapping=mapping)

    def _folds(self, X: Any, y: Any, groups: Any, params: dict[str, Any]) -> tuple[Any, Any]:
        """The `cv` and `groups` for `cross_validate`."""
        is_routed = get_config()["enable_metadata_routing"] and is_splitter(self.cv)
        if params and not is_routed:
            raise TypeError(
                f"fit() has no argument {min(params)!r}. Metadata for a splitter needs "
                "sklearn.set_config(enable_metadata_routing=True)"
            )
        if is_routed and params:
            given = params if groups is None else params | {"groups": groups}
            routed = process_routing(self, "fit", **given).splitter.split
            if routed.keys() <= {"groups"}:
                return self.cv, routed.get("groups")
            return list(self.cv.split(X, y, **routed)), None
        if self.cv is not None:
            return self.cv, groups
        # scikit-learn's default splitters would ignore the groups.
        default = check_cv(None, y, classifier=is_classifier(self)) if groups is None else N_FOLDS
        return default, groups

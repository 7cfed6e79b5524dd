"""What the estimators share: parameters, input, and the two ways of fitting."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from sparsepen._data.matrices.base import Matrix
from sparsepen._data.matrices.convert import as_matrix
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.catalogue import check_penalty
from sparsepen._results.fit import Fit
from sparsepen._selection.cross_validation import cross_validate
from sparsepen._solvers.path.api import DEFAULT_PENALTY, fit
from sparsepen._utils.scalars import check_choice
from sparsepen._utils.typing import Floats

# The package finds NaN within its own first pass over X, and says where it is.
CHECKS = {"accept_sparse": True, "ensure_all_finite": False}
PREFIX = "penalty__"


class SparseEstimator(BaseEstimator):
    """A linear model whose parameters are the options of `fit` or `cross_validate`."""

    penalty: Any
    fit_: Fit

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
        tags.input_tags.sparse = True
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

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, str]:
        """Return y as numbers, and the family."""
        raise NotImplementedError

    def _adopt(self, model: Fit) -> Self:
        self.fit_, self.n_iter_ = model, model.n_iter
        self.coef_: Any = model.coef
        self.intercept_: Any = model.intercept
        return self

    def _problem(self, X: Any, y: Any, sample_weight: Any, **checks: Any) -> dict[str, Any]:
        """The arguments for `fit` or `cross_validate`."""
        X, y = validate_data(self, X, y, **CHECKS, **checks)
        matrix: Matrix = as_matrix(X)
        matrix.names = getattr(self, "feature_names_in_", None)
        y, family = self._encode(y, sample_weight)
        given = {"X": matrix, "y": y, "sample_weight": sample_weight, "family": family}
        return self.get_params(deep=False) | given | {"penalty": self._penalty}

    def _linear_predictor(self, X: Any, offset: ArrayLike | None) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **CHECKS)
        # From coef_ and intercept_, which scikit-learn's users may have edited.
        coef, intercept = np.ravel(self.coef_), np.ravel(self.intercept_)
        support, context = np.flatnonzero(coef), self.fit_._context
        return context.linear_predictor(X, support, coef[support, None], intercept, offset)[:, 0]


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
        return self._adopt(fit(**self._problem(X, y, sample_weight), offset=offset))


class CrossValidated(SparseEstimator):
    """Chooses lambda by cross-validation."""

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Cross-validate, and keep the chosen model as fitted to all the data.

        Parameters
        ----------
        X, y, sample_weight, groups, offset
            As for `sparsepen.cross_validate`.

        Returns
        -------
        self
        """
        problem = self._problem(X, y, sample_weight, ensure_min_samples=2)
        rule = check_choice(problem.pop("rule"), "rule", ("best", "one_se"))
        self.cv_ = cross_validate(**problem, groups=groups, offset=offset)
        model = getattr(self.cv_, rule)
        self.lam_, self.penalty_ = model.lam, model.penalty
        return self._adopt(model)

"""`tune` as estimators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._data.inputs.vectors import row_labels
from sparsepen._losses.cox import Cox
from sparsepen._losses.family import Family
from sparsepen._losses.loss import Loss
from sparsepen._losses.multinomial import Multinomial
from sparsepen._penalties.base import Penalty
from sparsepen._results.fit import Fit
from sparsepen._solvers.options import Options
from sparsepen._tuning.api import tune
from sparsepen._tuning.notes import Notes
from sparsepen._tuning.outcome import SHIFTED, with_events
from sparsepen.estimators._base import CrossValidated
from sparsepen.estimators._classifiers import Classifier
from sparsepen.estimators._regressors import Regressor
from sparsepen.estimators._survival import CrossValidatedCox


class Tuned(CrossValidated):
    """Chooses the penalty, any splines and lambda."""

    @property
    def _penalty(self) -> Any:
        return self.penalty

    def _choose(self, problem: dict[str, Any]) -> Fit:
        if isinstance(problem["y"], str):
            raise TypeError("y must be the outcome's values; only sparsepen.tune takes its name")
        if not hasattr(problem["y"], "toarray"):
            row_labels(problem["y"], "y")  # scikit-learn's estimators refuse a missing y
        model = tune(**problem)
        self.cv_ = model.cv
        return model


class TunedRegressor(Regressor, Tuned):
    """Regression on a table as it comes, by `sparsepen.tune`.

    Parameters
    ----------
    penalty, smooth, missing, as_is, stop_early
        As for `sparsepen.tune`.
    cv, scoring, random_state, n_jobs
        As for `SparseRegressorCV`, with ten folds by default.
    max_support, penalty_factor, feature_groups
        As for `sparsepen.fit_path`.
    family
        As for `SparseRegressor`. It is never guessed.

    Attributes
    ----------
    fit_ : sparsepen.TunedFit
    cv_ : sparsepen.Tuning
    lam_, penalty_, coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
        As for `SparseRegressorCV`.
    """

    def __init__(
        self,
        penalty: Penalty | Sequence[Penalty] | None = None,
        *,
        smooth: Any = None,
        missing: str = "impute",
        as_is: str | Sequence[str] = (),
        cv: Any = 10,
        scoring: Any = None,
        stop_early: bool = True,
        random_state: Any = None,
        n_jobs: int | None = None,
        max_support: int | None = None,
        penalty_factor: ArrayLike | None = None,
        feature_groups: Any = None,
        family: str | Family | Loss = Options.family,
    ) -> None:
        self._store(locals())


class TunedClassifier(Classifier, Tuned):
    """Logistic or multinomial regression on a table as it comes, by `sparsepen.tune`.

    Parameters
    ----------
    penalty, smooth, missing, as_is, cv, scoring, stop_early, random_state, n_jobs
        As for `TunedRegressor`.
    max_support, penalty_factor, feature_groups
        As for `sparsepen.fit_path`.
    class_weight, joint
        As for `SparseClassifierCV`.

    Attributes
    ----------
    fit_, cv_, lam_, penalty_
        As for `TunedRegressor`.
    classes_, coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
        As for `SparseClassifier`.
    """

    def __init__(
        self,
        penalty: Penalty | Sequence[Penalty] | None = None,
        *,
        smooth: Any = None,
        missing: str = "impute",
        as_is: str | Sequence[str] = (),
        cv: Any = 10,
        scoring: Any = None,
        stop_early: bool = True,
        random_state: Any = None,
        n_jobs: int | None = None,
        max_support: int | None = None,
        penalty_factor: ArrayLike | None = None,
        feature_groups: Any = None,
        class_weight: dict[Any, float] | str | None = None,
        joint: bool = Multinomial.joint,
    ) -> None:
        self._store(locals())

    def _encode(self, y: Any, sample_weight: Any) -> tuple[Any, Any, Family]:
        """A named y stays as it is, so that `tune` can recognise a copy of it in X."""
        labels, sample_weight, family = super()._encode(y, sample_weight)
        is_kept = hasattr(y, "name") and np.array_equal(labels, y)
        return y if is_kept else labels, sample_weight, family


class TunedCox(CrossValidatedCox, Tuned):
    """Cox regression on a table as it comes, by `sparsepen.tune`.

    Parameters
    ----------
    penalty, smooth, missing, as_is, cv, stop_early, random_state, n_jobs
        As for `TunedRegressor`.
    max_support, penalty_factor, feature_groups
        As for `sparsepen.fit_path`.
    scoring, ties
        As for `SparseCoxCV`.

    Attributes
    ----------
    fit_, cv_, lam_, penalty_, coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
        As for `TunedRegressor`.
    """

    def __init__(
        self,
        penalty: Penalty | Sequence[Penalty] | None = None,
        *,
        smooth: Any = None,
        missing: str = "impute",
        as_is: str | Sequence[str] = (),
        cv: Any = 10,
        scoring: Any = None,
        stop_early: bool = True,
        random_state: Any = None,
        n_jobs: int | None = None,
        max_support: int | None = None,
        penalty_factor: ArrayLike | None = None,
        feature_groups: Any = None,
        ties: str = Cox.ties,
    ) -> None:
        self._store(locals())

    def _mended(self, y: Any) -> Any:
        notes = getattr(self.fit_, "notes", ())  # a fold's model has none, and its y is mended
        return with_events(y, Notes(), any(SHIFTED in x for x in notes)) if np.ndim(y) == 2 else y

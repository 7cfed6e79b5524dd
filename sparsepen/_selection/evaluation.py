"""The work of one fold: fit its training rows, and score its test rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.moments import Moments
from sparsepen._data.reading import Data
from sparsepen._penalties.base import Penalty
from sparsepen._results.path import Path
from sparsepen._selection.scoring import ModelError, Scorer
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.problem import PathProblem
from sparsepen._utils.typing import Floats, Mask


class Outcome(NamedTuple):
    """A fold's (K, L) figures."""

    error: Floats
    standard_error: Floats  # over its test rows, or NaN
    converged: Mask


@dataclass(frozen=True)
class FoldTask:
    """Everything that a fold needs, in a form that can be sent to another process.

    Rows are left out by giving them no weight, so X is not copied. Moments are merged.
    """

    train: Dataset | list[Moments]
    test: Dataset | list[Moments]
    penalties: tuple[Penalty, ...]
    options: Options
    scorer: Scorer
    is_tall: bool

    def __call__(self) -> Outcome:
        """Fit and score."""
        train, test = self._whole(self.train), self._whole(self.test)
        paths = PathProblem(train, self.penalties, self.options).solve()
        errors, spreads = zip(*(self._score(path, train, test) for path in paths), strict=True)
        converged = np.array([path.converged for path in paths])
        return Outcome(np.array(errors), np.array(spreads), converged)

    def _whole(self, part: Dataset | list[Moments]) -> Data:
        if isinstance(part, Dataset):
            return part
        merged = Moments().merge(*part)
        merged._is_tall = self.is_tall
        return merged

    def _score(self, path: Path, train: Data, test: Data) -> tuple[Floats, Floats]:
        features, coef = path._compact()
        if (encoding := path._context.encoding) is not None:
            features, coef = encoding.with_unseen_levels(features, coef)
        if isinstance(test, Moments):
            return _squared_error(test, features, coef.T, path.intercept), np.full(
                len(path), np.nan
            )
        rule, family, weights = self.scorer.rule, self.scorer.family, test.sample_weight
        is_joint = isinstance(rule, str) and rule in family.fold_scores
        trained = train.sample_weight if is_joint and isinstance(train, Dataset) else 0 * weights
        rows = np.flatnonzero(weights + trained)
        eta = test.matrix.times(features, coef.reshape(len(features), path.intercept.size), rows)
        eta = eta.reshape(len(rows), *path.intercept.shape) + path.intercept
        if test.offset is not None:
            eta += test.offset[rows, None]
        if is_joint:
            errors = family.score_fold(str(rule), test.y[rows], eta, trained[rows], weights[rows])
            return errors, np.full(len(path), np.nan)
        if isinstance(self.scorer.rule, ModelError):
            return self.scorer.rule(path, test, rows, eta), np.full(len(path), np.nan)
        return self.scorer(test.y[rows], eta, test.sample_weight[rows])


def _squared_error(test: Moments, features: np.ndarray, coef: Floats, intercept: Floats) -> Floats:
    """The variance of the residual plus the square of its mean."""
    columns = np.append(features, test.n_features)
    contrast = np.column_stack([-coef, np.ones(len(coef))])
    covariance = test._covariance.take(columns, axis=0).take(columns, axis=1)
    variance = np.einsum("kj,kj->k", contrast @ covariance, contrast)
    bias = (contrast @ test._origin[columns] - intercept) + contrast @ test._remainder[columns]
    return np.maximum(variance, 0) + bias**2

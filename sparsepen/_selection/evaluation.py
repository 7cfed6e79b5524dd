"""The work of one fold: fit its training rows, and score its test rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design
from sparsepen._data.moments import Moments
from sparsepen._data.reading import Data
from sparsepen._penalties.base import Penalty
from sparsepen._results.path import Path
from sparsepen._selection.predictions import FoldPredictions
from sparsepen._selection.scoring import ModelError, Scorer
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.run import PathRun
from sparsepen._utils.typing import Floats, Indices, Mask


class Outcome(NamedTuple):
    """A fold's (K, L) figures, or those of every fold along a further, first axis."""

    error: Floats
    standard_error: Floats  # over its test rows, or NaN
    converged: Mask
    predictions: Any = None  # a FoldPredictions, if they are kept

    @classmethod
    def stack(cls, folds: list["Outcome"]) -> "Outcome":
        """Gather the folds' figures."""
        return cls(*map(np.array, zip(*folds, strict=True)))

    @classmethod
    def join(cls, stages: list["Outcome"], order: Indices) -> "Outcome":
        """Join every fold's figures for some lambdas to those for others, and reorder them."""
        *figures, predictions = zip(*stages, strict=True)
        error, spread, converged = (np.concatenate(x, axis=2)[..., order] for x in figures)
        by_fold = [FoldPredictions.join(x, order) for x in zip(*predictions, strict=True)]
        return cls(error, spread, converged, by_fold)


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

    def __call__(self, whole: Design | None) -> Outcome:
        """Fit and score. See `Design.whole`."""
        run = self.start()
        run.design.whole = whole if run.is_convex else None
        run.begin()
        run.advance_to_end()
        return self.finish(run)

    def start(self) -> PathRun:
        """Fit the null model to the training rows."""
        run = PathRun(self._whole(self.train), self.penalties, self.options)
        run.fit_null()
        return run

    def finish(self, run: PathRun, floor: float = 0.0, ceiling: float = np.inf) -> Outcome:
        """Score the models whose lambdas are in [floor, ceiling)."""
        is_brief = not isinstance(self.scorer.rule, ModelError)
        paths = run.finish(False, run.grid.between(floor, ceiling), is_brief)
        converged = np.array([path.converged for path in paths])
        scores = self._score(paths, run.data, self._whole(self.test))
        errors, spreads = (values.reshape(converged.shape) for values in scores)
        return Outcome(errors, spreads, converged, self._predict(paths))

    def _predict(self, paths: list[Path]) -> FoldPredictions | None:
        test = self.test
        if not (self.scorer.keeps_predictions and isinstance(test, Dataset) and test.n_samples):
            return None
        rows = np.flatnonzero(test.sample_weight)
        means = [
            x._context.response(_linear_predictor(x, test, rows) - x._reference) for x in paths
        ]
        return FoldPredictions(rows, np.stack(means, axis=1))

    def _whole(self, part: Dataset | list[Moments]) -> Data:
        if isinstance(part, Dataset):
            return part
        merged = Moments().merge(*part)
        merged._is_tall = self.is_tall
        return merged

    def _score(self, paths: list[Path], train: Data, test: Data) -> tuple[Floats, Floats]:
        """The errors of one path after another, and their standard errors."""
        unknown = np.full(sum(map(len, paths)), np.nan)
        if test.n_samples == 0:
            return unknown, unknown
        if isinstance(test, Moments):
            return np.concatenate([_squared_error(path, test) for path in paths]), unknown
        rule, family, weights = self.scorer.rule, self.scorer.family, test.sample_weight
        is_joint = isinstance(rule, str) and rule in family.fold_scores
        trained = train.sample_weight if is_joint and isinstance(train, Dataset) else 0 * weights
        rows = np.flatnonzero(weights + trained)
        y, etas = test.y[rows], (_linear_predictor(path, test, rows) for path in paths)
        if is_joint:
            eta = np.hstack(list(etas))
            return family.score_fold(str(rule), y, eta, trained[rows], weights[rows]), unknown
        pairs = zip(paths, etas, strict=True)
        if isinstance(rule, ModelError):
            return np.concatenate([rule(path, test, rows, eta) for path, eta in pairs]), unknown
        scores = [self.scorer(y, eta - path._reference, weights[rows]) for path, eta in pairs]
        errors, spreads = np.hstack(scores)
        return errors, spreads


def _coefficients(path: Path) -> tuple[Indices, Floats]:
    """`Path._compact`, with the levels that only the test rows have."""
    features, coef = path._compact()
    encoding = path._context.encoding
    return (features, coef) if encoding is None else encoding.with_unseen_levels(features, coef)


def _linear_predictor(path: Path, test: Dataset, rows: Indices) -> Floats:
    features, coef = _coefficients(path)
    eta = test.matrix.times(features, coef.reshape(len(features), path.intercept.size), rows)
    eta = eta.reshape(len(rows), *path.intercept.shape) + path.intercept
    return eta if test.offset is None else eta + test.offset[rows, None]


def _squared_error(path: Path, test: Moments) -> Floats:
    """The variance of the residual plus the square of its mean."""
    (features, coef), intercept = _coefficients(path), path.intercept
    columns = np.append(features, test.n_features)
    contrast = np.column_stack([-coef.T, np.ones(len(path))])
    covariance = test._covariance.take(columns, axis=0).take(columns, axis=1)
    variance = np.einsum("kj,kj->k", contrast @ covariance, contrast)
    bias = (contrast @ test._origin[columns] - intercept) + contrast @ test._remainder[columns]
    return np.maximum(variance, 0) + bias**2

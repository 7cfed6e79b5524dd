"""Dividing data of any kind among folds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepen._data.by_label import distributed_moments_by_label, moments_by_label
from sparsepen._data.dask.lazy import is_distributed
from sparsepen._data.dataset import Dataset
from sparsepen._data.design import prefers_gram
from sparsepen._data.matrices.convert import stays_in_place
from sparsepen._data.moments import Moments
from sparsepen._data.reading import (
    Data,
    check_moments,
    family_of,
    is_moments_list,
    is_reducible,
    read_data,
    require_rows,
)
from sparsepen._losses.family import Family
from sparsepen._selection.distributed_folds import label_chunks
from sparsepen._selection.folds import Folds, fold_units, is_count, make_folds
from sparsepen._selection.pooling import Pool
from sparsepen._selection.scoring import Scorer
from sparsepen._solvers.options import Options
from sparsepen._solvers.working_set.whitening import needs_rows
from sparsepen._utils.typing import Floats

Part = Dataset | list[Moments]

# Rows are summarised by label only while that takes few merges and little memory.
MAX_LABELS = 64
MAX_MOMENT_VALUES = 2**26


@dataclass
class Split:
    """The whole data, and the means to make each fold's two parts.

    With `groups`, the moments of each label, a training set is a merge of some of them. That is
    as cheap as subtracting a fold from the total, and an outlier cannot cancel any digits.
    """

    whole: Data
    folds: Folds
    rows: Dataset | None = None
    groups: list[Moments] | None = None
    scored: Floats | float = 1.0  # 0 for the rows that count in no fold's error

    def parts(self, scorer: Scorer) -> Iterator[tuple[Part, Part]]:
        """Yield each fold's training and test data."""
        # A lone validation set needs its rows for a standard error.
        by_rows = self.rows is not None and (scorer.rule != "mse" or self.folds.has_one_test_set)
        by_rows |= scorer.keeps_predictions
        for train, test in zip(self.folds.train, self.folds.test, strict=True):
            yield (
                self._part(train, self.groups is None),
                self._part(test, by_rows or self.groups is None, self.scored),
            )

    def _part(self, uses: Any, by_rows: bool, shares: Floats | float = 1.0) -> Part:
        if by_rows:
            assert self.rows is not None
            return self.rows.reweighted(uses[self.folds.labels] * shares)
        assert self.groups is not None
        return [self.groups[label] for label in np.arange(len(uses)).repeat(uses)]

    def label_totals(self, values: Floats | float = 1.0) -> Floats:
        """The weighted sum of `values` over each label's rows."""
        if self.rows is None:
            assert self.groups is not None
            return np.array([group.total_weight for group in self.groups])
        assert self.folds.labels is not None
        totals: Any = np.bincount(
            self.folds.labels, self.rows.weights * values, self.folds.n_labels
        )
        return totals

    def pool(self) -> Pool:
        """What averages the folds' errors."""
        return Pool(self.folds, self.label_totals(self.scored))

    def check(self, scorer: Scorer, is_grouped: bool) -> None:
        """Refuse folds that cannot be fitted or scored, with advice that can be followed."""
        train, test = self.folds.train, self.folds.test
        has_weight = self.label_totals() > 0
        for role, uses in ("training", train), ("test", test):
            _require(uses, has_weight, role, "row with weight", "leave such rows out of the folds")
        if self.rows is None:
            return
        for what, amounts in scorer.family.fold_needs(self.rows.y).items():
            present = self.label_totals(amounts) > 0
            count = np.count_nonzero(amounts * self.rows.sample_weight)
            if count == 1:
                advice = (
                    "y has only one, and cross-validation needs two. Choose lambda without "
                    "folds, by fit_path(...).select()"
                )
            elif is_grouped:
                advice = "they must occur in at least two groups, in different folds"
            else:
                advice = "give cv as a number, which stratifies the folds"
            _require(train, present, "training", what, advice)
            if scorer.rule == "auc":
                advice = "AUC needs both classes in each. Use scoring='deviance'"
                if count > 1:
                    limit = "the number of groups that have one" if is_grouped else count
                    advice += f", or give cv as a number no greater than {limit}"
                _require(test, present, "test", what, advice)


def _require(uses: Any, present: Any, role: str, what: str, advice: str) -> None:
    lacking = ~uses[:, present].any(axis=1)
    if lacking.any():
        raise ValueError(f"fold {lacking.argmax()}'s {role} set has no {what}: {advice}")


def split_data(
    X: Any,
    y: Any,
    sample_weight: Any,
    offset: Any,
    cv: Any,
    groups: Any,
    seed: int,
    scorer: Scorer,
    options: Options,
) -> Split:
    """Read the data and draw the folds."""
    family, ready = scorer.family, options.prepare(X, sample_weight)
    if isinstance(X, Moments):
        raise TypeError("cross_validate needs a list with one Moments for each fold")
    if is_moments_list(X):
        check_moments(X, y, sample_weight, offset, family)
        return _split_moments(list(X), cv, groups, scorer)
    if is_distributed(X) and is_reducible(X, y, family):
        return _split_distributed(X, y, sample_weight, offset, cv, groups, seed, scorer)

    data = read_data(ready, y, sample_weight, offset, family)
    assert isinstance(data, Dataset)
    family = family_of(data, family)
    family.bind(data)
    n = len(data.y)
    if groups is None and is_count(cv):
        groups = fold_units(family, data, cv)
    folds = make_folds(
        cv,
        groups,
        seed,
        n,
        data,
        family.fold_strata(data.y),
        np.empty((n, 0)) if is_distributed(X) or stays_in_place(X) else X,
    )
    return split_rows(data, folds, family, options, is_distributed(X))


def split_rows(
    data: Dataset, folds: Folds, family: Family, options: Options, is_lazy: bool = False
) -> Split:
    """Divide rows that have been read, among folds that have been drawn."""
    n_labels = folds.n_labels
    few = n_labels <= min(MAX_LABELS, MAX_MOMENT_VALUES / data.n_features**2)
    few &= not data.matrix.n_covariates  # moments would not know them
    by_moments = family.is_quadratic and few and not is_lazy and prefers_gram(data)
    if not by_moments or needs_rows(data, options):
        return Split(data, folds, data, scored=_scored_rows(family, data, folds))
    assert folds.labels is not None
    by_label = moments_by_label(data, folds.labels, n_labels)
    whole = Moments().merge(*by_label)
    whole._is_tall, whole._variants = data.is_tall, data.matrix.variants
    return Split(whole, folds, data, by_label)


def _scored_rows(family: Family, data: Dataset, folds: Folds) -> Floats | float:
    """Leave out the test rows that every model must get wrong, unless no others remain."""
    is_scored, labels = data.sample_weight > 0, folds.labels
    assert labels is not None
    for train, test in zip(folds.train, folds.test, strict=True):
        learnable = family.learnable(data.y, data.sample_weight * train[labels])
        if learnable is None:
            return 1.0
        is_scored &= learnable | (test[labels] == 0)
    return is_scored.astype(float) if folds.test[:, labels[is_scored]].any() else 1.0


def _split_moments(parts: list[Moments], cv: Any, groups: Any, scorer: Scorer) -> Split:
    _require_mse(scorer, "Moments")
    if len(parts) < 2:
        raise ValueError("cross-validation needs at least 2 Moments, one for each fold")
    if groups is not None or not is_count(cv) or cv not in (10, len(parts)):
        raise ValueError("cv and groups cannot be chosen for Moments: each Moments is one fold")
    if not all(part._knows_y for part in parts):
        raise ValueError("cross-validation needs y_variance; pass it to Moments.from_covariance")
    whole = Moments().merge(*parts)
    parts = [
        part._aligned(whole.feature_names, whole.n_features, whole._variants) for part in parts
    ]
    return Split(whole, Folds.partition(None, len(parts)), None, parts)


def _split_distributed(
    X: Any, y: Any, sample_weight: Any, offset: Any, cv: Any, groups: Any, seed: int, scorer: Scorer
) -> Split:
    _require_mse(scorer, "a tall Dask X")
    labelling = label_chunks(X, cv, groups, seed)
    folds = labelling.folds
    n_labels = folds.n_labels
    if n_labels > MAX_LABELS:
        raise ValueError(
            f"these folds cut a Dask X into {n_labels} kinds of row, and at most {MAX_LABELS} are "
            "supported; use fewer folds, or ones that do not overlap"
        )
    vectors = {"y": y, "sample_weight": sample_weight, "offset": offset} | labelling.vectors
    by_label = distributed_moments_by_label(X, vectors, labelling.label, n_labels)
    return Split(require_rows(Moments().merge(*by_label)), folds, None, by_label)


def _require_mse(scorer: Scorer, source: str) -> None:
    if scorer.rule != "mse":
        raise ValueError(f"scoring must be 'mse' for {source}: other errors need the rows")

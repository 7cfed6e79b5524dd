"""Multinomial regression."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.dataset import Dataset
from sparsepen._data.inputs.labels import as_items, distinct, read_classes
from sparsepen._data.inputs.vectors import row_labels
from sparsepen._kernels.losses.softmax import SoftmaxLoss
from sparsepen._losses.family import Counts, Family
from sparsepen._losses.loss import Loss
from sparsepen._losses.released import ReleasedNames
from sparsepen._utils.scalars import check_flag
from sparsepen._utils.typing import Floats, Mask
from sparsepen._utils.wording import counted

# The probability at which a class without rows starts. Its gradient is then below any tolerance.
ABSENT = 1e-15


@dataclass(frozen=True)
class Softmax(Loss):
    """The negative log-likelihood of numbered classes, which are eta's last axis."""

    n_classes: int

    name = "multinomial"
    _greatest_curvature = 0.5  # the largest eigenvalue that diag(p) - p p' can have

    def indicators(self, y: Floats) -> Floats:
        return (y[..., None] == np.arange(self.n_classes)).astype(float)

    def value(self, y: Floats, eta: Floats) -> Floats:
        eta = eta - eta.max(axis=-1, keepdims=True)
        return np.log(np.exp(eta).sum(axis=-1)) - (self.indicators(y) * eta).sum(axis=-1)

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - self.indicators(y)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return (mean := self.mean(eta)) * (1 - mean)

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(eta - eta.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def _least_value(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        shares = np.bincount(y.astype(np.intp), weights, self.n_classes)
        start = np.log(np.where(shares > 0, shares, ABSENT))
        return start if offset is None else start - weights @ offset

    def _kernel(self, y: Floats, weights: Floats) -> SoftmaxLoss:
        return SoftmaxLoss(self.indicators(y).T.copy(), weights)

    def _recession(self, y: Floats) -> Floats:
        return 2 * self.indicators(y).T - 1


@dataclass(frozen=True)
class Multinomial(Counts, ReleasedNames):
    """The symmetric softmax model of labels, as a `family`.

    Each class has its own coefficients, and the intercepts sum to 0.

    Parameters
    ----------
    joint : bool, default True
        Whether a feature is selected for all classes at once, by a penalty on the norm of its
        coefficients. Otherwise each class selects its own features.
    classes : tuple, optional
        The labels, which are put in sorted order. By default those in y.

    Examples
    --------
    >>> import sparsepen as sp
    >>> X, labels = [[0], [1], [2], [3], [4], [5]], list("ababcc")
    >>> sp.fit(X, labels, sp.L1(), 0.1, family=sp.Multinomial(joint=False)).coef.shape
    (3, 1)
    """

    joint: bool = True
    classes: tuple[Any, ...] | None = None
    # Classes without a row that has weight. They keep their places, but are no parameters.
    _n_absent: int = field(default=0, repr=False, compare=False, kw_only=True)

    predicts_classes = ignores_common_shift = True
    scores = ("deviance", "mse", "mae", "error_rate")
    deviance_scorer = "neg_log_loss"

    def __post_init__(self) -> None:
        check_flag(self.joint, "joint")
        if self.classes is not None:
            labels, _ = distinct(row_labels(self.classes, "classes"))
            object.__setattr__(self, "classes", as_items(labels))

    @property
    def loss(self) -> Softmax:
        return Softmax(self.n_outputs)

    def read_response(self, y: Any, n_rows: int, index: Any) -> tuple[Floats, Family]:
        """Number the classes from 0."""
        found, codes = read_classes(y, n_rows, index)
        if self.classes is None:
            if found.dtype.kind == "f" and len(found) > max(n_rows / 2, 2) and (found % 1).any():
                raise ValueError(
                    f"y looks continuous, with {counted(len(found), 'value')} in "
                    f"{counted(n_rows, 'row')}, but "
                    "family='multinomial' needs labels of classes"
                )
            return codes.astype(float), replace(self, classes=as_items(found))
        places = {label: k for k, label in enumerate(self.classes)}
        if unknown := [label for label in as_items(found) if label not in places]:
            raise ValueError(f"y has the label {unknown[0]!r}, which is not among the classes")
        return np.array([places[label] for label in as_items(found)], float)[codes], self

    def learn(self, data: Dataset) -> Family:
        if len(found := np.unique(self.as_given(data.y[data.sample_weight > 0]))) < 2:
            raise ValueError(
                f"y has only one class ({found[0]}), and family='multinomial' needs at least two"
            )
        return replace(self, _n_absent=self.n_outputs - len(found))

    @property
    def n_free_outputs(self) -> int:
        return super().n_free_outputs - self._n_absent

    @property
    def outputs(self) -> tuple[Any, ...] | None:
        return self.classes

    @property
    def joins_outputs(self) -> bool:
        return self.joint

    @property
    def class_labels(self) -> tuple[Any, ...] | None:
        return self.classes

    def decide(self, eta: Floats) -> NDArray[Any]:
        return self.as_given(eta.argmax(axis=-1))

    def as_given(self, y: Floats) -> NDArray[Any]:
        return np.array(self.classes)[y.astype(np.intp)]

    def as_mean(self, y: Floats) -> Floats:
        return self.loss.indicators(y)

    def row_errors(self, y: Floats, eta: Floats) -> Floats:
        return (eta.argmax(axis=-1) != y).astype(float)

    def fold_strata(self, y: Floats) -> Floats:
        return y

    def learnable(self, y: Floats, train: Floats) -> Mask:
        return np.isin(y, y[train > 0])

    def count_observations(self, total_weight: float, n_rows: int) -> float:
        return max(super().count_observations(total_weight, n_rows), n_rows)

    def report_intercept(self, intercept: Floats) -> Floats:
        return intercept - intercept.mean(axis=1, keepdims=True)

"""A loss summed over the rows of one dataset: what the solvers minimise."""

from typing import NamedTuple

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design
from sparsepen._kernels.losses.base import LossKernel
from sparsepen._losses.baseline import Baseline
from sparsepen._losses.loss import Loss
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices


class Model(NamedTuple):
    """A datafit as the proximal Newton solver takes it. Vectors by row go output by output."""

    kernel: LossKernel
    offset: Floats | None
    fits_intercept: bool
    intercept: Floats  # a start for each output
    origin: Floats  # the part of each intercept that has been taken from the kernel's response


class Datafit:
    """The weighted mean of a loss."""

    sums_over_rows = True  # so that its Hessian in eta is diagonal
    n_events: int | None = None  # the rows with an event, if criteria count those alone

    def __init__(self, loss: Loss, data: Dataset, n_outputs: int = 1) -> None:
        self.loss, self.data, self.n_outputs = loss, data, n_outputs

    def kernel(self) -> LossKernel:
        """The sums over the rows, as a function of eta with any offset. One thread may use it."""
        return self.loss._kernel(self.data.y, self.data.weights)

    def model(self, design: Design) -> Model:
        """All that the proximal Newton solver needs."""
        return self.model_of_rows(design.fit_intercept)

    def model_of_rows(self, fit_intercept: bool) -> Model:
        """The same, without a design."""
        loss, zeros = self.loss, np.zeros(self.n_outputs)
        data = self.data.without_offset() if loss._is_of_residual else self.data
        y, weights, start = data.y, data.weights, zeros
        if fit_intercept:
            start = zeros + loss._null_intercept(y, weights, data.offset)
        if loss._is_of_residual:  # about its centre, a large y costs no digits
            y = np.where(weights > 0, (y - start).T, 0).T
            return Model(loss._kernel(y, weights), None, fit_intercept, start, start)
        offset = None if data.offset is None else data.offset.T.ravel()
        return Model(loss._kernel(y, weights), offset, fit_intercept, start, zeros)

    @property
    def least_loss(self) -> float:
        """The loss of an exact fit."""
        if self.loss._is_of_residual:
            return 0.0
        return float(self.data.weights @ self.loss._least_value(self.data.y))

    @cached_property
    def typical_curvature(self) -> float:
        """One curvature to stand for all rows: a bound, or else the null model's mean."""
        if self.loss._greatest_curvature < np.inf:
            return self.loss._greatest_curvature
        return self.null_curvature

    @cached_property
    def null_curvature(self) -> float:
        """The null model's mean curvature, summed over outputs."""
        model = self.model_of_rows(True)
        eta = (model.intercept - model.origin).repeat(len(self.data.weights))
        eta = eta if model.offset is None else eta + model.offset
        return float(model.kernel.at(eta[None])[2].sum()) or 1.0

    def recession(self) -> Floats | None:
        """See `Loss._recession`."""
        return None if self.loss._is_of_residual else self.loss._recession(self.data.y)

    def baseline(self, features: Indices, coef: Floats) -> Baseline:
        """If there are events, the baseline hazard of each row of coefficients of X."""
        raise NotImplementedError

"""One pass over rows that stay on the workers: the loss and its derivatives at many models."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.matrices.requests import Request
from sparsepen._data.matrices.statistics import Scaling
from sparsepen._data.matrices.tiling import spans
from sparsepen._kernels.losses.base import LossKernel
from sparsepen._losses.datafit import Datafit
from sparsepen._losses.loss import Loss
from sparsepen._utils.typing import Floats, Indices

PIECE, LEAST_PIECE = 2**18, 1024  # values, and rows, that a worker handles at a time
DIFFERENCE = 1e-4  # of the loss's reach: the step whose central difference gives the Hessian
BOUND_SHARE = 0.02  # of a bound's excess that is kept, so that a straight stretch has curvature


class Derivatives(NamedTuple):
    """For B models of K outputs, each with an intercept and then p standardised coefficients."""

    row_gradient: float  # the root mean square of the rows' gradients, at the first model
    losses: Floats  # (B,)
    neg_gradients: Floats  # (B, K (1 + p))
    hessians: Floats  # a square for each model that is given a Hessian


class Models:
    """The models at which a loss is wanted. Only those `with_hessian` get one, as it is costly."""

    def __init__(self, loss: Loss, scaling: Scaling, coef: Floats, with_hessian: Indices) -> None:
        self.loss, self.scaling, self.coef = loss, scaling, coef
        self.with_hessian, self.size = with_hessian, coef[0].size
        self.ends = np.cumsum([1, len(coef), coef.size, len(with_hessian) * self.size**2])

    def sums(self, data: Dataset, block: Any) -> Floats:
        """The weighted sums over some rows, laid end to end. `block` has those rows of X."""
        (count, n_outputs, width), n = self.coef.shape, len(block)
        Z = np.ones((n, width))
        np.subtract(block, self.scaling.origin, out=Z[:, 1:])
        Z[:, 1:] -= self.scaling.remainder
        Z[:, 1:] *= self.scaling.gain
        model = Datafit(self.loss, data, n_outputs).model_of_rows(fit_intercept=False)
        eta = (self.coef.reshape(-1, width) @ Z.T).reshape(count, n_outputs, n)
        if model.offset is not None:
            eta += model.offset.reshape(n_outputs, n)
        losses, residuals, curvatures = model.kernel.at(eta)
        hessians = [
            self._hessian(Z, model.kernel, eta[k], curvatures[k]) for k in self.with_hessian
        ]
        parts = [(residuals[0] ** 2 / data.weights).sum(), losses, residuals.reshape(-1, n) @ Z]
        return data.total_weight * np.concatenate([np.ravel(part) for part in parts + hessians])

    def _hessian(self, Z: Floats, kernel: LossKernel, eta: Floats, diagonal: Floats) -> Floats:
        n_outputs, width = len(eta), Z.shape[1]
        out = np.zeros((n_outputs, width, n_outputs, width))
        if not self.loss._has_constant_curvature:
            # The kernel's diagonal may be only a bound, with which steps would converge slowly.
            step = DIFFERENCE * kernel.reach
            moves = step * np.eye(n_outputs)[:, :, None]
            coupling = (kernel.at(eta - moves)[1] - kernel.at(eta + moves)[1]) / (2 * step)
            exact = np.fmin(np.fmax(coupling.diagonal().T, 0), diagonal)
            diagonal = exact + BOUND_SHARE * (diagonal - exact)
            for j, k in combinations(range(n_outputs), 2):
                out[j, :, k] = out[k, :, j] = (Z.T * coupling[j, k]) @ Z
        for k in range(n_outputs):
            half = Z * np.sqrt(diagonal[k])[:, None]
            out[k, :, k] = half.T @ half
        return out


@dataclass(frozen=True)
class DerivativeRequest(Request):
    """`Derivatives`, from blocks of whole rows."""

    data: Dataset
    models: Models

    def for_rows(self, rows: slice) -> tuple[Floats, Floats, Floats | None]:
        data = self.data
        return data.y[rows], data.weights[rows], None if data.offset is None else data.offset[rows]

    def for_columns(self, columns: slice) -> Models:
        return self.models

    @staticmethod
    def on_block(block: Any, by_row: Any, by_column: Models) -> Floats:
        (y, weights, offset), models = by_row, by_column
        counted, total = np.flatnonzero(weights), np.zeros(models.ends[-1])
        height = max(PIECE // max(models.size, models.coef[..., 0].size), LEAST_PIECE)
        with np.errstate(all="ignore"):  # the solver drops a model whose loss overflows
            for part in spans(len(counted), height) if len(counted) else ():
                rows = counted[part]
                data = Dataset(
                    block, y[rows], weights[rows], offset if offset is None else offset[rows]
                )
                total += models.sums(data, block.array[rows])
        return total

    def read(self, answer: Floats) -> Derivatives:
        """Cut up the answer."""
        size = self.models.size
        square, losses, gradients, hessians = np.split(answer, self.models.ends[:-1])
        return Derivatives(
            float(np.sqrt(square[0])),
            losses,
            gradients.reshape(-1, size),
            hessians.reshape(-1, size, size),
        )

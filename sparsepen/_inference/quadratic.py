"""The least-squares problem that has a likelihood's gradient and Hessian at a fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import RowDesign
from sparsepen._data.matrices.tiling import COPIED_VALUES, spans
from sparsepen._data.reading import Data
from sparsepen._inference.nodewise import LEAST_RESIDUAL, MAX_GRAM, ZERO_EIGENVALUE
from sparsepen._kernels.losses.base import LossKernel
from sparsepen._losses.loss import Loss
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats

# A row's curvature counts as at least this share of the mean, so that its working response stays
# finite.
LEAST_CURVATURE = 1e-12


class Quadratic(NamedTuple):
    """`curvature` times the mean squares of `data` stands in for the mean loss."""

    data: Data
    curvature: float
    fit_intercept: bool


def reweighted_rows(data: Dataset, loss: Loss, eta: Floats, fit_intercept: bool) -> Quadratic:
    """For a sum over rows, each row keeps its place, with its curvature as a weight."""
    curvature = loss.curvature(data.y, eta)
    curvature = np.maximum(curvature, LEAST_CURVATURE * (data.weights @ curvature))
    working = replace(data, learnt=None, y=eta - loss.gradient(data.y, eta) / curvature)
    rows = working.without_offset().reweighted(curvature)
    return Quadratic(rows, float(data.weights @ curvature), fit_intercept)


def factored_hessian(data: Dataset, kernel: LossKernel, eta: Floats, coef: Floats) -> Quadratic:
    """For any Hessian H in eta, new rows R with R'R = X'HX, from the smaller of H and X'HX."""
    (n, p), design = data.matrix.shape, RowDesign(replace(data, offset=None), True, True)
    if min(n, p) > MAX_GRAM:
        raise ValueError(
            f"intervals for this family need at most {MAX_GRAM:,} rows or at most {MAX_GRAM:,} "
            f"columns, but X has {n:,} and {p:,}"
        )
    every = np.arange(p)

    def products(vectors: Floats) -> Floats:  # with the standardised columns
        checkpoint()
        return design.exact_gradients(every, vectors / np.where(data.weights, data.weights, np.inf))

    if n <= p:
        _, residual, _, hessian = kernel.expand(eta, np.eye(n))
        root, response = _root(hessian, residual)
        rows = products(root)
    else:
        hessian = np.empty((p, p))
        for part in spans(p, max(COPIED_VALUES // n, 1)):
            columns = design.columns(every[part]).combine(np.eye(len(every[part])))
            _, residual, _, curved = kernel.expand(eta, np.ascontiguousarray(columns))
            hessian[part] = products(curved)
        rows, response = _root(hessian, products(residual[None])[0])
    # Only rounding is left of a column that is constant within every risk set.
    usual_length = np.sqrt(kernel.at(eta[None])[2].sum())
    rows *= design.spread * (np.linalg.norm(rows, axis=0) > LEAST_RESIDUAL * usual_length)
    return Quadratic(Dataset.check(rows, rows @ coef + response), len(rows), False)


def _root(hessian: Floats, neg_gradient: Floats) -> tuple[Floats, Floats]:
    """R and v for which R'R is the Hessian, and R'v is minus the gradient."""
    values, vectors = np.linalg.eigh(hessian)
    is_kept = values > ZERO_EIGENVALUE * values[-1]
    roots = np.sqrt(np.where(is_kept, values, 0))
    return roots[:, None] * vectors.T, neg_gradient @ vectors / np.where(is_kept, roots, np.inf)

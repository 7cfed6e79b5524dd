"""The top of the path: the model without penalised features, and the lambda that ends it."""

import numpy as np

from sparsepen._kernels.kkt import entry
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.piecewise import L1
from sparsepen._solvers.inner.base import InnerSolver
from sparsepen._utils.typing import Indices

# Gradients below this share of their largest possible size are rounding error.
NEGLIGIBLE = 1e-9
LAST_DIGITS = 2e-14  # the share of a value that a few operations may have spoilt, with a margin


class Start:
    """Fits the unpenalised features in `solver`, and finds the others' gradients.

    Attributes
    ----------
    neg_gradients : ndarray
        Each feature's gradient, with 0 for those that are not penalised or cannot enter.
    top_gradient : float
        The size of the gradients before any feature is fitted. It is positive.
    """

    def __init__(self, solver: InnerSolver) -> None:
        working_set = solver.working_set
        self.parameters = working_set.parameters
        neg_gradients = solver.null_gradients * self.parameters.eligible
        noise = NEGLIGIBLE * solver.row_gradient * np.sqrt(self.parameters.norms)
        # Gradients that are all rounding error set no scale that a fit could be solved to.
        least = 1e3 * noise if (np.abs(neg_gradients) > noise).any() else noise / NEGLIGIBLE
        self.top_gradient = float(np.maximum(np.abs(neg_gradients), least).max()) or 1.0
        free = self.parameters.unpenalised()
        if len(free):
            if not working_set.is_complete:
                solver.follow(working_set.admit(free))
            # An enormous lambda holds the penalised features at 0.
            tolerance = max(1e-11 * self.top_gradient, self._rounding(free) * solver.row_gradient)
            point = np.array([[1e200, 0.0, tolerance / solver.tol]])
            neg_gradients = solver.gradients(solver.solve(L1(), point)) * self.parameters.eligible
            neg_gradients[free] = 0
        neg_gradients[np.abs(neg_gradients) <= noise] = 0
        self.neg_gradients = neg_gradients

    def _rounding(self, free: Indices) -> float:
        """The part of these blocks' gradients that may come from the last digits of X.

        Aiming below it would fit the rounding errors by which collinear columns differ.
        """
        blocks = self.parameters.blocks
        design = blocks.design
        own = np.isin(blocks.block_of(np.arange(design.n_features)), free)
        errors = LAST_DIGITS * np.abs(design.centre * design.scaling.gain)
        return float(np.minimum(errors, NEGLIGIBLE * design.lengths)[own].max(initial=0))

    def first_lambda(self, penalties: tuple[Penalty, ...], l1_ratio: float) -> float:
        """The least lambda at which no penalised feature is in the model."""
        parameters = self.parameters
        if l1_ratio == 0:
            # A ridge never gives zeros, so start where it shrinks about a thousandfold.
            norms = parameters.norms[parameters.eligible]
            return 1e3 * float(norms.mean()) if len(norms) else 1.0
        if parameters.is_uniform and parameters.bounds is None:
            candidates = np.abs(self.neg_gradients).argmax(axis=0, keepdims=True)
            candidates = candidates[self.neg_gradients[candidates] != 0]
        else:
            candidates = np.flatnonzero(self.neg_gradients)
        if len(candidates) == 0:
            return self.top_gradient
        table, neg_gradients = parameters.table(candidates), self.neg_gradients[candidates]
        first = max(
            entry.first_lambda(code, table, neg_gradients, l1_ratio) / multiple
            for code, multiple in (penalty._entry for penalty in penalties)
        )
        return first or self.top_gradient

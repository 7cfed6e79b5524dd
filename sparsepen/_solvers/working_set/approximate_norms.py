"""The `Approximation`s that `GroupedBlocks` make of their gradients' norms."""

from typing import Any

import numpy as np

from sparsepen._data.matrices.tiling import spans
from sparsepen._solvers.working_set.approximate_gradients import EPSILON, ApproximateGradients
from sparsepen._utils.typing import Floats, Indices, Mask, Singles

VECTORS = 64  # residuals whose gradients for every feature are held at once


class ApproximateNorms:
    """An `Approximation` in which every row of residuals is a node."""

    has_finer_bound = False

    def __init__(self, blocks: Any, residuals: Floats) -> None:
        design, count = blocks.design, len(residuals)
        residuals = residuals.reshape(count, blocks.n_outputs, -1)
        self.size = float(np.sqrt(((residuals * residuals) @ design.weights).max())) or 1.0
        self.is_node, self.error = np.ones(count, bool), blocks.gradient_error
        self.values = np.empty((count, len(blocks)))
        for rows in spans(count, max(VECTORS // blocks.n_outputs, 1)):
            unit = residuals[rows].reshape(-1, len(design.weights)) / self.size
            whitened = blocks.from_unit_columns @ design.approximate_gradients(unit).T
            self.values[rows] = blocks.sizes(whitened, blocks.group_widths).reshape(-1, len(blocks))

    def screen(self, blocks: Indices | None = None) -> tuple[Floats, Floats, Floats]:
        return self.values.max(axis=0), self.values.min(axis=0), self.error

    def at_nodes(self, blocks: Indices) -> tuple[Floats, Floats]:
        return self.values[:, blocks], self.error[blocks]

    def beside(self, nodes: Mask) -> Mask:
        return nodes

    def around(self, rows: Mask) -> Mask:
        return rows


class MostlySingle:
    """`ApproximateGradients` for single features, and a few groups' exact norms at its nodes.

    A norm is convex, so on a chord it too is greatest at a node.
    """

    def __init__(self, blocks: Any, residuals: Floats, scales: Floats, needed: float) -> None:
        self.singles = singles = ApproximateGradients(blocks.design, residuals, scales, needed)
        self.size, self.is_node = singles.size, singles.is_node
        self.has_finer_bound = singles.has_finer_bound
        self.beside, self.around = singles.beside, singles.around
        self.feature_of, self.plural = blocks.feature_of, blocks.plural
        whitened = blocks.plural_columns.correlate(singles.nodes * np.sqrt(blocks.design.weights))
        lengths = blocks.lengths[self.plural]
        self.norms = blocks.sizes(whitened.T, blocks.widths(self.plural))[:, 0]
        self.norms /= np.where(lengths > 0, lengths, 1)
        self.error = singles.drift + EPSILON  # for their rounding to single precision

    def screen(self, blocks: Indices | None = None) -> tuple[Any, Any, Any]:
        if blocks is None:
            high, low, error = (x[self.feature_of] for x in self.singles.screen())
            places, groups = self.plural, np.arange(len(self.plural))
        else:
            high, low, error = self.singles.screen(self.feature_of[blocks])
            places, groups = self._find_groups(blocks)
        own = self.norms[:, groups]
        high[places], low[places], error[places] = own.max(axis=0), own.min(axis=0), self.error
        return high, low, error

    def at_nodes(self, blocks: Indices) -> tuple[Singles, Floats]:
        values, error = self.singles.at_nodes(self.feature_of[blocks])
        places, groups = self._find_groups(blocks)
        values[:, places], error[places] = self.norms[:, groups], self.error
        return values, error

    def _find_groups(self, blocks: Indices) -> tuple[Indices, Indices]:
        """Where the groups are among some blocks, and which they are."""
        return np.intersect1d(blocks, self.plural, assume_unique=True, return_indices=True)[1:]

"""Gradients of all features at many residuals, from a pass with a few that stand for them."""

from typing import Any, Protocol

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.matrices.quantised import MOST_ROWS
from sparsepen._kernels.kkt import outline, products
from sparsepen._kernels.kkt.quantised import VECTOR_GROUP
from sparsepen._utils.typing import Floats, Indices, Mask, Singles

# Errors, as shares of the gradient needed to enter: of a chord, and of the basis at each screening.
DRIFT, COARSE, FINE = 0.05, 0.4, 0.14
# From this many features on, a basis for even a few vectors costs less than it saves.
MANY_FEATURES = 8192
EPSILON = float(np.finfo(np.float32).eps)


class Approximation(Protocol):
    """The sizes of all blocks' gradients at some rows of residuals, with bounds on their errors.

    Attributes
    ----------
    size : float
        What the values have been divided by.
    is_node : ndarray
        The rows whose gradients are computed. Each other row is near the chord between those
        either side.
    has_finer_bound : bool
        Whether `screen` is more exact when it is given some blocks.
    """

    size: float
    is_node: Mask
    has_finer_bound: bool

    def screen(self, blocks: Indices | None = None) -> tuple[Any, Any, Floats]:
        """Each block's highest and lowest value, and a bound on their error."""

    def at_nodes(self, blocks: Indices) -> tuple[Any, Floats]:
        """Some blocks' values at the nodes, and the tightest bound on the error at any row."""

    def beside(self, nodes: Mask) -> Mask:
        """The rows that are among some nodes, or on a chord that ends at one."""

    def around(self, rows: Mask) -> Mask:
        """The nodes that are among some rows, or that end their chords."""


class ApproximateGradients:
    """An `Approximation` for columns of norm 1, and the rows of ``scales[:, None] * residuals``.

    A gradient is linear in the residual, so it is extreme at a node of the curve that the rows
    trace. The nodes are written in their principal axes. The leading axes clear most features,
    and only the others are multiplied by the rest. Errors are sized for a gradient of `needed`.
    """

    def __init__(self, design: Design, residuals: Floats, scales: Floats, needed: float) -> None:
        self.design, roots = design, np.sqrt(design.weights)
        self.per_root = np.divide(1, roots, out=np.zeros(len(roots)), where=roots > 0)
        # Shape alone decides, so that every storage of X leads to the same working sets.
        is_wide = design.n_features >= MANY_FEATURES and len(roots) <= MOST_ROWS
        few = VECTOR_GROUP if is_wide else products.N_LANES
        allowed = DRIFT * needed if len(residuals) > few else 0.0
        nodes, self.is_node, drift = outline.interpolation_nodes(residuals, scales, roots, allowed)
        before = self.is_node.cumsum() - 1
        self.ends = np.array([before, before + ~self.is_node])
        # Unit size keeps single precision within its range.
        squares = np.einsum("ki,ki->k", nodes, nodes)
        self.size = float(np.sqrt(squares.max())) or 1.0
        nodes /= self.size
        self.nodes, self.squares, self.drift = nodes, squares / self.size**2, drift / self.size
        self.loadings: Singles | None = None
        self.basis, self.ranks = nodes, [len(nodes)]
        if len(nodes) > few:
            self._find_axes(needed / self.size)
        self.has_finer_bound = len(self.ranks) > 1
        # Only a quantised copy can be read again for some features at little cost.
        first = self.basis if design.quantised is None else self.basis[: self.ranks[0]]
        self.neg_gradients = design.approximate_gradients(first * self.per_root)

    def _find_axes(self, needed: float) -> None:
        nodes = self.nodes
        coordinates, left = outline.low_rank(nodes @ nodes.T, FINE * needed, VECTOR_GROUP)
        if coordinates.size == 0:
            return
        # Pivoting alone takes about a third more vectors than the principal axes of its span.
        coordinates = coordinates @ np.linalg.eigh(coordinates.T @ coordinates)[1][:, ::-1]
        beyond = ((coordinates[:, ::-1] ** 2).cumsum(axis=1) + left[:, None]).max(axis=0)
        counts = (int((beyond > (share * needed) ** 2).sum()) for share in (COARSE, FINE))
        groups = {max(-(-count // VECTOR_GROUP), 1) for count in counts}
        self.ranks = sorted({min(VECTOR_GROUP * count, len(beyond)) for count in groups})
        coordinates = coordinates[:, : self.ranks[-1]]
        basis = coordinates.T @ nodes
        basis /= np.sqrt(np.einsum("ki,ki->k", basis, basis))[:, None]
        self.metric, self.overlaps = basis @ basis.T, nodes @ basis.T
        loadings = np.linalg.solve(self.metric, self.overlaps.T).T
        self.basis, self.loadings = basis, loadings.astype(np.float32)

    def screen(self, blocks: Indices | None = None) -> tuple[Singles, Singles, Floats]:
        if blocks is None:
            return self._extremes(self.neg_gradients[: self.ranks[0]], slice(None))
        neg_gradients, design = self.neg_gradients.take(blocks, axis=1), self.design
        if design.quantised is not None:
            rest = design.approximate_gradients(
                self.basis[len(neg_gradients) :] * self.per_root, blocks
            )
            neg_gradients = np.concatenate([neg_gradients, rest])
        return self._extremes(neg_gradients, blocks)

    def at_nodes(self, blocks: Indices) -> tuple[Singles, Floats]:
        design = self.design
        if self.loadings is None:
            neg_gradients = self.neg_gradients.take(blocks, axis=1)
        elif design.quantised is not None:
            neg_gradients = design.approximate_gradients(self.nodes * self.per_root, blocks)
        else:
            neg_gradients = self.loadings @ self.neg_gradients.take(blocks, axis=1)
            return neg_gradients, self._error(self.loadings, blocks)
        return neg_gradients, self.drift + design.gradient_error[blocks]

    def beside(self, nodes: Mask) -> Mask:
        return nodes[self.ends].any(axis=0)

    def around(self, rows: Mask) -> Mask:
        nodes = np.zeros(len(self.nodes), bool)
        nodes[self.ends[:, rows]] = True
        return nodes

    def _extremes(
        self, neg_gradients: Singles, features: Indices | slice
    ) -> tuple[Singles, Singles, Floats]:
        if self.loadings is None:
            error = self.drift + self.design.gradient_error[features]
            return neg_gradients.max(axis=0), neg_gradients.min(axis=0), error
        loadings = np.ascontiguousarray(self.loadings[:, : len(neg_gradients)])
        high, low = products.extremes(loadings, neg_gradients)
        return high, low, self._error(loadings, features)

    def _error(self, loadings: Singles, features: Indices | slice) -> Floats:
        rank = loadings.shape[1]
        amplification = float(np.abs(loadings).sum(axis=1).max())
        # Each node's squared distance from its sum of basis vectors, and room for cancellation.
        change = loadings @ self.metric[:rank, :rank] - 2 * self.overlaps[:, :rank]
        squares = self.squares + np.einsum("kr,kr->k", loadings, change)
        missed = np.sqrt(
            squares.max() + 1e-15 * (len(self.per_root) + rank) * (1 + amplification) ** 2
        )
        # Each basis vector's gradients are approximate, and so is their sum in single precision.
        fixed = float(missed) + self.drift + amplification * (rank + 2) * EPSILON
        return fixed + amplification * self.design.gradient_error[features]

"""Blocks: the sets of coefficients whose norms are penalised, and so enter and leave together.

This is all that the driver and the KKT check know of groups and of several outputs. A gradient's
*size* is its norm over a block, and keeps its sign where the block is a single coefficient.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.matrices.columns import Columns
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.working_set.approximate_gradients import ApproximateGradients, Approximation
from sparsepen._utils.typing import Floats, Indices, Mask


class Layout(NamedTuple):
    """Where some blocks' coefficients are, with their columns stored block after block."""

    starts: Indices  # of each block's coefficients, and their end
    column_of: Indices  # each coefficient's
    output_of: Indices


class Pool:
    """What the penalty acts on for each of some blocks. By default, that block's own size."""

    def sums(self, sizes: Floats) -> Floats:
        """Its argument for each block, up to the sign."""
        return sizes

    def total(self, values: Floats) -> float:
        """The sum of its values at `sums`, with each counted once."""
        return float(values.sum())


class Blocks(ABC):
    """A partition of the coefficients.

    Attributes
    ----------
    norms : ndarray
        The largest eigenvalue of each block's Gram matrix, or 0 if its columns do not vary.
    lengths : ndarray
        What turns an `Approximation`'s values into the sizes of gradients.
    ranks : ndarray or None
        The number of each block's columns, where that is not always 1.
    """

    n_outputs = 1
    are_scalar = are_pooled = False
    ranks: Indices | None = None
    design: Design
    norms: Floats
    lengths: Floats

    def __len__(self) -> int:
        return len(self.norms)

    @property
    def group_ranks(self) -> Indices:
        """The number of independent columns in each group."""
        return np.ones(len(self), np.intp)

    @abstractmethod
    def from_features(self, values: Floats, name: str) -> Floats:
        """Each block's value, from one for each feature. They must agree within a group."""

    @abstractmethod
    def to_features(self, values: Floats) -> Floats:
        """Each feature's value, from one for each block, with a row for each separate output."""

    @abstractmethod
    def block_of(self, places: Indices) -> Indices:
        """The block of each of some coefficients, numbered as by `standardised`."""

    def check_bounded(self, bounded: Mask) -> None:
        """Refuse bounds on features whose coefficients are not blocks of their own."""
        return

    def pool(self, blocks: Indices) -> Pool:
        """How these blocks share the penalty."""
        return Pool()

    def newcomers(self, blocks: Indices, gradient_ratio: Floats, count: int) -> Indices:
        """About `count` blocks to admit: those of these with the highest gradient ratios."""
        return strongest(blocks, gradient_ratio, count)

    @abstractmethod
    def widths(self, blocks: Indices) -> Indices:
        """The number of columns that each of some blocks is stored as."""

    @abstractmethod
    def columns(self, blocks: Indices) -> Columns:
        """Copy those columns."""

    @abstractmethod
    def layout(self, blocks: Indices) -> Layout:
        """Where their coefficients are."""

    @abstractmethod
    def gradient_sizes(self, neg_gradients: Floats) -> Floats:
        """Every block's, from the gradients of the standardised features, by output."""

    @abstractmethod
    def exact_gradients(self, blocks: Indices, residuals: Floats) -> Floats:
        """Some blocks' gradient sizes at each row of residuals."""

    @abstractmethod
    def approximate(self, residuals: Floats, scales: Floats, needed: float) -> Approximation:
        """The same for all blocks, by one pass. See `ApproximateGradients`."""

    @abstractmethod
    def standardised(self, coef: Floats, blocks: Indices) -> SparseRows:
        """Rows of the blocks' coefficients, as those of features: j of output k is at k p + j."""


class Singletons(Blocks):
    """Each feature's one coefficient."""

    are_scalar = True

    def __init__(self, design: Design) -> None:
        self.design, self.norms, self.lengths = design, design.norms, design.lengths

    def from_features(self, values: Floats, name: str) -> Floats:
        return values

    def to_features(self, values: Floats) -> Floats:
        return values

    def block_of(self, places: Indices) -> Indices:
        return places

    def widths(self, blocks: Indices) -> Indices:
        return np.ones(len(blocks), np.intp)

    def columns(self, blocks: Indices) -> Columns:
        return self.design.working_columns(blocks)

    def layout(self, blocks: Indices) -> Layout:
        starts = np.arange(len(blocks) + 1)
        return Layout(starts, starts[:-1], np.zeros(len(blocks), np.intp))

    def gradient_sizes(self, neg_gradients: Floats) -> Floats:
        return neg_gradients[0]

    def exact_gradients(self, blocks: Indices, residuals: Floats) -> Floats:
        return self.design.exact_gradients(blocks, residuals)

    def approximate(self, residuals: Floats, scales: Floats, needed: float) -> Approximation:
        return ApproximateGradients(self.design, residuals, scales, needed)

    def standardised(self, coef: Floats, blocks: Indices) -> SparseRows:
        return SparseRows.compress(coef, blocks)


def strongest(features: Indices, gradient_ratio: Floats, count: int) -> Indices:
    """At most `count` of the features: those with the highest gradient ratios."""
    if len(features) <= count:
        return features
    return features[np.argpartition(gradient_ratio[features], -count)[-count:]]

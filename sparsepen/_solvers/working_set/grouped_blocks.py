"""Blocks that span a group of features, several outputs, or both."""

from typing import Any

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.frames.encoding import AS_AMOUNTS
from sparsepen._data.inputs.groups import FeatureGroups
from sparsepen._data.matrices.columns import Columns
from sparsepen._results.rows import SparseRows
from sparsepen._solvers.working_set.approximate_gradients import Approximation
from sparsepen._solvers.working_set.approximate_norms import ApproximateNorms, MostlySingle
from sparsepen._solvers.working_set.blocks import Blocks, Layout
from sparsepen._solvers.working_set.whitening import Whitening
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices, Mask

FEW_GROUPS = 0.02  # of all the columns: so few are kept at hand, and checked exactly


class GroupedBlocks(Blocks):
    """One block for each group if the outputs are `joint`, and otherwise one for each output of it.

    Block b is then output ``b // n_groups`` of group ``b % n_groups``. A block's coefficients are
    for its whitened columns, with the outputs of one column together.
    """

    def __init__(
        self, design: Design, groups: FeatureGroups | None, n_outputs: int, joint: bool
    ) -> None:
        self.design, self.groups, self.n_outputs = design, groups, n_outputs
        self.group_of = np.arange(design.n_features) if groups is None else groups.group_of
        self.n_groups = int(self.group_of.max()) + 1
        self.whitening = whitening = Whitening(design, self.group_of, self.n_groups)
        self.depth, self.copies = (n_outputs, 1) if joint else (1, n_outputs)
        self.norms = np.tile(whitening.norms, self.copies)
        self.ranks = np.tile(whitening.ranks, self.copies)
        self.lengths, self.group_widths = np.ones(len(self.norms)), np.diff(whitening.starts)
        is_single = np.bincount(self.group_of) == 1
        (self.plural,) = (~is_single).nonzero()
        n_grouped = design.n_features - is_single.sum()
        self.is_mostly_single = n_outputs == 1 and n_grouped <= FEW_GROUPS * design.n_features
        if self.is_mostly_single:
            self.lengths, self.feature_of = np.sqrt(self.norms), np.empty(self.n_groups, np.intp)
            self.feature_of[self.group_of] = np.arange(design.n_features)

    @property
    def group_ranks(self) -> Indices:
        return self.group_widths - self.whitening.has_spare_column

    def from_features(self, values: Floats, name: str) -> Floats:
        if values.ndim == 2:  # a row for each separate output
            return np.ravel([self.from_features(row, name)[: self.n_groups] for row in values])
        by_group = values if self.groups is None else self.groups.by_group(values, name)
        return np.tile(by_group, self.copies)

    def to_features(self, values: Floats) -> Floats:
        by_output = values.reshape(self.copies, -1)[:, self.group_of]
        return by_output[0] if self.copies == 1 else by_output

    def block_of(self, places: Indices) -> Indices:
        outputs, features = np.divmod(places, self.design.n_features)
        return outputs % self.copies * self.n_groups + self.group_of[features]

    def check_bounded(self, bounded: Mask) -> None:
        if bounded.any() and self.depth > 1:
            raise ValueError("bounds cannot be used where several outputs share their features")
        if (bounded := bounded & (np.bincount(self.group_of)[self.group_of] > 1)).any():
            assert self.groups is not None
            label = self.groups.labels[self.group_of[bounded.argmax()]]
            advice = f". {AS_AMOUNTS}" * (self.design.encoding is not None)
            raise ValueError(
                f"bounds cannot be used on the group {label!r}, which has several columns; "
                f"give its columns infinite bounds{advice}"
            )

    def widths(self, blocks: Indices) -> Indices:
        return self.group_widths[blocks % self.n_groups]

    def columns(self, blocks: Indices) -> Columns:
        features, basis = self._basis(blocks % self.n_groups)
        return self.design.columns(features).transform(basis)

    def layout(self, blocks: Indices) -> Layout:
        widths = self.widths(blocks)
        column_of, output_of = np.divmod(np.arange(widths.sum() * self.depth), self.depth)
        output_of += (blocks // self.n_groups).repeat(widths * self.depth)
        return Layout(np.append(0, widths.cumsum() * self.depth), column_of, output_of)

    def gradient_sizes(self, neg_gradients: Floats) -> Floats:
        return self.sizes(self.whitening.matrix.T @ neg_gradients.T, self.group_widths)[0].ravel()

    def exact_gradients(self, blocks: Indices, residuals: Floats) -> Floats:
        groups, places = np.unique(blocks % self.n_groups, return_inverse=True)
        features, basis = self._basis(groups)
        by_output = residuals.reshape(len(residuals) * self.n_outputs, -1)
        whitened = basis.T @ self.design.exact_gradients(features, by_output).T
        return self.sizes(whitened, self.group_widths[groups])[:, blocks // self.n_groups, places]

    def approximate(self, residuals: Floats, scales: Floats, needed: float) -> Approximation:
        if self.is_mostly_single:
            return MostlySingle(self, residuals, scales, needed)
        return ApproximateNorms(self, residuals * scales[:, None])

    def standardised(self, coef: Floats, blocks: Indices) -> SparseRows:
        count, layout = len(coef), self.layout(blocks)
        if not coef.any():
            return SparseRows(np.empty(0), np.empty(0, np.intp), np.zeros(count + 1, np.intp))
        features, basis = self._basis(blocks % self.n_groups)
        by_column = np.zeros((basis.shape[1], count, self.n_outputs))
        by_column[layout.column_of, :, layout.output_of] = coef.T
        values = (basis @ by_column.reshape(len(by_column), -1)).T
        self.whitening.restore(values, features)
        places = features + self.design.n_features * np.arange(self.n_outputs)[:, None]
        return SparseRows.compress(values.reshape(count, -1), places.ravel())

    def sizes(self, whitened: Floats, widths: Indices) -> Floats:
        """From (columns, rows x outputs) to (rows, separate outputs, groups of these widths)."""
        whitened = whitened.reshape(len(whitened), -1, self.copies, self.depth)
        firsts = widths.cumsum() - widths
        squares = np.einsum("jrkd,jrkd->jrk", whitened, whitened)
        sizes = np.sqrt(
            squares if len(firsts) == len(squares) else np.add.reduceat(squares, firsts)
        )
        if self.depth == 1:
            sizes[widths == 1] = whitened[firsts[widths == 1], :, :, 0]
        return sizes.transpose(1, 2, 0)

    @cached_property
    def plural_columns(self) -> Columns:
        """Those of the groups that have several features."""
        return self.columns(self.plural)

    @cached_property
    def from_unit_columns(self) -> Any:
        """What whitens the gradients of columns of norm 1."""
        return self.whitening.matrix.T.multiply(self.design.lengths).tocsr()

    @cached_property
    def gradient_error(self) -> Floats:
        """`Design.gradient_error` for each block: the norm of its coefficients' bounds."""
        bounds = abs(self.from_unit_columns) @ self.design.gradient_error
        return self.sizes(bounds[:, None].repeat(self.n_outputs, 1), self.group_widths)[0].ravel()

    def _basis(self, groups: Indices) -> tuple[Indices, Any]:
        """Some groups' features, sorted, and the part of W that takes them to their columns."""
        widths = self.group_widths[groups]
        firsts = self.whitening.starts[groups] - (widths.cumsum() - widths)
        part = self.whitening.matrix[:, firsts.repeat(widths) + np.arange(widths.sum())]
        features, rows = np.unique(part.indices, return_inverse=True)
        shape = len(features), part.shape[1]
        return features.astype(np.intp), type(part)((part.data, rows, part.indptr), shape=shape)

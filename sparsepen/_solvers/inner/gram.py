"""The working set's Gram matrix, kept up to date for least squares."""

import numpy as np

from sparsepen._kernels.descent.hessian import GramHessian, Hessian
from sparsepen._solvers.working_set.members import NONE, Change, WorkingSet
from sparsepen._utils.typing import Floats

SPARE = 640  # slots that a large matrix reserves ahead of need, or half as many as it has if more


class WorkingGram:
    """Stored while that pays, and from then on implied by the columns. Solvers share it."""

    hessian: Hessian

    def __init__(self, working_set: WorkingSet) -> None:
        self.working_set, self.size = working_set, 0
        self.matrix: Floats | None = np.empty((0, 0))
        self.last = Change(np.arange(len(working_set)), NONE, len(working_set))
        if len(working_set):
            self._update(self.last)

    def follow(self, change: Change) -> None:
        """Take up a change of the working set, unless another solver has passed it on already."""
        if change is not self.last:
            self._update(change)

    def _update(self, change: Change) -> None:
        working_set, design = self.working_set, self.working_set.design
        size, self.last = len(working_set), change
        if (sparse := design.sparse_hessian(working_set.members)) is not None:
            self.matrix = None
        elif design.stores_gram:
            self.matrix = design.gram(working_set.members, working_set.members)
        elif self.matrix is not None and working_set.columns.suits_gram(size, change.support):
            self._extend(self.matrix, change)
        else:
            self.matrix = None
        self.size, self.xty = size, design.xty[working_set.members]
        if self.matrix is not None:
            self.hessian = GramHessian(self.matrix, size)
        else:
            self.hessian = sparse or working_set.columns.implicit_hessian(
                design.weights, design.fit_intercept
            )

    def _extend(self, gram: Floats, change: Change) -> None:
        columns, size = self.working_set.columns, len(self.working_set)
        new = columns if len(change.slots) == size else columns.take(change.slots)
        block = new.inner(columns, self.working_set.design.weights)
        if size > len(gram):
            # An odd number of cache lines a row keeps a column's entries in different sets.
            capacity = (min(2 * size, size + max(SPARE, size // 2)) // 8 | 1) * 8 + 8
            self.matrix = np.empty((capacity, capacity))
            self.matrix[: self.size, : self.size] = gram[: self.size, : self.size]
            gram = self.matrix
        gram[change.slots, :size] = block
        gram[:size, change.slots] = block.T

"""The features that the solver may move, with their columns and their Gram matrix."""

import numpy as np

from sparsepen._data.design import Design, GramDesign, RowDesign
from sparsepen._data.matrices.columns import Columns
from sparsepen._kernels.descent.hessian import GramHessian, Hessian
from sparsepen._solvers.working_set.features import Features
from sparsepen._utils.typing import Floats, Indices

NONE: Indices = np.empty(0, np.intp)


class WorkingSet:
    """Features in numbered slots. A newcomer takes an idle feature's slot, or a new one.

    A design that has its whole Gram matrix starts with every feature, and never changes.
    """

    columns: Columns
    hessian: Hessian
    xty: Floats

    def __init__(self, design: Design, features: Features) -> None:
        self.design, self.features = design, features
        self.members, self.outside = NONE, features.eligible.copy()
        self.gram: Floats | None = np.empty((0, 0))
        self.curvature: Floats | None = None  # each row's, where it is not the design's weight
        if isinstance(design, GramDesign):
            (members,) = features.eligible.nonzero()
            every = len(members) == design.n_features
            self.outside[:] = False
            self.gram = design.full_gram if every else design.gram(members, members)
            self._publish(members)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def is_complete(self) -> bool:
        """Whether every eligible feature is a member."""
        return not np.count_nonzero(self.outside)

    def admit(
        self, newcomers: Indices, idle: Indices = NONE, support: int | None = None
    ) -> Indices:
        """Add features, evicting from the `idle` slots in order. Return the slots reused.

        `support` is the size of the current model, if it is smaller than the working set.
        """
        assert isinstance(self.design, RowDesign)
        newcomers, reused = np.sort(newcomers), np.sort(idle[: len(newcomers)])
        slots = np.concatenate([reused, len(self) + np.arange(len(newcomers) - len(reused))])
        members = np.concatenate([self.members, newcomers[len(reused) :]])
        self.outside[members[reused]], self.outside[newcomers] = True, False
        members[slots] = newcomers
        new = self.design.columns(newcomers)
        if len(self):
            self.columns.put(slots, new)
        else:
            self.columns = new
        self._locate_means()
        if self.gram is not None and self.columns.suits_gram(len(members), support or len(members)):
            self._extend_gram(self.gram, slots, self._inner(new, slots))
        else:
            self.gram = None
        self._publish(members)
        return reused

    def reweight(self, curvature: Floats) -> None:
        """Rebuild the Hessian for a new curvature of each row's loss."""
        self.curvature = curvature
        self._locate_means()
        if self.gram is not None:
            self.gram[: len(self), : len(self)] = self._inner(self.columns, np.arange(len(self)))
        self._publish(self.members)

    @property
    def _row_weights(self) -> Floats:
        assert isinstance(self.design, RowDesign)
        return self.design.weights if self.curvature is None else self.curvature

    def _locate_means(self) -> None:
        """Find the columns' means under the curvature, about which the intercept centres them."""
        self.means = np.zeros(len(self.columns))
        if self.curvature is not None and self.design.fit_intercept:
            self.means = self.columns.correlate(self.curvature / self.curvature.sum())

    def _inner(self, new: Columns, slots: Indices) -> Floats:
        """The rows of the Hessian for the `new` columns, which are in `slots`."""
        block = new.inner(self.columns, self._row_weights)
        if self.curvature is not None:
            diagonal = np.arange(len(slots)), slots
            least = 1e-14 * block[diagonal]
            block -= np.multiply.outer(self.curvature.sum() * self.means[slots], self.means)
            block[diagonal] = np.maximum(block[diagonal], least)
        return block

    def _extend_gram(self, gram: Floats, slots: Indices, block: Floats) -> None:
        old, size = len(self), block.shape[1]
        if size > len(gram):
            capacity = (min(2 * size, size + 640) // 8 | 1) * 8 + 8
            self.gram = np.empty((capacity, capacity))
            self.gram[:old, :old] = gram[:old, :old]
            gram = self.gram
        gram[slots, :size] = block
        gram[:size, slots] = block.T

    def _publish(self, members: Indices) -> None:
        self.members, self.table = members, self.features.table(members)
        self.xty = self.design.xty[members]
        if self.gram is not None:
            self.hessian = GramHessian(self.gram, len(members))
        else:
            centred = self.design.fit_intercept
            self.hessian = self.columns.implicit_hessian(self._row_weights, centred)

"""Greedy walks, taken on a pool of likely features and checked in batches against the rest.

A step is right if no feature outside the pool has a gradient above the step's level. One pass over
X checks a whole batch. The steps from the first doubtful one are taken back, and the pass says
which features the pool should hold next.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sparsepen._data.design import Design, RowDesign
from sparsepen._solvers.greedy.basis import TIE, Basis, first_largest
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices

MAX_BATCH = 32
MAX_WIDTH = 512  # inactive features in the pool, unless it proves too few


class Step(NamedTuple):
    """A model, and the change of support that follows it."""

    features: Indices
    coef: Floats
    level: float  # the largest gradient of an inactive feature
    mover: int = -1  # the feature that enters or leaves, if the walk goes on
    sign: float = 0.0  # of its gradient
    enters: bool = True


class Walk(ABC):
    """A sequence of models in which one feature enters or leaves at a time."""

    def __init__(self, design: Design, max_support: float) -> None:
        self.design, self.max_support = design, max_support
        self.steps: list[Step] = []
        self.width = max(min(design.n_features // 8, MAX_WIDTH), 32)
        pooled = isinstance(design, RowDesign)
        self.basis = Basis(design, _largest(np.abs(design.xty), self.width) if pooled else None)

    @abstractmethod
    def advance(self) -> Step:
        """Make the next change that the pool calls for."""

    def resume(self) -> None:  # noqa: B027
        """Catch up with a basis that has been wound back or given another pool."""

    @property
    def is_finished(self) -> bool:
        """Whether the last step ended the walk."""
        return bool(self.steps) and self.steps[-1].mover < 0

    @property
    def stop_reason(self) -> str | None:
        """Why the walk ended."""
        return self.basis.stop_reason(self.steps[-1].level > 0)

    def run(self) -> list[Step]:
        """Walk to the end."""
        batch = MAX_BATCH // 2
        while not self.is_finished:
            first = len(self.steps)
            while len(self.steps) < first + batch and not self.is_finished:
                checkpoint()
                self.steps.append(self.advance())
            if not self.basis.is_complete:
                batch = min(2 * self._verify(first) + 2, MAX_BATCH)
        return self.steps

    def _verify(self, first: int) -> int:
        """Keep the steps from `first` that are certainly right, and return their number."""
        basis, steps = self.basis, self.steps[first:]
        bounds = self._score_bounds(steps)
        excess = bounds - np.array([step.level * (1 + TIE) for step in steps])[:, None]
        doubtful = (excess > 0) & (bounds > basis.noise)
        doubtful[:, basis.pool] = False
        kept = int(np.append(doubtful.any(axis=1), True).argmax())
        if kept == len(steps) and self.is_finished:
            return kept
        for _ in steps[kept:]:
            self._undo(self.steps.pop())
        # Without progress the pool only grows, so the walk cannot stay here for ever.
        self.width *= 1 if kept else 2
        parts = [basis.features if kept else basis.pool]
        bounds[:, parts[0]] = 0
        for row in {min(kept, len(steps) - 1), len(steps) - 1}:
            parts.append(_largest(bounds[row], self.width))
        basis.repool(np.unique(np.concatenate(parts)))
        self.resume()
        return kept

    def _score_bounds(self, steps: list[Step]) -> Floats:
        """An upper bound on the size of every feature's gradient at each step."""
        design, basis = self.design, self.basis
        assert isinstance(design, RowDesign)
        block = np.zeros((len(steps), len(basis.pool)))
        for row, step in zip(block, steps, strict=True):
            row[basis.pool.searchsorted(step.features)] = step.coef
        residuals = design.response - basis.columns.combine(block)
        norms = np.sqrt((residuals * residuals) @ design.weights)[:, None]
        # Unit size keeps single precision within its range.
        bounds = np.abs(
            design.approximate_gradients(residuals / np.where(norms > 0, norms, 1)), dtype=float
        )
        bounds += design.gradient_error
        bounds *= norms
        bounds *= design.lengths
        return bounds

    def _undo(self, step: Step) -> None:
        basis = self.basis
        if step.mover < 0:
            return
        if step.enters:
            basis.remove(int((basis.features == step.mover).argmax()))
        else:
            basis.refresh()
            basis.add(int(basis.pool.searchsorted(step.mover)), check=False)


class Pursuit(Walk):
    """Orthogonal matching pursuit: the feature with the largest gradient enters."""

    def advance(self) -> Step:
        """See `Walk`."""
        basis = self.basis
        features, coef, sizes = basis.features, basis.coef.copy(), basis.open_scores()
        while True:
            slot = first_largest(sizes)
            level, sign = sizes[slot], 1.0 if basis.neg_gradients[slot] > 0 else -1.0
            if level == 0 or basis.size >= self.max_support:
                return Step(features, coef, level)
            if basis.add(slot):
                return Step(features, coef, level, basis.pool[slot], sign)
            sizes[slot] = 0


def _largest(values: Floats, count: int) -> Indices:
    """The sorted places of the largest values."""
    if count >= len(values):
        return np.arange(len(values))
    return np.sort(values.argpartition(-count)[-count:])

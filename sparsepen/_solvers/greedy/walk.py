"""Greedy walks, taken on a pool of likely features and checked in batches against the rest.

A step is right if no feature outside the pool has a gradient above the step's level. One pass over
X checks a whole batch. The steps from the first doubtful one are taken back, and the pass says
which features the pool should hold next.
"""

from abc import abstractmethod

import numpy as np

from sparsepen._solvers.greedy.basis import TIE, first_largest
from sparsepen._solvers.greedy.problem import SubsetProblem
from sparsepen._solvers.greedy.search import Step, SubsetSearch, coefficients_of, features_of
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices

# These affect speed alone. A longer batch shares a pass among more steps, and wastes more of them
# when it goes wrong. A wider pool goes wrong less often, and makes each step dearer.
MAX_BATCH = 32
POOL_SHARE = 1 / 8  # of the features, as inactive members of the first pool
MIN_WIDTH, MAX_WIDTH = 32, 512  # limits on their number, which doubles if it proves too few


class Walk(SubsetSearch):
    """A search in which the gradients decide which one feature enters or leaves next."""

    def __init__(self, problem: SubsetProblem) -> None:
        design = problem.design
        self.width = max(min(int(POOL_SHARE * design.n_features), MAX_WIDTH), MIN_WIDTH)
        pool = None if design.stores_gram else _largest(np.abs(design.xty), self.width)
        super().__init__(problem, pool)

    @abstractmethod
    def advance(self) -> Step:
        """Make the next change that the pool calls for."""

    def resume(self) -> None:
        """Catch up with a basis that has been wound back or given another pool."""

    @property
    def is_finished(self) -> bool:
        """Whether the last step ended the walk."""
        return bool(self.steps) and self.steps[-1].mover < 0

    def run(self) -> None:
        batch = MAX_BATCH // 2
        while not self.is_finished:
            first = len(self.steps)
            while len(self.steps) < first + batch and not self.is_finished:
                checkpoint()
                self.steps.append(self.advance())
            if not self.basis.is_complete:
                batch = min(2 * self._verify(first) + 2, MAX_BATCH)
        self.stop_reason = self._reason_to_stop(self.steps[-1].level > 0)

    def _verify(self, first: int) -> int:
        """Keep the steps from `first` that are certainly right, and return their number."""
        basis, steps = self.basis, self.steps[first:]
        bounds = self._gradient_bounds(steps)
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

    def _gradient_bounds(self, steps: list[Step]) -> Floats:
        """An upper bound on the size of every feature's gradient at each step."""
        features = features_of(steps)
        return self.design.gradient_bounds(features, coefficients_of(steps, features))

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
        basis = self.basis
        features, coef, sizes = basis.features, basis.coef.copy(), basis.open_gradients()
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

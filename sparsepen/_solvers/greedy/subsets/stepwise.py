"""Stepwise selection: each move is the one that leaves the least residual sum of squares.

Adding j lowers it by g_j^2 / d_j, with g the gradient and d the variance that the support leaves
unexplained. Dropping i raises it by b_i^2 / (G_SS^-1)_ii.
"""

import numpy as np

from sparsepen._solvers.greedy.basis import COLLINEAR, EXACT, NEGLIGIBLE, first_largest
from sparsepen._solvers.greedy.problem import SubsetProblem
from sparsepen._solvers.greedy.search import LIMIT_REACHED, SubsetSearch
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.wording import counted


class Forward(SubsetSearch):
    """Adds features. If `floating`, also removes one whenever that beats the best of its size."""

    def __init__(self, problem: SubsetProblem, floating: bool = False) -> None:
        super().__init__(problem)
        self.floating = floating
        self.misfits: list[float] = []  # the squared norm of each step's residual
        self.distances = self.design.norms.copy()  # squared, of each column from the active ones

    def run(self) -> None:
        basis = self.basis
        self._record()
        while basis.size < self.max_support and self._add_best():
            self._record()
            # No single feature beats the first that entered.
            while self.floating and basis.size > 2 and self._remove_worst():
                self._record()
        del self.steps[basis.size + 1 :]
        self.stop_reason = self._reason_to_stop(basis.open_gradients().any())

    def _record(self) -> None:
        k, misfit = self.basis.size, self.basis.unexplained
        if k == len(self.steps) or misfit < self.misfits[k]:
            self.steps[k : k + 1], self.misfits[k : k + 1] = [self._least_squares_step()], [misfit]

    def _add_best(self) -> bool:
        basis = self.basis
        lengths = np.sqrt(np.maximum(self.distances, COLLINEAR * self.design.norms))
        gains = basis.open_gradients()
        np.divide(gains, lengths, out=gains, where=gains > 0)
        while gains[slot := first_largest(gains)] > 0:
            checkpoint()
            if basis.add(slot):
                self.distances -= basis.overlaps[-1] ** 2
                return True
            gains[slot] = 0
        return False

    def _remove_worst(self) -> bool:
        basis, rises = self.basis, self.basis.removal_rises()
        # The margin makes every removal real progress, so that the search cannot cycle.
        to_beat = self.misfits[basis.size - 1] - EXACT * self.design.y_norm
        if basis.unexplained + rises.min() >= to_beat:
            return False
        self.distances += basis.remove(int(rises.argmin())) ** 2
        basis.refresh()
        return True


class Backward(SubsetSearch):
    """Removes features from the full model."""

    def run(self) -> None:
        basis, steps = self.basis, self.steps
        self._add_all()
        while True:
            checkpoint()
            rises = basis.removal_rises()
            # The sequence starts at the first model that needs all of its features.
            if steps or rises.min(initial=np.inf) > NEGLIGIBLE**2 * self.design.y_norm:
                if not steps:
                    self.stop_reason = self._reason_to_stop(could_go_on=False)
                steps.append(self._least_squares_step())
            if basis.size == 0:
                break
            basis.remove(basis.size - 1 - int(rises[::-1].argmin()))
            basis.refresh()
        if len(steps) - 1 > self.max_support:
            self.stop_reason = LIMIT_REACHED
        self.steps = [step for step in reversed(steps) if len(step.coef) <= self.max_support]

    def _add_all(self) -> None:
        varying, rank = np.flatnonzero(self.design.norms), self.problem.max_rank
        if len(varying) > rank:
            raise ValueError(
                f"direction='backward' starts from the full model, but X has {len(varying)} "
                f"varying columns and its {counted(self.design.n_samples, 'row')} "
                f"determine only {rank}; "
                "use 'forward' or 'both'"
            )
        for feature in varying.tolist():
            checkpoint()
            self.basis.add(feature)

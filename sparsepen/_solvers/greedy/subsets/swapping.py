"""A good subset of each size, where the best cannot be proved."""

import math

from sparsepen._solvers.greedy.search import LIMIT_REACHED, SubsetSearch
from sparsepen._solvers.swap.gram_rows import GramRows
from sparsepen._solvers.swap.sizes import SizeSearch

DEFAULT_LARGEST = 100  # a scan costs the square of the size


class SwapSubsets(SubsetSearch):
    """Searches by swaps, then fits the winners."""

    def run(self) -> None:
        has_limit = self.max_support < math.inf
        self.max_support = self.max_support if has_limit else DEFAULT_LARGEST
        largest = int(min(self.max_support, self.problem.max_rank))
        winners = SizeSearch(GramRows(self.design), self.design.norms > 0, largest).run()
        self.stop_reason = self._fit(winners)
        if self.stop_reason == LIMIT_REACHED and not has_limit:
            self.stop_reason = f"without max_support, the search ends at {largest} features"

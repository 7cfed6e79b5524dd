"""The critical path and the subset searches."""

from functools import partial

import sparsepen as sp

from . import workloads
from .common import cases

SEARCHES = {
    "omp": sp.omp,
    "stepwise": sp.stepwise,
    "lars": partial(sp.critical_path, q=1),
    "critical path": partial(sp.critical_path, q=0.5),
    "best subset of 30": lambda X, y, **options: sp.best_subset(X[:, :30], y, **options),
}


class Search:
    params, param_names = cases(["small", "wide", "tall"], SEARCHES), ("problem", "search")

    def setup(self, problem, search):
        X, y, _ = workloads.make(problem, "l1")
        self.run = partial(SEARCHES[search], X, y, max_support=30, **workloads.AS_GIVEN)

    def time_thirty_features(self, *_):
        self.run()

    def track_loss(self, *_):
        return float(self.run().loss[-1])

    def track_residual(self, *_):
        return float(self.run().residual.max())

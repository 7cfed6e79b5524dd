"""What the benchmarks share."""

import os
from functools import partial

from sparsepen._penalties.catalogue import PENALTIES as CATALOGUE

from . import workloads

PENALTIES = {repr(penalty): penalty for penalty in CATALOGUE}
LASSO, MCP = list(PENALTIES)[:2]


def cases(*values):
    """A benchmark's parameters. A smoke test takes only the first of each."""
    return [list(v)[:1] if os.environ.get("SPARSEPEN_SMOKE_TEST") else list(v) for v in values]


def prepared(function, problem, penalty=MCP, family="gaussian"):
    """`function` with a workload's data and grid filled in."""
    X, y, lambdas = workloads.make(problem, "l1" if penalty == LASSO else "mcp", family=family)
    return partial(function, X, y, lambdas=lambdas, family=family, **workloads.AS_GIVEN)


class _Solves:
    """Times `self.run`, and tracks its answer, so that a faster but worse one shows."""

    def time_run(self, *_):
        self.run()

    def track_objective(self, *_):
        return float(self.run().objective.mean())

    def track_residual(self, *_):
        return float(self.run().residual.max())

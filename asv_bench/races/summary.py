"""Fits from summary statistics: a path of 20 lambdas, with 200 neighbours for each variant.

python -m asv_bench.races.summary
"""

import tracemalloc
from functools import partial

import numpy as np
from scipy import sparse
from scipy.signal import lfilter

import sparsepen as sp
from asv_bench.races.measure import best_times, duration, table

WINDOW, DECAY, PEOPLE, HERITABILITY = 100, 0.9, 300_000, 0.5


def statistics(p):
    """LD that decays geometrically, and the correlations of a trait with 1% of variants causal."""
    rng, offsets = np.random.default_rng(0), np.arange(-WINDOW, WINDOW + 1)
    values = (DECAY ** np.abs(offsets)).astype(np.float32)
    ld = sparse.diags_array(values, offsets=offsets, shape=(p, p), format="csr", dtype=np.float32)
    # Each variant has the signal that it would among 500,000.
    effects = rng.normal(0, np.sqrt(HERITABILITY / 5000), p) * (rng.random(p) < 0.01)
    noise = lfilter([np.sqrt(1 - DECAY**2)], [1, -DECAY], rng.standard_normal(p))
    return ld @ effects.astype(np.float32) + noise / np.sqrt(PEOPLE), ld


def path(r, ld, penalty):
    return sp.fit_path(
        sp.SummaryStatistics(r, ld, PEOPLE), penalty, n_lambdas=20, lambda_min_ratio=0.01
    )


def rows():
    for p in 50_000, 500_000:
        r, ld = statistics(p)
        size = ld.data.nbytes + ld.indices.nbytes
        for penalty in sp.L1(), sp.MCP():
            tracemalloc.start()
            found = path(r, ld, penalty)
            peak = 1 + tracemalloc.get_traced_memory()[1] / size
            tracemalloc.stop()
            assert found.converged.all()
            (seconds,) = best_times(partial(path, r, ld, penalty), rounds=1, seconds=0)
            cells = f"{found.n_nonzero.max():,}", duration(seconds), f"{size / 1e6:.0f} MB"
            yield [f"{p:,}", repr(penalty), *cells, f"{peak:.2f}"]


if __name__ == "__main__":
    table(["Variants", "Penalty", "Largest model", "Time", "LD", "Peak memory over LD's"], rows())

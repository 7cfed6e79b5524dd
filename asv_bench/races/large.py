"""Data larger than memory. Each measurement runs in a new process, and needs Linux.

Usage: python -m asv_bench.races.large [PART ...] [--scale FRACTION]
The parts are tall, map, plink, model, adelie and logistic. The memory map needs 4 GB of temporary
disk space, and the PLINK file 1 GB. ADELIE_PYTHON names a Python that has adelie.
"""

import argparse
import multiprocessing
import os
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import sparsepen as sp
from asv_bench.races.measure import duration, table
from sparsepen._data.matrices.convert import as_matrix
from sparsepen._data.matrices.distributed import TallMatrix

CHUNK, COLUMNS, ROWS = 50_000, 200, 2000
PEOPLE, VARIANTS, CAUSAL, SELECTED = 20_000, 200_000, 300, 500


def measured(function, *args):
    """The call's result, its time, and the peak of the memory that is not a mapped file, in GB."""
    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.01):
            status = Path("/proc/self/status").read_text()
            peak[0] = max(peak[0], int(status.partition("RssAnon:")[2].split()[0]))

    threading.Thread(target=watch).start()
    started = time.perf_counter()
    try:
        result = function(*args)
    finally:
        done.set()
    return result, time.perf_counter() - started, peak[0] * 1024 / 1e9


def apart(function, *args):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, function, *args).result()


def generated(n):
    import dask.array as da

    rng = da.random.default_rng(0)
    X = rng.standard_normal((n, COLUMNS), chunks=(CHUNK, COLUMNS))
    return X, X[:, :10].sum(axis=1) + 3 * rng.standard_normal(n, chunks=CHUNK)


def gram_only(n):
    X, _ = generated(n)
    grams = X.map_blocks(
        lambda x: (x.T @ x)[None], new_axis=1, chunks=(1, COLUMNS, COLUMNS), dtype=float
    )
    grams.sum(axis=0).compute()


def cross_validated(n):
    cv = sp.cross_validate(*generated(n), sp.MCP())
    assert set(range(10)) <= set(cv.best.support)
    assert cv.converged.all()


def tall(n):
    floor = apart(gram_only, n)[1]
    (_, seconds, peak), tenth = apart(cross_validated, n), apart(cross_validated, n // 10)[1]
    yield [f"Cross-validated MCP path, {n:,} x {COLUMNS}", duration(seconds)]
    yield ["Over generating the chunks and their Gram matrices", f"{seconds / floor:.2f}"]
    yield ["Peak memory", f"{peak:.2f} GB"]
    yield ["Over a tenth of the rows", f"{seconds / tenth:.1f}"]


def logistic_path(n):
    """The number of passes, with that which computes y."""
    import dask.array as da

    rng = da.random.default_rng(0)
    X = rng.standard_normal((n, 100), chunks=(CHUNK, 100))
    y = X[:, :20] @ np.geomspace(1, 0.01, 20) + rng.logistic(size=n, chunks=CHUNK) > 1
    matrix = TallMatrix(X)
    assert sp.fit_path(matrix, y, sp.MCP(), family="binomial").converged.all()
    return matrix.n_passes + 1


def logistic(n):
    (passes, seconds, peak), tenth = apart(logistic_path, n), apart(logistic_path, n // 10)[1]
    yield [f"Logistic MCP path, {n:,} x 100 in Dask", duration(seconds)]
    yield ["Passes", str(passes)]
    yield ["Peak memory", f"{peak:.2f} GB"]
    yield ["Over a tenth of the rows", f"{seconds / tenth:.1f}"]


def write_map(file, p):
    rng = np.random.default_rng(0)
    X = np.lib.format.open_memmap(file, "w+", np.float32, (ROWS, p))
    for row in X:
        rng.standard_normal(dtype=np.float32, out=row)
    X.flush()
    return X[:, :: p // 20] @ rng.uniform(0.5, 2, 20) + 2 * rng.standard_normal(ROWS)


def mapped_path(file, y):
    matrix = as_matrix(np.load(file, mmap_mode="r"))
    assert sp.fit_path(matrix, y, sp.MCP()).converged.all()
    return matrix.n_passes


def wide(p):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "X.npy"
        tenth = apart(mapped_path, file, write_map(file, p // 10))[1]
        passes, seconds, peak = apart(mapped_path, file, write_map(file, p))
    yield [f"MCP path, {ROWS:,} x {p:,} float32 memory map", duration(seconds)]
    yield ["Passes", str(passes)]
    yield ["Peak private memory", f"{peak:.2f} GB"]
    yield ["Over a tenth of the columns", f"{seconds / tenth:.1f}"]


def write_bed(file, n, p, count=CAUSAL, is_disease=True):
    """Independent variants with 1% of calls missing, and an outcome that `count` of them cause."""
    from bed_reader import open_bed

    rng, codes = np.random.default_rng(0), (np.arange(256)[:, None] >> [0, 2, 4, 6]) & 3
    with file.open("wb") as out:
        out.write(b"\x6c\x1b\x01")
        for start in range(0, p, 500):
            f = rng.uniform(0.05, 0.5)
            chances = np.array([f * f, 0.01, 2 * f * (1 - f), (1 - f) ** 2])[codes].prod(axis=1)
            table = rng.choice(256, 2**16, p=chances / chances.sum()).astype(np.uint8)
            out.write(table[rng.integers(2**16, size=min(500, p - start) * n // 4, dtype="u2")])
    file.with_suffix(".fam").write_text("".join(f"{i} {i} 0 0 0 0\n" for i in range(n)))
    file.with_suffix(".bim").write_text("".join(f"1\trs{j}\t0\t{j + 1}\tA\tG\n" for j in range(p)))
    causal = open_bed(file).read(np.s_[:, rng.choice(p, count, replace=False)], dtype="float64")
    causal = np.nan_to_num((causal - np.nanmean(causal, axis=0)) / np.nanstd(causal, axis=0))
    risk = causal @ rng.standard_normal(count) * np.sqrt(3 / count)
    liability = risk + rng.logistic(size=n)
    return (liability > 1).astype(float) if is_disease else liability


def bed_fit(function, file, y, penalty, options):
    """The number of passes, and the path."""
    from bed_reader import open_bed

    matrix = as_matrix(open_bed(file))
    result = function(matrix, y, penalty, family="binomial", max_support=SELECTED, **options)
    assert result.converged.all()
    return matrix.n_passes, getattr(result, "path", result)


def plink(p):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "study.bed"
        y = write_bed(file, PEOPLE, p // 10)
        tenth = apart(bed_fit, sp.fit_path, file, y, sp.MCP(), {})[1]
        y = write_bed(file, PEOPLE, p)
        (passes, path), seconds, peak = apart(bed_fit, sp.fit_path, file, y, sp.MCP(), {})
        size = f"{len(path)} lambdas and {path.n_nonzero[-1]} variants"
        yield [f"Logistic MCP path to {size}, {PEOPLE:,} x {p:,} PLINK", duration(seconds)]
        yield ["Passes", str(passes)]
        yield ["Peak private memory", f"{peak:.2f} GB"]
        yield ["Over a tenth of the columns", f"{seconds / tenth:.1f}"]
        (shared, _), seconds, peak = apart(bed_fit, sp.cross_validate, file, y, sp.MCP(), {"cv": 5})
        yield ["Five-fold cross-validation", f"{duration(seconds)}, {peak:.2f} GB"]
        yield ["Passes", str(shared)]


def bed_lasso(file, y, size):
    from bed_reader import open_bed

    return sp.fit_path(open_bed(file), y, sp.L1(), max_support=size).n_nonzero[-1]


def large_model(p):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "study.bed"
        y = write_bed(file, PEOPLE, p, p // 20, is_disease=False)
        size, seconds, peak = apart(bed_lasso, file, y, 3 * p // 20)
    label = f"Least-squares lasso to {size:,} variants, {PEOPLE:,} x {p:,} PLINK"
    yield [label, f"{duration(seconds)}, {peak:.2f} GB"]


# adelie's own format for genotypes, which also takes the mean for a missing call. Converting the
# file is not timed, nor is finding the columns' scales, which adelie does not do for genotypes.
ADELIE = """
import sys, time, adelie as ad, numpy as np
task, file = np.load(sys.argv[1]), sys.argv[1] + ".snpdat"
handler = ad.io.snp_unphased(file)
calls = np.asfortranarray(task["calls"])
handler.write(calls)
centres = np.array([x[x >= 0].mean() for x in calls.T])
scales = np.array([np.where(x < 0, mean, x).std() for x, mean in zip(calls.T, centres)])
started = time.perf_counter()
X = ad.matrix.standardize(ad.matrix.snp_unphased(handler), centers=centres, scales=scales)
state = ad.grpnet(
    X, ad.glm.binomial(task["y"]), lmda_path=task["lambdas"], early_exit=False, progress_bar=False
)
print(time.perf_counter() - started, state.betas[-1].count_nonzero())
"""


def against_adelie(p):
    from bed_reader import open_bed

    with tempfile.TemporaryDirectory() as folder:
        file, task = Path(folder) / "study.bed", Path(folder) / "task.npz"
        y = write_bed(file, PEOPLE, p)
        for penalty in sp.MCP(), sp.L1():
            (_, path), seconds, _ = apart(bed_fit, sp.fit_path, file, y, penalty, {})
            label = f"{penalty} to {path.n_nonzero[-1]} variants, {PEOPLE:,} x {p:,} PLINK"
            yield [label, duration(seconds)]
        calls = np.maximum(open_bed(file).read(dtype="int8"), -9)
        np.savez(task, calls=calls, y=y, lambdas=path.lambdas)
        command = [os.environ["ADELIE_PYTHON"], "-c", ADELIE, task]
        seconds, size = subprocess.check_output(command, text=True).split()[-2:]
        yield [f"adelie's lasso on that grid, to {size} variants", duration(float(seconds))]


def main():
    parts = {
        "tall": lambda scale: tall(int(20_000_000 * scale)),
        "map": lambda scale: wide(int(500_000 * scale)),
        "plink": lambda scale: plink(int(VARIANTS * scale)),
        "model": lambda scale: large_model(int(VARIANTS / 10 * scale)),
        "logistic": lambda scale: logistic(int(5_000_000 * scale)),
        "adelie": lambda scale: against_adelie(int(VARIANTS / 10 * scale)),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="PART")
    parser.add_argument("--scale", type=float, default=1.0)
    given = parser.parse_args()
    rows = (row for name in given.parts for row in parts[name](given.scale))
    table(["Measure", "Result"], rows)


if __name__ == "__main__":
    main()

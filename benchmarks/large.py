"""Data larger than memory. Each measurement runs in a new process, and needs Linux.

Usage: python -m benchmarks.large [--scale FRACTION]
The memory map needs 4 GB of temporary disk space.
"""

import argparse
import multiprocessing
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import sparsepen as sp
from benchmarks.measure import duration, table, verdict
from sparsepen._data.matrices.dense import DenseMatrix

CHUNK, COLUMNS, ROWS = 50_000, 200, 2000


def measured(function, *args):
    """The call's result, its time, and the peak of the memory that is not a mapped file, in GB."""
    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.01):
            status = Path("/proc/self/status").read_text()
            peak[0] = max(peak[0], int(status.partition("RssAnon:")[2].split()[0]))

    threading.Thread(target=watch).start()
    started = time.perf_counter()
    result = function(*args)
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
    yield [f"Cross-validated MCP path, {n:,} x {COLUMNS}", duration(seconds), ""]
    ratio = seconds / floor
    yield [
        "Over generating the chunks and their Gram matrices",
        f"{ratio:.2f}",
        f"1.5: {verdict(ratio <= 1.5)}",
    ]
    yield ["Peak memory", f"{peak:.2f} GB", f"2 GB: {verdict(peak <= 2)}"]
    yield ["Over a tenth of the rows", f"{seconds / tenth:.1f}", "about 10"]


def write_map(file, p):
    rng = np.random.default_rng(0)
    X = np.lib.format.open_memmap(file, "w+", np.float32, (ROWS, p))
    for row in X:
        rng.standard_normal(dtype=np.float32, out=row)
    X.flush()
    return X[:, :: p // 20] @ rng.uniform(0.5, 2, 20) + 2 * rng.standard_normal(ROWS)


def mapped_path(file, y):
    """Fit, counting the passes over the file and the reads of single columns."""
    counts = {"_tiles": 0, "_gather": 0}
    for name in counts:

        def counted(*args, name=name, method=getattr(DenseMatrix, name)):  # noqa: B008
            counts[name] += 1
            return method(*args)

        setattr(DenseMatrix, name, counted)
    assert sp.fit_path(np.load(file, mmap_mode="r"), y, sp.MCP()).converged.all()
    return counts["_tiles"], counts["_gather"]


def wide(p):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "X.npy"
        tenth = apart(mapped_path, file, write_map(file, p // 10))[1]
        (passes, gathers), seconds, peak = apart(mapped_path, file, write_map(file, p))
    yield [f"MCP path, {ROWS:,} x {p:,} float32 memory map", duration(seconds), ""]
    yield [
        f"Passes, besides {gathers} reads of chosen columns",
        str(passes),
        f"20: {verdict(passes <= 20)}",
    ]
    yield ["Peak private memory", f"{peak:.2f} GB", f"1 GB: {verdict(peak <= 1)}"]
    yield ["Over a tenth of the columns", f"{seconds / tenth:.1f}", "about 10"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0)
    scale = parser.parse_args().scale
    rows = (
        row for part in (tall(int(20_000_000 * scale)), wide(int(500_000 * scale))) for row in part
    )
    table(["Measure", "Result", "At most"], rows)


if __name__ == "__main__":
    main()

"""Compare the inverse solvers with another version of sparsepen, at equal accuracy.

It counts the products with a matrix-free A, or its adjoint, that reach a residual of 1e-3, and
times total variation to within 1e-4 of the least objective. Each version runs in its own
processes, by turns. Needs scikit-image.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.sparse.linalg import LinearOperator
from skimage.data import camera

import sparsepen as sp
from asv_bench.races.measure import best_times, duration, table
from asv_bench.races.recovery import spikes

RESIDUAL, ACCURACY, MAX_ITER = 1e-3, 1e-4, 10_000
blur = partial(gaussian_filter, sigma=2)


def lassos():
    rng = np.random.default_rng(0)
    sensing = rng.standard_normal((512, 2048)) / np.sqrt(512)
    smear = sparse.csr_array(gaussian_filter1d(np.eye(1000), 4, axis=0))
    for name, A, count, noise in ("Gaussian", sensing, 80, 0.01), ("Blur", smear, 20, 0.001):
        y = A @ spikes(rng, A.shape[1], count) + noise * rng.standard_normal(A.shape[0])
        for share in 1e-2, 1e-4:
            yield f"{name}, lam = {share:g} max", A, y, share * np.abs(A.T @ y).max()


def count_products(A, y, lam):
    """A version that has no residual of its own is stopped as soon as it is accurate enough."""
    calls = []
    forward, adjoint = (lambda v, M=M: calls.append(1) or M @ v for M in (A, A.T))

    def is_accurate(x):
        pull = A.T @ (y - A @ x)
        excess = np.where(x == 0, np.abs(pull) - lam, np.abs(pull - lam * np.sign(x)))
        return excess.max() <= RESIDUAL * lam

    watched = {"stop": "max_iter", "max_iter": MAX_ITER, "callback": is_accurate}
    options = {} if hasattr(sp.Reconstruction, "residual") else watched
    x = sp.fista(
        LinearOperator(A.shape, forward, adjoint, dtype=float), y, sp.L1(), lam, **options
    ).x
    return str(len(calls)) if is_accurate(x) else f"over {len(calls)}"


def noisy(image, deviation):
    return image + deviation * np.random.default_rng(0).standard_normal(image.shape)


def deblur(**options):
    y = noisy(blur(camera()[::2, ::2] / 255), 0.01)
    return partial(sp.fista, blur, y, sp.TV(), 1e-3, adjoint=blur, **options)


def time_tv(target):
    """Seconds to denoise, and to bring the deblurring objective down to `target`."""
    denoise = partial(sp.denoise_tv, noisy(camera() / 255, 0.1), 0.1, tol=ACCURACY)
    times = {"TV denoising, 512 x 512": best_times(denoise, rounds=3, seconds=0)[0]}
    to_target = deblur(stop="target", target=target)
    times["TV deblurring, 256 x 256, stop='target'"] = best_times(to_target, rounds=1, seconds=0)[0]
    result = deblur()()
    reached = result.times[result.history <= target]
    times["The default call, until it passes the target"] = reached.min(initial=np.inf)
    return times


def ask(package, *task):
    """Run a task in a new process that imports sparsepen from the folder `package`."""
    with tempfile.TemporaryDirectory() as folder:
        # A link to the benchmarks alone keeps this checkout's sparsepen out of sight.
        (Path(folder) / "asv_bench").symlink_to(Path(__file__).resolve().parents[1])
        command = [sys.executable, "-m", "asv_bench.races.inverse", package, "--task", *task]
        environment = os.environ | {"PYTHONPATH": package, "OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the folder that holds the other sparsepen")
    parser.add_argument("--only", choices=["products", "times"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--task", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.task == ["products"]:
        print(json.dumps({name: count_products(*problem) for name, *problem in lassos()}))
        return
    if arguments.task:
        print(json.dumps(time_tv(float(arguments.task[1]))))
        return
    if not (arguments.other / "sparsepen").is_dir():
        parser.error(f"{arguments.other} holds no sparsepen")

    packages = str(Path(sp.__file__).resolve().parent.parent), str(arguments.other.resolve())
    if arguments.only != "times":
        ours, theirs = (ask(package, "products") for package in packages)
        table(["Products", "This version", "The other"], ([k, ours[k], theirs[k]] for k in ours))
    if arguments.only != "products":
        target = str(deblur(stop="objective", tol=1e-8)().objective * (1 + ACCURACY))
        rounds = [[ask(p, "times", target) for p in packages] for _ in range(arguments.rounds)]
        best = {k: [min(run[side][k] for run in rounds) for side in (0, 1)] for k in rounds[0][0]}
        rows = ([k, duration(a), duration(b), f"{a / b:.2f}"] for k, (a, b) in best.items())
        table(["Time", "This version", "The other", "Ratio"], rows)


if __name__ == "__main__":
    main()

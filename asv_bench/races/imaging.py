"""Race total-variation denoising and deblurring against pyproximal, on one thread.

Each side must come within 1e-4 of the least objective. pyproximal is told the step length and the
fewest iterations that get there, and runs with the best of several inner schedules. sparsepen
finds its own step length, and its time includes its checks. Needs pyproximal and scikit-image.
"""

import argparse
import contextlib
import math
import tracemalloc
from functools import partial

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primal import ProximalGradient
from scipy.ndimage import gaussian_filter
from skimage.data import camera
from skimage.transform import downscale_local_mean

import sparsepen as sp
from asv_bench.races.measure import best_times, duration, table

ACCURACY = 1e-4
# pyproximal's inner iterations at outer iteration k are first + growth * k.
SCHEDULES = [(0, 0.5), (0, 0.25), (0, 1), (10, 0), (15, 0), (20, 0), (30, 0), (50, 0), (100, 0)]
MAX_OUTER, MAX_INNER = 300, 5000


class Finished(Exception):
    """Ends one of pyproximal's loops from inside."""


def objective(x, fitted, y, lam):
    down, across = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
    return np.sum((fitted - y) ** 2) / 2 + lam * np.hypot(down, across).sum()


def noisy(image, deviation):
    return image + deviation * np.random.default_rng(0).standard_normal(image.shape)


def denoising(image, lam=0.1):
    """Return both sides' runs, their settings, the objective and the value that it must reach."""
    y = noisy(image, 0.1)

    def score(x):
        return objective(x, x, y, lam)

    target = score(sp.denoise_tv(y, lam, tol=ACCURACY / 100)) * (1 + ACCURACY)
    scores = []

    class Watched(pyproximal.TV):
        def __call__(self, x):  # its prox calls this on each iterate
            scores.append(score(x))
            if scores[-1] <= target:
                raise Finished
            return super().__call__(x)

    with contextlib.suppress(Finished):
        Watched(y.shape, lam, niter=MAX_INNER, rtol=0).prox(y.ravel(), 1.0)
    count = len(scores) - 1

    def theirs():
        return pyproximal.TV(y.shape, lam, niter=count, rtol=0).prox(y.ravel(), 1.0)

    ours = partial(sp.denoise_tv, y, lam, tol=ACCURACY)
    return ours, theirs, f"{count} iterations", score, target


def deblurring(image, lam=1e-3):
    """Return the same as `denoising`. Both sides share the blur and start from the data."""
    blur = partial(gaussian_filter, sigma=2)
    y = noisy(blur(image), 0.01)

    def score(x):
        return objective(x, blur(x), y, lam)

    def flat_blur(x):
        return blur(x.reshape(y.shape)).ravel()

    fista = partial(sp.fista, blur, y, sp.TV(), lam, adjoint=blur, x0=y)
    target = score(fista(stop="objective", tol=1e-9).x) * (1 + ACCURACY)
    loss = pyproximal.L2(Op=pylops.FunctionOperator(flat_blur, flat_blur, y.size), b=y.ravel())

    def inner(schedule, k):
        return math.ceil(schedule[0] + schedule[1] * k)

    def theirs(schedule, count, callback=None):
        tv = pyproximal.TV(y.shape, lam, niter=partial(inner, schedule), rtol=0)
        options = {"tau": 1.0, "niter": count, "acceleration": "fista", "callback": callback}
        return ProximalGradient(loss, tv, y.ravel().copy(), **options)

    def cost(schedule, budget):
        """The inner and outer iterations that reach the target, if they fit the budget."""
        work, count, reached = 0, 0, False

        def watch(x):
            nonlocal work, count, reached
            count += 1
            # Its prox makes one pass more than it is asked for, and the blurs cost about another.
            work += inner(schedule, count) + 2
            reached = score(x.reshape(y.shape)) <= target
            if reached or work >= budget:
                raise Finished

        with contextlib.suppress(Finished):
            theirs(schedule, MAX_OUTER, watch)
        return (work if reached else math.inf), count, schedule

    best = (math.inf, MAX_OUTER, SCHEDULES[-1])
    for schedule in SCHEDULES:
        best = min(best, cost(schedule, best[0]))
    _, count, (first, growth) = best
    settings = f"{count} iterations of {first} + {growth}k inner"

    def ours():
        return fista(stop="target", target=target).x

    return ours, partial(theirs, (first, growth), count), settings, score, target


def row(name, race, image, rounds):
    ours, theirs, settings, score, target = race(image)
    for side, run in (("sparsepen", ours), ("pyproximal", theirs)):
        if score(run().reshape(image.shape)) > target:
            raise SystemExit(f"{name}: {side} did not reach the target objective")
    our_time, their_time = best_times(ours, theirs, rounds=rounds, seconds=0)
    tracemalloc.start()
    ours()
    copies = tracemalloc.get_traced_memory()[1] / image.nbytes
    tracemalloc.stop()
    speedup = their_time / our_time
    return [
        f"{name}, {image.shape[0]} x {image.shape[1]}",
        duration(our_time),
        f"{duration(their_time)}: {settings}",
        f"{speedup:.1f}x",
        f"{copies:.1f} images",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="check the script on tiny images")
    quick = parser.parse_args().quick
    shrink, repeats = (16, 1) if quick else (1, 3)
    photograph = camera() / 255
    races = ("TV denoising", denoising, shrink), ("TV deblurring", deblurring, 2 * shrink)
    table(
        ["Problem", "sparsepen", "pyproximal", "Speed-up", "Our peak memory"],
        (
            row(name, race, downscale_local_mean(photograph, factor), repeats)
            for name, race, factor in races
        ),
    )


if __name__ == "__main__":
    main()

"""Total variation and the proximal-gradient solvers."""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import aslinearoperator

import sparsepen as sp

from .common import cases

blur = partial(gaussian_filter, sigma=2, mode="wrap")


def phantom(side):
    """Overlapping discs."""
    rows, columns = np.mgrid[:side, :side] / side
    discs = np.random.default_rng(0).random((12, 3)) * [1, 1, 0.3]
    return sum(np.hypot(rows - a, columns - b) < radius for a, b, radius in discs) / 4


def noise(shape, deviation):
    return deviation * np.random.default_rng(1).standard_normal(shape)


class Denoise:
    params, param_names = cases([True, False]), ("isotropic",)

    def setup(self, isotropic):
        self.image = phantom(512) + noise((512, 512), 0.1)
        self.run = partial(sp.denoise_tv, self.image, 0.1, isotropic=isotropic)

    def time_run(self, _):
        self.run()

    def peakmem_run(self, _):
        self.run()

    def track_objective(self, isotropic):
        x = self.run()
        return float(np.sum((x - self.image) ** 2) / 2 + np.sum(sp.TV(isotropic).value(x, 0.1)))


class Deblur:
    params, param_names = cases(["fista", "ista", "twist"]), ("solver",)

    def setup(self, solver):
        y = blur(phantom(256)) + noise((256, 256), 0.01)
        options = {"adjoint": blur, "stop": "objective", "tol": 1e-5, "max_iter": 5000}
        self.run = partial(getattr(sp, solver), blur, y, sp.TV(), 1e-3, **options)

    def time_run(self, _):
        self.run()

    def track_objective(self, _):
        return float(self.run().history[-1])


class Recover:
    params, param_names = cases(["L1", "MCP"], ["matrix", "operator"]), ("penalty", "form")

    def setup(self, penalty, form):
        A = noise((512, 2048), 512**-0.5)
        y = A[:, :80] @ np.linspace(1, 2, 80) + 0.01 * np.random.default_rng(2).standard_normal(512)
        lam, given = 0.01 * np.abs(A.T @ y).max(), A if form == "matrix" else aslinearoperator(A)
        self.run = partial(sp.fista, given, y, getattr(sp, penalty)(), lam)

    def time_run(self, *_):
        self.run()

    def track_objective(self, *_):
        return self.run().objective

"""Paths, surfaces and cross-validation."""

from functools import partial
from subprocess import CalledProcessError

import sparsepen as sp

from . import common, workloads
from .common import LASSO, MCP, PENALTIES, cases, prepared


class Path(common._Solves):
    params, param_names = cases(workloads.WORKLOADS, PENALTIES), ("problem", "penalty")

    def setup(self, problem, penalty):
        self.run = partial(prepared(sp.fit_path, problem, penalty), PENALTIES[penalty])

    def peakmem_run(self, *_):
        self.run()


class Logistic(common._Solves):
    params, param_names = cases(["small", "wide", "tall"], [LASSO, MCP]), ("problem", "penalty")

    def setup(self, problem, penalty):
        self.run = partial(prepared(sp.fit_path, problem, penalty, "binomial"), PENALTIES[penalty])


class RealData(common._Solves):
    """These need R and the packages that real_data.py names, and are skipped without them."""

    names = "speech", "visits", "genotypes", "reviews", "grants", "trait", "houses", "lymphoma"
    params, param_names = cases(names, [LASSO, MCP]), ("problem", "penalty")

    def setup(self, problem, penalty):
        try:
            from . import real_data

            data = real_data.load(problem)
        except (ImportError, OSError, CalledProcessError) as error:
            raise NotImplementedError from error
        self.run = partial(sp.fit_path, data.X, data.y, PENALTIES[penalty], family=data.family)


class Reweighting(common._Solves):
    params, param_names = cases(["small", "wide"], ["dc", "alm", "cm"]), ("problem", "method")

    def setup(self, problem, method):
        penalty = sp.Log() if method == "cm" else sp.MCP()
        self.run = partial(prepared(sp.fit_path, problem), penalty, method=method)


class Surface(common._Solves):
    params, param_names = cases(["small", "wide"]), ("problem",)

    def setup(self, problem):
        self.run = prepared(sp.fit_surface, problem)


class CrossValidation:
    params, param_names = cases(["small", "wide", "tall"], [1, 2]), ("problem", "n_jobs")

    def setup(self, problem, n_jobs):
        self.run = partial(prepared(sp.cross_validate, problem, LASSO), sp.L1(), n_jobs=n_jobs)

    def time_ten_folds(self, *_):
        self.run()

    def peakmem_ten_folds(self, *_):
        self.run()

    def track_least_error(self, *_):
        return float(self.run().mean_error.min())

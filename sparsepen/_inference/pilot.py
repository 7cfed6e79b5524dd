"""The fit that `intervals` starts from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.reading import Data
from sparsepen._inference.nodewise import exclude_all_but
from sparsepen._inference.quadratic import Quadratic, factored_hessian, reweighted_rows
from sparsepen._kernels.losses.base import LossKernel
from sparsepen._penalties.base import Penalty
from sparsepen._penalties.piecewise import L1, MCP
from sparsepen._results.fit import Fit
from sparsepen._results.path import Path
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.run import PathRun
from sparsepen._solvers.path.warn import warn_unless_converged
from sparsepen._utils.typing import Floats, Indices
from sparsepen._utils.wording import counted

# The pilot's grid reaches noise this much smaller than the signal, in steps of 7%.
GRID_DEPTH, GRID_LENGTH = 1e-6, 200
CLEARLY = 2.33  # standard deviations, which true Poisson counts exceed once in a hundred times
REFIT_TOL = 1e-6  # far below any standard error
# Of the rows, for each of two supports, which leaves half of them to measure the noise.
MAX_SUPPORT_SHARE = 0.25


def universal_level(count: float, n_columns: int) -> float:
    """The gradient that columns without effect rarely exceed, over the deviation of the noise."""
    return math.sqrt(2 * math.log(max(n_columns, 2)) / count)


@dataclass(frozen=True)
class Pilot:
    """Fits to the `columns` of data that hold `count` observations."""

    data: Data
    columns: Indices
    count: float
    options: Options

    def select(self) -> Indices:
        """The features that the lasso or MCP selects.

        A missed effect biases its neighbours' intervals, and a needless feature only widens them.
        MCP may merge correlated effects into one, and the lasso may miss those that cancel.
        """
        max_support = int(MAX_SUPPORT_SHARE * self.data.n_samples)
        found = [self._support(penalty, max_support) for penalty in (L1(), MCP())]
        supports = [support for support in found if support is not None]
        if not supports:
            rows = counted(self.data.n_samples, "row")
            raise ValueError(
                f"intervals need a sparse model, but none with up to "
                f"{counted(max_support, 'feature')} leaves only noise in these {rows}: "
                "y has too many effects, or too little noise to measure"
            )
        return np.unique(np.concatenate(supports))

    def _support(self, penalty: Penalty, max_support: int) -> Indices | None:
        """The support at the first lambda that is within its own model's noise, if any is."""
        path = self._solve(
            penalty,
            penalty_factor=exclude_all_but(self.columns, self.data.n_features),
            n_lambdas=GRID_LENGTH,
            lambda_min_ratio=GRID_DEPTH,
            max_support=max_support,
        )
        level = universal_level(self.count, len(self.columns))
        for k in range(len(path)):
            fit = path[k]
            if fit.lam <= level * self._noise(fit):
                if not fit.converged:
                    warn_unless_converged([path], self.options)
                return fit.support
        return None

    def refit(self, support: Indices) -> Fit:
        """The unpenalised fit on some columns."""
        factor = exclude_all_but(support, self.data.n_features, 0.0)
        return self._solve(L1(), lambdas=0.0, penalty_factor=factor, tol=REFIT_TOL)[0]

    def quadratic_model(self, fit: Fit) -> Quadratic:
        """Least squares with the loss's gradient and Hessian at a fit."""
        data, family, fit_intercept = self.data, self.options.family, self.options.fit_intercept
        if not isinstance(data, Dataset):
            return Quadratic(data, 1.0, fit_intercept)
        if family.is_quadratic:
            return Quadratic(data.without_offset(), 1.0, fit_intercept)
        if family.sums_over_rows:
            return reweighted_rows(data, family.loss, self.linear_predictor(fit), fit_intercept)
        return factored_hessian(data, self._kernel, self.linear_predictor(fit), fit.coef)

    def dispersion(self, fit: Fit) -> float:
        """Pearson's estimate for counts, if they clearly vary more than they should, or else 1."""
        data = self.data
        if not (isinstance(data, Dataset) and self.options.family.weights_are_exposures):
            return 1.0
        _, (residual,), (mean,) = self._kernel.at(self.linear_predictor(fit)[None])
        residual, mean = (self.count * x[data.weights > 0] for x in (residual, mean))
        degrees = max(data.n_samples - fit.n_nonzero - self.options.fit_intercept, 1)
        pearson = float(residual @ (residual / mean))
        # Rows that expect almost nothing would swamp the variance, and seldom add to the sum.
        deviation = math.sqrt((2 + 1 / np.maximum(mean, 1 / len(mean))).sum())
        return pearson / degrees if pearson > degrees + CLEARLY * deviation else 1.0

    @cached_property
    def _kernel(self) -> LossKernel:
        return self.options.family.bind(self.data).kernel()

    def linear_predictor(self, fit: Fit) -> Floats:
        """At each row, with its offset."""
        data, support = self.data, fit.support
        assert isinstance(data, Dataset)
        eta = data.matrix.times(support, fit.coef[support, None])[:, 0] + fit.intercept
        return eta if data.offset is None else eta + data.offset

    def _noise(self, fit: Fit) -> float:
        """The root mean square of one observation's gradient, as the model predicts it."""
        if self.options.family.is_quadratic:
            return math.sqrt(2 * fit.loss)
        curvature = self._kernel.at(self.linear_predictor(fit)[None])[2].sum()
        return math.sqrt(curvature * self.dispersion(fit))

    def _solve(self, penalty: Penalty, **options: Any) -> Path:
        return PathRun(self.data, (penalty,), replace(self.options, **options)).solve()[0]

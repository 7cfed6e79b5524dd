"""The regression of each standardised column on the others.

With coefficients g and residual z = x_j - X g, the debiased estimate of b_j is off by noise and by
the sum over k of (z'x_k / z'x_j) times the pilot's error in b_k. Least squares makes each z'x_k
zero. A lasso at lambda bounds it by lambda, so stopping at the first lambda below ``level * |z|``
bounds the bias by ``level`` times the pilot's l1 error, in units of |z| / z'x_j. This is the rule
of the scaled lasso, and needs no cross-validation.

The pilot's own features are not penalised. Their z'x_k is then zero, so the noise in their
coefficients, which the standard error would not count, has no effect.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._data.design import Design, RowDesign
from sparsepen._kernels import layouts
from sparsepen._kernels.descent.coordinate_descent import Descent
from sparsepen._kernels.descent.hessian import GramHessian
from sparsepen._penalties.piecewise import L1
from sparsepen._solvers.options import Options
from sparsepen._solvers.path.run import PathRun
from sparsepen._utils.interrupts import checkpoint
from sparsepen._utils.typing import Floats, Indices

GRID_RATIO = 0.8  # between lambdas. A coarser grid is quicker, and overshoots to wider intervals.
# A column whose residual keeps less of its length than this is a combination of the others.
LEAST_RESIDUAL = 1e-5
ZERO_EIGENVALUE = 1e-14  # an eigenvalue below this share of the largest may be 0
LAMBDAS_PER_CALL = 8  # of the path solver. Most columns need no more. Affects speed alone.
MAX_GRAM = 8192  # columns, for 512 MB
NEVER_ENTERS = 1e100  # the penalty factor of a column in its own regression
LASSO = L1()


class Projection(NamedTuple):
    """One column's regression on the others."""

    features: Indices
    coef: Floats
    variance: float  # z'z, or 0 if the others determine the column
    overlap: float  # z'x_j
    converged: bool = True


UNDETERMINED = Projection(np.empty(0, np.intp), np.empty(0), 0.0, 0.0)


class Nodewise(ABC):
    """Regressions among the `columns` of a design, which are sorted and all vary."""

    def __init__(self, columns: Indices) -> None:
        self.columns = columns

    @abstractmethod
    def project(self, features: Indices) -> list[Projection]:
        """Regress each of these, which are among the columns, on the others."""


class LeastSquares(Nodewise):
    """One eigendecomposition serves every column."""

    def __init__(self, design: Design, columns: Indices) -> None:
        super().__init__(columns)
        values, vectors = np.linalg.eigh(design.gram(columns, columns))
        kept = values > ZERO_EIGENVALUE * values[-1]
        self.rank = int(kept.sum())
        self.inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
        self.is_collinear = np.linalg.norm(vectors[:, ~kept], axis=1) > LEAST_RESIDUAL

    def project(self, features: Indices) -> list[Projection]:
        return [self._project(slot) for slot in self.columns.searchsorted(features)]

    def _project(self, slot: int) -> Projection:
        if self.is_collinear[slot]:
            return UNDETERMINED
        variance = 1 / self.inverse[slot, slot]
        coef = -variance * self.inverse[slot]
        coef[slot] = 0
        return Projection(self.columns, coef, variance, variance)


class Lassos(Nodewise):
    """Each lasso goes down one grid until it meets the rule. `free` columns are unpenalised."""

    def __init__(self, columns: Indices, free: Indices, level: float) -> None:
        super().__init__(columns)
        self.level, self.factor = level, np.where(np.isin(columns, free), 0.0, 1.0)
        count = int(np.log(LEAST_RESIDUAL) / np.log(GRID_RATIO))
        self.lambdas = level * GRID_RATIO ** np.arange(1, count + 1)

    def _choose(self, path: Iterator[Projection]) -> Projection:
        checkpoint()
        for lam, projection in zip(self.lambdas, path, strict=True):
            if lam * lam <= self.level**2 * projection.variance:
                return projection
        return UNDETERMINED


class GramLassos(Lassos):
    """All the lassos read one Gram matrix, whose rows are also their X'y."""

    def __init__(self, design: Design, columns: Indices, free: Indices, level: float) -> None:
        super().__init__(columns, free, level)
        self.gram = np.ascontiguousarray(design.gram(columns, columns))
        self.points = np.zeros((len(self.lambdas), 1, layouts.POINT_WIDTH))
        self.points[:, 0, layouts.STRENGTH] = self.points[:, 0, layouts.SCALE] = self.lambdas

    def project(self, features: Indices) -> list[Projection]:
        size = len(self.columns)
        table = np.ones((size, layouts.FEATURE_WIDTH))
        table[:, layouts.LOWER], table[:, layouts.UPPER] = -np.inf, np.inf
        hessian = GramHessian(self.gram, size)
        slots = self.columns.searchsorted(features)
        return [self._choose(self._path(slot, hessian, table)) for slot in slots]

    def _path(self, slot: int, hessian: GramHessian, table: Floats) -> Iterator[Projection]:
        kernel = Descent(0.0, 0.0)
        kernel.bind(hessian, table, self.gram[slot], np.empty(0, np.intp))
        factor, coef = self.factor.copy(), np.empty(len(table))
        factor[slot] = NEVER_ENTERS
        report = np.empty(layouts.REPORT_WIDTH)
        for lam, point in zip(self.lambdas, self.points, strict=True):
            kernel.solve(LASSO._code, point, factor, Options.tol, Options.max_iter, coef, report)
            products, (used,) = kernel.neg_gradient, coef.nonzero()
            overlap, converged = products[slot], report[layouts.VIOLATION] <= Options.tol * lam
            variance = overlap - coef @ products
            yield Projection(self.columns[used], coef[used], variance, overlap, converged)


class RowLassos(Lassos):
    """For a few columns, or too many for a Gram matrix: each lasso is an ordinary path."""

    def __init__(self, design: RowDesign, columns: Indices, free: Indices, level: float) -> None:
        super().__init__(columns, free, level)
        self.design = design

    def project(self, features: Indices) -> list[Projection]:
        return [self._choose(self._path(feature)) for feature in features]

    def _path(self, feature: int) -> Iterator[Projection]:
        design = self.design
        column = design.columns(np.array([feature])).combine(np.ones(1))
        data: Dataset = replace(design.data, y=column)
        factor = exclude_all_but(self.columns, design.n_features, self.factor)
        factor[feature] = np.inf
        for first in range(0, len(self.lambdas), LAMBDAS_PER_CALL):
            lambdas = self.lambdas[first : first + LAMBDAS_PER_CALL]
            options = Options(
                lambdas=lambdas, penalty_factor=factor, fit_intercept=design.fit_intercept
            )
            (path,) = PathRun(data, (LASSO,), options).solve()
            for fit in (path[k] for k in range(len(path))):
                used = fit.support
                coef = fit.coef[used] * design.spread[used]
                explained = design.gram(np.array([feature]), used)[0] @ coef if len(used) else 0.0
                yield Projection(used, coef, 2 * fit.loss, 1 - explained, fit.converged)


def exclude_all_but(columns: Indices, n_features: int, factor: Floats | float = 1.0) -> Floats:
    """The `penalty_factor` under which only these columns may enter."""
    factors = np.full(n_features, np.inf)
    factors[columns] = factor
    return factors

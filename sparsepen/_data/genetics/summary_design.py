"""Summary statistics as the solvers take them: a sparse Gram matrix, and no columns.

The correlations and the LD come from different people, so the loss may fall below 0, and if the
shrunk LD has a direction without curvature it may fall for ever.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from sparsepen._data.design import Design
from sparsepen._data.genetics.linkage import least_eigenvalue, shrunk
from sparsepen._data.matrices.columns import Columns
from sparsepen._data.matrices.statistics import Profile
from sparsepen._data.moments import Moments
from sparsepen._kernels.descent.hessian import SparseHessian
from sparsepen._utils.caching import cached_property
from sparsepen._utils.typing import Floats, Indices

INDEFINITE = -1e-4  # an eigenvalue that the rounding of correlations does not explain
FLAT = 1e-3  # a curvature along which solutions have run away


class SummaryMoments(Moments):
    """Those of genotypes with these variances, and a standardised trait."""

    def __init__(self, correlations: Floats, ld: Any, shrinkage: float, variances: Floats) -> None:
        super().__init__()
        self.ld, self.shrinkage, self.variances = ld, shrinkage, variances
        self.correlations, self._covariance = correlations, np.ones((1, 1))
        self._origin, self._remainder = np.zeros((2, len(correlations) + 1))

    @property
    def _profile(self) -> Profile:
        cross = self.correlations * np.sqrt(self.variances)
        return Profile(self._origin[:-1], self._remainder[:-1], self.variances, cross)


class SummaryDesign(Design):
    """Only least squares on single coefficients can use it."""

    stores_gram = True
    loss_is_known = has_columns = False

    def __init__(self, data: SummaryMoments, fit_intercept: bool, standardize: bool) -> None:
        if data._variants is not None and not (fit_intercept and standardize):
            raise ValueError(
                "SummaryStatistics are of centred and scaled genotypes, so with their variants "
                "they need fit_intercept=True and standardize=True"
            )
        super().__init__(data, fit_intercept, standardize)
        self.ld, self.shrinkage, self.weights = data.ld, data.shrinkage, np.ones(1)

    @cached_property
    def whole_hessian(self) -> SparseHessian:
        """That of all the variants."""
        return shrunk(self.ld, self.shrinkage)

    def sparse_hessian(self, features: Indices) -> SparseHessian:
        hessian = self.whole_hessian
        if len(features) < self.n_features:
            hessian = shrunk(self.ld[features][:, features], self.shrinkage)
        if (least := least_eigenvalue(hessian)) < INDEFINITE:
            own = (least - self.shrinkage) / (1 - self.shrinkage)
            self._refuse(f"has an eigenvalue of {own:.3g} or less", -own / (1 - own))
        return hessian

    def check_bounded(self, features: Indices, coef: Floats, losses: Floats) -> None:
        if len(losses) == 0 or losses[-1] >= 0:
            return
        direction = np.zeros(self.n_features)
        for own in coef[-1], coef[-1] - coef[max(len(coef) - 2, 0)]:
            direction[features] = own
            with np.errstate(all="ignore"):
                curvature, square = direction @ self.whole_hessian.times(direction), own @ own
            if not FLAT * square <= curvature < np.inf:
                self._refuse("is singular, or nearly so, where the correlations are not 0", 0)

    def _refuse(self, finding: str, least: float) -> NoReturn:
        raise ValueError(
            f"With shrinkage={self.shrinkage:g} the objective has no lower bound, since ld "
            f"{finding}. Raise the shrinkage well above {max(least, self.shrinkage):.2g}, or use "
            "LD that is positive definite in blocks or tapered, as from banded_ld"
        )

    def neg_gradients(self, features: Indices, coef: Floats) -> Floats:
        spread_out = np.zeros(self.n_features)
        spread_out[features] = coef
        return self.xty - self.whole_hessian.times(spread_out)

    def columns(self, features: Indices) -> Columns:
        raise NotImplementedError

    def gradients_at(self, residual: Floats) -> Floats:
        raise NotImplementedError

    def gram(self, rows: Indices, columns: Indices) -> Floats:
        raise NotImplementedError

    def gram_rows(self, features: Indices) -> Callable[[int], Floats]:
        raise NotImplementedError

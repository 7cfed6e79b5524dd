"""What every sequence of linear models offers."""

import operator
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepen._results.context import Context
from sparsepen._results.criteria import information
from sparsepen._results.fit import Fit
from sparsepen._results.prediction import Predicts
from sparsepen._results.rows import SparseRows
from sparsepen._utils.typing import Floats, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def check_position(index: Any, count: int, items: str) -> int:
    """The position that an index stands for, which may count from the end."""
    try:
        k = operator.index(index)
    except TypeError:
        hint = ". For the model at a given lambda, use sparsepen.fit or Path.nearest" * isinstance(
            index, Real
        )
        raise TypeError(
            f"{items} are indexed by one integer position, from 0 to {count - 1}, "
            f"got {index!r:.40}{hint}"
        ) from None
    if not -count <= k < count:
        raise IndexError(f"index {k} is out of range for {count} {items}")
    return k % count


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelSequence(Predicts):
    """L models of the same data, stored sparsely."""

    intercept: Floats
    loss: Floats
    residual: Floats
    _rows: SparseRows
    _context: Context

    @cached_property
    def coef(self) -> Floats:
        """Dense (L, p) or (L, K, p) coefficients on the scale of X, built on first use."""
        return self._dense(self._rows)

    @cached_property
    def sparse_coef(self) -> "csr_array":
        """The coefficients as a SciPy CSR array of shape (L, p), or (L, K p) by output."""
        from scipy.sparse import csr_array

        arrays = (self._rows.values, self._rows.features, self._rows.starts)
        return csr_array(arrays, shape=(len(self), self._context.n_coefficients), copy=True)

    @property
    def n_nonzero(self) -> Indices:
        """The number of features that have a nonzero coefficient in each model."""
        return self._rows.count_distinct(self._context.n_features)

    def _eta(self, X: Any, offset: Any) -> Floats:
        return self._context.linear_predictor(X, *self._compact(), self.intercept, offset)

    def criterion(self, name: str = "bic", *, ebic_gamma: float = 1.0) -> Floats:
        """Score every model by an information criterion. Lower is better.

        Each nonzero coefficient and the intercept count as one parameter, and n is the number of
        rows that have weight. Binomial and Poisson weights are trials and exposure: they multiply
        the log-likelihood, and n is their total if that is more. A model with n parameters or
        more scores infinity. For Cox, n is the number of events. For Huber, n / 2 is the limit.

        A selected group counts as the rank of its columns, and EBIC counts subsets of groups. With
        K responses each count is K times as large, and with K classes at most K - 1 times.

        Parameters
        ----------
        name : {"aic", "bic", "ebic"}, default "bic"
            With more columns than rows, AIC and BIC favour nearly exact fits: prefer EBIC.
        ebic_gamma : float, default 1.0
            In [0, 1]. EBIC is BIC plus ``2 * ebic_gamma * log(binomial(p, n_nonzero))``.

        Returns
        -------
        ndarray of shape (L,)
        """
        return information(name, ebic_gamma, self.loss, self._rows, self._context)

    def select(self, criterion: str = "bic", *, ebic_gamma: float = 1.0) -> Fit:
        """Choose the model with the lowest information criterion.

        Parameters
        ----------
        criterion, ebic_gamma
            As for `criterion`.

        Returns
        -------
        Fit
        """
        return self[int(self.criterion(criterion, ebic_gamma=ebic_gamma).argmin())]

    def __len__(self) -> int:
        return len(self.intercept)

    def __getitem__(self, index: int) -> Fit:
        k = check_position(index, len(self), "models")
        intercept = self.intercept[k]
        return Fit(
            coef=self._dense(self._rows.take(np.array([k])))[0],
            intercept=intercept.copy() if intercept.ndim else float(intercept),
            loss=float(self.loss[k]),
            residual=float(self.residual[k]),
            converged=bool(self.converged[k]),  # type: ignore[attr-defined]
            _context=self._context,
            **self._details(k),
        )

    def __iter__(self) -> Iterator[Fit]:
        return (self[k] for k in range(len(self)))

    @property
    def _reference(self) -> Any:
        rows, centre = self._rows, self._context.centre
        if centre is None:
            return 0.0
        return np.bincount(rows.row_of_each, rows.values * centre[rows.features], len(self))

    def _dense(self, rows: SparseRows) -> Floats:
        context = self._context
        shape = len(rows.counts), *context.output_shape, context.n_features
        return rows.dense(context.n_coefficients).reshape(shape)

    def _compact(self) -> tuple[Indices, Floats]:
        """The features that are ever used, and their coefficients by feature, model and output."""
        rows, context = self._rows, self._context
        outputs, features = np.divmod(rows.features, context.n_features)
        used, places = np.unique(features, return_inverse=True)
        coef = np.zeros((len(used), len(self), context.family.n_outputs))
        coef[places, rows.row_of_each, outputs] = rows.values
        return used, coef.reshape(len(used), *self.intercept.shape)

    @abstractmethod
    def _details(self, k: int) -> dict[str, Any]:
        """The fields of model k's Fit that depend on how it was found."""

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("coef", "sparse_coef")}

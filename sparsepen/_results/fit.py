"""One fitted model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsepen._penalties.base import Penalty
from sparsepen._results.context import Context
from sparsepen._typing import Floats, Indices, Names


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A model at one lambda.

    Attributes
    ----------
    coef : ndarray of shape (p,)
        Coefficients on the scale of X.
    intercept : float
    lam : float
    penalty : Penalty or None
        None for a model that was not penalised.
    objective, loss : float
        The objective, and its part that is not penalty: for least squares, RSS / (2 n).
    residual : float
        The largest violation of first-order optimality over all features, relative to `lam`.
    converged : bool
        Whether the solver met its tolerance.
    n_iter : int
        The iterations that it took.
    """

    coef: Floats
    intercept: float
    lam: float
    penalty: Penalty | None
    objective: float
    loss: float
    residual: float
    converged: bool
    n_iter: int
    _context: Context = field()

    @property
    def support(self) -> Indices:
        """Indices of the nonzero coefficients."""
        return np.flatnonzero(self.coef)

    @property
    def n_nonzero(self) -> int:
        """The number of nonzero coefficients."""
        return int(np.count_nonzero(self.coef))

    @property
    def feature_names(self) -> Names | None:
        """The names of all p columns, or None if X had none."""
        return self._context.feature_names

    def predict(self, X: Any) -> Floats:
        """Predict the response.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame of shape (n, p)
            A data frame's columns are matched by name if the fit has names.

        Returns
        -------
        ndarray of shape (n,)
        """
        support = self.support
        coef, intercept = self.coef[support, None], np.array([self.intercept])
        return self._context.predict(X, support, coef, intercept)[:, 0]

    def __repr__(self) -> str:
        model = "unpenalised" if self.penalty is None else f"{self.penalty!r}, lam={self.lam:.4g}"
        state = "converged" if self.converged else "NOT converged"
        return (
            f"{type(self).__name__}({model}: {self.n_nonzero} of {len(self.coef)} features, "
            f"{state}, residual {self.residual:.1e})"
        )

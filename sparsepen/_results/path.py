"""A regularisation path."""

from dataclasses import dataclass
from typing import Any

from sparsepen._penalties.base import Penalty
from sparsepen._results.sequence import ModelSequence
from sparsepen._typing import Floats, Indices, Mask


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Path(ModelSequence):
    """Models at L values of lambda. ``path[k]`` is the `Fit` at ``lambdas[k]``.

    Attributes
    ----------
    lambdas, intercept : ndarray of shape (L,)
    coef : ndarray of shape (L, p)
        Coefficients on the scale of X. `sparse_coef` has them as a sparse array.
    objective, loss : ndarray of shape (L,)
        The objective, and its part that is not penalty: for least squares, RSS / (2 n).
    residual : ndarray of shape (L,)
        The largest violation of first-order optimality over all features, relative to lambda.
    converged : ndarray of shape (L,)
        Whether the residual is at most `tol` and, for least squares by coordinate descent, no
        single coefficient can jump to a better minimum. A nonconvex solution is a local one.
    n_nonzero, n_iter : ndarray of shape (L,)
    penalty : Penalty
    stop_reason : str or None
        Why the path ended before its last lambda, if it did.
    """

    lambdas: Floats
    penalty: Penalty
    objective: Floats
    residual: Floats
    converged: Mask
    n_iter: Indices
    stop_reason: str | None

    def _details(self, k: int) -> dict[str, Any]:
        return {
            "lam": float(self.lambdas[k]),
            "penalty": self.penalty,
            "objective": float(self.objective[k]),
            "residual": float(self.residual[k]),
            "converged": bool(self.converged[k]),
            "n_iter": int(self.n_iter[k]),
        }

    def __repr__(self) -> str:
        context, failed = self._context, len(self) - self.converged.sum()
        lines = [
            f"Path({self.penalty!r}, {context.n_samples} rows, {context.n_features} features)",
            f"  {len(self)} lambdas from {self.lambdas.max():.4g} to {self.lambdas.min():.4g}, "
            f"with {self.n_nonzero.min()} to {self.n_nonzero.max()} nonzero coefficients",
            f"  {f'NOT converged at {failed} lambdas' if failed else 'converged at every lambda'}"
            f", largest residual {self.residual.max():.1e}",
        ]
        if self.stop_reason:
            lines.append(f"  ended early: {self.stop_reason}")
        return "\n".join(lines)

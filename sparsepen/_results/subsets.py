"""Least-squares models of every size."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sparsepen._results.sparse_search import SparseSearch
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Subsets(SparseSearch):
    """Least-squares models with 0 to K features. ``subsets[k]`` is the `Fit` with k of them.

    Attributes
    ----------
    coef : ndarray of shape (K + 1, p)
        Coefficients on the scale of X. `sparse_coef` has them as a sparse array.
    intercept, loss : ndarray of shape (K + 1,)
        The loss is RSS / (2 n).
    residual, converged : ndarray of shape (K + 1,)
        The largest violation of the normal equations on the support, relative to the largest
        gradient at zero, and whether that is at most 1e-8.
    method : {"omp", "forward", "backward", "both", "best_subset", "swap"}
    stop_reason : str or None
        Why K is less than p, if it is.
    """

    method: str

    def plot(self, ax: Any = None) -> "list[Axes]":
        """Draw the coefficients, and the share of y left unexplained, against the size.

        Parameters
        ----------
        ax : matplotlib Axes, or two of them, optional

        Returns
        -------
        list of two Axes
        """
        from sparsepen._plots.subsets import plot_subsets

        return plot_subsets(self, ax)

    def _details(self, k: int) -> dict[str, Any]:
        return {"lam": 0.0, "penalty": None, "objective": float(self.loss[k]), "n_iter": k}

    def __repr__(self) -> str:
        return self._summary(
            self.method,
            f"0 to {counted(len(self) - 1, 'feature')}, "
            f"loss from {self.loss[0]:.4g} to {self.loss[-1]:.4g}",
        )

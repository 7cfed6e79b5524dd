"""The result of solving an inverse problem."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sparsepen._inverse.arrays import Array
from sparsepen._utils.typing import Floats
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reconstruction:
    """What `ista`, `fista` and `twist` return.

    Attributes
    ----------
    x : ndarray
        The last iterate, in double precision.
    history : ndarray of shape (n_iter,)
        The objective that was asked for, after each iteration. During continuation it is that of
        the best iterate so far. With `noise`, it covers the solve at the chosen `lam`.
    times : ndarray of shape (n_iter,)
        Seconds from the start of the call to the end of each iteration, less those in `callback`.
    converged : bool
        Whether the stopping rule held at the end, which by default needs a `residual` of at most
        1e-3. Under ``stop="max_iter"``, whether the objective had settled to within `tol`.
    message : str
        Why the iterations ended.
    lipschitz : float
        The largest L, after any backtracking. ``1 / L`` is a safe step length.
    method : str
        "ISTA", "FISTA" or "TwIST".
    residual : float
        For a separable penalty, the largest violation of first-order optimality, relative to
        `lam`, as for `Path`. For `TV`, the root mean square violation relative to `lam`, or the
        relative gap of the dual field behind it if that is larger. For a penalty of your own, L
        times the largest move in one more plain step, relative to `lam`.
    misfit : float
        ``|Ax - y|``.
    lam : float or ndarray
        The strength that was given, or chosen from `noise`.
    """

    x: Array
    history: Floats
    times: Floats
    converged: bool
    message: str
    lipschitz: float
    method: str
    # Older pickles lack these, and get the defaults.
    residual: float = math.nan
    misfit: float = math.nan
    lam: Any = math.nan

    @property
    def n_iter(self) -> int:
        """The number of iterations."""
        return len(self.history)

    @property
    def objective(self) -> float:
        """The objective at `x`."""
        return float(self.history[-1])

    def plot(self, ax: Any = None, *, label: str | None = None) -> "list[Axes]":
        """Plot the objective against the iteration and against time.

        Parameters
        ----------
        ax : Axes or pair of Axes, optional
            Where to draw. Pass what an earlier call returned to compare solvers.
        label : str, optional
            The name in the legend, by default `method`.

        Returns
        -------
        list of two Axes
        """
        from sparsepen._plots.convergence import plot_convergence

        return plot_convergence(self.history, self.times, label or self.method, ax)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        accuracy = "" if math.isnan(self.residual) else f"residual {self.residual:.2g}, "
        return (
            f"<Reconstruction by {self.method}: x of shape {self.x.shape}, objective "
            f"{self.objective:.6g}, {accuracy}{state} "
            f"after {counted(self.n_iter, 'iteration')}>"
        )

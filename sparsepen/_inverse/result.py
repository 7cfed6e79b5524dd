"""The result of solving an inverse problem."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sparsepen._inverse.arrays import Array
from sparsepen._utils.typing import Floats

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
        The objective after each iteration.
    times : ndarray of shape (n_iter,)
        Seconds from the start of the call to the end of each iteration, less those in `callback`.
    converged : bool
        Whether the stopping rule held at the end. Under ``stop="max_iter"``, whether the
        objective had settled to within `tol`.
    message : str
        Why the iterations ended.
    lipschitz : float
        The last L, after any backtracking. The step length is ``1 / L``.
    method : str
        "ISTA", "FISTA" or "TwIST".
    """

    x: Array
    history: Floats
    times: Floats
    converged: bool
    message: str
    lipschitz: float
    method: str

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
        return (
            f"<Reconstruction by {self.method}: x of shape {self.x.shape}, objective "
            f"{self.objective:.6g}, {state} after {self.n_iter} iteration{'s' * (self.n_iter > 1)}>"
        )

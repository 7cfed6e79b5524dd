"""A critical path, and one point of it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np

from sparsepen._penalties.piecewise import L1
from sparsepen._penalties.power import Lq
from sparsepen._results.fit import Fit
from sparsepen._results.sparse_search import SparseSearch
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats, Indices, Mask
from sparsepen._utils.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Quantity: TypeAlias = Literal["c", "lam"]
# A row answers a query if it is within this relative distance.
SAME_VALUE = 1e-14


class Solver(Protocol):
    """Finds the points between rows."""

    def solve(
        self, path: "CriticalPath", rows: Indices, quantity: Quantity, value: float
    ) -> "CriticalPath":
        """The point just after each of these rows at which c or lambda has this value."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CriticalPoint(Fit):
    """A `Fit` on a critical path.

    Attributes
    ----------
    c, residual : float
    constrained_minimum, penalized_minimum : bool
        As in `CriticalPath`.
    """

    c: float
    constrained_minimum: bool
    penalized_minimum: bool

    def __repr__(self) -> str:
        kind = "constrained minimum" if self.constrained_minimum else "saddle"
        return (
            f"CriticalPoint(c={self.c:.4g}, lam={self.lam:.4g}: {self.n_nonzero} of "
            f"{counted(len(self.coef), 'feature')}, {'minimum' if self.penalized_minimum else kind}"
            f"{'' if self.converged else ', NOT converged'})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CriticalPath(SparseSearch):
    """L points along a curve of critical points. ``curve[k]`` is a `CriticalPoint`.

    Attributes
    ----------
    q : float
    c, lambdas : ndarray of shape (L,)
        The constraint's value and its Lagrange multiplier.
    coef : ndarray of shape (L, p)
        Coefficients on the scale of X. `sparse_coef` has them as a sparse array.
    intercept, loss : ndarray of shape (L,)
        The loss is RSS / (2 n).
    constrained_minimum, penalized_minimum : ndarray of shape (L,)
        Whether each point is a local minimum of the loss within its c, and of the loss plus
        lambda times the constraint's function. The second implies the first.
    residual, converged : ndarray of shape (L,)
        The largest violation of the first-order condition on the support, relative to the
        largest gradient at zero, and whether that is at most 1e-8.
    breakpoints : ndarray of int
        The rows at which the support changes, from the origin to the end: the steps of `omp` for
        q < 1, and every row for q = 1.
    folds, peaks : ndarray of int
        The rows at which c turns back, and at which lambda has a local maximum.
    gaps : ndarray of int
        The rows that no arc joins to the next row, which is a breakpoint.
    gap_reasons : tuple of str
        The cause of each gap.
    stop_reason : str or None
        Why the path ended, unless it reached least squares on all the features.
    """

    q: float
    c: Floats
    lambdas: Floats
    constrained_minimum: Mask
    penalized_minimum: Mask
    breakpoints: Indices
    folds: Indices
    peaks: Indices
    gaps: Indices
    gap_reasons: tuple[str, ...]
    _curve: Solver

    def at_c(self, c: float) -> list[CriticalPoint]:
        """Solve for every point of the curve with this value of the constraint.

        Parameters
        ----------
        c : float
            At least 0.

        Returns
        -------
        list of CriticalPoint
            In the order of the curve. Folds can give several, and a gap or a large c none.
        """
        return self._crossings(self.c, "c", check_number(c, "c", 0, ends="[)"))

    def at_lambda(self, lam: float) -> list[CriticalPoint]:
        """Solve for every point of the curve with this multiplier.

        Parameters
        ----------
        lam : float
            At least 0.

        Returns
        -------
        list of CriticalPoint
            In the order of the curve. For q < 1 there are two or more on each segment that rises
            above `lam`. For q = 1 there is the lasso solution, if the path goes that far down.
        """
        lam = check_number(lam, "lam", 0, ends="[)")
        if self.q == 1 and lam > self.lambdas[0]:
            return [replace(self[0], lam=lam)]
        return self._crossings(self.lambdas, "lam", lam)

    def plot(self, ax: Any = None) -> "list[Axes]":
        """Draw the coefficients and lambda against c, with minima, saddles, folds and gaps.

        Parameters
        ----------
        ax : matplotlib Axes, or two of them, optional

        Returns
        -------
        list of two Axes
        """
        from sparsepen._plots.critical import plot_critical_path

        return plot_critical_path(self, ax)

    def _crossings(self, values: Floats, quantity: Quantity, value: float) -> list[CriticalPoint]:
        side = np.sign(values - value) * (np.abs(values - value) > SAME_VALUE * value)
        found = {float(row): self[row] for row in np.flatnonzero(side == 0).tolist()}
        rows = np.setdiff1d(np.flatnonzero(side[:-1] * side[1:] < 0), self.gaps)
        if len(rows):
            solved = self._curve.solve(self, rows, quantity, value)
            found |= {row + 0.5: solved[k] for k, row in enumerate(rows)}
        return [found[place] for place in sorted(found)]

    def __getitem__(self, index: int) -> CriticalPoint:
        return CriticalPoint(
            **vars(super().__getitem__(index)),
            c=float(self.c[index]),
            constrained_minimum=bool(self.constrained_minimum[index]),
            penalized_minimum=bool(self.penalized_minimum[index]),
        )

    def _details(self, k: int) -> dict[str, Any]:
        return {
            "lam": float(self.lambdas[k]),
            "penalty": L1() if self.q == 1 else Lq(self.q),
            "objective": float(self.loss[k] + self.lambdas[k] * self.c[k]),
            "n_iter": k,
        }

    def __repr__(self) -> str:
        return self._summary(
            f"q={self.q:g}",
            f"{counted(len(self), 'point')}, c up to {self.c.max():.4g}, "
            f"lambda up to {self.lambdas.max():.4g}",
            f"breakpoints: {len(self.breakpoints)}, folds: {len(self.folds)}, "
            f"gaps: {len(self.gaps)}",
        )

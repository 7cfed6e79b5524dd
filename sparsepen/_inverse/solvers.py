"""The public solvers of linear inverse problems."""

from collections.abc import Callable, Sequence
from inspect import cleandoc
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._inverse.arrays import Array
from sparsepen._inverse.bounds import Limits
from sparsepen._inverse.forms import Map
from sparsepen._inverse.loop import solve
from sparsepen._inverse.result import Reconstruction
from sparsepen._inverse.schemes import Fista, Ista, Twist
from sparsepen._inverse.tv import TV
from sparsepen._penalties.base import Penalty

MAX_ITER = 5000
ETA = 1.25

SHARED_PARAMETERS = """A : matrix, linear operator or callable
        A dense or sparse matrix, a SciPy or PyLops operator, or a linear function of x.
    y : array_like
        The measurements, real or complex. For a matrix or operator with m rows, y has m elements
        in any shape, or is (m, k) with k > 1 for an x of shape (n, k).
    penalty : Penalty, TV or object
        Any of this package's, or an object with ``value(x, lam)``, whose result is summed, and
        ``prox(z, lam, step)``. `TV` needs a real x.
    lam : float or array_like
        Strength, at least 0. A separable penalty takes an array that broadcasts to x.
    noise : float or array_like, optional
        In place of `lam`: the standard deviation of the noise in y, or an array of them that
        broadcasts to y. `lam` is then chosen so that ``|Ax - y|`` is the noise's norm, within 1%.
    bounds : (lower, upper), optional
        Limits on a real x: numbers, arrays that broadcast to x, or None. With a separable penalty
        they must include 0. A penalty of your own keeps its limits in its prox.
    adjoint : callable, optional
        The adjoint of a function A. What it returns sets the shape of x, and whether x is complex.
    x0 : array_like or {"zeros", "random", "adjoint"}, optional
        The start, by default zeros with `continuation`. "adjoint" is ``A'y``.
    shape : tuple of int, optional
        The shape of x for a matrix or operator. By default it is that of `x0`, or a PyLops
        operator's `dims`, or that of y if A is square, or flat.
    continuation : bool, optional
        Approach the problem through larger lams, and a nonconvex penalty from the lasso. By
        default it is on for a separable penalty, if there is no `x0` and `stop` is None or
        "residual". `TV` takes it on request.
    refine : bool, optional
        Speed up a separable penalty by longer steps, by conjugate gradients on a settled support,
        and by the path solver for a lasso. By default it is on if `stop` is None or "residual".
    stop : {"residual", "objective", "iterate", "target", "max_iter"}, optional
        Stop when `Reconstruction.residual` is at most `tol`; when the relative change in the
        objective, or in x, has been at most `tol` three times running, and the method is no longer
        gathering speed; when the objective reaches `target`; or only at `max_iter`. By default,
        when the residual is at most 1e-3 and the "objective" rule holds too.
    tol : float, optional
        Under ``stop="residual"`` the largest acceptable residual, by default 1e-3. Otherwise a
        bound on the change in one iteration, by default 1e-6.
    target : float, optional
        The objective to reach under ``stop="target"``.
    min_iter, max_iter : int, default 0 and 5000
        Bounds on the iterations. Unless ``stop="max_iter"``, running out of them gives a
        `ConvergenceWarning`.
    lipschitz : float, optional
        The first L, where ``1 / L`` is the step length. By default the largest eigenvalue of
        ``A'A`` is estimated.
    eta : float, default 1.25
        Backtracking multiplies L by this, which is above 1, until the quadratic bound holds.
    check_adjoint : bool, default True
        Test the adjoint of a function or operator on random arrays first.
    random_state : int or Generator, optional
        The seed for ``x0="random"``. Without it, each call draws a new start.
    callback : callable, optional
        Called with a copy of x after each iteration. It may return True to stop.
    progress : bool, default False
        Show a progress bar on standard error."""

Solver = TypeVar("Solver", bound=Callable[..., Reconstruction])


class Proximable(Protocol):
    """A penalty of the user's own."""

    def value(self, x: Any, lam: float, /) -> Any:
        """Return the penalty at x, as one number or as an array to be summed."""

    def prox(self, z: Any, lam: float, step: float, /) -> Any:
        """Return the minimiser of ``|x - z|^2 / (2 step)`` plus the penalty."""


def documented(solver: Solver) -> Solver:
    """Write the shared parameters into a solver's docstring."""
    if solver.__doc__:
        solver.__doc__ = cleandoc(solver.__doc__).replace("{shared}", cleandoc(SHARED_PARAMETERS))
    return solver


@documented
def ista(
    A: Any,
    y: ArrayLike,
    penalty: Penalty | TV | Proximable,
    lam: ArrayLike | None = None,
    *,
    noise: ArrayLike | None = None,
    bounds: Limits | None = None,
    adjoint: Map | None = None,
    x0: ArrayLike | str | None = None,
    shape: int | Sequence[int] | None = None,
    continuation: bool | None = None,
    refine: bool | None = None,
    stop: str | None = None,
    tol: float | None = None,
    target: float | None = None,
    min_iter: int = 0,
    max_iter: int = MAX_ITER,
    lipschitz: float | None = None,
    eta: float = ETA,
    check_adjoint: bool = True,
    random_state: int | np.random.Generator | None = None,
    callback: Callable[[Array], object] | None = None,
    progress: bool = False,
) -> Reconstruction:
    """Minimise ``|Ax - y|^2 / 2 + P(x; lam)`` by iterative shrinkage and thresholding.

    The objective never rises. `fista` usually needs far fewer iterations.

    Parameters
    ----------
    {shared}

    Returns
    -------
    Reconstruction
    """
    return solve(Ista(), locals())


@documented
def fista(
    A: Any,
    y: ArrayLike,
    penalty: Penalty | TV | Proximable,
    lam: ArrayLike | None = None,
    *,
    noise: ArrayLike | None = None,
    bounds: Limits | None = None,
    monotone: bool = True,
    restart: bool = True,
    adjoint: Map | None = None,
    x0: ArrayLike | str | None = None,
    shape: int | Sequence[int] | None = None,
    continuation: bool | None = None,
    refine: bool | None = None,
    stop: str | None = None,
    tol: float | None = None,
    target: float | None = None,
    min_iter: int = 0,
    max_iter: int = MAX_ITER,
    lipschitz: float | None = None,
    eta: float = ETA,
    check_adjoint: bool = True,
    random_state: int | np.random.Generator | None = None,
    callback: Callable[[Array], object] | None = None,
    progress: bool = False,
) -> Reconstruction:
    """Minimise ``|Ax - y|^2 / 2 + P(x; lam)`` by ISTA with momentum.

    Parameters
    ----------
    {shared}
    monotone : bool, default True
        Keep the last iterate whenever a step would raise the objective.
    restart : bool, default True
        Drop the momentum when it points uphill. Beck and Teboulle's iteration does not.

    Returns
    -------
    Reconstruction

    Examples
    --------
    >>> from sparsepen import L1
    >>> fista([[1.0, 0.0], [0.0, 1.0]], [3.0, 0.5], L1(), lam=1.0).x
    array([2., 0.])
    """
    return solve(Fista(monotone, restart), locals())


@documented
def twist(
    A: Any,
    y: ArrayLike,
    penalty: Penalty | TV | Proximable,
    lam: ArrayLike | None = None,
    *,
    noise: ArrayLike | None = None,
    bounds: Limits | None = None,
    monotone: bool = True,
    eig_min: float = 1e-4,
    alpha: float | None = None,
    beta: float | None = None,
    adjoint: Map | None = None,
    x0: ArrayLike | str | None = None,
    shape: int | Sequence[int] | None = None,
    continuation: bool | None = None,
    refine: bool | None = None,
    stop: str | None = None,
    tol: float | None = None,
    target: float | None = None,
    min_iter: int = 0,
    max_iter: int = MAX_ITER,
    lipschitz: float | None = None,
    eta: float = ETA,
    check_adjoint: bool = True,
    random_state: int | np.random.Generator | None = None,
    callback: Callable[[Array], object] | None = None,
    progress: bool = False,
) -> Reconstruction:
    """Minimise ``|Ax - y|^2 / 2 + P(x; lam)`` by two-step iterative shrinkage and thresholding.

    With T the ISTA step, the next iterate is
    ``(1 - alpha) * x_previous + (alpha - beta) * x + beta * T(x)``, and 0 wherever T(x) is.

    Parameters
    ----------
    {shared}
    monotone : bool, default True
        Fall back on T(x) whenever the two-step update would not lower the objective.
    eig_min : float, default 1e-4
        The least eigenvalue of ``A'A / L``, in (0, 1]. It sets `alpha` and `beta`.
    alpha : float, optional
        In (0, 2). By default ``2 / (1 + sqrt(1 - rho**2))``, where
        ``rho = (1 - eig_min) / (1 + eig_min)``.
    beta : float, optional
        Positive. By default ``2 * alpha / (1 + eig_min)``.

    Returns
    -------
    Reconstruction
    """
    return solve(Twist(monotone, eig_min, alpha, beta), locals())

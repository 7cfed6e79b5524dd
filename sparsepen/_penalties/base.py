"""What all separable penalties share, with the defaults for one that a user defines."""

import inspect
from abc import ABC
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._kernels.layouts import Kind
from sparsepen._kernels.penalties import maps
from sparsepen._penalties.arguments import elementwise, magnitudes, steps, strengths
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Code, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


LASSO: Code = (Kind.L1, np.inf, 0.0)
ROUNDING = 1e-12  # of lam: how far below 0 a user's formula may fall where it is flat
SIZES = np.append(0, np.geomspace(1.07e-6, 1.07e4, 201))  # at which a user's penalty is examined


class Penalty(ABC):  # noqa: B024
    """The base of the separable penalties ``P(b; lam)``. Subclass it to add your own.

    A penalty holds a shape, and takes its strength `lam` as an argument. Its methods work
    elementwise and broadcast their arguments. The built-in ones are immutable, hashable values.

    A subclass defines `value` and `derivative`, for arrays of one shape in which `lam` is
    positive. It must be 0 at 0, and concave and nondecreasing in the magnitude, with a finite slope
    at 0 that is proportional to `lam`. Each fit first checks this numerically, and then uses
    ``method="dc"``. Keep the constructor's arguments as attributes of the same names, so that
    `replace` and scikit-learn's searches find them. `ista`, `fista` and `twist` also need `prox`.

    Examples
    --------
    >>> import numpy as np
    >>> class Atan(Penalty):
    ...     def value(self, b, lam):
    ...         return lam * np.arctan(np.abs(b))
    ...
    ...     def derivative(self, t, lam):
    ...         return lam / (1 + t**2)
    >>> X = np.random.default_rng(0).standard_normal((50, 200))
    >>> fit(X, 3 * X[:, 7] - 2 * X[:, 42], Atan(), 0.5).support
    array([ 7, 42])
    """

    _is_compiled: ClassVar[bool] = False

    @property
    def _has_finite_slope(self) -> bool:
        return True

    @property
    def _is_lasso(self) -> bool:
        return False

    @property
    def _concavity_scales(self) -> bool:
        """Whether `_greatest_concavity` is proportional to lam. Otherwise it ignores a lam > 0."""
        return True

    @property
    def _parameters(self) -> tuple[str, ...]:
        """The constructor's arguments, which are also the attributes."""
        return tuple(x for x in inspect.signature(type(self)).parameters if hasattr(self, x))

    @property
    def _code(self) -> Code:
        """The penalty as the kernels see it."""
        raise TypeError(
            f"{self!r} does not define this map. Regression needs value(self, b, lam) and "
            "derivative(self, t, lam); ista, fista and twist need prox(self, z, lam, step)"
        )

    @property
    def _entry(self) -> tuple[Code, float]:
        """A code and a multiple of lam, under which a coefficient leaves 0 as it does here."""
        return LASSO, float(self._slopes(np.zeros(1), np.ones(1))[0])

    @property
    def _growth(self) -> float:
        """A power of lam that the dead zone grows at least as fast as."""
        return 1.0

    @property
    def _overrides(self) -> list[str]:
        """The maps that a subclass has replaced, which the kernels know nothing of."""
        names = ("value", "derivative", "prox")
        return [x for x in names if getattr(type(self), x) is not getattr(Penalty, x)]

    @property
    def _concavity(self) -> tuple[bool, float]:
        """A key that sorts penalties from the lasso to the most concave."""
        return False, float(self._greatest_concavity(np.ones(1))[0])

    def _greatest_concavity(self, lam: Floats) -> Floats:
        """The most that -P'' is at any t > 0, which at a corner or near a pole is infinite."""
        slopes = (self._slopes(SIZES, np.full(len(SIZES), one)) for one in lam)
        return np.array([(-np.diff(own) / np.diff(SIZES)).max() for own in slopes])

    def _is_continuous(self, lam: float, step: float) -> bool:
        return bool(step * self._greatest_concavity(np.array([lam]))[0] < 1)

    def _values(self, sizes: Floats, lam: Floats) -> Floats:
        """`value` for the solvers, whose vectors of coefficients and strengths need no check."""
        return self._call("value", sizes, lam)

    def _slopes(self, sizes: Floats, lam: Floats) -> Floats:
        """The same for `derivative`."""
        return self._call("derivative", sizes, lam)

    def _call(self, method: str, sizes: Floats, lam: Floats) -> Floats:
        """A user's formula, which need not hold at lam = 0."""
        out, (own,) = np.zeros(len(sizes)), lam.nonzero()
        if len(own) == 0:
            return out
        with np.errstate(all="ignore"):
            result = getattr(self, method)(np.abs(sizes[own]), lam[own])
        if np.shape(result) != own.shape:
            raise ValueError(
                f"{self!r}.{method} must return a number for each element, and not their sum: "
                f"got shape {np.shape(result)} for arguments of shape {own.shape}"
            )
        out[own] = result
        if (is_wrong := ~((out >= -ROUNDING * lam) & (out < np.inf))).any():
            k = is_wrong.argmax()
            raise ValueError(
                f"{self!r}.{method} must be finite and at least 0, but it is {out[k]:.6g} at "
                f"t = {abs(sizes[k]):.6g}, lam = {lam[k]:.6g}"
            )
        return np.maximum(out, 0)

    def value(self, b: ArrayLike, lam: ArrayLike) -> Floats:
        """Evaluate the penalty.

        Parameters
        ----------
        b : array_like
            Coefficients. Only their magnitudes matter.
        lam : array_like
            Strength, at least 0.

        Returns
        -------
        ndarray
            ``P(b; lam)`` for each element, not summed.
        """
        return elementwise(partial(maps.value, self._code), magnitudes(b, "b"), strengths(lam))

    def derivative(self, t: ArrayLike, lam: ArrayLike) -> Floats:
        """Differentiate the penalty with respect to the magnitude.

        Parameters
        ----------
        t : array_like
            Magnitudes. A negative value counts as its magnitude.
        lam : array_like
            Strength, at least 0.

        Returns
        -------
        ndarray
            The derivative from the right, which at 0 is infinite for `Lq` and `L0`.
        """
        return elementwise(partial(maps.slope, self._code), magnitudes(t, "t"), strengths(lam))

    def prox(self, z: ArrayLike, lam: ArrayLike, step: ArrayLike = 1.0) -> Floats:
        """Find the global minimiser of ``(b - z)**2 / (2 * step) + P(b; lam)``.

        Parameters
        ----------
        z : array_like
            Points to threshold. A complex one keeps its phase, and its modulus is thresholded.
        lam : array_like
            Strength, at least 0.
        step : array_like, default 1.0
            Any positive step, including those that make the problem nonconvex.

        Returns
        -------
        ndarray
            The minimiser, in double precision. It is 0 where 0 ties with another one.
        """
        return self._threshold(z, lam, step, stationary=False)

    def dead_zone(self, lam: ArrayLike, step: ArrayLike = 1.0) -> Floats:
        """Find the largest ``abs(z)`` that `prox` maps to 0.

        Parameters
        ----------
        lam, step : array_like
            As for `prox`.

        Returns
        -------
        ndarray
        """
        return elementwise(partial(maps.dead_zone, self._code), strengths(lam), steps(step))

    def is_continuous(self, lam: float = 1.0, step: float = 1.0) -> bool:
        """Tell whether `prox` is a continuous function of z.

        Parameters
        ----------
        lam, step : float, default 1.0
            As for `prox`.

        Returns
        -------
        bool
        """
        lam = check_number(lam, "lam", 0, ends="[)")
        return self._is_continuous(lam, check_number(step, "step", 0))

    def plot(self, ax: Any = None, *, lam: float = 1.0, step: float = 1.0) -> "tuple[Axes, Axes]":
        """Draw the penalty beside its threshold map.

        Parameters
        ----------
        ax : Axes or pair of Axes, optional
            Where to draw. By default, a new figure.
        lam, step : float, default 1.0
            As for `prox`.

        Returns
        -------
        tuple of Axes
            The axes of the penalty and of the threshold map.
        """
        from sparsepen._plots.penalty import plot_penalty

        return plot_penalty(self, ax, lam, step)

    def replace(self, **changes: float | None) -> Self:
        """Make a penalty of the same class with some parameters changed.

        Parameters
        ----------
        **changes
            New values for the constructor's arguments.

        Returns
        -------
        Penalty
        """
        unknown = changes.keys() - set(self._parameters)
        if unknown:
            raise ValueError(
                f"{self!r} has no parameter {min(unknown)!r}; "
                f"its parameters are: {', '.join(self._parameters) or 'none'}"
            )
        return type(self)(**(self._arguments | changes))

    def _threshold(self, z: ArrayLike, lam: ArrayLike, step: ArrayLike, stationary: bool) -> Floats:
        kernel = partial(maps.prox, self._code, stationary=stationary)
        size = magnitudes(z, "z")
        shrunk = elementwise(kernel, size, strengths(lam), steps(step))
        if not np.iscomplexobj(z):
            return shrunk
        with np.errstate(invalid="ignore"):
            return np.where(shrunk == size, z, np.asarray(z) * (shrunk / size) + 0.0)[()]

    @property
    def _arguments(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self._parameters}
        return {name: value for name, value in values.items() if value is not None}

    def __repr__(self) -> str:
        arguments = (
            f"{name}={value:.15g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self._arguments.items()
        )
        return f"{type(self).__name__}({', '.join(arguments)})"

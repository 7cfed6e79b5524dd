"""What all separable penalties share: value semantics and the array maps."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._kernels.layouts import Kind
from sparsepen._kernels.penalties import maps
from sparsepen._penalties.arguments import elementwise, magnitudes, steps, strengths
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Code, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Penalty(ABC):
    """The base of the separable penalties ``P(b; lam)``.

    A penalty is an immutable, hashable value. It holds a shape, and takes its strength `lam` as
    an argument. Its methods work elementwise and broadcast their arguments.
    """

    # The constructor's arguments, which are also the attributes.
    _parameters: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def _code(self) -> Code:
        """The penalty as the kernels see it."""

    @property
    def _growth(self) -> float:
        """A power of lam that the dead zone grows at least as fast as."""
        return 1.0

    @property
    def _overrides(self) -> list[str]:
        """The maps that a subclass has replaced, which the kernels know nothing of."""
        names = ("value", "derivative", "prox")
        return [x for x in names if getattr(type(self), x) is not getattr(Penalty, x)]

    @cached_property
    def _has_finite_slope(self) -> bool:
        return self._code[0] not in (Kind.L0, Kind.LQ)

    @cached_property
    def _is_lasso(self) -> bool:
        return self._code[0] == Kind.L1

    @cached_property
    def _concavity(self) -> tuple[bool, float]:
        """A key that sorts penalties from the lasso to the most concave."""
        kind, gamma, power = self._code
        if not self._has_finite_slope:
            return True, -power
        if kind == Kind.BERNSTEIN_ALPHA:
            return False, gamma * float(self.derivative(0.0, 1.0))
        return False, 1 / (gamma - (kind == Kind.SCAD))

    @property
    def _concavity_scales(self) -> bool:
        """Whether `_greatest_concavity` is proportional to lam. Otherwise it ignores a lam > 0."""
        return self._code[0] == Kind.BERNSTEIN_ALPHA

    def _greatest_concavity(self, lam: Floats) -> Floats:
        """The most that -P'' is at any t > 0, which at a corner or near a pole is infinite."""
        is_sharp, concavity = self._concavity
        if self._concavity_scales:
            return concavity * lam
        return np.where(
            lam > 0, np.inf if is_sharp or self._code[0] == Kind.CAPPED_L1 else concavity, 0
        )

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
        return maps.is_continuous(self._code, lam, check_number(step, "step", 0))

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

    def _set(self, **values: float | None) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"{self!r} is immutable; use .replace({name}=...) for a changed copy")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Penalty):
            return NotImplemented
        return type(self) is type(other) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash((type(self).__name__, *self._arguments.items()))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value:.15g}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"

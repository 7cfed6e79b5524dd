"""The total-variation penalty, and denoising with it."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from sparsepen._inverse.arrays import Array, check_array
from sparsepen._inverse.bounds import Box, Limits, check_box
from sparsepen._inverse.denoiser import Denoiser, variation
from sparsepen._utils.scalars import check_count, check_flag, check_number
from sparsepen._utils.typing import Floats
from sparsepen._utils.warnings import warn

MAX_AXES = 3
TOL, MAX_ITER = 1e-4, 20_000


@dataclass(frozen=True, repr=False)
class TV:
    """Total variation of a signal, image or volume: a penalty for `ista`, `fista` and `twist`.

    Differences are forward, and 0 across the border. Like the separable penalties, `TV` is an
    immutable, hashable value that takes its strength as an argument.

    Parameters
    ----------
    isotropic : bool, default True
        Sum the Euclidean norm of each pixel's differences. Otherwise sum their absolute values,
        which favours edges along the axes.
    channel_axis : int, optional
        An axis of colours or other channels, each of which is penalised on its own.

    Examples
    --------
    >>> TV().prox([0.0, 0.0, 4.0, 4.0], lam=1.0)
    array([0.5, 0.5, 3.5, 3.5])
    """

    isotropic: bool = True
    _: KW_ONLY
    channel_axis: int | None = None

    def __post_init__(self) -> None:
        vars(self)["isotropic"] = check_flag(self.isotropic, "isotropic")
        if self.channel_axis is not None:
            axis = check_count(self.channel_axis, "channel_axis", -MAX_AXES - 1)
            vars(self)["channel_axis"] = axis

    def __repr__(self) -> str:
        channels = "" if self.channel_axis is None else f", channel_axis={self.channel_axis}"
        return f"TV(isotropic={self.isotropic}{channels})"

    def value(self, x: ArrayLike, lam: float) -> float:
        """Evaluate the penalty.

        Parameters
        ----------
        x : array_like
            Real, with 1 to 3 axes besides `channel_axis`.
        lam : float
            Strength, at least 0.

        Returns
        -------
        float
            `lam` times the total variation. It is one number, as the penalty is not separable.
        """
        lam = check_number(lam, "lam", 0, ends="[)")
        total = 0.0
        for channel in self._channels(check_array(x, "x"), "x"):
            unit = safe_unit(channel)
            total += unit * variation(channel if unit == 1 else channel / unit, self.isotropic)
        return lam * total

    def prox(
        self,
        z: ArrayLike,
        lam: float,
        step: float = 1.0,
        *,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> Floats:
        """Minimise ``sum((x - z)**2) / (2 * step) + lam * TV(x)``.

        Parameters
        ----------
        z : array_like
            Real, with 1 to 3 axes besides `channel_axis`.
        lam : float
            Strength, at least 0.
        step : float, default 1.0
            Any positive step.
        tol, max_iter
            As for `denoise_tv`.

        Returns
        -------
        ndarray
            The minimiser, in double precision.
        """
        lam = check_number(lam, "lam", 0, ends="[)") * check_number(step, "step", 0)
        return self._denoise(z, "z", lam, tol, max_iter)[0]

    def _denoise(
        self, data: ArrayLike, name: str, lam: float, tol: float, max_iter: int, bounds: Any = None
    ) -> tuple[Floats, float]:
        """Return the minimiser, and the largest relative duality gap of a channel."""
        tol, max_iter = check_number(tol, "tol", 0), check_count(max_iter, "max_iter")
        x = check_array(data, name).copy()
        worst = 0.0
        for channel, box in self._bounded_channels(x, name, check_box(bounds, x)):
            unit = safe_unit(channel)
            if unit != 1:
                channel /= unit
            limits = box and Box(box.lower / unit, box.upper / unit)
            denoiser = Denoiser(channel.shape, self.isotropic, limits)
            _, objective, gap = denoiser.denoise(channel, lam / unit, max_iter, relative_gap=tol)
            if unit != 1:
                channel *= unit
            if gap > 0:
                worst = max(worst, gap / objective if objective > 0 else math.inf)
        if worst > tol:
            warn(
                f"TV denoising stopped at max_iter={max_iter} with a relative duality gap of "
                f"{worst:.2g}, above tol={tol:g}. Raise max_iter or tol."
            )
        return x, worst

    def _bounded_channels(
        self, x: Array, name: str, box: Box | None
    ) -> list[tuple[Floats, Box | None]]:
        """Each channel of `x`, with its own limits."""
        channels = self._channels(x, name)
        if box is None or box.is_uniform:
            return [(channel, box) for channel in channels]
        boxes = map(Box, self._channels(box.lower, name), self._channels(box.upper, name))
        return list(zip(channels, boxes, strict=True))

    def _channels(self, x: Array, name: str) -> list[Floats]:
        """Views of the parts of `x` that are penalised on their own."""
        if np.iscomplexobj(x):
            raise TypeError(f"TV does not support complex data, and {name} is complex")
        axis = self.channel_axis
        if axis is not None and not -x.ndim <= axis < x.ndim:
            raise ValueError(f"channel_axis={axis} is not an axis of {name}, of shape {x.shape}")
        if not 1 <= x.ndim - (axis is not None) <= MAX_AXES:
            raise ValueError(
                f"{name} must have 1 to {MAX_AXES} axes besides channel_axis, got shape {x.shape}"
            )
        return [x] if axis is None else list(np.moveaxis(x, axis, 0))


def safe_unit(x: Floats) -> float:
    """A power of two, so exact to divide by, that keeps the squares of `x` within range."""
    exponent = math.frexp(max(x.max(), -x.min()))[1]
    return 1.0 if abs(exponent) < 256 else math.ldexp(0.5, exponent)


@overload
def denoise_tv(
    image: ArrayLike,
    lam: float,
    *,
    isotropic: bool = ...,
    channel_axis: int | None = ...,
    tol: float = ...,
    max_iter: int = ...,
    bounds: Limits | None = ...,
    return_gap: Literal[False] = ...,
) -> Floats: ...
@overload
def denoise_tv(
    image: ArrayLike,
    lam: float,
    *,
    isotropic: bool = ...,
    channel_axis: int | None = ...,
    tol: float = ...,
    max_iter: int = ...,
    bounds: Limits | None = ...,
    return_gap: Literal[True],
) -> tuple[Floats, float]: ...
def denoise_tv(
    image: ArrayLike,
    lam: float,
    *,
    isotropic: bool = True,
    channel_axis: int | None = None,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    bounds: Limits | None = None,
    return_gap: bool = False,
) -> Floats | tuple[Floats, float]:
    """Denoise by minimising ``sum((x - image)**2) / 2 + lam * TV(x)``.

    Parameters
    ----------
    image : array_like
        A real signal, image or volume. Its values are never rescaled: an 8-bit image needs a
        `lam` 255 times that of the same image in [0, 1].
    lam : float
        Strength, at least 0, in the image's units. The noise's standard deviation is a good start.
    isotropic : bool, default True
        See `TV`.
    channel_axis : int, optional
        An axis of colours or other channels, each of which is denoised on its own.
    tol : float, default 1e-4
        Stop when the duality gap is at most this share of the objective, which is then at least
        as close to its minimum. A signal with one axis is solved exactly.
    max_iter : int, default 20000
        The most steps for one channel. Reaching it gives a `ConvergenceWarning`.
    bounds : (lower, upper), optional
        Limits on x: numbers, arrays that broadcast to `image`, or None.
    return_gap : bool, default False
        Whether to return the gap too.

    Returns
    -------
    x : ndarray
        In double precision, with the shape and units of `image` and, without `bounds`, its mean.
    gap : float
        Only with `return_gap`. The duality gap as a share of the objective, which is what `tol`
        bounds. With several channels, the largest.

    Examples
    --------
    >>> denoise_tv([1, 3, 2, 10], lam=1.0)
    array([2. , 2.5, 2.5, 9. ])
    """
    lam = check_number(lam, "lam", 0, ends="[)")
    return_gap = check_flag(return_gap, "return_gap")
    penalty = TV(isotropic, channel_axis=channel_axis)
    x, gap = penalty._denoise(image, "image", lam, tol, max_iter, bounds)
    return (x, gap) if return_gap else x

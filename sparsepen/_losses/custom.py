"""A user's loss, and the checks that it is what it claims to be."""

from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._losses.family import UNEXPLAINED, Family
from sparsepen._losses.loss import SAMPLED_ROWS, Loss, find_root
from sparsepen._utils.derivatives import find_mistake
from sparsepen._utils.typing import Floats

# Where the loss is tried, in units of its scale. Round numbers would land on a formula's seams.
POINTS = np.array([-2.71, -1.13, -0.37, 0.29, 0.83, 2.19])
# Of a finite difference, in the same units. The longer serves a formula that loses digits.
STEPS = 1e-4, 1e-2
FAR = 10  # scales, beyond which a row's least loss counts as never reached
HALVINGS, KINK = 30, 1e-3  # of an interval, and the share of the gradient's range that is a jump


@dataclass(frozen=True)
class Vectors(Loss):
    """A user's loss, which sees only vectors of one length, and whose attributes are its own."""

    given: Loss

    def value(self, y: Floats, eta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            value = self.call("value", y, eta)
        return np.where(np.isnan(value), np.inf, value)  # outside its domain

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return self.call("gradient", y, eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.call("curvature", y, eta)

    def mean(self, eta: Floats) -> Floats:
        return self.call("mean", eta)

    def call(self, method: str, *arguments: Floats) -> Floats:
        """A method's result, in the shape to which the arguments broadcast."""
        arrays = np.broadcast_arrays(*arguments)
        result = getattr(self.given, method)(*(x.ravel() for x in arrays))
        shape, size = arrays[0].shape, arrays[0].size
        if result is not None and method == "curvature" and np.ndim(result) == 0:
            return np.full(shape, result, float)
        if np.shape(result) != (size,):
            found = "None" if result is None else f"shape {np.shape(result)}"
            raise ValueError(
                f"{type(self.given).__name__}.{method} must return a number for each element, and "
                f"not their sum or mean: got {found} for arguments of shape {(size,)}"
            )
        return np.asarray(result, float).reshape(shape)


@dataclass(frozen=True)
class CustomFamily(Family):
    """The family of a loss that was given alone."""

    given: Loss
    is_separable: bool = False  # whether each row's loss falls for ever, as a classifier's does

    @property
    def loss(self) -> Vectors:
        return Vectors(self.given)

    @property
    def name(self) -> str:
        return self.given.name or type(self.given).__name__

    def learn(self, data: Dataset) -> Self:
        (rows,) = data.weights.nonzero()
        values = np.sort(data.y[rows])
        y = values[np.linspace(0, len(rows) - 1, min(len(rows), SAMPLED_ROWS)).astype(int)]
        with np.errstate(all="ignore"):
            return replace(self, is_separable=Trial(self.loss, y).run())

    def saturated_loss(self, null_loss: float, least_loss: float) -> float:
        return least_loss + UNEXPLAINED * (null_loss - least_loss) if self.is_separable else -np.inf


class Trial:
    """Calls of a loss on a column of responses, with a row of linear predictors for each."""

    def __init__(self, loss: Vectors, y: Floats) -> None:
        self.loss, self.y, self.name = loss, y[:, None], type(loss.given).__name__

    def run(self) -> bool:
        """Raise an error that names the first mistake, or else tell whether it is separable."""
        y, shares = self.y[:, 0], np.full(len(self.y), 1 / len(self.y))
        # The null model is found from the gradient, so that is tried elsewhere first.
        self.check_derivatives(0 * self.y + POINTS, 1.0)
        centre, scale = self.loss._null_intercept(y, shares, None), self.loss._scale(y, shares)
        null, scale = 0 * self.y + centre, max(scale, 1e-10 * abs(centre))
        for method in ("value", "gradient", "curvature"):
            if not (is_finite := np.isfinite(self.call(method, null))).all():
                place = f"y = {y[is_finite.argmin()]:.6g}, eta = {centre:.6g}"
                self.refuse(f".{method} is not finite at {place}, in the model without features")
        # A kink is most often where a row is fitted exactly.
        exact = find_root(lambda eta: self.call("gradient", eta), self.y.shape)
        slopes = np.abs(self.call("gradient", null + scale * POINTS))
        least_jump = KINK * slopes.max(where=np.isfinite(slopes), initial=0)
        for middle in (null, np.clip(exact, centre - 100 * scale, centre + 100 * scale)):
            self.check_smooth(middle + scale * POINTS, least_jump)
        self.check_derivatives(null + scale * POINTS, scale)
        self.loss.mean(null + POINTS)
        return bool(
            (np.abs(exact - centre) > FAR * np.maximum(scale, np.abs(self.y - centre))).all()
        )

    def refuse(self, mistake: str) -> NoReturn:
        raise ValueError(f"{self.name}{mistake}")

    def call(self, method: str, eta: Floats) -> Floats:
        """A method's result, for arguments that it must leave as they are."""
        y = np.broadcast_to(self.y, eta.shape)
        arguments = y.copy(), eta.copy()
        try:
            result = self.loss.call(method, *arguments)
        except NotImplementedError:
            raise TypeError(f"{self.name} must define {method}(self, y, eta)") from None
        except (TypeError, ValueError, IndexError) as error:
            error.add_note(f"{self.name}.{method} must work on each element of two vectors")
            raise
        if not all(map(np.array_equal, arguments, (y, eta))):
            self.refuse(f".{method} must not change its arguments")
        # Outside the loss's domain, as below 0 for log(eta), its derivatives mean nothing.
        is_defined = method == "value" or np.isfinite(self.loss.value(y, eta))
        return np.where(is_defined, result, np.nan)

    def find_mistake(self, function: str, derivative: str, eta: Floats, step: float) -> str | None:
        """Compare a derivative with differences of its function."""
        points = eta + np.multiply.outer([-1, 0, 1], step + 1e-12 * np.abs(eta))
        values, slopes = (self.call(method, points) for method in (function, derivative))
        return find_mistake(points, values, slopes, {"y": 0 * eta + self.y, "eta": eta})

    def check_derivatives(self, eta: Floats, scale: float) -> None:
        """Refuse a derivative that is wrong at every step, or a curvature below 0."""
        for function, derivative in (("value", "gradient"), ("gradient", "curvature")):
            mistakes = [self.find_mistake(function, derivative, eta, x * scale) for x in STEPS]
            if all(mistakes):
                self.refuse(
                    f".{derivative} is not the derivative of {function} in eta: {mistakes[0]}"
                )
        curvature = self.call("curvature", eta)
        second = np.where(np.isfinite(curvature), curvature, 0)
        if second.min() < -1e-9 * np.abs(second).max():
            at = np.unravel_index(second.argmin(), eta.shape)
            self.refuse(
                f" must be convex in eta, but its curvature is {second[at]:.3g} at "
                f"y = {self.y[at[0], 0]:.6g}, eta = {eta[at]:.6g}"
            )

    def check_smooth(self, eta: Floats, least_jump: float) -> None:
        """Close in on where the gradient rises by more than the curvature accounts for."""

        def unexplained(low: Floats, high: Floats) -> Floats:
            mean = (self.call("curvature", low) + self.call("curvature", high)) / 2
            rise = self.call("gradient", high) - self.call("gradient", low)
            return np.nan_to_num(np.abs(rise - mean * (high - low)), posinf=0)

        low, high = eta[:, :-1], eta[:, 1:]
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            is_left = unexplained(low, middle) > unexplained(middle, high)
            low, high = np.where(is_left, low, middle), np.where(is_left, middle, high)
        if (jumps := unexplained(low, high)).max() > least_jump:
            at = np.unravel_index(jumps.argmax(), jumps.shape)
            self.refuse(
                f" is not smooth: its gradient jumps by {jumps[at]:.3g} at "
                f"y = {self.y[at[0], 0]:.6g}, eta = {low[at]:.6g}. Round the corner off, as "
                "sparsepen.Huber and sparsepen.Quantile do"
            )

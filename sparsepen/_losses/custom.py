"""A user's loss, and the checks that it is what it claims to be."""

from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._losses.family import Family
from sparsepen._losses.loss import SAMPLED_ROWS, Loss, find_root
from sparsepen._utils.derivatives import find_mistake
from sparsepen._utils.typing import Floats

# Where the loss is tried, in units of its scale. Round numbers would land on a formula's seams.
POINTS = np.array([-2.71, -1.13, -0.37, 0.29, 0.83, 2.19])
STEP = 1e-4  # of a finite difference, in the same units
HALVINGS, KINK = 30, 1e-3  # of an interval, and the share of the gradient's range that is a jump


@dataclass(frozen=True)
class CustomFamily(Family):
    """The family of a loss that was given alone."""

    loss: Loss

    @property
    def name(self) -> str:
        return self.loss.name or type(self.loss).__name__

    def learn(self, data: Dataset) -> Self:
        (rows,) = data.weights.nonzero()
        values = np.sort(data.y[rows])
        y = values[np.linspace(0, len(rows) - 1, min(len(rows), SAMPLED_ROWS)).astype(int)]
        with np.errstate(all="ignore"):
            Trial(self.loss, y).run()
        return self


class Trial:
    """Calls of a loss on a column of responses, with a row of linear predictors for each."""

    def __init__(self, loss: Loss, y: Floats) -> None:
        self.loss, self.y, self.name = loss, y[:, None], type(loss).__name__

    def run(self) -> None:
        """Raise an error that names the first mistake."""
        y, shares = self.y[:, 0], np.full(len(self.y), 1 / len(self.y))
        # The null model is found from the gradient, so that is tried elsewhere first.
        self.check_derivatives(0 * self.y + POINTS, 1.0)
        centre, scale = self.loss._null_intercept(y, shares, None), self.loss._scale(y, shares)
        null = 0 * self.y + centre
        for method in ("value", "gradient", "curvature"):
            if not (is_finite := np.isfinite(self.call(method, null))).all():
                place = f"y = {y[is_finite.argmin()]:.6g}, eta = {centre:.6g}"
                self.refuse(f".{method} is not finite at {place}, in the model without features")
        self.check_derivatives(null + scale * POINTS, scale)
        # A kink is most often where a row is fitted exactly.
        exact = find_root(lambda eta: self.call("gradient", eta), self.y.shape)
        slopes = np.abs(self.call("gradient", null + scale * POINTS))
        least_jump = KINK * slopes.max(where=np.isfinite(slopes), initial=0)
        for middle in (null, np.clip(exact, centre - 100 * scale, centre + 100 * scale)):
            self.check_smooth(middle + scale * POINTS, least_jump)
        if np.shape(self.loss.mean(null + POINTS)) != (len(y), len(POINTS)):
            self.refuse(".mean must return an array of eta's shape")

    def refuse(self, mistake: str) -> NoReturn:
        raise ValueError(f"{self.name}{mistake}")

    def call(self, method: str, eta: Floats) -> Floats:
        """A method's result, for arguments that it must leave as they are."""
        arguments = self.y.copy(), eta.copy()
        try:
            result: Any = getattr(self.loss, method)(*arguments)
        except NotImplementedError:
            raise TypeError(f"{self.name} must define {method}(self, y, eta)") from None
        except (TypeError, ValueError, IndexError) as error:
            error.add_note(
                f"{self.name}.{method} must work on each element of arrays that broadcast"
            )
            raise
        if not all(map(np.array_equal, arguments, (self.y, eta))):
            self.refuse(f".{method} must not change its arguments")
        # A constant curvature may be one number.
        shapes = [eta.shape, self.y.shape, ()] if method == "curvature" else [eta.shape]
        if result is None or np.shape(result) not in shapes:
            found = "None" if result is None else f"shape {np.shape(result)}"
            self.refuse(
                f".{method} must return a number for each element, and not their sum or mean: "
                f"got {found} for y of shape {self.y.shape} and eta of shape {eta.shape}"
            )
        return np.broadcast_to(np.asarray(result, float), eta.shape)

    def check_derivatives(self, eta: Floats, scale: float) -> None:
        """Compare each derivative with differences of the function before it."""
        step = STEP * scale + 1e-12 * np.abs(eta)
        points = np.array([eta - step, eta, eta + step])
        value, gradient, curvature = (
            np.array([self.call(method, x) for x in points])
            for method in ("value", "gradient", "curvature")
        )
        place = {"y": 0 * eta + self.y, "eta": eta}
        if mistake := find_mistake(points, value, gradient, place):
            self.refuse(f".gradient is not the derivative of value in eta: {mistake}")
        if mistake := find_mistake(points, gradient, curvature, place):
            self.refuse(f".curvature is not the derivative of gradient in eta: {mistake}")
        second = np.where(np.isfinite(curvature[1]), curvature[1], 0)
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

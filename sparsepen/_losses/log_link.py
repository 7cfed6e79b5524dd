"""What the models with a logarithmic link share."""

import numpy as np

from sparsepen._data.dataset import Dataset
from sparsepen._losses.datafit import Datafit
from sparsepen._losses.family import Family
from sparsepen._losses.loss import Loss
from sparsepen._utils.typing import Floats


class LogLink(Loss):
    """A loss whose mean is exp(eta), and whose variance grows about as its `_variance_power`."""

    _variance_power = 1.0

    def mean(self, eta: Floats) -> Floats:
        # Far beyond any real count or cost, yet small enough to square and sum.
        return np.exp(np.minimum(eta, 300))

    def _null_intercept(self, y: Floats, weights: Floats, offset: Floats | None) -> float:
        """The log of mean y over mean exposure, as the variance weighs them, without overflow."""
        if offset is None:
            return float(np.log(weights @ y))
        power, add = self._variance_power, np.logaddexp.reduce
        with np.errstate(divide="ignore"):
            terms = np.log(weights) + (1 - power) * offset
            return float(add(terms + np.log(y)) - add(terms + offset))

    def _recession(self, y: Floats) -> Floats:
        return np.where(y == 0, -1.0, 0.0)[None]


class NonNegative(Family):
    """Counts or amounts, of which some must be positive."""

    needs_nonnegative_y = True
    noun = "count"

    def check_response(self, y: Floats) -> None:
        if (y < 0).any():
            raise ValueError(
                f"y must not be negative for family={self.name!r}, got {y[y < 0][0]:g} at row "
                f"{(y < 0).argmax()}"
            )

    def fold_strata(self, y: Floats) -> Floats | None:
        return None if y.all() else np.sign(y)

    def fold_needs(self, y: Floats) -> dict[str, Floats]:
        return {f"positive {self.noun}": y}

    def bind(self, data: Dataset) -> Datafit:
        if data.y_mean <= 0:
            raise ValueError(
                f"y is 0 in every row, and family={self.name!r} needs a positive {self.noun}"
            )
        return super().bind(data)

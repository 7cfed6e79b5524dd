"""Members that the public families have had, whose work is now that of a loss or a datafit."""

from typing import Any

from sparsepen._losses.datafit import Datafit
from sparsepen._utils.typing import Floats


class ReleasedNames:
    """A base of `Cox`, `Huber` and `Multinomial`, which nothing in the package calls."""

    loss: Any

    def row_losses(self, y: Floats, eta: Floats) -> Floats:
        return self.loss.value(y, eta)

    def row_neg_gradients(self, y: Floats, eta: Floats) -> Floats:
        return -self.loss.gradient(y, eta)

    def row_curvatures(self, y: Floats, eta: Floats) -> Floats:
        return self.loss.curvature(y, eta)

    def least_row_losses(self, y: Floats) -> Floats:
        return self.loss._least_value(y)

    def mean(self, eta: Floats) -> Floats:
        return self.loss.mean(eta)

    def exact_curvatures(self, curvatures: Floats) -> Floats:
        return curvatures

    greatest_curvature = property(lambda self: self.loss._greatest_curvature)
    has_constant_curvature, reach, n_events = False, 1.0, None
    # These have only ever worked on what `bind` returns.
    baseline, model = Datafit.baseline, Datafit.model
    kernel = guess_intercept = recession = Datafit.recession
    data = least_loss = typical_curvature = None

"""Log-linear regression."""

from sparsepen._kernels.losses.rowwise import PoissonLoss
from sparsepen._losses.family import Counts
from sparsepen._losses.log_link import LogLink, NonNegative
from sparsepen._losses.loss import x_log_x
from sparsepen._utils.typing import Floats


class LogLinear(LogLink):
    """The negative log-likelihood of counts or rates."""

    name = "poisson"

    def value(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y * eta

    def gradient(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta) - y

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta)

    def _least_value(self, y: Floats) -> Floats:
        return y - x_log_x(y)

    def _kernel(self, y: Floats, weights: Floats) -> PoissonLoss:
        return PoissonLoss(y[None], weights)


class Poisson(Counts, NonNegative):
    """Counts, or rates whose weights are their exposures."""

    loss = LogLinear()
    has_intervals = weights_are_exposures = True
    deviance_scorer = "neg_mean_poisson_deviance"

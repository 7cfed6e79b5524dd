"""What the negative log-likelihoods of counts share."""

import numpy as np

from sparsepen._losses.base import Loss
from sparsepen._utils.typing import Floats

# The share of the null model's deviance that a saturated model leaves.
UNEXPLAINED = 0.01


class CountLikelihood(Loss):
    """An exponential family without a dispersion, under its canonical link."""

    weights_are_counts = True

    def row_neg_gradients(self, y: Floats, eta: Floats) -> Floats:
        return y - self.mean(eta)

    def saturated_loss(self, null_loss: float, least_loss: float) -> float:
        # Mean deviance is near 1 under a sound Poisson model, however much that model explains.
        return least_loss + UNEXPLAINED * min(null_loss - least_loss, np.log(2))


def x_log_x(x: Floats) -> Floats:
    """With its limit at 0."""
    return x * np.log(np.where(x > 0, x, 1.0))

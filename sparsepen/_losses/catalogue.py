"""The losses by name."""

from collections import ChainMap

from sparsepen._losses.base import Loss
from sparsepen._losses.binomial import Binomial
from sparsepen._losses.cox import Cox
from sparsepen._losses.gaussian import Gaussian
from sparsepen._losses.huber import Huber
from sparsepen._losses.multinomial import Multinomial
from sparsepen._losses.poisson import Poisson
from sparsepen._losses.responses import SeveralResponses
from sparsepen._utils.scalars import check_choice

LOSSES: dict[str, type[Loss]] = {
    loss.name: loss for loss in (Gaussian, Binomial, Multinomial, Poisson, Cox, Huber)
}
# Those that a file may hold, which include what a named loss can become.
SAVED_LOSSES: ChainMap[str, type[Loss]] = ChainMap(LOSSES, {"several responses": SeveralResponses})
LEAST_SQUARES = Gaussian()


def check_family(family: object) -> Loss:
    """The loss that the `family` option stands for."""
    return family if isinstance(family, Loss) else LOSSES[check_choice(family, "family", LOSSES)]()
